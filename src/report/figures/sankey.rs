//! The flow of FIT from arrays, through the functions where faults land, to failure modes.

use std::collections::BTreeMap;

use crate::analysis::Metrics;
use crate::model::DETECTED;
use crate::report::Rounded;
use crate::report::form::svg::{Anchor, Svg, shortened};
use crate::report::number::count;

const WIDTH: f64 = 960.0;
/// The height of the system's whole FIT.
const FULL: f64 = 260.0;
const NODE: f64 = 12.0;
/// Even the thinnest node has room for its label.
const SLOT: f64 = 15.0;
const GAP: f64 = 6.0;
const MOST_NODES: usize = 12;

struct Junction {
    name: String,
    fit: f64,
    top: f64,
}

/// The largest parts each get a node, and the others share one.
struct Column {
    x: f64,
    nodes: Vec<Junction>,
    /// The node of each part.
    places: BTreeMap<usize, usize>,
    height: f64,
}

impl Column {
    fn new(x: f64, parts: impl Iterator<Item = (usize, f64)>, name: impl Fn(usize) -> String, scale: f64) -> Self {
        let mut fits = BTreeMap::<usize, f64>::new();
        parts.for_each(|(part, fit)| *fits.entry(part).or_default() += fit);
        let mut parts = Vec::from_iter(fits);
        parts.sort_by(|a, b| b.1.total_cmp(&a.1));
        let own = if parts.len() > MOST_NODES + 1 { MOST_NODES } else { parts.len() };
        let mut nodes: Vec<_> =
            parts[..own].iter().map(|&(part, fit)| Junction { name: name(part), fit, top: 0.0 }).collect();
        if own < parts.len() {
            let name = format!("({} more)", count((parts.len() - own) as u64));
            nodes.push(Junction { name, fit: parts[own..].iter().map(|part| part.1).sum(), top: 0.0 });
        }
        let mut height = 0.0;
        for node in &mut nodes {
            let slot = (node.fit * scale).max(SLOT);
            node.top = height + (slot - node.fit * scale) / 2.0;
            height += slot + GAP;
        }
        let places = parts.iter().enumerate().map(|(place, part)| (part.0, place.min(own))).collect();
        Self { x, nodes, places, height }
    }
}

pub fn sankey(system: &Metrics) -> Svg {
    let (flow, mut svg, scale) = (&system.flow, Svg::default(), FULL / system.fit);
    if flow.streams.is_empty() || !scale.is_finite() {
        return svg;
    }
    let parts = |it: &crate::analysis::Stream| [it.array, it.function.unwrap_or(usize::MAX), it.mode];
    let of = |column: usize| flow.streams.iter().map(move |it| (parts(it)[column], it.fit));
    let mode_name = |mode: usize| system.modes.get(mode).map_or(DETECTED, |it| &it.name).to_owned();
    let function_name = |it: usize| flow.functions.get(it).map_or("(in the array)", String::as_str).to_owned();
    let mut columns = [
        Column::new(170.0, of(0), |array| system.arrays[array].name.clone(), scale),
        Column::new(450.0, of(1), function_name, scale),
        Column::new(WIDTH - 190.0, of(2), mode_name, scale),
    ];
    let height = columns.iter().map(|column| column.height).fold(0.0, f64::max);
    for column in &mut columns {
        column.nodes.iter_mut().for_each(|node| node.top += 26.0 + (height - column.height) / 2.0);
    }
    let whole = Rounded::figure(system.fit, system.fit_interval);
    let shown = |column: usize, node: &Junction| {
        let interval = match column {
            0 => system.arrays.iter().find(|it| it.name == node.name).map(|it| it.interval.scaled(it.raw_fit)),
            1 => system.functions.iter().find(|it| it.name == node.name).map(|it| it.fit_interval),
            _ => system.modes.iter().find(|it| it.name == node.name).map(|it| it.fit_interval),
        };
        interval.map_or(whole, |interval| Rounded::figure(node.fit, interval)).alike(node.fit)
    };
    let colour = |column: usize, node: &Junction| match system.modes.iter().position(|mode| mode.name == node.name) {
        Some(_) if column == 2 && node.name == DETECTED => DETECTED.to_owned(),
        Some(mode) if column == 2 => format!("mode{}", mode % 4),
        _ => "node".to_owned(),
    };
    for (index, pair) in columns.windows(2).enumerate() {
        let mut ribbons = BTreeMap::<_, f64>::new();
        for stream in &flow.streams {
            *ribbons.entry([0, 1].map(|side| pair[side].places[&parts(stream)[index + side]])).or_default() +=
                stream.fit;
        }
        let mut next = [0, 1].map(|side| Vec::from_iter(pair[side].nodes.iter().map(|node| node.top)));
        let (left, right) = (pair[0].x + NODE, pair[1].x);
        for ([from, to], fit) in ribbons {
            let (a, b, thickness, bend) = (next[0][from], next[1][to], (fit * scale).max(0.4), (left + right) / 2.0);
            let (c, d, [source, target]) = (a + thickness, b + thickness, [&pair[0].nodes[from], &pair[1].nodes[to]]);
            let path = format!(
                "M{left},{a:.1} C{bend},{a:.1} {bend},{b:.1} {right},{b:.1} V{d:.1} C{bend},{d:.1} {bend},{c:.1} {left},{c:.1} Z"
            );
            let tip = format!("{} to {}: {} FIT", source.name, target.name, whole.alike(fit));
            svg.draw(format_args!("path class=\"ribbon {}\" d=\"{path}\"", colour(index + 1, target)), &tip);
            next[0][from] += fit * scale;
            next[1][to] += fit * scale;
        }
    }
    for (index, (column, title)) in columns.iter().zip(["strikes", "lands in", "ends as"]).enumerate() {
        svg.label("soft", (column.x + NODE / 2.0, 10.0), Anchor::Middle, title);
        for node in &column.nodes {
            let (middle, tip) =
                (node.top + node.fit * scale / 2.0, format!("{}: {} FIT", node.name, shown(index, node)));
            svg.rectangle(&colour(index, node), [column.x, node.top, NODE, (node.fit * scale).max(1.0)], &tip);
            let (x, anchor) =
                if index == 0 { (column.x - 6.0, Anchor::End) } else { (column.x + NODE + 6.0, Anchor::Start) };
            let name = shortened(&node.name, if index == 1 { 32 } else { 14 });
            svg.label("", (x, middle), anchor, &format!("{name} · {}", shown(index, node)));
        }
    }
    svg.finish((WIDTH, height + 28.0), "The upsets that end in a failure, in FIT. Those that are masked are left out.")
}
