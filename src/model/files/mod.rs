//! The files of a model: their text, their imports and the positions in them.

pub mod database;
pub mod outline;
pub mod places;
pub mod scope;
pub mod search;
pub mod snapshot;
pub mod stdlib;
