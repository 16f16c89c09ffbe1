//! Why the fault-free run of firmware did not come to a proper end.

use super::polls::{AwaitedBits, DEVICE_BYTES};
use crate::inject::run_error::{explain_endless, explain_trap, place};
use crate::inject::{Concern, RunError};
use crate::machine::chip::{Board, Chip, Diary, Fault, is_routine};
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::{Guest, Image};
use crate::machine::memory::Access;
use crate::machine::pages::PAGE;
use crate::machine::trap::{End, Trap};
use crate::machine::uop::Cause;

/// So many equal reads in a row are a poll that will not end.
const ENDLESS_POLL: u64 = 2_000_000;
/// So many are one that the program may have given up on.
pub const LONG_POLL: u64 = 200;
/// Where RISC-V boards usually have their CLINT.
const USUAL_CLINT: std::ops::Range<u64> = 0x200_0000..0x201_0000;

/// What the model could declare to get the run further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    Unmapped(u64),
    /// The stack lies where no memory is.
    Stack(u64),
    Poll(AwaitedBits),
    /// The program idles for ever, as firmware does.
    Endless,
    Other,
}

fn diary(guest: &Guest) -> Option<(&Chip, &Diary)> {
    let chip = guest.os.chip.as_deref()?;
    Some((chip, chip.diary.as_deref()?))
}

/// With a time to stop at, polling may be how the program idles.
pub fn is_polling_for_ever(guest: &Guest) -> bool {
    diary(guest).is_some_and(|(chip, diary)| chip.board.stop_at.is_none() && diary.poll.reads > ENDLESS_POLL)
}

fn refusal(cause: String, fix: impl Into<String>) -> RunError {
    RunError { concern: Concern::Run, cause, fix: fix.into() }
}

/// `end` is `None` for a run that goes on for ever. Gives nothing if the run is fine, or is not of firmware.
pub fn find_obstacle(image: &Image, guest: &Guest, end: Option<End>) -> Option<(Obstacle, RunError)> {
    if !guest.os.is_bare() {
        return None;
    }
    let open = diary(guest).and_then(|(chip, diary)| {
        diary.fault.filter(|_| chip.controller.in_fault() || end == Some(Trap::LockUp.into()) || chip.is_locked_up)
    });
    match (end, open) {
        // A handler that exits with a status of its own may be what the program is for. C libraries' handlers give 1.
        (Some(End::Exit(status)), Some(fault))
            if status == 1 || (status != 0 && unmapped(guest, fault.trap).is_some()) =>
        {
            Some(explain_fault(image, fault))
        }
        (Some(End::Exit(_)), _) => None,
        (Some(End::Trap(Trap::Instruction(Cause::Mark))), None) => None,
        (_, Some(fault)) => Some(explain_fault(image, fault)),
        (None | Some(End::Trap(Trap::Hang | Trap::Watchdog | Trap::Reset)), _) => {
            Some(explain_standstill(image, guest, end))
        }
        (Some(End::Trap(trap)), _) => Some(explain_here(image, guest, trap)),
    }
}

fn unmapped(guest: &Guest, trap: Trap) -> Option<u64> {
    let (Trap::Read(address) | Trap::Write(address)) = trap else { return None };
    let is_own = diary(guest).is_some_and(|(chip, _)| chip.controller.is_reserved(address)) || address >> 20 == 0xe00;
    (address >= PAGE && !is_own && guest.memory.access_at(address) == Access::NONE).then_some(address)
}

/// Runs the program again, up to the instruction that trapped.
fn explain_fault(image: &Image, fault: Fault) -> (Obstacle, RunError) {
    let mut guest = image.start();
    _ = FastCore::new(image.front_end()).run(&mut guest, fault.instructions, &mut Unwatched);
    guest.cpu.location = fault.location;
    explain_here(image, &guest, fault.trap)
}

fn explain_here(image: &Image, guest: &Guest, trap: Trap) -> (Obstacle, RunError) {
    let (mut error, chip) = (explain_trap(image, guest, trap), guest.os.chip.as_deref());
    if let Some(address) = unmapped(guest, trap) {
        let address = chip.and_then(|chip| chip.controller.bit_alias(address)).map_or(address, |(byte, _)| byte);
        let (verb, start) =
            (if trap == Trap::Read(address) { "reads" } else { "accesses" }, address / DEVICE_BYTES * DEVICE_BYTES);
        let verb = if matches!(trap, Trap::Write(_)) { "writes to" } else { verb };
        let (place, count) = (place(image, guest.cpu.location), guest.instructions);
        let cause = format!(
            "the fault-free run {verb} {address:#x}, where no `memory` or `device` is declared, {place}, after {count} instructions"
        );
        let is_stack = is_routine(guest.cpu.location) || address.abs_diff(guest.cpu[image.isa.stack_pointer()]) < 256;
        let fix = match chip.is_some_and(|chip| chip.board.clint.is_none()) && USUAL_CLINT.contains(&address) {
            true => "if that is the CLINT's timer, add `clint {}` to the core".into(),
            false if is_stack => "that is its stack: make the `memory` regions match those of its linker script".into(),
            false => format!(
                "if that is a peripheral, add to the core: `device dev_{start:x} {{ start = {start:#x}, size = 1 KiB }}`; if it is RAM, declare a `memory` region over it"
            ),
        };
        return (if is_stack { Obstacle::Stack(address) } else { Obstacle::Unmapped(address) }, refusal(cause, fix));
    }
    let lacks = matches!(
        trap,
        Trap::Instruction(Cause::Undefined | Cause::Unsupported | Cause::NoCoprocessor | Cause::Misaligned)
    );
    let is_microcontroller = image.isa.facts().bare_metal.iter().any(|bare| bare.has_vector_table);
    if lacks && is_microcontroller && image.built_for != Some(image.isa) {
        let (runs, built_for) = (image.isa.name(), image.built_for.map_or("another processor", |isa| isa.name()));
        error.fix = format!(
            "the core runs {runs}, and the program is built for {built_for}: use the core that it is for, or correct `-mcpu`"
        );
    } else if let Trap::Write(address) = trap
        && guest.memory.access_at(address).allows(Access::EXECUTE)
    {
        error.fix = "if the program may write there, give that `memory` `holds = both`".into();
    }
    (Obstacle::Other, error)
}

fn explain_standstill(image: &Image, guest: &Guest, end: Option<End>) -> (Obstacle, RunError) {
    let (board, kept) = (diary(guest).map_or(Default::default(), |(chip, _)| chip.board.clone()), diary(guest));
    let earlier = || {
        AwaitedBits::in_poll(image, kept?.1.longest_poll)
            .filter(|_| kept.is_some_and(|it| it.1.longest_poll.reads >= LONG_POLL))
    };
    let now = AwaitedBits::in_loop(image, guest.clone(), None).filter(|it| it.address >> 20 != 0xe00);
    let idles = kept.is_some_and(|(chip, _)| chip.is_at_limit(guest.instructions));
    let here = place(image, guest.cpu.location);
    let ending = match end {
        Some(End::Trap(Trap::Watchdog)) => "is bitten by its watchdog",
        Some(End::Trap(Trap::Reset)) => "asks for a reset",
        _ => "never ends",
    };
    if let Some(awaited) = now.or_else(|| earlier().filter(|_| !idles)) {
        let then = if now.is_some() { String::new() } else { format!("; it gives up, and is then {here}") };
        let cause = format!(
            "the fault-free run {ending}: {}, it {}{then}",
            place(image, awaited.location),
            awaited.describe(&board)
        );
        return (Obstacle::Poll(awaited), refusal(cause, awaited.fix(&board)));
    }
    let time = kept.map_or(0.0, |(chip, _)| chip.clock.now(guest.instructions) as f64 / board.clock_hz as f64);
    let cause = format!("the fault-free run {ending} {here}, after {} s", crate::units::rounded(time));
    match end {
        Some(End::Trap(Trap::Watchdog)) => (
            Obstacle::Other,
            refusal(cause, "check the watchdog's `feed`, `value` and `timeout`, and the core's `clock`"),
        ),
        Some(End::Trap(Trap::Reset)) => {
            (Obstacle::Other, refusal(cause, "give it a `stop` that comes before the reset"))
        }
        _ => explain_idling(image, guest, &board, &here),
    }
}

fn explain_idling(image: &Image, guest: &Guest, board: &Board, here: &str) -> (Obstacle, RunError) {
    let mut error = explain_endless(here);
    let awaited = diary(guest).map_or(Vec::new(), |(chip, diary)| super::notes::never_came(guest, chip, diary));
    error.fix = match awaited.first() {
        Some(name) => format!("it has enabled {name}, which no device raises: give one `interrupt = NUMBER, period = 1 ms`; or give it a `stop`"),
        None if image.checkpoint.is_some() && board.stop_at.is_none() => {
            "it does not reach its `stop` often enough: name a function that it keeps calling, or write `stop { time = 1 s }`".into()
        }
        None => "a run is judged at its end, so give firmware a `stop`, such as `stop { time = 1 s }`".into(),
    };
    (Obstacle::Endless, error)
}
