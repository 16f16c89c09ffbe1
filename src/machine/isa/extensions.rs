//! The optional parts of an ISA. They decide what a program may use, and what a flipped instruction becomes.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Extensions(u8);

const NAMES: [&str; 4] = ["neon", "zba", "zbb", "zbs"];

impl Extensions {
    pub const NONE: Self = Self(0);
    pub const NEON: Self = Self(1);
    pub const ZBA: Self = Self(2);
    pub const ZBB: Self = Self(4);
    pub const ZBS: Self = Self(8);
    /// The privileged architecture, which a kernel needs. No model names it.
    pub const SYSTEM_LEVEL: Self = Self(128);
    pub const BIT_MANIPULATION: Self = Self(Self::ZBA.0 | Self::ZBB.0 | Self::ZBS.0);

    /// Those of these that are named.
    pub fn among(self, names: &[String]) -> Self {
        let named = NAMES.iter().enumerate().filter(|(_, name)| names.iter().any(|it| it == *name));
        Self(self.0 & named.map(|(bit, _)| 1 << bit).sum::<u8>())
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::NONE
    }

    pub fn names(self) -> Vec<&'static str> {
        NAMES.into_iter().enumerate().filter(|(bit, _)| self.0 >> bit & 1 != 0).map(|(_, name)| name).collect()
    }
}
