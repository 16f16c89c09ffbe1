//! What firmware did with its chip, and what a result on it leaves out.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::obstacles::LONG_POLL;
use super::polls::AwaitedBits;
use crate::inject::FaultFree;
use crate::inject::run_error::place;
use crate::machine::chip::{Chip, Diary, PACE_UNIT};
use crate::machine::guest::Guest;
use crate::machine::memory::{Access, SystemMemory};
use crate::machine::pages::PAGE;
use crate::units::{percent, rounded};

const MOST_LISTED: usize = 4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ChipSummary {
    /// On the program's own clock.
    pub seconds: f64,
    /// The share of that time in which the core slept.
    pub asleep: f64,
    /// The pace of that clock while the core is awake.
    pub cycles_per_instruction: f64,
    /// How often each started.
    pub exceptions: BTreeMap<String, u64>,
}

impl ChipSummary {
    /// `None` for a program with no board.
    pub fn of(fault_free: &FaultFree) -> Option<ChipSummary> {
        let chip = fault_free.end.os.chip.as_deref().filter(|_| fault_free.end.os.has_board())?;
        let now = chip.clock.now(fault_free.instructions()).max(1) as f64;
        let started = chip.diary.iter().flat_map(|diary| &diary.exceptions);
        Some(ChipSummary {
            seconds: now / chip.board.clock_hz as f64,
            asleep: chip.clock.slept as f64 / now,
            cycles_per_instruction: chip.board.pace as f64 / PACE_UNIT as f64,
            exceptions: started.map(|(&number, &count)| (chip.controller.name(number), count)).collect(),
        })
    }

    /// Says so if the timed core's `seconds` are not those of the program's clock.
    pub fn drift(&self, seconds: f64) -> Option<String> {
        const TOLERATED: f64 = 0.05;
        ((seconds / self.seconds - 1.0).abs() > TOLERATED).then(|| {
            format!(
                "The program's timers follow its count of instructions, and saw {} s pass where the core's cycles add up to {} s. Its interrupts and deadlines are off by as much.",
                rounded(self.seconds),
                rounded(seconds)
            )
        })
    }
}

/// Whether what is written to a register is meant to be read. Numbers can happen to be printable, so they must either
/// form lines or go to something that is named like a serial port.
pub fn looks_like_text(name: &str, values: impl Iterator<Item = u64>) -> bool {
    let Some(bytes) = values.map(|value| u8::try_from(value).ok()).collect::<Option<Vec<u8>>>() else { return false };
    let is_serial =
        ["uart", "usart", "serial", "console", "tty", "itm"].iter().any(|it| name.to_lowercase().contains(it));
    let is_odd = |c: char| c.is_control() && !matches!(c, '\t' | '\n' | '\r' | '\x1b');
    let text = String::from_utf8_lossy(&bytes);
    let text = text.trim_end_matches(char::REPLACEMENT_CHARACTER);
    let has_lines = text.contains('\n') && text.contains(char::is_alphanumeric);
    (is_serial || has_lines) && !text.contains(|c| is_odd(c) || c == char::REPLACEMENT_CHARACTER)
}

pub(super) fn never_came(guest: &Guest, chip: &Chip, diary: &Diary) -> Vec<String> {
    let missed = chip.controller.awaited(&guest.cpu).into_iter().filter(|it| !diary.exceptions.contains_key(it));
    missed.map(|exception| chip.controller.name(exception)).collect()
}

/// The registers that were used most often.
fn busiest(chip: &Chip, counts: impl Iterator<Item = (u64, u64)>) -> Option<String> {
    let mut by_name = BTreeMap::<String, u64>::new();
    counts.for_each(|(address, count)| *by_name.entry(chip.board.name_of(address)).or_default() += count);
    let mut all = Vec::from_iter(by_name);
    all.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    let times = |count: u64| if count == 1 { "once".into() } else { format!("{count} times") };
    let mut listed =
        Vec::from_iter(all.iter().take(MOST_LISTED).map(|(name, count)| format!("`{name}` {}", times(*count))));
    listed.extend(all.len().checked_sub(MOST_LISTED).filter(|&more| more > 0).map(|more| format!("and {more} more")));
    (!all.is_empty()).then(|| listed.join(", "))
}

/// A `memory` that holds none of the program, and is written all the same, most often stands for a peripheral.
fn stand_ins(fault_free: &FaultFree) -> impl Iterator<Item = String> {
    let (image, memory) = (&fault_free.image, &fault_free.end.memory);
    let usual = image.isa.facts().bare_metal.as_ref().map_or(0..0, |bare| bare.device_addresses.clone());
    let regions = memory
        .regions()
        .iter()
        .filter(|it| it.access.allows(Access::WRITE) && !image.is_program_memory(it.range.start));
    let regions = regions
        .filter(move |it| usual.contains(&it.range.start) || (usual.is_empty() && it.range.start >> 20 != 0xe00));
    regions.filter_map(|region| {
        let mut pages = region.range.clone().step_by(PAGE as usize).take(1 << 16);
        let written = |page| Some(page + memory.pages.page(page).iter().position(|&byte| byte != 0)? as u64);
        let address = pages.find_map(written)? & !3;
        Some(format!(
            "The program writes to {address:#x}, in a `memory` that holds none of its variables. If that is a peripheral, a wrong value there counts as masked: declare a `device` in its place, with `output = true` on that register."
        ))
    })
}

pub fn notes(fault_free: &FaultFree) -> Vec<String> {
    let (image, guest) = (&fault_free.image, &fault_free.end);
    let mut notes = Vec::from_iter(stand_ins(fault_free).take(if guest.os.is_bare() { MOST_LISTED } else { 0 }));
    let Some((chip, Some(diary))) = guest.os.chip.as_deref().map(|chip| (chip, chip.diary.as_deref())) else {
        return notes;
    };
    let mut note = |text: Option<String>| notes.extend(text);
    let poll =
        Some(diary.longest_poll).filter(|it| it.reads >= LONG_POLL && 4 * (it.last - it.first) > guest.instructions);
    note(poll.and_then(|poll| Some((poll, AwaitedBits::in_poll(image, poll)?))).map(|(poll, awaited)| {
        let share = percent(((poll.last - poll.first) as f64 / guest.instructions as f64 * 100.0).round() / 100.0);
        format!(
            "For {share} of its instructions the program {}, in vain. Unless that is how it idles, {}.",
            awaited.describe(&chip.board),
            awaited.fix(&chip.board)
        )
    }));
    note(diary.stranded_at.map(|location| {
        format!("The program ends up waiting {} with nothing to wake it, so it does no work from then on. If that is a failed assertion of an RTOS, check the core's `priority_bits`.", place(image, location))
    }));
    note((chip.output_count() == 0 && chip.board.stop_at.is_some() && guest.os.written_files().values().all(Vec::is_empty)).then(|| {
        "The program puts nothing out, so no wrong result can be seen: give a register `output = true`, or list variables in `outputs`.".into()
    }));
    note(busiest(chip, diary.unjudged.iter().map(|(&address, writes)| (address, writes.count))).map(|list| {
        format!("These writes to devices are not judged, so a wrong value in them counts as masked: {list}. `output = true` judges a register.")
    }));
    let never_written = diary.unmodelled.iter().filter(|(address, _)| !diary.unjudged.contains_key(address));
    note(busiest(chip, never_written.map(|(&address, &count)| (address, count))).map(|list| {
        format!("These reads of devices gave only the value at reset, as the model has no input for them: {list}. `reads` or `values` gives a register its input.")
    }));
    let missed = never_came(guest, chip, diary);
    note((!missed.is_empty()).then(|| {
        format!("The program enabled {}, which never came, so no fault was tried in the handler. A device raises an interrupt with `interrupt` and `period`.", missed.join(" and "))
    }));
    note((diary.waited_in_vain && missed.is_empty()).then(|| {
        "The program waits for an interrupt where none can come, so the wait ends at once and its time is left out."
            .into()
    }));
    let guarded = chip.board.devices.iter().filter(|device| device.watchdog.is_some()).zip(chip.watchdogs_running());
    for (device, _) in guarded.filter(|(_, is_running)| !is_running) {
        note(Some(format!(
            "The program never feeds the watchdog `{}`, so that never starts, and detects nothing.",
            device.name
        )));
    }
    note(diary.fault.map(|fault| {
        format!(
            "The program itself causes faults, {} in all, and the last {}.",
            diary.faults,
            place(image, fault.location)
        )
    }));
    note((guest.cpu.tracer.is_some() && !diary.exceptions.is_empty()).then(|| {
        "An interrupt during an observed function counts as part of it, and a switch of tasks may end its observation early.".into()
    }));
    notes
}
