//! Finds the lines of output that depend on the clock, and patterns with which to ignore those alone.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::fault::{Output, pattern};
use crate::inject::FaultFree;
use crate::machine::fast::{FastCore, Unwatched};

const LONGEST_QUOTE: usize = 60;
const MOST_PATTERNS: usize = 8;

/// What differs if the program's clock runs twice as fast.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ClockedOutput {
    /// The first such line. It is empty for binary data.
    pub line: String,
    pub patterns: Vec<String>,
    /// A line that stays the same, and that those patterns match too.
    pub bystander: Option<String>,
}

/// `None` for binary data.
fn text(line: &[u8]) -> Option<&str> {
    let text = std::str::from_utf8(line).ok()?.trim_end_matches('\r');
    (!text.contains(|it: char| it.is_control() && it != '\t')).then_some(text)
}

/// The start of a line, to show in a message.
pub fn quoted(line: &[u8]) -> String {
    text(line).unwrap_or_default().trim_end().chars().take(LONGEST_QUOTE).collect()
}

fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|&byte| byte == b'\n').filter(|line| !line.is_empty())
}

pub fn clocked_output(fault_free: &FaultFree) -> Option<ClockedOutput> {
    let mut guest = fault_free.image.start();
    guest.limit_like(&fault_free.end);
    guest.os.hurry();
    FastCore::new(fault_free.image.front_end()).run(&mut guest, fault_free.deadline(), &mut Unwatched).err()?;
    let hurried = Some(guest.os.output()).filter(|_| !fault_free.accepts(&guest.os))?;
    let judged = |output: &Output| {
        Vec::from_iter(output.iter().map(|(name, text)| fault_free.judge.judged(name, text).to_vec())).join(&b'\n')
    };
    let [right, hurried] = [fault_free.output(), &hurried].map(judged);
    let steady = &BTreeSet::from_iter(lines(&right)) & &BTreeSet::from_iter(lines(&hurried));
    let mut found = ClockedOutput::default();
    for line in lines(&right).chain(lines(&hurried)).filter(|line| !steady.contains(line)) {
        let Some(source) = text(line).map(pattern_of).filter(|it| !found.patterns.contains(it)) else { continue };
        if found.patterns.is_empty() {
            found.line = quoted(line);
        }
        found.patterns.push(source);
        if found.patterns.len() == MOST_PATTERNS {
            break;
        }
    }
    // Standard error may be judged next, and `ignore` applies to it too.
    let [errors, hurried_errors] = [&fault_free.end.os, &guest.os].map(|os| BTreeSet::from_iter(lines(os.stderr())));
    let patterns = Vec::from_iter(found.patterns.iter().filter_map(|source| pattern(source).ok()));
    let is_matched = |line: &&&[u8]| text(line).is_some_and(|line| patterns.iter().any(|it| it.is_match(line)));
    found.bystander =
        steady.iter().chain(errors.intersection(&hurried_errors)).find(is_matched).map(|line| quoted(line));
    Some(found)
}

/// A regular expression for lines like this one, with any numbers. It has no backslash, which would need doubling.
fn pattern_of(line: &str) -> String {
    let literal = |words: &str| {
        String::from_iter(words.chars().map(|it| match it {
            '.' | '*' | '+' | '?' | '(' | ')' | '{' | '}' | '|' | '$' => format!("[{it}]"),
            '[' | ']' | '^' | '\\' => ".".into(),
            _ => it.into(),
        }))
    };
    let is_digit = |it: char| it.is_ascii_digit();
    let mut pattern = String::from("^");
    for (index, words) in line.split(is_digit).enumerate() {
        // Signs, points and padding belong to the numbers beside them.
        let words = words.trim_matches([' ', '\t', '.', '-', '+']);
        if (index > 0 || line.starts_with([' ', '\t'])) && !pattern.ends_with('*') {
            pattern += ".*";
        }
        pattern += &literal(words);
        if words.contains(char::is_alphabetic) {
            return pattern;
        }
    }
    // With no word to go by, only its exact shape tells it from the results.
    let mut shape = String::from("^");
    for run in Vec::from_iter(line.chars()).chunk_by(|&a, &b| is_digit(a) == is_digit(b)) {
        shape += &match is_digit(run[0]) {
            true if shape.ends_with("[.]") => format!("[0-9]{{{}}}", run.len()),
            true => "[0-9]+".into(),
            false => literal(&String::from_iter(run)),
        };
    }
    shape + "$"
}

#[cfg(test)]
mod tests {
    use super::{pattern, pattern_of};

    #[test]
    fn the_suggested_pattern_matches_its_line_with_other_numbers_and_no_result() {
        for line in
            ["took 1200 ns", "  Time (s): 0.25", "0.25 s elapsed", "[12.5] done", "2.000123", "Best\trate = 3e+04"]
        {
            let found = pattern(&pattern_of(line)).unwrap();
            assert!(found.is_match(line) && found.is_match(&line.replacen('2', "7", 2)), "{line:?}: {found}");
            for result in ["result 42", "0.25", "1.000123 2.000123"] {
                assert!(!found.is_match(result), "{line:?}: {found}");
            }
        }
    }
}
