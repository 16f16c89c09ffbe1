//! Reports on solved systems.

pub mod analysis;
pub mod changes;
mod diagnosis;
pub mod estimators;
pub mod exploration;
mod fmeda;
mod page;
mod uncertainty;
pub mod validation;
