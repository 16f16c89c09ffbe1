//! Reports on solved systems.

pub mod analysis;
pub mod changes;
mod diagnosis;
pub mod estimators;
pub mod exploration;
mod faults;
mod fmeda;
mod page;
mod places;
mod sources;
mod story;
mod uncertainty;
pub mod validation;
pub mod verdicts;
