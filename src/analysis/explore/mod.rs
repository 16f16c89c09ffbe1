//! The best protections for their cost. Nothing is simulated: a protection only changes the tables.

mod explorer;
mod front;
mod problem;
mod search;
mod space;
#[cfg(test)]
mod tests;

pub use explorer::{Goal, explore};
