//! Reports on the files, the tools and the store.

pub mod problems;
pub mod store;
pub mod tools;
pub mod written;
