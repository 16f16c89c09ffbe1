//! Instruction sets.

use super::Origin;
use crate::model::Words;

#[derive(Clone, Debug, PartialEq)]
pub struct Isa {
    pub origin: Origin,
    pub registers: u32,
    /// In bits.
    pub width: u32,
    pub flags: u32,
    /// The name of its front end. If a system's program has code, its ISA has one.
    pub decoder: Option<&'static str>,
    /// In the order written. No word is an encoding of two of them.
    pub instructions: Vec<Instruction>,
    /// The declared masking probability of some operations.
    pub masking: std::collections::BTreeMap<String, f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Instruction {
    pub name: String,
    /// One of the schema's operations.
    pub operation: &'static str,
    pub encoding: Encoding,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Encoding {
    Format {
        layout: Layout,
        /// Sets that do not overlap, and together are its encodings. There is at least one.
        words: Vec<Words>,
    },
    /// For the x86-64 decoder, which has yet to see them.
    Bytes(Vec<u8>),
}

/// The length of an instruction in bits, and the bits of each kind of field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    pub length: u32,
    pub registers: u64,
    pub immediates: u64,
    pub ignored: u64,
}
