//! The figures of a page.

pub mod calls;
pub mod charts;
pub mod sankey;
