//! The best protections for their cost, as exploration finds them.

use serde::Serialize;

use crate::stats::Interval;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Cost {
    Area,
    Time,
    /// The number of protected parts.
    Count,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Exploration {
    pub name: String,
    pub cost: Cost,
    pub metric: String,
    pub candidates: usize,
    /// Every design has one on the front whose cost and metric exceed its own by this share at most. 0 is exact, and
    /// `None` is that no bound could be proved.
    pub tolerance: Option<f64>,
    /// By rising cost.
    pub front: Vec<Evaluated>,
    pub target: Option<f64>,
    /// The cheapest design on the front whose whole interval meets the target.
    pub cheapest: Option<Evaluated>,
    /// The paper's path: protect the part that the most failures go through, again and again.
    pub greedy: Vec<Trial>,
    pub random: Vec<Trial>,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Evaluated {
    pub cost: f64,
    /// The chosen metric, in FIT.
    pub value: f64,
    pub interval: Interval,
    pub area: f64,
    pub time: f64,
    pub fit: f64,
    pub undetected_fit: f64,
    /// The parts whose protection differs from the system's, each with its new one.
    #[serde(serialize_with = "super::run::as_map")]
    pub protect: Vec<(String, String)>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Trial {
    pub cost: f64,
    pub value: f64,
    /// The part that a greedy step protects, and with what.
    #[serde(serialize_with = "super::run::as_map", skip_serializing_if = "Vec::is_empty")]
    pub adds: Vec<(String, String)>,
}
