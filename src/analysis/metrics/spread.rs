//! The distribution of each metric, as Monte Carlo finds it.

use serde::Serialize;

use crate::stats::Interval;

const BINS: usize = 40;

/// How the probabilities of a measured table are drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Draws {
    Dirichlet,
    Uniform,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Uncertainty {
    pub samples: u64,
    pub draws: Draws,
    pub metrics: Vec<Spread>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Spread {
    pub name: String,
    pub mean: f64,
    pub deviation: f64,
    pub median: f64,
    /// The middle samples, as many as the system's confidence.
    pub interval: Interval,
    /// From the least sample to the greatest, which `histogram` divides evenly.
    pub range: Interval,
    pub histogram: Vec<u64>,
    /// Those that explain most of the variance. Only FIT figures have them.
    pub inputs: Vec<Influence>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Influence {
    pub name: String,
    /// The square of its correlation with the metric.
    pub share: f64,
}

impl Spread {
    pub fn new(name: &str, mut samples: Vec<f64>, confidence: f64) -> Self {
        samples.sort_by(f64::total_cmp);
        let (count, mut range) = (samples.len() as f64, Interval { low: samples[0], high: samples[samples.len() - 1] });
        if range.high - range.low <= 1e-12 * range.high {
            (range, samples) = (Interval::point(range.low), vec![range.low; samples.len()]);
        }
        let quantile = |share: f64| samples[(share * (count - 1.0)).round() as usize];
        let mean = range.low + samples.iter().map(|sample| sample - range.low).sum::<f64>() / count;
        let mut histogram = vec![0; if range.low < range.high { BINS } else { 1 }];
        for sample in &samples {
            histogram[(((sample - range.low) / (range.high - range.low) * BINS as f64) as usize).min(BINS - 1)] += 1;
        }
        Self {
            name: name.to_owned(),
            mean,
            deviation: (samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>() / count).sqrt(),
            median: quantile(0.5),
            interval: Interval { low: quantile((1.0 - confidence) / 2.0), high: quantile((1.0 + confidence) / 2.0) },
            range,
            histogram,
            inputs: Vec::new(),
        }
    }
}
