//! The lengths of the paths that particles from all directions take through a box with a square face.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, SQRT_2};

/// Between two lengths at which the distribution has a kink.
const STEPS: usize = 100;
const ANGLES: usize = 48;
/// Chords below this share of the shortest edge are too short to matter.
const SHORTEST: f64 = 1e-3;

/// Lengths are in any one unit.
#[derive(Clone, Copy)]
pub struct Volume {
    pub side: f64,
    pub depth: f64,
}

impl Volume {
    /// Some lengths, each with the area whose chords are about that long. The areas add up to a quarter of the surface.
    pub fn chords(self) -> Vec<(f64, f64)> {
        let Self { side, depth } = self;
        let diagonals = [side.hypot(depth), SQRT_2 * side, (SQRT_2 * side).hypot(depth)];
        let mut kinks = [&[SHORTEST * side.min(depth), side, depth][..], &diagonals].concat();
        kinks.sort_by(f64::total_cmp);
        let between = |ends: &[f64]| {
            let (low, high) = (ends[0], ends[1]);
            // The diagonals of a flat box lie close together.
            let steps = ((STEPS as f64 * (high / low).ln()).ceil() as usize).clamp(1, STEPS);
            (0..steps).map(move |step| low * (high / low).powf(step as f64 / steps as f64))
        };
        let lengths = kinks.windows(2).flat_map(between).chain([diagonals[2]]);
        let edges = Vec::from_iter(lengths.map(|length| (length, self.shadow_beyond(length))));
        edges.windows(2).map(|ends| ((ends[0].0 * ends[1].0).sqrt(), (ends[0].1 - ends[1].1).max(0.0))).collect()
    }

    /// The area, across the beam and averaged over all directions, of the chords that are longer than `length`.
    ///
    /// Shifted by that length along the cosines (u, v, w), the box overlaps itself in a volume of
    /// (side − length u) (side − length v) (depth − length w), and the area is the rate at which that shrinks.
    fn shadow_beyond(self, length: f64) -> f64 {
        let Self { side, depth } = self;
        let at_polar_angle = |angle: f64| {
            let (across, down) = angle.sin_cos();
            // The overlap is empty at azimuths within this of an edge.
            let margin = (side / (length * across)).min(1.0).acos();
            let azimuths = FRAC_PI_2 - 2.0 * margin;
            let sum = 2.0 * across * (margin.cos() - margin.sin());
            let product = across * across * (2.0 * margin).cos() / 2.0;
            let walls = (depth - length * down) * (side * sum - 2.0 * length * product);
            let face = down * (side * side * azimuths - side * length * sum + length * length * product);
            (walls + face) * across
        };
        let steepest = (depth / length).min(1.0).acos();
        let [kink, flattest] = [1.0, SQRT_2].map(|reach| (reach * side / length).min(1.0).asin().max(steepest));
        FRAC_2_PI * (simpson(at_polar_angle, steepest, kink) + simpson(at_polar_angle, kink, flattest))
    }
}

fn simpson(function: impl Fn(f64) -> f64, from: f64, to: f64) -> f64 {
    let step = (to - from) / ANGLES as f64;
    let weight = |index: usize| if index.is_multiple_of(ANGLES) { 1.0 } else { [2.0, 4.0][index % 2] };
    let sum = || (0..=ANGLES).map(|index| weight(index) * function(from + step * index as f64)).sum::<f64>();
    if step > 0.0 { step / 3.0 * sum() } else { 0.0 }
}
