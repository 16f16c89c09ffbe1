//! A declaration's entries as typed values, with what it inherits.

pub mod block;
pub mod constants;
pub mod evaluate;
pub mod inherit;
pub mod structure;
pub mod values;
