//! `syra solve`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::context::tell;
use super::values::bytes;
use super::{Options, Outcome, Status};
use crate::analysis;
use crate::factor::formats::{FormatError, read_evidence, read_network, read_text, unnormalised_row};
use crate::factor::{Evidence, Sampler, SolveError};
use crate::report::Marginals;

const CONFIDENCE: f64 = 0.99;

#[derive(Args)]
pub struct Solve {
    /// A BIF or UAI file, plain or compressed with gzip
    network: PathBuf,
    /// Observed states: a UAI evidence file, lines of `variable = state`, or a JSON object
    #[arg(long, value_name = "FILE")]
    evidence: Option<PathBuf>,
    /// The most that exact inference may take; past it, a directed network is sampled
    #[arg(long, value_name = "SIZE", default_value = "4GiB", value_parser = bytes)]
    memory: u64,
    /// How many samples to draw, if it comes to that
    #[arg(long, value_name = "N", default_value_t = 200_000, value_parser = clap::value_parser!(u64).range(100..=1_000_000_000))]
    samples: u64,
    /// The seed of those samples
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

impl Solve {
    pub fn run(self, options: &Options) -> Outcome {
        let mut warnings = Vec::new();
        let graph = read(&self.network, &mut warnings, read_network)?;
        warnings.extend(unnormalised_row(&graph));
        let mut evidence = Evidence::new();
        if let Some(path) = &self.evidence {
            evidence = read(path, &mut warnings, |text| read_evidence(text, &graph))?;
            let nothing =
                || format!("`{}` observes nothing, so these are the marginals with no evidence.", path.display());
            warnings.extend(evidence.is_empty().then(nothing));
        }
        let sampler = Sampler { samples: self.samples, seed: self.seed, confidence: CONFIDENCE };
        let inference = analysis::infer(&graph, &evidence, self.memory, sampler).map_err(|error| match error {
            SolveError::Impossible if evidence.is_empty() => Status::WrongInput
                .because("the network gives every state a weight of 0", "check the zeros in its tables"),
            SolveError::Impossible => {
                Status::WrongInput.because(error, "check the observed states against the zeros in the tables")
            }
            SolveError::NoSample => Status::WrongInput
                .because(format!("{error}: it is impossible, or very rare"), "raise `--memory` or `--samples`"),
            SolveError::TooLarge => {
                let cause = format!("{error}, and an undirected (`MARKOV`) network cannot be sampled");
                Status::Failed.because(cause, "raise `--memory`, or observe more variables")
            }
        })?;
        let report = Marginals { graph: &graph, inference: &inference, warnings };
        report.notes().iter().for_each(|warning| tell(&format!("warning: {warning}\n")));
        options.print(&report, None)
    }
}

fn read<T>(path: &Path, warnings: &mut Vec<String>, parse: impl FnOnce(&str) -> Result<T, FormatError>) -> Outcome<T> {
    let parse = |(text, guess): (String, _)| parse(&text).inspect(|_| warnings.extend::<Option<_>>(guess));
    read_text(path).and_then(parse).map_err(|FormatError { line, cause, fix }| {
        let line = line.map(|line| format!(":{line}")).unwrap_or_default();
        Status::WrongInput.because(format!("{}{line}: {cause}", path.display()), fix)
    })
}
