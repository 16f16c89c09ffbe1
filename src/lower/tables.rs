//! A system as tables of probabilities, in which declared and measured figures look alike.
//!
//! The shape and the numbers are kept apart: everything that computes takes `values` as an argument, so the same code
//! serves the estimate, the ends of an interval and each Monte Carlo draw.
//!
//! There are two scales. A *severity* is what the program does: nothing, the worst mode that its points saw, or a crash.
//! Where the program detects faults, that is the mildest mode. An *outcome* is what the system does: masked, a mode, or
//! detected.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use crate::inject::{Outcome, Record};
use serde::Serialize;

use super::Place;
pub use super::guards::{Coded, Fate, Fates, Guard, Shares, Wiring};
use crate::diagnostic::Diagnostic;
use crate::inject::AreaKind;
use crate::model::{self, FaultModel, Origin, Probability};

pub const OPTIMISTIC: &str = "Protecting a function is optimistic where others read the same wrong data.";

/// Less than this is what rounding leaves of a row that sums to 1.
const ROUNDING: f64 = 1e-15;

/// The time from an upset to the program's detection of it. Each sampled fault weighs as much as its FIT.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub struct DetectionTime {
    pub faults: usize,
    pub median_seconds: f64,
    pub p90_seconds: f64,
    pub longest_seconds: f64,
    /// Of those that came after the system's fault-tolerant time, if it has one.
    pub late_share: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tables {
    pub origin: Origin,
    /// From least to most severe, without `detected`.
    pub modes: Vec<String>,
    pub arrays: Vec<Array>,
    pub upsets: Vec<Upset>,
    pub functions: Vec<Function>,
    pub entry: usize,
    /// Whether `detected` is among the severities, and so comes first in the rows of points.
    pub detects: bool,
    /// The node whose wrong results mean that a measured run ended in a detection.
    pub detection: Option<usize>,
    pub detection_time: Option<DetectionTime>,
    pub propagation: model::Propagation,
    pub numbers: Numbers,
    pub confidence: f64,
    /// At which to take the intervals of the samples, so that they keep `confidence` however their sizes were chosen.
    pub sample_confidence: f64,
    pub seed: u64,
    /// The working modes of a task graph, and the nodes of its outputs and observed buffers.
    pub schedules: Vec<Schedule>,
    pub outputs: Vec<usize>,
    /// What its mutants showed, if it has any.
    pub software: Option<SoftwareLayer>,
    pub kernel: Option<KernelTables>,
    pub lines: Vec<LineShare>,
    /// Only where memory is struck.
    pub variables: Vec<VariableShare>,
    /// How figures other than the arrays' were measured, in words for the user.
    pub measured: Vec<String>,
    /// The simplifications that apply, in words for the user.
    pub approximations: Vec<String>,
    pub gaps: Gaps,
    /// Each function's share of the time, if the debug information tells inlined code from its caller.
    pub time_shares: Option<BTreeMap<String, f64>>,
}

/// What a measured system's figures leave out.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Gaps {
    pub not_struck: Vec<NotStruck>,
    /// For a program that is cut off at a `stop`: the most that the faults which have yet to show could add.
    pub latent_fit: Option<f64>,
    /// Signs that the figures answer another question than was meant. The `approximations` tell of them too.
    pub warnings: Vec<Diagnostic<Place>>,
    /// The arrays whose estimate has no interval.
    pub unbounded: Vec<String>,
}

/// Something that holds the program's state, and that no upset strikes.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct NotStruck {
    pub name: String,
    /// The mean number of its bits that are next read or copied. `None` if the simulated core did not run the program.
    pub live_bits: Option<f64>,
}

/// What the mutants of a system showed, for its report.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct SoftwareLayer {
    pub trials: u64,
    /// Of the measured faults that land, by rate: those in code with no IR, which were replayed.
    pub replayed_share: f64,
    pub calls: Vec<MeasuredCall>,
}

/// An edge of the measured call graph.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct MeasuredCall {
    pub caller: String,
    pub callee: String,
    pub count: u64,
    /// What became of the caller in the `trials` that handed it wrong results. With none, `sdc` is taken as 1.
    pub sdc: f64,
    pub crash: f64,
    pub trials: u64,
}

/// The part of one route of a measured array's table that lands in one source line.
#[derive(Clone, Debug, PartialEq)]
pub struct LineShare {
    pub array: usize,
    pub route: usize,
    pub file: String,
    pub line: u32,
    pub share: f64,
}

/// What a kernel has to do with the measured faults.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct KernelTables {
    /// In the fault-free run.
    pub instructions: f64,
    /// The names of its functions that faults land in.
    pub functions: std::collections::BTreeSet<String>,
    /// The faults that take the whole machine down.
    pub system_crashes: Vec<RouteShare>,
}

/// A part of one route of a measured array's table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RouteShare {
    pub array: usize,
    pub route: usize,
    pub share: f64,
}

/// The part of one route of a measured array's table that strikes one variable, the stack or the heap.
#[derive(Clone, Debug, PartialEq)]
pub struct VariableShare {
    pub array: usize,
    pub route: usize,
    pub name: String,
    pub kind: AreaKind,
    pub share: f64,
}

/// The tables mix the schedules by their shares.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    pub name: String,
    pub share: f64,
    /// The values that differ, by index, if it runs all the time.
    pub values: Vec<(usize, f64)>,
}

/// Probabilities that exclude each other, as a place in [`Numbers`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Row {
    start: usize,
    length: usize,
}

impl Row {
    #[inline]
    pub fn range(self) -> Range<usize> {
        self.start..self.start + self.length
    }

    #[inline]
    pub fn of(self, values: &[f64]) -> &[f64] {
        &values[self.range()]
    }

    /// The first two entries: `sdc` and `crash`, or `corrects` and `detects`.
    #[inline]
    pub fn pair(self, values: &[f64]) -> (f64, f64) {
        (values[self.start], values[self.start + 1])
    }

    /// The probability of none of them.
    #[inline]
    pub fn rest(self, values: &[f64]) -> f64 {
        let rest = 1.0 - self.of(values).iter().sum::<f64>();
        if rest < ROUNDING { 0.0 } else { rest }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Numbers {
    pub values: Vec<f64>,
    /// The declared margin of each value, or 0.
    pub margins: Vec<f64>,
    /// By index, the least that a value can be, where its margin holds only upwards.
    pub floors: BTreeMap<usize, f64>,
    /// The rows that have margins, and what the user would call each entry.
    pub uncertain: Vec<(Row, Vec<String>)>,
}

impl Numbers {
    pub fn exact(&mut self, values: &[f64]) -> Row {
        self.declared(&Vec::from_iter(values.iter().copied().map(Probability::exactly)), |_| String::new())
    }

    pub fn declared(&mut self, entries: &[Probability], label: impl Fn(usize) -> String) -> Row {
        let row = Row { start: self.values.len(), length: entries.len() };
        self.values.extend(entries.iter().map(|entry| entry.value));
        self.margins.extend(entries.iter().map(|entry| entry.margin));
        if entries.iter().any(|entry| entry.margin > 0.0) {
            self.uncertain.push((row, (0..entries.len()).map(label).collect()));
        }
        row
    }

    /// The least and the most that a value can be.
    pub fn limits(&self, index: usize) -> (f64, f64) {
        let (value, margin) = (self.values[index], self.margins[index]);
        ((value - margin).max(self.floors.get(&index).copied().unwrap_or(0.0)), (value + margin).min(value.max(1.0)))
    }

    pub fn has_margin(&self, row: Row) -> bool {
        row.of(&self.margins).iter().any(|&margin| margin > 0.0)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    pub name: String,
    pub bits: u64,
    pub raw_fit: f64,
    /// The parts of that.
    pub by_source: crate::radiation::BySource,
    /// The method that gave its AVF whole, if one did.
    pub estimated_by: Option<&'static str>,
    /// The share of its faults that the cache emulator settled with no run.
    pub settled: Option<f64>,
    /// The table for upsets that strike it.
    pub upset: usize,
    /// They do not overlap. The first is all that the others leave.
    pub zones: Vec<Zone>,
    pub wiring: Wiring,
}

impl Array {
    /// The zone's own protection, or else the array's.
    pub fn guard(&self, zone: usize) -> Option<&Guard> {
        self.zones[zone].guard.as_ref().or(self.zones[0].guard.as_ref())
    }

    /// What its protections do on one route of its sample.
    pub fn shares(&self, route: &Route, values: &[f64]) -> Shares {
        Shares::on(self.guard(route.zone.unwrap_or(0)), route.fates, values)
    }
}

/// Bits of an array that are protected together.
#[derive(Clone, Debug, PartialEq)]
pub struct Zone {
    pub name: String,
    /// What it takes to protect it.
    pub bits: u64,
    /// Of the array's bits. A range of addresses has no bits of its own, and so has 0.
    pub share: f64,
    pub guard: Option<Guard>,
}

/// Where an upset in an array goes. The rest of `row` is masked there.
#[derive(Clone, Debug, PartialEq)]
pub struct Upset {
    pub array: usize,
    pub row: Row,
    /// One for each entry of `row`.
    pub routes: Vec<Route>,
    /// `None` if it is declared.
    pub counts: Option<Counts>,
}

impl Upset {
    pub fn empty(array: usize) -> Self {
        Self { array, row: Row::default(), routes: Vec::new(), counts: None }
    }
}

/// The sample behind a measured table. Each route's probability is `live` times its share of the trials.
#[derive(Clone, Debug, PartialEq)]
pub struct Counts {
    pub live: f64,
    pub faults: u64,
    /// The faults of equal weight that they are worth. They are fewer only in a mixture of workloads.
    pub trials: u64,
    /// For each route, of `trials`. Those that are possible and were never seen have 0.
    pub seen: Vec<f64>,
    /// For each route, the count that is added before drawing from the Dirichlet distribution.
    pub prior: Vec<f64>,
    pub capped: bool,
    /// For each route, how many of the `faults` took it.
    pub hits: Vec<u64>,
    /// The faults themselves, in the order of their draws. A mixture of workloads leaves them to its parts.
    pub sample: Arc<[SampledFault]>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SampledFault {
    pub record: Record,
    /// How its run ended. With mutants, that is the mutant's run, and the record has the replay's.
    pub outcome: Outcome,
    pub route: usize,
    /// The file and the line in which it landed.
    pub line: Option<(String, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Route {
    /// Where the upset struck. `None` is anywhere in the array, evenly.
    pub zone: Option<usize>,
    /// Where a measured upset was copied first.
    pub through: Option<Holder>,
    pub to: Destination,
    pub fates: Fates,
}

/// All that an array's protections can tell of a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Struck {
    pub zone: Option<usize>,
    pub fates: Fates,
}

impl Route {
    /// For an upset anywhere in the array.
    pub fn to(to: Destination) -> Route {
        Route { zone: None, through: None, to, fates: Fates::default() }
    }

    #[inline]
    pub fn struck(&self) -> Struck {
        Struck { zone: self.zone, fates: self.fates }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Holder {
    Array(usize),
    Memory,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Destination {
    /// It left the array, and no instruction ever read it.
    Unread,
    /// Another table applies.
    Upset(usize),
    Function(Landing),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Landing {
    pub function: usize,
    pub fault: FaultModel,
    /// `sdc` and `crash`.
    pub effect: Row,
    /// Where `effect` is that of the whole run: the node whose wrong results its `sdc` means. It is the entry function
    /// for wrong output. With `None`, the function itself gives wrong results.
    pub reaches: Option<usize>,
    /// Whether the bit was wrong before the function's call began. It is told only where a protection repeats calls.
    pub early: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Function {
    pub name: String,
    pub guard: Option<Guard>,
    pub callers: Vec<Caller>,
    /// The share of its calls that return to no caller.
    pub outside: f64,
    pub point: Option<Point>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Caller {
    pub function: usize,
    /// Of the callee's calls.
    pub share: f64,
    /// The caller's `sdc` and `crash`, when it is handed wrong results.
    pub effect: Row,
}

/// An observation point. Each row has an entry for each of [`Tables::point_modes`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub on_sdc: Row,
    pub on_crash: Row,
}

impl Tables {
    /// The number of outcomes.
    pub fn width(&self) -> usize {
        self.modes.len() + 2
    }

    /// The number of severities. The last is a crash.
    pub fn severities(&self) -> usize {
        self.width() + usize::from(self.detects)
    }

    /// What a point can make of what it sees, from least to most severe.
    pub fn point_modes(&self) -> impl Iterator<Item = &str> {
        self.detects.then_some(model::DETECTED).into_iter().chain(self.modes.iter().map(String::as_str))
    }

    pub fn is_detection(&self, landing: &Landing) -> bool {
        self.detection.is_some() && landing.reaches == self.detection
    }

    /// The last outcome.
    pub fn detected(&self) -> usize {
        self.modes.len() + 1
    }

    pub fn outcome_names(&self) -> impl Iterator<Item = &str> {
        ["masked"].into_iter().chain(self.modes.iter().map(String::as_str)).chain([model::DETECTED])
    }

    pub fn raw_fit(&self) -> f64 {
        self.arrays.iter().map(|array| array.raw_fit).sum()
    }

    pub fn landings(&self) -> impl Iterator<Item = &Landing> {
        self.upsets.iter().flat_map(|upset| &upset.routes).filter_map(|route| match &route.to {
            Destination::Function(landing) => Some(landing),
            _ => None,
        })
    }

    /// The function that gives wrong results when a landing ends in `sdc`.
    #[inline]
    pub fn wronged(&self, landing: &Landing) -> usize {
        landing.reaches.unwrap_or(landing.function)
    }

    /// The protection of the function that a fault lands in, if it acts on that fault.
    #[inline]
    pub fn guard_of(&self, landing: &Landing) -> Option<&Guard> {
        self.functions[landing.function].guard.as_ref().filter(|guard| !(guard.repeats && landing.early))
    }

    pub fn points(&self) -> impl Iterator<Item = Point> {
        self.functions.iter().filter_map(|function| function.point)
    }

    /// What the points, which all see a crash, make of it.
    pub fn crash_severities(&self, values: &[f64]) -> Vec<f64> {
        self.points().fold(self.severity(0), |worst, point| worst_of(&worst, &self.mapping(point.on_crash, values)))
    }

    pub fn crash_outcomes(&self, values: &[f64]) -> Vec<f64> {
        as_outcomes(&self.crash_severities(values), self.width()).collect()
    }

    /// A point's row, as severities.
    pub fn mapping(&self, row: Row, values: &[f64]) -> Vec<f64> {
        [&[row.rest(values)], row.of(values), &[0.0]].concat()
    }

    /// One severity, for certain.
    pub fn severity(&self, step: usize) -> Vec<f64> {
        (0..self.severities()).map(|it| f64::from(it == step)).collect()
    }

    /// One outcome, for certain.
    pub fn certainly(&self, step: usize) -> Vec<f64> {
        (0..self.width()).map(|it| f64::from(it == step)).collect()
    }

    /// The system as plain injection sees it: with no protection, and failing whenever its entry function does.
    pub fn bare(&self) -> Self {
        self.unprotected().observed_at(self.entry, true)
    }

    pub fn unprotected(&self) -> Self {
        let mut changed = self.clone();
        changed.arrays.iter_mut().flat_map(|array| &mut array.zones).for_each(|zone| zone.guard = None);
        changed.functions.iter_mut().for_each(|function| function.guard = None);
        changed
    }

    /// The system with one point, at which wrong results, and crashes if asked, end in the first mode.
    pub fn observed_at(&self, function: usize, crashes: bool) -> Self {
        let mut changed = self.clone();
        let others = changed.functions.iter_mut().enumerate().filter(|(index, _)| Some(*index) != self.detection);
        others.for_each(|(_, function)| function.point = None);
        let first_mode = 1 + usize::from(self.detects);
        let [on_sdc, on_crash] = [first_mode, if crashes { first_mode } else { 0 }]
            .map(|it| changed.numbers.exact(&self.severity(it)[1..self.severities() - 1]));
        changed.functions[function].point = Some(Point { on_sdc, on_crash });
        changed
    }
}

/// The chances of `width` outcomes, from those of the severities. A crash is left out.
#[inline]
pub fn as_outcomes(severities: &[f64], width: usize) -> impl Iterator<Item = f64> {
    let (detected, modes) = severities[1..severities.len() - 1].split_at(severities.len() - width);
    let (masked, detected) = (severities[0], detected.first().copied().unwrap_or(0.0));
    (0..width).map(move |outcome| outcome.checked_sub(1).map_or(masked, |mode| *modes.get(mode).unwrap_or(&detected)))
}

/// The distribution of the higher of two independent draws.
pub fn worst_of(first: &[f64], second: &[f64]) -> Vec<f64> {
    let (mut first_below, mut second_so_far) = (0.0, 0.0);
    let step = |(a, b): (&f64, &f64)| {
        second_so_far += b;
        let chance = a * second_so_far + first_below * b;
        first_below += a;
        chance
    };
    first.iter().zip(second).map(step).collect()
}
