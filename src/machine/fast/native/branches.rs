//! Host code for the flags, and for the conditions on them.

use dynasmrt::{DynamicLabel, DynasmApi, DynasmLabelApi};

use super::emit::{Emitter, FLAGS, emit};
use crate::machine::uop::{Compare, Condition, Op, Size, Uop, flag};

/// The guest's flags for each value that `lahf` and `seto al` can leave in `ax`.
static FROM_HOST: [u8; 1 << 16] = {
    let (mut table, mut high) = ([0; 1 << 16], 0);
    while high < 256 {
        let pairs = [(0, flag::C), (2, flag::PARITY), (4, flag::HALF_CARRY), (6, flag::Z), (7, flag::N)];
        let (mut flags, mut index) = (0, 0);
        while index < pairs.len() {
            flags |= (high >> pairs[index].0 & 1) as u8 * pairs[index].1;
            index += 1;
        }
        (table[high << 8], table[high << 8 | 1]) = (flags, flags | flag::V);
        high += 1;
    }
    table
};

/// An operation that set the flags from `r8` and `r9`, and that a branch can do again on the host. The branch then need
/// not wait for the guest's flags to be put together.
#[derive(Clone, Copy)]
pub struct FusedCompare {
    is_test: bool,
    size: Size,
    mask: u8,
    /// The flags whose sense is the opposite of the host's.
    inverted: u8,
}

/// Whether x86's condition number `code` holds, for host flags in the guest's order.
fn host_holds(code: u8, flags: u8) -> bool {
    let [v, c, z, n] = [flag::V, flag::C, flag::Z, flag::N].map(|bit| flags & bit != 0);
    [v, c, z, c || z, n, false, n != v, z || n != v][usize::from(code / 2)] != (code % 2 == 1)
}

impl FusedCompare {
    /// The host's condition that equals the guest's, whatever the other flags are.
    fn host_condition(self, condition: Condition) -> Option<u8> {
        let guest = |host: u8, old: u8| condition.holds((old & !self.mask) | ((host ^ self.inverted) & self.mask));
        let equal = |&code: &u8| (0..=u8::MAX).all(|both| host_holds(code, both & 15) == guest(both & 15, both >> 4));
        const PARITY: [u8; 2] = [10, 11];
        (0..16).filter(|code| !PARITY.contains(code)).find(equal)
    }
}

fn host_code(compare: Compare) -> u8 {
    match compare {
        Compare::Below => 2,
        Compare::AboveOrEqual => 3,
        Compare::Equal => 4,
        Compare::NotEqual => 5,
        Compare::Less => 12,
        Compare::GreaterOrEqual => 13,
    }
}

/// Emits a two-operand instruction on two host registers, at a size.
macro_rules! sized {
    ($code:expr, $mnemonic:ident, $size:expr, $first:expr, $second:expr) => {
        match $size {
            Size::Byte => emit!($code; $mnemonic Rb($first), Rb($second)),
            Size::Half => emit!($code; $mnemonic Rw($first), Rw($second)),
            Size::Word => emit!($code; $mnemonic Rd($first), Rd($second)),
            Size::Double => emit!($code; $mnemonic Rq($first), Rq($second)),
        }
    };
}

const RAX: u8 = 0;
const RCX: u8 = 1;
const R8: u8 = 8;
const R9: u8 = 9;

impl Emitter {
    fn jump_on(&mut self, code: u8, label: DynamicLabel) {
        match code {
            0 => emit!(self.code; jo =>label),
            1 => emit!(self.code; jno =>label),
            2 => emit!(self.code; jb =>label),
            3 => emit!(self.code; jae =>label),
            4 => emit!(self.code; je =>label),
            5 => emit!(self.code; jne =>label),
            6 => emit!(self.code; jbe =>label),
            7 => emit!(self.code; ja =>label),
            8 => emit!(self.code; js =>label),
            9 => emit!(self.code; jns =>label),
            12 => emit!(self.code; jl =>label),
            13 => emit!(self.code; jge =>label),
            14 => emit!(self.code; jle =>label),
            _ => emit!(self.code; jg =>label),
        }
    }

    /// Sets the host's carry to whether the condition holds. It uses `edx` and `esi`.
    fn condition_to_carry(&mut self, condition: Condition) {
        // `bt` takes the bit's number modulo 32, so the table stands twice, for either parity.
        let table = i32::from_ne_bytes((u32::from(condition.0) * 0x1_0001).to_ne_bytes());
        emit!(self.code; movzx esi, BYTE [rbx + FLAGS]; mov edx, table; bt edx, esi);
    }

    pub fn branch_if(&mut self, condition: Condition, label: DynamicLabel) {
        let repeated = self.comparison.and_then(|comparison| Some((comparison, comparison.host_condition(condition)?)));
        let Some((comparison, code)) = repeated else {
            self.condition_to_carry(condition);
            return emit!(self.code; jc =>label);
        };
        match comparison.is_test {
            true => sized!(self.code, test, comparison.size, R8, R9),
            false => sized!(self.code, cmp, comparison.size, R8, R9),
        }
        self.jump_on(code, label);
    }

    pub fn branch_on_comparison(&mut self, uop: &Uop, compare: Compare, size: Size, label: DynamicLabel) {
        self.second_operand(uop.b, 0);
        self.first_operand(uop.a);
        sized!(self.code, cmp, size, RAX, RCX);
        self.jump_on(host_code(compare), label);
    }

    /// Gives `false`, and emits nothing, for an operation that is left to the interpreter.
    pub fn flag_operation(&mut self, uop: &Uop) -> bool {
        match uop.op {
            Op::AddFlags { size, flags, with_carry } | Op::SubFlags { size, flags, with_carry } => {
                self.arithmetic(uop, size, flags, with_carry);
            }
            Op::Test { size, flags } => {
                self.operands(uop);
                emit!(self.code; mov r8, rax; mov r9, rcx);
                sized!(self.code, test, size, RAX, RCX);
                self.host_flags();
                emit!(self.code; and ecx, i32::from(flag::N | flag::Z | flag::PARITY));
                self.merge_flags(flags);
                self.comparison = Some(FusedCompare { is_test: true, size, mask: flags, inverted: 0 });
            }
            Op::CarryFromBit => {
                self.operands(uop);
                emit!(self.code; shr rax, cl; cmp rcx, 64; sbb ecx, ecx; and ecx, eax; add ecx, ecx);
                self.merge_flags(flag::C);
            }
            Op::WriteFlags { flags } => {
                self.second_operand(uop.a, 0);
                emit!(self.code; shr rcx, (uop.imm % 64) as i8);
                self.merge_flags(flags);
            }
            Op::ReadFlags => {
                emit!(self.code; movzx eax, BYTE [rbx + FLAGS]);
                self.result(uop.d);
            }
            Op::Select(condition) => {
                self.operands(uop);
                self.condition_to_carry(condition);
                emit!(self.code; cmovnc rax, rcx);
                self.result(uop.d);
            }
            Op::SetIf(compare, size) => {
                self.operands(uop);
                sized!(self.code, cmp, size, RAX, RCX);
                const SET_AL: [u8; 3] = [0x0f, 0x90, 0xc0];
                self.code.extend([SET_AL[0], SET_AL[1] | host_code(compare), SET_AL[2]]);
                self.truncate(Size::Byte);
                self.result(uop.d);
            }
            _ => return false,
        }
        true
    }

    fn arithmetic(&mut self, uop: &Uop, size: Size, flags: u8, with_carry: bool) {
        let subtracts = matches!(uop.op, Op::SubFlags { .. });
        let inverted = if subtracts != (flags & flag::BORROW != 0) { flag::C | flag::HALF_CARRY } else { 0 };
        self.operands(uop);
        emit!(self.code; mov r8, rax; mov r9, rcx);
        if with_carry {
            self.condition_to_carry(if subtracts && inverted != 0 { !Condition::C } else { Condition::C });
        }
        match (subtracts, with_carry) {
            (false, false) => sized!(self.code, add, size, RAX, RCX),
            (false, true) => sized!(self.code, adc, size, RAX, RCX),
            (true, false) => sized!(self.code, sub, size, RAX, RCX),
            (true, true) => sized!(self.code, sbb, size, RAX, RCX),
        }
        emit!(self.code; mov rdi, rax);
        self.host_flags();
        if inverted != 0 {
            emit!(self.code; xor ecx, i32::from(inverted));
        }
        self.merge_flags(flags & !flag::BORROW);
        emit!(self.code; mov rax, rdi);
        self.truncate(size);
        self.result(uop.d);
        self.comparison =
            (subtracts && !with_carry).then_some(FusedCompare { is_test: false, size, mask: flags, inverted });
    }

    /// Puts the host's flags in `ecx`, in the guest's order.
    fn host_flags(&mut self) {
        emit!(self.code
            ; lahf; seto al; movzx eax, ax
            ; mov rdx, QWORD FROM_HOST.as_ptr() as i64; movzx ecx, BYTE [rdx + rax]
        );
    }

    /// Takes the flags in `mask` from `ecx`.
    fn merge_flags(&mut self, mask: u8) {
        emit!(self.code
            ; movzx edx, BYTE [rbx + FLAGS]; and edx, i32::from(!mask); and ecx, i32::from(mask)
            ; or ecx, edx; mov [rbx + FLAGS], cl
        );
        self.comparison = None;
    }
}
