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
    /// The address of the byte that the bit belonged to; registers have none. Under a kernel, it is the virtual address
    /// by which its page was last used.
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
    /// The cycles from the upset until the program, or its watchdog, detected it. If that was too late, it is a crash.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub detected_after: Option<u64>,
    /// If the event flipped other bits too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cluster: Option<StruckCluster>,
}

/// How a run ended that did not exit as the fault-free one does.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Ending {
    Exit(i32),
    /// At one of the program's own detections.
    Detection,
    /// By a trap or a hang in this function. The name is empty if no symbol covers the place.
    In(String),
    /// By an oops, a panic or a hang of the whole machine.
    SystemCrash,
}

/// A cluster that was drawn round a live bit.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct StruckCluster {
    /// Empty if it would stick out of the array.
    pub bits: Vec<u64>,
    /// Those of them that the fault-free run reads, in that order, each with whether its line is clean then.
    pub reads: Vec<(u64, bool)>,
}

impl Record {
    /// A fault that has done nothing yet.
    pub fn new(bit: u64, cycle: u64) -> Record {
        let outcome = Outcome::Masked;
        Record {
            bit,
            cycle,
            address: None,
            moved_to: None,
            landing: None,
            outcome,
            wrong_points: 0,
            ending: None,
            detected_after: None,
            cluster: None,
        }
    }

    /// All that it flips.
    pub fn bits(&self) -> &[u64] {
        self.cluster.as_ref().map_or(std::slice::from_ref(&self.bit), |cluster| &cluster.bits)
    }

    /// A cluster can be drawn round each of its live bits, and counts only for the one that is read first.
    pub fn counts(&self) -> bool {
        self.cluster.as_ref().is_none_or(|cluster| cluster.reads.first().is_some_and(|read| read.0 == self.bit))
    }
}

impl Record {
    pub fn fails(&self) -> bool {
        self.outcome != Outcome::Masked || self.wrong_points != 0
    }
}
