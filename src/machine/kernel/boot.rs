//! Boots a kernel, up to where it is ready for any program.

use std::sync::{Arc, Mutex};

use super::archive::archive;
use super::description::{BootSetup, FETCH_ADVICE};
use super::launch::Launched;
use super::puppet::{Argument::*, Puppet, words};
use crate::machine::chip::{Board, Chip, is_routine};
use crate::machine::config::{Holds, TlbConfig};
use crate::machine::elf::LoadError;
use crate::machine::execute::Cpu;
use crate::machine::fast::Unwatched;
use crate::machine::guest::Guest;
use crate::machine::isa::{KernelStart, SystemLevel, is_user};
use crate::machine::memory::{Access, Memory, SystemMemory};
use crate::machine::mmu::{Mmu, MmuRegisters};
use crate::machine::os::{Console, Init, Os, Port, SECOND};
use crate::machine::pages::{PAGE, Pages};
use crate::machine::trap::End;

/// A boot that takes more instructions than this hangs. Debian's takes about a seventh.
const LONGEST_BOOT: u64 = 8_000_000_000;
/// So does one that waits for longer than this, in nanoseconds of the board's time.
const LONGEST_WAIT: u64 = 120 * SECOND;
const SLICE: u64 = 1 << 24;
/// The seconds for which the machine idles after the boot, so that the work which Linux puts off is done.
const SETTLING: u64 = 35;
/// Programs are loaded at the same addresses whatever the seed, so that their debug information holds.
const OPTIONS: &str = "norandmaps rdinit=/init";
/// Nothing is measured yet, so they may as well be large.
pub(super) const LARGE_TLBS: [TlbConfig; 2] = [
    TlbConfig { holds: Holds::Data, entries: 512, ways: 4 },
    TlbConfig { holds: Holds::Instructions, entries: 256, ways: 4 },
];

/// A machine that has stopped with its first process waiting for a call.
#[derive(Debug)]
pub struct Booted {
    pub(super) guest: Guest,
    /// What `/proc/kallsyms` says.
    pub(super) symbols: String,
    pub(super) kernel_start: u64,
    /// The programs that were last started from it.
    pub(super) launched: Mutex<Vec<Arc<Launched>>>,
}

/// What is kept of a machine from one board to the next. Time starts again at 0, and the TLBs are empty.
pub(super) struct MachineState<'a> {
    pub cpu: Cpu,
    pub pages: Pages,
    pub mmu: MmuRegisters,
    /// `None` after a reset.
    pub controller: Option<&'a [u8]>,
    pub init: Init,
}

impl BootSetup {
    pub(super) fn system_level(&self) -> Result<&'static SystemLevel, LoadError> {
        let cause = format!("syra boots no kernel for {}", self.isa.name());
        self.isa.facts().system_level.as_ref().ok_or_else(|| LoadError::new(cause, "use a core with `isa = armv7`"))
    }

    /// `board` has the clock, and no devices yet.
    pub(super) fn machine(&self, state: MachineState, board: Board, tlbs: &[TlbConfig]) -> Option<Guest> {
        let (system, mut memory) = (self.system_level().ok()?, Memory::default());
        memory.protect(system.memory_start..system.memory_start + self.memory_bytes, Access::READ_WRITE).ok()?;
        memory.pages = state.pages;
        let board = Board { devices: vec![(system.console)()], ..board };
        let controller = (system.controller)(&board, self.extensions, state.controller)?;
        let os = Os::under_kernel(self.isa, Chip::hosting(board, controller, &state.cpu), state.init);
        Some(Guest { instructions: 0, cpu: state.cpu, memory, mmu: Some(Mmu::new(state.mmu, tlbs).into()), os })
    }

    fn reset(&self) -> Result<Guest, LoadError> {
        let (system, mut pages) = (self.system_level()?, Pages::default());
        let refuse = |field, cause: String, fix: &str| LoadError {
            cause,
            fix: fix.into(),
            kernel: Some((field, String::new())),
        };
        let fix = &format!("give the whole `vmlinuz` or zImage of a kernel for 32-bit ARM; {FETCH_ADVICE}");
        let image = (system.bootable)(&self.image)
            .map_err(|what| refuse("image", format!("the kernel's image {what}"), fix))?;
        let command_line = &format!("{} {OPTIONS} {}", system.console_options, self.command_line);
        let archive = &archive(self.isa, system.first_process);
        let cpu =
            (system.load)(&KernelStart { image, archive, command_line, memory_bytes: self.memory_bytes }, &mut pages);
        let state =
            |cpu| MachineState { cpu, pages, mmu: MmuRegisters::default(), controller: None, init: Init::default() };
        cpu.and_then(|cpu| self.machine(state(cpu), Board::default(), &LARGE_TLBS)).ok_or_else(|| {
            let cause = format!("the kernel's image does not fit in {} MiB of memory", self.memory_bytes >> 20);
            refuse("memory", cause, "write `memory = 256 MiB` in `kernel`")
        })
    }
}

/// `goes_on` hears how many instructions have run. If it says no, there is no result.
pub fn boot(setup: &BootSetup, goes_on: &dyn Fn(u64) -> bool) -> Result<Option<Booted>, LoadError> {
    let mut puppet = Puppet::new(setup.isa, setup.extensions, setup.reset()?);
    loop {
        let Puppet { core, guest, .. } = &mut puppet;
        let (earlier, until) = (guest.cpu.clone(), guest.instructions + SLICE);
        match core.run(guest, until, &mut Unwatched) {
            Err(End::Exit(_)) => break,
            Ok(()) if !goes_on(until) => return Ok(None),
            Ok(()) if until < LONGEST_BOOT && guest.now() < LONGEST_WAIT && guest.cpu != earlier => {}
            end => return Err(puppet.explain(end.err(), "while it boots")),
        }
    }
    open_port(&mut puppet)?;
    furnish(&mut puppet)?;
    let (guest, kernel_start) = (puppet.guest.clone(), kernel_start(&mut puppet, setup.system_level()?)?);
    let symbols = String::from_utf8_lossy(&puppet.read_all("read", b"/proc/kallsyms")?).into();
    let booted = Booted { guest, symbols, kernel_start, launched: Mutex::default() };
    // So that a boot which was just made is no other than one from the store.
    Ok(Booted::from_bytes(setup, &booted.to_bytes()))
}

fn open_port(puppet: &mut Puppet) -> Result<(), LoadError> {
    const SHARED_ANONYMOUS_LOCKED: u64 = 0x2021;
    let length = Port::DATA + Port::DATA_BYTES;
    let arguments = [0, length, Access::READ_WRITE.0.into(), SHARED_ANONYMOUS_LOCKED, u64::MAX, 0].map(Number);
    let address = puppet.call("mmap2", &arguments)?;
    let Guest { mmu, memory, .. } = &puppet.guest;
    let frames = (address..address + length).step_by(PAGE as usize).map(|page| mmu.as_ref()?.locate_in(memory, page));
    let frames =
        frames.collect::<Option<_>>().ok_or_else(|| puppet.blame("cannot lock a few pages in memory", true))?;
    let console = Console::clone(&puppet.init().console);
    *puppet.init() = Init::new(Port { address, frames }, console);
    Ok(())
}

/// Gives the machine what programs expect. A kernel that lacks one of the file systems does without.
fn furnish(puppet: &mut Puppet) -> Result<(), LoadError> {
    puppet.call("unlink", &[Text(b"/init")])?;
    for (folder, kind) in
        [("/dev", "devtmpfs"), ("/proc", "proc"), ("/sys", "sysfs"), ("/dev/shm", "tmpfs"), ("/tmp", "")]
    {
        let (folder, kind) = (Text(folder.as_bytes()), Text(kind.as_bytes()));
        puppet.attempt("mkdir", &[folder, Number(0o1777)])?;
        if !matches!(kind, Text([])) {
            puppet.attempt("mount", &[kind, folder, kind, Number(0), Number(0)])?;
        }
    }
    for (name, descriptor) in [("stdin", "/0"), ("stdout", "/1"), ("stderr", "/2"), ("fd", "")] {
        let (target, link) = (format!("/proc/self/fd{descriptor}"), format!("/dev/{name}"));
        puppet.attempt("symlink", &[Text(target.as_bytes()), Text(link.as_bytes())])?;
    }
    puppet.call("nanosleep", &[Bytes(&words(&[SETTLING, 0])), Number(0)]).map(drop)
}

/// Follows a system call into the kernel's own code.
fn kernel_start(puppet: &mut Puppet, system: &SystemLevel) -> Result<u64, LoadError> {
    puppet.prepare("getpid", &[])?;
    let Puppet { isa, core, guest } = puppet;
    let is_inside =
        |cpu: &Cpu| !is_user(cpu) && !is_routine(cpu.location) && !system.vectors.contains(&isa.address(cpu.location));
    while !is_inside(&guest.cpu) && core.step(guest, &mut Unwatched, |_, _| {}).is_ok() {}
    let start = (system.kernel_start)(isa.address(guest.cpu.location));
    puppet.resume().map(|_| start)
}
