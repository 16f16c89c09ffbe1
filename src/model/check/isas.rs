//! Instruction sets.

use super::{Checked, Checker, Members, all, check};
use crate::diagnostic::Code;
use crate::model::block::{Block, Value};
use crate::model::checked::words::{Words, bits_with};
use crate::model::findings::{Name, Problem};
use crate::model::schema::{DECODERS, Member, OPERATIONS, READS_BYTES};
use crate::model::{Db, Declaration, Encoding, Instruction, Isa, Layout};

const LONGEST_FORMAT: usize = 64;
/// Every set of words is compared with every other. A format without `except` gives an instruction one.
const MOST_SETS: usize = 16_384;
const MOST_SETS_OF_ONE: usize = 256;
const MOST_OVERLAPS: usize = 20;

struct Format {
    bits: Vec<char>,
    except: Vec<Words>,
}

#[salsa::tracked]
pub fn isa<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Checked<Isa> {
    check(db, declaration, |checker, block| {
        let decoder = block.choice("decoder", &Vec::from_iter(DECODERS.iter().map(|&(name, _)| (name, name))));
        let members = Members::of(Some(block), Member::Format);
        let formats: Vec<_> = members.all.iter().map(|(_, format)| checker.format(format)).collect();
        let instructions = all(block.named("instruction").map(|(name, instruction)| {
            let encoding = match instruction.field("bytes") {
                Some(_) if checker.exclusive(instruction, "format", "bytes") => None,
                Some(field) => checker.bytes(&field.value, decoder),
                None => checker.encoding(name, instruction, &members, &formats),
            };
            let operation = OPERATIONS.iter().find(|(known, _)| Some(*known) == instruction.word("operation"))?.0;
            Some(Instruction { name: name.text.to_string(), operation, encoding: encoding? })
        }))?;
        checker.encodings_are_apart(block, &instructions);
        let (registers, width) = (block.number("registers")? as u32, block.number("width")? as u32);
        let masking = block.named("operation").map(|(name, it)| Some((name.text.to_string(), it.number("masks")?)));
        Some(Isa {
            origin: checker.origin.clone(),
            registers,
            width,
            flags: block.number("flags")? as u32,
            decoder,
            instructions,
            masking: masking.collect::<Option<_>>()?,
        })
    })
}

fn show(words: Words, length: u32) -> String {
    format!("{:0width$b}", words.ones, width = length as usize)
}

impl Checker<'_> {
    /// The characters of a pattern, without the spaces and underscores that group them.
    fn pattern(&mut self, value: &Value, allowed: &str) -> Option<Vec<char>> {
        let letters: Vec<char> = value.text()?.written.chars().filter(|it| !it.is_whitespace() && *it != '_').collect();
        let Some(wrong) = letters.iter().find(|letter| !allowed.contains(**letter)) else { return Some(letters) };
        let allowed: Vec<String> = allowed.chars().map(|letter| format!("`{letter}`")).collect();
        self.error(
            Code::WrongValue,
            &value.place,
            format!("`{wrong}` has no meaning here"),
            format!("use {}", allowed.join(", ")),
        );
        None
    }

    fn format(&mut self, block: &Block) -> Option<Format> {
        let value = &block.field("bits")?.value;
        let bits = self.pattern(value, "01oriv-")?;
        if !(1..=LONGEST_FORMAT).contains(&bits.len()) {
            let message = format!("a format has 1 to {LONGEST_FORMAT} bits, and this has {}", bits.len());
            self.error(Code::OutOfRange, &value.place, message, "write one character for each bit");
            return None;
        }
        let except = all(block.list("except").iter().map(|value| {
            let mut pattern = self.pattern(value, "01-")?;
            if pattern.len() > bits.len() {
                let message = format!("this has {} bits, and its format only {}", pattern.len(), bits.len());
                self.error(Code::WrongValue, &value.place, message, "shorten it");
                return None;
            }
            pattern.resize(bits.len(), '-');
            Some(Words::matching(&pattern))
        }))?;
        Some(Format { bits, except })
    }

    fn encoding(
        &mut self,
        name: &Name,
        block: &Block,
        members: &Members<'_>,
        formats: &[Option<Format>],
    ) -> Option<Encoding> {
        let Some(field) = block.field("format") else {
            if !block.incomplete {
                self.error(Code::MissingField, &name.place, format!("`{}` has no `format`", block.title()), "name one");
            }
            return None;
        };
        let Format { bits, except } = formats[members.find(&field.value.name()?, &mut self.findings)?].as_ref()?;
        let opcode = block.field("opcode").map_or(Some(Vec::new()), |field| self.pattern(&field.value, "01"))?;
        let wanted = bits.iter().filter(|&&letter| letter == 'o').count();
        if opcode.len() != wanted {
            let message = format!("the format has {wanted} opcode bits, and `{}` gives {}", name.text, opcode.len());
            self.error(Code::WrongValue, &block.place_of("opcode"), message, "give `opcode` a `0` or `1` for each `o`");
            return None;
        }
        let mut opcode = opcode.into_iter();
        let filled: Vec<char> =
            bits.iter().filter_map(|&letter| if letter == 'o' { opcode.next() } else { Some(letter) }).collect();
        let mut words = vec![Words::matching(&filled)];
        for &excepted in except {
            words = words.into_iter().flat_map(|part| part.without(excepted)).collect();
            if !(1..=MOST_SETS_OF_ONE).contains(&words.len()) {
                let message = match words.is_empty() {
                    true => format!("the format's `except` leaves `{}` no encoding", name.text),
                    false => format!("the format's `except` cuts `{}` into over {MOST_SETS_OF_ONE} pieces", name.text),
                };
                self.error(
                    Code::WrongValue,
                    &field.value.place,
                    message,
                    "give the instruction a format with fewer exceptions",
                );
                return None;
            }
        }
        let [registers, immediates, ignored] = ['r', 'i', '-'].map(|letter| bits_with(bits, &[letter]));
        Some(Encoding::Format { layout: Layout { length: bits.len() as u32, registers, immediates, ignored }, words })
    }

    fn bytes(&mut self, value: &Value, decoder: Option<&str>) -> Option<Encoding> {
        let digits = self.pattern(value, "0123456789abcdefABCDEF")?;
        let byte = |pair: &[char]| {
            pair.iter().filter_map(|digit| digit.to_digit(16)).fold(0, |high, low| high * 16 + low as u8)
        };
        let bytes: Vec<u8> = digits.chunks_exact(2).map(byte).collect();
        let (message, help) = match decoder {
            Some(READS_BYTES) if digits.len().is_multiple_of(2) => return Some(Encoding::Bytes(bytes)),
            Some(READS_BYTES) => ("a byte has two digits", "copy the bytes from `objdump -d`"),
            _ => ("only the x86-64 decoder reads `bytes`", "give the instruction a `format` and an `opcode`"),
        };
        self.error(Code::WrongValue, &value.place, message, help);
        None
    }

    fn encodings_are_apart(&mut self, isa: &Block, instructions: &[Instruction]) {
        let blocks: Vec<&Block> = isa.named("instruction").map(|(_, block)| block).collect();
        let mut sets: Vec<(usize, Words, u32)> = Vec::new();
        for (index, instruction) in instructions.iter().enumerate() {
            if let Encoding::Format { layout, words } = &instruction.encoding {
                sets.extend(words.iter().map(|&part| (index, part, layout.length)));
            }
        }
        if sets.len() > MOST_SETS {
            let message =
                format!("`{}` has over {MOST_SETS} instructions, or pieces that `except` cuts them into", isa.title());
            return self.error(
                Code::LimitExceeded,
                &isa.place,
                message,
                "join instructions that differ only in a variant",
            );
        }
        let overlap = |(position, &(index, words, length)): (usize, &(usize, Words, u32))| {
            let (earlier, other, other_length) =
                sets[..position].iter().find(|(_, other, _)| other.conflicts(words) == 0)?;
            Some((index, *earlier, show(Words { ones: words.ones | other.ones, ..words }, length.max(*other_length))))
        };
        let mut overlaps: Vec<_> = sets.iter().enumerate().filter_map(overlap).collect();
        overlaps.dedup_by_key(|(index, ..)| *index);
        for (index, earlier, word) in overlaps.into_iter().take(MOST_OVERLAPS) {
            let message =
                format!("the word {word} is both `{}` and `{}`", instructions[earlier].name, instructions[index].name);
            let problem =
                Problem::new(Code::OverlappingEncodings, message, "change an opcode, or add `except` to a format");
            self.report(
                problem.at(blocks[index].place_of("opcode")).label(blocks[earlier].place_of("opcode"), "overlaps this"),
            );
        }
    }
}
