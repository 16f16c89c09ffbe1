//! `syra compare` and `syra variables`. Both take each system under a method that it may not have chosen.

use clap::Args;

use super::context::{Results, Target};
use super::{Options, Outcome, Status};
use crate::analysis::Comparison;
use crate::driver;
use crate::jobs::Effort;
use crate::report::VariableStudies;

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    target: Target,
}

#[derive(Args)]
pub struct Variables {
    #[command(flatten)]
    target: Target,
}

impl Compare {
    pub fn run(self, options: &Options) -> Outcome {
        let results =
            self.target.ask(options, |session, db, system, bar| driver::compare(session, db, system, Effort::Run(bar)));
        print_comparisons(options, results?)
    }
}

impl Variables {
    pub fn run(self, options: &Options) -> Outcome {
        let results = self.target.ask(options, |session, db, system, bar| {
            let study = |case| driver::study_variables(session, db, case, Effort::Run(bar));
            system.cases(db).into_iter().map(study).collect::<Result<Vec<_>, _>>()
        })?;
        options.print(&VariableStudies(&results.systems.concat()), Some(&results.log))
    }
}

pub fn print_comparisons(options: &Options, results: Results<Option<Comparison>>) -> Outcome {
    let systems: Vec<_> = results.systems.into_iter().flatten().collect();
    if systems.is_empty() {
        return Err(nothing_to_inject());
    }
    options.print(&systems, Some(&results.log))
}

pub fn nothing_to_inject() -> Status {
    let fix = "give the program `sources` or a `binary`; the core needs an ISA with a decoder, and `registers`, a `store_queue` or a `cache`";
    Status::WrongInput.because("there is nothing to inject faults into", fix)
}
