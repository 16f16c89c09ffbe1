//! `syra run`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::context::{Target, file_name, inside, write_file};
use super::{Options, Outcome, Status};
use crate::analysis::SystemRun;
use crate::driver;
use crate::jobs::Effort;
use crate::report::Runs;

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    target: Target,
    /// Leave the timing out
    #[arg(long)]
    fast: bool,
    /// Save what each program puts out, as DIR/SYSTEM.stdout, DIR/SYSTEM.stderr and under DIR/SYSTEM/
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Run {
    pub fn run(self, options: &Options) -> Outcome {
        let results = self.target.ask(options, |session, db, system, bar| {
            system
                .cases(db)
                .into_iter()
                .map(|case| driver::run(session, db, case, !self.fast, Effort::Run(bar)))
                .collect::<Result<Vec<_>, _>>()
        })?;
        let runs: Vec<SystemRun> = results.systems.into_iter().flatten().flatten().collect();
        if runs.is_empty() {
            return Err(Status::WrongInput.because(
                "there is no code to run",
                "give the program `sources` or a `binary`, and the core an ISA with a decoder",
            ));
        }
        if let Some(folder) = &self.out {
            runs.iter().try_for_each(|run| save(folder, run))?;
        }
        options.print(&Runs(&runs), Some(&results.log))
    }
}

fn save(folder: &Path, SystemRun { name, run }: &SystemRun) -> Outcome {
    let name = file_name(name);
    write_file(&folder.join(format!("{name}.stdout")), run.stdout.as_deref().unwrap_or_default())?;
    if let Some(stderr) = run.stderr.as_deref().filter(|it| !it.is_empty()) {
        write_file(&folder.join(format!("{name}.stderr")), stderr)?;
    }
    run.files
        .iter()
        .flatten()
        .try_for_each(|(file, content)| write_file(&folder.join(&name).join(inside(file)), content))
}
