//! Finds out what a loop is waiting for, by trying.

use std::collections::BTreeSet;

use crate::machine::chip::{Board, Poll, is_routine};
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::{Guest, Image};
use crate::machine::memory::Access;
use crate::machine::uop::{LONGEST_INSTRUCTION, Location, Op, Reg};

/// A loop that polls has no more instructions than this.
const LONGEST_LOOP: u64 = 400;
/// What a device that the model lacks is taken to cover.
pub const DEVICE_BYTES: u64 = 0x400;

/// The bits of a register that would let a loop end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AwaitedBits {
    pub location: Location,
    pub address: u64,
    pub bytes: u8,
    /// What the loop reads.
    pub value: u64,
    /// The lowest of the bits that must change, and how many they are. `None` if no such change ends the loop.
    pub bits: Option<(u8, u8)>,
}

/// A load, with the state ahead of its instruction.
struct Load {
    before: Guest,
    uop: usize,
    target: Reg,
    address: u64,
    bytes: u8,
}

/// Runs one instruction, and gives its last load.
fn step(core: &mut FastCore, image: &Image, guest: &mut Guest) -> Option<Load> {
    guest.attend();
    let (before, mut bytes, mut found) = (guest.clone(), [0; LONGEST_INSTRUCTION], None);
    guest.memory.pages.read(image.isa.address(guest.cpu.location), &mut bytes);
    let uops = image.front_end().decode(guest.cpu.location, &bytes)?.uops;
    let stepped = core.step(guest, &mut Unwatched, |index, cpu| {
        if let Some((uop, Op::Load { size, scale, .. })) = uops.get(index).map(|uop| (uop, uop.op)) {
            found = Some((index, uop.d, image.isa.word().truncate(cpu.scaled(uop, scale)), size.bytes() as u8));
        }
    });
    let (uop, target, address, bytes) = found.filter(|_| stepped.is_ok() && !is_routine(before.cpu.location))?;
    Some(Load { before, uop, target, address, bytes })
}

impl Load {
    /// What it reads, and where the run goes next once those bits of that are inverted.
    fn try_with(&self, core: &mut FastCore, flips: u64) -> (u64, BTreeSet<Location>) {
        let (mut guest, mut value) = (self.before.clone(), None);
        let mut flip = |loaded: &mut u64| *loaded = *value.get_or_insert(*loaded) ^ flips;
        let mut is_last = true;
        _ = core.step(&mut guest, &mut Unwatched, |index, cpu| {
            if index == self.uop + 1 {
                flip(&mut cpu[self.target]);
                is_last = false;
            }
        });
        if is_last {
            flip(&mut guest.cpu[self.target]);
        }
        let steps = (0..LONGEST_LOOP).map_while(|_| {
            let location = guest.cpu.location;
            core.step(&mut guest, &mut Unwatched, |_, _| {}).ok().map(|()| location)
        });
        (value.unwrap_or(0), steps.collect())
    }
}

impl AwaitedBits {
    /// What the loop that `guest` is in polls, if that is neither its code, nor a variable, nor its stack.
    pub fn in_loop(image: &Image, mut guest: Guest, wanted: Option<u64>) -> Option<AwaitedBits> {
        let mut core = FastCore::new(image.front_end());
        let is_outside = |load: &Load| {
            let Load { before, address, .. } = load;
            let is_variable = image.symbols.variables().any(|it| address.wrapping_sub(it.address) < it.size);
            let is_code = before.memory.access_at(*address).allows(Access::EXECUTE);
            !is_variable && !is_code && !image.is_program_memory(*address)
        };
        let is_polled = |load: &Load| wanted.map_or_else(|| is_outside(load), |address| load.address == address);
        let load = (0..LONGEST_LOOP).find_map(|_| step(&mut core, image, &mut guest).filter(is_polled))?;
        let (location, width, (value, usual)) = (load.before.cpu.location, 8 * load.bytes, load.try_with(&mut core, 0));
        let runs = (1..=4).flat_map(|count| (0..=width - count).map(move |at| (at, count)));
        let tried =
            Vec::from_iter(runs.map(|(at, count)| ((at, count), load.try_with(&mut core, ((1 << count) - 1) << at).1)));
        // A loop that sends a string is soon back at its poll, but has done something new.
        let leaving = tried.iter().find(|(_, path)| !path.contains(&location));
        let bits = leaving.or_else(|| tried.iter().find(|(_, path)| !path.is_subset(&usual))).map(|it| it.0);
        let Load { address, bytes, .. } = load;
        usual.contains(&location).then_some(AwaitedBits { location, address, bytes, value, bits })
    }

    /// The same for a poll that the run has since left.
    pub fn in_poll(image: &Image, poll: Poll) -> Option<AwaitedBits> {
        let mut guest = image.start();
        FastCore::new(image.front_end()).run(&mut guest, poll.first, &mut Unwatched).ok()?;
        AwaitedBits::in_loop(image, guest, Some(poll.address))
    }

    /// What the bits must read as.
    pub fn wanted(&self, (at, count): (u8, u8)) -> u64 {
        !self.value >> at & ((1 << count) - 1)
    }

    /// A ready bit most often lies just above the bit that switches its part on.
    pub fn enabling_bit(&self) -> Option<u8> {
        let (at, count) = self.bits.filter(|&(at, count)| self.wanted((at, count)) == (1 << count) - 1)?;
        [count, count + 1].into_iter().filter_map(|below| at.checked_sub(below)).find(|bit| self.value >> bit & 1 != 0)
    }

    /// As in "polls `rcc.CR` (0x40023800), and waits for bit 17 (`HSERDY`) to be 1".
    pub fn describe(&self, board: &Board) -> String {
        let (address, known) = (self.address, board.at(self.address));
        let name = known.map_or(format!("{address:#x}"), |_| format!("`{}` ({address:#x})", board.name_of(address)));
        let Some((at, count)) = self.bits else { return format!("polls {name}, which stays {:#x}", self.value) };
        let field = known.and_then(|(_, it)| {
            it?.fields.iter().find(|(_, bits)| bits.contains(&at) && it.is_some_and(|it| it.address == address))
        });
        let field = field.map(|(name, _)| format!(" (`{name}`)")).unwrap_or_default();
        let bits = if count == 1 { format!("bit {at}") } else { format!("bits {at} to {}", at + count - 1) };
        format!("polls {name}, and waits for {bits}{field} to be {}", self.wanted((at, count)))
    }

    /// The fields of a `bits` block that ends the loop, for a register that starts `below` bytes lower.
    pub fn bits_block(&self, below: u64) -> Option<String> {
        let ((at, count), shift) = (self.bits?, 8 * below as u8);
        let source = match self.enabling_bit() {
            Some(bit) => format!("follows = {}", bit + shift),
            None => format!("reads = {}", self.wanted((at, count))),
        };
        let count = if count == 1 { String::new() } else { format!(" count = {count},") };
        Some(format!("bits bit{0} {{ at = {0},{count} {source} }}", at + shift))
    }

    /// What to add to the model.
    pub fn fix(&self, board: &Board) -> String {
        let (device, register) = board.at(self.address).unzip();
        let start = device.map_or(self.address / DEVICE_BYTES * DEVICE_BYTES, |it| it.addresses.start);
        let register = register.flatten();
        let address = register.map_or(self.address, |it| it.address);
        let name = register.map_or(format!("R{:X}", address - start), |it| it.name.clone());
        let value = self.bits_block(self.address - address).unwrap_or("reads = VALUE".into());
        let line = format!("register {name} {{ offset = {:#x}, {value} }}", address - start);
        match device {
            Some(device) if register.is_some() => {
                format!("give the register these bits: `device {} {{ {line} }}`", device.name)
            }
            Some(device) => format!("add this to `device {}`: `{line}`", device.name),
            None => format!(
                "a `memory` only keeps what is written; in its place, add this to the core: `device dev_{start:x} {{ start = {start:#x}, size = 1 KiB, {line} }}`"
            ),
        }
    }
}
