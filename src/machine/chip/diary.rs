//! What a fault-free run has done with its chip, for messages and notes. No outcome depends on it.

use std::collections::BTreeMap;

use crate::machine::trap::Trap;
use crate::machine::uop::Location;

/// Keeps a run that writes all over a large device from filling the host's memory.
const MOST_ADDRESSES: usize = 4096;
const KEPT_WRITES: u64 = 200;

#[derive(Clone, Debug, Default)]
pub struct Diary {
    /// How often each exception started.
    pub exceptions: BTreeMap<u32, u64>,
    pub faults: u64,
    /// The one that began the latest episode of fault handling.
    pub fault: Option<Fault>,
    /// The writes to each address of a device, other than outputs and watchdogs.
    pub unjudged: BTreeMap<u64, Writes>,
    /// How often each address of a device was read where no register is declared.
    pub unmodelled: BTreeMap<u64, u64>,
    /// The latest run of equal reads, and the longest.
    pub poll: Poll,
    pub longest_poll: Poll,
    /// Whether it ever waited for an interrupt that could not come.
    pub waited_in_vain: bool,
    /// Where it jumped to itself with no interrupt left to come.
    pub stranded_at: Option<Location>,
    /// How often an instruction has needed the chip.
    pub uses: u64,
}

#[derive(Clone, Debug, Default)]
pub struct Writes {
    pub count: u64,
    /// The values of the first few.
    pub first: Vec<u64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Fault {
    pub trap: Trap,
    pub location: Location,
    pub instructions: u64,
}

/// Reads of one device address that all gave the same, with no other access to a device between them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Poll {
    pub address: u64,
    value: u64,
    pub reads: u64,
    /// The instructions before the first read, and before the last.
    pub first: u64,
    pub last: u64,
}

impl Diary {
    pub(super) fn read(&mut self, address: u64, value: u64, is_modelled: bool, instructions: u64) {
        if (self.poll.address, self.poll.value) != (address, value) || self.poll.reads == 0 {
            self.poll = Poll { address, value, reads: 0, first: instructions, last: 0 };
        }
        (self.poll.reads, self.poll.last) = (self.poll.reads + 1, instructions);
        if self.poll.reads >= self.longest_poll.reads {
            self.longest_poll = self.poll;
        }
        if !is_modelled && self.unmodelled.len() < MOST_ADDRESSES {
            *self.unmodelled.entry(address).or_default() += 1;
        }
    }

    pub(super) fn wrote(&mut self, address: u64, value: u64, is_judged: bool) {
        self.poll.reads = 0;
        if !is_judged && self.unjudged.len() < MOST_ADDRESSES {
            let writes = self.unjudged.entry(address).or_default();
            writes.first.extend((writes.count < KEPT_WRITES).then_some(value));
            writes.count += 1;
        }
    }
}
