//! The classes of mutants, and how one is drawn.

use std::collections::BTreeMap;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::instrument::Catalog;
use super::sites::{FaultSite, SiteKind};
use crate::fault::FaultModel;
use crate::stats::Stream;

/// An instruction's immediate holds about this many bits, so a wrong one is wrong within them.
pub const IMMEDIATE_BITS: u32 = 12;

/// The mutants that one table of a function is measured with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Class {
    pub model: FaultModel,
    /// Whether the fault comes from a cache: wrong data then stays in memory, and a wrong instruction repeats.
    pub stays: bool,
}

/// What the runtime does at the site.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mutation {
    Unchanged,
    Flip,
    Alternative,
    FlipMemory,
    /// This and those below serve the cache emulator alone. It needs no site, and if it repeats, the bit is stuck.
    FlipAt {
        address: u64,
    },
    /// The block holds an invalid instruction.
    Trap,
    /// One of [`super::layout::COMPUTED`] gives the result, of `bits` bits. Each operand is a site and its bits.
    Replace {
        operation: usize,
        operands: [Option<(usize, u32)>; 2],
        bits: u32,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Mutant {
    pub site: usize,
    pub block: u32,
    /// How many times the block runs before the struck time.
    pub instance: u64,
    pub mutation: Mutation,
    pub bit: u64,
    pub repeats: bool,
}

impl Class {
    /// How often the class strikes one execution of the site, relative to others.
    fn weight(self, site: &FaultSite) -> u128 {
        match (self.model, site.kind) {
            (FaultModel::Wdo, SiteKind::Read) if self.stays => (site.bits / 8).into(),
            (FaultModel::Wdo, SiteKind::Variable | SiteKind::Address) if !self.stays => 1,
            (FaultModel::Dwi, SiteKind::Constant | SiteKind::Address) => 1,
            (FaultModel::Ofs, SiteKind::Variable | SiteKind::Address) | (FaultModel::Ir, SiteKind::Effect) => 1,
            _ => 0,
        }
    }
}

/// The executions of sites that a class can strike in one function.
pub struct Population {
    class: Class,
    /// Each site, how often it ran, and the total weight up to and including it.
    sites: Vec<(usize, FaultSite, u64, u128)>,
}

impl Population {
    /// Those of each function and class that have any. `runs` counts the executions of each block.
    pub fn all(catalog: &Catalog, runs: &[u64]) -> BTreeMap<(u32, Class), Population> {
        let classes = FaultModel::ALL.into_iter().flat_map(|model| [false, true].map(|stays| Class { model, stays }));
        let mut all = BTreeMap::new();
        for (number, site) in catalog.sites.iter().enumerate() {
            let (function, runs) = (catalog.blocks[site.block as usize], runs[site.block as usize]);
            for class in classes.clone().filter(|class| runs > 0 && class.weight(site) > 0) {
                let sites = &mut all.entry((function, class)).or_insert(Population { class, sites: Vec::new() }).sites;
                let before = sites.last().map_or(0, |&(.., total)| total);
                sites.push((number, *site, runs, before + class.weight(site) * u128::from(runs)));
            }
        }
        all
    }

    pub fn draw(&self, random: &mut Stream) -> Mutant {
        let position = random.random_range(0..self.sites[self.sites.len() - 1].3);
        let (number, site, runs, _) = self.sites[self.sites.partition_point(|&(.., total)| total <= position)];
        let (mutation, bits) = match self.class.model {
            // The runtime takes the bit modulo the length that is read.
            FaultModel::Wdo if self.class.stays => (Mutation::FlipMemory, 1 << 40),
            FaultModel::Wdo => (Mutation::Flip, site.bits.into()),
            FaultModel::Dwi => (Mutation::Flip, site.bits.min(IMMEDIATE_BITS).into()),
            FaultModel::Ofs | FaultModel::Ir => (Mutation::Alternative, 1),
        };
        Mutant {
            site: number,
            block: site.block,
            instance: random.random_range(0..runs),
            mutation,
            bit: random.random_range(0..bits),
            repeats: self.class.stays && self.class.model != FaultModel::Wdo,
        }
    }
}
