//! `syra diagnose`.

use clap::Args;

use super::context::Target;
use super::{Options, Outcome};
use crate::analysis::{self, Clue};

#[derive(Args)]
pub struct Diagnose {
    #[command(flatten)]
    target: Target,
    /// The failure mode that was seen; may be repeated [default: any failure]
    #[arg(long = "mode", value_name = "MODE")]
    modes: Vec<String>,
    /// Other evidence: array=A, function=F (where the fault landed), fault=wdo, wrong=F or right=F (its results)
    #[arg(long, value_name = "CLUE=NAME", value_parser = clue)]
    given: Vec<(Clue, String)>,
    /// Ask forwards instead: what follows if this array, region, buffer or function fails
    #[arg(long, value_name = "PART", conflicts_with_all = ["modes", "given"])]
    fails: Option<String>,
}

impl Diagnose {
    pub fn run(self, options: &Options) -> Outcome {
        if let Some(part) = &self.fails {
            let results = self.target.question(options, |solved, _| analysis::consequences(solved, part))?;
            return options.print(&results.systems, Some(&results.log));
        }
        let clues: Vec<_> = self.modes.into_iter().map(|mode| (Clue::Mode, mode)).chain(self.given).collect();
        let results = self.target.question(options, |solved, _| analysis::diagnose(solved, &clues))?;
        options.print(&results.systems, Some(&results.log))
    }
}

fn clue(text: &str) -> Result<(Clue, String), String> {
    let (key, name) = text.split_once('=').unwrap_or_default();
    let clue = match key.trim() {
        "mode" => Clue::Mode,
        "array" => Clue::Array,
        "function" => Clue::Function,
        "fault" => Clue::Fault,
        "wrong" => Clue::Wrong,
        "right" => Clue::Right,
        _ => return Err("write one of mode, array, function, fault, wrong or right, then `=` and a name".into()),
    };
    Ok((clue, name.trim().to_owned()))
}
