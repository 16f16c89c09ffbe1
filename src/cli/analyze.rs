//! `syra analyze`.

use clap::{Args, ValueEnum};

use super::context::{Target, tell};
use super::{Format, Options, Outcome, Status};
use crate::analysis::{self, Draws, Goal, Metrics};
use crate::jobs::Progress;
use crate::report::Analysis;
use crate::session::Failure;

#[derive(Args)]
pub struct Analyze {
    #[command(flatten)]
    target: Target,
    /// Analyse again whenever the model, its imports or its program's files change
    #[arg(long)]
    watch: bool,
    /// Add the distribution of each metric, from this many Monte Carlo samples of the uncertain probabilities
    #[arg(long, value_name = "N", conflicts_with = "watch", value_parser = clap::value_parser!(u64).range(100..=10_000_000))]
    samples: Option<u64>,
    /// How those samples draw a measured table
    #[arg(long, value_enum, default_value_t = DrawsName::Dirichlet, requires = "samples")]
    draws: DrawsName,
}

#[derive(Clone, Copy, ValueEnum)]
enum DrawsName {
    /// From the Dirichlet distribution of its counts
    Dirichlet,
    /// Each probability evenly within its margin
    Uniform,
}

impl Analyze {
    pub fn run(mut self, options: &Options) -> Outcome {
        self.target.analyses = true;
        if self.watch {
            return super::watch::run(&self.target, options);
        }
        let draws = match self.draws {
            DrawsName::Dirichlet => Draws::Dirichlet,
            DrawsName::Uniform => Draws::Uniform,
        };
        self.target.explores = options.format == Format::Html;
        let results = self.target.solve(options, |solved, db, bar| {
            let (mut metrics, refuse) =
                (Metrics::clone(&solved.metrics), |it: crate::lower::Problem| Failure::input(db, &it));
            if let Some(samples) = self.samples {
                bar.begin(solved.system.name(), "Monte Carlo");
                let progress = |done| bar.count("samples", done, samples);
                metrics.uncertainty = Some(analysis::monte_carlo(&solved, samples, draws, &progress).map_err(refuse)?);
            }
            if options.format == Format::Html {
                metrics.exploration = analysis::explore(db, &solved, &Goal::default()).map_err(refuse)?;
            }
            Ok(metrics)
        })?;
        options.print(&Analysis(&results.systems), Some(&results.log))?;
        judge(&results.systems)
    }
}

/// Fails if any `require` is not met.
pub fn judge(systems: &[Metrics]) -> Outcome {
    let mut outcome = Ok(());
    for system in systems {
        for verdict in system.requirements.iter().filter(|verdict| !verdict.met) {
            tell(&format!("{}\n", crate::report::unmet(&system.name, verdict)));
            outcome = Err(Status::NotMet);
        }
    }
    outcome
}
