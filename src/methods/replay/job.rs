//! The campaign as a job: whole, or one round at a time.

use std::cell::{OnceCell, RefCell};

use super::engine::{Campaign, Found, Growing, Passes, Sample, Survey};
use super::{Replay, WholeCore};
use crate::inject::{Allotment, FaultFree, ShardId};
use crate::jobs::campaign::{CampaignJob, CampaignSetup, Engine, PerArray, Shards};
use crate::jobs::run::{RunSummary, SimulationError};
use crate::jobs::{Job, Key, Layer, Store, Worker};

impl Engine for Replay {
    type Found = Sample;
    const NAMES: (&'static str, &'static str) = ("replay", "campaign");

    fn run(shards: &Shards<Self>, only: Option<&[ShardId]>) -> Result<PerArray<Sample>, SimulationError> {
        let fault_free = &shards.job.0.fault_free()?;
        let Some(only) = only else { return sample(shards, fault_free, None, &mut Found::default()) };
        let (survey, job) = (survey(shards, fault_free)?, shards.job.streams().to_string());
        campaign(shards, fault_free, &survey, &job).run_shards(only)?;
        Ok(PerArray { summary: RunSummary::untimed(fault_free), arrays: Vec::new() })
    }

    fn so_far(job: &CampaignJob<Self>, key: Key, store: &Store) -> Option<PerArray<Sample>> {
        stored(&job.0, None, key, store, has_begun)
    }
}

fn survey_key(campaign: Key) -> Key {
    campaign.part("survey", 0)
}

fn survey(shards: &Shards<Replay>, fault_free: &FaultFree) -> Result<Survey, SimulationError> {
    let take = || Survey::take::<SimulationError>(fault_free, &shards.job.0.core, shards.worker.monitor);
    shards.worker.store.get_or_compute(&survey_key(shards.key), take)
}

fn campaign<'a>(
    store: &'a Shards<Replay>,
    fault_free: &'a FaultFree,
    survey: &'a Survey,
    job: &'a str,
) -> Campaign<'a> {
    let CampaignSetup { core, events, sampling, .. } = &store.job.0;
    Campaign {
        passes: Passes::new(fault_free, core, store.worker.monitor),
        events,
        survey,
        sampling: *sampling,
        job,
        store,
    }
}

/// The checks need a survey of the whole core, and the arrays that it adds hardly ever change the timing. So that
/// survey is tried for the campaign's own, and the run that finds the first faults shows whether it is.
fn borrowed_survey(shards: &Shards<Replay>, fault_free: &FaultFree) -> Result<Option<Survey>, SimulationError> {
    let setup = &shards.job.0;
    match WholeCore::of(setup, fault_free).survey(setup, fault_free, shards.worker) {
        Err(SimulationError::Core(_)) => Ok(None),
        survey => Ok(Some(survey?.within(&setup.core))),
    }
}

/// The survey and the summary are stored before any shard, so that each shard can be used as soon as it is finished.
fn sample(
    shards: &Shards<Replay>,
    fault_free: &FaultFree,
    allotment: Option<&Allotment>,
    found: &mut Found,
) -> Result<PerArray<Sample>, SimulationError> {
    let (setup, store, job) = (&shards.job.0, shards.worker.store, &shards.job.streams().to_string());
    let run = |campaign: &Campaign, summary, found: &mut Found| {
        Ok(PerArray { summary, arrays: campaign.run_round(&setup.arrays, allotment, found)? })
    };
    let known: Option<Survey> = store.get(&survey_key(shards.key));
    if let Some((survey, summary)) = known.as_ref().zip(store.get(&shards.key)) {
        return run(&campaign(shards, fault_free, survey, job), summary, found);
    }
    let may_borrow = known.is_none() && !setup.arrays.is_empty() && !shards.worker.has_cluster();
    let first =
        || if may_borrow { borrowed_survey(shards, fault_free) } else { survey(shards, fault_free).map(|_| None) };
    let has_memory = setup.core.memories.iter().any(|memory| memory.struck);
    let (borrowed, (profile, areas)) =
        rayon::join(first, || (fault_free.profile(), has_memory.then(|| fault_free.areas())));
    let summarise = |survey: &Survey| {
        let summary = RunSummary { areas, ..RunSummary::timed(fault_free, survey.timing.clone(), profile) };
        store.put(&shards.key, &summary).map(|()| summary)
    };
    if let Some(survey) = &borrowed? {
        let campaign = campaign(shards, fault_free, survey, job);
        if let Some(first) = campaign.confirm(&setup.arrays, allotment)? {
            *found = first;
            store.put(&survey_key(shards.key), survey)?;
            return run(&campaign, summarise(survey)?, found);
        }
    }
    let survey = &survey(shards, fault_free)?;
    run(&campaign(shards, fault_free, survey, job), summarise(survey)?, found)
}

/// The samples as far as the store has their shards, if that `serves` for each.
fn stored(
    setup: &CampaignSetup,
    allotment: Option<&Allotment>,
    key: Key,
    store: &Store,
    serves: fn(&Growing) -> bool,
) -> Option<PerArray<Sample>> {
    let survey: Survey = store.get(&survey_key(key))?;
    let sample = |&array| {
        let live = survey.live_weight(&setup.core, &setup.events, array);
        let mut growing = Growing::new(array, live, setup.sampling, allotment);
        growing.extend(|trials| store.get(&setup.shard_key(key, array, trials)));
        serves(&growing).then_some(growing.sample)
    };
    Some(PerArray { arrays: setup.arrays.iter().map(sample).collect::<Option<_>>()?, summary: store.get(&key)? })
}

/// A live array with no faults would read as one that never fails.
fn has_begun(growing: &Growing) -> bool {
    growing.have() > 0 || growing.is_enough()
}

/// What one round of a campaign leaves for the next.
#[derive(Default)]
pub struct Carried {
    fault_free: OnceCell<FaultFree>,
    found: RefCell<Found>,
}

/// A campaign with the sizes of one round. All that it stores are the campaign's own shards.
pub struct Round<'a> {
    pub campaign: &'a CampaignJob<Replay>,
    pub allotment: &'a Allotment,
    pub carried: &'a Carried,
}

impl Job for Round<'_> {
    type Output = PerArray<Sample>;
    type Error = SimulationError;
    const KIND: (Layer, &'static str) = CampaignJob::<Replay>::KIND;
    const HAS_OWN_ENTRY: bool = false;

    fn key(&self) -> Result<Key, SimulationError> {
        self.campaign.key()
    }

    fn compute(&self, key: Key, worker: &Worker) -> Result<Self::Output, SimulationError> {
        let (setup, Carried { fault_free, found }) = (&self.campaign.0, self.carried);
        let fault_free = match fault_free.get() {
            Some(known) => known,
            None => setup.fault_free().map(|run| fault_free.get_or_init(|| run))?,
        };
        let run = |shards: &Shards<Replay>| sample(shards, fault_free, Some(self.allotment), &mut found.borrow_mut());
        self.campaign.with_shards(key, worker, run)
    }

    fn load(&self, key: Key, store: &Store) -> Option<Self::Output> {
        stored(&self.campaign.0, Some(self.allotment), key, store, Growing::is_enough)
    }

    fn load_so_far(&self, key: Key, store: &Store) -> Option<Self::Output> {
        stored(&self.campaign.0, Some(self.allotment), key, store, has_begun)
    }
}
