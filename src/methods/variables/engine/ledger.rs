//! How long each variable lives, how much of it the cache holds, and where to strike it.

use rand::RngExt;

use crate::stats::Stream;

/// One life of a variable: a global, a local in one call, or a heap block.
#[derive(Clone, Copy, Debug)]
pub struct Life {
    pub account: usize,
    pub address: u64,
    pub bytes: u64,
    pub born: u64,
}

/// A number to overwrite, once `time` instructions have run.
#[derive(Clone, Copy, Debug, Default)]
pub struct StruckNumber {
    pub time: u64,
    pub address: u64,
    pub bytes: u64,
}

/// A variable over all its lives. Times are in instructions.
pub struct Account {
    pub name: String,
    pub kind: &'static str,
    element: u64,
    living: u32,
    /// The time in which any life was under way, and the same weighted by the cache factor.
    pub alive: f64,
    pub cached: f64,
    pub byte_time: f64,
    /// Independent draws, even over its bytes and the time, each with the `byte_time` at which it is drawn again.
    draws: Vec<(f64, StruckNumber)>,
    next_draw: f64,
}

impl Account {
    pub fn targets(&self) -> impl Iterator<Item = StruckNumber> {
        self.draws.iter().map(|(_, target)| *target)
    }
}

pub struct Ledger {
    pub accounts: Vec<Account>,
    cache_bytes: u64,
    draws: usize,
    random: Stream,
    live_bytes: u64,
    /// The last change of `live_bytes`, and the integral of the cache factor up to it.
    now: u64,
    cached: f64,
}

impl Ledger {
    pub fn new(cache_bytes: u64, draws: usize, random: Stream) -> Self {
        Self { accounts: Vec::new(), cache_bytes, draws, random, live_bytes: 0, now: 0, cached: 0.0 }
    }

    pub fn open(&mut self, name: String, kind: &'static str, element: u64) -> usize {
        let (alive, cached, byte_time, next_draw) = Default::default();
        self.accounts.push(Account {
            name,
            kind,
            element,
            living: 0,
            alive,
            cached,
            byte_time,
            draws: Vec::new(),
            next_draw,
        });
        self.accounts.len() - 1
    }

    fn advance(&mut self, time: u64) {
        self.cached += (time - self.now) as f64 * (self.cache_bytes as f64 / self.live_bytes.max(1) as f64).min(1.0);
        self.now = time;
    }

    pub fn begin(&mut self, account: usize, address: u64, bytes: u64, born: u64) -> Life {
        self.advance(born);
        self.live_bytes = self.live_bytes.saturating_add(bytes);
        let entry = &mut self.accounts[account];
        if entry.living == 0 {
            (entry.alive, entry.cached) = (entry.alive - born as f64, entry.cached - self.cached);
        }
        entry.living += 1;
        Life { account, address, bytes, born }
    }

    pub fn end(&mut self, life: Life, time: u64) {
        self.advance(time);
        self.live_bytes = self.live_bytes.saturating_sub(life.bytes);
        let entry = &mut self.accounts[life.account];
        entry.living -= 1;
        if entry.living == 0 {
            (entry.alive, entry.cached) = (entry.alive + time as f64, entry.cached + self.cached);
        }
        entry.byte_time += life.bytes as f64 * (time - life.born) as f64;
        // Each draw must go to this life with the probability of its share so far. Drawing ahead when that will next
        // happen makes most lives cost nothing.
        if entry.byte_time > entry.next_draw {
            entry.draws.resize(self.draws, (0.0, StruckNumber::default()));
            for (due, target) in entry.draws.iter_mut().filter(|(due, _)| *due < entry.byte_time) {
                let offset = self.random.random_range(0..life.bytes) / entry.element * entry.element;
                let (address, bytes) = (life.address.wrapping_add(offset), entry.element.min(life.bytes - offset));
                *target = StruckNumber { time: self.random.random_range(life.born..time), address, bytes };
                *due = entry.byte_time / (1.0 - self.random.random::<f64>());
            }
            entry.next_draw = entry.draws.iter().map(|(due, _)| *due).fold(f64::INFINITY, f64::min);
        }
    }
}
