//! Inference on the Bayesian network of a trace, from its first operation to its last.
//!
//! Errors are rare, so the probability of failure is a sum over the error nodes: each one's exposure, times the chance
//! that it alone reaches an active operation. The solver holds the joint distribution of which resources are faulty, as
//! the list of the sets that occur. That is exact. When the list is full, a window ends: its lightest sets are thinned
//! out at random, without bias, so memory stays constant.

use rand::RngExt;

use crate::stats::stream;

/// A set of resources, numbered below 256.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Resources([u128; 2]);

impl Resources {
    pub fn of(resources: impl IntoIterator<Item = u8>) -> Self {
        let mut set = Self::default();
        resources.into_iter().for_each(|it| set.0[usize::from(it / 128)] |= 1 << (it % 128));
        set
    }

    fn and(self, other: Self) -> Self {
        Self([self.0[0] & other.0[0], self.0[1] & other.0[1]])
    }

    fn or(self, other: Self) -> Self {
        Self([self.0[0] | other.0[0], self.0[1] | other.0[1]])
    }

    fn without(self, other: Self) -> Self {
        Self([self.0[0] & !other.0[0], self.0[1] & !other.0[1]])
    }

    fn count(self) -> u32 {
        self.0[0].count_ones() + self.0[1].count_ones()
    }

    pub fn is_empty(self) -> bool {
        self == Self::default()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct TraceNode {
    pub inputs: Resources,
    pub outputs: Resources,
    /// The chance that one faulty input leaves the outputs right. Two faulty inputs never do.
    pub masking: f64,
    /// Whether a wrong result is a failure of the trace.
    pub active: bool,
    /// Resources that nothing reads after this operation.
    pub dropped: Resources,
}

/// How an error's way through the network ends.
#[derive(Clone, Copy, PartialEq)]
pub enum ErrorEnd {
    Masked,
    Failed,
}

/// A set of faulty resources, and where the error came from.
type State<LoadedFrom> = (Resources, LoadedFrom);

pub struct WindowSolver<LoadedFrom = ()> {
    /// Each with the exposure that has led to it.
    states: Vec<(State<LoadedFrom>, f64)>,
    /// The sets that a window hands on to the next.
    kept: usize,
    windows: u64,
    /// The exposure that has reached an active operation.
    pub failed: f64,
}

impl WindowSolver {
    /// The error node of the unit that has just carried out `operation`. Nothing masks it there.
    pub fn expose_unit(&mut self, operation: &TraceNode, exposure: f64) {
        match operation.active {
            true => self.failed += exposure,
            false => self.expose(operation.outputs.without(operation.dropped), (), exposure),
        }
    }
}

impl<LoadedFrom: Copy + Ord> WindowSolver<LoadedFrom> {
    pub fn new(kept: usize) -> Self {
        Self { states: Vec::new(), kept, windows: 0, failed: 0.0 }
    }

    /// An error node of a storage resource that is about to be read.
    pub fn expose(&mut self, resources: Resources, origin: LoadedFrom, exposure: f64) {
        if exposure > 0.0 && !resources.is_empty() {
            self.states.push(((resources, origin), exposure));
        }
    }

    pub fn origins(&mut self) -> impl Iterator<Item = &mut LoadedFrom> {
        self.states.iter_mut().map(|((_, origin), _)| origin)
    }

    /// `ended` hears of the exposure that fails here, and of that which leaves no resource faulty.
    pub fn step(&mut self, operation: &TraceNode, mut ended: impl FnMut(LoadedFrom, ErrorEnd, f64)) {
        let cleared = operation.outputs.or(operation.dropped);
        let (results, touched) = (operation.outputs.without(operation.dropped), cleared.or(operation.inputs));
        // From the end, so that no state is met again once it has been added or moved.
        let mut unseen = self.states.len();
        while let Some(index) = self.states[..unseen].iter().rposition(|((it, _), _)| !it.and(touched).is_empty()) {
            let (((faulty, origin), mass), mut wrong) = (&mut self.states[index], None);
            let masking = match faulty.and(operation.inputs).count() {
                0 => 1.0,
                1 => operation.masking,
                _ => 0.0,
            };
            let (passed, spread) = (*mass * (1.0 - masking), faulty.without(cleared).or(results));
            *faulty = faulty.without(cleared);
            if operation.active {
                self.failed += passed;
                ended(*origin, ErrorEnd::Failed, passed);
                *mass -= passed;
            } else if masking == 0.0 {
                *faulty = spread;
            } else if passed > 0.0 && !results.is_empty() {
                wrong = Some(((spread, *origin), passed));
                *mass -= passed;
            }
            if faulty.is_empty() && *mass > 0.0 {
                ended(*origin, ErrorEnd::Masked, *mass);
            }
            if *mass <= 0.0 || faulty.is_empty() {
                self.states.swap_remove(index);
            }
            self.states.extend(wrong);
            unseen = index;
        }
        if self.states.len() > self.kept.saturating_mul(2) {
            self.end_window();
        }
    }

    fn end_window(&mut self) {
        self.states.sort_by_key(|(state, _)| *state);
        self.states.dedup_by(|next, first| {
            first.1 += if next.0 == first.0 { next.1 } else { 0.0 };
            next.0 == first.0
        });
        if self.states.len() <= self.kept {
            return;
        }
        self.windows += 1;
        let light = self.states.iter().map(|(_, mass)| mass).sum::<f64>() / self.kept as f64;
        let total: f64 = self.states.iter().map(|(_, mass)| mass).filter(|mass| **mass < light).sum();
        let share = total / (total / light).ceil();
        let mut due = share * stream(0, "window", self.windows).random::<f64>();
        self.states.retain_mut(|(_, mass)| {
            if *mass >= light {
                return true;
            }
            due -= *mass;
            let shares = (-due / share).ceil().max(0.0);
            (*mass, due) = (shares * share, due + shares * share);
            shares > 0.0
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn operation(inputs: &[u8], output: u8, masking: f64, active: bool) -> TraceNode {
        let [inputs, outputs] = [inputs, &[output]].map(|it| Resources::of(it.iter().copied()));
        TraceNode { inputs, outputs, masking, active, dropped: Resources::default() }
    }

    /// The paper's example, `R3 = R1 AND R2` and then `R1 = R3 ADD R2`, summed over every state of its network.
    #[test]
    fn two_instructions_match_exact_inference() {
        const RATE: f64 = 1e-9;
        let (exposures, and, add) = ([5.0, 3.0, 1.0, 2.0, 7.0, 1.0], 0.5, 0.125);
        let output = |unit: bool, a: bool, b: bool, masking: f64| match (unit, a, b) {
            (false, false, false) => 0.0,
            (false, true, false) | (false, false, true) => 1.0 - masking,
            _ => 1.0,
        };
        let mut exact = 0.0;
        for state in 0..1 << 7 {
            let [r1, r2, and_unit, r3_later, r2_later, add_unit, r3] =
                std::array::from_fn(|node| state >> node & 1 == 1);
            let chance = |faulty: bool, probability: f64| if faulty { probability } else { 1.0 - probability };
            let error = |node: usize| chance(state >> node & 1 == 1, -(-RATE * exposures[node]).exp_m1());
            let prior = (0..6).map(error).product::<f64>() * chance(r3, output(and_unit, r1, r2, and));
            exact += prior * output(add_unit, r3 || r3_later, r2 || r2_later, add);
        }

        let mut solver = WindowSolver::new(usize::MAX);
        let trace = [([1, 2], operation(&[1, 2], 3, and, false)), ([3, 2], operation(&[3, 2], 1, add, true))];
        for ((registers, operation), exposures) in trace.iter().zip(exposures.chunks(3)) {
            registers
                .iter()
                .zip(exposures)
                .for_each(|(&it, &exposure)| solver.expose(Resources::of([it]), (), exposure));
            solver.step(operation, |_, _, _| {});
            solver.expose_unit(operation, exposures[2]);
        }
        assert!((solver.failed * RATE / exact - 1.0).abs() < 1e-6, "{} against {exact}", solver.failed * RATE);
    }

    #[test]
    fn windows_give_what_the_whole_network_does() {
        let mut errors = Vec::new();
        for trial in 0..10 {
            let mut random = stream(1, "trace", trial);
            let mut solvers = [WindowSolver::new(1 << 12), WindowSolver::new(super::super::builder::KEPT_SETS)];
            for _ in 0..400 {
                let [a, b, output] = [(); 3].map(|()| random.random_range(0..12));
                let step = operation(&[a, b], output, random.random_range(0.0..0.6), random.random_ratio(1, 12));
                let exposure = random.random_range(0.0..20.0);
                for solver in &mut solvers {
                    solver.expose(Resources::of([a]), (), exposure);
                    solver.step(&step, |_, _, _| {});
                }
            }
            let [whole, windowed] = &solvers;
            assert!(whole.windows == 0 && windowed.windows > 0);
            errors.push(windowed.failed / whole.failed - 1.0);
        }
        // Thinning adds noise, and no bias.
        let bias = errors.iter().sum::<f64>() / errors.len() as f64;
        assert!(bias.abs() < 0.01 && errors.iter().all(|error| error.abs() < 0.05), "{errors:?}");
    }
}
