//! The figures of one failure mode.

use serde::Serialize;

use crate::analysis::gauge::Figure;
use crate::stats::Interval;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Mode {
    pub name: String,
    pub avf: f64,
    pub fit: f64,
    pub fit_interval: Interval,
}

impl Mode {
    pub(super) fn new((name, figure): &(&str, Figure)) -> Self {
        Self { name: (*name).to_owned(), avf: figure.avf, fit: figure.fit, fit_interval: figure.fit_interval }
    }
}
