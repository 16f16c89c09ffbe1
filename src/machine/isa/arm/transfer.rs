//! Loads and stores of core registers. `o` makes an instruction load.

use super::cortex_m::Profile;
use super::data::{Second, Shift};
use super::{Arm, LR, PC, SP, WORD};
use crate::machine::isa::builder::{Address, Decoded, require};
use crate::machine::uop::{Op, Reg, Size};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TransferKind {
    Store(Size),
    Load(Size),
    LoadSigned(Size),
}

impl TransferKind {
    pub fn new(loads: bool, size: Size) -> TransferKind {
        if loads { TransferKind::Load(size) } else { TransferKind::Store(size) }
    }
}

/// Where an access goes, and what its base register becomes.
pub struct Addressing {
    base: u32,
    accessed: Address,
    written_back: Option<Address>,
}

impl Arm {
    pub(super) fn base_address(&self, n: u32) -> Address {
        if n == PC { Address::at(Reg::ZERO, (self.pc() & !3).into()) } else { Address::at(self.read(n), 0) }
    }

    /// Applies the fields `P` (offset first), `U` (upwards) and `W` (write back). Without them, the offset is added.
    pub(super) fn addressing(&self, n: u32, offset: Second) -> Addressing {
        let unless_cleared = |letter| self.fields.optional(letter) != Some(0);
        let (before, upwards, base) = (unless_cleared('P'), unless_cleared('U'), self.base_address(n));
        let moved = match offset {
            Second::Shifted(m, Shift::Left, scale) if upwards => {
                Address { index: self.read(m), scale: scale as u8, ..base }
            }
            Second::Shifted(m, shift, amount) => {
                let index = self.shift(self.temp(), self.read(m), shift, amount, false);
                Address { index: if upwards { index } else { self.get(Op::Sub(WORD), Reg::ZERO, index) }, ..base }
            }
            Second::Constant(bytes) => base.plus(if upwards { bytes.into() } else { -i64::from(bytes) }),
            Second::Rotated(_) | Second::ShiftedByRegister(..) => base,
        };
        let written_back = (!before || self.bit('W')).then_some(moved);
        Addressing { base: n, accessed: if before { moved } else { base }, written_back }
    }

    fn write_back(&self, addressing: &Addressing) {
        if let Some(address) = addressing.written_back {
            self.set_to_address(self.written(addressing.base, false), WORD, address);
        }
    }

    pub(super) fn transfer(&self, access: TransferKind, t: u32, addressing: Addressing) -> Decoded {
        if self.profile == Some(Profile::V6) {
            let (TransferKind::Load(size) | TransferKind::LoadSigned(size) | TransferKind::Store(size)) = access;
            self.require_aligned(size.bytes(), addressing.accessed);
        }
        let (size, signed_to) = match access {
            TransferKind::Load(size) => (size, size),
            TransferKind::LoadSigned(size) => (size, WORD),
            TransferKind::Store(size) => {
                self.as_user_if_asked(|| self.store(size, addressing.accessed, self.read(t)));
                self.write_back(&addressing);
                return Ok(());
            }
        };
        self.returns_if(t == PC && addressing.base == SP);
        let is_needed = addressing.written_back.is_some_and(|address| address.uses(Reg::integer(t as u8)));
        let loaded = if is_needed { self.temp() } else { self.written(t, true) };
        self.as_user_if_asked(|| _ = self.load_signed(loaded, size, signed_to, addressing.accessed));
        self.write_back(&addressing);
        if is_needed {
            self.copy(self.written(t, true), loaded);
        }
        Ok(())
    }

    /// The same address, safe from loads into `targets`.
    fn stable(&self, address: Address, targets: &[u32]) -> Address {
        match targets.iter().any(|&t| address.uses(Reg::integer(t as u8))) {
            true => Address::at(self.set_to_address(self.temp(), WORD, address), 0),
            false => address,
        }
    }

    /// Loads or stores `registers` at consecutive words.
    fn transfer_words(&self, loads: bool, registers: &[u32], address: Address) {
        // A handler may run the instruction again, and then needs its base as it was.
        let is_base = |&&number: &&u32| loads && self.restarts() && address.uses(Reg::integer(number as u8));
        let base = registers.iter().find(is_base).map(|&number| (number, self.temp()));
        let address = self.stable(address, if loads { &registers[..registers.len() - 1] } else { &[] });
        for (index, &number) in registers.iter().enumerate() {
            let address = address.plus(4 * index as i64);
            if loads {
                let held = base.filter(|&(base, _)| base == number).map(|(_, held)| held);
                self.load(held.unwrap_or_else(|| self.written(number, true)), WORD, address);
            } else {
                self.store(WORD, address, self.read(number));
            }
        }
        base.into_iter().for_each(|(number, held)| _ = self.copy(self.written(number, true), held));
    }

    /// The registers `t` and `u`; A32 has an even register and the next.
    fn pair(&self) -> Option<[u32; 2]> {
        let t = self.field('t');
        Some([t, self.fields.optional('u').or((t & 1 == 0).then_some(t + 1))?])
    }

    pub(super) fn transfer_pair(&self, loads: bool, mut addressing: Addressing) -> Decoded {
        let Some(pair) = self.pair() else { return require(false) };
        self.require_aligned(4, addressing.accessed);
        addressing.written_back = addressing.written_back.map(|address| self.stable(address, &pair));
        self.transfer_words(loads, &pair, addressing.accessed);
        self.write_back(&addressing);
        Ok(())
    }

    pub(super) fn transfer_list(&self, loads: bool, n: u32, list: u32, steps: Steps) -> Decoded {
        require(n != PC && list != 0 && !(loads && steps.writes_back && list >> n & 1 != 0))?;
        let registers: Vec<u32> = (0..16).filter(|number| list >> number & 1 != 0).collect();
        let (first, moved) = steps.offsets(registers.len());
        let base = self.base_address(n);
        self.require_aligned(4, base);
        self.transfer_words(loads, &registers, base.plus(first));
        if steps.writes_back {
            self.set_to_address(self.written(n, false), WORD, base.plus(moved));
        }
        self.returns_if(loads && registers.contains(&PC));
        Ok(())
    }

    pub(super) fn push_or_pop(&self) -> Decoded {
        let pops = self.bit('o');
        let list = self.field('l') | (self.field('D') << if pops { PC } else { LR });
        self.transfer_list(pops, SP, list, Steps { before: !pops, upwards: pops, writes_back: true })
    }

    /// The address and the registers of an exclusive access.
    fn exclusive(&self, size: Size) -> Option<(Address, Vec<u32>)> {
        let registers = if size == Size::Double { self.pair()?.to_vec() } else { vec![self.field('t')] };
        let address = self.base_address(self.field('n')).plus((4 * self.field('i')).into());
        let is_barred = |number: u32| number == PC || (self.thumb && number == SP);
        let barred = self.field('n') == PC || registers.iter().copied().chain(self.fields.optional('d')).any(is_barred);
        (!barred).then_some((address, registers))
    }

    pub(super) fn load_exclusive(&self, size: Size) -> Decoded {
        let Some((address, registers)) = self.exclusive(size) else { return require(false) };
        self.require_aligned(size.bytes(), address);
        self.reserve(address);
        if let [t] = registers[..] {
            self.load(self.written(t, false), size, address);
        } else {
            require(registers[0] != registers[1])?;
            self.transfer_words(true, &registers, address);
        }
        Ok(())
    }

    pub(super) fn store_exclusive(&self, size: Size) -> Decoded {
        let Some((address, registers)) = self.exclusive(size) else { return require(false) };
        require(self.field('d') != self.field('n') && !registers.contains(&self.field('d')))?;
        self.leave_unless_reserved(self.target('d'), address, self.next.get());
        self.require_aligned(size.bytes(), address);
        match registers[..] {
            [t] => self.store(size, address, self.read(t)),
            _ => self.transfer_words(false, &registers, address),
        }
        Ok(())
    }

    pub(super) fn swap(&self) -> Decoded {
        let (size, address) = (if self.bit('b') { Size::Byte } else { WORD }, Address::at(self.source('n'), 0));
        self.require_aligned(size.bytes(), address);
        let old = self.load(self.temp(), size, address);
        self.store(size, address, self.source('m'));
        self.copy(self.target('t'), old);
        Ok(())
    }
}

/// How the address moves through a list of registers.
#[derive(Clone, Copy)]
pub struct Steps {
    pub before: bool,
    pub upwards: bool,
    pub writes_back: bool,
}

impl Steps {
    /// For so many words: how far from the base the lowest lies, and how far the base moves.
    pub fn offsets(self, words: usize) -> (i64, i64) {
        let moved = if self.upwards { 4 } else { -4 } * words as i64;
        (moved.min(0) + if self.before == self.upwards { 4 } else { 0 }, moved)
    }
}
