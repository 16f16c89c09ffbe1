//! How the first faults of each sample ended: those few tell of anything that many failures have in common.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use super::facts::{LaterStop, continued};
use crate::inject::{Arrivals, Ending, FaultFree, Monitor, Outcome, Record, Sampling};
use crate::jobs::campaign::{CampaignJob, CampaignSetup};
use crate::jobs::run::SimulationError;
use crate::jobs::{Job, Worker};
use crate::machine::config::ArrayId;
use crate::methods::replay::engine::{Campaign, Passes, Survey};
use crate::methods::replay::{Replay, Replayed};
use crate::session::{Failure, Request};

/// So many of each sample's faults are looked at, if it has them.
const FIRST: usize = 100;
/// An ending that fewer of them share is no pattern.
const FEWEST: usize = 5;

#[derive(Clone, Default)]
pub struct Endings {
    /// Each array's first faults.
    pub records: Vec<(ArrayId, Vec<Record>)>,
    /// The share of each array's faults that are masked at the stop, and fail if the run goes on.
    pub failing_later: BTreeMap<ArrayId, f64>,
    /// The functions in which several of those faults end, and which the fault-free run never calls.
    pub never_called: Vec<String>,
}

/// The first faults of each array, drawn as the campaign draws them, in a run that may go on for longer.
fn replay_first(setup: &CampaignSetup, run: &FaultFree, worker: &Worker) -> Result<Vec<Vec<Record>>, SimulationError> {
    let (config, monitor): (_, &dyn Monitor) = (&setup.core, worker.monitor);
    let key = CampaignJob::<Replay>(setup.clone(), PhantomData).key()?;
    let stored = worker.store.get(&key.part("survey", 0));
    let survey = &stored.map_or_else(|| Survey::take::<SimulationError>(&setup.fault_free()?, config, monitor), Ok)?;
    let (sampling, job) = (Sampling { margin: Some(1.0), precision: None, ..setup.sampling }, &key.to_string());
    let samples = Campaign {
        passes: Passes::new(run, config, monitor),
        events: &setup.events,
        survey,
        sampling,
        job,
        store: &(),
    }
    .run(&setup.arrays)?;
    Ok(samples.into_iter().map(|sample| sample.records).collect())
}

pub fn find(
    request: &mut Request,
    setup: &CampaignSetup,
    replayed: &Replayed,
    later_stop: Option<LaterStop>,
) -> Result<Endings, Failure> {
    let key = |name: &str| setup.check_key(name, false).part(&format!("{:?}", setup.arrays), setup.sampling.seed);
    let samples = &replayed.campaign.arrays;
    let mut first = Vec::from_iter(samples.iter().map(|it| it.records[..it.records.len().min(FIRST)].to_vec()));
    if first.iter().flatten().any(|record| record.outcome == Outcome::Crash && record.ending.is_none()) {
        first = request.check(key("endings"), |worker| replay_first(setup, &setup.fault_free()?, worker))?;
    }
    let mut endings = Endings::default();
    if let Some(stop) = later_stop {
        let later: Vec<Vec<Record>> = request.check(key("later endings"), |worker| {
            let run = continued(setup, &setup.fault_free()?, stop).expect("it ran before");
            replay_first(setup, &run, worker)
        })?;
        for ((sample, now), later) in samples.iter().zip(&first).zip(later) {
            let failing = now.iter().zip(later).filter(|(now, later)| !now.fails() && later.fails()).count();
            endings.failing_later.insert(sample.array, sample.live * failing as f64 / now.len().max(1) as f64);
        }
    }
    let mut places = BTreeMap::<&String, usize>::new();
    for record in first.iter().flatten() {
        if let Some(Ending::In(function)) = &record.ending {
            *places.entry(function).or_default() += 1;
        }
    }
    let common =
        Vec::from_iter(places.into_iter().filter(|(name, count)| *count >= FEWEST && !name.is_empty()).map(|it| it.0));
    if !common.is_empty() {
        endings.never_called = request.check(key("never called").part(&format!("{common:?}"), 0), |_| {
            let image = &setup.fault_free()?.image;
            let is_never_called = |name: &&&String| {
                let named = image.symbols.all().iter().filter(|symbol| symbol.name == ***name);
                let addresses = Vec::from_iter(named.map(|symbol| image.isa.address(symbol.address)));
                !addresses.is_empty() && Arrivals::new(image, image.start(), &addresses).next().is_none()
            };
            Ok(common.iter().filter(is_never_called).map(|&name| name.clone()).collect())
        })?;
    }
    endings.records = samples.iter().map(|sample| sample.array).zip(first).collect();
    Ok(endings)
}

impl Endings {
    /// Each ending that several faults share, with its share of the failures. `weight` is that of an array's sample.
    pub fn common(&self, weight: impl Fn(ArrayId) -> f64) -> Vec<(&Ending, f64)> {
        let (mut all, mut groups) = (0.0, BTreeMap::<&Ending, (usize, f64)>::new());
        let each = self.records.iter().map(|(array, all)| (weight(*array) / all.len() as f64, all));
        for (weight, record) in each.flat_map(|(weight, all)| all.iter().map(move |it| (weight, it))) {
            all += if record.fails() { weight } else { 0.0 };
            // A detection that counts as a crash came after the fault-tolerant time.
            let outcome = if record.ending == Some(Ending::Detection) { Outcome::Sdc } else { Outcome::Crash };
            let is_undeclared = record.outcome == outcome;
            if let Some(ending) = record.ending.as_ref().filter(|_| is_undeclared) {
                let (count, sum) = groups.entry(ending).or_default();
                (*count, *sum) = (*count + 1, *sum + weight);
            }
        }
        groups
            .into_iter()
            .filter(|(_, (count, _))| *count >= FEWEST)
            .map(|(ending, (_, sum))| (ending, sum / all))
            .collect()
    }
}
