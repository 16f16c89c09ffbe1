//! Reports on solved systems.

pub mod analysis;
pub mod changes;
pub mod diagnosis;
pub mod estimators;
pub mod exploration;
pub mod fmeda;
mod page;
mod uncertainty;
pub mod validation;
