//! Wrong results return to one caller at a time: a walk up the call graph, solved as an absorbing chain.

use rustc_hash::FxHashMap;

use super::{Responses, Watch};
use crate::diagnostic::{Code, Diagnostic};
use crate::factor::Chain;
use crate::lower::tables::{Point, Tables};
use crate::lower::{Place, Problem};

/// A point maps what it saw once, so inside a recursion the walk remembers the points that it has passed. That doubles
/// the states with each point; they may add this many.
const MOST_EXTRA_STATES: usize = 1 << 20;
/// In a recursion that nothing calls, a walk might go on for ever. This chance of stopping ends it, and is too small
/// to show in any sum.
const STOP: f64 = 1e-100;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct State {
    /// It has just given wrong results.
    function: usize,
    /// Whether its point has yet to map them.
    mapping: bool,
    worst: usize,
    /// The points of this recursion that have drawn their mode, a bit for each.
    drawn: u64,
    /// The watched functions that have gone wrong, a bit for each.
    witnessed: u8,
}

pub struct Walk {
    chain: Chain,
    states: Vec<State>,
    /// Each source and its first state.
    starts: Vec<(usize, usize)>,
    /// For each function, whether the evidence says that it never went wrong, and whether its walks need `STOP`.
    ruled_out: Vec<bool>,
    endless: Vec<bool>,
    all_witnessed: u8,
}

struct StateFinder<'a> {
    tables: &'a Tables,
    watch: &'a Watch,
    calls: Chain,
    /// Each point's bit in `drawn`. It has none if it is passed once at most, or always maps to the same mode.
    bits: Vec<u64>,
    states: Vec<State>,
    numbers: FxHashMap<State, usize>,
}

impl Walk {
    pub fn new(tables: &Tables, sources: &[usize], watch: &Watch) -> Result<Self, Problem> {
        let functions = &tables.functions;
        let calls = Chain::new(functions.iter().map(|it| it.callers.iter().map(|caller| caller.function)));
        let bits = point_bits(tables, &calls).ok_or_else(|| too_many_points(tables))?;
        let mut leaves = vec![false; functions.len()];
        for (index, function) in functions.iter().enumerate() {
            let elsewhere = function.callers.iter().any(|it| calls.component(it.function) != calls.component(index));
            leaves[calls.component(index)] |= elsewhere || function.outside > 0.0;
        }
        let endless = (0..functions.len()).map(|index| !leaves[calls.component(index)]).collect();
        let mut ruled_out = vec![false; functions.len()];
        watch.right.iter().for_each(|&function| ruled_out[function] = true);

        let mut explorer =
            StateFinder { tables, watch, calls, bits, states: Vec::new(), numbers: FxHashMap::default() };
        let fresh = |function| State { function, mapping: false, worst: 0, drawn: 0, witnessed: 0 };
        let starts = sources.iter().map(|&source| (source, explorer.enter(source, fresh(source)))).collect();
        let most = MOST_EXTRA_STATES + ((2 * functions.len() * tables.severities()) << watch.wrong.len());
        let mut steps = Vec::new();
        while let Some(&state) = explorer.states.get(steps.len()) {
            if explorer.states.len() > most {
                return Err(too_many_points(tables));
            }
            steps.push(if ruled_out[state.function] { Vec::new() } else { explorer.steps(state) });
        }
        let all_witnessed = (0..watch.wrong.len()).map(|bit| 1 << bit).sum();
        Ok(Self { chain: Chain::new(steps), states: explorer.states, starts, ruled_out, endless, all_witnessed })
    }

    pub fn solve(&self, tables: &Tables, values: &[f64]) -> Responses {
        let width = tables.severities();
        let (mut chances, mut exits) = (Vec::with_capacity(2 * self.states.len()), vec![0.0; self.states.len()]);
        let mut gains = vec![0.0; self.states.len() * width];
        for ((state, exit), gain) in self.states.iter().zip(&mut exits).zip(gains.chunks_mut(width)) {
            let function = &tables.functions[state.function];
            if self.ruled_out[state.function] {
                *exit = 1.0;
            } else if let Some(point) = function.point.filter(|_| state.mapping) {
                let chance =
                    |mode| if mode == 0 { point.on_sdc.rest(values) } else { point.on_sdc.of(values)[mode - 1] };
                chances.extend(possible_modes(tables, point).map(chance));
            } else {
                let (mut ends, mut crashes) = (if self.endless[state.function] { STOP } else { function.outside }, 0.0);
                for caller in &function.callers {
                    let (sdc, crash) = caller.effect.pair(values);
                    chances.push(caller.share * sdc);
                    crashes += caller.share * crash;
                    ends += caller.share * caller.effect.rest(values);
                }
                *exit = ends + crashes;
                if state.witnessed == self.all_witnessed {
                    (gain[state.worst], gain[width - 1]) = (ends, crashes);
                }
            }
        }
        self.chain.solve(&chances, &exits, &mut gains);
        let mut severities = vec![0.0; tables.functions.len() * width];
        for &(source, state) in &self.starts {
            severities[source * width..][..width].copy_from_slice(&gains[state * width..][..width]);
        }
        Responses { width, severities, errors: Vec::new() }
    }
}

impl StateFinder<'_> {
    fn number(&mut self, state: State) -> usize {
        *self.numbers.entry(state).or_insert_with(|| {
            self.states.push(state);
            self.states.len() - 1
        })
    }

    /// The state in which `function` has gone wrong next.
    fn enter(&mut self, function: usize, before: State) -> usize {
        let same_recursion = self.calls.component(function) == self.calls.component(before.function);
        let drawn = if same_recursion { before.drawn } else { 0 };
        let mapping = self.tables.functions[function].point.is_some() && drawn & self.bits[function] == 0;
        let witness = self.watch.wrong.iter().position(|&watched| watched == function).map_or(0, |bit| 1 << bit);
        self.number(State { function, mapping, worst: before.worst, drawn, witnessed: before.witnessed | witness })
    }

    fn steps(&mut self, state: State) -> Vec<usize> {
        let (tables, drawn) = (self.tables, state.drawn | self.bits[state.function]);
        let function = &tables.functions[state.function];
        match function.point.filter(|_| state.mapping) {
            Some(point) => possible_modes(tables, point)
                .map(|mode| self.number(State { mapping: false, worst: state.worst.max(mode), drawn, ..state }))
                .collect(),
            None => function.callers.iter().map(|caller| self.enter(caller.function, state)).collect(),
        }
    }
}

/// The severities that a point can map wrong results to, whatever its margins come to.
fn possible_modes(tables: &Tables, point: Point) -> impl Iterator<Item = usize> {
    let (numbers, row) = (&tables.numbers, point.on_sdc);
    let masks = numbers.has_margin(row) || row.rest(&numbers.values) > 0.0;
    let modes = row.range().zip(1..).filter(|&(index, _)| numbers.limits(index).1 > 0.0).map(|(_, mode)| mode);
    masks.then_some(0).into_iter().chain(modes)
}

fn point_bits(tables: &Tables, calls: &Chain) -> Option<Vec<u64>> {
    let mut used = vec![0; tables.functions.len()];
    let bit = |(index, function): (usize, &crate::lower::Function)| {
        let recursive = calls.component_size(index) > 1 || function.callers.iter().any(|it| it.function == index);
        if !function.point.is_some_and(|point| recursive && possible_modes(tables, point).count() > 1) {
            return Some(0);
        }
        used[calls.component(index)] += 1;
        1_u64.checked_shl(used[calls.component(index)] - 1)
    };
    tables.functions.iter().enumerate().map(bit).collect()
}

fn too_many_points(tables: &Tables) -> Problem {
    let cause = "too many observation points that map wrong results by chance lie in one recursion";
    let fix = "each of them doubles the work: keep about a dozen, or observe the function that calls the recursion";
    Diagnostic::new(Code::LimitExceeded, cause, fix).at(Place::new(&tables.origin, &[])).into()
}
