//! The places where a mutant can strike, and the hooks that make them switchable.
//!
//! A hook passes a value through memory and calls the runtime, which may flip one of its bits or swap it for an
//! alternative. One form thus serves numbers, pointers and vectors.

use std::collections::HashMap;

use super::ir::{Function, Instruction, IrOperand, Types, split_list, width};
use super::layout;

/// What a site's hook is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SiteKind {
    /// An operand that is computed. Its alternative is another value of its type.
    Variable,
    /// The same, where the operand is the address of a load or store.
    Address,
    Constant,
    /// What the instruction does. Its alternative is what another instruction would do.
    Effect,
    /// The memory that the instruction is about to read.
    Read,
}

#[derive(Clone, Copy, Debug)]
pub struct FaultSite {
    pub block: u32,
    pub kind: SiteKind,
    pub bits: u32,
}

/// Stands for the length of a copy that is known only as it runs, when sites are weighed.
const USUAL_COPY_BYTES: u32 = 64;

/// Writes the hooked form of a block's instructions.
pub struct Hooks<'a> {
    pub types: &'a Types,
    pub sites: &'a mut Vec<FaultSite>,
    pub block: u32,
    /// Sites get their numbers either way, but if this is set, only that one gets a hook.
    pub only: Option<usize>,
    pub lines: Vec<String>,
    /// The latest two values of each type that the block has seen.
    recent: HashMap<String, [Option<String>; 2]>,
}

fn other_opcode(opcode: &str) -> &'static str {
    match opcode {
        "sub" | "mul" => "add",
        "and" => "or",
        "or" => "xor",
        "xor" => "and",
        "shl" => "lshr",
        "lshr" | "ashr" => "shl",
        "fadd" => "fsub",
        "fsub" | "fmul" => "fadd",
        "fdiv" | "frem" => "fmul",
        _ => "sub",
    }
}

fn has_hook_width(ty: &str) -> Option<u32> {
    width(ty).filter(|&bits| bits <= 8 * layout::VALUE_BYTES)
}

/// A typed pointer operand for one of the runtime's variables. A single mutant has no runtime, and its own copy.
pub fn variable(types: &Types, ty: &str, address: u64, single: bool) -> String {
    let pointer = types.pointer_to(ty);
    match single {
        true => format!("{pointer} bitcast ({} @__syra_{address:x} to {pointer})", types.pointer_to("[64 x i8]")),
        false => format!("{pointer} inttoptr (i64 {address} to {pointer})"),
    }
}

impl<'a> Hooks<'a> {
    pub fn new(
        types: &'a Types,
        sites: &'a mut Vec<FaultSite>,
        function: &Function,
        block: u32,
        only: Option<usize>,
    ) -> Self {
        let mut hooks = Hooks { types, sites, block, only, lines: Vec::new(), recent: HashMap::new() };
        function.parameters.iter().for_each(|(ty, name)| hooks.remember(ty, name));
        hooks
    }

    fn remember(&mut self, ty: &str, value: &str) {
        let recent = self.recent.entry(ty.to_owned()).or_default();
        if recent[0].as_deref() != Some(value) {
            *recent = [Some(value.to_owned()), recent[0].take()];
        }
    }

    fn another(&self, ty: &str, not: &str) -> String {
        let mut recent = self.recent.get(ty).into_iter().flatten().flatten();
        recent.find(|value| *value != not).map_or("zeroinitializer", String::as_str).to_owned()
    }

    /// Numbers a new site, and gives the number if the site is to have a hook.
    fn site(&mut self, kind: SiteKind, bits: u32) -> Option<usize> {
        self.sites.push(FaultSite { block: self.block, kind, bits });
        Some(self.sites.len() - 1).filter(|&site| self.only.is_none_or(|only| only == site))
    }

    fn put(&mut self, ty: &str, value: &str, address: u64) {
        self.lines
            .push(format!("store volatile {ty} {value}, {}", variable(self.types, ty, address, self.only.is_some())));
    }

    /// Writes a hook, whose outcome gets the name `result`.
    fn pass(&mut self, site: usize, ty: &str, value: &str, alternative: Option<&str>, result: &str) {
        self.put(ty, value, layout::VALUE);
        if let Some(alternative) = alternative {
            self.put(ty, alternative, layout::ALTERNATIVE);
        }
        self.lines.push(format!("call void @__syra_site(i32 {site})"));
        let from = variable(self.types, ty, layout::VALUE, self.only.is_some());
        self.lines.push(format!("{result} = load volatile {ty}, {from}"));
    }

    /// Puts a site on an operand, in place.
    fn hook(&mut self, kind: SiteKind, ty: &str, bits: u32, value: &mut String, alternative: Option<&str>) {
        if let Some(site) = self.site(kind, bits) {
            let result = format!("%syra.hooked.{site}");
            self.pass(site, ty, value, alternative, &result);
            *value = result;
        }
    }

    fn operand_kind(instruction: &Instruction, operand: &IrOperand) -> Option<SiteKind> {
        let (opcode, value) = (instruction.opcode(), instruction.value(operand));
        let is_address = match opcode {
            "load" => true,
            "store" => split_list(&instruction.tokens[..operand.token]).len() > 1,
            _ => false,
        };
        // The other constants are fields, cases or an intrinsic's options, which LLVM needs to be constant.
        let takes_constants = instruction.is_binary()
            || matches!(opcode, "store" | "select" | "ret")
            || instruction.called().is_some_and(|called| !called.starts_with("llvm."));
        match value.as_bytes()[0] {
            _ if matches!(opcode, "alloca" | "resume" | "indirectbr" | "va_arg") => None,
            b'%' if is_address => Some(SiteKind::Address),
            b'%' => Some(SiteKind::Variable),
            b'@' => None,
            _ => takes_constants.then_some(SiteKind::Constant),
        }
    }

    /// Puts sites on what the instruction reads, and gives it with the hooked values.
    pub fn operands(&mut self, instruction: &Instruction) -> Instruction {
        let mut tokens = instruction.tokens.clone();
        self.memory_read(instruction);
        for operand in &instruction.operands {
            let (ty, original) = (&operand.ty, instruction.value(operand));
            let (Some(kind), Some(bits)) = (Self::operand_kind(instruction, operand), has_hook_width(ty)) else {
                continue;
            };
            let another = (kind != SiteKind::Constant).then(|| self.another(ty, original));
            self.hook(kind, ty, bits, &mut tokens[operand.token], another.as_deref());
            if kind != SiteKind::Constant {
                self.remember(ty, original);
            }
            // A store that has become something else stores nothing, and such a branch goes straight on.
            let stored = &instruction.first_type;
            let replacement = match (instruction.opcode(), kind) {
                ("store", SiteKind::Address) if has_hook_width(stored).is_some() => {
                    let sink = variable(self.types, stored, layout::SINK, self.only.is_some());
                    sink[self.types.pointer_to(stored).len()..].to_owned()
                }
                ("br", _) => "false".to_owned(),
                _ => continue,
            };
            self.hook(SiteKind::Effect, ty, bits, &mut tokens[operand.token], Some(&replacement));
        }
        Instruction { tokens, ..instruction.clone() }
    }

    fn memory_read(&mut self, instruction: &Instruction) {
        let copies = |name: &str| {
            ["memcpy", "memmove"].contains(&name.trim_start_matches("llvm.").split('.').next().unwrap_or(""))
        };
        let length = match instruction.opcode() {
            "load" => width(&instruction.first_type).map(|bits| ("i64".to_owned(), bits.div_ceil(8).to_string())),
            _ if instruction.called().is_some_and(copies) => instruction.part(2, self.types),
            _ => None,
        };
        let (Some((length_type, length)), Some((ty, pointer))) = (length, instruction.part(1, self.types)) else {
            return;
        };
        let bytes = length.parse().unwrap_or(USUAL_COPY_BYTES).min(1 << 24);
        if length_type == "i64"
            && has_hook_width(&ty).is_some()
            && let Some(site) = self.site(SiteKind::Read, 8 * bytes)
        {
            self.put("i64", &length, layout::LENGTH);
            self.put(&ty, &pointer, layout::VALUE);
            self.lines.push(format!("call void @__syra_site(i32 {site})"));
        }
    }

    /// Writes an instruction that is no terminator, with all its sites, and gives it with its hooked operands.
    /// `result_type` is known if anything uses the result.
    pub fn instruction(&mut self, instruction: &Instruction, result_type: Option<&str>) -> Instruction {
        let run = self.operands(instruction);
        let result = instruction.result.as_deref().zip(result_type);
        let is_replaceable = instruction.is_arithmetic_call() || !matches!(instruction.opcode(), "call" | "alloca");
        let replaceable = result.filter(|_| is_replaceable);
        match replaceable.and_then(|(name, ty)| Some((name, ty, self.site(SiteKind::Effect, has_hook_width(ty)?)?))) {
            Some((name, ty, site)) => self.replaceable(&run, name, ty, site),
            None => self.lines.push(run.text()),
        }
        if let Some((name, ty)) = result {
            self.remember(ty, name);
        }
        run
    }

    fn replaceable(&mut self, run: &Instruction, result: &str, ty: &str, site: usize) {
        let (computed, mut other) = (format!("%syra.computed.{site}"), format!("%syra.other.{site}"));
        self.lines.push(format!("{computed} = {}", run.tokens.join(" ")));
        if ty == "i1" {
            self.lines.push(format!("{other} = xor i1 {computed}, true"));
        } else if run.is_binary() && !run.opcode().ends_with("cmp") {
            let operands =
                (1..run.tokens.len()).find(|&at| self.types.past_type(&run.tokens, at).is_some()).unwrap_or(1);
            self.lines.push(format!("{other} = {} {}", other_opcode(run.opcode()), run.tokens[operands..].join(" ")));
        } else {
            // The register keeps some earlier value.
            other = self.another(ty, result);
        }
        self.pass(site, ty, &computed, Some(&other), result);
    }
}
