//! Rewrites a program so that every mutant is in it, and any one can be switched on.
//!
//! Each block's body is written twice: as it was, and with a hook on every site. The block counts down each time that
//! it runs, and takes the hooked copy only once the count has run out. So all but the struck instance runs at nearly
//! native speed.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::ir::{Block, Function, Instruction, Module, ModuleItem, Types, label_line, suffixed};
use super::outcomes::DETECT;
use super::sites::{FaultSite, Hooks, variable};
use super::tracing::{DECLARATIONS, Tracing, frame_intrinsic};
use super::{dataflow, layout};

/// The numbering of a program's functions, blocks and sites.
#[derive(Default)]
pub struct Catalog {
    /// Functions of one name in several files count as one.
    pub functions: Vec<String>,
    /// The function of each block. Entry blocks come first.
    pub blocks: Vec<u32>,
    pub entry_blocks: usize,
    pub sites: Vec<FaultSite>,
    pub instructions: Vec<Placed>,
}

/// An instruction that makes machine code.
pub struct Placed {
    pub block: u32,
    pub operation: &'static str,
    pub sites: Range<usize>,
    /// The numbers of the instructions whose results it may use.
    pub inputs: Vec<usize>,
}

pub struct Instrumented {
    /// The text of each module.
    pub modules: Vec<String>,
    pub catalog: Catalog,
}

/// Whether the function's code comes from this module, and not from a library.
pub fn is_own(function: &Function) -> bool {
    !function.header.contains(" available_externally ")
}

fn own_functions(modules: &[Module]) -> impl Iterator<Item = &Function> {
    modules.iter().flat_map(|module| &module.items).filter_map(|item| match item {
        ModuleItem::Function(function) if is_own(function) => Some(function),
        _ => None,
    })
}

/// The names of the functions that the modules define.
fn function_names(modules: &[Module]) -> Vec<String> {
    let mut seen = HashSet::new();
    own_functions(modules)
        .filter(|function| seen.insert(&function.name))
        .map(|function| function.name.clone())
        .collect()
}

/// `observers` gives the observation point, if any, that a function is. The functions `detected_at` end the run.
pub fn instrument(modules: &[Module], observers: &HashMap<String, usize>, detected_at: &[String]) -> Instrumented {
    let functions = function_names(modules);
    let numbers: HashMap<String, usize> = functions.iter().cloned().zip(0..).collect();
    let blocks: Vec<u32> = own_functions(modules).map(|function| numbers[&function.name] as u32).collect();
    let mut catalog = Catalog { functions, entry_blocks: blocks.len(), blocks, ..Catalog::default() };
    let symbols = own_functions(modules).filter_map(|it| it.header.split_once('@')?.1.split(" (").next()).collect();
    let mut entry_blocks = 0..;
    let mut rewrite = |module: &Module| {
        let mut lines = Vec::new();
        for item in &module.items {
            match item {
                ModuleItem::Text(text) => lines.push(text.clone()),
                ModuleItem::Function(function) if !is_own(function) => lines.extend(function.lines()),
                ModuleItem::Function(function) => {
                    let tracing = Tracing { types: &module.types, reports_writes: !observers.is_empty(), names: 0 };
                    let mut writer =
                        Instrumenter::new(function, numbers[&function.name], tracing, &mut catalog, &mut lines);
                    writer.function(
                        entry_blocks.next().unwrap_or(0),
                        observers.get(&function.name).copied(),
                        detected_at.contains(&function.name),
                        &symbols,
                    );
                }
            }
        }
        lines.push(DECLARATIONS.into());
        lines.extend(detected_at.first().map(|_| format!("declare void @{DETECT}()")));
        if !lines.iter().any(|line| line.starts_with("declare") && line.contains("@llvm.addressofreturnaddress")) {
            lines.push(format!("declare {}", frame_intrinsic(&module.types)));
        }
        lines.join("\n")
    };
    Instrumented { modules: modules.iter().map(&mut rewrite).collect(), catalog }
}

struct Instrumenter<'a> {
    function: &'a Function,
    number: usize,
    types: &'a Types,
    tracing: Tracing<'a>,
    catalog: &'a mut Catalog,
    lines: &'a mut Vec<String>,
    value_types: HashMap<&'a str, &'a str>,
    /// The values that are used after their block's body, where its two copies have joined.
    escaping: HashSet<&'a str>,
    /// Where each copied block now ends, for the phis that name it.
    ends: HashMap<&'a str, String>,
}

fn escaping_values(function: &Function) -> HashSet<&str> {
    let mut escaping = HashSet::new();
    for block in &function.blocks {
        let own: HashSet<&str> =
            block.instructions.iter().filter_map(|instruction| instruction.result.as_deref()).collect();
        for (index, user) in block.instructions.iter().enumerate() {
            let after_body = user.opcode() == "phi" || user.must_tail || index + 1 == block.instructions.len();
            let used = user.operands.iter().map(|operand| user.value(operand));
            escaping.extend(used.filter(|value| after_body || !own.contains(value)));
        }
    }
    escaping
}

impl<'a> Instrumenter<'a> {
    fn new(
        function: &'a Function,
        number: usize,
        tracing: Tracing<'a>,
        catalog: &'a mut Catalog,
        lines: &'a mut Vec<String>,
    ) -> Self {
        let copied = function.blocks.iter().filter(|block| block.can_be_copied());
        let ends = copied.map(|block| (&*block.label, suffixed(&block.label, "end"))).collect();
        let (value_types, escaping) = (function.value_types(), escaping_values(function));
        Instrumenter { function, number, types: tracing.types, tracing, catalog, lines, value_types, escaping, ends }
    }

    /// `symbols` are those of the functions that have IR.
    fn function(&mut self, entry_block: u32, observer: Option<usize>, detects: bool, symbols: &HashSet<&str>) {
        self.lines.push(self.function.header.clone());
        let mut placed = Vec::new();
        for (index, block) in self.function.blocks.iter().enumerate() {
            let (head, mut body, mut terminator) = block.parts(index == 0);
            // A call that must be a jump ends its block, unless this function has to report its own return.
            let is_jump = |it: &&Instruction| it.must_tail && it.called().is_none_or(|name| symbols.contains(name));
            let mut after_jump = Vec::new();
            if let Some(at) = body.iter().position(is_jump).filter(|_| observer.is_none()) {
                after_jump = body.drain(at..).chain([terminator]).collect();
                terminator = after_jump.remove(0);
            }
            self.lines.push(label_line(&block.label));
            head.iter().for_each(|instruction| self.head(instruction));
            let number = if index == 0 {
                self.lines.extend(detects.then(|| format!("call void @{DETECT}()")));
                self.tracing.enter(self.number, observer, self.lines);
                entry_block
            } else {
                self.catalog.blocks.push(self.number as u32);
                self.catalog.blocks.len() as u32 - 1
            };
            let mut terminator = match block.can_be_copied() {
                true => {
                    let with_code = body.iter().copied().chain([terminator]).filter(|it| it.operation().is_some());
                    placed.extend((self.catalog.instructions.len()..).zip(with_code));
                    self.copies(block, number, &body, terminator)
                }
                false => {
                    body.iter().for_each(|instruction| self.plain(instruction));
                    terminator.clone()
                }
            };
            if terminator.opcode() == "ret" {
                self.tracing.leave(&terminator, self.lines);
            } else if !after_jump.is_empty() {
                self.tracing.hand_over(self.lines);
                terminator.tokens.insert(0, "musttail".into());
            }
            self.lines.push(terminator.text());
            self.lines.extend(after_jump.iter().map(|it| it.text()));
        }
        self.lines.push("}".into());
        dataflow::connect(self.function, &placed, &mut self.catalog.instructions);
    }

    fn head(&mut self, instruction: &Instruction) {
        let mut instruction = instruction.clone();
        for index in 1..instruction.tokens.len() {
            if let Some(end) =
                self.ends.get(&*instruction.tokens[index - 1]).filter(|_| instruction.tokens[index] == "]")
            {
                instruction.tokens[index - 1].clone_from(end);
            }
        }
        self.lines.push(instruction.text());
        if instruction.opcode() == "landingpad" {
            self.tracing.resume(self.lines);
        }
    }

    fn plain(&mut self, instruction: &Instruction) {
        self.lines.push(instruction.text());
        if self.tracing.reports_writes {
            self.tracing.wrote(instruction, self.lines);
        }
    }

    /// Counts the block and its instructions, and goes to one of its copies.
    fn choose(&mut self, block: &Block, number: u32, [plain, hooked]: [&str; 2]) {
        let name = |part: &str| suffixed(&block.label, part);
        let countdown = layout::COUNTDOWNS + 8 * u64::from(number);
        for (counter, address, step) in [("count", countdown, 1), ("fuel", layout::FUEL, block.instructions.len())] {
            let (old, new, at) =
                (name(&format!("old.{counter}")), name(counter), variable(self.types, "i64", address, false));
            self.lines.push(format!("{old} = load volatile i64, {at}"));
            self.lines.push(format!("{new} = sub i64 {old}, {step}"));
            self.lines.push(format!("store volatile i64 {new}, {at}"));
        }
        self.lines.extend([
            format!("{} = or i64 {}, {}", name("either"), name("count"), name("fuel")),
            format!("{} = icmp slt i64 {}, 0", name("due"), name("either")),
            format!(
                "br i1 {}, label {hooked}, label {plain}, !prof !{{!\"branch_weights\", i32 1, i32 1000000}}",
                name("due")
            ),
        ]);
    }

    /// Writes both copies of the body, joins them, and gives the terminator that goes after the join.
    fn copies(&mut self, block: &Block, number: u32, body: &[&Instruction], terminator: &Instruction) -> Instruction {
        let [plain, hooked, end] = ["plain", "hooked", "end"].map(|part| suffixed(&block.label, part));
        let results: Vec<&str> = body.iter().filter_map(|instruction| instruction.result.as_deref()).collect();
        let names = |copy: &str| -> HashMap<&str, String> {
            results.iter().map(|&name| (name, suffixed(name, copy))).collect()
        };
        let (plain_names, hooked_names) = (names("plain"), names("hooked"));
        self.choose(block, number, [&plain, &hooked]);

        self.lines.push(label_line(&plain));
        body.iter().for_each(|instruction| self.plain(&instruction.renamed(&plain_names)));
        self.lines.extend([
            format!("br label {end}"),
            label_line(&hooked),
            format!("call void @__syra_block(i32 {number})"),
        ]);

        let mut hooks = Hooks::new(self.types, &mut self.catalog.sites, self.function, number, None);
        let mut placed = hooks.sites.len();
        let mut place = |instruction: &Instruction, hooks: &Hooks| {
            let sites = std::mem::replace(&mut placed, hooks.sites.len())..hooks.sites.len();
            self.catalog.instructions.extend(instruction.operation().map(|operation| Placed {
                block: number,
                operation,
                sites,
                inputs: Vec::new(),
            }));
        };
        for instruction in body {
            let result_type = instruction.result.as_deref().and_then(|result| self.value_types.get(result).copied());
            let run = hooks.instruction(&instruction.renamed(&hooked_names), result_type);
            self.tracing.read(&run, &mut hooks.lines);
            self.tracing.wrote(&run, &mut hooks.lines);
            place(instruction, &hooks);
        }
        let hooked_terminator = hooks.operands(&terminator.renamed(&hooked_names));
        place(terminator, &hooks);
        self.lines.append(&mut hooks.lines);
        self.lines.extend([format!("br label {end}"), label_line(&end)]);

        let join = |name: &str, ty: &str, first: &str, second: &str| {
            format!("{name} = phi {ty} [ {first}, {plain} ], [ {second}, {hooked} ]")
        };
        for name in results.iter().filter(|&name| self.escaping.contains(name)) {
            self.lines.push(join(name, self.value_types[name], &plain_names[name], &hooked_names[name]));
        }
        let (plain_terminator, mut joined) = (terminator.renamed(&plain_names), terminator.clone());
        for operand in &terminator.operands {
            let (first, second) = (plain_terminator.value(operand), hooked_terminator.value(operand));
            if first != second {
                joined.tokens[operand.token] = suffixed(&block.label, &format!("operand.{}", operand.token));
                self.lines.push(join(joined.value(operand), &operand.ty, first, second));
            }
        }
        joined
    }
}
