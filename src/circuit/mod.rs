//! From a transistor netlist to a rate: critical charges on ngspice, and the Hazucha-Svensson formula.

mod bench;
mod deck;
mod lines;
mod ngspice;
mod nominal;
mod rate;
mod survey;

use serde::{Deserialize, Serialize};

pub use bench::{Bench, Device, Level, RISE_TIMES_PS, Size, State};
pub use deck::{Deck, DeckError};
pub use ngspice::{Ngspice, Transcript};
pub use rate::{Collection, Rates, Strike};
pub use survey::{Site, critical_charge, sites};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Channel {
    N,
    P,
}

/// Why a cell has no rate. The strings are what ngspice said.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum CircuitError {
    #[error("ngspice is not on the PATH")]
    NoSimulator,
    #[error("cannot run ngspice: {0}")]
    Host(String),
    #[error("ngspice rejects the circuit or its card")]
    Rejected(String),
    #[error("the simulation does not converge")]
    Diverged(String),
    #[error("the simulation does not end within its time limit")]
    TimedOut(String),
    #[error("the cell does not hold its value")]
    NotHolding(String),
    #[error("no pulse of up to {0:.0} fC flips the cell")]
    NeverFlips(f64),
    /// The model and the SPICE text disagree.
    #[error("{cause}")]
    Mismatch { cause: String, fix: String },
    #[error("the simulation was stopped")]
    Stopped,
}
