//! Sparse bytes that are cheap to copy: clones share each page until one of them writes it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

pub const PAGE: u64 = 4096;
const DIRECTORY: u64 = 64;

pub type Page = [u8; PAGE as usize];
type Directory = [Option<Arc<Page>>; DIRECTORY as usize];

/// The bytes that one word of bits stands for.
pub const SPAN: u64 = 64;

/// Some of the [`SPAN`] bytes from a multiple of that on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub start: u64,
    /// A bit for each.
    pub bytes: u64,
}

static ZEROS: Page = [0; PAGE as usize];

/// Bytes at any 64-bit offsets, zero until written.
#[derive(Clone, Debug, Default)]
pub struct Pages {
    directories: BTreeMap<u64, Arc<Directory>>,
    resident: u64,
}

/// Cuts `length` bytes at `address` where they cross a multiple of `unit`, a power of two. Each piece is its address
/// and its place within the whole.
#[inline(always)]
pub fn pieces(address: u64, length: usize, unit: u64) -> impl Iterator<Item = (u64, Range<usize>)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let (start, at) = (done, address.wrapping_add(done as u64));
        done = length.min(start + (unit - (at & (unit - 1))) as usize);
        (start < length).then_some((at, start..done))
    })
}

fn place(address: u64) -> (u64, usize) {
    (address / PAGE / DIRECTORY, (address / PAGE % DIRECTORY) as usize)
}

impl Pages {
    /// The bytes of the pages that have been written.
    pub fn resident(&self) -> u64 {
        self.resident
    }

    /// Where those pages start, in order.
    pub fn starts(&self) -> Vec<u64> {
        self.apart_from(&Pages::default()).map(|(start, _)| start).collect()
    }

    fn find(&self, address: u64) -> Option<&Arc<Page>> {
        let (directory, slot) = place(address);
        self.directories.get(&directory)?[slot].as_ref()
    }

    /// The page that holds `address`.
    pub fn page(&self, address: u64) -> &Page {
        self.find(address).map_or(&ZEROS, |page| page)
    }

    /// The page that holds `address`, shared with no clone.
    pub fn page_mut(&mut self, address: u64) -> &mut Page {
        let (directory, slot) = place(address);
        let directory = self.directories.entry(directory).or_insert_with(|| Arc::new([const { None }; _]));
        let page = Arc::make_mut(directory)[slot].get_or_insert_with(|| {
            self.resident += PAGE;
            Arc::new(ZEROS)
        });
        Arc::make_mut(page)
    }

    /// A copy of the page that holds `address`, if it has been written. While that is kept, a write moves the page.
    pub fn share(&self, address: u64) -> Option<Arc<Page>> {
        self.find(address).cloned()
    }

    /// Where that page is. It may be written through this after [`Pages::page_mut`], for as long as it is not shared.
    pub fn pointer(&self, address: u64) -> *mut u8 {
        self.find(address).map_or(&raw const ZEROS, Arc::as_ptr).cast_mut().cast()
    }

    pub fn read(&self, address: u64, into: &mut [u8]) {
        for (at, piece) in pieces(address, into.len(), PAGE) {
            into[piece.clone()].copy_from_slice(&self.page(at)[(at % PAGE) as usize..][..piece.len()]);
        }
    }

    pub fn write(&mut self, address: u64, bytes: &[u8]) {
        for (at, piece) in pieces(address, bytes.len(), PAGE) {
            self.page_mut(at)[(at % PAGE) as usize..][..piece.len()].copy_from_slice(&bytes[piece]);
        }
    }

    /// Frees the pages that start in `range`, in time that depends on what is there and not on its length.
    pub fn clear(&mut self, range: Range<u64>) {
        if range.is_empty() {
            return;
        }
        for (&number, directory) in self.directories.range_mut(place(range.start).0..=place(range.end - 1).0) {
            for slot in 0..DIRECTORY {
                if range.contains(&((number * DIRECTORY + slot) * PAGE)) && directory[slot as usize].is_some() {
                    Arc::make_mut(directory)[slot as usize] = None;
                    self.resident -= PAGE;
                }
            }
        }
    }

    /// The written pages that `other` does not share, with their addresses.
    fn apart_from<'a>(&'a self, other: &'a Pages) -> impl Iterator<Item = (u64, &'a Page)> {
        self.directories.iter().flat_map(move |(&number, directory)| {
            let twin = other.directories.get(&number);
            let slots = if twin.is_some_and(|twin| Arc::ptr_eq(twin, directory)) { 0 } else { DIRECTORY };
            (0..slots).filter_map(move |slot| {
                let page = directory[slot as usize].as_ref()?;
                let twin = twin.and_then(|twin| twin[slot as usize].as_ref());
                let shared = twin.is_some_and(|twin| Arc::ptr_eq(twin, page));
                (!shared).then(|| ((number * DIRECTORY + slot) * PAGE, &**page))
            })
        })
    }

    /// The bytes in which the two differ.
    pub fn differences<'a>(&'a self, other: &'a Pages) -> impl Iterator<Item = Span> {
        let own = self.apart_from(other).map(|(at, page)| (at, page, other.page(at)));
        let lacking =
            other.apart_from(self).filter(|&(at, _)| self.find(at).is_none()).map(|(at, it)| (at, it, &ZEROS));
        own.chain(lacking).filter(|(_, one, two)| one != two).flat_map(|(at, one, two)| {
            let [one, two] = [one, two].map(|page| page.as_chunks::<{ SPAN as usize }>().0);
            let spans = (at..).step_by(SPAN as usize).zip(one.iter().zip(two));
            spans.filter(|(_, (one, two))| one != two).map(|(start, (one, two))| Span {
                start,
                bytes: (0..one.len()).map(|index| u64::from(one[index] != two[index]) << index).sum(),
            })
        })
    }

    pub fn copy_from(&mut self, other: &Pages, span: Span) {
        let (from, to, first) = (other.page(span.start), self.page_mut(span.start), (span.start % PAGE) as usize);
        for index in (0..SPAN as usize).filter(|index| span.bytes >> index & 1 != 0) {
            to[first + index] = from[first + index];
        }
    }

    /// The memory that keeping this copy costs, given that `other` is kept too.
    pub fn bytes_apart_from(&self, other: &Pages) -> u64 {
        self.apart_from(other).count() as u64 * PAGE
    }
}

impl PartialEq for Pages {
    fn eq(&self, other: &Pages) -> bool {
        self.apart_from(other).all(|(at, page)| page == other.page(at))
            && other.apart_from(self).all(|(at, page)| self.find(at).is_some() || page == &ZEROS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_across_pages_leaves_the_clone_alone() {
        let mut pages = Pages::default();
        pages.write(PAGE - 2, b"abcd");
        let before = pages.clone();
        pages.write(PAGE, b"X");
        let read = |pages: &Pages| {
            let mut bytes = [0; 5];
            pages.read(PAGE - 2, &mut bytes);
            bytes
        };
        assert_eq!((&read(&before), &read(&pages)), (b"abcd\0", b"abXd\0"));
        assert_eq!(pages.bytes_apart_from(&before), PAGE);
        assert!(pages != before);
        pages.write(PAGE, b"c");
        assert!(pages == before);
    }

    #[test]
    fn unwritten_and_cleared_pages_equal_zeros() {
        let (mut pages, empty) = (Pages::default(), Pages::default());
        pages.write(1 << 40, &[0]);
        assert_eq!((pages == empty, empty == pages), (true, true));
        pages.write(1 << 40, &[1]);
        assert_eq!((pages == empty, empty == pages), (false, false));
        pages.clear(0..u64::MAX);
        assert!(pages == empty);
        assert_eq!(pages.resident(), 0);
    }
}
