//! Operations that only move lanes.

use super::{join, read};
use crate::machine::uop::Size;

/// `which` is the micro-operation's immediate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LaneMove {
    /// The lanes of that half of `a`, at twice their width.
    Widen,
    WidenSigned,
    /// That lane in all.
    Duplicate,
    /// Each lane from the one whose number differs in those bits.
    Exchange,
    /// The bytes of `a`, which is that register of a table, where the byte of `b` points into it; elsewhere those of `c`.
    LookUp,
    /// `c` holds one member of several structures, and gains what `a`, a piece of their memory, has of it.
    Gather,
    /// The reverse: `c` is the piece, and `a` the member.
    Scatter,
}

impl LaneMove {
    /// The immediate of a gather or a scatter.
    pub fn selecting(members: u32, member: u32, piece: u32) -> u32 {
        u32::from_le_bytes([members, member, piece, 0].map(|field| field as u8))
    }

    #[inline(never)]
    pub fn execute(self, lane: Size, [a, b, c]: [u64; 3], which: u32) -> u64 {
        let (bits, count) = (lane.bits(), 64 / lane.bits());
        let at = |value: u64, index: u32| read(value, lane, index, self == LaneMove::WidenSigned);
        let [members, member, piece, _] = which.to_le_bytes().map(u32::from);
        let from = |index: Option<u32>, own: u32| index.map_or(at(c, own), |index| at(a, index));
        match self {
            LaneMove::Widen | LaneMove::WidenSigned => join(2 * bits, |i| at(a, which * count / 2 + i)),
            LaneMove::Duplicate => join(bits, |_| at(a, which)),
            LaneMove::Exchange => join(bits, |i| at(a, i ^ which)),
            LaneMove::LookUp => {
                join(bits, |i| from(Some(at(b, i) as u32).filter(|it| it / 8 == which).map(|it| it % 8), i))
            }
            LaneMove::Gather => join(bits, |i| {
                from(Some(i * members + member).filter(|it| it / count == piece).map(|it| it % count), i)
            }),
            LaneMove::Scatter => join(bits, |i| {
                from(Some(piece * count + i).filter(|it| it % members == member).map(|it| it / members), i)
            }),
        }
    }
}
