//! How an ISA's functions are called, and where they leave their values.

use crate::machine::uop::Reg;

pub struct Convention {
    pub stack_pointer: Reg,
    /// Where a call leaves its return address. `None` pushes it.
    pub link_register: Option<Reg>,
    /// The first two registers for integer results, and for floating-point ones.
    pub results: [[Reg; 2]; 2],
    /// Whether an ELF file with these flags returns values in floating-point registers.
    pub hard_float: fn(u32) -> bool,
    /// A value that gets no register is returned through memory.
    pub returns: fn(&Returned) -> ValueRegisters,
}

/// The registers that hold a function's value, and the bits of each that do.
pub type ValueRegisters = Vec<(Reg, u64)>;

/// A number or pointer within a value.
#[derive(Clone, Copy)]
pub struct Scalar {
    pub offset: u64,
    pub bytes: u64,
    /// It may go in a floating-point register.
    pub is_float: bool,
    /// It is part of a structure, class or union.
    pub is_member: bool,
    pub in_union: bool,
}

/// The type of a function's value.
pub struct Returned<'a> {
    pub size: u64,
    pub scalars: &'a [Scalar],
    pub word: u64,
    pub results: [[Reg; 2]; 2],
}

/// The bits of the word at `start` that the scalars fill. Padding holds anything.
pub(super) fn filled(scalars: &[Scalar], start: u64, word: u64) -> u64 {
    let used = |byte: &u64| scalars.iter().any(|it| (it.offset..it.offset + it.bytes).contains(&(start + byte)));
    (0..word).filter(used).map(|byte| 0xff << (8 * byte)).sum()
}

impl Returned<'_> {
    /// Gives each piece, with whether it is floating-point and its bits, the next register of its kind.
    pub(super) fn in_turn(&self, pieces: impl Iterator<Item = (bool, u64)>) -> ValueRegisters {
        let mut free = self.results.map(IntoIterator::into_iter);
        pieces.filter_map(|(is_float, bits)| Some((free[usize::from(is_float)].next()?, bits))).collect()
    }

    /// A value of up to two words, each in a register. `is_float` is asked about the start of each.
    pub(super) fn by_words(&self, is_float: impl Fn(u64) -> bool) -> ValueRegisters {
        let starts = (0..self.size).step_by(self.word as usize).filter(|_| self.size <= 2 * self.word);
        self.in_turn(starts.map(|start| (is_float(start), filled(self.scalars, start, self.word))))
    }
}
