//! Which processor an ELF file was built for, by its build attributes.

use object::elf::{FileHeader32, SHT_ARM_ATTRIBUTES};
use object::read::elf::{FileHeader, SectionHeader};
use object::{Endianness, read};

use super::Profile;

const CPU_ARCH: u64 = 6;
const CPU_ARCH_PROFILE: u64 = 7;
const FP_ARCH: u64 = 10;

/// The numbers among the file's attributes, by tag.
fn numbers(binary: &[u8]) -> read::Result<Vec<(u64, u64)>> {
    let header = FileHeader32::<Endianness>::parse(binary)?;
    let (endian, mut found) = (header.endian()?, Vec::new());
    for section in header.section_headers(endian, binary)?.iter().filter(|it| it.sh_type(endian) == SHT_ARM_ATTRIBUTES)
    {
        let mut vendors = section.attributes(endian, binary)?.subsections()?;
        while let Some(vendor) = vendors.next()? {
            let Some(whole_file) = vendor.subsubsections().next()?.filter(|_| vendor.vendor() == b"aeabi") else {
                continue;
            };
            let mut attributes = whole_file.attributes();
            while let Some(tag) = attributes.read_tag()? {
                let is_text = matches!(tag, 4 | 5) || (tag > 32 && tag % 2 == 1);
                if !is_text {
                    found.push((tag, attributes.read_integer()?));
                }
                if is_text || tag == 32 {
                    attributes.read_string()?;
                }
            }
        }
    }
    Ok(found)
}

/// The least that runs the program. `None` if it is not for a microcontroller, or does not say.
pub fn profile_of(binary: &[u8]) -> Option<Profile> {
    let numbers = numbers(binary).ok()?;
    let number = |wanted| numbers.iter().find(|(tag, _)| *tag == wanted).map_or(0, |&(_, value)| value);
    (number(CPU_ARCH_PROFILE) == u64::from(b'M')).then(|| match (number(CPU_ARCH), number(FP_ARCH)) {
        (11 | 12, 0) => Profile::V6,
        (10, 0) => Profile::V7,
        (10 | 13, 0..=6) => Profile::Fpv4,
        _ => Profile::Fpv5,
    })
}
