//! `syra emit`.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::cell::netlist_files;
use super::context::{Target, fail, file_name, inside, show, show_all, write_file};
use super::progress::Bar;
use super::{Options, Outcome};
use crate::factor::Graph;
use crate::factor::formats::FORMATS;
use crate::jobs::Effort;
use crate::jobs::campaign::CampaignSetup;
use crate::jobs::gem5;
use crate::lower::{Plan, ProgramSource, Propagation};
use crate::machine::kernel::Kernel;
use crate::methods;
use crate::model::{self, CellRate, Database, Db, Declaration, Kind};
use crate::report::{self, WrittenFiles};
use crate::session::Session;

/// The version of `job.json`.
const JOB_SCHEMA: u32 = 1;

#[derive(Args)]
pub struct Emit {
    #[command(flatten)]
    target: Target,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

/// Each file's path within the folder, and its content.
type Files = Vec<(PathBuf, Vec<u8>)>;

impl Emit {
    pub fn run(self, options: &Options) -> Outcome {
        let (db, mut session) = (Database::default(), Session::new(options.runner()?));
        let file = db.file(&self.target.file);
        let own = model::declarations(&db, file, Kind::Cell).into_iter().filter_map(|cell| model::cell(&db, cell));
        let mut cells: Vec<_> = own.filter(|_| self.target.systems.is_empty()).cloned().collect();
        let has_circuit = cells.iter().any(|cell| matches!(cell.rate, CellRate::Circuit(_)));
        let files_of = |session: &mut Session, db: &Database, declaration: Declaration, bar: &Bar| {
            let solved = crate::driver::solve(session, db, declaration, Effort::Run(bar))?;
            let (name, stem) = (solved.system.name(), file_name(solved.system.name()));
            let mut files = network_files(&solved.network.graph, name, &stem);
            if let Some(calls) = Propagation::call_network(&solved.network.tables) {
                files.extend(network_files(&calls, name, &format!("{stem}.calls")));
            }
            let frozen = report::frozen(&solved.system, &solved.network.tables, &solved.metrics, &stem);
            files.push((format!("{stem}.frozen.syra").into(), frozen.into()));
            let tables = report::frozen_tables(&solved.system, &stem).into_iter();
            files.extend(tables.filter_map(|(name, source)| Some((name.into(), std::fs::read(source).ok()?))));
            for (case, (_, part)) in declaration.cases(db).into_iter().zip(solved.each()) {
                let request = &mut methods::request(session, db, case.declaration, Effort::Run(bar))?;
                let Some(plan) = request.plan else { continue };
                let folder = PathBuf::from_iter([stem.clone()].into_iter().chain(case.workload.map(file_name)));
                let mutants = part.measurement.map(|it| methods::mutants::files(request, it)).transpose()?;
                files.extend(
                    mutants.into_iter().flatten().map(|(name, text)| (folder.join("mutants").join(name), text)),
                );
                let job = request.campaign(plan)?;
                files.extend(job_files(plan, &job, request.system.campaign.fit_precision, &folder));
                let script =
                    part.system.core.clock_hz.and_then(|clock| gem5::script(&job, clock, &plan.simulation.arrays));
                files.extend(script.map(|script| (folder.join("gem5.py"), script.into())));
            }
            cells.extend(solved.system.core.arrays.iter().map(|array| array.cell.clone()));
            Ok(files)
        };
        let systems = match has_circuit && model::declarations(&db, file, Kind::System).is_empty() {
            true => show_all(&db, model::diagnostics(&db, file)).map(|()| Vec::new()),
            false => self.target.ask_in(options, &db, &mut session, files_of),
        };
        let netlists = systems.is_ok().then(|| netlist_files(&mut session, &db, &cells).map_err(|it| fail(&db, it)));
        let log = session.take_log();
        log.warnings.iter().for_each(|warning| show(&db, warning));
        let mut written = Vec::new();
        for (path, content) in systems?.into_iter().chain(netlists.transpose()?).flatten() {
            write_file(&self.out.join(&path), &content)?;
            written.push((self.out.join(path).display().to_string(), content.len() as u64));
        }
        options.print(&WrittenFiles(written), Some(&log))
    }
}

fn network_files(graph: &Graph, name: &str, stem: &str) -> Files {
    FORMATS.iter().map(|(extension, write)| (format!("{stem}.{extension}").into(), write(graph, name).into())).collect()
}

/// The program with all that it reads, laid out so that an emulator can run it, and a description of its jobs.
fn job_files(plan: &Plan, job: &CampaignSetup, fit_precision: Option<f64>, folder: &Path) -> Files {
    let workload = &job.workload;
    let build = match &plan.launch.program {
        ProgramSource::Build(build) => Some(
            json!({ "sources": Vec::from_iter(build.sources.iter().map(|it| it.to_string_lossy())), "flags": build.flags }),
        ),
        ProgramSource::Binary(_) => None,
    };
    let measured = plan.simulation.arrays.iter().filter(|(_, id)| job.arrays.contains(id));
    let mut description = json!({
        "schema": JOB_SCHEMA, "isa": workload.isa.name(), "build": build, "args": workload.args,
        "extensions": workload.extensions.names(), "env": workload.process.env, "libraries": Vec::from_iter(workload.process.libraries.keys()),
        "inputs": Vec::from_iter(workload.inputs.keys()), "firmware": workload.firmware, "core": job.core,
        "arrays": Vec::from_iter(measured.map(|(name, _)| name)), "sampling": job.sampling,
    });
    if let Some(Kernel { setup, .. }) = &workload.kernel {
        description["kernel"] = json!({ "memory_bytes": setup.memory_bytes, "command_line": setup.command_line });
    }
    if let Some(precision) = fit_precision {
        description["sampling"]["fit_precision"] = precision.into();
    }
    let mut files = vec![
        (folder.join("job.json"), format!("{description:#}\n").into()),
        (folder.join("program.elf"), workload.binary.clone()),
        (folder.join("stdin"), workload.stdin.clone()),
    ];
    files.extend(
        workload
            .process
            .libraries
            .iter()
            .map(|(name, content)| (folder.join("lib").join(inside(name)), content.clone())),
    );
    files.extend(
        workload.inputs.iter().map(|(name, content)| (folder.join("inputs").join(inside(name)), content.clone())),
    );
    files
}
