//! What the HTML page of `syra analyze` holds: the tables of the text, in sections and with figures.

use super::{analysis, exploration, places, sources, uncertainty, verdicts};
use crate::analysis::Metrics;
use crate::report::Passage;
use crate::report::figures::charts::{ChartBar, bars};
use crate::report::figures::{calls, sankey};
use crate::report::number::{count, stated};

const SHOWN_FUNCTIONS: usize = 10;
const SHOWN_LINES: usize = 20;

pub(super) fn passages(systems: &[Metrics]) -> Vec<Passage> {
    let mut passages = Vec::new();
    if systems.len() > 1 {
        let each = systems.iter().map(|it| ChartBar {
            name: &it.name,
            value: it.fit,
            solid: it.undetected_fit,
            interval: it.fit_interval,
        });
        let figure = bars(each.collect(), false, "Each system's FIT, with its interval. The pale part is detected.");
        passages.extend([
            Passage::Heading("side by side".into()),
            Passage::Figure(figure),
            analysis::side_by_side(systems).into(),
        ]);
    }
    passages.extend(systems.iter().flat_map(system));
    passages
}

fn system(system: &Metrics) -> Vec<Passage> {
    let each = system.arrays.iter().map(|it| {
        let solid = if it.fit > 0.0 { it.avf * it.undetected_fit / it.fit } else { it.avf };
        ChartBar { name: &it.name, value: it.avf, solid, interval: it.interval }
    });
    let caption = format!(
        "Each array's AVF, with its interval at {}%. The pale part is detected.",
        stated(100.0 * system.confidence)
    );
    let arrays = Passage::Figure(bars(each.collect(), true, &caption));
    let mut functions =
        [vec![Passage::Figure(calls::call_graph(system))], places::functions(system, SHOWN_FUNCTIONS)].concat();
    if system.functions.len() > SHOWN_FUNCTIONS + 1 {
        let all = system.functions.len();
        functions.push(Passage::Folded(format!("All {}", count(all as u64)), places::function_table(system, all)));
    }
    let sections = [
        ("From arrays to failure modes", vec![Passage::Figure(sankey::sankey(system)), analysis::modes(system).into()]),
        (
            "Arrays",
            vec![
                arrays,
                analysis::arrays(system).into(),
                analysis::codes(system).into(),
                analysis::upsets(system).into(),
            ],
        ),
        ("Sources", vec![sources::of_system(system).into()]),
        ("Variables", places::variables(system, SHOWN_LINES)),
        ("Workloads", vec![analysis::workloads(system).into()]),
        ("Schedules and outputs", vec![analysis::schedules(system).into(), analysis::outputs(system).into()]),
        (if system.schedules.is_empty() { "Call graph" } else { "Flow of data" }, functions),
        ("Source lines", places::lines(system, SHOWN_LINES)),
        ("Uncertainty", system.uncertainty.iter().flat_map(uncertainty::passages).collect()),
        ("Protections", system.exploration.iter().flat_map(exploration::passages).collect()),
        ("How these figures were obtained", vec![analysis::notes(system)]),
    ];
    let mut passages =
        vec![analysis::heading(system), analysis::headline(system), verdicts::table(&system.requirements).into()];
    let lacks = system.approximations.first().filter(|_| system.unfinished);
    passages.extend(lacks.map(|what| Passage::Alert(format!("system {}: {what}", system.name))));
    passages.extend(verdicts::alerts(&system.name, &system.requirements));
    for (title, content) in sections.into_iter().filter(|(_, content)| !content.iter().all(Passage::is_empty)) {
        passages.extend([Passage::Subheading(title.into())].into_iter().chain(content));
    }
    passages
}
