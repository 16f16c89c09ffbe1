//! The order in which a system's tables are filled in, and its protections.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::codes::describe_codes;
use super::estimates::{Estimate, add_estimates};
use super::findings::Findings;
use super::functions::add_functions;
use super::regions::add_regions;
use super::tasks::add_tasks;
use super::upsets::add_upsets;
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::lower::tables::*;
use crate::lower::{Place, Problem};
use crate::model::{self, Part, System};
use crate::radiation::BySource;

/// Every probability of a system, declared or measured. `rates` are those of [`crate::lower::JobResults`].
pub fn tabulate(
    system: &System,
    rates: &[BySource],
    estimates: &[Estimate],
    [findings, checks]: [&dyn Findings; 2],
) -> Result<Tables, Problem> {
    let mut builder = Builder::new(system, rates);
    match &system.program.tasks {
        Some(graph) => add_tasks(&mut builder, graph, findings)?,
        None => add_functions(&mut builder, findings)?,
    }
    let is_given = |array: &model::Array| {
        system.upset(&array.name, None).is_some() || estimates.iter().any(|it| it.array == array.name)
    };
    if system.program.code.is_some() && system.core.arrays.iter().all(is_given) {
        check_unmeasured_names(&builder)?;
    }
    add_upsets(&mut builder, findings)?;
    add_estimates(&mut builder, estimates);
    let zones = add_regions(&mut builder, findings.run().map(|(_, symbols)| symbols))?;
    for (array, tabled) in system.core.arrays.iter().zip(&mut builder.tables.arrays) {
        tabled.wiring.is_sampled = !is_given(array) && system.program.tasks.is_none();
    }
    if let Some((run, _)) = findings.run() {
        run.firmware_notes(system.core.clock_hz).iter().for_each(|note| builder.approximate(note));
        run.chip
            .iter()
            .filter(|_| run.kernel_instructions.is_none())
            .for_each(|_| builder.approximate(&chip_scope(system)));
    }
    add_guards(&mut builder);
    describe_codes(&mut builder);
    findings.add_upsets(&mut builder, &zones)?;
    checks.add_upsets(&mut builder, &zones)?;
    let known =
        |(array, upset): (_, &Upset)| is_given(array) || upset.counts.is_some() || system.program.tasks.is_some();
    assert!(system.core.arrays.iter().zip(&builder.tables.upsets).all(known), "an array is declared or measured");
    Ok(builder.tables)
}

/// With no fault to land in the code, a function that the model does not declare never goes wrong. Observing it,
/// as a misspelling does, would read as safety.
fn check_unmeasured_names(builder: &Builder) -> Result<(), Problem> {
    let (system, program) = (builder.system, &builder.system.program);
    let declared = program.functions.iter().map(|function| &function.name).chain([&program.entry]);
    let known: BTreeSet<&str> = declared.chain(&builder.mutated).map(String::as_str).collect();
    let observed = system.observations.iter().map(|point| (&point.function, "observe"));
    let protected = system.protections.iter().map(|it| (&it.part, "protect"));
    let parts = protected.chain(system.candidates.iter().map(|it| (&it.part, "candidate")));
    let guarded =
        parts.filter_map(|(part, word)| if let Part::Function(name) = part { Some((name, word)) } else { None });
    let Some((name, word)) = observed.chain(guarded).find(|it| !known.contains(it.0.as_str())) else {
        return Ok(());
    };
    let cause = format!("no fault can reach `{name}`: the model does not declare it, and no array is replayed");
    let fix = match closest(name, known) {
        Some(guess) => format!("did you mean `{guess}`?"),
        None => format!("declare `function {name}` and its calls, or let an array be measured"),
    };
    Err(Diagnostic::new(Code::UnknownName, cause, fix)
        .at(Place::new(&system.origin, &[&format!("{word} {name}")]))
        .into())
}

fn add_guards(builder: &mut Builder) {
    let mut guards = FxHashMap::default();
    for protect in &builder.system.protections {
        let protection = &protect.protection;
        // Shares are one figure wherever they are used, but a code fares differently in each array.
        let array =
            protection.checking.and(builder.system.array_of(&protect.part)).map(|array| builder.array(&array.name));
        let guard = guards
            .entry((&protection.origin, array))
            .or_insert_with(|| builder.tables.guard(protection, array))
            .clone();
        match &protect.part {
            Part::Array(name) => {
                let array = builder.array(name);
                builder.tables.arrays[array].zones[0].guard = Some(guard);
            }
            Part::Region(name) => {
                let (array, zone) = builder.zones[name];
                builder.tables.arrays[array].zones[zone].guard = Some(guard);
            }
            Part::Function(name) => {
                let function = builder.function(name);
                builder.tables.functions[function].guard = Some(guard);
                builder.approximate(OPTIMISTIC);
            }
        }
    }
    for candidate in &builder.system.candidates {
        if let Part::Function(name) = &candidate.part {
            builder.function(name);
        }
    }
}

/// How the ends that only firmware has are counted, and what of its chip is left out.
fn chip_scope(system: &model::System) -> String {
    let model::Outcomes { detects_reset, detects_lock_up, .. } = system.program.outcomes;
    let [reset, lock_up] = [detects_reset, detects_lock_up].map(|it| if it { "a detection" } else { "a crash" });
    format!(
        "A wrong number in an output register counts as sdc, whatever follows. A hang or a late output counts as a crash, a reset request as {reset} and a lock-up as {lock_up}. Upsets in the registers of devices, of the interrupt controller and of the MPU are left out, and no input reacts to a wrong output. No device reads memory by itself, so a buffer that only DMA reads seems unused."
    )
}
