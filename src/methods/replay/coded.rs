//! The sampled faults under each code that the system uses or may choose.
//!
//! A record mostly tells what a code makes of its fault. The rest are simulated by a job of their own, so that a change
//! of code leaves the campaign as it is.

use std::collections::BTreeSet;

use super::Replay;
use super::engine::{Passes, Sample, UnderCode, under_code};
use crate::fault::codes::{Checking, WordDecoder};
use crate::inject::{FaultFree, Outcome, Record};
use crate::jobs::campaign::CampaignJob;
use crate::jobs::run::SimulationError;
use crate::jobs::{Job, Key, Layer, Worker};
use crate::lower::{Fate, Fates, Wiring};
use crate::machine::arrays::ArrayUpset;
use crate::model::Array;
use crate::session::{Failure, Request};

const VERSION: u32 = 1;

/// What a code leaves of some faults of a campaign.
struct ChangedFaults<'a> {
    campaign: &'a CampaignJob<Replay>,
    upsets: Vec<ArrayUpset>,
}

impl Job for ChangedFaults<'_> {
    type Output = Vec<Record>;
    type Error = SimulationError;
    const KIND: (Layer, &'static str) = (Layer::Hardware, "code");

    fn key(&self) -> Result<Key, SimulationError> {
        Ok(Key::builder("changed", VERSION).bytes(self.campaign.key()?).value(&self.upsets).finish())
    }

    fn compute(&self, _: Key, worker: &Worker) -> Result<Vec<Record>, SimulationError> {
        let setup = &self.campaign.0;
        let fault_free = FaultFree::prepare(&setup.workload, &setup.criteria, true)?;
        Ok(Passes::new(&fault_free, &setup.core, worker.monitor).follow(&self.upsets)?)
    }
}

/// One sample under all its codes.
#[derive(Clone, Default)]
pub struct CodedSample {
    /// For each record, unless all have the default.
    pub fates: Vec<Fates>,
    /// The faults that a code lets through changed: each record's index, the code, and what the fault then does.
    pub changed: Vec<(usize, Checking, Record)>,
}

/// The codes that a protection or a candidate may put on the array.
pub fn checkings(request: &Request, array: &Array) -> BTreeSet<Checking> {
    request.system.protections_of(&array.name).filter_map(|it| Wiring::checking(array.has_lines(), it)).collect()
}

pub fn under_codes(
    request: &mut Request,
    campaign: &CampaignJob<Replay>,
    array: &Array,
    sample: &Sample,
) -> Result<CodedSample, Failure> {
    let checkings = checkings(request, array);
    // A protection's shares say what it does to one wrong bit, unless that depends on its line.
    let is_ordinary = |record: &Record| record.cluster.is_none() && checkings.iter().all(|it| !it.refetches);
    let start = |record: &Record| match record.counts() {
        true if is_ordinary(record) => Fates::default(),
        true => Fates::PASSING,
        false => Fates::ABSENT,
    };
    let mut coded = CodedSample { fates: sample.records.iter().map(start).collect(), changed: Vec::new() };
    for &checking in &checkings {
        let (decoder, mut open, mut upsets) =
            (WordDecoder::new(checking.code, array.layout.word), Vec::new(), Vec::new());
        for (index, record) in sample.records.iter().enumerate().filter(|(_, it)| it.counts() && !is_ordinary(it)) {
            let fate = match under_code(record, &decoder, checking.refetches) {
                UnderCode::Unseen => Fate::Passes,
                UnderCode::Corrected => Fate::Absent,
                UnderCode::Detected => Fate::Detected,
                UnderCode::Open(damage) => {
                    open.push(index);
                    upsets.push(ArrayUpset { array: sample.array, cycle: record.cycle, damage });
                    Fate::Absent
                }
            };
            coded.fates[index] = coded.fates[index].with(checking, fate);
        }
        let records =
            if upsets.is_empty() { Vec::new() } else { request.simulate(&ChangedFaults { campaign, upsets })? };
        for (index, record) in open.into_iter().zip(records) {
            let Record { bit, address, cluster, .. } = sample.records[index].clone();
            match record.outcome {
                Outcome::Detected if record.wrong_points == 0 => {
                    coded.fates[index] = coded.fates[index].with(checking, Fate::Detected)
                }
                _ if record.landing.is_some() => {
                    // An alarm that comes after an observed function has given wrong results is too late.
                    let outcome = if record.outcome == Outcome::Detected { Outcome::Masked } else { record.outcome };
                    coded.changed.push((index, checking, Record { bit, address, cluster, outcome, ..record }))
                }
                _ => {}
            }
        }
    }
    Ok(coded)
}
