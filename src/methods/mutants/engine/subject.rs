//! A built program under test: its fault-free behaviour, and the judgement of each mutant against that.

use std::path::Path;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use super::instrument::Catalog;
use super::layout::OUTPUT_BYTES;
use super::mutant::{Mutant, Mutation};
use super::server::{Exit, ForkServer, Inputs, Listener, RunLimits, RunReport, RunRequest, Spell};
use crate::fault::{Judge, Outcome, Output};
use crate::machine::os::is_library_probe;

const FAULT_FREE_LIMITS: RunLimits =
    RunLimits { fuel: 20_000_000_000, seconds: 60, memory: 4 << 30, output: OUTPUT_BYTES };
/// A mutant's memory, unless the fault-free run needs more.
const USUAL_MEMORY: u64 = 256 << 20;
const SPARE_OUTPUT: u64 = 1 << 20;
/// A repeating mutant runs its block through the hooks. It gets far more time than even that takes.
const SLOWEST_INSTRUCTIONS_PER_SECOND: u64 = 5_000_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SubjectError {
    /// The sandbox cannot be set up, for this cause.
    Uncontained(String),
    /// The fault-free run crashes or passes a limit.
    NeverExits,
    /// Fault-free runs differ from one another.
    Varies,
    /// The fault-free run ends in a way that `outcomes` takes for a failure.
    FailsItself,
}

/// How often one function called another, directly, through a pointer or by way of a library.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CallCount {
    /// `None` is the C library's start-up code.
    pub caller: Option<u32>,
    pub callee: u32,
    pub count: u64,
}

/// What the fault-free run does.
pub struct Profile {
    pub exit: u8,
    pub calls: Vec<CallCount>,
    /// How often each block ran.
    pub runs: Vec<u64>,
    /// How often each observed function was called.
    pub observed_calls: Vec<u64>,
    /// The names that it failed to open, but for those that the C library only looks for.
    pub missing_files: Vec<String>,
}

/// What became of one mutant.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Trial {
    pub outcome: Outcome,
    /// A bit for each observation point whose function ever gave wrong results. It is 0 after a crash.
    pub wrong_points: u32,
    /// The functions whose calls were under way at the strike, the struck one first.
    pub chain: Vec<u32>,
    /// How many of those calls gave wrong results. The next, if there is one, crashed or was right.
    pub wrong_calls: usize,
}

/// A fault that has to be run.
#[derive(Clone, Copy, Debug)]
pub struct CacheStrike {
    pub mutant: Mutant,
    pub spell: Spell,
}

pub struct Subject<'a> {
    folder: &'a Path,
    inputs: Inputs<'a>,
    judge: Judge,
    limits: RunLimits,
    fault_free: Exit,
    pub profile: Profile,
    idle: Mutex<Vec<ForkServer>>,
}

impl<'a> Subject<'a> {
    /// `folder` holds the switchable build, as `program`.
    pub fn new(folder: &'a Path, inputs: Inputs<'a>, catalog: &Catalog, judge: Judge) -> Result<Self, SubjectError> {
        let mut server = ForkServer::start(folder, inputs).map_err(SubjectError::Uncontained)?;
        let mut run = |request: RunRequest| server.run(&request, None).map_err(SubjectError::Uncontained);
        let report = run(RunRequest { profile: true, ..RunRequest::plain(FAULT_FREE_LIMITS) })?;
        let profiled = report.exit.ok_or(SubjectError::NeverExits)?;
        if profiled.reached_detection() || judge.outcomes.field_with(profiled.status).is_some() {
            return Err(SubjectError::FailsItself);
        }
        let (runs, edges) = report.profile.split_at_checked(catalog.blocks.len()).ok_or(SubjectError::NeverExits)?;

        let written: usize = profiled.output.values().map(Vec::len).sum();
        let mut limits = RunLimits {
            fuel: 2 * report.fuel_used,
            seconds: 2 + 2 * report.fuel_used / SLOWEST_INSTRUCTIONS_PER_SECOND,
            memory: USUAL_MEMORY,
            output: 2 * written as u64 + SPARE_OUTPUT,
        };
        let mut repeated = run(RunRequest::plain(limits))?.exit;
        if repeated.is_none() {
            // It may spend its time in libraries, or write scratch files, or need the memory.
            limits = RunLimits {
                fuel: limits.fuel,
                seconds: limits.seconds + FAULT_FREE_LIMITS.seconds,
                ..FAULT_FREE_LIMITS
            };
            repeated = run(RunRequest::plain(limits))?.exit;
        }
        let elsewhere = run(RunRequest { other_world: true, ..RunRequest::plain(limits) })?.exit;
        let agrees = |exit: &Exit| Some(exit) == elsewhere.as_ref() && exit.output == profiled.output;
        let fault_free = repeated.filter(agrees).ok_or(SubjectError::Varies)?;

        let call = |&[pair, count]: &[u64; 2]| {
            let caller = Some((pair >> 32) as u32).filter(|&caller| caller != u32::MAX);
            CallCount { caller, callee: pair as u32, count }
        };
        let mut calls: Vec<CallCount> = edges.as_chunks().0.iter().map(call).collect();
        calls.sort_by_key(|calls| (calls.caller, calls.callee));
        let profile = Profile {
            exit: fault_free.status,
            calls,
            runs: runs.to_vec(),
            observed_calls: fault_free.observed.iter().map(|&(calls, _)| calls).collect(),
            missing_files: report
                .missing
                .iter()
                .filter(|name| !is_library_probe(name))
                .map(|name| String::from_utf8_lossy(name).into())
                .collect(),
        };
        Ok(Subject { folder, inputs, judge, limits, fault_free, profile, idle: Mutex::new(vec![server]) })
    }

    /// What the fault-free run puts out.
    pub fn output(&self) -> &Output {
        &self.fault_free.output
    }

    fn with_server<T>(&self, work: impl FnOnce(&mut ForkServer) -> Result<T, SubjectError>) -> Result<T, SubjectError> {
        let idle = || self.idle.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let reused = idle().pop();
        let mut server = reused
            .map_or_else(|| ForkServer::start(self.folder, self.inputs), Ok)
            .map_err(SubjectError::Uncontained)?;
        let result = work(&mut server)?;
        idle().push(server);
        Ok(result)
    }

    /// Tells the listener of each block and each access of the fault-free run.
    pub fn trace(&self, listener: Listener) -> Result<(), SubjectError> {
        let request = RunRequest::plain(self.limits);
        let report = self.with_server(|it| it.run(&request, Some(listener)).map_err(SubjectError::Uncontained))?;
        report.exit.filter(|exit| exit.output == self.fault_free.output).map(drop).ok_or(SubjectError::Varies)
    }

    pub fn try_strike(&self, CacheStrike { mutant, spell }: CacheStrike) -> Result<Outcome, SubjectError> {
        let request = RunRequest { mutant: Some(mutant), spell: Some(spell), ..RunRequest::plain(self.limits) };
        let report = self.with_server(|it| it.run(&request, None).map_err(SubjectError::Uncontained))?;
        let outcome = report.exit.map_or(Outcome::Crash, |exit| exit.outcome(&self.fault_free, &self.judge));
        if report.struck { Ok(outcome) } else { Err(SubjectError::Varies) }
    }

    pub fn try_mutant(&self, mutant: Mutant) -> Result<Trial, SubjectError> {
        self.with_server(|server| self.try_on(server, mutant))
    }

    fn try_on(&self, server: &mut ForkServer, mutant: Mutant) -> Result<Trial, SubjectError> {
        let mut run = |mutant: Mutant, digests: bool| {
            let request = RunRequest { mutant: Some(mutant), digests, ..RunRequest::plain(self.limits) };
            server.run(&request, None).map_err(SubjectError::Uncontained)
        };
        let RunReport { exit, struck, chain, digests, .. } = run(mutant, false)?;
        if !struck {
            return Err(SubjectError::Varies);
        }
        // The outermost call answers for the whole run.
        let outermost = chain.len().saturating_sub(1);
        let outcome = exit.as_ref().map_or(Outcome::Crash, |exit| exit.outcome(&self.fault_free, &self.judge));
        let Some(exit) = exit.filter(|_| !matches!(outcome, Outcome::Crash | Outcome::Detected)) else {
            return Ok(Trial { outcome, wrong_points: 0, wrong_calls: digests.len().min(outermost), chain });
        };
        let (is_sdc, differs) = (outcome == Outcome::Sdc, exit.observed != self.fault_free.observed);
        let find_masking = !is_sdc && outermost > 0;
        let (mut wrong_points, mut wrong_calls) = (0, if is_sdc { chain.len() } else { 0 });
        // Hooks leave other rubbish on the stack, so results are held to those of a twin that changes nothing.
        if differs || find_masking {
            let twin = run(Mutant { mutation: Mutation::Unchanged, ..mutant }, find_masking)?;
            let right = twin.exit.filter(|twin| twin.output == self.fault_free.output).ok_or(SubjectError::Varies)?;
            let points = exit.observed.iter().zip(&right.observed).enumerate();
            wrong_points = points.map(|(index, (found, right))| u32::from(differs && found != right) << index).sum();
            if find_masking {
                let returns = run(mutant, true)?.digests.into_iter().zip(twin.digests);
                wrong_calls = returns.take_while(|(found, right)| found != right).count().min(outermost);
            }
        }
        Ok(Trial { outcome, wrong_points, wrong_calls, chain })
    }
}
