//! The words for faults and their outcomes that every layer shares.

pub mod codes;
mod judge;
pub mod layout;
mod tolerance;

pub use judge::{Judge, Outcomes, Output, STDERR, pattern};
use serde::{Deserialize, Serialize};
pub use tolerance::Tolerance;

/// How a faulty run ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Outcome {
    Masked,
    Sdc,
    Crash,
    /// Something noticed the fault and ended the run, before any wrong output.
    Detected,
}

impl Outcome {
    pub fn name(self) -> &'static str {
        match self {
            Self::Masked => "masked",
            Self::Sdc => "sdc",
            Self::Crash => "crash",
            Self::Detected => "detected",
        }
    }
}

/// How a fault shows in an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum FaultModel {
    /// Wrong data in an operand.
    Wdo,
    /// A wrong immediate.
    Dwi,
    /// Another operand used.
    Ofs,
    /// Another instruction run.
    Ir,
}

impl FaultModel {
    pub const ALL: [Self; 4] = [Self::Wdo, Self::Dwi, Self::Ofs, Self::Ir];

    pub fn name(self) -> &'static str {
        ["wdo", "dwi", "ofs", "ir"][self as usize]
    }
}

/// For serde: a field is left out of keys and stored results while it has its default, so that earlier ones stay valid.
pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// The part of a run in which upsets strike.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Exposure {
    /// It begins at an arrival at this function or label, `after` so many others; or else with the run.
    pub from: Option<String>,
    pub after: u64,
    /// It ends so many arrivals later, or on reaching `until`; or else with the run.
    pub count: Option<u64>,
    pub until: Option<String>,
    /// In place of those, when it begins and how long it lasts, in nanoseconds.
    #[serde(default, skip_serializing_if = "is_default")]
    pub start: Option<u64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub time: Option<u64>,
}
