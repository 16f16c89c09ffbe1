//! The reports of `syra compare`, `syra variables`, and `syra validate` for stuck-at faults.

use serde_json::{Value, json};

use crate::analysis::{ArrayResult, Comparison, MethodResult};
use crate::methods::variables::{VariableFigures, VariableStudy};
use crate::report::number::{count, duration, figure, percent};
use crate::report::{Grid, Passage, Report, Rounded, Sheet, SystemReport, joined};
use crate::stats::Interval;

const MOST_VARIABLES_SHOWN: usize = 25;

impl SystemReport for Comparison {
    const COLUMNS: &str = "system faults method array avf low high gap seconds settled";

    fn passages(&self) -> Vec<Passage> {
        let rows = self.methods.iter().flat_map(|method| {
            let row = move |(index, it): (usize, &ArrayResult)| {
                let (name, time) = match index {
                    0 => (method.name.into(), method.seconds.map_or("stored".into(), duration)),
                    _ => Default::default(),
                };
                let counts = it.counts.map_or(Default::default(), |it| [it.faults, it.sdc, it.crash].map(count));
                let gap = it.gap.map_or(String::new(), |gap| format!("{:+.2}", 100.0 * gap));
                let avf = Rounded::percent(it.avf, it.interval);
                [name, it.name.clone(), avf.value(), avf.range(), gap].into_iter().chain(counts).chain([time]).collect()
            };
            method.arrays.iter().enumerate().map(row)
        });
        let lacking = |method: &MethodResult| Some(format!("No {}: {}.", method.name, method.unavailable.as_ref()?));
        let settled = self.methods.iter().flat_map(|method| &method.arrays).filter_map(|it| {
            Some(format!(
                "In `{}`, the cache emulator settled {} of the faults with no run.",
                it.name,
                percent(it.settled?)
            ))
        });
        let meaning = match self.faults {
            "transient" => {
                "Gaps are in points. A method is listed for the arrays that it covers; the variables' figure is for the last data cache."
            }
            _ => "One bit is stuck at 0 or at 1. Cells give no rate for such faults, so there is no FIT.",
        };
        let notes = [meaning.into(), "Every wrong output or crash is a failure: protections are left out.".into()];
        vec![
            Passage::Heading(format!("system {}: {} faults", self.name, self.faults)),
            Grid::new(&["method", "array", ">fails", ">interval", ">gap", ">faults", ">sdc", ">crash", ">time"], rows)
                .into(),
            Passage::Notes(notes.into_iter().chain(settled).chain(self.methods.iter().filter_map(lacking)).collect()),
        ]
    }

    fn rows(&self) -> Vec<Value> {
        let arrays = self.methods.iter().flat_map(|method| method.arrays.iter().map(move |it| (method, it)));
        let row = |(method, it): (&MethodResult, &ArrayResult)| {
            json!({
                "system": self.name, "faults": self.faults, "method": method.name, "array": it.name, "avf": it.avf,
                "low": it.interval.low, "high": it.interval.high, "gap": it.gap, "seconds": method.seconds,
                "settled": it.settled,
            })
        };
        arrays.map(row).collect()
    }
}

pub struct VariableStudies<'a>(pub &'a [VariableStudy]);

impl VariableStudies<'_> {
    /// For each of the four estimates, the names of the systems that have it, the highest FIT first.
    fn rankings(&self) -> Vec<Vec<&str>> {
        let ranking = |index: usize| {
            let mut systems: Vec<_> =
                self.0.iter().filter_map(|it| Some((it.estimates.get(index)?.fit, it.name.as_str()))).collect();
            systems.sort_by(|a, b| b.0.total_cmp(&a.0));
            systems.into_iter().map(|(_, name)| name).collect()
        };
        (0..4).map(ranking).collect()
    }

    fn noise(&self, estimate: usize) -> Option<String> {
        let mut systems = Vec::from_iter(self.0.iter().filter_map(|it| Some((it.estimates.get(estimate)?, &it.name))));
        systems.sort_by(|a, b| b.0.fit.total_cmp(&a.0.fit));
        let overlapping =
            systems.windows(2).filter(|pair| pair[0].0.fit - pair[1].0.fit < pair[0].0.margin + pair[1].0.margin);
        let pairs = Vec::from_iter(overlapping.map(|pair| format!("{} and {}", pair[0].1, pair[1].1)));
        (!pairs.is_empty())
            .then(|| format!("By estimate {}, the order is within noise for {}.", estimate + 1, pairs.join("; ")))
    }
}

fn study(system: &VariableStudy) -> [Passage; 4] {
    let variable = |it: &VariableFigures| {
        let shares = [it.lifetime, it.cache_factor, it.sdc, it.crash].map(percent);
        let faults = if it.faults == 0 { String::new() } else { count(it.faults) };
        [it.name.clone(), it.kind.clone(), count(it.bits.round() as u64 / 8)]
            .into_iter()
            .chain(shares)
            .chain([faults, figure(it.fit)])
            .collect()
    };
    let estimates = system.estimates.iter().zip(1..).map(|(it, number)| {
        let interval = Interval { low: it.fit - it.margin, high: it.fit + it.margin };
        let fit = Rounded::figure(it.fit, interval);
        let area = it
            .cross_section_cm2
            .map(|area| Rounded::figure(area, interval.scaled(if it.fit > 0.0 { area / it.fit } else { 0.0 })).value());
        let margin = if it.margin > 0.0 { format!("±{}", fit.alike(it.margin)) } else { String::new() };
        vec![number.to_string(), it.factors.into(), area.unwrap_or_default(), fit.value(), margin]
    });
    let hidden = system.variables.len().saturating_sub(MOST_VARIABLES_SHOWN);
    let notes = [
        Some("The estimates are for silent corruption. The method does not hold for crash rates.".into()),
        Some(system.ipc.map_or("The fourth estimate needs the program's `ipc`.".into(), |ipc| {
            format!("The IPC is {}.", figure(ipc))
        })),
        (hidden > 0).then(|| format!("{hidden} more variables are in the JSON and CSV output.")),
        (system.unplaced > 0).then(|| {
            format!("{} locals live in registers, and are left out; `-O0` puts them in memory.", system.unplaced)
        }),
    ];
    let titles =
        ["variable", "kind", ">bytes", ">lifetime", ">cache factor", ">PVF sdc", ">PVF crash", ">faults", ">FIT"];
    [
        Passage::Heading(format!("system {}: variables in {}", system.name, system.cache)),
        Grid::new(&titles, system.variables.iter().take(MOST_VARIABLES_SHOWN).map(variable)).into(),
        Grid::new(&["estimate", "PVF times", ">cm²", ">FIT", ">margin"], estimates).into(),
        Passage::Notes(notes.into_iter().flatten().collect()),
    ]
}

impl Report for VariableStudies<'_> {
    fn passages(&self) -> Vec<Passage> {
        let mut passages: Vec<_> = self.0.iter().flat_map(study).collect();
        if self.0.len() > 1 {
            let rankings = self.rankings();
            let row = |rank: usize| {
                [(rank + 1).to_string()]
                    .into_iter()
                    .chain(rankings.iter().map(|it| it.get(rank).unwrap_or(&"").to_string()))
                    .collect()
            };
            passages.push(Passage::Heading("ranked by each estimate, the most sensitive first".into()));
            passages.push(Grid::new(&[">rank", "1", "2", "3", "4"], (0..self.0.len()).map(row)).into());
            passages.push(Passage::Notes((0..4).filter_map(|index| self.noise(index)).collect()));
        }
        passages
    }

    fn json(&self) -> Value {
        json!({ "systems": self.0, "rankings": self.rankings() })
    }

    fn sheet(&self) -> Sheet {
        let rows =
            self.0.iter().flat_map(|it| it.variables.iter().map(|row| joined(row, json!({ "system": it.name }))));
        Sheet::new("system name kind bits lifetime cache_factor sdc crash faults fit", rows)
    }
}
