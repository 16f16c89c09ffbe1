//! The tokens of one line of LLVM's textual IR, and the types among them.

use std::collections::HashSet;

fn in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"%@!#$._-+\\".contains(&byte) || byte >= 0x80
}

/// Splits a line up to its comment. Joined by spaces, the tokens mean the same.
pub fn tokenize(line: &str) -> Vec<String> {
    let (bytes, mut at, mut tokens) = (line.as_bytes(), 0, Vec::new());
    while at < bytes.len() && bytes[at] != b';' {
        let start = at;
        at += bytes[at..].iter().take_while(|&&byte| in_word(byte)).count();
        // LLVM writes a quote within a string as `\22`.
        if bytes.get(at) == Some(&b'"') {
            at = line[at + 1..].find('"').map_or(bytes.len(), |length| at + length + 2);
        }
        at = at.max(start + 1);
        if !bytes[start].is_ascii_whitespace() {
            tokens.push(line[start..at].to_owned());
        }
    }
    tokens
}

/// The index just past the bracket that closes the one at `open`.
pub fn past_group(tokens: &[String], open: usize) -> usize {
    let mut depth = 0;
    for (index, token) in tokens.iter().enumerate().skip(open) {
        match token.as_str() {
            "(" | "[" | "{" | "<" => depth += 1,
            ")" | "]" | "}" | ">" => depth -= 1,
            _ => {}
        }
        if depth <= 0 {
            return index + 1;
        }
    }
    tokens.len()
}

/// Cuts at the commas that no bracket encloses.
pub fn split_list(tokens: &[String]) -> Vec<&[String]> {
    let (mut parts, mut start, mut at) = (Vec::new(), 0, 0);
    while at < tokens.len() {
        if tokens[at] == "," {
            parts.push(&tokens[std::mem::replace(&mut start, at + 1)..at]);
        }
        at = past_group(tokens, at);
    }
    parts.extend((start < tokens.len()).then(|| &tokens[start..]));
    parts
}

fn integer_width(token: &str) -> Option<u32> {
    token.strip_prefix('i')?.parse().ok()
}

/// The bits of a number, a pointer or a vector of those. `ty` is tokens joined by spaces.
pub fn width(ty: &str) -> Option<u32> {
    match ty {
        "half" | "bfloat" => Some(16),
        "float" => Some(32),
        "double" | "ptr" => Some(64),
        "x86_fp80" => Some(80),
        "fp128" => Some(128),
        _ if ty.ends_with('*') && !ty.contains("addrspace") => Some(64),
        _ => match ty.strip_prefix("< ").and_then(|vector| vector.strip_suffix(" >")) {
            Some(vector) => {
                let (lanes, lane) = vector.split_once(" x ")?;
                lanes.parse::<u32>().ok()?.checked_mul(width(lane)?)
            }
            None => integer_width(ty),
        },
    }
}

/// What a module's text says about its types.
#[derive(Default)]
pub struct Types {
    pub named: HashSet<String>,
    /// Whether pointers are written `ptr`, as from LLVM 15 on, and not `T*`.
    pub opaque_pointers: bool,
}

impl Types {
    pub fn pointer_to(&self, ty: &str) -> String {
        if self.opaque_pointers { "ptr".into() } else { format!("{ty} *") }
    }

    /// The index just past the type that starts at `start`, if one does.
    pub fn past_type(&self, tokens: &[String], start: usize) -> Option<usize> {
        let token = |index: usize| tokens.get(index).map_or("", String::as_str);
        let mut end = match token(start) {
            "void" | "label" | "metadata" | "token" | "x86_mmx" | "ppc_fp128" => start + 1,
            "[" | "<" if token(start + 2) == "x" => past_group(tokens, start),
            "{" | "<" => {
                // A constant structure starts in the same way, and has a value after its first type.
                let first = start + 1 + usize::from(token(start) == "<");
                let is_type = token(first - 1) == "{"
                    && (token(first) == "}" || matches!(token(self.past_type(tokens, first)?), "," | "}"));
                is_type.then(|| past_group(tokens, start))?
            }
            word if self.named.contains(word) || (word != "*" && width(word).is_some()) => start + 1,
            _ => return None,
        };
        loop {
            end = match token(end) {
                "*" => end + 1,
                "(" => past_group(tokens, end),
                "addrspace" => past_group(tokens, end + 1),
                _ => return Some(end),
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn types_are_told_from_constants() {
        let types = Types { named: ["%\"class.a b\"".to_owned()].into(), opaque_pointers: false };
        let leading = |text: &str| {
            let tokens = tokenize(text);
            types.past_type(&tokens, 0).map(|end| tokens[..end].join(" "))
        };
        assert_eq!(leading("i32 (i8*, ...)* @printf").as_deref(), Some("i32 ( i8 * , ... ) *"));
        assert_eq!(leading("%\"class.a b\"** %0 ; note").as_deref(), Some("%\"class.a b\" * *"));
        assert_eq!(leading("<{ i8, [2 x i32] }> undef").as_deref(), Some("< { i8 , [ 2 x i32 ] } >"));
        for constant in ["<i32 1, i32 2>", "{ i32 1, i8 2 }", "%0", "zeroinitializer"] {
            assert_eq!(leading(constant), None);
        }
        assert_eq!(["< 4 x float >", "i1", "i8 *", "{ i8 }"].map(width), [Some(128), Some(1), Some(64), None]);
    }
}
