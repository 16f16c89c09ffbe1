//! The Linux calls that change the address space.

use std::ops::Range;

use super::caller::{CallFailure, Caller, Errno, Reply, ensure};
use super::files::{Files, Node};
use crate::machine::memory::{Access, Mapping};
use crate::machine::pages::PAGE;

pub const STACK_BYTES: u64 = 8 << 20;
/// The space between the top of the stack and the mappings below it.
const STACK_GAP: u64 = 128 << 20;
const LOWEST_MAPPING: u64 = 0x1_0000;
/// The memory that the machine claims to have. A larger request is refused, as Linux would.
pub const INSTALLED_MEMORY: u64 = 3 << 30;

const MAP_SHARED: u64 = 1;
const MAP_FIXED: u64 = 0x10;
const MAP_ANONYMOUS: u64 = 0x20;
const MADV_DONTNEED: u64 = 4;

/// The whole pages of a range of user memory.
fn pages(caller: &Caller, start: u64, length: u64) -> Reply<Range<u64>> {
    let end = start.checked_add(length).filter(|&end| end <= caller.linux().stack_top);
    ensure(start.is_multiple_of(PAGE), Errno::Invalid)?;
    Ok(start..end.ok_or(Errno::NoMemory)?.next_multiple_of(PAGE))
}

/// The mapped parts of `range`.
fn mapped(caller: &Caller, range: &Range<u64>) -> Vec<Mapping> {
    let regions = caller.memory.regions();
    let from = &regions[regions.partition_point(|region| region.range.end <= range.start)..];
    let clip = |region: &Mapping| Mapping {
        range: region.range.start.max(range.start)..region.range.end.min(range.end),
        access: region.access,
    };
    from.iter().take_while(|region| region.range.start < range.end).map(clip).collect()
}

fn require_mapped(caller: &Caller, start: u64, length: u64) -> Reply<Range<u64>> {
    let range = pages(caller, start, length)?;
    let covered: u64 = mapped(caller, &range).iter().map(|region| region.range.end - region.range.start).sum();
    ensure(covered == range.end - range.start, Errno::NoMemory).map(|()| range)
}

/// The highest free range of `length` bytes.
fn find_room(caller: &Caller, length: u64) -> Reply<u64> {
    let mut end = caller.linux().stack_top - STACK_GAP;
    for region in caller.memory.regions().iter().rev() {
        if end.saturating_sub(region.range.end) >= length {
            break;
        }
        end = end.min(region.range.start);
    }
    Ok(end.checked_sub(length).filter(|&start| start >= LOWEST_MAPPING).ok_or(Errno::NoMemory)?)
}

/// Moves the end of the heap if it can, and gives where that now is.
pub fn set_break(caller: &mut Caller, heap: &mut Range<u64>, wanted: u64) -> Reply {
    if !(heap.start..heap.start + INSTALLED_MEMORY).contains(&wanted) || wanted > caller.linux().stack_top {
        return Ok(heap.end);
    }
    let (old, new) = (heap.end.next_multiple_of(PAGE), wanted.next_multiple_of(PAGE));
    if new < old {
        caller.memory.map(new..old, None)?;
    } else if new > old {
        if !mapped(caller, &(old..new)).is_empty() {
            return Ok(heap.end);
        }
        caller.memory.map(old..new, Some(Access::READ_WRITE))?;
    }
    heap.end = wanted;
    Ok(wanted)
}

/// The call's file offset counts `offset_unit` bytes.
pub fn map(caller: &mut Caller, files: &Files, offset_unit: u64) -> Reply {
    let [hint, length, protection, flags, descriptor, offset] = caller.arguments;
    let (access, offset) = (Access::from_protection(protection), offset.wrapping_mul(offset_unit));
    ensure(length > 0 && flags & 3 != 0 && offset.is_multiple_of(PAGE), Errno::Invalid)?;
    ensure(length <= INSTALLED_MEMORY, Errno::NoMemory)?;
    let node = if flags & MAP_ANONYMOUS != 0 { &Node::Zero } else { &files.stream(descriptor)?.node };
    ensure(matches!(node, Node::File(_) | Node::Zero), Errno::NoDevice)?;
    if *node != Node::Zero && flags & MAP_SHARED != 0 && access.allows(Access::WRITE) {
        return Err(CallFailure::Unsupported);
    }
    let is_free = |range: Range<u64>| mapped(caller, &range).is_empty();
    let start =
        match flags & MAP_FIXED != 0 || (hint >= LOWEST_MAPPING && pages(caller, hint, length).is_ok_and(is_free)) {
            true => hint,
            false => find_room(caller, length.next_multiple_of(PAGE))?,
        };
    ensure(start >= LOWEST_MAPPING, Errno::NotPermitted)?;
    let range = pages(caller, start, length)?;
    caller.memory.map(range.clone(), Some(Access::READ_WRITE))?;
    if let Node::File(index) = *node {
        let present = files.length(node).saturating_sub(offset).min(range.end - start);
        caller.in_pieces(start, present, |caller, at, piece| {
            files.peek(index, offset + (at - start), piece);
            caller.write(at, piece)
        })?;
    }
    caller.memory.protect(range, access)?;
    Ok(start)
}

pub fn unmap(caller: &mut Caller, start: u64, length: u64) -> Reply {
    let range = pages(caller, start, length).ok().filter(|_| length > 0).ok_or(Errno::Invalid)?;
    caller.memory.map(range, None)?;
    Ok(0)
}

pub fn protect(caller: &mut Caller, start: u64, length: u64, protection: u64) -> Reply {
    let range = require_mapped(caller, start, length)?;
    caller.memory.protect(range, Access::from_protection(protection))?;
    Ok(0)
}

/// `mremap`. Moving copies the pages that are not zero.
pub fn remap(caller: &mut Caller) -> Reply {
    let [start, old_length, new_length, flags, ..] = caller.arguments;
    ensure(new_length > 0 && flags <= 1, Errno::Invalid)?;
    ensure(new_length <= INSTALLED_MEMORY, Errno::NoMemory)?;
    let old = require_mapped(caller, start, old_length).map_err(|_| Errno::BadAddress)?;
    let [Mapping { access, .. }] = mapped(caller, &old)[..] else { return Err(Errno::BadAddress.into()) };
    match pages(caller, start, new_length) {
        Ok(new) if new.end <= old.end => return Ok(caller.memory.map(new.end..old.end, None).map(|()| start)?),
        Ok(new) if mapped(caller, &(old.end..new.end)).is_empty() => {
            return Ok(caller.memory.map(old.end..new.end, Some(access)).map(|()| start)?);
        }
        _ => ensure(flags == 1 && access.allows(Access::READ_WRITE), Errno::NoMemory)?,
    }
    let length = new_length.next_multiple_of(PAGE);
    let moved = find_room(caller, length)?;
    caller.memory.map(moved..moved + length, Some(access))?;
    caller.in_pieces(start, old.end - start, |caller, at, piece| {
        caller.read(at, piece)?;
        if piece.iter().all(|&byte| byte == 0) { Ok(()) } else { caller.write(moved + (at - start), piece) }
    })?;
    caller.memory.map(old, None)?;
    Ok(moved)
}

pub fn advise(caller: &mut Caller, start: u64, length: u64, advice: u64) -> Reply {
    let range = require_mapped(caller, start, length)?;
    let dropped = mapped(caller, &range).into_iter().filter(|region| region.access.allows(Access::WRITE));
    for region in dropped.filter(|_| advice == MADV_DONTNEED) {
        caller.memory.map(region.range, Some(region.access))?;
    }
    Ok(0)
}
