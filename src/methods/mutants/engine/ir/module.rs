//! A module, its functions and their blocks.

use std::collections::{HashMap, HashSet};

use super::instruction::Instruction;
use super::tokens::{Types, split_list};
use super::tokens::{past_group, tokenize};

/// Calls that do nothing at run time, and that would tie the copies of a block together.
const HINTS: &[&str] = &["llvm.dbg.", "llvm.lifetime.", "llvm.assume", "llvm.experimental.noalias.", "llvm.invariant."];

pub struct Block {
    /// With its `%`.
    pub label: String,
    pub instructions: Vec<Instruction>,
}

impl Block {
    /// Its instructions in three parts: those that must stay at its start, the body, and the terminator.
    pub fn parts(&self, is_entry: bool) -> (Vec<&Instruction>, Vec<&Instruction>, &Instruction) {
        let (terminator, rest) = self.instructions.split_last().expect("an empty block is refused when it is read");
        let stays = |instruction: &&Instruction| match instruction.opcode() {
            "phi" | "landingpad" => true,
            "alloca" => is_entry && instruction.operands.iter().all(|size| !instruction.value(size).starts_with('%')),
            _ => false,
        };
        let (head, body) = rest.iter().partition(stays);
        (head, body, terminator)
    }

    /// Inline assembly may define labels, so it cannot be written twice.
    pub fn can_be_copied(&self) -> bool {
        !self
            .instructions
            .iter()
            .any(|instruction| instruction.tokens.iter().any(|token| token == "asm" || token == "token"))
    }
}

pub struct Function {
    /// Its name in the source, which overloads share.
    pub name: String,
    /// The `define` line.
    pub header: String,
    /// Types and names.
    pub parameters: Vec<(String, String)>,
    pub blocks: Vec<Block>,
}

pub enum ModuleItem {
    Text(String),
    Function(Function),
}

pub struct Module {
    pub types: Types,
    pub items: Vec<ModuleItem>,
}

/// LLVM insists that numbered values come in order, so they all get names before any is added or moved.
fn named(token: String) -> String {
    match token.strip_prefix('%') {
        Some(number) if number.starts_with(|c: char| c.is_ascii_digit()) => format!("%\"#{number}\""),
        _ => token,
    }
}

/// A local name made from another.
pub fn suffixed(name: &str, suffix: &str) -> String {
    format!("%\"{}.{suffix}\"", name[1..].trim_matches('"'))
}

pub fn label_line(label: &str) -> String {
    format!("{}:", &label[1..])
}

fn named_tokens(line: &str) -> Vec<String> {
    tokenize(line).into_iter().map(named).collect()
}

impl Module {
    /// `source_name` gives the name that a symbol's function goes by.
    pub fn parse(text: &str, source_name: impl Fn(&str) -> String) -> Result<Module, String> {
        let definitions = text.lines().filter(|line| line.starts_with('%'));
        let named_types: HashSet<String> = definitions.filter_map(|line| tokenize(line).into_iter().next()).collect();
        if named_types.iter().any(|name| named(name.clone()) != *name) {
            return Err("it has a type with a number for a name".into());
        }
        let has_ptr = |line: &str| line.contains("ptr") && tokenize(line).iter().any(|token| token == "ptr");
        // With no pointer at all either spelling could be right, and every version reads the old one.
        let types = Types { named: named_types, opaque_pointers: text.lines().any(has_ptr) };

        let (mut items, mut lines) = (Vec::new(), text.lines());
        while let Some(line) = lines.next() {
            items.push(if line.starts_with("define ") {
                let body: Vec<&str> = lines.by_ref().take_while(|line| *line != "}").collect();
                let function = Function::parse(line, &body, &types).ok_or_else(|| format!("cannot read `{line}`"))?;
                ModuleItem::Function(Function { name: source_name(&function.name), ..function })
            } else if line.starts_with('@') && line.contains("blockaddress") {
                ModuleItem::Text(named_tokens(line).join(" "))
            } else {
                ModuleItem::Text(line.to_owned())
            });
        }
        Ok(Module { types, items })
    }
}

impl Function {
    /// The type of each local value that something uses. The text gives types where values are used.
    pub fn value_types(&self) -> HashMap<&str, &str> {
        let instructions = self.blocks.iter().flat_map(|block| &block.instructions);
        let operands =
            instructions.flat_map(|user| user.operands.iter().map(|operand| (user.value(operand), &*operand.ty)));
        operands.filter(|(value, _)| value.starts_with('%')).collect()
    }

    /// Its text, unchanged in meaning.
    pub fn lines(&self) -> Vec<String> {
        let block = |block: &Block| {
            [label_line(&block.label)]
                .into_iter()
                .chain(block.instructions.iter().map(Instruction::text))
                .collect::<Vec<_>>()
        };
        [self.header.clone()].into_iter().chain(self.blocks.iter().flat_map(block)).chain(["}".into()]).collect()
    }

    fn parse(header: &str, body: &[&str], types: &Types) -> Option<Function> {
        let mut header = named_tokens(header);
        // Debug information goes, since the instructions lose theirs.
        header.truncate(header.iter().position(|token| token.starts_with('!')).unwrap_or(header.len() - 1));
        let name = header.iter().position(|token| token.starts_with('@'))?;
        let parameter =
            |tokens: &[String]| Some((tokens[..types.past_type(tokens, 0)?].join(" "), tokens.last()?.clone()));
        let listed = split_list(header.get(name + 2..past_group(&header, name + 1) - 1)?);
        let parameters: Vec<(String, String)> = listed.into_iter().filter_map(parameter).collect();

        let mut statements: Vec<String> = Vec::new();
        for line in body.iter().filter(|line| !line.trim().is_empty() && !line.trim_start().starts_with(['#', ';'])) {
            match statements.last_mut().filter(|_| line.starts_with("   ") || line.starts_with("  ]")) {
                Some(started) => started.push_str(line),
                None => statements.push((*line).to_owned()),
            }
        }
        let mut blocks = Vec::new();
        for statement in statements {
            if !statement.starts_with(' ') {
                blocks
                    .push(Block { label: named(format!("%{}", tokenize(&statement).first()?)), instructions: vec![] });
                continue;
            }
            if blocks.is_empty() {
                let unnamed = parameters.iter().filter(|(_, name)| name.starts_with("%\"#")).count();
                blocks.push(Block { label: named(format!("%{unnamed}")), instructions: vec![] });
            }
            let instruction = Instruction::parse(named_tokens(&statement), types);
            if !instruction.called().is_some_and(|called| is_hint(called, &instruction)) {
                blocks.last_mut()?.instructions.push(instruction);
            }
        }
        let whole = !blocks.is_empty() && blocks.iter().all(|block| !block.instructions.is_empty());
        let name = header[name][1..].trim_matches('"').trim_start_matches("\\01").to_owned();
        whole.then(|| Function { name, header: header.join(" ") + " {", parameters, blocks })
    }
}

fn is_hint(called: &str, call: &Instruction) -> bool {
    call.result.is_none() && HINTS.iter().any(|hint| called.starts_with(hint))
}
