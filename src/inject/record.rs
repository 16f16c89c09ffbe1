//! What a campaign keeps of each sampled fault.

use serde::{Deserialize, Serialize};

pub use crate::fault::{FaultModel, Outcome};
use crate::machine::config::ArrayId;

/// Something that can hold a copy of a wrong bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Holder {
    Array(ArrayId),
    Memory,
}

/// The first instruction to read a wrong bit.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FirstRead {
    /// Where it read the bit.
    pub from: Holder,
    /// The instructions completed before it.
    pub instruction: u64,
    pub pc: u64,
    /// `None` if no symbol covers `pc`.
    pub function: Option<String>,
    pub model: FaultModel,
}

/// One fault, drawn uniformly from its array's live bit-cycles.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Record {
    /// The struck bit's number within its array.
    pub bit: u64,
    pub cycle: u64,
    /// The address of the byte that the bit belonged to; registers have none.
    pub address: Option<u64>,
    /// Where the bit was copied first, unless it was read straight from the struck array.
    pub moved_to: Option<Holder>,
    /// `None` if every copy was overwritten or dropped unread.
    pub landing: Option<FirstRead>,
    pub outcome: Outcome,
    /// A bit for each observed function that ever gave wrong results. It is 0 after a crash.
    pub wrong_points: u32,
    /// Crashes that the first release stored have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ending: Option<Ending>,
}

/// How a run ended that did not exit as the fault-free one does.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Ending {
    Exit(i32),
    /// At one of the program's own detections.
    Detection,
    /// By a trap or a hang in this function. The name is empty if no symbol covers the place.
    In(String),
}
