//! The fuzzer's targets: one for each reader of users' files. `scripts/fuzz.sh` runs them.

mod readers;
#[cfg(test)]
mod tests;

use std::path::Path;

use crate::model::fuzzing as models;

pub struct Target {
    name: &'static str,
    /// Panics if the bytes break a promise.
    pub run: fn(&[u8]),
    seeds: fn() -> Vec<Vec<u8>>,
    words: fn() -> Vec<&'static str>,
}

const TARGETS: &[Target] = &[
    Target { name: "parser", run: models::parse, seeds: models::seeds, words: models::words },
    Target { name: "checker", run: models::check, seeds: models::seeds, words: models::words },
    Target { name: "formatter", run: models::format, seeds: models::seeds, words: models::words },
    Target { name: "elf", run: readers::elf, seeds: readers::elf_seeds, words: Vec::new },
    Target { name: "svd", run: readers::svd, seeds: readers::svd_seeds, words: readers::svd_words },
    Target { name: "spice", run: readers::spice, seeds: readers::spice_seeds, words: readers::spice_words },
    Target { name: "bif", run: readers::network, seeds: readers::bif_seeds, words: readers::numbers },
    Target { name: "uai", run: readers::network, seeds: readers::uai_seeds, words: readers::numbers },
    Target { name: "spectra", run: readers::spectra, seeds: readers::spectra_seeds, words: readers::spectra_words },
];

impl Target {
    pub fn named(name: &str) -> Option<&'static Self> {
        TARGETS.iter().find(|target| target.name == name)
    }

    /// Writes its seeds to the folder `corpus`, and its dictionary to the file `words`, both in `folder`.
    pub fn prepare(&self, folder: &Path) -> std::io::Result<()> {
        std::fs::create_dir_all(folder.join("corpus"))?;
        for (index, seed) in (self.seeds)().iter().enumerate() {
            std::fs::write(folder.join(format!("corpus/seed-{index}")), seed)?;
        }
        let quoted = |word: &str| format!("\"{}\"\n", String::from_iter(word.bytes().map(|it| format!("\\x{it:02x}"))));
        std::fs::write(folder.join("words"), String::from_iter((self.words)().into_iter().chain(["0"]).map(quoted)))
    }
}
