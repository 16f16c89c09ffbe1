//! `syra explore`.

use clap::{Args, ValueEnum};

use super::context::Target;
use super::values::{fit, share};
use super::{Options, Outcome, Status};
use crate::analysis::{self, Cost, Goal, Metrics};
use crate::model::Metric;
use crate::report::{self, Explorations};

#[derive(Args)]
pub struct Explore {
    #[command(flatten)]
    target: Target,
    /// What protections cost [default: area, or time if no candidate adds area]
    #[arg(long, value_enum)]
    cost: Option<CostName>,
    /// What they should lower: undetected_fit, fit or fit.MODE [default: undetected_fit]
    #[arg(long, value_parser = metric)]
    metric: Option<Metric>,
    /// Find the cheapest design at or below this [default: the system's `require` of the metric]
    #[arg(long = "target", value_name = "FIT", value_parser = fit)]
    limit: Option<f64>,
    /// How far from the best the front may be [default: 0 up to a million designs, and else 1%]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    tolerance: Option<f64>,
}

#[derive(Clone, Copy, ValueEnum)]
enum CostName {
    Area,
    Time,
    /// The number of protected parts
    Count,
}

impl Explore {
    pub fn run(mut self, options: &Options) -> Outcome {
        self.target.explores = true;
        let cost = self.cost.map(|name| match name {
            CostName::Area => Cost::Area,
            CostName::Time => Cost::Time,
            CostName::Count => Cost::Count,
        });
        let goal = Goal { cost, metric: self.metric, target: self.limit, tolerance: self.tolerance };
        let results = self.target.question(options, |solved, db| {
            Ok(Metrics { exploration: analysis::explore(db, solved, &goal)?, ..Metrics::clone(&solved.metrics) })
        })?;
        let systems: Vec<_> = results.systems.into_iter().filter(|system| system.exploration.is_some()).collect();
        if systems.is_empty() {
            let fix =
                "list some in the system, as in `candidate L2 { with = [parity, secded] }` after `use std.protections`";
            return Err(Status::WrongInput.because("there are no candidate protections to choose from", fix));
        }
        options.print(&Explorations(&systems), Some(&results.log))?;
        let missed = systems.iter().flat_map(|system| &system.exploration).filter_map(report::unreachable);
        let fix = "add candidates or stronger protections, or raise the target";
        let statuses: Vec<_> = missed.map(|words| Status::NotMet.because(words, fix)).collect();
        statuses.into_iter().next().map_or(Ok(()), Err)
    }
}

fn metric(text: &str) -> Result<Metric, String> {
    match (text, text.strip_prefix("fit.")) {
        ("fit", _) => Ok(Metric::Fit),
        ("undetected_fit", _) => Ok(Metric::UndetectedFit),
        (_, Some(mode)) => Ok(Metric::ModeFit(mode.to_owned())),
        _ => Err("write `undetected_fit`, `fit`, or `fit.` and a mode, as in `fit.sdc`".into()),
    }
}
