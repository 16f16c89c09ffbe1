//! `syra validate`.

use clap::{Args, ValueEnum};

use super::context::{Target, tell};
use super::estimators::{nothing_to_inject, print_comparisons};
use super::{Options, Outcome, Status, analyze};
use crate::driver;
use crate::jobs::Effort;
use crate::methods::injection::Persistence;
use crate::report::Validation;

const DEFAULT_BURST: u64 = 1000;

#[derive(Args)]
pub struct Validate {
    #[command(flatten)]
    target: Target,
    /// The kind of fault to inject
    #[arg(long, value_enum, default_value_t = Faults::Transient)]
    faults: Faults,
    /// For how many cycles an intermittent fault lasts [default: 1000]
    #[arg(long, value_name = "CYCLES", value_parser = clap::value_parser!(u64).range(1..))]
    burst: Option<u64>,
    /// Exit with status 3 if an estimate disagrees with plain injection
    #[arg(long)]
    strict: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Faults {
    /// One bit flips
    Transient,
    /// One bit is stuck at 0 or 1 for the whole run
    Permanent,
    /// One bit is stuck for a burst of cycles
    Intermittent,
}

impl Validate {
    pub fn run(self, options: &Options) -> Outcome {
        let persistence = match (self.faults, self.burst) {
            (Faults::Transient, None) => return self.transient(options),
            (Faults::Permanent | Faults::Intermittent, _) if self.strict => {
                let cause = "`--strict` checks the estimate for transient faults, and there is none for stuck bits";
                return Err(Status::WrongCommandLine.because(cause, "leave out `--strict` or `--faults`"));
            }
            (Faults::Permanent, None) => Persistence::Permanent,
            (Faults::Intermittent, burst) => Persistence::Intermittent(burst.unwrap_or(DEFAULT_BURST)),
            (_, Some(_)) => {
                let cause = "only an intermittent fault has a `--burst`";
                return Err(Status::WrongCommandLine.because(cause, "add `--faults intermittent`"));
            }
        };
        let results = self.target.ask(options, |session, db, system, bar| {
            driver::stuck_at(session, db, system, persistence, Effort::Run(bar))
        });
        print_comparisons(options, results?)
    }

    fn transient(self, options: &Options) -> Outcome {
        let results = self
            .target
            .ask(options, |session, db, system, bar| driver::validate(session, db, system, Effort::Run(bar)))?;
        if results.systems.iter().flat_map(|system| &system.arrays).all(|array| array.injected.is_none()) {
            return Err(nothing_to_inject());
        }
        options.print(&Validation(&results.systems), Some(&results.log))?;
        let mut outcome = analyze::judge(&results.systems);
        for system in results.systems.iter().filter(|_| self.strict) {
            for array in system.arrays.iter().filter(|array| array.injected.as_ref().is_some_and(|it| !it.agrees)) {
                let (system, array) = (system.name.escape_debug(), array.name.escape_debug());
                tell(&format!("system {system}: the estimate for `{array}` disagrees with plain injection\n"));
                outcome = Err(Status::NotMet);
            }
        }
        outcome
    }
}
