//! Faults on the timed core. Of the fast campaign, this shares only the machine and the rule that judges a run.

pub mod flipper;
pub mod plain;
pub mod stepped;
pub mod story;
pub mod stuck;
