//! Error-correcting codes: what each makes of the wrong bits of a word.
//!
//! They are linear, so that depends on which bits are wrong, and not on the data.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::layout::Events;

/// The longest word that a code may cover, in bits.
pub const LONGEST_WORD: u64 = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum WordCode {
    Parity,
    /// Hsiao's code, which corrects one wrong bit and detects two.
    Secded,
    /// An extended BCH code, which corrects two wrong bits and detects three.
    Dected,
    /// Three copies that lie apart, so that one event strikes just one of them.
    Tmr,
}

/// A code, and what is done about the errors that it detects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Checking {
    pub code: WordCode,
    /// Whether a clean line of a cache is then fetched again.
    pub refetches: bool,
}

/// What a decoder does with a word.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Decoded {
    Corrected,
    Detected,
    /// It inverts these other bits too.
    Miscorrected(Vec<usize>),
    Unseen,
}

/// Shares of an array's events.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct CodeShares {
    pub corrected: f64,
    pub detected: f64,
    pub miscorrected: f64,
    pub unseen: f64,
}

/// What is left of an upset once each word that it struck has been decoded.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Damage {
    /// The bits that the program gets wrong.
    pub wrong: Vec<u64>,
    /// For each word whose error is detected, its struck bits. Reading one of them raises the alarm.
    pub alarms: Vec<Vec<u64>>,
    /// See [`Checking::refetches`].
    pub refetches: bool,
}

impl Damage {
    pub fn unchecked(wrong: Vec<u64>) -> Damage {
        Damage { wrong, ..Damage::default() }
    }
}

/// A code for words of one length.
pub struct WordDecoder {
    code: WordCode,
    word: usize,
    /// The syndrome of each data bit, and then of each check bit.
    columns: Vec<u32>,
    positions: FxHashMap<u32, usize>,
}

impl WordCode {
    pub const ALL: [(&str, WordCode); 4] =
        [("parity", Self::Parity), ("secded", Self::Secded), ("dected", Self::Dected), ("tmr", Self::Tmr)];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}

/// Columns of odd weight, as few ones as can be, and as many in each row as in the others.
fn hsiao(word: usize) -> Vec<u32> {
    let checks = (3..).find(|&checks| (1 << (checks - 1)) >= word + checks).expect("there is no end of checks");
    let mut unused: Vec<u32> =
        (0..1u32 << checks).filter(|it| it.count_ones() % 2 == 1 && it.count_ones() > 1).collect();
    let (mut data, mut loads) = (Vec::new(), vec![0; checks]);
    while data.len() < word {
        let rows = |column: u32| (0..checks).filter(move |row| column >> row & 1 != 0);
        let burden =
            |&index: &usize| (unused[index].count_ones(), rows(unused[index]).map(|row| loads[row]).sum::<u32>());
        let column = unused.remove((0..unused.len()).min_by_key(burden).expect("there are enough columns"));
        rows(column).for_each(|row| loads[row] += 1);
        data.push(column);
    }
    let units = (0..checks).map(|row| 1 << row);
    // What becomes of neighbouring bits depends on the order of the columns, which differs from chip to chip. Of some
    // shuffles, the one is taken in which three neighbours are miscorrected most nearly as often as any three bits.
    let all: FxHashSet<u32> = data.iter().copied().chain(units.clone()).collect();
    let typical = (all.len() * word.saturating_sub(2)) >> (checks - 1);
    let shuffled = |seed: u32| {
        let mut order = data.clone();
        order.sort_by_key(|column| {
            (column + (seed << checks)).wrapping_mul(0x9e37_79b9).rotate_left(15).wrapping_mul(0x85eb_ca6b)
        });
        order
    };
    let distance = |order: &Vec<u32>| {
        order.windows(3).filter(|it| all.contains(&(it[0] ^ it[1] ^ it[2]))).count().abs_diff(typical)
    };
    (0..64).map(shuffled).min_by_key(distance).into_iter().flatten().chain(units).collect()
}

/// The columns (1, a^i, a^3i) of a shortened BCH code, where a generates a field of 2^m elements, and one for parity.
fn bch(word: usize) -> Vec<u32> {
    const PRIMITIVE: [u32; 8] = [0x13, 0x25, 0x43, 0x89, 0x11d, 0x211, 0x409, 0x805];
    let fits = |polynomial: &&u32| word + 2 * (polynomial.ilog2() as usize) < 1 << polynomial.ilog2();
    let polynomial = *PRIMITIVE.iter().find(fits).expect("the word is no longer than the longest");
    let degree = polynomial.ilog2();
    let times_a =
        |&element: &u32| Some(if element >> (degree - 1) == 1 { element << 1 ^ polynomial } else { element << 1 });
    let powers: Vec<u32> = std::iter::successors(Some(1), times_a).take((1 << degree) - 1).collect();
    let column = |i: usize| 1 | powers[i] << 1 | powers[3 * i % powers.len()] << (1 + degree);
    (0..word + 2 * degree as usize).map(column).chain([1]).collect()
}

impl WordDecoder {
    /// `word` is from 1 to [`LONGEST_WORD`].
    pub fn new(code: WordCode, word: u64) -> WordDecoder {
        let word = word as usize;
        let columns = match code {
            WordCode::Parity => vec![1; word + 1],
            WordCode::Secded => hsiao(word),
            WordCode::Dected => bch(word),
            WordCode::Tmr => vec![0; word],
        };
        WordDecoder { code, word, positions: columns.iter().copied().zip(0..).collect(), columns }
    }

    /// The bits of a word with its check bits, or of one copy.
    pub fn length(&self) -> usize {
        self.columns.len()
    }

    /// `wrong` are positions in the word, each at most once.
    pub fn decode(&self, wrong: &[usize]) -> Decoded {
        let syndrome = wrong.iter().fold(0, |syndrome, &position| syndrome ^ self.columns[position]);
        let one = || self.positions.get(&syndrome).map(|&position| vec![position]);
        let pair = |(first, column): (usize, &u32)| Some(vec![first, *self.positions.get(&(syndrome ^ column))?]);
        let blamed = match self.code {
            WordCode::Tmr => return Decoded::Corrected,
            _ if syndrome == 0 => return Decoded::Unseen,
            WordCode::Parity => None,
            WordCode::Secded => one(),
            WordCode::Dected => one().or_else(|| self.columns.iter().enumerate().find_map(pair)),
        };
        match blamed {
            None => Decoded::Detected,
            Some(blamed) if blamed.len() == wrong.len() && blamed.iter().all(|it| wrong.contains(it)) => {
                Decoded::Corrected
            }
            Some(blamed) => Decoded::Miscorrected(blamed),
        }
    }

    /// What becomes of an array's events if all their words are read. An event is named for the worst of its words.
    pub fn shares(&self, events: &Events) -> CodeShares {
        let mut shares = [0.0; 4];
        for shape in &events.shapes {
            // All rows are alike.
            let (columns, mut counts) = (events.layout.room(shape).1, [0u64; 4]);
            for column in 0..columns {
                let rank = |positions: &Vec<usize>| match self.decode(positions) {
                    Decoded::Corrected => 0,
                    Decoded::Detected => 1,
                    Decoded::Miscorrected(_) => 2,
                    Decoded::Unseen => 3,
                };
                counts[self.words(&events.layout.bits(shape, (0, column))).values().map(rank).max().unwrap_or(0)] += 1;
            }
            shares
                .iter_mut()
                .zip(counts)
                .for_each(|(share, count)| *share += shape.share * (count as f64 / columns as f64));
        }
        let [corrected, detected, miscorrected, unseen] = shares;
        CodeShares { corrected, detected, miscorrected, unseen }
    }

    /// How often, for each upset of a data bit, separate upsets gather in a word until the code cannot cope. Each bit is
    /// upset `per_period` times between two cleanings. Also gives whether the code then detects the error.
    pub fn accumulation(&self, per_period: f64) -> (f64, bool) {
        let (n, k) = (self.length() as f64, self.word as f64);
        let (share, is_detected) = match self.code {
            WordCode::Parity | WordCode::Secded => {
                (n * (n - 1.0) / k * per_period / 2.0, self.code == WordCode::Secded)
            }
            WordCode::Dected => (n * (n - 1.0) * (n - 2.0) / k * per_period * per_period / 6.0, true),
            // Two of the three copies of one bit.
            WordCode::Tmr => (3.0 * per_period, false),
        };
        (share.min(1.0), is_detected)
    }

    /// The positions of the bits in each word.
    fn words(&self, bits: &[u64]) -> BTreeMap<u64, Vec<usize>> {
        let (word, mut words) = (self.word as u64, BTreeMap::<u64, Vec<usize>>::new());
        bits.iter().for_each(|bit| words.entry(bit / word).or_default().push((bit % word) as usize));
        words
    }

    /// `bits` are numbers within an array of such words. The wrong ones keep their order.
    pub fn damage(&self, bits: &[u64], refetches: bool) -> Damage {
        let word = self.word as u64;
        let mut damage = Damage { wrong: bits.to_vec(), alarms: Vec::new(), refetches };
        for (index, positions) in self.words(bits) {
            let number = |&position: &usize| index * word + position as u64;
            match self.decode(&positions) {
                Decoded::Unseen => {}
                Decoded::Miscorrected(blamed) => {
                    for bit in blamed.iter().filter(|&&position| position < self.word).map(number) {
                        match damage.wrong.contains(&bit) {
                            true => damage.wrong.retain(|&other| other != bit),
                            false => damage.wrong.push(bit),
                        }
                    }
                }
                decoded => {
                    damage.wrong.retain(|bit| bit / word != index);
                    damage
                        .alarms
                        .extend((decoded == Decoded::Detected).then(|| positions.iter().map(number).collect()));
                }
            }
        }
        damage
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The shares of all the sets of so many wrong bits that are corrected, detected, miscorrected and unseen, in percent.
    fn shares(code: WordCode, word: u64, count: usize) -> [f64; 4] {
        fn visit(decoder: &WordDecoder, wrong: &mut Vec<usize>, left: usize, counts: &mut [f64; 4]) {
            if left == 0 {
                return match decoder.decode(wrong) {
                    Decoded::Corrected => counts[0] += 1.0,
                    Decoded::Detected => counts[1] += 1.0,
                    Decoded::Miscorrected(_) => counts[2] += 1.0,
                    Decoded::Unseen => counts[3] += 1.0,
                };
            }
            for position in wrong.last().map_or(0, |last| last + 1)..decoder.length() {
                wrong.push(position);
                visit(decoder, wrong, left - 1, counts);
                wrong.pop();
            }
        }
        let mut counts = [0.0; 4];
        visit(&WordDecoder::new(code, word), &mut Vec::new(), count, &mut counts);
        counts.map(|it| 100.0 * it / counts.iter().sum::<f64>())
    }

    #[test]
    fn secded_has_the_known_rates_of_hsiao_codes() {
        for (word, length, miscorrected, unseen) in [(64, 72, "56.28", "0.816"), (32, 39, "59.66", "1.657")] {
            assert_eq!(WordDecoder::new(WordCode::Secded, word).length(), length);
            assert_eq!(format!("{:.2}", shares(WordCode::Secded, word, 3)[2]), miscorrected);
            let decoder = WordDecoder::new(WordCode::Secded, word);
            let neighbours =
                (2..word as usize).filter(|&last| decoder.decode(&[last - 2, last - 1, last]) != Decoded::Detected);
            let share = 100.0 * neighbours.count() as f64 / (word - 2) as f64;
            assert!((share - shares(WordCode::Secded, word, 3)[2]).abs() < 3.0, "{share}");
            assert_eq!(format!("{:.3}", shares(WordCode::Secded, word, 4)[3]), unseen);
        }
    }

    #[test]
    fn each_code_corrects_and_detects_what_it_promises() {
        for word in [1, 8, 22, 32, 57, 64] {
            let promises = [(WordCode::Parity, 0), (WordCode::Secded, 1), (WordCode::Dected, 2)];
            for (code, corrects) in promises {
                (1..=corrects).for_each(|count| assert_eq!(shares(code, word, count)[0], 100.0, "{code:?} {word}"));
                assert_eq!(shares(code, word, corrects + 1)[1], 100.0, "{code:?} {word}");
            }
            assert_eq!(shares(WordCode::Parity, word, 2)[3], 100.0);
        }
        for word in [128, 256, 512, LONGEST_WORD] {
            let decoder = WordDecoder::new(WordCode::Dected, word);
            assert_eq!(decoder.positions.len(), decoder.length());
            assert_eq!(decoder.decode(&[3, word as usize - 1]), Decoded::Corrected);
        }
    }

    #[test]
    fn each_word_of_a_cluster_is_decoded_by_itself() {
        let damage = WordDecoder::new(WordCode::Parity, 8).damage(&[3, 4, 11, 16, 17, 18], false);
        assert_eq!((damage.wrong, damage.alarms), (vec![3, 4], vec![vec![11], vec![16, 17, 18]]));
    }
}
