//! The ways to measure a system. Each has a folder, with its engine, its jobs and its tables.

pub mod black_box;
pub mod cache_emulator;
pub mod checks;
pub mod injection;
mod method;
pub mod mutants;
mod planning;
pub mod replay;
#[cfg(test)]
mod tests;
pub mod trace_network;
pub mod variables;

pub use method::Method;
pub use planning::{chosen, diagnostics, planning_problem, request};

/// In the order in which they measure, and in which `syra compare` shows them.
pub const ALL: &[&dyn Method] = &[
    &injection::PlainInjection,
    &replay::Replay,
    &mutants::Mutants,
    &trace_network::TraceNetwork,
    &variables::FaultsInVariables,
    &cache_emulator::CacheEmulator,
    &black_box::BlackBoxTasks,
];
