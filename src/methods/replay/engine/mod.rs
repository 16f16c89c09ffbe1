//! Measures the live bit-cycles, samples those alone, and replays each sample on the fast core.

mod campaign;
mod effects;
mod follow;
mod liveness;
mod replay;
mod strays;
mod taint;
mod tracker;

pub use campaign::{Campaign, Sample, Survey};
