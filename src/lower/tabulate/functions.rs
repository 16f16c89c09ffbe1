//! The call graph, with the rows that the model declares for each function.

use super::builder::Builder;
use super::findings::Findings;
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::lower::tables::*;
use crate::lower::{Place, Problem};
use crate::model::{self, Effect, FaultModel, Propagation};
use crate::syntax::spell;

pub(super) fn add_functions(builder: &mut Builder, findings: &dyn Findings) -> Result<(), Problem> {
    let program = &builder.system.program;
    program.functions.iter().for_each(|function| _ = builder.function(&function.name));
    builder.tables.entry = builder.function(&program.entry);
    for (index, function) in program.functions.iter().enumerate() {
        for (place, fault) in FaultModel::ALL.into_iter().enumerate() {
            let Some(effect) = function.on(fault) else { continue };
            // `on any` is one uncertain figure, however many fault models it serves.
            let mut sharing = FaultModel::ALL.into_iter().filter(|&other| function.on(other) == Some(effect));
            let row = match sharing.clone().find(|&other| (other as usize) < place) {
                Some(earlier) => builder.effects[&(index, earlier)],
                None => {
                    let name = if sharing.nth(1).is_some() { "any" } else { fault.name() };
                    builder.effect(effect, || format!("{} on {name}", function.name))
                }
            };
            builder.effects.insert((index, fault), row);
        }
        add_array_rows(builder, index, function)?;
        for call in &function.calls {
            let effect = builder.effect(call.effect, || format!("{} calls {}", function.name, call.callee));
            let callee = builder.function(&call.callee);
            builder.tables.functions[callee].callers.push(Caller { function: index, share: call.count as f64, effect });
        }
    }
    findings.add_calls(builder)?;
    if program.code.is_some() {
        join_to_entry(builder);
    }
    for (index, function) in builder.tables.functions.iter_mut().enumerate() {
        let from_outside = f64::from(index == builder.tables.entry || function.callers.is_empty());
        let calls = from_outside + function.callers.iter().map(|caller| caller.share).sum::<f64>();
        function.callers.iter_mut().for_each(|caller| caller.share /= calls);
        function.outside = from_outside / calls;
    }
    builder.add_detection();
    if builder.system.observations.is_empty() {
        builder.add_point(builder.tables.entry, None);
    }
    for point in &builder.system.observations {
        let function = builder.function(&point.function);
        builder.add_point(function, Some(point));
    }
    Ok(())
}

/// Code has calls that its model leaves out, and their absence must not read as safety.
fn join_to_entry(builder: &mut Builder) {
    let (entry, functions) = (builder.tables.entry, &mut builder.tables.functions);
    if builder.tables.propagation == Propagation::NoisyMax {
        functions[entry].callers.clear();
    }
    let mut callees = vec![Vec::new(); functions.len()];
    for (callee, function) in functions.iter().enumerate() {
        function.callers.iter().for_each(|caller| callees[caller.function].push(callee));
    }
    let mut roots: Vec<usize> = (0..functions.len()).collect();
    roots.sort_by_key(|&root| (root != entry, !functions[root].callers.is_empty()));
    let (mut reached, mut joined) = (vec![false; functions.len()], false);
    let effect = builder.tables.numbers.exact(&[1.0, 0.0]);
    for root in roots {
        if !reached[root] && root != entry {
            functions[root].callers.push(Caller { function: entry, share: 1.0, effect });
            joined = true;
        }
        let mut waiting = vec![root];
        while let Some(next) = waiting.pop() {
            reached[next] = true;
            waiting.append(&mut callees[next]);
        }
    }
    if joined {
        builder.approximate(
            "Wrong results of a declared function with no declared caller reach the output, and no other point.",
        );
    }
}

fn add_array_rows(builder: &mut Builder, index: usize, function: &model::Function) -> Result<(), Problem> {
    let core = &builder.system.core;
    for (place, row) in function.array_rows.iter().enumerate() {
        let head = format!("on {} from {}", row.fault.map_or("any", FaultModel::name), row.array);
        // A misspelt array would leave its faults to another row without a word.
        if !core.arrays.iter().any(|array| array.name == row.array) {
            let cause = format!("the core `{}` has no array `{}`", core.origin.name, row.array);
            let fix = match closest(&row.array, core.arrays.iter().map(|array| &*array.name)) {
                Some(other) => format!("did you mean `{}`?", spell(other)),
                None => "remove the row, or give the core that array".into(),
            };
            let place = Place::new(&builder.system.program.origin, &[&format!("function {}", function.name), &head]);
            return Err(Diagnostic::new(Code::UnknownName, cause, fix).at(place).into());
        }
        // The row is for the faults that reach no other function.
        let staying = 1.0 - row.reaches.iter().map(|(_, chance)| chance).sum::<f64>();
        let scaled = |it: model::Probability| match staying > 0.0 {
            true => model::Probability { value: (it.value / staying).min(1.0), margin: it.margin / staying },
            false => model::Probability::ZERO,
        };
        let effect = Effect { sdc: scaled(row.effect.sdc), crash: scaled(row.effect.crash) };
        let effect = builder.effect(effect, || format!("{} {head}", function.name));
        builder.array_effects.insert((index, place), effect);
    }
    Ok(())
}
