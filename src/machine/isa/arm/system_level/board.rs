//! The board: memory, a GIC, the generic timer and a PL011 UART, at the addresses of qemu's `virt`.
//!
//! It starts the kernel as `Documentation/arm/booting.rst` in Linux asks.

use vm_fdt::FdtWriter;

use super::encodings::DEBUGGER_CALL;
use super::exceptions::Processor;
use super::{gic, image, timer};
use crate::machine::chip::{Device, OutputPort, Register};
use crate::machine::execute::Cpu;
use crate::machine::isa::arm::{FLOAT_BLOCKED, system};
use crate::machine::isa::facts::{KernelStart, SystemLevel};
use crate::machine::pages::{PAGE, Pages};
use crate::machine::uop::Reg;

const MEMORY_START: u64 = 0x4000_0000;
const UART: u64 = 0x0900_0000;
const MEBIBYTE: u64 = 1 << 20;
/// The kernel unpacks itself below this offset, and maps what lies just above.
const PAST_KERNEL: u64 = 128 * MEBIBYTE;
const IMAGE_OFFSET: u64 = 0x1_0000;

pub const BOARD: SystemLevel = SystemLevel {
    memory_start: MEMORY_START,
    console,
    console_options: "console=ttyAMA0 earlycon",
    bootable: image::bootable,
    load,
    controller: Processor::restored,
    // `svc 0`, and a branch back.
    first_process: &[DEBUGGER_CALL, 0xef00_0000, 0xeaff_fffc],
    // Modules lie just below the quarter in which the kernel starts.
    kernel_start: |address| (address & 0xc000_0000).saturating_sub(16 * MEBIBYTE),
    vectors: 0xffff_0000..0xffff_2000,
};

/// It sends each byte at once, and receives none.
fn console() -> Device {
    let register =
        |offset: u64, reset: u64| Register { address: UART + offset, bytes: 4, reset, ..Register::default() };
    let data = Register { output: Some(OutputPort { text: Some(true), deadline: None }), ..register(0, 0) };
    let identity = [0x11, 0x10, 0x14, 0, 0x0d, 0xf0, 0x05, 0xb1].into_iter().zip((0xfe0..).step_by(4));
    let constants = identity.chain([(0x90, 0x18)]).map(|(value, at)| Register { read_only: !0, ..register(at, value) });
    let registers = constants.chain([data]).collect();
    Device { name: "uart".into(), addresses: UART..UART + PAGE, registers, ..Device::default() }
}

fn load(start: &KernelStart, pages: &mut Pages) -> Option<Cpu> {
    let spare = (start.memory_bytes / MEBIBYTE * MEBIBYTE).checked_sub(MEBIBYTE)?.min(PAST_KERNEL);
    let (tree_at, archive_at) = (MEMORY_START + spare, MEMORY_START + spare + MEBIBYTE / 2);
    let tree = device_tree(start, archive_at).ok().filter(|tree| tree.len() as u64 <= MEBIBYTE / 2)?;
    if IMAGE_OFFSET + start.image.len() as u64 > spare {
        return None;
    }
    pages.write(MEMORY_START + IMAGE_OFFSET, start.image);
    pages.write(tree_at, &tree);
    pages.write(archive_at, start.archive);
    let mut cpu = Cpu::new(MEMORY_START + IMAGE_OFFSET);
    system::start_privileged(&mut cpu);
    (cpu[Reg(1)], cpu[Reg(2)], cpu[FLOAT_BLOCKED]) = (u32::MAX.into(), tree_at, 1);
    Some(cpu)
}

fn device_tree(start: &KernelStart, archive_at: u64) -> Result<Vec<u8>, vm_fdt::Error> {
    const GIC: u32 = 1;
    const UART_CLOCK: u32 = 2;
    const LEVEL_HIGH: u32 = 4;
    let texts = |texts: &[&str]| Vec::from_iter(texts.iter().map(|&text| text.to_owned()));
    let mut tree = FdtWriter::new()?;
    let root = tree.begin_node("")?;
    tree.property_string("model", "syra")?;
    tree.property_string("compatible", "linux,dummy-virt")?;
    tree.property_u32("#address-cells", 1)?;
    tree.property_u32("#size-cells", 1)?;
    tree.property_u32("interrupt-parent", GIC)?;

    let chosen = tree.begin_node("chosen")?;
    tree.property_string("bootargs", start.command_line)?;
    tree.property_string("stdout-path", &format!("/serial@{UART:x}"))?;
    tree.property_u32("linux,initrd-start", archive_at as u32)?;
    tree.property_u32("linux,initrd-end", archive_at as u32 + start.archive.len() as u32)?;
    // With a seed, nothing waits for entropy; with a fixed one, every boot is the same.
    tree.property("rng-seed", &Vec::from_iter(0..64))?;
    tree.end_node(chosen)?;

    let memory = tree.begin_node(&format!("memory@{MEMORY_START:x}"))?;
    tree.property_string("device_type", "memory")?;
    tree.property_array_u32("reg", &[MEMORY_START as u32, start.memory_bytes as u32])?;
    tree.end_node(memory)?;

    let cpus = tree.begin_node("cpus")?;
    tree.property_u32("#address-cells", 1)?;
    tree.property_u32("#size-cells", 0)?;
    let cpu = tree.begin_node("cpu@0")?;
    tree.property_string("device_type", "cpu")?;
    tree.property_string("compatible", "arm,cortex-a7")?;
    tree.property_u32("reg", 0)?;
    tree.end_node(cpu)?;
    tree.end_node(cpus)?;

    let controller = tree.begin_node(&format!("interrupt-controller@{:x}", gic::DISTRIBUTOR))?;
    tree.property_string("compatible", "arm,cortex-a15-gic")?;
    tree.property_null("interrupt-controller")?;
    tree.property_u32("#interrupt-cells", 3)?;
    tree.property_array_u32("reg", &[gic::DISTRIBUTOR, gic::BYTES, gic::INTERFACE, gic::BYTES].map(|it| it as u32))?;
    tree.property_phandle(GIC)?;
    tree.end_node(controller)?;

    // The secure timer comes first, and the hypervisor's last. Neither exists.
    let lines = [29, timer::LINES[0], timer::LINES[1], 26].map(|line| [1, line - 16, 0x100 | LEVEL_HIGH]);
    let timer = tree.begin_node("timer")?;
    tree.property_string("compatible", "arm,armv7-timer")?;
    tree.property_array_u32("interrupts", lines.as_flattened())?;
    tree.property_null("always-on")?;
    tree.end_node(timer)?;

    let clock = tree.begin_node("clock")?;
    tree.property_string("compatible", "fixed-clock")?;
    tree.property_u32("#clock-cells", 0)?;
    tree.property_u32("clock-frequency", 24_000_000)?;
    tree.property_phandle(UART_CLOCK)?;
    tree.end_node(clock)?;

    let serial = tree.begin_node(&format!("serial@{UART:x}"))?;
    tree.property_string_list("compatible", texts(&["arm,pl011", "arm,primecell"]))?;
    tree.property_array_u32("reg", &[UART as u32, PAGE as u32])?;
    tree.property_array_u32("interrupts", &[0, 1, LEVEL_HIGH])?;
    tree.property_array_u32("clocks", &[UART_CLOCK; 2])?;
    tree.property_string_list("clock-names", texts(&["uartclk", "apb_pclk"]))?;
    tree.end_node(serial)?;
    tree.end_node(root)?;
    tree.finish()
}
