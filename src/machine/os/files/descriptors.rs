//! The numbers of open files.

use std::sync::Arc;

use super::{Files, OpenFile};
use crate::machine::os::caller::{Errno, Reply, ensure};

const MOST_DESCRIPTORS: usize = 1024;

impl Files {
    /// Gives the stream the lowest free descriptor.
    pub(super) fn add_stream(&mut self, stream: OpenFile) -> Reply {
        let number = self.free_descriptor(0)?;
        let table = Arc::make_mut(&mut self.descriptors);
        let key = (0..).find(|key| !table.streams.contains_key(key)).unwrap_or_default();
        table.streams.insert(key, stream);
        table.numbers.insert(number, key);
        Ok(number as u64)
    }

    pub fn free_descriptor(&self, lowest: u64) -> Reply<usize> {
        let mut numbers = lowest.min(MOST_DESCRIPTORS as u64) as usize..MOST_DESCRIPTORS;
        Ok(numbers.find(|number| !self.descriptors.numbers.contains_key(number)).ok_or(Errno::TooManyFiles)?)
    }

    fn key(&self, descriptor: u64) -> Reply<usize> {
        Ok(*self.descriptors.numbers.get(&(descriptor as u32 as usize)).ok_or(Errno::BadDescriptor)?)
    }

    pub fn stream(&self, descriptor: u64) -> Reply<&OpenFile> {
        Ok(&self.descriptors.streams[&self.key(descriptor)?])
    }

    pub fn stream_mut(&mut self, descriptor: u64) -> Reply<&mut OpenFile> {
        let key = self.key(descriptor)?;
        Ok(Arc::make_mut(&mut self.descriptors).streams.get_mut(&key).ok_or(Errno::BadDescriptor)?)
    }

    pub fn close(&mut self, descriptor: u64) -> Reply {
        let (key, table) = (self.key(descriptor)?, Arc::make_mut(&mut self.descriptors));
        table.numbers.remove(&(descriptor as u32 as usize));
        if table.numbers.values().all(|&other| other != key) {
            table.streams.remove(&key);
        }
        Ok(0)
    }

    pub fn duplicate(&mut self, descriptor: u64, copy: usize) -> Reply {
        let key = self.key(descriptor)?;
        ensure(copy < MOST_DESCRIPTORS, Errno::BadDescriptor)?;
        if self.key(copy as u64).is_ok_and(|old| old != key) {
            self.close(copy as u64)?;
        }
        Arc::make_mut(&mut self.descriptors).numbers.insert(copy, key);
        Ok(copy as u64)
    }
}
