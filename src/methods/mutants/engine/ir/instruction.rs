//! One IR instruction: its tokens, and which of them are operands.

use std::collections::HashMap;

use super::tokens::{Types, past_group, split_list};

/// The operations whose second operand has the type of the first, with no type written before it.
const BINARY: &[&str] = &[
    "add", "sub", "mul", "udiv", "sdiv", "urem", "srem", "shl", "lshr", "ashr", "and", "or", "xor", "fadd", "fsub",
    "fmul", "fdiv", "frem", "icmp", "fcmp",
];

/// A token that is a local value, a global or a number.
#[derive(Clone, Debug)]
pub struct IrOperand {
    pub token: usize,
    pub ty: String,
}

#[derive(Clone, Debug)]
pub struct Instruction {
    pub result: Option<String>,
    /// From the opcode on, without metadata.
    pub tokens: Vec<String>,
    pub operands: Vec<IrOperand>,
    /// The token of the function that a call or invoke names, or of the pointer that it calls through.
    pub callee: Option<usize>,
    /// The first type that it names, which for a load is what it loads.
    pub first_type: String,
    /// Whether it is a call that must be a jump. Its tokens do not say so.
    pub must_tail: bool,
}

fn is_number(token: &str) -> bool {
    token.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit())
}

fn starts_value(token: &str) -> bool {
    token.starts_with(['%', '@']) || is_number(token) || ["getelementptr", "bitcast", "inttoptr"].contains(&token)
}

impl Instruction {
    pub fn parse(mut tokens: Vec<String>, types: &Types) -> Instruction {
        let result = (tokens.get(1).is_some_and(|token| token == "=")).then(|| tokens.drain(..2).next()).flatten();
        let must_tail = tokens.first().is_some_and(|token| token == "musttail");
        // The hooks follow calls, so they are no tail calls.
        if tokens.first().is_some_and(|token| ["tail", "musttail", "notail"].contains(&token.as_str())) {
            tokens.remove(0);
        }
        let is_attachment = |pair: &[String]| pair[0] == "," && pair[1].starts_with('!');
        tokens.truncate(tokens.windows(2).position(is_attachment).unwrap_or(tokens.len()));
        let mut instruction =
            Instruction { result, tokens, operands: vec![], callee: None, first_type: String::new(), must_tail };
        instruction.find_operands(types);
        instruction
    }

    /// The same instruction, with some local names replaced.
    pub fn renamed(&self, names: &HashMap<&str, String>) -> Instruction {
        let rename = |token: &String| names.get(token.as_str()).unwrap_or(token).clone();
        Instruction {
            result: self.result.as_ref().map(rename),
            tokens: self.tokens.iter().map(rename).collect(),
            ..self.clone()
        }
    }

    pub fn text(&self) -> String {
        self.result.iter().map(|result| format!("{result} = ")).chain([self.tokens.join(" ")]).collect()
    }

    pub fn opcode(&self) -> &str {
        self.tokens.first().map_or("", String::as_str)
    }

    pub fn is_binary(&self) -> bool {
        BINARY.contains(&self.opcode())
    }

    /// The name that an `isa` has for what it does. `None` if it makes no machine code.
    pub fn operation(&self) -> Option<&'static str> {
        const OWN_NAMES: &[&str] =
            &["select", "zext", "sext", "fneg", "fptosi", "sitofp", "fpext", "fptrunc", "load", "store", "br", "ret"];
        let opcode = self.opcode();
        Some(match opcode {
            "bitcast" | "trunc" | "ptrtoint" | "inttoptr" | "freeze" | "extractvalue" | "unreachable" => return None,
            "getelementptr" | "alloca" => "add",
            "fptoui" => "fptosi",
            "uitofp" => "sitofp",
            "frem" => "fdiv",
            "switch" | "indirectbr" => "br",
            "atomicrmw" | "cmpxchg" => "atomicrmw",
            _ if self.called().is_some_and(|name| name.starts_with("llvm.fmuladd.")) => "fmul",
            _ if self.is_arithmetic_call() => "other",
            "call" | "invoke" => "call",
            _ => BINARY.iter().chain(OWN_NAMES).find(|name| **name == opcode).unwrap_or(&"other"),
        })
    }

    /// Whether it calls an intrinsic for its result, which a core mostly has an instruction for.
    pub fn is_arithmetic_call(&self) -> bool {
        self.result.is_some() && self.called().is_some_and(|name| name.starts_with("llvm."))
    }

    /// The name of the function that it calls directly, without its `@`.
    pub fn called(&self) -> Option<&str> {
        self.tokens[self.callee?].strip_prefix('@')
    }

    pub fn value(&self, operand: &IrOperand) -> &str {
        &self.tokens[operand.token]
    }

    /// The type and the value of a call's argument, or of another instruction's comma-separated part, without
    /// attributes. The value may be a constant expression.
    pub fn part(&self, position: usize, types: &Types) -> Option<(String, String)> {
        let list = match self.callee {
            Some(callee) => &self.tokens[callee + 2..past_group(&self.tokens, callee + 1) - 1],
            None => &self.tokens[1..],
        };
        let part = *split_list(list).get(position)?;
        let start = (0..part.len()).find(|&at| types.past_type(part, at).is_some())?;
        let end = types.past_type(part, start)?;
        let mut at = end;
        while !starts_value(part.get(at)?) {
            at = if part[at] == "align" { at + 2 } else { past_group(part, at) };
        }
        let is_expression = !part[at].starts_with(['%', '@']) && !is_number(&part[at]);
        Some((part[start..end].join(" "), if is_expression { part[at..].join(" ") } else { part[at].clone() }))
    }

    fn find_operands(&mut self, types: &Types) {
        let (is_call, is_phi) = (matches!(self.opcode(), "call" | "invoke" | "callbr"), self.opcode() == "phi");
        // The type that the next value has, until a value takes it.
        let (mut ty, mut taken) = (String::new(), true);
        let mut at = 1;
        while let Some(token) = self.tokens.get(at).map(String::as_str) {
            let next = self.tokens.get(at + 1).map_or("", String::as_str);
            let phi_entry = is_phi && token == "[" && !self.first_type.is_empty();
            if let Some(end) = types.past_type(&self.tokens, at).filter(|_| !phi_entry) {
                (ty, taken) = (self.tokens[at..end].join(" "), false);
                if self.first_type.is_empty() {
                    self.first_type.clone_from(&ty);
                }
                at = end;
            } else if phi_entry {
                if next.starts_with('%') {
                    self.operands.push(IrOperand { token: at + 1, ty: ty.clone() });
                }
                at = past_group(&self.tokens, at);
            } else if is_call && self.callee.is_none() && token.starts_with(['%', '@']) && next == "(" {
                self.callee = Some(at);
                at += 2;
            } else if token == "align" {
                at += 2;
            } else if matches!(token, "(" | "[" | "{" | "<") {
                // An attribute or a constant, unless it opens the arguments of a callee that is no plain name.
                let opens_arguments = is_call && token == "(" && self.tokens[at - 1].ends_with([')', '"']);
                at = if opens_arguments { at + 1 } else { past_group(&self.tokens, at) };
            } else {
                let is_value = token.starts_with(['%', '@']) || is_number(token);
                if is_value && ty != "label" && (!taken || self.is_binary()) {
                    self.operands.push(IrOperand { token: at, ty: ty.clone() });
                }
                taken |= is_value || token == ",";
                at += 1;
            }
        }
        self.type_the_callee(types);
    }

    /// The text gives no type for a pointer that is called.
    fn type_the_callee(&mut self, types: &Types) {
        let Some(callee) = self.callee.filter(|&callee| self.tokens[callee].starts_with('%')) else { return };
        let mut signature = self.first_type.clone();
        if !signature.ends_with(')') {
            let arguments = split_list(&self.tokens[callee + 2..past_group(&self.tokens, callee + 1) - 1]);
            let type_of = |argument: &[String]| Some(argument[..types.past_type(argument, 0)?].join(" "));
            let parameters: Vec<String> = arguments.into_iter().filter_map(type_of).collect();
            signature = format!("{signature} ( {} )", parameters.join(" , "));
        }
        self.operands.push(IrOperand { token: callee, ty: types.pointer_to(&signature) });
    }
}

#[cfg(test)]
mod tests {
    use super::super::tokens::tokenize;
    use super::*;

    fn operands(line: &str) -> Vec<String> {
        let types = Types { named: ["%struct.s".to_owned()].into(), opaque_pointers: false };
        let instruction = Instruction::parse(tokenize(line), &types);
        instruction.operands.iter().map(|operand| format!("{} {}", operand.ty, instruction.value(operand))).collect()
    }

    #[test]
    fn operands_get_their_types() {
        assert_eq!(operands("%3 = add nsw i32 %1, -4"), ["i32 %1", "i32 -4"]);
        assert_eq!(operands("store i8 7, i8* @g, align 1, !tbaa !5"), ["i8 7", "i8 * @g"]);
        assert_eq!(operands("%2 = extractvalue { i8*, i32 } %1, 0"), ["{ i8 * , i32 } %1"]);
        assert_eq!(operands("%4 = phi i64 [ 0, %1 ], [ %9, %3 ]"), ["i64 %9"]);
        assert_eq!(operands("br i1 %5, label %6, label %7"), ["i1 %5"]);
        assert_eq!(operands("%6 = xor <2 x i64> <i64 1, i64 2>, %5"), ["< 2 x i64 > %5"]);
        assert_eq!(
            operands(
                "%8 = tail call i32 %7(%struct.s* noundef byval(%struct.s) align 8 %2, i8* bitcast (i32* @g to i8*))"
            ),
            ["%struct.s * %2", "i32 ( %struct.s * , i8 * ) * %7"]
        );
    }
}
