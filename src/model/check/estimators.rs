//! Tables of variables.

use super::{Checker, Members, all};
use crate::diagnostic::Code;
use crate::model::Variable;
use crate::model::block::Block;

impl Checker<'_> {
    pub(super) fn variables(&mut self, program: &Block) -> Option<Vec<Variable>> {
        all(program.named("variable").map(|(name, block)| {
            let (sdc, crash) = (block.number("sdc")?, block.number("crash")?);
            if sdc + crash > 1.0 + 1e-12 {
                let message = format!("`sdc` and `crash` of `{}` add up to more than 100%", name.text);
                self.error(
                    Code::ProbabilitySum,
                    &block.place,
                    message,
                    "these outcomes exclude each other, so lower them",
                );
            }
            let (bits, lifetime) = (block.number("size")? as u64, block.number("lifetime")?);
            Some(Variable {
                name: name.text.to_string(),
                bits,
                sdc,
                crash,
                lifetime,
                cache_factor: block.number("cache_factor"),
            })
        }))
    }
}

/// The cache whose upsets a system takes from its program's declared variables.
pub(super) fn cache_of_variables<'a>(system: &Block, program: &Block, arrays: &Members<'a>) -> Option<&'a str> {
    let applies =
        system.settings("campaign").word("method") == Some("variables") && program.blocks("variable").next().is_some();
    let holds_data = |cache: &Block| {
        cache.schema.keyword == "cache" && cache.has("holds") && cache.word("holds") != Some("instructions")
    };
    let next = |&index: &usize| arrays.position(&arrays.all[index].1.field("next")?.value.name()?.text);
    let first = arrays.all.iter().position(|(_, cache)| applies && holds_data(cache));
    std::iter::successors(first, next).take(arrays.all.len()).last().map(|index| &*arrays.all[index].0.text)
}
