//! What mutants need of a system, how they measure one, and the files that show them.

use std::any::Any;
use std::path::PathBuf;

use super::jobs::{Overview, ProfileJob, TrialsJob};
use super::tables::{Mutated, TableIndex};
use super::{HostBuild, explain};
use crate::diagnostic::{Code, Diagnostic};
use crate::jobs::ShardedKind;
use crate::jobs::build::{BuildJob, Language};
use crate::jobs::run::RunSummary;
use crate::lower::{Measurement, Place, Plan, Problem};
use crate::methods::Method;
use crate::methods::replay::Replayed;
use crate::model::{MethodChoice, Software, System};
use crate::session::{Failure, Request};

/// How many mutants of each table are written out.
const EMITTED_PER_TABLE: u64 = 2;

pub struct Mutants;

/// Each function keeps its own code, and so its own tables, whatever the core's compiler inlines.
fn host_build(system: &System) -> Result<HostBuild, Problem> {
    let place = Place::new(&system.origin, &["campaign", "software"]);
    HostBuild::of(system, "mutants", "software = replay", &["-fno-inline"], place)
}

impl Method for Mutants {
    fn name(&self) -> &'static str {
        "mutants"
    }

    fn choice(&self) -> Option<MethodChoice> {
        Some(MethodChoice { name: self.name(), method: "replay", software: Software::Mutants })
    }

    fn is_chosen(&self, system: &System) -> bool {
        system.campaign.software == Software::Mutants
    }

    fn check(&self, system: &System, plan: Option<&Plan>) -> Result<(), Problem> {
        plan.map_or(Ok(()), |_| host_build(system).map(drop))
    }

    fn needs_debug_information(&self) -> bool {
        true
    }

    fn sharded_jobs(&self) -> Vec<ShardedKind> {
        vec![ShardedKind::of::<TrialsJob>()]
    }

    fn measure(&self, request: &mut Request, before: Option<Measurement>) -> Result<Option<Measurement>, Failure> {
        match self.mutate(request, before) {
            // Replay stands in meanwhile, if it has sampled every array.
            Err(Failure::NotStored) if request.takes_unfinished() && request.system.upsets.is_empty() => {
                before.map(Some).ok_or(Failure::NotStored)
            }
            measured => measured,
        }
    }
}

impl Mutants {
    fn mutate(&self, request: &mut Request, before: Option<Measurement>) -> Result<Option<Measurement>, Failure> {
        let Request { db, system, plan: Some(_), .. } = *request else { return Ok(before) };
        let build = host_build(system).map_err(|problem| request.refuse(problem))?;
        let program = build.program(request)?;
        let overview = request.fetch(&ProfileJob(program.clone()), |error| explain(db, system, error))?;
        // The profile is listed with the trials, so that systems which share both list it once.
        let profiled = request.session.runner.log.pop();
        request.warn_of_missing_files(&build.launch, &overview.missing_files);

        let hardware = before.and_then(|it| (&**it.findings(db) as &dyn Any).downcast_ref::<Replayed>());
        if let Some(hardware) = hardware {
            compare_runs(request, &build.job, &hardware.campaign.summary, &overview)?;
        }
        let wanted = TableIndex::new(&overview).wanted(system, hardware).into_iter().collect();
        let job = TrialsJob { program, wanted };
        let measurement = request.measurement((before, job.clone()), |request| {
            request.session.runner.log.extend(profiled);
            let trials = request.fetch(&job, |error| explain(db, system, error))?;
            let trials = job.wanted.iter().map(|it| it.0).zip(trials).collect();
            Ok(Mutated { hardware: hardware.cloned(), job, overview, trials })
        });
        measurement.map(Some)
    }
}

/// Mutants stand for faults on the core only if the program does the same in both places.
fn compare_runs(request: &mut Request, ir: &BuildJob, core: &RunSummary, host: &Overview) -> Result<(), Failure> {
    let Request { db, system, .. } = *request;
    if (core.exit as u8, core.stdout) == (host.exit, host.stdout) {
        return Ok(());
    }
    let (cause, place) = (
        "the program puts out something else on the host than on the core",
        Place::new(&system.program.origin, &["sources"]),
    );
    if ir.sources.iter().any(|source| Language::of(source) == Some(Language::Ir)) {
        let fix =
            "IR fixes the sizes of types: give the C sources, or use a core whose words are as wide as the host's";
        return Err(Failure::input(db, &Diagnostic::new(Code::CannotMeasure, cause, fix).at(place)));
    }
    let fix = "if more than rounding differs, the mutants test another computation: use types of fixed width, or `software = replay`";
    request.session.warn(db, &Diagnostic::new(Code::HostDiffers, cause, fix).at(place));
    Ok(())
}

/// The program's IR, and some of the mutants that the system used, each to be compiled in place of one module.
pub fn files(request: &Request, measurement: Measurement) -> Result<Vec<(PathBuf, Vec<u8>)>, Failure> {
    let Request { db, system, .. } = *request;
    let Some::<&Mutated>(mutants) = (&**measurement.findings(db) as &dyn Any).downcast_ref() else {
        return Ok(Vec::new());
    };
    let first = |(&table, trials): (_, &Vec<_>)| {
        (0..EMITTED_PER_TABLE.min(trials.len() as u64)).map(move |trial| (table, trial))
    };
    let wanted: Vec<_> = mutants.trials.iter().flat_map(first).collect();
    let singles = mutants.job.single_mutants(&wanted, &request.session.runner.store);

    let mut index = csv::Writer::from_writer(Vec::new());
    let mut row = |cells: [&str; 6]| index.write_record(cells).expect("memory takes every row");
    row(["file", "replaces", "function", "fault", "stays", "outcome"]);
    let mut files: Vec<(PathBuf, Vec<u8>)> = mutants
        .job
        .program
        .modules
        .iter()
        .enumerate()
        .map(|(at, text)| (format!("module-{at}.ll").into(), text.clone().into()))
        .collect();
    for (number, ((module, text), (table, trial))) in
        singles.map_err(|error| explain(db, system, error))?.into_iter().zip(wanted).enumerate()
    {
        let (name, outcome) = (format!("mutant-{number}.ll"), mutants.trials[&table][trial as usize].outcome);
        let function = &mutants.overview.functions[table.0 as usize];
        row([
            &name,
            &format!("module-{module}.ll"),
            function,
            table.1.model.name(),
            &table.1.stays.to_string(),
            &format!("{outcome:?}").to_lowercase(),
        ]);
        files.push((name.into(), text.into()));
    }
    files.push(("mutants.csv".into(), index.into_inner().expect("memory takes every row")));
    Ok(files)
}
