//! Builds a system's tables from what its model declares and what its methods found.

mod builder;
mod codes;
mod declared;
mod estimates;
mod findings;
mod functions;
mod mixture;
mod regions;
mod tasks;
mod upsets;

pub use builder::Builder;
pub use declared::tabulate;
pub use estimates::Estimate;
pub use findings::{Findings, MeasuredRead};
pub use mixture::mixed;
pub use regions::ZoneMap;
