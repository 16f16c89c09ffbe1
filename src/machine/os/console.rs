//! The end of what a kernel has written to its console.

use std::sync::Arc;

use crate::machine::trap::Trap;

const KEPT_BYTES: usize = 16 << 10;
const SHOWN_LINES: usize = 20;
/// How the lines begin that report an oops and a panic.
const LAST_WORDS: [&str; 2] = ["Internal error: ", "Kernel panic - "];

#[derive(Clone, Debug, Default)]
pub struct Console(Arc<Vec<u8>>);

/// No program can read it back.
impl PartialEq for Console {
    fn eq(&self, _: &Console) -> bool {
        true
    }
}

/// Without its time and its caller, which stand in brackets.
fn message(line: &str) -> &str {
    line.strip_prefix('[').and_then(|rest| rest.split_once("] ")).map_or(line, |(_, message)| message)
}

impl Console {
    pub fn with(text: &str) -> Console {
        Console(Arc::new(text.into()))
    }

    /// The line that reports an oops or a panic ends the run.
    pub fn put(&mut self, byte: u8) -> Result<(), Trap> {
        let kept = Arc::make_mut(&mut self.0);
        if kept.len() >= 2 * KEPT_BYTES {
            kept.drain(..KEPT_BYTES);
        }
        let ended =
            (byte == b'\n').then(|| kept.rsplit(|&it| it == b'\n').next()).flatten().map(String::from_utf8_lossy);
        let is_last = ended.is_some_and(|line| LAST_WORDS.iter().any(|words| message(&line).starts_with(words)));
        kept.extend((byte != b'\r').then_some(byte));
        if is_last { Err(Trap::Panic) } else { Ok(()) }
    }

    /// Its last lines.
    pub fn end(&self) -> String {
        let text = String::from_utf8_lossy(&self.0).replace(|it: char| it.is_control() && it != '\n', " ");
        let lines = Vec::from_iter(text.lines());
        lines[lines.len().saturating_sub(SHOWN_LINES)..].join("\n")
    }

    pub fn mentions(&self, words: &str) -> bool {
        String::from_utf8_lossy(&self.0).contains(words)
    }
}
