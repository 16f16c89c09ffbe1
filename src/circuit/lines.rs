//! The lines of a SPICE file, as ngspice reads them.

use std::path::{Path, PathBuf};

/// ngspice turns a line that starts with one of these into a comment.
const UNUSABLE_STARTS: &str = "=[]?()&%\"!:,";

/// Each line that is not a comment, with its number. One that follows a `\\` starts with `+`, like any continuation.
pub fn lines(text: &str) -> Vec<(usize, String)> {
    let (mut lines, mut goes_on) = (Vec::new(), false);
    for (line, number) in text.replace("\r\n", "\n").split(['\n', '\r']).map(str::trim).zip(1..) {
        // ngspice runs a comment that starts with `*#` as a command, so no comment is kept.
        let is_comment = line.is_empty() || line.starts_with(['*', '$', ';', '#']) || line.starts_with("//");
        let (line, continues) = line.strip_suffix("\\\\").map_or((line, false), |start| (start, true));
        if goes_on {
            lines.push((number, format!("+ {}", line.strip_prefix('+').unwrap_or(line))));
        } else if !is_comment {
            lines.push((number, line.to_owned()));
        }
        goes_on = continues && (goes_on || !is_comment);
    }
    lines
}

pub fn without_comment(line: &str) -> &str {
    let marks = [(";", 0), (" $", 0), ("\t$", 0), (",$", 1), (" //", 0), ("//", 0)];
    marks.into_iter().filter_map(|(mark, kept)| Some(line.find(mark)? + kept)).min().map_or(line, |at| &line[..at])
}

pub fn starts_unusably(line: &str) -> bool {
    line.starts_with(|it| UNUSABLE_STARTS.contains(it))
}

/// Whether a line outside any subcircuit is a part of a test bench, and not a title or a keyword that lost its dot.
pub fn is_like_an_element(line: &str) -> bool {
    let words = Vec::from_iter(without_comment(line).split_whitespace());
    let has_number = |word: &&str| word.contains(|it: char| it.is_ascii_digit());
    let is_keyword = ["include", "inc", "lib", "model", "param", "option", "options"].map(Some);
    words.len() >= 3
        && line.starts_with(|it: char| "bcdefghijlmqrvxBCDEFGHIJLMQRVX".contains(it))
        && !is_keyword.contains(&Some(&words[0].to_lowercase()))
        && (has_number(&words[0]) || words[1..3].contains(&"0") || line.starts_with(['x', 'X']))
}

/// The words of an `.include` or `.lib` line. A path may be in quotes.
pub fn arguments(mut rest: &str) -> Vec<&str> {
    let mut words = Vec::new();
    loop {
        rest = rest.trim_start();
        let (word, after) = match rest.chars().next() {
            // A path may start with a variable.
            Some('$') if !words.is_empty() || rest[1..].starts_with(char::is_whitespace) => return words,
            None | Some(';' | '*') => return words,
            Some(quote @ ('"' | '\'')) => rest[1..].split_once(quote).unwrap_or((&rest[1..], "")),
            Some(_) => rest.split_once(|it: char| it.is_whitespace() || it == ';').unwrap_or((rest, "")),
        };
        words.push(word);
        rest = after;
    }
}

/// Puts the home folder in place of a leading `~`, and its value in place of each part that is a `$VARIABLE`. The
/// error is the name of one that is not set.
pub fn expanded(path: &str) -> Result<PathBuf, String> {
    let path = path.replace('\\', "/");
    let mut whole = PathBuf::from(if path.starts_with('/') { "/" } else { "" });
    for (index, part) in path.split('/').enumerate() {
        let variable = part.strip_prefix('$').map(|name| name.trim_matches(['{', '}', '(', ')']));
        match variable.or((index == 0 && part == "~").then_some("HOME")) {
            Some(name) => {
                let value = PathBuf::from(std::env::var_os(name).ok_or(name)?);
                whole.push(if index == 0 { &value } else { value.strip_prefix(Path::new("/")).unwrap_or(&value) });
            }
            None if part.is_empty() => {}
            None => whole.push(part),
        }
    }
    Ok(whole)
}
