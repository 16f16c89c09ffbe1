//! What a memory protection unit allows at present, on top of what memory itself does.

use std::ops::Range;

use crate::machine::memory::Access;
use crate::machine::trap::Trap;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Guard {
    /// Each start, from 0 up, and what holds from there to the next.
    pub spans: Vec<(u64, Access)>,
    pub aligned_only: bool,
}

impl Guard {
    pub fn allows(&self, range: Range<u64>, wanted: Access) -> bool {
        let first = self.spans.partition_point(|&(start, _)| start <= range.start).saturating_sub(1);
        let spans = self.spans[first..].iter().take_while(|&&(start, _)| start < range.end);
        spans.into_iter().all(|&(_, access)| access.allows(wanted))
    }

    pub fn check(&self, address: u64, bytes: usize, wanted: Access) -> Result<(), Trap> {
        if self.aligned_only && !address.is_multiple_of(bytes.min(4) as u64) {
            return Err(Trap::Misaligned(address));
        }
        let is_allowed = self.allows(address..address + bytes as u64, wanted);
        if is_allowed { Ok(()) } else { Err(Trap::Forbidden(address, wanted)) }
    }
}
