//! `syra fmeda`.

use clap::Args;

use super::context::{Target, tell};
use super::{Options, Outcome, Status};
use crate::analysis;
use crate::report::unmet;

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
        options.print(&results.systems, Some(&results.log))?;
        let verdicts =
            results.systems.iter().flat_map(|it| it.requirements.iter().map(move |verdict| (&it.name, verdict)));
        let missed = Vec::from_iter(verdicts.filter(|(_, verdict)| verdict.spfm.is_some() && !verdict.met));
        missed.iter().for_each(|(system, verdict)| tell(&format!("{}\n", unmet(system, verdict))));
        if missed.is_empty() { Ok(()) } else { Err(Status::NotMet) }
    }
}
