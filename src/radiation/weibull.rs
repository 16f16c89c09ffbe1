//! A bit's cross-section as a function of an ion's LET or a proton's energy.

/// `onset` and `width` are in [`Particle::unit`](super::Particle::unit).
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub struct Weibull {
    pub onset: f64,
    pub width: f64,
    pub shape: f64,
    pub saturation_cm2: f64,
}

impl Weibull {
    /// The share of the saturation that is reached at `x`.
    pub fn share(&self, x: f64) -> f64 {
        -(-((x - self.onset).max(0.0) / self.width).powf(self.shape)).exp_m1()
    }

    pub fn cross_section(&self, x: f64) -> f64 {
        self.saturation_cm2 * self.share(x)
    }

    /// The curve as a distribution of thresholds: some of them, each with its probability. They crowd towards the onset,
    /// where a few weak cells meet most of the flux.
    pub(super) fn thresholds(&self, count: usize) -> Vec<(f64, f64)> {
        const EXPONENTS: (f64, f64) = (1e-13, 30.0);
        let exponent = |step: f64| EXPONENTS.0 * (EXPONENTS.1 / EXPONENTS.0).powf(step / count as f64);
        let threshold = |step: f64| {
            let (low, high) = (exponent(step), exponent(step + 1.0));
            let x = self.onset + self.width * exponent(step + 0.5).powf(self.shape.recip());
            (x, (-low).exp() * -(low - high).exp_m1())
        };
        (0..count).map(|step| threshold(step as f64)).collect()
    }
}
