//! Confidence intervals and reproducible random streams.

mod interval;
mod random;

pub use interval::{Interval, clopper_pearson, normal_quantile};
pub use random::{Stream, stream};

/// Two digits, for a figure that is only a bound.
pub fn rough(value: f64) -> String {
    let rounded = format!("{value:.1e}");
    rounded.parse::<f64>().ok().filter(|it| *it == 0.0 || (1e-3..1e7).contains(it)).map_or(rounded, |it| it.to_string())
}
