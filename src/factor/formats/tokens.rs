//! The words and marks of BIF, UAI and evidence files.

use super::FormatError;

const MARKS: &str = "{}()[];|,";

#[derive(Clone, Copy)]
pub struct Lexeme<'a> {
    pub text: &'a str,
    pub is_mark: bool,
}

#[derive(Clone)]
pub struct Tokens<'a> {
    text: &'a str,
    rest: &'a str,
    /// Where the token that was last looked at starts.
    looked_at: usize,
    /// Whether `//` and `/*` may be part of a word, as in a property that holds a URL.
    pub words_hold_slashes: bool,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, rest: text, looked_at: 0, words_hold_slashes: false }
    }

    /// The next token, and the text after it.
    fn split(&mut self) -> Option<(Lexeme<'a>, &'a str)> {
        loop {
            self.rest = self.rest.trim_start_matches(|it: char| it.is_whitespace() || it == '\u{1a}');
            self.rest = match self.rest.as_bytes() {
                [b'/', b'/', ..] | [b'#', ..] => self.rest.trim_start_matches(|it| it != '\n' && it != '\r'),
                [b'/', b'*', ..] => self.rest[2..].split_once("*/").map_or("", |(_, after)| after),
                _ => break,
            };
        }
        let first = self.rest.chars().next()?;
        self.looked_at = self.text.len() - self.rest.len();
        let (text, rest) = match first {
            '"' => self.rest[1..].split_once('"').unwrap_or((self.rest, "")),
            _ if MARKS.contains(first) => self.rest.split_at(1),
            _ => {
                let ends_word = |&(at, it): &(usize, char)| {
                    let starts_comment = || it == '/' && self.rest[at + 1..].starts_with(['/', '*']);
                    it.is_whitespace() || MARKS.contains(it) || (!self.words_hold_slashes && starts_comment())
                };
                self.rest.split_at(self.rest.char_indices().find(ends_word).map_or(self.rest.len(), |(at, _)| at))
            }
        };
        Some((Lexeme { text, is_mark: MARKS.contains(first) }, rest))
    }

    pub fn peek(&mut self) -> Option<Lexeme<'a>> {
        self.split().map(|(token, _)| token)
    }

    pub fn next_if(&mut self, wanted: impl FnOnce(Lexeme) -> bool) -> Option<&'a str> {
        let (token, rest) = self.split().filter(|(token, _)| wanted(*token))?;
        self.rest = rest;
        Some(token.text)
    }

    /// Takes this mark or keyword, if it is next.
    pub fn eat(&mut self, text: &str) -> bool {
        self.next_if(|token| token.text == text && token.is_mark == MARKS.contains(text)).is_some()
    }

    pub fn expect(&mut self, text: &str) -> Result<(), FormatError> {
        if self.eat(text) { Ok(()) } else { Err(self.unexpected(&format!("`{text}`"))) }
    }

    pub fn word(&mut self, what: &str) -> Result<&'a str, FormatError> {
        self.next_if(|token| !token.is_mark).ok_or_else(|| self.unexpected(what))
    }

    /// A name as some tools write it, with spaces or brackets and no quotes: `very low`, or `(0.0, 1.5]`. It reaches to
    /// a comma or the mark `end`, outside any brackets.
    pub fn phrase(&mut self, end: &str) -> Option<&'a str> {
        let (first, start, mut depth, mut count) = (self.peek()?, self.looked_at, 0_usize, 0);
        let mut stop = start;
        while let Some(token) = self.peek() {
            match token.text {
                _ if !token.is_mark => {}
                ";" => return None,
                mark if depth == 0 && (mark == "," || mark == end) => break,
                "(" | "[" | "{" => depth += 1,
                ")" | "]" | "}" => depth = depth.checked_sub(1)?,
                _ => {}
            }
            self.next_if(|_| true);
            (stop, count) = (self.text.len() - self.rest.len(), count + 1);
        }
        (count > 0).then(|| if count == 1 { first.text } else { &self.text[start..stop] })
    }

    /// A whole number below `limit`.
    pub fn index(&mut self, what: &str, limit: usize) -> Result<usize, FormatError> {
        match self.peek().and_then(|token| token.text.parse().ok()) {
            Some(number) if number < limit => self.word(what).map(|_| number),
            Some(number) => Err(self.error(format!("{what} is {number}"), format!("it must be below {limit}"))),
            None => Err(self.unexpected(what)),
        }
    }

    /// An entry of a table.
    pub fn entry(&mut self) -> Result<f64, FormatError> {
        let text = self.peek().map_or("", |token| token.text);
        let vanished = |value| {
            value == 0.0 && text.chars().take_while(|it| !"eE".contains(*it)).any(|it| ('1'..='9').contains(&it))
        };
        match text.parse::<f64>() {
            Ok(value) if value.is_finite() && value >= 0.0 && !vanished(value) => {
                self.word("a number").map(|_| value.abs())
            }
            Ok(_) => {
                Err(self.error(format!("a table holds `{text}`"), "each entry must be 0, or from 1e-308 to 1e308"))
            }
            Err(_) => Err(self.unexpected("a number")),
        }
    }

    pub fn unexpected(&mut self, what: &str) -> FormatError {
        match self.peek() {
            Some(token) => {
                let found: String = token.text.chars().take(40).flat_map(char::escape_debug).collect();
                self.error(format!("expected {what}, and found `{found}`"), "correct this line, or the one before it")
            }
            None => self.error(format!("the file ends where {what} should be"), "it may have been cut short"),
        }
    }

    pub fn error(&self, cause: impl Into<String>, fix: impl Into<String>) -> FormatError {
        FormatError {
            line: Some(self.text[..self.looked_at].matches('\n').count() + 1),
            cause: cause.into(),
            fix: fix.into(),
        }
    }
}
