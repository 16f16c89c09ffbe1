//! `syra replay`.

use std::net::{Ipv4Addr, TcpListener};

use clap::Args;

use super::context::{Target, tell, write_file};
use super::init::STARTER;
use super::progress::Bar;
use super::{Options, Outcome, Status, gdb};
use crate::analysis::{self, ListedFault};
use crate::driver::{self, Rerun};
use crate::jobs::{Effort, Progress};

#[derive(Args)]
#[command(override_usage = "syra replay [OPTIONS] [FILE] <ID>")]
pub struct Replay {
    #[command(flatten)]
    target: Target,
    /// The fault, as `syra faults` lists it: SYSTEM/ARRAY/NUMBER. With one system, ARRAY/NUMBER will do
    id: Option<String>,
    /// Then wait for gdb on this port of 127.0.0.1, just before the wrong bit is read; 0 takes any free port
    #[arg(long, value_name = "PORT")]
    gdb: Option<u16>,
}

impl Replay {
    pub fn run(mut self, options: &Options) -> Outcome {
        // Clap can leave out a first argument only if no option stands between the two.
        let id = match self.id {
            Some(id) => id,
            None if self.target.file.extension().is_some_and(|it| it == "syra") => {
                let fix = "add an id from `syra faults`, as in `syra replay model.syra L1D/3`";
                return Err(Status::WrongInput.because("no fault is named", fix));
            }
            None => std::mem::replace(&mut self.target.file, STARTER.into()).display().to_string(),
        };
        let listener = self.gdb.map(listen).transpose()?;
        let is_short = id.matches('/').count() == 1;
        let is_meant = |fault: &ListedFault| {
            fault.id == id || (is_short && fault.id.strip_suffix(&id).is_some_and(|start| start.ends_with('/')))
        };
        let mut last_id = None;
        let results = self.target.ask(options, |session, db, system, bar| {
            let mut reruns = Vec::new();
            if is_short || id.strip_prefix(system.name(db)).is_some_and(|rest| rest.starts_with(['/', '.'])) {
                let solved = driver::solve(session, db, system, Effort::Run(bar))?;
                for fault in analysis::faults(&solved).faults {
                    if last_id.is_none() || id.contains(&format!("{}/", fault.array)) {
                        last_id = Some(fault.id.clone());
                    }
                    if is_meant(&fault) {
                        reruns.push((
                            fault.id.clone(),
                            Rerun::new(session, db, system, (&solved, fault), Effort::Run(bar))?,
                        ));
                    }
                }
            }
            Ok(reruns)
        })?;
        let rerun = match &Vec::from_iter(results.systems.iter().flatten())[..] {
            &[(_, rerun)] => rerun,
            [] => {
                let example = last_id.map_or("SYSTEM/ARRAY/NUMBER".into(), |it| it.escape_debug().to_string());
                let fix = format!("take an id from `syra faults`, such as `{example}`");
                return Err(
                    Status::WrongInput.because(format!("there is no sampled fault `{}`", id.escape_debug()), fix)
                );
            }
            [(first, _), ..] => {
                let fix = format!("give its whole id, such as `{}`", first.escape_debug());
                return Err(Status::WrongInput
                    .because(format!("several systems or workloads have a fault `{}`", id.escape_debug()), fix));
            }
        };
        let story = with_bar(&id, |bar| rerun.tell(bar))?;
        options.print(&vec![story], Some(&results.log))?;
        listener.map_or(Ok(()), |listener| debug(&id, rerun, &listener))
    }
}

fn with_bar<T, E>(id: &str, work: impl FnOnce(&Bar) -> Result<T, E>) -> Outcome<T> {
    let bar = Bar::new();
    bar.begin(id, "replay");
    work(&bar).map_err(|_| Status::Failed)
}

fn listen(port: u16) -> Outcome<TcpListener> {
    TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(|error| {
        Status::Failed
            .because(format!("cannot listen on 127.0.0.1:{port}: {error}"), "choose another port, or `--gdb 0` for any")
    })
}

fn debug(id: &str, rerun: &Rerun, listener: &TcpListener) -> Outcome {
    let failed = |error: String| Status::Failed.because(format!("cannot serve gdb: {error}"), "start the replay again");
    let folder = tempfile::tempdir().map_err(|error| failed(error.to_string()))?;
    let program = folder.path().join("program.elf");
    write_file(&program, &rerun.setup.workload.binary)?;
    let run = with_bar(id, |bar| rerun.before_read(bar))?;
    let address = listener.local_addr().map_err(|error| failed(error.to_string()))?;
    tell(&format!(
        "Waiting for gdb on {address}. Run:\n  gdb-multiarch {} -ex 'target remote {address}'\n",
        program.display()
    ));
    let (connection, _) = listener.accept().map_err(|error| failed(error.to_string()))?;
    gdb::serve(run, &program, crate::machine::elf::load_bias(&rerun.setup.workload.binary), connection).map_err(failed)
}
