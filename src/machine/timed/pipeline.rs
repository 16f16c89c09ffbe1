//! The cycle in which each operation is fetched, dispatched, issued and committed, computed in program order.

use std::ops::Range;

use super::plan::Padded;
use super::predictor::ResolvedAt;
use crate::machine::config::CoreConfig;
use crate::machine::uop::Class;

/// Cycles from an instruction's arrival to its dispatch, with and without the stages that rename.
const OUT_OF_ORDER_DEPTH: u64 = 6;
const IN_ORDER_DEPTH: u64 = 3;
const DECODE_DEPTH: u64 = 2;
/// Units are booked this many cycles ahead. Operations further apart than that do not contend.
const CALENDAR: usize = 512;

#[derive(Clone, Copy)]
enum FunctionalUnit {
    Integer,
    Multiplier,
    Load,
    Store,
    Float,
}

/// The unit of each class, and its latency. A load then waits for its cache.
#[inline(always)]
fn unit_and_latency(class: Class) -> (FunctionalUnit, u64) {
    match class {
        Class::Integer | Class::Branch | Class::System => (FunctionalUnit::Integer, 1),
        Class::Multiply => (FunctionalUnit::Multiplier, 3),
        Class::Divide => (FunctionalUnit::Multiplier, 12),
        Class::Load => (FunctionalUnit::Load, 1),
        Class::Store => (FunctionalUnit::Store, 1),
        Class::FloatAdd | Class::FloatMultiplyAdd => (FunctionalUnit::Float, 5),
        Class::FloatMultiply => (FunctionalUnit::Float, 4),
        Class::FloatDivide => (FunctionalUnit::Float, 9),
    }
}

/// A stage that passes operations in order, so many in a cycle.
#[derive(Clone, Copy, Default)]
struct OrderedStage {
    cycle: u64,
    passed: u32,
}

impl OrderedStage {
    #[inline(always)]
    fn pass(&mut self, earliest: u64, width: u32) -> u64 {
        let cycle = earliest.max(self.cycle + u64::from(self.passed >= width));
        self.passed = if cycle > self.cycle { 1 } else { self.passed + 1 };
        self.cycle = cycle;
        cycle
    }
}

#[derive(Clone, Copy, Default)]
struct Bookings {
    cycle: u64,
    /// A byte for each unit.
    busy: u64,
}

#[derive(Clone)]
pub struct PipelineTiming {
    width: u32,
    out_of_order: bool,
    depth: u64,
    fetch_latency: u64,
    fetch_block: u64,
    units: [u8; 5],

    fetch: OrderedStage,
    /// No fetch starts before this cycle.
    refetch: u64,
    /// The aligned block that the last fetch came from.
    last_block: u64,
    dispatch: OrderedStage,
    in_order_issue: OrderedStage,
    commit: OrderedStage,
    /// When each slot of the window is free again.
    window: Vec<u64>,
    oldest: usize,
    ready: [u64; 256],
    calendar: [Bookings; CALENDAR],
    /// For each unit, cycles in which it was last found to be fully booked, so that no search walks them again.
    full: [Range<u64>; 5],
    /// Dividers are not pipelined. When the integer one and the floating-point one are free.
    dividers: [u64; 2],
}

impl PipelineTiming {
    pub fn new(config: &CoreConfig, fetch_latency: u64) -> PipelineTiming {
        let share = |numerator: u32, denominator: u32| (config.width * numerator / denominator).max(1) as u8;
        PipelineTiming {
            width: config.width,
            out_of_order: config.out_of_order,
            depth: if config.out_of_order { OUT_OF_ORDER_DEPTH } else { IN_ORDER_DEPTH },
            fetch_latency,
            fetch_block: u64::from(4 * config.width).next_power_of_two().max(8),
            units: [(2 * config.width).div_ceil(3) as u8, share(1, 4), share(1, 2), share(1, 4), share(2, 3)],
            fetch: OrderedStage::default(),
            refetch: 0,
            last_block: u64::MAX,
            dispatch: OrderedStage::default(),
            in_order_issue: OrderedStage::default(),
            commit: OrderedStage::default(),
            window: vec![0; config.window as usize],
            oldest: 0,
            ready: [0; 256],
            calendar: [Bookings::default(); CALENDAR],
            full: Default::default(),
            dividers: [0; 2],
        }
    }

    pub fn last_commit(&self) -> u64 {
        self.commit.cycle
    }

    /// The cycle in which the instruction at `address` is asked for. Each cycle's fetches come from one aligned block.
    #[inline(always)]
    pub fn fetch(&mut self, address: u64) -> u64 {
        let block = address & !(self.fetch_block - 1);
        let same_block = std::mem::replace(&mut self.last_block, block) == block;
        // A stalled dispatch holds the front end back.
        let unblocked = self.dispatch.cycle.saturating_sub(self.depth + self.fetch_latency);
        self.fetch.pass(self.refetch.max(unblocked).max(self.fetch.cycle + u64::from(!same_block)), self.width)
    }

    /// The fetched instruction `arrived`. Gives the first cycle in which it can be dispatched.
    #[inline(always)]
    pub fn decode(&mut self, arrived: u64) -> u64 {
        self.fetch.cycle = self.fetch.cycle.max(arrived.saturating_sub(self.fetch_latency));
        arrived + self.depth
    }

    /// Sends the front end to a branch's target, or back to the instruction after it.
    #[inline(always)]
    pub fn redirect(&mut self, resolved: ResolvedAt, executed: u64) {
        self.last_block = u64::MAX;
        self.refetch = match resolved {
            ResolvedAt::Fetch => self.refetch,
            ResolvedAt::Decode => self.fetch.cycle + self.fetch_latency + DECODE_DEPTH,
            ResolvedAt::Execute => executed + 1,
        };
    }

    /// The core sleeps: nothing is fetched or dispatched before `cycle`.
    pub fn hold(&mut self, cycle: u64) {
        self.fetch.cycle = self.fetch.cycle.max(cycle);
        self.dispatch.cycle = self.dispatch.cycle.max(cycle);
    }

    #[inline(always)]
    pub fn dispatch(&mut self, earliest: u64) -> u64 {
        self.dispatch.pass(earliest.max(self.window[self.oldest]), self.width)
    }

    /// Gives the cycles in which an operation reads its operands and has its result.
    #[inline(always)]
    pub fn issue(&mut self, class: Class, sources: &Padded<3>, earliest: u64) -> (u64, u64) {
        let (unit, latency) = unit_and_latency(class);
        let mut cycle = earliest;
        sources.for_each(|reg| cycle = cycle.max(self.ready[reg.index()]));
        let divider = matches!(class, Class::Divide | Class::FloatDivide).then(|| usize::from(class != Class::Divide));
        if let Some(divider) = divider {
            cycle = cycle.max(self.dividers[divider]);
        }
        if !self.out_of_order {
            cycle = cycle.max(self.in_order_issue.cycle + u64::from(self.in_order_issue.passed >= self.width));
        }
        if !self.book(unit, cycle) {
            cycle = self.book_later(unit, cycle);
        }
        if let Some(divider) = divider {
            self.dividers[divider] = cycle + latency;
        }
        if !self.out_of_order {
            self.in_order_issue.pass(cycle, self.width);
            // With no window to wait in, a stalled operation holds up those behind it.
            self.dispatch.cycle = self.dispatch.cycle.max(cycle - 1);
        }
        (cycle, cycle + latency)
    }

    /// Takes one of the units in that cycle, if one is free.
    #[inline(always)]
    fn book(&mut self, unit: FunctionalUnit, cycle: u64) -> bool {
        let bookings = &mut self.calendar[cycle as usize % CALENDAR];
        // With no branch, since whether a cycle is new is hard to predict.
        let busy = std::hint::select_unpredictable(bookings.cycle == cycle, bookings.busy, 0);
        let at = 8 * unit as u32;
        let is_free = ((busy >> at) as u8) < self.units[unit as usize];
        *bookings = Bookings { cycle, busy: busy + (u64::from(is_free) << at) };
        is_free
    }

    #[inline(always)]
    fn book_later(&mut self, unit: FunctionalUnit, taken: u64) -> u64 {
        let known = self.full[unit as usize].clone();
        let mut full = if known.contains(&taken) { known } else { taken..taken + 1 };
        while !self.book(unit, full.end) {
            full.end += 1;
        }
        self.full[unit as usize] = full.clone();
        full.end
    }

    /// An operation's `results` exist from `cycle` on.
    #[inline(always)]
    pub fn complete(&mut self, results: &Padded<2>, cycle: u64) {
        results.for_each(|reg| self.ready[reg.index()] = cycle);
    }

    /// Gives the cycle in which an operation commits.
    #[inline(always)]
    pub fn commit(&mut self, completed: u64) -> u64 {
        let cycle = self.commit.pass(completed + 1, self.width);
        self.window[self.oldest] = cycle + 1;
        self.oldest = if self.oldest + 1 == self.window.len() { 0 } else { self.oldest + 1 };
        cycle
    }
}
