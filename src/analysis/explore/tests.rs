//! The search against every design of small problems.

use rand::RngExt;

use super::problem::{Choice, Selection, Term, WAYS};
use super::search::Search;
use crate::stats::{Stream, stream};

fn random_problem(random: &mut Stream, groups: usize) -> Selection {
    let firsts = random.random_range(0..=groups);
    let some = |random: &mut Stream| if random.random_bool(0.15) { 0.0 } else { random.random::<f64>().powi(5) };
    let mut group = |_| {
        let (value, count) = (some(random), random.random_range(1..=2));
        let mut choice = |id| Choice {
            id,
            cost: some(random),
            value: value * some(random),
            factors: [(); WAYS].map(|()| some(random)),
        };
        [Choice { id: 0, cost: 0.0, value, factors: [1.0, 0.5, 1.0, 0.0] }]
            .into_iter()
            .chain((1..=count).map(&mut choice))
            .collect()
    };
    let groups: Vec<Vec<Choice>> = (0..groups).map(&mut group).collect();
    let pairs = (0..firsts).flat_map(|first| (firsts..groups.len()).map(move |second| (first, second)));
    let terms =
        pairs.map(|(first, second)| Term { first, second, weights: [(); WAYS].map(|()| some(random)) }).collect();
    Selection { groups, terms }
}

fn cost_and_value(problem: &Selection, design: &[usize]) -> (f64, f64) {
    let chosen: Vec<_> = problem.groups.iter().zip(design).map(|(group, &id)| group[id]).collect();
    let product =
        |term: &Term, it: usize| term.weights[it] * chosen[term.first].factors[it] * chosen[term.second].factors[it];
    let terms: f64 = problem.terms.iter().flat_map(|term| (0..WAYS).map(|way| product(term, way))).sum();
    (chosen.iter().map(|it| it.cost).sum(), terms + chosen.iter().map(|it| it.value).sum::<f64>())
}

#[test]
fn every_design_is_matched_within_the_tolerance() {
    for trial in 0..150 {
        let problem = random_problem(&mut stream(1, "fronts", trial), 1 + trial as usize % 10);
        let tolerance = [0.0, 0.02, 0.3][trial as usize % 3];
        let mut search = Search::new(tolerance);
        search.add(problem.clone());
        assert_eq!(search.proven_tolerance(), Some(tolerance));
        let points = search.front.thinned(tolerance);
        for point in &points {
            let (cost, value) = cost_and_value(&problem, &search.front.design(point.trail, problem.groups.len()));
            assert!(
                (cost - point.cost).abs() <= 1e-9 * cost + 1e-15 && (value - point.value).abs() <= 1e-9 * value,
                "{trial}"
            );
        }
        let slack = (1.0 + tolerance).powi(2) + 1e-9;
        for mut code in 0..problem.groups.iter().map(Vec::len).product() {
            let design: Vec<usize> = problem.groups.iter().map(|it| (code % it.len(), code /= it.len()).0).collect();
            let (cost, value) = cost_and_value(&problem, &design);
            assert!(
                points.iter().any(|it| it.cost <= cost * slack && it.value <= value * slack),
                "{trial}: {design:?}"
            );
        }
    }
}

/// Too many designs to list, so the exact front, which the test above holds to brute force, stands in for them.
#[test]
fn many_groups_are_matched_within_the_tolerance() {
    for trial in 0..6 {
        let mut problem = random_problem(&mut stream(2, "fronts", trial), 45);
        problem.terms.retain(|term| term.first == 0);
        let [exact, near] = [0.0, 0.01].map(|tolerance| {
            let mut search = Search::new(tolerance);
            search.add(problem.clone());
            assert_eq!(search.proven_tolerance(), Some(tolerance));
            search.front
        });
        let designs: Vec<_> =
            near.points.iter().map(|it| cost_and_value(&problem, &near.design(it.trail, 45))).collect();
        for best in &exact.points {
            assert!(
                designs.iter().any(|it| it.0 <= best.cost * 1.010_001 && it.1 <= best.value * 1.010_001),
                "{trial}"
            );
        }
    }
}
