//! Absorbing Markov chains: what a walk collects on its way out, from every starting state.
//!
//! A chain is a factor graph unrolled without end, so loops are solved here and enter a graph as one table.

use std::sync::OnceLock;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::elimination::Elimination;

/// If elimination would leave more states than this in a dense block, sweeps are tried first. They are faster if walks
/// leave the loop soon.
const SMALL_BLOCK: usize = 200;
const MOST_SWEEPS: usize = 400;

/// The shape of a chain. It serves any probabilities.
pub struct Chain {
    /// The steps of state `s` are `starts[s]..starts[s + 1]`.
    starts: Vec<usize>,
    targets: Vec<usize>,
    /// Each comes after all that it can step to.
    components: Vec<Component>,
    /// Each state's component, and its place in it.
    places: Vec<(usize, usize)>,
}

struct Component {
    states: Vec<usize>,
    elimination: OnceLock<Elimination>,
}

/// The equations of one loop, with states numbered by their place in it.
pub(super) struct Loop {
    pub starts: Vec<usize>,
    /// Steps to other states of the loop.
    pub steps: Vec<(usize, f64)>,
    /// For each state, `width` gains and then its chance of leaving the loop.
    pub sides: Vec<f64>,
    pub width: usize,
}

impl Loop {
    #[inline]
    pub fn steps(&self, state: usize) -> &[(usize, f64)] {
        &self.steps[self.starts[state]..self.starts[state + 1]]
    }

    #[inline]
    pub fn side(&self, state: usize) -> &[f64] {
        &self.sides[state * (self.width + 1)..][..=self.width]
    }

    /// Gauss-Seidel sweeps from zero only rise. The last column is the chance of having left, which proves that a
    /// sweep that changes nothing has the whole answer.
    fn sweep(&self) -> Option<Vec<f64>> {
        let stride = self.width + 1;
        let (mut values, mut row) = (vec![0.0; self.sides.len()], vec![0.0; stride]);
        for _ in 0..MOST_SWEEPS {
            let mut changed = false;
            for state in 0..self.starts.len() - 1 {
                row.copy_from_slice(self.side(state));
                let mut moving = row[self.width];
                for &(target, chance) in self.steps(state) {
                    add_scaled(&mut row, chance, &values[target * stride..]);
                    moving += chance;
                }
                for (old, new) in values[state * stride..].iter_mut().zip(row.iter().map(|sum| sum / moving)) {
                    changed |= new > *old;
                    *old = new;
                }
            }
            if !changed {
                return values.chunks(stride).all(|row| row[self.width] > 1.0 - 1e-13).then_some(values);
            }
        }
        None
    }
}

impl Chain {
    /// Takes the states that each state can step to. Steps are numbered in that order.
    pub fn new<Steps: IntoIterator<Item = usize>>(states: impl IntoIterator<Item = Steps>) -> Self {
        let (mut starts, mut targets) = (vec![0], Vec::new());
        for steps in states {
            targets.extend(steps);
            starts.push(targets.len());
        }
        let mut graph = DiGraph::<(), (), usize>::default();
        starts[1..].iter().for_each(|_| _ = graph.add_node(()));
        for (state, range) in starts.windows(2).enumerate() {
            graph.extend_with_edges(targets[range[0]..range[1]].iter().map(|&target| (state, target)));
        }
        let mut places = vec![(0, 0); starts.len() - 1];
        let mut components = Vec::new();
        for nodes in kosaraju_scc(&graph) {
            let states: Vec<usize> = nodes.iter().map(|node| node.index()).collect();
            states.iter().enumerate().for_each(|(place, &state)| places[state] = (components.len(), place));
            components.push(Component { states, elimination: OnceLock::new() });
        }
        Self { starts, targets, components, places }
    }

    /// The loop that a state belongs to, as a number that is higher than those of the states it can go on to.
    #[inline]
    pub fn component(&self, state: usize) -> usize {
        self.places[state].0
    }

    pub fn component_size(&self, state: usize) -> usize {
        self.components[self.component(state)].states.len()
    }

    /// `chances` has one entry for each step, and `exits` the rest of each state's probability. `gains` holds a row of
    /// non-negative numbers for each state, collected at every visit; it is replaced by the expected totals. A walk
    /// that can never end collects nothing.
    ///
    /// Nothing is subtracted, so tiny results keep their relative precision.
    pub fn solve(&self, chances: &[f64], exits: &[f64], gains: &mut [f64]) {
        let width = gains.len().checked_div(exits.len()).unwrap_or(0);
        let mut row = vec![0.0; width];
        for component in &self.components {
            let &[state] = &component.states[..] else {
                self.solve_loop(component, chances, exits, gains, width);
                continue;
            };
            in_registers(
                &mut row,
                #[inline(always)]
                |row| {
                    let (width, mut leaving) = (row.len(), exits[state]);
                    row.copy_from_slice(&gains[state * width..][..width]);
                    for (target, chance) in self.steps(state, chances).filter(|step| step.0 != state) {
                        add_scaled(row, chance, &gains[target * width..][..width]);
                        leaving += chance;
                    }
                    let scale = if leaving == 0.0 { 0.0 } else { leaving.recip() };
                    gains[state * width..][..width].iter_mut().zip(&*row).for_each(|(gain, sum)| *gain = sum * scale);
                },
            );
        }
    }

    #[inline]
    fn steps(&self, state: usize, chances: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        let range = self.starts[state]..self.starts[state + 1];
        self.targets[range.clone()].iter().copied().zip(chances[range].iter().copied())
    }

    fn solve_loop(&self, component: &Component, chances: &[f64], exits: &[f64], gains: &mut [f64], width: usize) {
        let count = component.states.len();
        let (mut starts, mut steps) = (Vec::with_capacity(count + 1), Vec::with_capacity(2 * count));
        let mut sides = vec![0.0; count * (width + 1)];
        starts.push(0);
        for (&state, side) in component.states.iter().zip(sides.chunks_mut(width + 1)) {
            in_registers(
                side,
                #[inline(always)]
                |side| {
                    let width = side.len() - 1;
                    side[..width].copy_from_slice(&gains[state * width..][..width]);
                    side[width] = exits[state];
                    for (target, chance) in self.steps(state, chances).filter(|step| step.0 != state) {
                        if self.component(target) == self.component(state) {
                            steps.push((self.places[target].1, chance));
                        } else {
                            add_scaled(&mut side[..width], chance, &gains[target * width..][..width]);
                            side[width] += chance;
                        }
                    }
                },
            );
            starts.push(steps.len());
        }
        let system = Loop { starts, steps, sides, width };
        let elimination = component.elimination.get_or_init(|| Elimination::plan(&system));
        let swept = if elimination.dense_states() > SMALL_BLOCK { system.sweep() } else { None };
        let values = swept.unwrap_or_else(|| elimination.solve(&system));
        for (&state, row) in component.states.iter().zip(values.chunks(width + 1)) {
            gains[state * width..][..width].copy_from_slice(&row[..width]);
        }
    }
}

/// Lets `work` add to a row. A short one is copied to an array of fixed length, which the compiler keeps in registers
/// and whose loops it unrolls.
#[inline(always)]
pub fn in_registers(row: &mut [f64], mut work: impl FnMut(&mut [f64])) {
    #[inline(always)]
    fn fixed<const LENGTH: usize>(row: &mut [f64], work: &mut impl FnMut(&mut [f64])) {
        let mut copy: [f64; LENGTH] = std::array::from_fn(|index| row[index]);
        work(&mut copy);
        row[..LENGTH].copy_from_slice(&copy);
    }
    match row.len() {
        3 => fixed::<3>(row, &mut work),
        4 => fixed::<4>(row, &mut work),
        5 => fixed::<5>(row, &mut work),
        6 => fixed::<6>(row, &mut work),
        _ => work(row),
    }
}

/// Stops at the end of the shorter slice.
#[inline]
pub(super) fn add_scaled(sum: &mut [f64], factor: f64, terms: &[f64]) {
    sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}
