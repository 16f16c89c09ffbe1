//! The Weibull curve that best explains a beam test.

use super::{BeamPoint, BeamResults, TableError, Weibull};

const SHAPES: (f64, f64) = (0.2, 20.0);
/// The width is within this factor of the highest value that was tested.
const WIDTHS: (f64, f64) = (1e-4, 20.0);
const ROUNDS: usize = 600;

/// The parameters that are stated, and so not fitted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Held {
    pub onset: Option<f64>,
    pub width: Option<f64>,
    pub shape: Option<f64>,
    pub saturation_cm2: Option<f64>,
}

impl Held {
    /// The curve, if all of it is stated.
    pub fn whole(&self) -> Option<Weibull> {
        Some(Weibull {
            onset: self.onset?,
            width: self.width?,
            shape: self.shape?,
            saturation_cm2: self.saturation_cm2?,
        })
    }

    pub fn free(&self) -> usize {
        [self.onset, self.width, self.shape, self.saturation_cm2].iter().filter(|it| it.is_none()).count()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Fit {
    pub curve: Weibull,
    /// The typical factor between the curve and a run that saw upsets.
    pub scatter: f64,
    /// The share of the saturation that the curve has at the highest value that was tested.
    pub reached: f64,
    /// Whether a run below all that saw upsets saw none, so that the onset lies between two runs.
    pub brackets_onset: bool,
}

/// Counts are fitted by Poisson's likelihood, and cross-sections by least squares of their logarithms.
pub fn fit(results: &BeamResults, held: Held) -> Result<Fit, TableError> {
    let points = &results.points;
    let mut upset = Vec::from_iter(points.iter().filter(|it| it.cross_section_cm2 > 0.0));
    upset.sort_by(|a, b| a.x.total_cmp(&b.x));
    let values = upset.chunk_by(|a, b| a.x == b.x).count();
    if values < held.free().max(1) {
        let cause = format!("upsets were seen at {values} values, which is too few to fit {} parameters", held.free());
        return Err(TableError::new(
            results.line,
            cause,
            "add runs, or state some of `onset`, `width`, `shape` and `saturation`",
        ));
    }
    let (lowest, highest) = (upset[0].x, points.iter().map(|it| it.x).fold(0.0, f64::max));
    if held.onset.is_some_and(|onset| onset >= lowest) {
        let cause = format!("upsets were seen at {lowest}, which is not above the stated `onset`");
        return Err(TableError::new(results.line, cause, "lower `onset`, or leave it to be fitted"));
    }
    let sections = || upset.iter().map(|it| it.cross_section_cm2);
    let (least, most) = (sections().fold(f64::INFINITY, f64::min), sections().fold(0.0, f64::max));
    // Any four numbers stand for a curve within the limits.
    let between = |(low, high): (f64, f64), at: f64| low * (high / low).powf(logistic(at));
    let curve = |[onset, width, shape, saturation]: [f64; 4]| Weibull {
        onset: held.onset.unwrap_or(lowest * logistic(onset)),
        width: held.width.unwrap_or(highest * between(WIDTHS, width)),
        shape: held.shape.unwrap_or(between(SHAPES, shape)),
        saturation_cm2: held.saturation_cm2.unwrap_or(most * saturation.exp()),
    };
    let cost = |at: [f64; 4]| {
        let curve = curve(at);
        points.iter().map(|point| misfit(point, curve.cross_section(point.x), least)).sum::<f64>()
    };
    let starts = [-2.0, 0.0, 2.0].into_iter().flat_map(|onset| [-1.0, 0.5].map(|shape| [onset, 0.5, shape, 0.0]));
    // A simplex can collapse short of the minimum, so each search is made twice.
    let found = starts.map(|start| minimise(&cost, minimise(&cost, start)));
    let curve = curve(found.min_by(|a, b| cost(*a).total_cmp(&cost(*b))).unwrap_or_default());
    let squares = upset.iter().map(|it| (curve.cross_section(it.x).max(TINY) / it.cross_section_cm2).ln().powi(2));
    Ok(Fit {
        curve,
        scatter: (squares.sum::<f64>() / upset.len() as f64).sqrt().exp(),
        reached: curve.share(highest),
        brackets_onset: points.iter().any(|it| it.x < lowest),
    })
}

const TINY: f64 = 1e-100;

fn logistic(x: f64) -> f64 {
    (1.0 + (-x).exp()).recip()
}

/// A cross-section of 0 only says that the true one is small beside the `least` that was measured.
fn misfit(point: &BeamPoint, predicted: f64, least: f64) -> f64 {
    let predicted = predicted.clamp(TINY, TINY.recip());
    match point.counted {
        Some((0.0, exposure)) => predicted * exposure,
        Some((upsets, exposure)) => predicted * exposure - upsets - upsets * (predicted * exposure / upsets).ln(),
        None if point.cross_section_cm2 == 0.0 => (predicted / least).ln_1p().powi(2),
        None => (predicted / point.cross_section_cm2).ln().powi(2),
    }
}

/// Nelder and Mead's simplex search.
fn minimise<const N: usize>(cost: &impl Fn([f64; N]) -> f64, start: [f64; N]) -> [f64; N] {
    let priced = |at: [f64; N]| (at, cost(at));
    let corner = |axis: usize| priced(std::array::from_fn(|index| start[index] + f64::from(index == axis)));
    let mut simplex = Vec::from_iter((0..=N).map(corner));
    let along = |from: [f64; N], to: [f64; N], share: f64| {
        priced(std::array::from_fn(|it| from[it] + share * (to[it] - from[it])))
    };
    for _ in 0..ROUNDS {
        simplex.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (best, worst) = (simplex[0], simplex[N]);
        let centre = std::array::from_fn(|index| simplex[..N].iter().map(|it| it.0[index]).sum::<f64>() / N as f64);
        let reflected = along(centre, worst.0, -1.0);
        if reflected.1 < best.1 {
            simplex[N] = Some(along(centre, worst.0, -2.0)).filter(|it| it.1 < reflected.1).unwrap_or(reflected);
        } else if reflected.1 < simplex[N - 1].1 {
            simplex[N] = reflected;
        } else if let Some(nearer) = Some(along(centre, worst.0, 0.5)).filter(|it| it.1 < worst.1) {
            simplex[N] = nearer;
        } else {
            simplex[1..].iter_mut().for_each(|it| *it = along(best.0, it.0, 0.5));
        }
    }
    simplex.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(start, |it| it.0)
}
