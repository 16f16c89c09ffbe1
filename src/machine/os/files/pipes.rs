//! Pipes from a program to itself, and whether a descriptor is ready.

use std::sync::Arc;

use super::{Files, Node, OpenFile, OpenMode};
use crate::machine::os::caller::{CallFailure, Caller, Errno, Reply, ensure};

pub const O_NONBLOCK: u64 = 0o4000;
pub const POLL_IN: u64 = 0x41;
pub const POLL_OUT: u64 = 0x104;
pub const POLL_ERROR: u64 = 0x8;
pub const POLL_HANGUP: u64 = 0x10;
const PIPE_BYTES: usize = 1 << 16;

impl OpenMode {
    pub fn blocking_unless(flags: u64) -> OpenMode {
        OpenMode { nonblocking: flags & O_NONBLOCK != 0, ..OpenMode::default() }
    }

    fn refusal(self) -> CallFailure {
        if self.nonblocking { Errno::TryAgain.into() } else { CallFailure::Blocked }
    }
}

impl Files {
    /// Gives the descriptors for reading and for writing.
    pub fn open_pipe(&mut self, mode: OpenMode) -> Reply<[u64; 2]> {
        let is_free = |&index: &usize| self.descriptors.streams.values().all(|stream| stream.node != Node::Pipe(index));
        let index = (0..).find(is_free).unwrap_or_default();
        Arc::make_mut(&mut self.pipes).insert(index, Vec::new());
        let reading = self.open_node(Node::Pipe(index), OpenMode { read: true, ..mode })?;
        Ok([reading, self.open_node(Node::Pipe(index), OpenMode { write: true, ..mode })?])
    }

    fn has_end(&self, index: usize, for_writing: bool) -> bool {
        self.descriptors.streams.values().any(|it| it.node == Node::Pipe(index) && it.mode.write == for_writing)
    }

    pub(super) fn read_pipe(
        &mut self,
        caller: &mut Caller,
        index: usize,
        mode: OpenMode,
        [buffer, length]: [u64; 2],
    ) -> Reply {
        if self.pipes[&index].is_empty() && length > 0 && self.has_end(index, true) {
            return Err(mode.refusal());
        }
        let held = Arc::make_mut(&mut self.pipes).entry(index).or_default();
        let count = held.len().min(length as usize);
        caller.write(buffer, &held[..count])?;
        Ok(held.drain(..count).len() as u64)
    }

    pub(super) fn write_pipe(
        &mut self,
        caller: &mut Caller,
        index: usize,
        mode: OpenMode,
        [buffer, length]: [u64; 2],
    ) -> Reply {
        ensure(self.has_end(index, false), Errno::BrokenPipe)?;
        let mut bytes = vec![0; (PIPE_BYTES - self.pipes[&index].len()).min(length as usize)];
        if bytes.is_empty() && length > 0 {
            return Err(mode.refusal());
        }
        caller.read(buffer, &mut bytes)?;
        Arc::make_mut(&mut self.pipes).entry(index).or_default().extend(&bytes);
        Ok(bytes.len() as u64)
    }

    /// As `poll` reports it.
    pub fn readiness(&self, stream: &OpenFile) -> u64 {
        let when = |condition: bool, events: u64| if condition { events } else { 0 };
        match stream.node {
            Node::Pipe(index) if stream.mode.write => {
                when(self.pipes[&index].len() < PIPE_BYTES, POLL_OUT) | when(!self.has_end(index, false), POLL_ERROR)
            }
            Node::Pipe(index) => {
                when(!self.pipes[&index].is_empty(), POLL_IN) | when(!self.has_end(index, true), POLL_HANGUP)
            }
            Node::Stdout | Node::Stderr => POLL_OUT,
            _ => POLL_IN | POLL_OUT,
        }
    }
}
