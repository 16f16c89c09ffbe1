//! Reading, writing and resizing open files.

use std::sync::Arc;

use super::{FileData, Files, Node, OpenFile, OpenMode};
use crate::machine::os::OUTPUT_LIMIT;
use crate::machine::os::caller::{Caller, Errno, Reply, ensure};
use crate::machine::pages::PAGE;
use crate::machine::trap::Trap;

const STDERR_KEPT: usize = 4096;

impl Files {
    pub fn length(&self, node: &Node) -> u64 {
        if let Node::File(index) = node { self.contents[*index].length } else { 0 }
    }

    /// Changes a node that keeps its bytes. A sparse file counts by its length.
    fn change(&mut self, node: &Node, edit: impl FnOnce(&mut FileData)) {
        let last = self.outputs.len() - 1;
        let (all, index) = match *node {
            Node::File(index) => (&mut self.contents, index),
            Node::Stdout => (&mut self.outputs, 0),
            Node::Recording(index) => (&mut self.outputs, 1 + index),
            Node::Stderr if self.judges_stderr => (&mut self.outputs, last),
            _ => return,
        };
        let contents = Arc::make_mut(&mut Arc::make_mut(all)[index]);
        let before = contents.length;
        edit(contents);
        self.stored += contents.length as i64 - before as i64;
        self.most_stored = self.most_stored.max(self.stored.max(0) as u64);
    }

    pub fn append(&mut self, node: &Node, bytes: &[u8]) {
        self.change(node, |contents| contents.write(contents.length, bytes));
    }

    /// The same, and it keeps the end of standard error even where that is not judged.
    pub fn record(&mut self, node: &Node, bytes: &[u8]) {
        self.append(node, bytes);
        if *node == Node::Stderr {
            let kept = Arc::make_mut(&mut self.stderr);
            kept.extend(bytes);
            kept.drain(..kept.len().saturating_sub(STDERR_KEPT));
        }
    }

    /// The length of standard output and the recordings together.
    pub fn output_bytes(&self) -> u64 {
        self.outputs.iter().map(|contents| contents.length).sum()
    }

    pub(super) fn resize(&mut self, index: usize, length: u64) {
        self.change(&Node::File(index), |contents| {
            let kept_end = length.next_multiple_of(PAGE).min(contents.length);
            contents.pages.write(length, &vec![0; kept_end.saturating_sub(length) as usize]);
            contents.pages.clear(length..u64::MAX);
            contents.length = length;
        });
    }

    fn check_room(&self, caller: &Caller, end: u64) -> Reply<()> {
        let fits = end <= 4 * OUTPUT_LIMIT && self.most_stored <= caller.budget.most_stored;
        if fits { Ok(()) } else { Err(Trap::OutOfMemory.into()) }
    }

    pub fn truncate(&mut self, caller: &Caller, descriptor: u64, length: u64) -> Reply {
        let &OpenFile { node: Node::File(index), mode: OpenMode { write: true, .. }, .. } = self.stream(descriptor)?
        else {
            return Err(Errno::Invalid.into());
        };
        self.check_room(caller, length)?;
        self.resize(index, length);
        self.check_room(caller, length).map(|()| 0)
    }

    /// The bytes of a file at `offset`, which are zero past its end.
    pub fn peek(&self, index: usize, offset: u64, into: &mut [u8]) {
        self.contents[index].pages.read(offset, into);
    }

    /// Reads at `offset`, or else at the stream's position, which then moves.
    pub fn read(
        &mut self,
        caller: &mut Caller,
        descriptor: u64,
        [buffer, length]: [u64; 2],
        offset: Option<u64>,
    ) -> Reply {
        let OpenFile { node, mode, position } = self.stream(descriptor)?.clone();
        ensure(mode.read, Errno::BadDescriptor)?;
        let start = offset.unwrap_or(position);
        let length = match node {
            Node::File(_) => length.min(self.length(&node).saturating_sub(start)),
            Node::Pipe(index) => return self.read_pipe(caller, index, mode, [buffer, length]),
            Node::Directory(_) => return Err(Errno::IsDirectory.into()),
            Node::Zero | Node::Random => length,
            _ => 0,
        };
        let count = caller.in_pieces(buffer, length, |caller, at, piece| {
            match node {
                Node::File(index) => self.peek(index, start + at.wrapping_sub(buffer), piece),
                Node::Random => self.fill_random(piece),
                _ => {}
            }
            caller.write(at, piece)
        })?;
        self.advance(descriptor, offset, start.wrapping_add(count)).map(|()| count)
    }

    pub fn next_input_byte(&mut self) -> Reply<Option<u8>> {
        let (&OpenFile { node: Node::File(index), position, .. }, mut byte) = (self.stream(0)?, [0]) else {
            return Ok(None);
        };
        if position >= self.contents[index].length {
            return Ok(None);
        }
        self.peek(index, position, &mut byte);
        self.advance(0, None, position + 1).map(|()| Some(byte[0]))
    }

    /// Writes at `offset`, or else at the stream's position, which then moves.
    pub fn write(
        &mut self,
        caller: &mut Caller,
        descriptor: u64,
        [buffer, length]: [u64; 2],
        offset: Option<u64>,
    ) -> Reply {
        let OpenFile { node, mode, position } = self.stream(descriptor)?.clone();
        ensure(mode.write, Errno::BadDescriptor)?;
        if let Node::Pipe(index) = node {
            return self.write_pipe(caller, index, mode, [buffer, length]);
        }
        let start = if mode.append { self.length(&node) } else { offset.unwrap_or(position) };
        let count = caller.in_pieces(buffer, length, |caller, at, piece| {
            caller.read(at, piece)?;
            self.put(caller, &node, start.saturating_add(at.wrapping_sub(buffer)), piece)
        })?;
        self.advance(descriptor, offset, start.wrapping_add(count)).map(|()| count)
    }

    /// Writes bytes that do not come from the program's memory.
    pub fn write_bytes(&mut self, caller: &Caller, descriptor: u64, bytes: &[u8]) -> Reply<()> {
        let OpenFile { node, mode, position } = self.stream(descriptor)?.clone();
        ensure(mode.write, Errno::BadDescriptor)?;
        ensure(!mode.append && !matches!(node, Node::Pipe(_)), Errno::Invalid)?;
        self.put(caller, &node, position, bytes)?;
        self.advance(descriptor, None, position + bytes.len() as u64)
    }

    pub fn put(&mut self, caller: &Caller, node: &Node, offset: u64, bytes: &[u8]) -> Reply<()> {
        match *node {
            Node::File(_) => {
                self.check_room(caller, offset)?;
                self.change(node, |contents| contents.write(offset, bytes));
            }
            Node::Stdout | Node::Recording(_) | Node::Stderr => self.record(node, bytes),
            _ => {}
        }
        self.check_room(caller, 0)
    }

    fn advance(&mut self, descriptor: u64, offset: Option<u64>, end: u64) -> Reply<()> {
        if offset.is_none() && matches!(self.stream(descriptor)?.node, Node::File(_)) {
            self.stream_mut(descriptor)?.position = end;
        }
        Ok(())
    }

    /// `whence` is 0 for the start, 1 for the position and 2 for the end.
    pub fn seek(&mut self, descriptor: u64, offset: i64, whence: u64) -> Reply {
        let stream = self.stream(descriptor)?;
        ensure(!matches!(stream.node, Node::Stdout | Node::Stderr | Node::Pipe(_)), Errno::IllegalSeek)?;
        let origin =
            *[0, stream.position, self.length(&stream.node)].get(whence as u32 as usize).ok_or(Errno::Invalid)?;
        let position = (origin as i64).checked_add(offset).filter(|&position| position >= 0).ok_or(Errno::Invalid)?;
        self.stream_mut(descriptor)?.position = position as u64;
        Ok(position as u64)
    }
}
