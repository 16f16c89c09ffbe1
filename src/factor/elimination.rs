//! Solves one loop of a chain by taking its states out one at a time.
//!
//! Each pivot is the sum of the ways to go elsewhere, never one minus the chance to stay (Grassmann, Taksar and
//! Heyman). States with few neighbours go first, as sparse rows; what is left has filled in, and is solved densely.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::chain::{Loop, add_scaled, in_registers};

/// Dense rows are eliminated this many at a time, so that they stay in the processor's cache.
const PANEL: usize = 32;
/// How many dense operations cost as much as one sparse one, planning included.
const SPARSE_COST: usize = 1000;
/// The same within a sparse row.
const SINGLE_COST: usize = 2;

/// States are named by their rank in the order of elimination.
pub struct Elimination {
    order: Vec<usize>,
    ranks: Vec<usize>,
    /// For each state, the earlier sparse states that it comes to step to, ascending.
    earlier: Vec<Vec<usize>>,
    /// For each sparse state, the later states that it steps to when it is taken out.
    later: Vec<Targets>,
}

/// Some single states, ascending, and then all `from` one on. Those may include some that it has no step to, since a
/// run of zeros is added faster than steps are picked out.
struct Targets {
    single: Vec<usize>,
    from: usize,
}

impl Targets {
    fn new(mut single: Vec<usize>, count: usize) -> Self {
        single.sort_unstable();
        let from = |kept: usize| single.get(kept).copied().unwrap_or(count);
        let kept = (0..=single.len()).min_by_key(|&kept| SINGLE_COST * kept + count - from(kept)).unwrap_or(0);
        let from = from(kept);
        single.truncate(kept);
        Self { single, from }
    }
}

impl Elimination {
    pub fn plan(system: &Loop) -> Self {
        let count = system.starts.len() - 1;
        let mut outs: Vec<FxHashSet<usize>> =
            (0..count).map(|state| system.steps(state).iter().map(|step| step.0).collect()).collect();
        let mut ins = vec![FxHashSet::default(); count];
        outs.iter().enumerate().for_each(|(from, set)| set.iter().for_each(|&to| _ = ins[to].insert(from)));
        let mut queue: BinaryHeap<_> = (0..count).map(|it| Reverse((ins[it].len() * outs[it].len(), it))).collect();
        let (mut order, mut taken) = (Vec::new(), vec![false; count]);
        let (mut earlier, mut later) = (vec![Vec::new(); count], Vec::new());
        while let Some(Reverse((cost, state))) = queue.pop() {
            if taken[state] || cost != ins[state].len() * outs[state].len() {
                continue;
            }
            if cost > PANEL * PANEL && cost * SPARSE_COST > (count - order.len()).pow(2) {
                break;
            }
            let (sources, targets) = (std::mem::take(&mut ins[state]), std::mem::take(&mut outs[state]));
            for &source in &sources {
                earlier[source].push(order.len());
                outs[source].remove(&state);
                outs[source].extend(targets.iter().filter(|&&target| target != source));
            }
            for &target in &targets {
                ins[target].remove(&state);
                ins[target].extend(sources.iter().filter(|&&source| source != target));
            }
            queue.extend(sources.iter().chain(&targets).map(|&it| Reverse((ins[it].len() * outs[it].len(), it))));
            later.push(targets);
            taken[state] = true;
            order.push(state);
        }
        order.extend((0..count).filter(|&state| !taken[state]));
        let mut ranks = vec![0; count];
        order.iter().enumerate().for_each(|(rank, &state)| ranks[state] = rank);
        let ranked = |targets: FxHashSet<usize>| Targets::new(targets.iter().map(|&it| ranks[it]).collect(), count);
        let later = later.into_iter().map(ranked).collect();
        let earlier = order.iter().map(|&state| std::mem::take(&mut earlier[state])).collect();
        Self { order, ranks, earlier, later }
    }

    pub fn dense_states(&self) -> usize {
        self.order.len() - self.later.len()
    }

    /// The totals, laid out as `system.sides`.
    pub fn solve(&self, system: &Loop) -> Vec<f64> {
        let (count, sparse, stride) = (self.order.len(), self.later.len(), system.width + 1);
        // A row is its steps followed by its side.
        let lengths = self.later.iter().map(|targets| targets.single.len() + count - targets.from + stride);
        let (mut rows, mut row_starts) = (Vec::with_capacity(lengths.sum()), Vec::with_capacity(sparse + 1));
        let (mut work, mut dense) = (vec![0.0; count + stride], Vec::new());
        row_starts.push(0);
        for (rank, &state) in self.order.iter().enumerate() {
            system.steps(state).iter().for_each(|&(target, chance)| work[self.ranks[target]] += chance);
            work[count..].copy_from_slice(system.side(state));
            for &through in &self.earlier[rank] {
                let (chance, row) = (std::mem::take(&mut work[through]), &rows[row_starts[through]..]);
                let Targets { single, from } = &self.later[through];
                single.iter().zip(row).for_each(|(&target, onward)| work[target] += chance * onward);
                add_scaled(&mut work[*from..], chance, &row[single.len()..]);
            }
            work[rank] = 0.0;
            if let Some(Targets { single, from }) = self.later.get(rank) {
                rows.extend(single.iter().map(|&target| std::mem::take(&mut work[target])));
                rows.extend(work[*from..].iter_mut().map(std::mem::take));
                normalise(&mut rows[row_starts[rank]..], stride);
                row_starts.push(rows.len());
            } else {
                dense.extend(work[sparse..].iter_mut().map(std::mem::take));
            }
        }
        let length = count - sparse + stride;
        triangulate(&mut dense, length, stride);

        let (mut totals, mut sum) = (vec![0.0; count * stride], vec![0.0; stride]);
        for rank in (0..count).rev() {
            let row = match rank.checked_sub(sparse) {
                Some(place) => &dense[place * length..][place + 1..length],
                None => &rows[row_starts[rank]..row_starts[rank + 1]],
            };
            let (single, from) = self.later.get(rank).map_or((&[][..], rank + 1), |it| (&it.single, it.from));
            in_registers(
                &mut sum,
                #[inline(always)]
                |sum| {
                    let stride = sum.len();
                    let (steps, side) = row.split_at(row.len() - stride);
                    sum.copy_from_slice(side);
                    for (&target, &chance) in single.iter().zip(steps) {
                        add_scaled(sum, chance, &totals[self.order[target] * stride..][..stride]);
                    }
                    for (&state, &chance) in self.order[from..].iter().zip(&steps[single.len()..]) {
                        add_scaled(sum, chance, &totals[state * stride..][..stride]);
                    }
                    totals[self.order[rank] * stride..][..stride].copy_from_slice(sum);
                },
            );
        }
        totals
    }
}

/// Conditions a row on not staying where it is.
fn normalise(row: &mut [f64], stride: usize) {
    let moving = row[..row.len() - stride].iter().sum::<f64>() + row[row.len() - 1];
    if moving == 0.0 { row.fill(0.0) } else { row.iter_mut().for_each(|value| *value /= moving) }
}

/// Leaves each row, right of its diagonal, with its normalised steps to later states and its side.
fn triangulate(matrix: &mut [f64], length: usize, stride: usize) {
    for first in (0..matrix.len() / length).step_by(PANEL) {
        let rest = &mut matrix[first * length..];
        let (panel, below) = rest.split_at_mut(rest.len().min(PANEL * length));
        for index in 0..panel.len() / length {
            let (done, row) = panel.split_at_mut(index * length);
            pass_through(&mut row[..length], done, first);
            normalise(&mut row[first + index + 1..length], stride);
        }
        below.par_chunks_mut(length).for_each(|row| pass_through(row, panel, first));
    }
}

/// Replaces a row's steps to the states from `first` on by the steps that their rows, `pivots`, take next.
fn pass_through(row: &mut [f64], pivots: &[f64], first: usize) {
    let length = row.len();
    let end = first + pivots.len() / length;
    for (column, pivot) in (first..).zip(pivots.chunks(length)) {
        let chance = row[column];
        add_scaled(&mut row[column + 1..end], chance, &pivot[column + 1..]);
    }
    // Four pivots in one pass save three quarters of the loads and stores of the row.
    let (head, tail) = row.split_at_mut(end);
    for (chances, group) in head[first..].chunks(4).zip(pivots.chunks(4 * length)) {
        let onward = |index: usize| &group[index * length..][end..length];
        if let &[p, q, r, s] = chances {
            let terms = onward(0).iter().zip(onward(1)).zip(onward(2).iter().zip(onward(3)));
            tail.iter_mut().zip(terms).for_each(|(sum, ((a, b), (c, d)))| *sum += p * a + q * b + (r * c + s * d));
        } else {
            chances.iter().enumerate().for_each(|(index, &chance)| add_scaled(tail, chance, onward(index)));
        }
    }
}
