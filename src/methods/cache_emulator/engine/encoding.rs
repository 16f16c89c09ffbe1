//! What an ISA's table says of IR instructions: their sizes, and what a flipped bit makes of each.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use crate::methods::mutants::engine::instrument::{Catalog, Placed};
use crate::methods::mutants::engine::layout::COMPUTED;
use crate::methods::mutants::engine::mutant::{IMMEDIATE_BITS, Mutant, Mutation};
use crate::methods::mutants::engine::sites::SiteKind;
use crate::stats::Stream;

/// What a flipped bit changes in an instruction.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Change {
    Nothing,
    Invalid,
    Register,
    Immediate,
    /// It becomes an instruction with this operation.
    Opcode(String),
}

/// The mean over the ISA's instructions that have one operation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Encoded {
    pub bytes: u32,
    /// With the share of the bits that has each.
    pub changes: Vec<(Change, f64)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Encodings {
    pub by_operation: BTreeMap<String, Encoded>,
    /// Serves the operations that the ISA lacks.
    pub any: Encoded,
}

impl Encodings {
    pub fn of(&self, instruction: &Placed) -> &Encoded {
        self.by_operation.get(instruction.operation).unwrap_or(&self.any)
    }

    /// The mutant that a flip of a random bit of the instruction amounts to. `None` if it changes nothing.
    pub fn flip(&self, catalog: &Catalog, instruction: &Placed, random: &mut Stream) -> Option<Mutant> {
        let sites = |kinds: &[SiteKind]| -> Vec<usize> {
            instruction.sites.clone().filter(|&site| kinds.contains(&catalog.sites[site].kind)).collect()
        };
        let at =
            |site, mutation, bit| Mutant { site, block: instruction.block, instance: 0, mutation, bit, repeats: true };
        // With nothing to say where control goes, an instruction that loses its way counts as an invalid one.
        let trap = at(usize::MAX, Mutation::Trap, 0);
        let jumps = |operation: &str| matches!(operation, "br" | "call" | "ret");
        let (own, effect) = (instruction.operation, sites(&[SiteKind::Effect]).first().copied());
        let wrong_register = |random: &mut Stream| {
            let registers = sites(&[SiteKind::Variable, SiteKind::Address, SiteKind::Effect]);
            registers.choose(random).map_or(trap, |&site| at(site, Mutation::Alternative, 0))
        };

        let (change, _) = self.of(instruction).changes.choose_weighted(random, |change| change.1).ok()?;
        Some(match (change, effect) {
            (Change::Nothing, _) => return None,
            (Change::Invalid, _) => trap,
            (Change::Register, _) => wrong_register(random),
            (Change::Immediate, _) if jumps(own) => trap,
            (Change::Immediate, _) => match sites(&[SiteKind::Constant, SiteKind::Address]).choose(random) {
                Some(&site) => {
                    let bits = catalog.sites[site].bits.min(IMMEDIATE_BITS);
                    at(site, Mutation::Flip, random.random_range(0..bits).into())
                }
                None => wrong_register(random),
            },
            (Change::Opcode(other), Some(site)) if own == "br" && other == "br" => at(site, Mutation::Flip, 0),
            (Change::Opcode(other), Some(site)) if !jumps(other) => {
                let computed = COMPUTED.iter().position(|name| name == other).filter(|_| {
                    let is_variant_access = own == other && own == "load";
                    !matches!(own, "store" | "br") && !is_variant_access && catalog.sites[site].bits <= u64::BITS
                });
                let operands = sites(&[SiteKind::Variable, SiteKind::Address, SiteKind::Constant]);
                let operand = |index: usize| operands.get(index).map(|&site| (site, catalog.sites[site].bits));
                let replace = |operation| Mutation::Replace {
                    operation,
                    operands: [operand(0), operand(1)],
                    bits: catalog.sites[site].bits,
                };
                at(site, computed.map_or(Mutation::Alternative, replace), 0)
            }
            (Change::Opcode(_), _) => trap,
        })
    }
}

/// The mutant that a flip of a random bit of data amounts to.
pub fn wrong_byte(address: u64, permanent: bool, random: &mut Stream) -> Mutant {
    let (mutation, bit) = (Mutation::FlipAt { address }, random.random_range(0..8));
    Mutant { site: usize::MAX, block: u32::MAX, instance: 0, mutation, bit, repeats: permanent }
}
