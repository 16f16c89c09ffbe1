//! What the server answers from the model's text alone.

pub mod completion;
pub mod highlight;
pub mod hover;
pub mod names;
pub mod problems;
mod roles;
pub mod symbols;
