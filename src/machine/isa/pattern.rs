//! Encodings written as in the manuals, one character for each bit.
//!
//! `0` and `1` are fixed, `-` is ignored, and a letter names a field. The letters also say what a flipped bit hits.

const REGISTER_LETTERS: &[u8] = b"dnmatulDNM";
const IMMEDIATE_LETTERS: &[u8] = b"ijk";

const FIRST_LETTER: u8 = b'A';
const LETTERS: usize = (b'z' + 1 - FIRST_LETTER) as usize;

pub struct Pattern {
    fixed: u32,
    ones: u32,
    /// The bits of each letter.
    fields: [u32; LETTERS],
}

static NO_FIELDS: Pattern = Pattern { fixed: 0, ones: 0, fields: [0; LETTERS] };

/// A pattern, and what decodes the words that match it.
pub struct Rule<Handler>(Pattern, Handler);

pub const fn rule<Handler>(text: &'static str, handler: Handler) -> Rule<Handler> {
    let mut pattern = Pattern { fixed: 0, ones: 0, fields: [0; LETTERS] };
    let (mut position, mut bit) = (text.len(), 1u32);
    while position > 0 {
        position -= 1;
        match text.as_bytes()[position] {
            b' ' => continue,
            b'-' => {}
            b'0' => pattern.fixed |= bit,
            b'1' => (pattern.fixed, pattern.ones) = (pattern.fixed | bit, pattern.ones | bit),
            letter => pattern.fields[(letter - FIRST_LETTER) as usize] |= bit,
        }
        bit <<= 1;
    }
    Rule(pattern, handler)
}

/// The first rule that `word` matches.
pub fn find<Handler: Copy>(rules: &'static [Rule<Handler>], word: u32) -> Option<(Fields, Handler)> {
    let Rule(pattern, handler) = rules.iter().find(|Rule(pattern, _)| word & pattern.fixed == pattern.ones)?;
    Some((Fields { pattern, word }, *handler))
}

/// A word, read by the pattern that it matched.
#[derive(Clone, Copy)]
pub struct Fields {
    pattern: &'static Pattern,
    word: u32,
}

impl Default for Fields {
    fn default() -> Fields {
        Fields { pattern: &NO_FIELDS, word: 0 }
    }
}

impl Fields {
    /// The bits under `letter`, joined in order, if the pattern has any.
    pub fn optional(self, letter: char) -> Option<u32> {
        let mut mask = self.bits_of(letter);
        let (mut value, mut count) = (0, 0);
        while mask != 0 {
            value |= ((self.word >> mask.trailing_zeros()) & 1) << count;
            mask &= mask - 1;
            count += 1;
        }
        (count > 0).then_some(value)
    }

    pub fn bits_of(self, letter: char) -> u32 {
        self.pattern.fields[usize::from(letter as u8 - FIRST_LETTER)]
    }

    pub fn register_bits(self) -> u32 {
        REGISTER_LETTERS.iter().map(|&letter| self.bits_of(letter.into())).sum()
    }

    pub fn immediate_bits(self) -> u32 {
        IMMEDIATE_LETTERS.iter().map(|&letter| self.bits_of(letter.into())).sum()
    }
}

#[cfg(test)]
pub fn samples<Handler>(rules: &[Rule<Handler>]) -> impl Iterator<Item = (u32, u32)> {
    rules.iter().map(|Rule(pattern, _)| (pattern.fixed, pattern.ones))
}
