//! Protections, by their shares or by their code.

use super::{Checked, Checker, check};
use crate::diagnostic::Code;
use crate::fault::codes::{Checking, WordCode};
use crate::model::block::{Block, Field};
use crate::model::findings::Problem;
use crate::model::{Db, Declaration, Probability, Protection, System, stdlib};

const SHARES: [&str; 2] = ["corrects", "detects"];

#[salsa::tracked]
pub fn protection<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Checked<Protection> {
    check(db, declaration, |checker, block| {
        let stated = [block.probability(SHARES[0]), block.probability(SHARES[1])];
        let code = block.choice("code", &WordCode::ALL).filter(|&code| checker.code_holds(block, code, stated));
        if code.is_none() {
            checker.sum_within_one(block);
            for field in
                ["recovers", "scrub"].into_iter().filter_map(|name| block.field(name)).filter(|_| !block.incomplete)
            {
                let message = format!("`{}` has no effect, because the protection has no code", field.key.text);
                checker.error(
                    Code::NoEffect,
                    &field.place,
                    message,
                    "give it a `code`, and no `corrects` or `detects`",
                );
            }
        }
        let [corrects, detects] = code.map_or(stated, |code| shares_of(code).map(Some));
        Some(Protection {
            origin: checker.origin.clone(),
            corrects: corrects?,
            detects: detects?,
            checking: code.map(|code| Checking { code, refetches: block.has("recovers") }),
            scrub: block.number("scrub"),
            area: block.number("area")?,
            time: block.number("time")?,
            repeats: block.word("repeats")? == "true",
        })
    })
}

/// What the code does with one wrong bit.
fn shares_of(code: WordCode) -> [Probability; 2] {
    let detects = f64::from(code == WordCode::Parity);
    [1.0 - detects, detects].map(Probability::exactly)
}

impl Checker<'_> {
    /// A standard protection has a code and its shares. Whichever of them a model states takes the other's place.
    fn code_holds(&mut self, block: &Block, code: WordCode, stated: [Option<Probability>; 2]) -> bool {
        let is_standard = |field: &Field| stdlib::contains(&field.place.origin.file);
        if block.field("code").is_some_and(is_standard) {
            return stated == shares_of(code).map(Some);
        }
        for (name, share) in SHARES.into_iter().zip(shares_of(code)) {
            if block.field(name).is_some_and(|it| !is_standard(it) && it.value.probability() != Some(share)) {
                self.exclusive(block, "code", name);
            }
        }
        true
    }

    /// Shares are figures for one wrong bit, and say nothing of a word with several.
    pub(super) fn clusters_meet_codes(&mut self, block: &Block, system: &System) {
        let stated = system.protections.iter().map(|it| (&it.part, std::slice::from_ref(&it.protection)));
        let parts = stated.chain(system.candidates.iter().map(|it| (&it.part, &it.options[..])));
        for ((part, protections), (_, entry)) in parts.zip(block.named("protect").chain(block.named("candidate"))) {
            let Some(array) = system.array_of(part).filter(|array| array.has_clusters()) else { continue };
            for protection in protections.iter().filter(|protection| protection.checking.is_none()) {
                let (name, array) = (&protection.origin.name, &array.name);
                let message = format!(
                    "`{name}` has only shares, so it is taken to do as well on the clusters in `{array}` as on one bit"
                );
                let help = "replace its `corrects` and `detects` with a `code`, such as `code = secded`";
                self.report(Problem::new(Code::UncodedClusters, message, help).at(entry.place_of("with")));
            }
        }
    }
}
