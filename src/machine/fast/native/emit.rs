//! The frame of translated code: entering and leaving, a block's checks, and memory accesses.
//!
//! | register | holds |
//! |---|---|
//! | `rbp` | the context |
//! | `rbx` | the guest's registers, offset so that the integer ones are in short reach |
//! | `r12`, `r13` | the tables of readable and writable pages |
//! | `r14` | the budget |
//! | `r15` | the table of entries |
//! | `rax` | a result; between blocks, the next location |
//! | `r8`, `r9` | the operands of the last comparison |

use dynasmrt::x64::X64Relocation;
use dynasmrt::{DynamicLabel, DynasmApi, DynasmLabelApi, VecAssembler};

use super::super::blocks::{Block, Step};
use super::super::paged::CODE_NUMBERS;
use super::branches::FusedCompare;
use super::dead_flags::without_dead_flags;
use super::{ENTRIES, at, entry_of};
use crate::machine::execute::Cpu;
use crate::machine::isa::Isa;
use crate::machine::uop::{Location, Op, Reg, Size, Uop};

macro_rules! emit {
    ($code:expr; $($tokens:tt)*) => { dynasmrt::dynasm!($code; .arch x64; $($tokens)*) };
}
pub(super) use emit;

const BIAS: i32 = 128;
pub const FLAGS: i32 = Cpu::FLAGS_OFFSET as i32 - BIAS;

pub fn slot(reg: Reg) -> i32 {
    (Cpu::REGISTERS_OFFSET + 8 * reg.index()) as i32 - BIAS
}

type Code = VecAssembler<X64Relocation>;

/// The code that Rust calls, and the offset in it of the code that returns.
pub fn gate() -> (Vec<u8>, usize) {
    let mut code = Code::new(0);
    emit!(code
        ; push rbx; push rbp; push r12; push r13; push r14; push r15; push rax
        ; mov rbp, rdi; mov rax, rsi
        ; mov rbx, [rbp + at::CPU]; add rbx, BIAS
        ; mov r12, [rbp + at::TABLES]; mov r13, [rbp + at::TABLES + 8]
        ; mov r14, [rbp + at::BUDGET]; mov r15, [rbp + at::ENTRIES]
        ; jmp rdx
    );
    let exit = code.offset().0;
    emit!(code
        ; mov [rbp + at::BUDGET], r14
        ; pop rcx; pop r15; pop r14; pop r13; pop r12; pop rbp; pop rbx
        ; ret
    );
    (finish(code), exit)
}

/// Pads with breakpoints, so that each block starts on a boundary that the host fetches well from.
fn finish(code: Code) -> Vec<u8> {
    let mut bytes = code.finalize().expect("every label is defined, and within reach of a 32-bit offset");
    bytes.resize(bytes.len().next_multiple_of(32), 0xcc);
    bytes
}

#[derive(Clone, Copy)]
pub struct Destination {
    pub isa: Isa,
    pub watched: bool,
    /// The offset of the gate's exit from the block's start.
    pub exit: isize,
}

/// Code that is kept out of the straight path.
enum Aside {
    /// The interpreter does the step, and control comes back with `rax` holding the register, if there is one.
    Interpret {
        step: u32,
        back: DynamicLabel,
        reload: Option<Reg>,
    },
    Leave {
        to: Location,
        instructions: u32,
    },
}

pub struct Emitter {
    pub code: Code,
    target: Destination,
    location: Location,
    /// Whether it lies behind an MMU, so that the tables are those of a `PagedBus`.
    is_paged: bool,
    /// The block's start, past the checks that still hold when it jumps to itself.
    again: DynamicLabel,
    /// Whether it has given the MMU an order, after which they may not.
    remaps: bool,
    exit: DynamicLabel,
    asides: Vec<(DynamicLabel, Aside)>,
    /// The register whose value `rax` has.
    pub in_rax: Option<Reg>,
    pub comparison: Option<FusedCompare>,
}

pub fn block(target: Destination, location: Location, block: Block, steps: &[Step]) -> Vec<u8> {
    let mut code = Code::new(0);
    let (again, exit) = (code.new_dynamic_label(), code.new_dynamic_label());
    let mut emitter = Emitter {
        code,
        target,
        location,
        is_paged: block.page.number != 0,
        again,
        remaps: false,
        exit,
        asides: Vec::new(),
        in_rax: None,
        comparison: None,
    };
    emitter.checks(block);
    let mut skips: Vec<(u32, DynamicLabel)> = Vec::new();
    for (index, step) in
        (block.first..).zip(without_dead_flags(&steps[block.first as usize..][..block.steps.into()], block.resumes))
    {
        for (_, label) in skips.extract_if(.., |&mut (to, _)| to == index) {
            emit!(emitter.code; =>label);
            (emitter.in_rax, emitter.comparison) = (None, None);
        }
        let Some(step) = step else { continue };
        if let Op::SkipUnless(condition) = step.uop.op {
            let label = emitter.code.new_dynamic_label();
            emitter.branch_if(!condition, label);
            skips.push((index + 1 + step.uop.imm as u32, label));
        } else {
            emitter.step(index, &step);
        }
    }
    emitter.asides();
    finish(emitter.code)
}

impl Emitter {
    fn checks(&mut self, block: Block) {
        let (again, exit) = (self.again, self.exit);
        self.constant(1, self.location);
        emit!(self.code; cmp rax, rcx; jne =>exit);
        let address = self.target.isa.address(self.location);
        if self.is_paged {
            let number = (CODE_NUMBERS + 4 * usize::from((address >> 12) as u8)) as i32;
            emit!(self.code; cmp DWORD [r13 + number], block.page.number as i32; jne =>exit);
        }
        if let Some(quiet) = block.patch {
            self.constant(1, quiet.get());
            emit!(self.code; cmp rcx, [rbp + at::QUIET]; jne =>exit);
        } else if self.target.watched {
            // As `Filter::covers_code` does.
            let (bytes, address) = (i32::from(block.bytes), block.page.physical(address));
            self.constant(6, address + u64::from(block.bytes) - 1);
            emit!(self.code
                ; mov rcx, rsi; sub rcx, [rbp + at::START]; and rcx, [rbp + at::MASK]
                ; mov rdx, [rbp + at::WIDTH]; add rdx, bytes - 1
                ; cmp rcx, rdx; jae =>again
                ; sub rsi, rcx; cmp rsi, [rbp + at::QUIET]; jne =>exit
                ; cmp rdx, [rbp + at::MASK]; ja =>exit
            );
        }
        emit!(self.code; =>again; cmp r14, i32::from(block.instructions); jb =>exit);
    }

    /// Puts a constant in a host register, and leaves the host's flags alone.
    pub fn constant(&mut self, host: u8, value: u64) {
        match (u32::try_from(value), i32::try_from(value as i64)) {
            (Ok(short), _) => emit!(self.code; mov Rd(host), short as i32),
            (_, Ok(negative)) => emit!(self.code; mov Rq(host), negative),
            _ => emit!(self.code; mov Rq(host), QWORD value as i64),
        }
    }

    fn step(&mut self, index: u32, step: &Step) {
        let (uop, instructions) = (&step.uop, step.instructions);
        let leave = |emitter: &mut Emitter| emitter.aside(Aside::Leave { to: uop.imm, instructions });
        match uop.op {
            Op::Load { size, scale, signed_to } => self.load(index, uop, size, scale, signed_to),
            Op::Store { size, scale } => self.store(index, uop, size, scale),
            Op::RequireAligned { bytes } => {
                let (slow, back) = self.slow_path(index, None);
                self.scaled(uop, 0);
                emit!(self.code; test al, bytes.wrapping_sub(1) as i8; jnz =>slow; =>back);
            }
            Op::TrapIf(_) => {
                let (slow, back) = self.slow_path(index, None);
                emit!(self.code; cmp QWORD [rbx + slot(uop.a)], 0; jne =>slow; =>back);
                self.in_rax = None;
            }
            Op::Jump => self.leave(uop.imm, instructions),
            Op::JumpIf(condition) => {
                let label = leave(self);
                self.branch_if(condition, label);
            }
            Op::JumpCompare(compare, size) => {
                let label = leave(self);
                self.branch_on_comparison(uop, compare, size, label);
            }
            Op::JumpIndirect => {
                self.first_operand(uop.a);
                emit!(self.code
                    ; sub r14, instructions as i32
                    ; mov ecx, eax; and ecx, 2 * (ENTRIES as i32 - 1); jmp QWORD [r15 + rcx * 4]
                );
            }
            Op::Control(_) => {
                self.remaps = self.is_paged;
                self.interpret(index);
            }
            Op::Float(op) if self.float(index, op, uop) => {}
            _ if self.operation(uop) => {}
            _ => self.interpret(index),
        }
    }

    fn leave(&mut self, to: Location, instructions: u32) {
        emit!(self.code; sub r14, instructions as i32);
        self.constant(0, to);
        match to == self.location && !self.remaps {
            true => emit!(self.code; jmp =>self.again),
            false => emit!(self.code; jmp QWORD [r15 + 8 * entry_of(to) as i32]),
        }
    }

    fn interpret(&mut self, step: u32) {
        emit!(self.code
            ; mov rdi, rbp; mov esi, step as i32; call QWORD [rbp + at::INTERPRET]
            ; test al, al; jnz =>self.exit
        );
        (self.in_rax, self.comparison) = (None, None);
    }

    fn aside(&mut self, aside: Aside) -> DynamicLabel {
        let label = self.code.new_dynamic_label();
        self.asides.push((label, aside));
        label
    }

    /// The labels of a step's way through the interpreter, and of its way back.
    pub fn slow_path(&mut self, step: u32, reload: Option<Reg>) -> (DynamicLabel, DynamicLabel) {
        let back = self.code.new_dynamic_label();
        self.comparison = None;
        (self.aside(Aside::Interpret { step, back, reload }), back)
    }

    fn asides(&mut self) {
        for (label, aside) in std::mem::take(&mut self.asides) {
            emit!(self.code; =>label);
            match aside {
                Aside::Leave { to, instructions } => self.leave(to, instructions),
                Aside::Interpret { step, back, reload } => {
                    self.interpret(step);
                    reload.into_iter().for_each(|reg| self.first_operand(reg));
                    emit!(self.code; jmp =>back);
                }
            }
        }
        const JUMP: u8 = 0xe9;
        emit!(self.code; =>self.exit; .u8 JUMP);
        let past_jump = self.code.offset().0 as isize + 4;
        self.code.push_i32((self.target.exit - past_jump) as i32);
    }

    /// Leaves the host's address for the access in `rdx + rax`, or goes to `slow`. It does what the bus does.
    fn translate_address(&mut self, uop: &Uop, size: Size, scale: u8, table: u8, slow: DynamicLabel) {
        self.scaled(uop, scale);
        self.truncate(self.target.isa.word());
        if self.is_paged {
            return self.translate_paged(size.bytes() as i32 - 1, table, slow);
        }
        emit!(self.code; lea rcx, [rax + size.bytes() as i32 - 1]);
        if self.target.watched {
            emit!(self.code
                ; mov rdx, rcx; sub rdx, [rbp + at::START]; and rdx, [rbp + at::MASK]
                ; sub rdx, size.bytes() as i32 - 1; cmp rdx, [rbp + at::WIDTH]; jl =>slow
            );
        }
        emit!(self.code
            ; shr rcx, 12; mov edx, eax; shr edx, 8; and edx, 0xff0
            ; cmp rcx, [Rq(table) + rdx]; jne =>slow
            ; mov rdx, [Rq(table) + rdx + 8]; and eax, 0xfff
        );
    }

    /// `last` is the offset of the access's last byte. The filter is on physical addresses.
    fn translate_paged(&mut self, last: i32, table: u8, slow: DynamicLabel) {
        emit!(self.code
            ; lea ecx, [rax + last]; shr ecx, 12; mov edx, eax; shr edx, 8; and edx, 0xff0
            ; cmp ecx, [Rq(table) + rdx]; jne =>slow
        );
        if self.target.watched {
            emit!(self.code
                ; lea ecx, [rax + last]; add ecx, [Rq(table) + rdx + 4]; sub rcx, [rbp + at::START]
                ; and rcx, [rbp + at::MASK]; sub rcx, last; cmp rcx, [rbp + at::WIDTH]; jl =>slow
            );
        }
        emit!(self.code; mov rdx, [Rq(table) + rdx + 8]; and eax, 0xfff);
    }

    fn load(&mut self, step: u32, uop: &Uop, size: Size, scale: u8, signed_to: Size) {
        let (slow, back) = self.slow_path(step, Some(uop.d));
        self.translate_address(uop, size, scale, 12, slow);
        match size {
            Size::Byte => emit!(self.code; movzx eax, BYTE [rdx + rax]),
            Size::Half => emit!(self.code; movzx eax, WORD [rdx + rax]),
            Size::Word => emit!(self.code; mov eax, [rdx + rax]),
            Size::Double => emit!(self.code; mov rax, [rdx + rax]),
        }
        if signed_to != size {
            self.sign_extend(size);
            self.truncate(signed_to);
        }
        self.result(uop.d);
        emit!(self.code; =>back);
    }

    fn store(&mut self, step: u32, uop: &Uop, size: Size, scale: u8) {
        let (slow, back) = self.slow_path(step, None);
        self.translate_address(uop, size, scale, 13, slow);
        emit!(self.code; mov rcx, [rbx + slot(uop.c)]);
        match size {
            Size::Byte => emit!(self.code; mov [rdx + rax], cl),
            Size::Half => emit!(self.code; mov [rdx + rax], cx),
            Size::Word => emit!(self.code; mov [rdx + rax], ecx),
            Size::Double => emit!(self.code; mov [rdx + rax], rcx),
        }
        emit!(self.code; =>back);
    }
}
