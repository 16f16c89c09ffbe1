//! What upsets a cell, and how often: the sources, spectra in orbit, and cross-sections from a beam.

mod beam;
mod chords;
mod creme96;
mod fit;
mod headings;
mod rates;
mod sources;
mod spectrum;
mod table;
#[cfg(test)]
mod tests;
mod weibull;

pub use beam::{BeamPoint, BeamResults};
pub use fit::{Fit, Held, fit};
pub use rates::{ion_upsets, proton_upsets};
pub use sources::{BySource, Particle, Source};
pub use spectrum::Spectrum;
pub use table::TableError;
pub use weibull::Weibull;
