//! The sampled faults under each code that the system uses or may choose.
//!
//! A record mostly tells what a code makes of its fault. The rest are simulated by a job of their own, so that a change
//! of code leaves the campaign as it is.

use std::collections::BTreeSet;

use super::Replay;
use super::engine::{Passes, Sample, UnderCode, under_code};
use crate::fault::codes::{Checking, WordDecoder};
use crate::inject::{FaultFree, Outcome, Record, shards};
use crate::jobs::campaign::CampaignJob;
use crate::jobs::run::SimulationError;
use crate::jobs::{Job, Key, Layer, Store, Worker};
use crate::lower::{Fate, Fates, Wiring};
use crate::machine::arrays::ArrayUpset;
use crate::model::Array;
use crate::session::{Failure, Request};

const VERSION: u32 = 1;

/// What a code leaves of some faults of a campaign.
struct ChangedFaults<'a> {
    campaign: &'a CampaignJob<Replay>,
    /// Those of each shard are stored together, so a sample that grows simulates only the new ones.
    shards: Vec<&'a [ArrayUpset]>,
}

impl ChangedFaults<'_> {
    fn keys(&self, campaign: Key) -> impl Iterator<Item = Key> {
        self.shards.iter().map(move |upsets| Key::builder("changed", VERSION).bytes(campaign).value(upsets).finish())
    }

    fn stored(&self, key: Key, store: &Store) -> impl Iterator<Item = Option<Vec<Record>>> {
        self.keys(key).map(|key| store.get(&key))
    }
}

impl Job for ChangedFaults<'_> {
    type Output = Vec<Record>;
    type Error = SimulationError;
    const KIND: (Layer, &'static str) = (Layer::Hardware, "code");
    const HAS_OWN_ENTRY: bool = false;

    fn key(&self) -> Result<Key, SimulationError> {
        self.campaign.key()
    }

    fn compute(&self, key: Key, worker: &Worker) -> Result<Vec<Record>, SimulationError> {
        let (setup, stored) = (&self.campaign.0, Vec::from_iter(self.stored(key, worker.store)));
        let missing = self.shards.iter().zip(&stored).filter(|(_, records)| records.is_none());
        let upsets = Vec::from_iter(missing.flat_map(|(upsets, _)| upsets.iter().cloned()));
        let fault_free = FaultFree::prepare(&setup.workload, &setup.criteria, true)?;
        let mut new = Passes::new(&fault_free, &setup.core, worker.monitor).follow(&upsets)?.into_iter();
        let mut all = Vec::new();
        for ((key, upsets), stored) in self.keys(key).zip(&self.shards).zip(stored) {
            let fresh = || {
                let records = Vec::from_iter(new.by_ref().take(upsets.len()));
                worker.store.put(&key, &records).map(|()| records)
            };
            all.extend(stored.map_or_else(fresh, Ok)?);
        }
        Ok(all)
    }

    fn load(&self, key: Key, store: &Store) -> Option<Vec<Record>> {
        Some(self.stored(key, store).collect::<Option<Vec<_>>>()?.concat())
    }

    fn load_so_far(&self, key: Key, store: &Store) -> Option<Vec<Record>> {
        Some(self.stored(key, store).map_while(|records| records).flatten().collect())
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
        let before = |trial: u64| open.partition_point(|&index| index < trial as usize);
        let by_shard = shards(0, sample.records.len() as u64).map(|it| &upsets[before(it.start)..before(it.end)]);
        let job = ChangedFaults { campaign, shards: by_shard.filter(|it| !it.is_empty()).collect() };
        let records = if upsets.is_empty() { Vec::new() } else { request.simulate(&job)? };
        // Only an unfinished job leaves any, and the result then says how they count.
        open[records.len()..].iter().for_each(|&it| coded.fates[it] = coded.fates[it].with(checking, Fate::Passes));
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
