//! The cycle at which each IR instruction would run on the declared pipeline. Every branch is predicted.

use std::collections::VecDeque;
use std::ops::Range;

use super::Geometry;
use super::caches::Caches;
use super::code::Code;
use crate::methods::mutants::engine::instrument::Catalog;

/// A library moves so many bytes with each instruction.
const WORD: u64 = 8;

/// In cycles, as on the timed core. A load adds its cache's.
fn latency(operation: &str) -> u64 {
    match operation {
        "mul" => 3,
        "sdiv" | "udiv" | "srem" | "urem" => 12,
        "fadd" | "fsub" | "fcmp" | "fptosi" | "sitofp" | "fpext" | "fptrunc" => 5,
        "fmul" => 4,
        "fdiv" => 9,
        _ => 1,
    }
}

pub struct Pipeline<'a> {
    geometry: &'a Geometry,
    catalog: &'a Catalog,
    code: &'a Code,
    pub caches: Caches<'a>,
    /// The cycle in which instructions are being dispatched, and how many have been.
    cycle: u64,
    dispatched: u32,
    /// The instructions of the current block that have yet to run.
    pending: Range<usize>,
    /// The line that this block fetched last.
    fetched: Option<u64>,
    /// When the latest result of each instruction is ready.
    ready: Vec<u64>,
    /// When each instruction in the window commits, and when each store in the queue has left it.
    commits: VecDeque<u64>,
    stores: VecDeque<u64>,
}

impl<'a> Pipeline<'a> {
    pub fn new(geometry: &'a Geometry, catalog: &'a Catalog, code: &'a Code, caches: Caches<'a>) -> Self {
        let (ready, (commits, stores)) = (vec![0; catalog.instructions.len()], Default::default());
        Self {
            geometry,
            catalog,
            code,
            caches,
            cycle: 0,
            dispatched: 0,
            pending: 0..0,
            fetched: None,
            ready,
            commits,
            stores,
        }
    }

    /// Runs the rest of the current block, and gives the cycle after it.
    pub fn finish_block(&mut self) -> u64 {
        while let Some(number) = self.pending.next() {
            self.run(Some(number), None);
        }
        self.cycle
    }

    pub fn start_block(&mut self, block: usize, clock: u64) {
        let instructions = self.code.blocks.get(block).cloned().unwrap_or(0..0);
        // A jump ends the cycle's fetch.
        if instructions.start != self.pending.end {
            self.wait_until(self.cycle + u64::from(self.dispatched > 0));
        }
        (self.pending, self.fetched, self.caches.clock) = (instructions, None, clock);
    }

    /// The trace does not say whose access it is, so it goes to the block's next instruction that can make one. After a
    /// call has returned, and in a library, it is an instruction by itself.
    pub fn access(&mut self, bytes: Range<u64>, writes: bool) {
        let kinds = [if writes { "store" } else { "load" }, "call"];
        let owner = self
            .pending
            .clone()
            .find(|&it| ["load", "store", "call"].contains(&self.catalog.instructions[it].operation));
        let mut owner = owner.filter(|&it| kinds.contains(&self.catalog.instructions[it].operation));
        if let Some(owner) = owner {
            (self.pending.start..owner).for_each(|number| self.run(Some(number), None));
            self.pending.start = owner + 1;
        }
        let line =
            self.geometry.first_levels[1].map_or(WORD, |cache| self.geometry.caches[cache].line.into()).min(WORD);
        for word in bytes.start / line..bytes.end.div_ceil(line) {
            self.run(owner.take(), Some((word * line, writes)));
        }
    }

    fn wait_until(&mut self, cycle: u64) {
        if cycle > self.cycle {
            (self.cycle, self.dispatched) = (cycle, 0);
        }
    }

    fn fetch(&mut self, number: usize) {
        let Some(cache) = self.geometry.first_levels[0] else { return };
        let config = &self.geometry.caches[cache];
        let (line, latency) = (u64::from(config.line), u64::from(config.latency));
        for number in self.code.address(number) / line..self.code.address(number + 1).div_ceil(line) {
            if self.fetched.replace(number) != Some(number) {
                // The front end hides the time of a hit.
                let arrival = self.caches.read(Some(cache), number * line, self.cycle) - latency;
                self.wait_until(arrival);
            }
        }
    }

    /// `access` is an address, and whether it is written.
    fn run(&mut self, number: Option<usize>, access: Option<(u64, bool)>) {
        let Geometry { out_of_order, width, window, store_queue, first_levels: [_, data_cache], .. } = *self.geometry;
        number.inspect(|&number| self.fetch(number));
        let instruction = number.map(|number| &self.catalog.instructions[number]);
        let inputs = instruction.iter().flat_map(|it| &it.inputs).map(|&input| self.ready[input]).max().unwrap_or(0);
        let (last_commit, last_store) = (self.commits.back().copied(), self.stores.back().copied());
        let is_store = access.is_some_and(|(_, writes)| writes);
        let room = [
            (self.commits.len() >= window as usize).then(|| self.commits.pop_front()).flatten(),
            (is_store && self.stores.len() >= store_queue as usize).then(|| self.stores.pop_front()).flatten(),
            (self.dispatched >= width).then_some(self.cycle + 1),
            (!out_of_order).then_some(inputs),
        ];
        self.wait_until(room.into_iter().flatten().max().unwrap_or(0));
        self.dispatched += 1;
        let mut done = self.cycle.max(inputs) + instruction.map_or(1, |it| latency(it.operation));
        if let Some((address, false)) = access {
            done = self.caches.read(data_cache, address, done);
        }
        let commit = done.max(last_commit.unwrap_or(0));
        if let Some((address, true)) = access {
            self.stores.push_back(self.caches.write(data_cache, address, commit).max(last_store.unwrap_or(0)));
        }
        self.commits.push_back(commit);
        number.inspect(|&number| self.ready[number] = done);
    }
}
