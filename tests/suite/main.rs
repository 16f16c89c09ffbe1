//! The integration tests, as one binary so that they are linked once.

mod brute_force;
mod cells;
mod cluster;
mod decisions;
mod declared;
mod editor;
mod emulator;
mod estimators;
mod jobs;
mod layers;
mod manual;
mod measured;
mod mutants;
mod networks;
mod observed;
mod page;
mod processors;
mod release;
mod store;
mod support;
mod tasks;
mod tools;
mod watch;
mod workloads;
