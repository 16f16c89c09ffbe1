//! Where a program spends its instructions.

use std::collections::BTreeMap;

use rand::RngExt;

use super::FaultFree;
use crate::machine::fast::{FastCore, Unwatched};
use crate::stats::stream;

const LOOKS: u64 = 20_000;

impl FaultFree {
    /// The address of the instruction at a random point in each stretch of the run.
    pub fn looks(&self) -> Vec<Option<u64>> {
        let (mut core, mut guest) = (FastCore::new(self.image.front_end()), self.image.start());
        let (looks, mut random) = (LOOKS.min(self.instructions()), stream(0, "profile", 0));
        let look = |look| {
            let stretch = self.instructions() * look / looks..self.instructions() * (look + 1) / looks;
            core.run(&mut guest, random.random_range(stretch), &mut Unwatched).ok()?;
            Some(self.image.isa.address(guest.cpu.location))
        };
        (0..looks).map(look).collect()
    }

    /// Each function's share of the instructions, with what was inlined into it.
    pub fn profile(&self) -> BTreeMap<String, f64> {
        shares(&self.looks(), |address| self.image.symbols.function_at(address))
    }
}

/// The share of the looks that each function has.
pub fn shares<'a>(looks: &[Option<u64>], function_at: impl Fn(u64) -> Option<&'a str>) -> BTreeMap<String, f64> {
    let mut seen = BTreeMap::<&str, u32>::new();
    looks.iter().filter_map(|&look| function_at(look?)).for_each(|function| *seen.entry(function).or_default() += 1);
    seen.into_iter().map(|(function, count)| (function.to_owned(), f64::from(count) / looks.len() as f64)).collect()
}
