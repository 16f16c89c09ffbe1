//! Runs the mutants that a system needs.

use std::path::PathBuf;

use super::session::{Effort, Failure, Layer, Session, Work, explain_build};
use crate::diagnostic::{Code, Diagnostic};
use crate::jobs::build::{BuildJob, Language};
use crate::jobs::hardware::RunSummary;
use crate::jobs::mutants::{MutantError, MutantJob, Overview};
use crate::lower::{self, HostBuild, Measurement, Mutants, Place, Plan, Results, Software, TableIndex};
use crate::model::{Db, System};
use crate::mutate::SubjectError;

/// How many mutants of each table are written out.
const EMITTED_PER_TABLE: u64 = 2;

impl Session {
    pub(super) fn mutant_job(
        &mut self,
        db: &dyn Db,
        system: &System,
        HostBuild { launch, job, criteria }: &HostBuild,
        effort: Effort,
    ) -> Result<MutantJob, Failure> {
        let modules = self.build(db, system, &launch.origin, job, effort)?;
        let (stdin, inputs) = self.inputs(db, launch)?;
        Ok(MutantJob {
            modules: String::from_utf8_lossy(&modules).split('\0').map(str::to_owned).collect(),
            folder: job.folder.clone(),
            flags: job.flags.clone(),
            args: launch.args.clone(),
            stdin,
            inputs,
            criteria: criteria.clone(),
            seed: system.campaign.seed,
        })
    }

    /// The measurement of the hardware, if the system has one, together with the mutants that go with it.
    pub(super) fn add_mutants(
        &mut self,
        db: &dyn Db,
        system: &System,
        ir: &HostBuild,
        hardware: Option<Measurement>,
        effort: Effort,
    ) -> Result<Measurement, Failure> {
        let job = self.mutant_job(db, system, ir, effort)?;
        let (store, explain) = (self.store.clone(), |error| explain_mutants(db, system, error));
        let lab = job.open(&store, effort.begin(system, "mutants")).map_err(explain)?;
        let overview = lab.overview().map_err(explain)?;

        self.warn_of_missing_files(db, &ir.launch, &overview.value.missing_files);

        let results = hardware.map_or(&Results::Unneeded, |it| it.results(db));
        let sources = hardware.map(|it| it.software(db).sources.clone()).unwrap_or_default();
        let samples = match results {
            Results::Campaign(campaign, _) => {
                self.compare_runs(db, &ir.job, system, &campaign.summary, &overview.value)?;
                &campaign.arrays[..]
            }
            Results::Unneeded | Results::Tasks(_) => &[],
        };
        let wanted = TableIndex::new(&overview.value).wanted(system, samples, &sources);
        let work = Work::Mutants(hardware, job.clone(), wanted.clone());
        if let Some(measurement) = work.among(&self.campaigns) {
            return Ok(measurement);
        }

        let tables = lab.trials(&wanted).map_err(explain)?;
        self.record(system, Layer::Software, "profile", overview.cached);
        tables.values().for_each(|table| self.record(system, Layer::Software, "mutants", table.cached));
        let trials = tables.into_iter().map(|(table, trials)| (table, trials.value)).collect();
        let software = Software { sources, mutants: Some(Mutants { overview: overview.value, trials }) };
        let measurement = work
            .among(&self.earlier)
            .unwrap_or_else(|| Measurement::builder(results.clone()).software(software).new(db));
        self.campaigns.push((work, measurement));
        Ok(measurement)
    }

    /// Mutants stand for faults on the core only if the program does the same in both places.
    fn compare_runs(
        &mut self,
        db: &dyn Db,
        ir: &BuildJob,
        system: &System,
        core: &RunSummary,
        host: &Overview,
    ) -> Result<(), Failure> {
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
        self.log.warnings.push(lower::locate(db, &Diagnostic::new(Code::HostDiffers, cause, fix).at(place)));
        Ok(())
    }

    /// The program's IR, and some of the mutants that the system used, each to be compiled in place of one module.
    pub fn mutant_files(
        &mut self,
        db: &dyn Db,
        system: &System,
        plan: &Plan,
        measurement: Measurement,
    ) -> Result<Vec<(PathBuf, Vec<u8>)>, Failure> {
        let (Some(ir), Some(mutants)) = (&plan.ir, &measurement.software(db).mutants) else { return Ok(Vec::new()) };
        let job = self.mutant_job(db, system, ir, Effort::Run(&()))?;
        let first = |(&table, trials): (_, &Vec<_>)| {
            (0..EMITTED_PER_TABLE.min(trials.len() as u64)).map(move |trial| (table, trial))
        };
        let wanted: Vec<_> = mutants.trials.iter().flat_map(first).collect();
        let singles = job.open(&self.store, Some(&())).and_then(|lab| lab.single_mutants(&wanted));

        let mut index = csv::Writer::from_writer(Vec::new());
        let mut row = |cells: [&str; 6]| index.write_record(cells).expect("memory takes every row");
        row(["file", "replaces", "function", "fault", "stays", "outcome"]);
        let mut files: Vec<(PathBuf, Vec<u8>)> = job
            .modules
            .iter()
            .enumerate()
            .map(|(at, text)| (format!("module-{at}.ll").into(), text.clone().into()))
            .collect();
        for (number, ((module, text), (table, trial))) in
            singles.map_err(|error| explain_mutants(db, system, error))?.into_iter().zip(wanted).enumerate()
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
}

pub(super) fn explain_mutants(db: &dyn Db, system: &System, error: MutantError) -> Failure {
    const INSTEAD: &str = "replay runs nothing on the host";
    let sources = Place::new(&system.program.origin, &["sources"]);
    let failed =
        |cause: &str, fix: &str| Failure::job(db, &Diagnostic::new(Code::RunFailed, cause, fix).at(sources.clone()));
    let cause = error.to_string();
    match error {
        MutantError::NotStored => Failure::NotStored,
        MutantError::Stopped => Failure::Stopped,
        MutantError::Build(error) => explain_build(db, &system.program.origin, error),
        MutantError::Unreadable { .. } => {
            Failure::input(db, &Diagnostic::new(Code::CannotMeasure, cause, INSTEAD).at(sources.clone()))
        }
        MutantError::Unobservable(function) => {
            let fix =
                "observe a function of `sources` that the input makes it call; mark it `__attribute__((noinline))`";
            let place = Place::new(&system.origin, &[&format!("observe {function}")]);
            Failure::input(db, &Diagnostic::new(Code::CannotMeasure, cause, fix).at(place))
        }
        MutantError::Subject(SubjectError::Uncontained(why)) => {
            failed(&format!("mutants cannot be contained here, so none is run: {why}"), INSTEAD)
        }
        MutantError::Subject(SubjectError::NeverExits) => failed(
            "built for the host, the fault-free program crashes, or passes 60 s, 4 GiB of memory or 256 MiB of output",
            &format!(
                "check its `args`, `stdin` and `inputs`, and that it runs when clang builds it, with no threads or processes; {INSTEAD}"
            ),
        ),
        MutantError::Subject(SubjectError::Varies) => failed(
            "the program's fault-free output varies from run to run",
            "keep the time, the process number, random bytes and unset memory out of what it puts out",
        ),
    }
}
