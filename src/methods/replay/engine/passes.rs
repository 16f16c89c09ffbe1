//! The timed fault-free runs that meet faults.
//!
//! One run meets the draws from the lifelines. It follows single bits on the spot. A cluster or a wrong tag must be known
//! from the cycle when it strikes, so if there are any, a second run follows those.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{OnceLock, mpsc};

use rayon::prelude::*;

use super::finder::Finder;
use super::liveness::{Draw, Liveness};
use super::replay::Replayer;
use super::tracker::{Delay, Goal, LastReads, Tracker, Unfinished};
use super::watchlist::Watchlist;
use crate::fault::codes::Damage;
use crate::fault::layout::Events;
use crate::inject::{FaultFree, Monitor, Record, Stage, Stopped, StruckCluster, Timing};
use crate::machine::arrays::ArrayUpset;
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::timed::Hierarchy;

/// Bounds the faults that wait for their replay, by the cache lines that their followers copy (40 bytes each).
const WAITING_LINES: usize = 6_000_000;
/// What a waiting fault costs besides, in the same unit.
const LINES_PER_FAULT: usize = 40;

/// A fault whose record says "masked" for as long as it has something to replay.
pub(super) struct Fault {
    pub record: Record,
    pub unfinished: Option<(Unfinished, Delay)>,
}

/// A live bit, and if it is part of a cluster, the shape's index and the bit's place in it.
pub(super) type Drawn<'a> = (Draw, Option<(&'a Events, (usize, usize))>);

type Met<F> = (Vec<Fault>, F, Option<LastReads>);

pub struct Passes<'a> {
    pub(super) fault_free: &'a FaultFree,
    pub(super) config: &'a CoreConfig,
    pub(super) monitor: &'a dyn Monitor,
    replayer: OnceLock<Replayer<'a>>,
}

impl<'a> Passes<'a> {
    pub fn new(fault_free: &'a FaultFree, config: &'a CoreConfig, monitor: &'a dyn Monitor) -> Self {
        Passes { fault_free, config, monitor, replayer: OnceLock::new() }
    }

    /// How many faults may wait in memory together.
    pub(super) fn most_waiting(&self) -> usize {
        const LOOKS: u64 = 64;
        let caches = Hierarchy::new(self.config);
        let lines = (0..LOOKS).map(|look| caches.lines_in(caches.stripe(&[look * caches.longest_line()])));
        WAITING_LINES / (lines.sum::<usize>() / LOOKS as usize + LINES_PER_FAULT)
    }

    pub(super) fn finish(&self, Fault { mut record, unfinished }: Fault) -> Record {
        if let Some(unfinished) = unfinished {
            let replayer = self.replayer.get_or_init(|| Replayer::new(self.fault_free));
            replayer.outcome(unfinished).complete(&mut record);
        }
        record
    }

    /// The run takes one thread, so meanwhile the others replay what it has met of the first `due` faults. `None` if
    /// the run was not `as_expected`.
    fn run<F: Finder + Send>(
        &self,
        finder: F,
        goals: &[Goal],
        due: usize,
        known: Option<&LastReads>,
        as_expected: impl FnOnce(&Timing, &F) -> bool + Send,
    ) -> Result<Option<Met<F>>, Stopped> {
        let (all_met, (sender, receiver)) = (AtomicBool::new(false), mpsc::channel());
        let meet = || {
            let mut tracker = Tracker::new((self.config, &self.fault_free.image), finder, goals, known, sender);
            let run = self.fault_free.time(self.config, &mut tracker, Stage::Sampling, self.monitor);
            all_met.store(true, Ordering::Relaxed);
            run.map(|timing| as_expected(&timing, &tracker.finder).then(|| tracker.finish()))
        };
        let replay_ahead = || {
            let replayer = self.replayer.get_or_init(|| Replayer::new(self.fault_free));
            let take = |(fault, left)| match fault < due && !all_met.load(Ordering::Relaxed) {
                true => (fault, Ok(replayer.outcome(left))),
                false => (fault, Err(left)),
            };
            receiver.into_iter().par_bridge().map(take).collect::<Vec<_>>()
        };
        let (met, landed) = rayon::join(meet, replay_ahead);
        let Some((records, finder, last_reads)) = met? else { return Ok(None) };
        let mut faults = Vec::from_iter(records.into_iter().map(|record| Fault { record, unfinished: None }));
        for (fault, ending) in landed {
            let Fault { record, unfinished } = &mut faults[fault];
            match ending {
                Ok(aftermath) => aftermath.complete(record),
                Err(left) => *unfinished = Some(left),
            }
        }
        Ok(Some((faults, finder, last_reads)))
    }

    fn watch<'u>(
        &self,
        upsets: &'u [ArrayUpset],
        goals: &[Goal],
        due: usize,
        known: Option<&LastReads>,
    ) -> Result<Met<Watchlist<'u>>, Stopped> {
        let met = self.run(Watchlist::new(self.config, upsets), goals, due, known, |_, _| true)?;
        Ok(met.expect("any run will do"))
    }

    /// A fault for each draw. Only the first `due` are sure to be wanted. `None` if the lifelines were not `as_expected`.
    pub(super) fn find(
        &self,
        drawn: &[Drawn],
        due: usize,
        as_expected: impl FnOnce(&Timing, &Liveness) -> bool + Send,
    ) -> Result<Option<Vec<Fault>>, Stopped> {
        let goal = |&(Draw { array, .. }, cluster): &Drawn| match cluster.is_some() || matches!(array, ArrayId::Tags(_))
        {
            true => Goal::Place(array),
            false => Goal::Bit(array),
        };
        let (draws, goals): (Vec<Draw>, Vec<Goal>) = drawn.iter().map(|it| (it.0, goal(it))).unzip();
        let met = self.run(Liveness::new(self.config, &draws), &goals, due, None, as_expected)?;
        let Some((mut faults, _, last_reads)) = met else { return Ok(None) };

        let later = Vec::from_iter((0..drawn.len()).filter(|&index| matches!(goals[index], Goal::Place(_))));
        if later.is_empty() {
            return Ok(Some(faults));
        }
        let upset = |&index: &usize| {
            let ((draw, cluster), Record { bit, cycle, .. }) = (drawn[index], &faults[index].record);
            let bits = cluster.map_or(vec![*bit], |(events, place)| events.around(*bit, place).unwrap_or_default());
            ArrayUpset { array: draw.array, cycle: *cycle, damage: Damage::unchecked(bits) }
        };
        let upsets: Vec<ArrayUpset> = later.iter().map(upset).collect();
        let goals = Vec::from_iter(
            upsets.iter().zip(&later).map(|(it, &index)| Goal::Upset(it, Some(faults[index].record.bit))),
        );
        let due = later.partition_point(|&index| index < due);
        let (followed, watchlist, _) = self.watch(&upsets, &goals, due, last_reads.as_ref())?;
        for (((&index, mut fault), reads), upset) in later.iter().zip(followed).zip(watchlist.reads).zip(&upsets) {
            fault.record.cluster = drawn[index].1.map(|_| StruckCluster { bits: upset.damage.wrong.clone(), reads });
            fault.record.address = faults[index].record.address;
            faults[index] = fault;
        }
        Ok(Some(faults))
    }

    /// What becomes of each of some given upsets.
    pub fn follow(&self, upsets: &[ArrayUpset]) -> Result<Vec<Record>, Stopped> {
        let mut records = Vec::new();
        for upsets in upsets.chunks(self.most_waiting().max(1)) {
            let goals = Vec::from_iter(upsets.iter().map(|upset| Goal::Upset(upset, None)));
            let (faults, ..) = self.watch(upsets, &goals, upsets.len(), None)?;
            let finish =
                |fault| self.monitor.progress(Stage::Faults, 0, upsets.len() as u64).map(|()| self.finish(fault));
            records.extend(faults.into_par_iter().with_max_len(1).map(finish).collect::<Result<Vec<_>, _>>()?);
        }
        Ok(records)
    }
}
