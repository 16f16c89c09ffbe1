//! What further fault-free runs tell of a program.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::clock::{ClockedOutput, clocked_output, quoted};
use super::unstruck;
use crate::fault::Output;
use crate::inject::{Arrivals, FaultFree, shares};
use crate::jobs::Worker;
use crate::jobs::campaign::CampaignSetup;
use crate::jobs::run::SimulationError;
use crate::machine::config::{ArrayId, Workload};
use crate::machine::{debug, elf};
use crate::methods::replay::engine::Survey;

/// A run goes on past its stop for this many instructions at least, and looks for a later one for this many lengths.
const LEAST_CONTINUED: u64 = 100_000;
const MOST_LENGTHS: u64 = 8;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum LaterStop {
    /// So many passes.
    After(u64),
    /// A cycle.
    At(u64),
}

impl LaterStop {
    /// How often the run records its output variables.
    fn recordings(self) -> u64 {
        if let LaterStop::After(passes) = self { passes + 1 } else { 1 }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RunFacts {
    /// A line of standard error, if there is any and it is not judged.
    pub unjudged_stderr: Option<String>,
    pub clocked: Option<ClockedOutput>,
    /// Whether there is output, and `ignore` leaves none of it.
    pub all_ignored: bool,
    /// The share of the instructions that come before the entry function or after it.
    pub outside_entry: Option<f64>,
    /// For a program that is cut off: the stop that lets it run for at least as long again.
    pub later_stop: Option<LaterStop>,
    /// Whether its outputs first change after its stop.
    pub stops_early: bool,
    /// Each array's live share, counting the reads of that longer run.
    pub live_later: Vec<(ArrayId, f64)>,
    /// The mean live bits of all that can hold the program's state, whether the core declares it or not.
    pub live_bits: Vec<(ArrayId, f64)>,
    pub time_shares: Option<BTreeMap<String, f64>>,
    /// The nanoseconds for which a Linux program sleeps.
    pub slept: u64,
    pub is_dynamic: bool,
    /// No array stands for these.
    #[serde(default)]
    pub x87_bits: u32,
}

pub fn facts(setup: &CampaignSetup, entry: &str, worker: &Worker) -> Result<RunFacts, SimulationError> {
    let (fault_free, monitor) = (&setup.fault_free()?, worker.monitor);
    let later_stop = later_stop(setup, fault_free);
    let continued = later_stop.and_then(|stop| continued(setup, fault_free, stop));
    let (timed, untimed) = rayon::join(
        || -> Result<_, SimulationError> {
            let (later, live_bits) = rayon::join(
                || continued.as_ref().map(|run| Survey::take::<SimulationError>(run, &setup.core, monitor)).transpose(),
                || unstruck::live_bits(setup, fault_free, worker),
            );
            let shares = |survey: Survey| {
                setup.core.arrays().map(|it| (it, survey.live_weight(&setup.core, &setup.events, it))).collect()
            };
            Ok((live_bits?, later?.map_or(Vec::new(), shares)))
        },
        || RunFacts {
            unjudged_stderr: unjudged_stderr(fault_free),
            clocked: clocked_output(fault_free),
            x87_bits: setup.workload.isa.x87_bits(&fault_free.end.cpu),
            slept: fault_free.end.os.slept(),
            is_dynamic: !setup.workload.process.libraries.is_empty(),
            all_ignored: all_ignored(fault_free),
            outside_entry: outside_entry(fault_free, entry),
            time_shares: time_shares(fault_free, &setup.workload),
            ..RunFacts::default()
        },
    );
    let passes = setup.workload.firmware.as_ref().and_then(|it| it.stop.as_ref()).map_or(0, |stop| stop.after);
    let stops_early = continued.as_ref().zip(later_stop).is_some_and(|(later, stop)| {
        is_idle(fault_free.output(), passes + 1) && !is_idle(later.output(), stop.recordings())
    });
    let (live_bits, live_later) = timed?;
    Ok(RunFacts {
        later_stop: later_stop.filter(|_| continued.is_some()),
        stops_early,
        live_bits,
        live_later,
        ..untimed
    })
}

/// The run with a later `stop`, exposed for as long as `cut` is.
pub fn continued(setup: &CampaignSetup, cut: &FaultFree, stop: LaterStop) -> Option<FaultFree> {
    let mut later = FaultFree::judged_by(&stopped(&setup.workload, stop), &setup.criteria).ok()?;
    let window = cut.window.clone().unwrap_or(0..cut.instructions());
    later.window = Some(window.clone()).filter(|_| window.end <= later.instructions());
    later.window.is_some().then_some(later)
}

fn stopped(workload: &Arc<Workload>, later: LaterStop) -> Workload {
    let mut workload = Workload::clone(workload);
    let firmware = workload.firmware.iter_mut();
    match later {
        LaterStop::After(passes) => firmware.flat_map(|it| &mut it.stop).for_each(|stop| stop.after = passes),
        LaterStop::At(cycle) => firmware.flat_map(|it| &mut it.board).for_each(|board| board.stop_at = Some(cycle)),
    }
    workload
}

fn later_stop(setup: &CampaignSetup, cut: &FaultFree) -> Option<LaterStop> {
    let by_time = cut.end.os.chip.as_ref().and_then(|chip| chip.board.stop_at).filter(|&stop| cut.end.now() >= stop);
    by_time.map(|cycle| LaterStop::At(2 * cycle)).or_else(|| later_pass(setup, cut).map(LaterStop::After))
}

fn later_pass(setup: &CampaignSetup, cut: &FaultFree) -> Option<u64> {
    let passes = setup.workload.firmware.as_ref()?.stop.as_ref()?.after;
    let endless = elf::load(&stopped(&setup.workload, LaterStop::After(u64::MAX))).ok()?;
    let wanted = cut.instructions() + cut.instructions().max(LEAST_CONTINUED);
    let mut arrivals = Arrivals::new(&endless, endless.start(), &[endless.checkpoint?]);
    arrivals.limit = MOST_LENGTHS * wanted;
    let mut seen = 0;
    if arrivals.by_ref().inspect(|_| seen += 1).any(|instructions| instructions >= wanted) {
        return Some(seen - 1);
    }
    // It has ended by itself, or comes to its stop no more.
    Some(if arrivals.guest.instructions < arrivals.limit { seen } else { seen.checked_sub(1)? })
        .filter(|&after| after > passes)
}

/// Whether nothing was printed, and the output variables were the same at each of so many stops.
fn is_idle(output: &Output, stops: u64) -> bool {
    output.iter().all(|(name, bytes)| {
        let each = (bytes.len() / stops as usize).max(1);
        bytes.is_empty() || (name.ends_with(b".bin") && bytes.chunks(each).all(|value| *value == bytes[..each]))
    })
}

fn unjudged_stderr(fault_free: &FaultFree) -> Option<String> {
    let mut lines = fault_free.end.os.stderr().split(|&byte| byte == b'\n');
    lines.rfind(|line| !line.is_empty()).filter(|_| !fault_free.judge.outcomes.stderr).map(quoted)
}

fn all_ignored(fault_free: &FaultFree) -> bool {
    let mut texts = fault_free.output().iter().filter(|(_, text)| !text.is_empty()).peekable();
    texts.peek().is_some() && texts.all(|(name, text)| fault_free.judge.judged(name, text).is_empty())
}

fn outside_entry(fault_free: &FaultFree, entry: &str) -> Option<f64> {
    let image = Some(&fault_free.image).filter(|_| fault_free.window.is_none())?;
    let address =
        |name: &str| image.symbols.all().iter().find(|it| it.name == name).map(|it| image.isa.address(it.address));
    let mut arrivals = Arrivals::new(image, image.start(), &[address(entry)?]);
    let (entered, all) = (arrivals.next()?, fault_free.instructions());
    let left = address("exit").and_then(|exit| Arrivals::new(image, arrivals.guest, &[exit]).next()).unwrap_or(all);
    Some(1.0 - (left - entered) as f64 / all as f64)
}

fn time_shares(fault_free: &FaultFree, workload: &Workload) -> Option<BTreeMap<String, f64>> {
    let has_inlined = !debug::Returns::read(workload.isa, &workload.binary).inlined.is_empty();
    let looks = has_inlined.then(|| fault_free.looks())?;
    let sources =
        debug::sources(&workload.binary, std::collections::BTreeSet::from_iter(looks.iter().flatten().copied()));
    let inlined = |address| sources.get(&address).and_then(debug::Source::inlined);
    Some(shares(&looks, |address| inlined(address).or_else(|| fault_free.image.symbols.function_at(address))))
}
