//! `syra faults`.

use std::collections::BTreeSet;

use clap::Args;
use clap::builder::PossibleValuesParser;

use super::context::Target;
use super::{Options, Outcome, Status};
use crate::analysis::{self, ListedFault};
use crate::diagnostic::closest;

#[derive(Args)]
pub struct Faults {
    #[command(flatten)]
    target: Target,
    /// List only the faults that struck this array; may be repeated
    #[arg(long = "array", value_name = "NAME")]
    arrays: Vec<String>,
    /// List only those that landed in this function; may be repeated
    #[arg(long = "function", value_name = "NAME")]
    functions: Vec<String>,
    /// List only those with this outcome; may be repeated
    #[arg(long = "outcome", value_name = "OUTCOME", value_parser = PossibleValuesParser::new(OUTCOMES))]
    outcomes: Vec<String>,
}

const OUTCOMES: [&str; 5] = ["masked", "sdc", "crash", "detected", "modelled"];

impl Faults {
    pub fn run(self, options: &Options) -> Outcome {
        let mut results = self.target.solve(options, |solved, _, _| Ok(analysis::faults(&solved)))?;
        let all = || results.systems.iter().flat_map(|system| &system.faults);
        if all().next().is_none() {
            return Err(nothing_sampled());
        }
        check_names(&self.arrays, all().map(|it| &*it.array).collect(), "struck an array")?;
        check_names(&self.functions, all().filter_map(|it| it.function.as_deref()).collect(), "landed in a function")?;
        results.systems.iter_mut().for_each(|system| system.faults.retain(|fault| self.admits(fault)));
        options.print(&results.systems, Some(&results.log))
    }

    fn admits(&self, fault: &ListedFault) -> bool {
        let among =
            |wanted: &[String], name: Option<&str>| wanted.is_empty() || wanted.iter().any(|it| Some(&**it) == name);
        among(&self.arrays, Some(&fault.array))
            && among(&self.functions, fault.function.as_deref())
            && among(&self.outcomes, Some(fault.outcome))
    }
}

fn nothing_sampled() -> Status {
    let fix = "give the program `sources` or a `binary`, and leave some array of the core without an `upset`";
    Status::WrongInput.because("no faults were sampled", fix)
}

/// A misspelt name would give an empty list, which reads as safety.
fn check_names(wanted: &[String], known: BTreeSet<&str>, did: &str) -> Outcome {
    let Some(name) = wanted.iter().find(|name| !known.contains(name.as_str())) else { return Ok(()) };
    let fix = match closest(name, known.iter().copied()) {
        Some(meant) => format!("did you mean `{}`?", meant.escape_debug()),
        None => format!(
            "some did for {}",
            Vec::from_iter(known.iter().take(20).map(|it| it.escape_debug().to_string())).join(", ")
        ),
    };
    Err(Status::WrongInput.because(format!("no sampled fault {did} `{}`", name.escape_debug()), fix))
}
