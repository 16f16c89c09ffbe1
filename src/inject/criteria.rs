//! What counts as failure beyond wrong output: observed functions, and a tolerance on numbers.

use serde::{Deserialize, Serialize};

use super::fault_free::{Concern, RunError};
use crate::fault::Tolerance;
use crate::machine::debug::Returns;
use crate::machine::guest::Image;
use crate::machine::trace::{ObservedBody, Tracer};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Criteria {
    /// Functions, by their names in the source.
    pub observed: Vec<String>,
    pub tolerance: Tolerance,
}

const KEEP: &str = "mark it `__attribute__((noinline))`, or observe its caller";

/// Whether the symbol is the function, or a copy of it that the compiler has specialised.
fn is_body_of(symbol: &str, function: &str) -> bool {
    let is_clone = |suffix: &str| suffix.starts_with('.') && !suffix.contains(".cold");
    symbol.strip_prefix(function).is_some_and(|suffix| suffix.is_empty() || is_clone(suffix))
}

pub(super) fn refusal(function: &str, cause: &str, fix: &str) -> RunError {
    let cause = format!("`{function}` cannot be observed: {cause}");
    RunError { concern: Concern::Observed(function.to_owned()), cause, fix: fix.to_owned() }
}

impl Criteria {
    pub const MOST_OBSERVED: usize = 32;

    /// Makes the image trace the observed functions. Gives those whose return type is unknown.
    pub(super) fn apply(&self, image: &mut Image, binary: &[u8]) -> Result<Vec<String>, RunError> {
        if self.observed.is_empty() {
            return Ok(Vec::new());
        }
        let (returns, mut entries, mut untyped) = (Returns::read(image.isa, binary), Vec::new(), Vec::new());
        for (point, function) in self.observed.iter().enumerate() {
            // Watching only the calls that remain would read as safety.
            if returns.inlined.contains(function) {
                return Err(refusal(function, "the compiler has inlined it", KEEP));
            }
            let symbols = image.symbols.all().iter().filter(|symbol| is_body_of(&symbol.name, function));
            let code = symbols.filter(|symbol| image.symbols.function_at(symbol.address).is_some());
            let addresses: Vec<u64> = code.map(|symbol| symbol.address).collect();
            if addresses.is_empty() {
                let cause = "the program has no such function, or the compiler has inlined or removed it";
                return Err(refusal(function, cause, &format!("check the name; {KEEP}")));
            }
            if addresses.iter().any(|address| !returns.bodies.contains_key(address)) {
                untyped.push(function.clone());
            }
            let value = |address| returns.bodies.get(&address).cloned().unwrap_or_else(|| returns.any_value());
            entries.extend(addresses.into_iter().map(|address| ObservedBody { address, point, value: value(address) }));
        }
        image.trace(Tracer::new(image.isa, entries, self.observed.len()));
        Ok(untyped)
    }
}
