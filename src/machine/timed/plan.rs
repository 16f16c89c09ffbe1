//! Groups an instruction's micro-operations into the operations that the pipeline schedules.
//!
//! An operation uses one unit and writes at most one register. The steps that only prepare its operands, such as a
//! shift, ride along with it, and their temporaries are wires, which no upset strikes.

use std::ops::Range;

use crate::machine::isa::Isa;
use crate::machine::uop::{Class, Instruction, Op, Reg, Uop};

/// Stands for the flags among an operation's sources and results.
const FLAGS: Reg = Reg(253);

/// A list of registers that is padded to `N`, since a loop of fixed length costs no branch. Few lists are longer.
pub struct Padded<const N: usize> {
    first: [Reg; N],
    rest: Box<[Reg]>,
}

impl<const N: usize> Padded<N> {
    fn new(list: &[Reg], padding: Reg) -> Self {
        let first = std::array::from_fn(|index| list.get(index).copied().unwrap_or(padding));
        Padded { first, rest: list.get(N..).unwrap_or_default().into() }
    }

    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(Reg)) {
        self.first.into_iter().for_each(&mut visit);
        if !self.rest.is_empty() {
            std::hint::cold_path();
            self.rest.iter().copied().for_each(visit);
        }
    }
}

pub struct Operation {
    pub uops: Box<[Uop]>,
    /// The number of the first among the instruction's.
    pub first_uop: usize,
    pub class: Class,
    /// All that it waits for.
    pub sources: Padded<3>,
    pub integer_sources: Box<[Reg]>,
    pub float_sources: Box<[Reg]>,
    pub results: Padded<2>,
    pub integer_result: Option<Reg>,
    pub float_result: Option<Reg>,
    /// Whether it has its result before the test that may end the instruction.
    pub writes_before_skip: bool,
}

impl Operation {
    /// The registers that it reads from a file, ahead of its first micro-operation.
    pub fn reads(&self) -> impl Iterator<Item = Reg> {
        self.integer_sources.iter().chain(&self.float_sources).copied()
    }
}

/// How an instruction can change the flow of control.
#[derive(Clone, Copy)]
pub struct Branch {
    pub conditional: bool,
    pub indirect: bool,
}

pub struct InstructionPlan {
    pub instruction: Instruction,
    pub operations: Vec<Operation>,
    pub branch: Option<Branch>,
}

/// Where each operation ends.
fn boundaries(uops: &[Uop]) -> Vec<usize> {
    let mut ends = Vec::new();
    let (mut unit, mut has_result, mut anchored) = (Class::Integer, false, 0);
    for (index, uop) in uops.iter().enumerate() {
        let (class, writes) = (uop.op.class(), uop.d.is_architectural());
        let needs_unit = class != Class::Integer;
        let unit_taken = unit != Class::Integer || (has_result && class != Class::Branch);
        let result_taken = has_result || matches!(unit, Class::Store | Class::Branch);
        if (needs_unit && unit_taken) || (writes && result_taken) {
            ends.push(anchored);
            (unit, has_result) = (Class::Integer, false);
        }
        if needs_unit {
            unit = class;
        }
        has_result |= writes;
        if needs_unit || writes || uop.op.writes_flags() {
            anchored = index + 1;
        }
    }
    ends.push(uops.len());
    ends
}

fn operation(isa: Isa, all: &[Uop], range: Range<usize>) -> Operation {
    let (mut sources, mut results) = (Vec::new(), Vec::new());
    let mut class = Class::Integer;
    for uop in &all[range.clone()] {
        let implicit = if uop.op == Op::SystemCall { &isa.system_call_registers()[..] } else { &[] };
        let flags = uop.op.reads_flags().then_some(FLAGS);
        for reg in [uop.a, uop.b, uop.c].into_iter().chain(flags).chain(implicit.iter().copied()) {
            if reg != Reg::ZERO && !results.contains(&reg) && !sources.contains(&reg) {
                sources.push(reg);
            }
        }
        results.extend([uop.d].into_iter().chain(uop.op.writes_flags().then_some(FLAGS)));
        if uop.op.class() != Class::Integer {
            class = uop.op.class();
        }
    }
    let keeps_half = |uop: &&Uop| matches!(uop.op, Op::Float(op) if op.keeps_half());
    let kept = all[range.clone()].iter().filter(keeps_half).map(|uop| uop.d).filter(|reg| !sources.contains(reg));
    let is_float = |reg: &Reg| reg.float_number().is_some();
    let float_sources = sources.iter().copied().chain(kept).filter(is_float).collect();
    let read_later = |reg: Reg| all[range.end..].iter().any(|uop| [uop.a, uop.b, uop.c].contains(&reg));
    results.retain(|&reg| reg.is_architectural() || reg == FLAGS || read_later(reg));
    let mut before_skip = all[range.clone()].iter().take_while(|uop| !matches!(uop.op, Op::SkipUnless(_)));
    Operation {
        writes_before_skip: before_skip.any(|uop| uop.d.is_architectural()),
        first_uop: range.start,
        uops: all[range].into(),
        class,
        integer_sources: sources.iter().copied().filter(|reg| reg.is_integer()).collect(),
        sources: Padded::new(&sources, Reg::ZERO),
        integer_result: results.iter().copied().find(|reg| reg.is_integer()),
        float_sources,
        float_result: results.iter().copied().find(is_float),
        results: Padded::new(&results, Reg::DISCARD),
    }
}

impl InstructionPlan {
    pub fn new(isa: Isa, instruction: Instruction) -> InstructionPlan {
        let uops = &instruction.uops;
        let mut start = 0;
        let ranges = boundaries(uops).into_iter().map(|end| std::mem::replace(&mut start, end)..end);
        let operations = ranges.map(|range| operation(isa, uops, range)).collect();
        let has = |test: fn(Op) -> bool| uops.iter().any(|uop| test(uop.op));
        let branch = has(|op| op.class() == Class::Branch).then(|| Branch {
            conditional: has(|op| matches!(op, Op::JumpIf(_) | Op::JumpCompare(..) | Op::SkipUnless(_))),
            indirect: has(|op| op == Op::JumpIndirect),
        });
        InstructionPlan { instruction, operations, branch }
    }
}
