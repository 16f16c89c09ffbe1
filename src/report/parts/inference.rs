//! The report of `syra solve`.

use serde_json::{Map, Value, json};

use crate::analysis::Inference;
use crate::factor::Graph;
use crate::report::number::{count, figure, stated};
use crate::report::{Grid, Passage, Report, Sheet, joined};

/// Below this many, the error bars are themselves unsure.
const FEWEST_EFFECTIVE_SAMPLES: f64 = 200.0;

pub struct Marginals<'a> {
    pub graph: &'a Graph,
    pub inference: &'a Inference,
    /// About its files.
    pub warnings: Vec<String>,
}

impl Marginals<'_> {
    /// Each variable, state, probability and margin.
    fn entries(&self) -> impl Iterator<Item = (&str, &str, f64, Option<f64>)> {
        let variables = self.graph.variables.iter().zip(&self.inference.posterior().marginals).enumerate();
        variables.flat_map(move |(index, (variable, marginal))| {
            let margin = move |state: usize| match self.inference {
                Inference::Exact { .. } => None,
                Inference::Sampled { estimate, .. } => Some(estimate.margins[index][state]),
            };
            variable
                .states
                .iter()
                .zip(marginal)
                .enumerate()
                .map(move |(at, (state, &p))| (&*variable.name, &**state, p, margin(at)))
        })
    }

    fn by_name(&self, values: &[Vec<f64>]) -> Value {
        let states = |(variable, values): (&crate::factor::Variable, &Vec<f64>)| {
            (
                variable.name.clone(),
                Map::from_iter(variable.states.iter().cloned().zip(values.iter().map(|&it| json!(it)))).into(),
            )
        };
        Map::from_iter(self.graph.variables.iter().zip(values).map(states)).into()
    }

    fn method(&self) -> &'static str {
        if let Inference::Exact { .. } = self.inference { "junction_tree" } else { "epis" }
    }

    pub fn notes(&self) -> Vec<String> {
        self.warnings.iter().cloned().chain(self.doubt()).collect()
    }

    /// What to say if the error bars should not be trusted.
    fn doubt(&self) -> Option<String> {
        let Inference::Sampled { estimate, .. } = self.inference else { return None };
        let worth = figure(estimate.effective_samples);
        (estimate.effective_samples < FEWEST_EFFECTIVE_SAMPLES).then(|| {
            format!(
                "The samples are worth only {worth}, so the margins may be too small: raise `--samples` or `--memory`."
            )
        })
    }
}

impl Report for Marginals<'_> {
    fn passages(&self) -> Vec<Passage> {
        let mut facts =
            vec![("log10 of the evidence", format!("{:.6}", self.inference.posterior().log10_evidence + 1e-12))];
        facts.extend(match self.inference {
            Inference::Exact { entries, .. } => {
                vec![("method", format!("exact, on a junction tree of {} entries", count(*entries)))]
            }
            Inference::Sampled { estimate, sampler } => {
                let (samples, worth) = (count(sampler.samples), figure(estimate.effective_samples));
                let (confidence, margin) =
                    (stated(100.0 * sampler.confidence), figure(100.0 * estimate.evidence_margin));
                vec![
                    (
                        "method",
                        "EPIS importance sampling, since exact inference would pass the memory limit".to_owned(),
                    ),
                    ("samples", format!("{samples} with seed {}, worth {worth}", sampler.seed)),
                    ("margins", format!("at {confidence}% confidence; {margin}% of the evidence")),
                ]
            }
        });
        let rows = self.entries().map(|(variable, state, p, margin)| {
            vec![variable.to_owned(), state.to_owned(), figure(p), margin.map(figure).unwrap_or_default()]
        });
        vec![
            Passage::facts(facts),
            Grid::new(&["variable", "state", ">probability", ">margin"], rows).into(),
            Passage::Notes(self.notes()),
        ]
    }

    fn json(&self) -> Value {
        let posterior = self.inference.posterior();
        let marginals = self.by_name(&posterior.marginals);
        let effort = match self.inference {
            Inference::Exact { entries, .. } => json!({ "entries": entries }),
            Inference::Sampled { estimate, sampler } => json!({
                "margins": self.by_name(&estimate.margins), "evidence_margin": estimate.evidence_margin,
                "samples": sampler.samples, "effective_samples": estimate.effective_samples,
                "seed": sampler.seed, "confidence": sampler.confidence,
            }),
        };
        joined(
            json!({ "method": self.method(), "log10_evidence": posterior.log10_evidence, "marginals": marginals, "notes": self.notes() }),
            effort,
        )
    }

    fn sheet(&self) -> Sheet {
        let notes = self.notes().join(" ");
        let row = |(variable, state, p, margin)| json!({ "variable": variable, "state": state, "probability": p, "margin": margin, "method": self.method(), "notes": notes });
        Sheet::new("variable state probability margin method notes", self.entries().map(row))
    }
}
