//! The choice of protections as pure optimisation: pick one choice from each group, for a low cost and a low value.
//!
//! Costs add up. Values add up too, but for terms that multiply the factors of two groups' choices: an upset must pass
//! both its array's protection and its function's. Every number is non-negative.

/// A number for each way through a protection: passed and detected, and the same for faults that came early.
pub type Ways = [f64; WAYS];
pub const WAYS: usize = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Choice {
    /// What the caller knows it by.
    pub id: usize,
    pub cost: f64,
    pub value: f64,
    pub factors: Ways,
}

/// A group is `first` in all its terms, or `second` in all.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Term {
    pub first: usize,
    pub second: usize,
    pub weights: Ways,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Selection {
    pub groups: Vec<Vec<Choice>>,
    pub terms: Vec<Term>,
}

impl Term {
    pub fn value(&self, one: Ways, other: Ways) -> f64 {
        (0..WAYS).map(|it| self.weights[it] * one[it] * other[it]).sum()
    }
}

/// One move along a group's convex hull.
#[derive(Clone, Copy)]
pub struct Step {
    pub group: usize,
    pub choice: usize,
    pub cost: f64,
    pub gain: f64,
}

/// The best that independent groups can do if choices may be mixed: a convex curve, whose corners are real designs.
pub struct Curve {
    /// Each group's choice at the first corner.
    pub starts: Vec<(usize, usize)>,
    /// The best gain for its cost first.
    pub steps: Vec<Step>,
    /// The cost and value before each step, and after the last.
    pub corners: Vec<(f64, f64)>,
}

/// Groups that do not interact, each with the value of each of its choices.
pub struct Separable {
    pub cost: f64,
    pub value: f64,
    pub groups: Vec<(usize, Vec<f64>)>,
}

impl Selection {
    /// Drops the choices that another matches in every way, and the terms that no longer join two open groups. Each
    /// group ends up in order of cost; of equal choices, the first stays.
    pub fn simplify(&mut self) {
        self.terms.retain(|term| term.weights != [0.0; WAYS]);
        let mut matters = vec![[false; WAYS]; self.groups.len()];
        for term in &self.terms {
            for group in [term.first, term.second] {
                matters[group] = std::array::from_fn(|it| matters[group][it] || term.weights[it] > 0.0);
            }
        }
        for (group, matters) in self.groups.iter_mut().zip(matters) {
            let as_good = |a: &Choice, b: &Choice| {
                a.cost <= b.cost
                    && a.value <= b.value
                    && (0..WAYS).all(|it| !matters[it] || a.factors[it] <= b.factors[it])
            };
            for choice in std::mem::take(group) {
                if !group.iter().any(|kept| as_good(kept, &choice)) {
                    group.retain(|kept| !as_good(&choice, kept));
                    group.push(choice);
                }
            }
            group.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        }
        let (groups, before) = (&mut self.groups, self.terms.len());
        self.terms.retain(|term| {
            let pairs = [(term.first, term.second), (term.second, term.first)];
            let Some((settled, open)) = pairs.into_iter().find(|pair| groups[pair.0].len() == 1) else { return true };
            let factors = groups[settled][0].factors;
            groups[open].iter_mut().for_each(|choice| choice.value += term.value(factors, choice.factors));
            false
        });
        if self.terms.len() < before {
            self.simplify();
        }
    }

    /// A lower bound on every design that makes the `decided` choices; exact once one group of each term is decided.
    /// For two open factors it is McCormick's: `a b >= a_least b + a b_least - a_least b_least`.
    pub fn relax(&self, decided: &[Option<usize>]) -> Separable {
        let least = |(group, decided): (&Vec<Choice>, &Option<usize>)| match decided {
            Some(choice) => group[*choice].factors,
            None => std::array::from_fn(|it| group.iter().map(|choice| choice.factors[it]).fold(f64::MAX, f64::min)),
        };
        let least: Vec<Ways> = self.groups.iter().zip(decided).map(least).collect();
        let (mut cost, mut value, mut slopes) = (0.0, 0.0, vec![[0.0; WAYS]; self.groups.len()]);
        for term in &self.terms {
            value += term.value(least[term.first], least[term.second]);
            for (group, other) in [(term.first, term.second), (term.second, term.first)] {
                slopes[group] = std::array::from_fn(|it| slopes[group][it] + term.weights[it] * least[other][it]);
            }
        }
        let mut groups = Vec::new();
        for (index, group) in self.groups.iter().enumerate() {
            let above = |choice: &Choice, it: usize| slopes[index][it] * (choice.factors[it] - least[index][it]);
            match decided[index] {
                Some(choice) => (cost, value) = (cost + group[choice].cost, value + group[choice].value),
                None => groups.push((
                    index,
                    group.iter().map(|it| (0..WAYS).fold(it.value, |sum, way| sum + above(it, way))).collect(),
                )),
            }
        }
        Separable { cost, value, groups }
    }

    pub fn curve<'a>(
        &self,
        mut cost: f64,
        mut value: f64,
        groups: impl Iterator<Item = &'a (usize, Vec<f64>)>,
    ) -> Curve {
        let (mut starts, mut steps, mut hull) = (Vec::new(), Vec::new(), Vec::<usize>::new());
        for (group, values) in groups {
            let price = |choice: usize| self.groups[*group][choice].cost;
            let step = |from: usize, to: usize| Step {
                group: *group,
                choice: to,
                cost: price(to) - price(from),
                gain: values[from] - values[to],
            };
            hull.clear();
            for choice in 0..values.len() {
                if hull.last().is_some_and(|&last| values[last] <= values[choice]) {
                    continue;
                }
                while match hull[..] {
                    [.., last] if price(last) == price(choice) => true,
                    [.., before, last] => step(before, last).payoff() <= step(last, choice).payoff(),
                    _ => false,
                } {
                    hull.pop();
                }
                hull.push(choice);
            }
            starts.push((*group, hull[0]));
            steps.extend(hull.windows(2).map(|pair| step(pair[0], pair[1])));
            (cost, value) = (cost + price(hull[0]), value + values[hull[hull.len() - 1]]);
        }
        steps.sort_by(|a, b| b.payoff().total_cmp(&a.payoff()));
        Curve::new(cost, value, starts, steps)
    }
}

impl Curve {
    /// `cost` is that of the first corner, and `value` that of the last.
    pub fn new(cost: f64, value: f64, starts: Vec<(usize, usize)>, steps: Vec<Step>) -> Self {
        // Values are summed from the far end, where they are smallest, so that a value of 0 stays exact.
        let mut corners = vec![(cost, value); steps.len() + 1];
        for (index, back) in (0..steps.len()).zip((0..steps.len()).rev()) {
            corners[index + 1].0 = corners[index].0 + steps[index].cost;
            corners[back].1 = corners[back + 1].1 + steps[back].gain;
        }
        Self { starts, steps, corners }
    }
}

impl Separable {
    pub fn values(&self, group: usize) -> &[f64] {
        &self.groups[self.groups.partition_point(|it| it.0 < group)].1
    }
}

impl Step {
    fn payoff(&self) -> f64 {
        self.gain / self.cost
    }
}
