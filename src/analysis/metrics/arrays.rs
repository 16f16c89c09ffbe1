//! The figures of each array.

use std::collections::BTreeMap;

use serde::Serialize;

use super::mode::Mode;
use crate::analysis::gauge::Figure;
use crate::fault::codes::CodeShares;
use crate::fault::layout::Layout;
use crate::lower::{self, Destination, Holder, Tables};
use crate::model::{self, System};
use crate::stats::Interval;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ArrayMetrics {
    pub name: String,
    pub bits: u64,
    pub cell: String,
    /// Where the cell's rate comes from: `declared`, `simulated` or `calibrated`.
    pub cell_source: &'static str,
    pub raw_fit: f64,
    pub raw_fit_by_source: crate::radiation::BySource,
    pub avf: f64,
    pub interval: Interval,
    pub fit: f64,
    pub undetected_fit: f64,
    pub undetected_fit_interval: Interval,
    pub modes: Vec<Mode>,
    pub protection: Option<String>,
    /// One for each code on the array or on a region of it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub codes: Vec<CodeMetrics>,
    #[serde(flatten)]
    pub source: Source,
    pub upset: UpsetTable,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub injected: Option<Injected>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "source", rename_all = "lowercase")]
pub enum Source {
    Declared,
    Estimated {
        method: &'static str,
        #[serde(skip_serializing_if = "Option::is_none")]
        settled: Option<f64>,
    },
    Measured {
        method: &'static str,
        live: f64,
        faults: u64,
        seed: u64,
        capped: bool,
    },
}

/// What a code does with the events in its part, if the words that they strike are read.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CodeMetrics {
    pub part: String,
    pub code: &'static str,
    pub word: u64,
    pub interleave: u64,
    pub has_clusters: bool,
    #[serde(flatten)]
    pub shares: CodeShares,
    /// The rate at which separate upsets gather in a word and defeat it, if the model gives a time for that.
    pub accumulation_fit: Option<f64>,
}

/// Where an upset that strikes an array goes first, before any protection.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct UpsetTable {
    pub masked: f64,
    pub moves: Vec<Move>,
    pub landings: Vec<Reader>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Move {
    pub name: String,
    pub probability: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Reader {
    pub function: String,
    pub fault: &'static str,
    /// The move that came first. Without one, the fault was read straight from the array.
    pub through: Option<String>,
    pub probability: f64,
    /// Of these faults.
    pub sdc: f64,
    pub crash: f64,
    #[serde(skip_serializing_if = "crate::fault::is_default")]
    pub detected: f64,
}

/// What plain injection found in one array. It simulates no protection, and counts every wrong output or crash.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Injected {
    pub avf: f64,
    pub interval: Interval,
    pub faults: u64,
    pub sdc: u64,
    pub crash: u64,
    #[serde(skip_serializing_if = "crate::fault::is_default")]
    pub detected: u64,
    /// The estimate on those same terms.
    pub estimate: f64,
    pub estimate_interval: Interval,
    /// Whether the two intervals overlap.
    pub agrees: bool,
}

pub(super) fn arrays(
    system: &System,
    tables: &Tables,
    [all, undetected]: [&Figure; 2],
    by_mode: &[(&str, Figure)],
) -> Vec<ArrayMetrics> {
    let array = |(index, array): (usize, &lower::Array)| {
        let mode = |(name, it): &(&str, Figure)| Mode {
            name: (*name).to_owned(),
            avf: it.avfs[index],
            fit: array.raw_fit * it.avfs[index],
            fit_interval: it.intervals[index].scaled(array.raw_fit),
        };
        ArrayMetrics {
            name: array.name.clone(),
            bits: array.bits,
            cell: system.core.arrays[index].cell.origin.name.clone(),
            cell_source: system.source_of(&system.core.arrays[index].cell),
            raw_fit: array.raw_fit,
            raw_fit_by_source: array.by_source,
            avf: all.avfs[index],
            interval: all.intervals[index],
            fit: array.raw_fit * all.avfs[index],
            undetected_fit: array.raw_fit * undetected.avfs[index],
            undetected_fit_interval: undetected.intervals[index].scaled(array.raw_fit),
            modes: by_mode.iter().map(mode).collect(),
            protection: protection(array),
            codes: codes(array),
            source: source(tables, array),
            upset: upset_table(tables, array),
            injected: None,
        }
    };
    tables.arrays.iter().enumerate().map(array).collect()
}

fn protection(array: &lower::Array) -> Option<String> {
    let describe = |(index, zone): (usize, &lower::Zone)| {
        let guard = zone.guard.as_ref().filter(|&guard| index == 0 || Some(guard) != array.zones[0].guard.as_ref())?;
        Some(if index == 0 { guard.name.clone() } else { format!("{} on {}", guard.name, zone.name) })
    };
    Some(Vec::from_iter(array.zones.iter().enumerate().filter_map(describe)).join(", ")).filter(|it| !it.is_empty())
}

fn codes(array: &lower::Array) -> Vec<CodeMetrics> {
    let Layout { word, interleave, .. } = array.wiring.events.layout;
    let code = |zone: &lower::Zone| {
        let (coded, raw_fit) = (zone.guard.as_ref()?.coded?, array.raw_fit * (zone.bits as f64 / array.bits as f64));
        let accumulation_fit = coded.accumulation.map(|it| raw_fit * (it.passes + it.detects));
        Some(CodeMetrics {
            part: zone.name.clone(),
            code: coded.checking.code.name(),
            word,
            interleave,
            has_clusters: array.wiring.events.has_clusters(),
            shares: coded.shares,
            accumulation_fit,
        })
    };
    array.zones.iter().filter_map(code).collect()
}

/// The share of the array's events that are read or copied, where its table also has routes that are not for those.
fn existing_share(tables: &Tables, upset: &lower::Upset) -> Option<f64> {
    let existing =
        upset.routes.iter().zip(upset.row.of(&tables.numbers.values)).filter(|(route, _)| route.fates.exist());
    upset
        .routes
        .iter()
        .any(|route| route.fates.are_stated())
        .then(|| existing.map(|(_, chance)| chance).sum::<f64>().min(1.0))
}

fn source(tables: &Tables, array: &lower::Array) -> Source {
    if let Some(method) = array.estimated_by {
        return Source::Estimated { method, settled: array.settled };
    }
    match tables.upsets[array.upset].counts {
        None => Source::Declared,
        Some(lower::Counts { live, faults, capped, .. }) => {
            let method = if tables.software.is_some() { "mutants" } else { "replay" };
            let live = existing_share(tables, &tables.upsets[array.upset]).unwrap_or(live);
            Source::Measured { method, live, faults, seed: tables.seed, capped }
        }
    }
}

fn upset_table(tables: &Tables, array: &lower::Array) -> UpsetTable {
    let (upset, values) = (&tables.upsets[array.upset], &tables.numbers.values);
    let mut harmless = 0.0;
    let (mut moves, mut landings) = (BTreeMap::<_, f64>::new(), BTreeMap::<_, [f64; 4]>::new());
    for (route, &chance) in
        upset.routes.iter().zip(upset.row.of(values)).filter(|(route, chance)| **chance > 0.0 && route.fates.exist())
    {
        let mut through = route.through;
        match route.to {
            // A wrong tag may be looked up, and still lead to no wrong byte.
            Destination::Unread => harmless += if through.is_none() { chance } else { 0.0 },
            Destination::Upset(table) => through = Some(Holder::Array(tables.upsets[table].array)),
            Destination::Function(landing) => {
                let (sdc, crash) = landing.effect.pair(values);
                let (sdc, detected) = if tables.is_detection(&landing) { (0.0, sdc) } else { (sdc, 0.0) };
                let sums = landings.entry((through, landing.function, landing.fault)).or_default();
                *sums =
                    [sums[0] + chance, sums[1] + chance * sdc, sums[2] + chance * crash, sums[3] + chance * detected];
            }
        }
        through.into_iter().for_each(|holder| *moves.entry(holder).or_default() += chance);
    }
    let name = |holder| match holder {
        Holder::Array(index) => tables.arrays[index].name.clone(),
        Holder::Memory => "(elsewhere)".to_owned(),
    };
    let reader = |((through, function, fault), [probability, sdc, crash, detected]): (
        (Option<_>, usize, model::FaultModel),
        [f64; 4],
    )| {
        Reader {
            function: tables.functions[function].name.clone(),
            fault: fault.name(),
            through: through.map(name),
            probability,
            sdc: sdc / probability,
            crash: crash / probability,
            detected: detected / probability,
        }
    };
    UpsetTable {
        masked: existing_share(tables, upset).map_or_else(|| upset.row.rest(values), |share| 1.0 - share) + harmless,
        moves: moves.into_iter().map(|(holder, probability)| Move { name: name(holder), probability }).collect(),
        landings: landings.into_iter().map(reader).collect(),
    }
}
