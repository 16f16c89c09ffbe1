//! Measures the live bit-cycles, samples those alone, and replays each sample on the fast core.

mod campaign;
mod checked;
mod early;
mod effects;
mod finder;
mod liveness;
mod mistranslations;
mod passes;
mod replay;
mod sample;
mod strays;
mod stretches;
mod taint;
mod tracker;
mod watchlist;

pub use campaign::{Campaign, Found, Survey};
pub use checked::{UnderCode, under_code};
pub use early::{FaultId, early_faults};
pub use passes::Passes;
pub use sample::{Growing, Sample};
#[cfg(test)]
pub use stretches::Stretches;
