//! The fuzzer's checks, on seeded changes to models of every kind.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{BASE, codes};
use crate::model::fuzzing;
use crate::stats::Stream;
use crate::syntax::{TokenKind, parse, tokens};

const MODELS: [&str; 5] = [
    BASE,
    include_str!("../../../tests/data/seeds/circuits.syra"),
    include_str!("../../../tests/data/seeds/estimators.syra"),
    include_str!("../../../tests/data/seeds/isas.syra"),
    include_str!("../../../tests/data/seeds/tasks.syra"),
];
const LAYOUTS: &str = include_str!("../../../tests/data/seeds/tidy.syra");

/// Most changes keep the syntax whole, so that they reach the checks.
fn change(text: &mut String, random: &mut Stream) {
    const INSERTS: &[&str] =
        &[" ", "   ", "\t", "\n", "\n\n\n", "\r\n", " // note\n", "\n// note\n", ",", "\u{a0}", "-", "1", "{", "é"];
    const NUMBERS: &[&str] = &["0", "1", "-1", "0.5", "100", "1e-300", "1e300", "4294967296", "9007199254740991"];
    const VALUES: &[&str] = &["none", "\"\"", "[]", "\"-\"", "\"1\"", "é"];
    let all = tokens(text);
    let token = all.choose(random).unwrap();
    let (range, new) = match random.random_range(0..8) {
        0..3 => (token.range.start..token.range.start, INSERTS.choose(random).unwrap().to_string()),
        3 => {
            let start = text[..token.range.start].rfind('\n').map_or(0, |at| at + 1);
            let line = text[start..].split_inclusive('\n').next().unwrap();
            (start..start + line.len(), line.repeat(2 * random.random_range(0..2)))
        }
        _ if token.kind == TokenKind::Number => (token.range.clone(), NUMBERS.choose(random).unwrap().to_string()),
        4 => (token.range.clone(), VALUES.choose(random).unwrap().to_string()),
        _ => {
            let alike: Vec<_> = all.iter().filter(|other| other.kind == token.kind).collect();
            (token.range.clone(), text[alike.choose(random).unwrap().range.clone()].to_owned())
        }
    };
    text.replace_range(range, &new);
}

#[test]
fn the_seeds_have_no_mistakes() {
    MODELS.iter().for_each(|model| assert_eq!(codes(model), [], "{model}"));
}

/// `SYRA_MUTATION_ROUNDS` asks for a longer search.
#[test]
fn changed_models_keep_every_promise() {
    let trials = 600 * std::env::var("SYRA_MUTATION_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let mut formatted = 0;
    for (trial, seed) in (0..trials).zip(MODELS.into_iter().chain([LAYOUTS]).cycle()) {
        let mut random = crate::stats::stream(1, "mutations", trial);
        let mut text = seed.to_owned();
        (0..random.random_range(1..4)).for_each(|_| change(&mut text, &mut random));
        let exercise = || [fuzzing::parse, fuzzing::check, fuzzing::format].map(|target| target(text.as_bytes()));
        assert!(std::panic::catch_unwind(exercise).is_ok(), "trial {trial}:\n{text}");
        formatted += u64::from(parse(&text).errors.is_empty());
    }
    assert!(formatted > trials / 3, "too few texts reached the formatter");
}
