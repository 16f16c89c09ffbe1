//! What a faulty run's exit status and output make of it, wherever it ran.

use std::collections::BTreeMap;

use regex_lite::Regex;
use serde::{Deserialize, Serialize};

use super::{Outcome, Tolerance};

/// All that a run has put out, by the name of each file. Standard output has the empty name.
pub type Output = BTreeMap<Vec<u8>, Vec<u8>>;

/// The name of standard error, where that is output.
pub const STDERR: &str = "(standard error)";

/// A program's `outcomes`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Outcomes {
    pub stderr: bool,
    /// Each is a [`pattern`].
    pub ignore: Vec<String>,
    pub sdc_exit: Vec<u8>,
    pub detected_exit: Vec<u8>,
    pub detected_at: Vec<String>,
    /// Whether firmware's reset request is a detection, and whether a lock-up is.
    #[serde(default, skip_serializing_if = "super::is_default")]
    pub detects_reset: bool,
    #[serde(default, skip_serializing_if = "super::is_default")]
    pub detects_lock_up: bool,
}

impl Outcomes {
    pub fn detects(&self) -> bool {
        !self.detected_exit.is_empty() || !self.detected_at.is_empty() || self.detects_reset || self.detects_lock_up
    }

    /// The field that takes this exit status for a failure.
    pub fn field_with(&self, status: u8) -> Option<&'static str> {
        let fields = [("sdc_exit", &self.sdc_exit), ("detected_exit", &self.detected_exit)];
        fields.into_iter().find(|(_, statuses)| statuses.contains(&status)).map(|(name, _)| name)
    }
}

/// A regular expression, or why the text is none.
pub fn pattern(text: &str) -> Result<Regex, String> {
    Regex::new(text).map_err(|error| error.to_string())
}

pub struct Judge {
    pub outcomes: Outcomes,
    tolerance: Tolerance,
    ignored: Vec<Regex>,
}

fn lines(text: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n')
}

impl Judge {
    pub fn new(outcomes: &Outcomes, tolerance: Tolerance) -> Self {
        let ignored = outcomes.ignore.iter().filter_map(|text| pattern(text).ok()).collect();
        Self { outcomes: outcomes.clone(), tolerance, ignored }
    }

    /// Whether output that differs at all is wrong.
    pub fn is_exact(&self) -> bool {
        self.tolerance == Tolerance::default() && self.ignored.is_empty()
    }

    /// A run that exited with `status`, where the fault-free one gave `expected`. `is_right` and `is_right_so_far` tell
    /// of its output, and are asked only if need be.
    pub fn exit(
        &self,
        (expected, status): (i32, i32),
        is_right: impl FnOnce() -> bool,
        is_right_so_far: impl FnOnce() -> bool,
    ) -> Outcome {
        match u8::try_from(status) {
            _ if status == expected => {
                if is_right() {
                    Outcome::Masked
                } else {
                    Outcome::Sdc
                }
            }
            Ok(status) if self.outcomes.sdc_exit.contains(&status) => Outcome::Sdc,
            Ok(status) if self.outcomes.detected_exit.contains(&status) => Self::detection(is_right_so_far()),
            _ => Outcome::Crash,
        }
    }

    /// A detection comes too late for what has been put out.
    pub fn detection(is_right_so_far: bool) -> Outcome {
        if is_right_so_far { Outcome::Detected } else { Outcome::Sdc }
    }

    /// Recordings of variables, and other files named `*.bin`, have no lines.
    fn ignores(&self, name: &[u8], line: &[u8]) -> bool {
        let matches = |pattern: &Regex| pattern.is_match(String::from_utf8_lossy(line).trim_end_matches(['\r', '\n']));
        !name.ends_with(b".bin") && self.ignored.iter().any(matches)
    }

    /// The lines that are compared.
    pub fn judged(&self, name: &[u8], text: &[u8]) -> Vec<u8> {
        lines(text).filter(|line| !self.ignores(name, line)).flatten().copied().collect()
    }

    pub fn accepts(&self, right: &Output, found: &Output) -> bool {
        let accepts = |((name, right), found): ((&Vec<u8>, &Vec<u8>), &Vec<u8>)| {
            let (right, found) = past_equal_lines(right, found);
            // Matching patterns is slow, so it is kept to the lines that differ.
            let equal_end = lines(right).rev().zip(lines(found).rev()).take_while(|(a, b)| a == b);
            let end: usize = equal_end.map(|(line, _)| line.len()).sum();
            let [right, found] = [right, found].map(|text| self.judged(name, &text[..text.len() - end]));
            self.tolerance.accepts(&right, &found)
        };
        right.keys().eq(found.keys()) && right.iter().zip(found.values()).all(accepts)
    }

    /// Whether a run that was cut short has put out nothing wrong. Its last line may be unfinished.
    pub fn accepts_start(&self, right: &Output, found: &Output) -> bool {
        found.iter().all(|(name, found)| {
            let right = right.get(name).map_or(&[][..], Vec::as_slice);
            if right.starts_with(found) {
                return true;
            }
            let (right, found) = past_equal_lines(right, found);
            let mut expected = lines(right).filter(|line| !self.ignores(name, line));
            lines(found).filter(|line| !self.ignores(name, line)).all(|line| {
                let accepts = |right: &[u8]| {
                    let is_cut = !line.ends_with(b"\n") && line.len() < right.len();
                    self.tolerance.accepts(if is_cut { &right[..line.len()] } else { right }, line)
                };
                expected.next().is_some_and(accepts)
            })
        })
    }
}

fn past_equal_lines<'a>(right: &'a [u8], found: &'a [u8]) -> (&'a [u8], &'a [u8]) {
    let equal: usize = lines(right).zip(lines(found)).take_while(|(a, b)| a == b).map(|(line, _)| line.len()).sum();
    (&right[equal..], &found[equal..])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn output(text: &str) -> Output {
        Output::from([(Vec::new(), text.into())])
    }

    #[test]
    fn ignored_lines_may_differ_come_and_go() {
        let judge =
            Judge::new(&Outcomes { ignore: vec!["^Time.*s$".into()], ..Outcomes::default() }, Tolerance::default());
        let right = output("a\nTime 1 s\r\nb\nb\n");
        for found in ["a\nTime 22 s\r\nb\nb\n", "a\nb\nb\n", "Time s\na\nb\nTime s\nb\n"] {
            assert!(judge.accepts(&right, &output(found)), "{found:?}");
        }
        for found in ["a\nTime 1 s\r\nb\n", "a\nTame 1 s\r\nb\nb\n", "a\nTime 1 s\r\nb\nb", ""] {
            assert!(!judge.accepts(&right, &output(found)), "{found:?}");
        }
    }

    #[test]
    fn a_run_that_is_cut_short_is_right_until_something_differs() {
        let outcomes = Outcomes { ignore: vec!["^!".into()], ..Outcomes::default() };
        let judge = Judge::new(&outcomes, Tolerance { relative: 0.01, absolute: 0.0 });
        let right = output("x 100\ny 200\n");
        for found in ["", "x 1", "x 100.5\n", "x 100.5\ny 2", "x 100\n! stop\n"] {
            assert!(judge.accepts_start(&right, &output(found)), "{found:?}");
        }
        for found in ["x 110\n", "x 100\nz", "x 100\ny 200\n\n"] {
            assert!(!judge.accepts_start(&right, &output(found)), "{found:?}");
        }
        assert!(!judge.accepts_start(&right, &Output::from([("other".into(), "1".into())])));
    }
}
