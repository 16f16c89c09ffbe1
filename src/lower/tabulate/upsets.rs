//! The tables of the upsets that the model declares.

use super::builder::Builder;
use super::findings::Findings;
use crate::diagnostic::{Code, Diagnostic};
use crate::lower::tables::*;
use crate::lower::{Place, Problem};
use crate::model::{self, Probability};

pub(super) fn add_upsets(builder: &mut Builder, findings: &dyn Findings) -> Result<(), Problem> {
    for upset in &builder.system.upsets {
        if let Some(from) = &upset.from {
            let array = builder.array(&upset.array);
            builder.arrivals.insert((array, builder.array(from)), builder.tables.upsets.len());
            builder.tables.upsets.push(Upset::empty(array));
        }
    }
    builder.system.upsets.iter().try_for_each(|upset| add_upset(builder, upset, findings))
}

fn add_upset(builder: &mut Builder, upset: &model::DeclaredUpset, findings: &dyn Findings) -> Result<(), Problem> {
    let array = builder.array(&upset.array);
    let (index, head) = match &upset.from {
        Some(from) => (builder.arrivals[&(array, builder.array(from))], format!("upset {} from {from}", upset.array)),
        None => (array, format!("upset {}", upset.array)),
    };
    let (mut entries, mut names, mut destinations) = (Vec::new(), Vec::new(), Vec::new());
    for landing in upset.landings.iter().filter(|landing| landing.probability != Probability::ZERO) {
        let name = format!("{}.{}", landing.function, landing.fault.name());
        let Some(ways) =
            ways_of(builder, landing, &upset.array).or_else(|| findings.ways_of(builder, landing, &upset.array))
        else {
            let cause = format!("a fault can land as `{name}`, and nothing says what it then does");
            let (function, fault) = (&landing.function, landing.fault.name());
            let otherwise = match builder.tables.software {
                Some(_) => "no such instruction of a function of that name runs, so mutants cannot measure it".into(),
                None => format!("or measure it with `software = mutants`, or remove `{head}` to measure the array"),
            };
            let fix = format!("give `{function}` a row `on {fault} {{ … }}`; {otherwise}");
            let place = Place::new(&builder.system.origin, &[&head, &name]);
            return Err(Diagnostic::new(Code::MissingRow, cause, fix).at(place).into());
        };
        let Probability { value, margin } = landing.probability;
        for (share, way) in ways {
            destinations.push(Destination::Function(way));
            entries.push(Probability { value: share * value, margin: share * margin });
            names.push(name.clone());
        }
    }
    for step in &upset.moves {
        let to = builder.array(&step.to);
        destinations.push(Destination::Upset(builder.arrivals.get(&(to, array)).copied().unwrap_or(to)));
        entries.push(step.probability);
        names.push(step.to.clone());
    }
    let row = builder.tables.numbers.declared(&entries, |entry| format!("{head}: {}", names[entry]));
    let routes = destinations.into_iter().map(Route::to).collect();
    builder.tables.upsets[index] = Upset { array, row, routes, counts: None };
    Ok(())
}

/// What a declared upset's landing leads to, and the share of it that goes each way. `None` if no row says.
fn ways_of(builder: &mut Builder, landing: &model::DeclaredLanding, array: &str) -> Option<Vec<(f64, Landing)>> {
    let (function, fault, index) = (builder.function(&landing.function), landing.fault, builder.array(array));
    let effect = builder.declared_effect(function, fault, index)?;
    let row = builder
        .array_row(function, fault, index)
        .map(|place| &builder.system.program.functions[function].array_rows[place]);
    let mut ways = Vec::new();
    for (target, chance) in row.into_iter().flat_map(|row| &row.reaches) {
        let (effect, reaches) = (builder.tables.numbers.exact(&[1.0, 0.0]), Some(builder.function(target)));
        ways.push((*chance, Landing { function, fault, effect, reaches, early: false }));
    }
    let staying = 1.0 - ways.iter().map(|(chance, _)| chance).sum::<f64>();
    ways.push((staying.max(0.0), Landing { function, fault, effect, reaches: None, early: false }));
    Some(ways)
}
