//! The job that finds a cell's critical charges. Each netlist's result is stored by itself, so a killed job resumes.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use rayon::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use super::verilog::CellError;
use super::verilog::VerilogJob;
use super::{Job, Key, Layer, Sharded, Store, Worker};
use crate::circuit::{self, Bench, CircuitError, Ngspice, RISE_TIMES_PS, Site, State, Strike, Transcript};
use crate::inject::Stage;

const VERSION: u32 = 1;
/// For a cell from a user's netlist. Version 1 added a default area to a shared diffusion.
const NETLIST_VERSION: u32 = 2;
/// Of sites and states together.
const MOST_STRIKES: usize = 4096;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CellJob {
    pub bench: Bench,
    /// The model that the bench loads.
    #[serde(default)]
    pub verilog: Option<VerilogJob>,
    /// For one netlist. It is no part of the key.
    pub time_limit: Duration,
}

impl Job for CellJob {
    type Output = Vec<Strike>;
    type Error = CellError;
    const KIND: (Layer, &'static str) = (Layer::Cell, "cell");

    /// The program itself stands for its version, which needs no process.
    fn key(&self) -> Result<Key, CellError> {
        let ngspice = std::fs::read(Ngspice::find(self.verilog.is_some())?.path).unwrap_or_default();
        let version = if self.bench.channels.is_empty() { NETLIST_VERSION } else { VERSION };
        let key = Key::builder("cell", version).value(&self.bench).bytes(ngspice);
        Ok(self.verilog.as_ref().map(Job::key).transpose()?.into_iter().fold(key, |key, it| key.bytes(it)).finish())
    }

    fn compute(&self, key: Key, worker: &Worker) -> Result<Vec<Strike>, CellError> {
        let netlists = Netlists::new(self, key, worker)?;
        let targets = netlists.targets()?;
        let indexes = 0..targets.len() * RISE_TIMES_PS.len();
        netlists.total.fetch_add(indexes.len() as u64, Ordering::Relaxed);
        worker.offer(self, indexes.clone().map(|index| (key.part("strike", index as u64), index)))?;
        let charges = netlists.strikes(&targets, indexes)?;
        let strike = |((state, site), whole_fc): ((State, Site), &[_; 4])| Strike { state, site, whole_fc: *whole_fc };
        Ok(targets.into_iter().zip(charges.as_chunks().0).map(strike).collect())
    }
}

impl Sharded for CellJob {
    type Shard = usize;

    fn compute_shards(&self, key: Key, shards: &[usize], worker: &Worker) -> Result<(), CellError> {
        let netlists = Netlists::new(self, key, worker)?;
        netlists.strikes(&netlists.targets()?, shards.iter().copied()).map(drop)
    }
}

/// The first part of a cell's job: the runs at rest, which find the sensitive sites in each state.
pub struct RestJob(pub CellJob);

impl Job for RestJob {
    type Output = Vec<(State, Site)>;
    type Error = CellError;
    const KIND: (Layer, &'static str) = (Layer::Cell, "rest");
    const HAS_OWN_ENTRY: bool = false;

    fn key(&self) -> Result<Key, CellError> {
        self.0.key()
    }

    fn compute(&self, key: Key, worker: &Worker) -> Result<Self::Output, CellError> {
        Netlists::new(&self.0, key, worker)?.targets()
    }

    fn load(&self, key: Key, store: &Store) -> Option<Self::Output> {
        let states = self.0.bench.states();
        let sites = (0..states.len() as u64).map(|index| store.get(&key.part("rest", index)));
        Some(paired(&states, sites.collect::<Option<_>>()?)).filter(|targets| targets.len() <= MOST_STRIKES)
    }
}

impl RestJob {
    /// Every netlist that the cell's job runs, each with a name for its file.
    pub fn netlists(&self, targets: &[(State, Site)]) -> Vec<(String, String)> {
        let (bench, states) = (&self.0.bench, self.0.bench.states());
        let at_rest = states.iter().enumerate().map(|(at, it)| (format!("state{at}-rest"), bench.hold_netlist(it)));
        let struck = targets.iter().flat_map(|(state, site)| {
            let at = states.iter().position(|other| other == state).unwrap_or(0);
            RISE_TIMES_PS
                .map(|rise| (format!("state{at}-{}-{rise}ps", site.name), bench.strike_netlist(state, site, rise)))
        });
        at_rest.chain(struck).collect()
    }
}

fn paired(states: &[State], sites: Vec<Vec<Site>>) -> Vec<(State, Site)> {
    states.iter().zip(sites).flat_map(|(state, sites)| sites.into_iter().map(|site| (state.clone(), site))).collect()
}

/// Runs a job's netlists, and counts them.
struct Netlists<'a> {
    job: &'a CellJob,
    ngspice: Ngspice,
    library: Option<Vec<u8>>,
    key: Key,
    worker: &'a Worker<'a>,
    done: AtomicU64,
    total: AtomicU64,
}

impl<'a> Netlists<'a> {
    fn new(job: &'a CellJob, key: Key, worker: &'a Worker) -> Result<Self, CellError> {
        let total = (job.bench.states().len() as u64).into();
        let library = job.verilog.as_ref().map(|it| it.library(worker)).transpose()?;
        Ok(Self { job, ngspice: Ngspice::find(library.is_some())?, library, key, worker, done: 0.into(), total })
    }

    fn targets(&self) -> Result<Vec<(State, Site)>, CellError> {
        let (bench, states) = (&self.job.bench, self.job.bench.states());
        let sites = self.each(
            "rest",
            states.iter().enumerate().collect(),
            |state| bench.hold_netlist(state),
            |state, it| circuit::sites(bench, state, it),
        )?;
        let targets = paired(&states, sites);
        if targets.len() > MOST_STRIKES {
            let cause = format!(
                "the cell has {} sensitive nodes over all its states, past the limit of {MOST_STRIKES}",
                targets.len()
            );
            return Err(
                CircuitError::Mismatch { cause, fix: "describe one bit, and hold more of its inputs".into() }.into()
            );
        }
        Ok(targets)
    }

    /// The critical charges of some pulses, which are numbered by target and then by rise time.
    fn strikes(
        &self,
        targets: &[(State, Site)],
        indexes: impl Iterator<Item = usize>,
    ) -> Result<Vec<Option<f64>>, CellError> {
        let rises = RISE_TIMES_PS.len();
        let pulses =
            indexes.filter_map(|index| Some((index, (targets.get(index / rises)?, RISE_TIMES_PS[index % rises]))));
        self.each(
            "strike",
            pulses.collect(),
            |((state, site), rise)| self.job.bench.strike_netlist(state, site, *rise),
            |_, it| circuit::critical_charge(&self.job.bench, it),
        )
    }

    /// Runs a netlist for each item, in parallel, and stops them all at the first failure.
    fn each<I: Sync, T: Serialize + DeserializeOwned + Send>(
        &self,
        part: &str,
        items: Vec<(usize, I)>,
        netlist: impl Fn(&I) -> String + Sync,
        read: impl Fn(&I, &Transcript) -> Result<T, CircuitError> + Sync,
    ) -> Result<Vec<T>, CellError> {
        let failed = AtomicBool::new(false);
        let go_on = || {
            let (done, total) = (self.done.load(Ordering::Relaxed), self.total.load(Ordering::Relaxed));
            !failed.load(Ordering::Relaxed) && self.worker.monitor.progress(Stage::Netlists, done, total).is_ok()
        };
        let run = |(index, item): &(usize, I)| {
            let result = self.worker.store.get_or_compute(&self.key.part(part, *index as u64), || {
                go_on().then_some(()).ok_or(CircuitError::Stopped)?;
                let model = self.job.bench.library.as_deref().zip(self.library.as_deref());
                Ok::<_, CellError>(read(item, &self.ngspice.run(&netlist(item), model, self.job.time_limit, &go_on)?)?)
            });
            self.done.fetch_add(1, Ordering::Relaxed);
            failed.fetch_or(result.is_err(), Ordering::Relaxed);
            result
        };
        let mut results: Vec<_> = items.par_iter().with_max_len(1).map(run).collect();
        // The failure that stopped the others is the one to tell.
        results.sort_by_key(|result| matches!(result, Err(CellError::Circuit(CircuitError::Stopped))));
        results.into_iter().collect()
    }
}
