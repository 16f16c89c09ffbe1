//! What a result must say of its clusters and codes, so that no figure of 0 reads as safety.

use super::builder::Builder;
use crate::diagnostic::{Code, Diagnostic};
use crate::fault::codes::WordCode;
use crate::lower::Place;
use crate::model::{Array, ArrayKind, Protection};

pub(super) fn describe_codes(builder: &mut Builder) {
    let system = builder.system;
    for (index, array) in system.core.arrays.iter().enumerate() {
        let (name, is_sampled) = (&array.name, builder.tables.arrays[index].wiring.is_sampled);
        if array.has_clusters() && !is_sampled {
            builder.approximate(&format!(
                "{name} is not replayed, so a cluster that reaches the program does what one wrong bit does."
            ));
        }
        if is_sampled && matches!(array.kind, ArrayKind::Tags { .. }) {
            builder.approximate("A wrong tag counts for the function that next looks in its set.");
        }
        if is_sampled && matches!(array.kind, ArrayKind::Tlb { .. }) && system.program.kernel().is_none() {
            let cause = format!("the program has no `kernel`, so nothing uses {name}, and its upsets count as masked");
            let fix = format!(
                "add `kernel {{ image = \"vmlinuz\" }}` to the program, or declare `upset {name}` in the system"
            );
            builder.warn(Diagnostic::new(Code::NoEffect, cause, fix).at(Place::new(&system.core.origin, &[name])));
        }
        for protection in system.protections_of(name) {
            omissions(array, protection, is_sampled, system.uptime).for_each(|note| builder.approximate(&note));
        }
    }
}

fn omissions(
    array: &Array,
    protection: &Protection,
    is_sampled: bool,
    uptime: Option<f64>,
) -> impl Iterator<Item = String> {
    let (name, cell, guard) = (&array.name, &array.cell.origin.name, &protection.origin.name);
    let (code, has_clusters) = (protection.checking.map(|it| it.code), array.has_clusters());
    let refetches = protection.checking.is_some_and(|it| it.refetches);
    let notes = [
        code.filter(|_| matches!(array.kind, ArrayKind::Tlb { .. })).map(|_| format!("The code of {name} is taken to check all its entries at each instruction, also those that are not in use.")),
        code.map(|_| "Check bits are not struck, and a code sees an error only when a wrong byte of its word is read.".to_owned()),
        (code.is_none() && has_clusters).then(|| format!("`{guard}` has only shares, which are applied to the clusters in {name} as to one wrong bit.")),
        (code.is_some() && !has_clusters).then(|| {
            format!("Multi-cell upsets in {name} are left out: its code misses nothing only because the cell `{cell}` has no `cluster`.")
        }),
        (code.is_some() && protection.scrub.or(uptime).is_none()).then(|| {
            format!("The accumulation of upsets in a word of {name} is left out: give its protection a `scrub`, or the system an `uptime`.")
        }),
        (code == Some(WordCode::Tmr) && has_clusters).then(|| format!("The three copies of {name} are taken to lie so far apart that no cluster strikes two.")),
        (refetches && array.has_lines() && !is_sampled).then(|| format!("{name} is not replayed, so none of its lines counts as clean for `recovers`.")),
    ];
    notes.into_iter().flatten()
}
