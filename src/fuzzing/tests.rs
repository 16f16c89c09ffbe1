//! Every target, on its seeds and on seeded changes to them.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::TARGETS;
use crate::stats::stream;

#[test]
fn changed_seeds_keep_every_promise() {
    for target in TARGETS {
        let (seeds, words) = ((target.seeds)(), (target.words)());
        for trial in 0..300 {
            let random = &mut stream(1, target.name, trial);
            let mut bytes = seeds.choose(random).unwrap().clone();
            for _ in 0..random.random_range(0..3) {
                let at = random.random_range(0..bytes.len());
                match words.choose(random).filter(|_| random.random()) {
                    Some(word) => drop(bytes.splice(at..=at, word.bytes())),
                    None => bytes[at] ^= 1 << random.random_range(0..8),
                }
            }
            let outcome = std::panic::catch_unwind(|| (target.run)(&bytes));
            assert!(outcome.is_ok(), "{}: {}", target.name, bytes.escape_ascii());
        }
    }
}
