//! Quantities and their dimensions.

mod quantity;
mod table;

pub use quantity::*;
pub use table::{UNITS, Unit};
