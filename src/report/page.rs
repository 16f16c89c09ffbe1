//! What the HTML page of `syra analyze` holds: the tables of the text, in sections and with figures.

use super::html::{Bar, bars, call_graph, sankey};
use super::number::{count, stated};
use super::{Block, analysis, exploration, uncertainty};
use crate::analysis::Metrics;

const SHOWN_FUNCTIONS: usize = 10;
const SHOWN_LINES: usize = 20;

pub(super) fn blocks(systems: &[Metrics]) -> Vec<Block> {
    let mut blocks = Vec::new();
    if systems.len() > 1 {
        let each = systems.iter().map(|it| Bar {
            name: &it.name,
            value: it.fit,
            solid: it.undetected_fit,
            interval: it.fit_interval,
        });
        let figure = bars(each.collect(), false, "Each system's FIT, with its interval. The pale part is detected.");
        blocks.extend([
            Block::Heading("side by side".into()),
            Block::Figure(figure),
            analysis::side_by_side(systems).into(),
        ]);
    }
    blocks.extend(systems.iter().flat_map(system));
    blocks
}

fn system(system: &Metrics) -> Vec<Block> {
    let each = system.arrays.iter().map(|it| {
        let solid = if it.fit > 0.0 { it.avf * it.undetected_fit / it.fit } else { it.avf };
        Bar { name: &it.name, value: it.avf, solid, interval: it.interval }
    });
    let caption = format!(
        "Each array's AVF, with its interval at {}%. The pale part is detected.",
        stated(100.0 * system.confidence)
    );
    let arrays = Block::Figure(bars(each.collect(), true, &caption));
    let mut functions =
        vec![Block::Figure(call_graph(&system.flow)), analysis::functions(system, SHOWN_FUNCTIONS).into()];
    if system.functions.len() > SHOWN_FUNCTIONS + 1 {
        let all = system.functions.len();
        functions.push(Block::Folded(format!("All {}", count(all as u64)), analysis::functions(system, all)));
    }
    let sections = [
        ("From arrays to failure modes", vec![Block::Figure(sankey(system)), analysis::modes(system).into()]),
        ("Arrays", vec![arrays, analysis::arrays(system).into(), analysis::upsets(system).into()]),
        ("Workloads", vec![analysis::workloads(system).into()]),
        ("Schedules and outputs", vec![analysis::schedules(system).into(), analysis::outputs(system).into()]),
        (if system.schedules.is_empty() { "Call graph" } else { "Flow of data" }, functions),
        ("Source lines", vec![analysis::lines(system, SHOWN_LINES).into()]),
        ("Uncertainty", system.uncertainty.iter().flat_map(uncertainty::blocks).collect()),
        ("Protections", system.exploration.iter().flat_map(exploration::blocks).collect()),
        ("How these figures were obtained", vec![analysis::notes(system)]),
    ];
    let mut blocks = vec![analysis::heading(system), analysis::headline(system), analysis::requirements(system).into()];
    for (title, content) in sections.into_iter().filter(|(_, content)| !content.iter().all(Block::is_empty)) {
        blocks.extend([Block::Subheading(title.into())].into_iter().chain(content));
    }
    blocks
}
