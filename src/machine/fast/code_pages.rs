//! Tells apart the contents that a page of code has had, in any guest.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::machine::pages::{Page, Pages};

/// Runs that go astray find ever new code; past this many pages, the numbers start again.
const MOST_PAGES: usize = 8192;

/// It keeps a share of each page, so a guest that writes to one gets a copy elsewhere. A page's place in the host's
/// memory then stands for its bytes, and no block is ever out of date.
#[derive(Default)]
pub struct CodePages {
    known: FxHashMap<Whereabouts, (u32, Option<Arc<Page>>)>,
}

/// The virtual page, the physical one, and the place in the host's memory.
type Whereabouts = (u32, u32, usize);

impl CodePages {
    /// A number from 1 up, and whether it is new.
    pub fn number(&mut self, page: u32, physical: u32, pages: &Pages) -> (u32, bool) {
        let (key, next) = ((page, physical >> 12, pages.pointer(physical.into()).addr()), self.known.len() as u32 + 1);
        let (number, _) = *self.known.entry(key).or_insert_with(|| (next, pages.share(physical.into())));
        (number, number == next)
    }

    /// Gives whether it has started again, so that all blocks must go.
    pub fn trim(&mut self) -> bool {
        let is_full = self.known.len() > MOST_PAGES;
        if is_full {
            self.known.clear();
        }
        is_full
    }
}
