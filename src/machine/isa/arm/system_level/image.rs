//! Tells a kernel for 32-bit ARM from other files.

fn word(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// What marks the files that are mistaken for one, and where.
const OTHERS: [(usize, &[u8], &str); 7] = [
    (0x38, b"ARM\x64", "is built for 64-bit ARM"),
    (0x38, b"RSC\x05", "is built for RISC-V"),
    (0x202, b"HdrS", "is built for x86"),
    (4, b"zimg", "is built for a 64-bit processor with EFI"),
    (0, b"\x1f\x8b", "is a gzip file, as kernels for 64-bit ARM and RISC-V are"),
    (0, b"\x7fELF", "is an ELF file, which serves only as `symbols`"),
    (0, b"!<arch>", "is a package that has yet to be unpacked"),
];

/// The zImage, which may have U-Boot's header before it.
pub fn bootable(file: &[u8]) -> Result<&[u8], String> {
    const MAGIC: u32 = 0x016f_2818;
    let image = file.get(64..).filter(|_| file.starts_with(b"\x27\x05\x19\x56")).unwrap_or(file);
    if word(image, 0x24) == Some(MAGIC.swap_bytes()) || word(image, 0x30) == Some(0x0102_0304) {
        return Err("is built for a big-endian processor".into());
    }
    if word(image, 0x24) != Some(MAGIC) {
        let other = OTHERS.iter().find(|(at, mark, _)| image.get(*at..).is_some_and(|rest| rest.starts_with(mark)));
        return Err(other.map_or(if file.is_empty() { "is empty" } else { "is no zImage" }, |it| it.2).into());
    }
    match word(image, 0x2c).zip(word(image, 0x28)).map(|(end, start)| end.wrapping_sub(start) as usize) {
        Some(length) if length <= image.len() => Ok(image),
        Some(length) => Err(format!("is truncated: it has {} of its {length} bytes", image.len())),
        None => Err("is truncated: it has no whole header".into()),
    }
}
