//! Which copies of one byte of memory hold a wrong bit.

use crate::inject::Holder;
use crate::machine::config::ArrayId;
use crate::machine::timed::Endpoint;

/// A set of holders.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Taint(u64);

/// What a place belongs to. Bytes that a system call brings have no holder yet.
#[inline(always)]
pub fn holder(place: Endpoint) -> Option<Holder> {
    match place {
        Endpoint::Memory(_) => Some(Holder::Memory),
        Endpoint::Line(access) => Some(Holder::Array(ArrayId::Cache(access.cache))),
        Endpoint::Queue(_) => Some(Holder::Array(ArrayId::StoreQueue)),
        Endpoint::System => None,
    }
}

/// All memories count as one holder, since no byte is in two of them.
pub fn holder_of(array: ArrayId) -> Holder {
    if let ArrayId::Memory(_) = array { Holder::Memory } else { Holder::Array(array) }
}

impl Taint {
    pub fn only(holder: Holder) -> Taint {
        Taint(match holder {
            Holder::Memory => 1,
            Holder::Array(array) => 2 << array.slot(),
        })
    }

    pub fn is_gone(self) -> bool {
        self.0 == 0
    }

    pub fn is_in(self, holder: Holder) -> bool {
        self.0 & Taint::only(holder).0 != 0
    }

    pub fn is_at(self, place: Endpoint) -> bool {
        holder(place).is_some_and(|holder| self.is_in(holder))
    }

    pub fn copy(&mut self, from: Endpoint, to: Endpoint) {
        let target = holder(to).map_or(0, |holder| Taint::only(holder).0);
        self.0 = if self.is_at(from) { self.0 | target } else { self.0 & !target };
    }

    pub fn evict(&mut self, cache: usize) {
        self.0 &= !Taint::only(Holder::Array(ArrayId::Cache(cache))).0;
    }
}
