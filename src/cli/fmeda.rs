//! `syra fmeda`.

use clap::Args;

use super::context::Target;
use super::{Options, Outcome};
use crate::analysis;

#[derive(Args)]
pub struct Fmeda {
    #[command(flatten)]
    target: Target,
    /// A failure mode that violates the safety goal; may be repeated [default: all but `detected`]
    #[arg(long = "mode", value_name = "MODE")]
    modes: Vec<String>,
}

impl Fmeda {
    pub fn run(self, options: &Options) -> Outcome {
        let results = self.target.question(options, |solved, _| analysis::fmeda(solved, &self.modes))?;
        options.print(&results.systems, Some(&results.jobs))
    }
}
