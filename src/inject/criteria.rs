//! What counts as failure beyond wrong output: observed functions, a tolerance on numbers and the program's own
//! verdicts. And when upsets strike.

use serde::{Deserialize, Serialize};

use super::run_error::{Concern, RunError};
use crate::diagnostic::closest;
use crate::fault::{Exposure, Outcomes, Tolerance, is_default};
use crate::machine::debug::Returns;
use crate::machine::elf::SymbolKind;
use crate::machine::guest::Image;
use crate::machine::trace::{ObservedBody, Tracer};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Criteria {
    /// Functions, by their names in the source.
    pub observed: Vec<String>,
    pub tolerance: Tolerance,
    #[serde(default, skip_serializing_if = "is_default")]
    pub outcomes: Outcomes,
    #[serde(default, skip_serializing_if = "is_default")]
    pub exposure: Option<Exposure>,
    /// A detection counts only within so many cycles of its upset.
    #[serde(default, skip_serializing_if = "is_default")]
    pub fault_tolerant_cycles: Option<u64>,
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

/// The addresses at which the function or label begins. `field` is the block and the field that name it.
pub(super) fn entries_of(
    name: &str,
    image: &Image,
    binary: &[u8],
    field: (&'static str, &'static str),
) -> Result<Vec<u64>, RunError> {
    let refuse = |cause, fix| Err(RunError { concern: Concern::Field(field.0, field.1), cause, fix });
    let keep = "mark it `__attribute__((noinline))`, or add `-fno-inline` to `flags`";
    if Returns::read(image.isa, binary).inlined.contains(name) {
        return refuse(format!("the compiler has inlined `{name}`, so its calls cannot be seen"), keep.into());
    }
    let code = image.symbols.all().iter().filter(|symbol| symbol.kind != SymbolKind::Variable);
    // The part that a compiler splits off runs in the course of a call, and begins none.
    let bodies =
        code.clone().filter(|it| is_body_of(&it.name, name) && (field.0 != "exposure" || !it.name.contains(".part")));
    let addresses = Vec::from_iter(bodies.map(|symbol| image.isa.address(symbol.address)));
    if addresses.is_empty() {
        let guess = closest(name, code.map(|symbol| &*symbol.name)).map(|other| format!("did you mean `{other}`?"));
        let fix = guess.unwrap_or(format!("check the name; if the compiler has inlined or removed it, {keep}"));
        return refuse(format!("the program has no function or label `{name}`"), fix);
    }
    Ok(addresses)
}

impl Criteria {
    pub const MOST_OBSERVED: usize = 32;

    /// Makes the image watch what is judged. Gives the observed functions whose return type is unknown.
    pub(super) fn apply(&self, image: &mut Image, binary: &[u8]) -> Result<Vec<String>, RunError> {
        if self.outcomes.stderr {
            image.os_mut().judge_stderr();
        }
        for name in &self.outcomes.detected_at {
            image.marks.extend(entries_of(name, image, binary, ("outcomes", "detected_at"))?);
        }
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
        image.trace(Tracer::new(image.isa, entries, self.observed.len(), image.symbols.kernel_start));
        Ok(untyped)
    }
}
