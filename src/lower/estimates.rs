//! Arrays whose AVF comes whole from another method than replay.

use super::declared::Builder;
use super::tables::{Destination, Landing, Route, Upset};
use super::{EmulationPlan, Place, Problem};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{FaultModel, Method, Probability, Software, System};

/// These methods do not tell where a fault lands.
const ANYWHERE: &str = "(any function)";

/// What a method found for one array.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    pub array: String,
    pub sdc: f64,
    pub crash: f64,
    /// Of their sum, from sampling.
    pub margin: f64,
    /// For the cache emulator, the share of its faults that needed no run.
    pub settled: Option<f64>,
    /// How it was found, and what it leaves out.
    pub note: String,
}

/// Its numbers are never NaN, so it can be part of a query's key.
impl Eq for Estimate {}

impl std::hash::Hash for Estimate {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (&self.array, self.sdc.to_bits()).hash(state);
    }
}

/// Checks what the system's method needs.
pub fn check_method(system: &System) -> Result<(), Problem> {
    let (method, program) = (system.campaign.method, &system.program);
    let refuse = |lack: &str, fix: &str| {
        let cause = format!("`method = {}` {lack}", method.name());
        Err(Diagnostic::new(Code::CannotMeasure, cause, fix)
            .at(Place::new(&system.origin, &["campaign", "method"]))
            .into())
    };
    match method {
        Method::Replay => Ok(()),
        Method::CacheEmulator if program.code.is_none() => {
            refuse("has no code to work on", "give the program `sources`")
        }
        _ if program.code.is_none() && (method != Method::Variables || program.variables.is_empty()) => refuse(
            "has no code to work on",
            "give the program `sources` or a `binary`; for `variables`, `variable` blocks do too",
        ),
        _ if system.observations.iter().any(|point| point.function != program.entry) => refuse(
            "judges the whole run, so it cannot observe a function",
            "observe only the entry function, or use `replay`",
        ),
        Method::Variables if system.estimated_arrays().is_empty() => refuse(
            "needs a data cache to hold the variables",
            "add a `cache` with `holds = data`, and give the last level no `upset`",
        ),
        Method::CacheEmulator if system.estimated_arrays().is_empty() => {
            refuse("has no cache to emulate", "give the core a `cache` with `holds`, and no `upset` for it")
        }
        Method::CacheEmulator if system.campaign.software == Software::Mutants && !system.core.has_decoder() => {
            refuse("serves the caches, but `software = mutants` needs an ISA with a decoder", "leave `software` out")
        }
        Method::CacheEmulator => EmulationPlan::of(system, |name| system.estimates(name)).map(drop),
        _ if system.estimated_arrays().is_empty() => {
            refuse("has no array to estimate", "give the core `registers` or a data cache, with no `upset`")
        }
        _ => Ok(()),
    }
}

impl Builder<'_> {
    pub(super) fn add_estimates(&mut self, estimates: &[Estimate]) {
        for Estimate { array, sdc, crash, margin, settled, note } in estimates {
            let (index, function, avf) = (self.array(array), self.function(ANYWHERE), (sdc + crash).min(1.0));
            let crashes = if *crash > 0.0 { crash / (sdc + crash) } else { 0.0 };
            let effect = self.tables.numbers.exact(&[1.0 - crashes, crashes]);
            let landing = Landing { function, fault: FaultModel::Wdo, effect, reaches: Some(self.tables.entry) };
            let row = self
                .tables
                .numbers
                .declared(&[Probability { value: avf, margin: *margin }], |_| format!("estimate of {array}"));
            let routes = vec![Route { zone: None, through: None, to: Destination::Function(landing) }];
            self.tables.upsets[index] = Upset { array: index, row, routes, counts: None };
            self.tables.arrays[index].settled = *settled;
            self.tables.measured.push(note.clone());
        }
    }
}
