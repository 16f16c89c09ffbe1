//! Limits on a text, checked before the parser sees it.

use super::SyntaxError;
use crate::diagnostic::Code;

/// The size of a file.
pub const MOST_BYTES: usize = 16 << 20;
/// Blocks, lists and parentheses within each other.
pub const MOST_NESTING: usize = 32;
/// The operands of one expression.
pub const MOST_TERMS: usize = 1000;

pub(super) fn too_large() -> String {
    format!("it is larger than the limit of {} MiB", MOST_BYTES >> 20)
}

/// Checks size and nesting, and says whether a block is left open.
pub(super) fn survey(text: &str) -> Result<bool, Box<SyntaxError>> {
    if text.len() > MOST_BYTES {
        let message = format!("cannot read this file: {}", too_large());
        return Err(SyntaxError::new(Code::LimitExceeded, message, "split it, and join the parts with `use`")
            .at(0..0)
            .into());
    }
    let bytes = text.as_bytes();
    let mut open = Vec::new();
    let mut at = 0;
    while let Some(&byte) = bytes.get(at) {
        match byte {
            b'{' | b'[' | b'(' if open.len() == MOST_NESTING => {
                let message = format!("brackets nest deeper than the limit of {MOST_NESTING}");
                let help = "close the open brackets, or name the inner parts with `let`";
                return Err(SyntaxError::new(Code::LimitExceeded, message, help).at(at..at + 1).into());
            }
            b'{' | b'[' | b'(' => open.push(byte),
            b'}' => open.truncate(open.iter().rposition(|&it| it == b'{').unwrap_or(0)),
            b']' => {
                if let Some(depth) = open.iter().rposition(|&it| it != b'(').filter(|&depth| open[depth] == b'[') {
                    open.truncate(depth);
                }
            }
            b')' => _ = open.pop_if(|it| *it == b'('),
            b'/' | b'#' if byte == b'#' || bytes.get(at + 1) == Some(&b'/') => {
                at += bytes[at..].iter().take_while(|&&it| !is_line_end(it)).count();
            }
            b'"' => at = end_of_string(bytes, at + 1),
            _ => {}
        }
        at += 1;
    }
    Ok(open.contains(&b'{'))
}

/// Just after the first line end at which no bracket is open. It is only a guess at where an entry ends.
pub(super) fn end_of_entry(bytes: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (0, 0_usize);
    loop {
        match *bytes.get(at)? {
            b'\n' if depth == 0 => return Some(at + 1),
            b'{' | b'[' | b'(' => depth += 1,
            b'}' | b']' | b')' => depth = depth.checked_sub(1)?,
            b'/' if bytes.get(at + 1) == Some(&b'/') => at += bytes[at..].iter().position(|&it| it == b'\n')? - 1,
            b'"' => at = end_of_string(bytes, at + 1),
            _ => {}
        }
        at += 1;
        if depth > MOST_NESTING {
            return None;
        }
    }
}

fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

fn end_of_string(bytes: &[u8], mut at: usize) -> usize {
    while bytes.get(at).is_some_and(|&byte| byte != b'"' && !is_line_end(byte)) {
        let escapes = bytes[at] == b'\\' && bytes.get(at + 1).is_some_and(|&next| !is_line_end(next));
        at += 1 + usize::from(escapes);
    }
    at
}
