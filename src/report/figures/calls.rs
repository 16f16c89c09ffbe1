//! The call graph, shaded by FIT. Callers are left of their callees.

use std::collections::{BTreeMap, VecDeque};

use crate::analysis::{Flow, Metrics};
use crate::report::Rounded;
use crate::report::form::svg::{Anchor, Svg, shortened};
use crate::report::number::count;

const MOST_BOXES: usize = 48;
const BOX: (f64, f64) = (128.0, 32.0);
const PITCH: (f64, f64) = (164.0, 40.0);
/// Functions with no known calls are set out in rows of this many.
const COLUMNS: usize = 6;

/// The shortest way to each function from one that nothing calls.
struct CallTree {
    parents: Vec<Option<usize>>,
    depths: Vec<usize>,
    /// Each function comes after its parent, and siblings stay together.
    order: Vec<usize>,
}

impl CallTree {
    fn new(flow: &Flow) -> Self {
        let count = flow.functions.len();
        let (mut callees, mut called) = (vec![Vec::new(); count], vec![false; count]);
        for &(caller, callee) in &flow.calls {
            callees[caller].push(callee);
            called[callee] = true;
        }
        let (mut tree, mut seen) =
            (Self { parents: vec![None; count], depths: vec![0; count], order: Vec::new() }, vec![false; count]);
        let roots = Vec::from_iter([flow.entry].into_iter().chain((0..count).filter(|&it| !called[it])));
        for roots in [roots].into_iter().chain((0..count).map(|stray| vec![stray])) {
            let mut queue: VecDeque<_> =
                roots.into_iter().filter(|&it| !std::mem::replace(&mut seen[it], true)).collect();
            while let Some(function) = queue.pop_front() {
                tree.order.push(function);
                for &callee in callees[function].iter().filter(|&&it| !std::mem::replace(&mut seen[it], true)) {
                    (tree.parents[callee], tree.depths[callee]) = (Some(function), tree.depths[function] + 1);
                    queue.push_back(callee);
                }
            }
        }
        tree
    }

    /// The functions with the highest FIT, each with the way to it while there is room.
    fn choose(&self, ranked: &[usize]) -> Vec<bool> {
        let (mut shown, mut room) = (vec![false; self.parents.len()], MOST_BOXES);
        for &function in ranked {
            let way = std::iter::successors(Some(function), |&it| self.parents[it]).take_while(|&it| !shown[it]);
            let way: Vec<usize> = way.take(room.min(MOST_BOXES / 4)).collect();
            way.iter().for_each(|&it| shown[it] = true);
            room -= way.len();
        }
        shown
    }
}

pub fn call_graph(system: &Metrics) -> Svg {
    let (flow, intervals) =
        (&system.flow, BTreeMap::from_iter(system.functions.iter().map(|it| (&it.name, it.fit_interval))));
    let (mut fits, mut linked) = (vec![0.0; flow.functions.len()], vec![false; flow.functions.len()]);
    flow.streams.iter().filter_map(|it| Some((it.function?, it.fit))).for_each(|(function, fit)| fits[function] += fit);
    flow.calls.iter().for_each(|&(caller, callee)| (linked[caller], linked[callee]) = (true, true));
    let mut ranked: Vec<usize> = (0..fits.len()).filter(|&it| linked[it] || fits[it] > 0.0).collect();
    ranked.sort_by(|&a, &b| fits[b].total_cmp(&fits[a]));
    let (tree, mut svg) = (CallTree::new(flow), Svg::default());
    let Some(&hottest) = ranked.first() else { return svg };
    let shown = tree.choose(&ranked);

    let mut depths: Vec<usize> =
        ranked.iter().filter(|&&it| shown[it] && linked[it]).map(|&it| tree.depths[it]).collect();
    depths.sort_unstable();
    depths.dedup();
    let (mut cells, mut filled) = (vec![None; fits.len()], vec![0; depths.len()]);
    for &function in tree.order.iter().filter(|&&it| shown[it] && linked[it]) {
        let column = depths.partition_point(|&depth| depth < tree.depths[function]);
        cells[function] = Some((column, filled[column] as f64));
        filled[column] += 1;
    }
    let rows = filled.iter().copied().max().unwrap_or(0);
    cells.iter_mut().flatten().for_each(|(column, row)| *row += (rows - filled[*column]) as f64 / 2.0);
    for (index, &function) in ranked.iter().filter(|&&it| shown[it] && !linked[it]).enumerate() {
        cells[function] = Some((index % COLUMNS, (rows + index / COLUMNS) as f64));
    }
    let corner =
        |function: usize| cells[function].map(|(column, row)| (4.0 + PITCH.0 * column as f64, 4.0 + PITCH.1 * row));

    for ((x, y), (to_x, to_y)) in flow.calls.iter().filter_map(|&(caller, callee)| corner(caller).zip(corner(callee))) {
        // A call that does not go rightwards arrives at the right side of its box.
        let (from, to, spread) =
            (x + BOX.0, if to_x > x { to_x } else { to_x + BOX.0 }, if (x, y) == (to_x, to_y) { 8.0 } else { 0.0 });
        let (a, b, pull) =
            (y + BOX.1 / 2.0 - spread, to_y + BOX.1 / 2.0 + spread, if to_x > x { to - 22.0 } else { to + 22.0 });
        svg.draw(format_args!("path class=\"edge\" d=\"M{from},{a} C{},{a} {pull},{b} {to},{b}\"", from + 22.0), "");
    }
    let mut size = (0.0_f64, 0.0_f64);
    for (function, (x, y)) in ranked.iter().filter_map(|&it| Some((it, corner(it)?))) {
        let (name, fit) = (&flow.functions[function], fits[function]);
        let heat = if fit > 0.0 { 0.06 + 0.94 * fit / fits[hottest] } else { 0.0 };
        let rounded = Rounded::figure(fit, intervals.get(name).copied().unwrap_or_default());
        let is_sampled = system.function_ranking.unlisted_fit > 0.0;
        let label = if fit == 0.0 && is_sampled { "none seen".to_owned() } else { format!("{} FIT", rounded.value()) };
        svg.rectangle("box", [x, y, BOX.0, BOX.1], &format!("{name}: {} FIT", rounded.bracketed(" ")));
        let place = format!("x=\"{x}\" y=\"{y}\" width=\"{}\" height=\"{}\"", BOX.0, BOX.1);
        svg.draw(format_args!("rect class=\"heat\" {place} opacity=\"{heat:.2}\""), "");
        svg.label("", (x + BOX.0 / 2.0, y + 9.0), Anchor::Middle, &shortened(name, 17));
        svg.label("", (x + BOX.0 / 2.0, y + 23.0), Anchor::Middle, &label);
        size = (size.0.max(x + BOX.0 + 24.0), size.1.max(y + BOX.1 + 4.0));
    }
    let mut caption = "Each box is shaded by the FIT of the faults that first land in it. ".to_owned();
    caption += if flow.calls.is_empty() { "No calls are known." } else { "Callers are left of their callees." };
    let drawn = cells.iter().flatten().count();
    if drawn < ranked.len() {
        caption += &format!(
            " Of {}, the {drawn} with the highest FIT or on the way to them are shown.",
            count(ranked.len() as u64)
        );
    }
    svg.finish(size, &caption)
}
