//! The flags of the Slurm executor, and the command that its tasks run.

use std::num::NonZeroU32;
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::context::fail;
use super::{Options, Outcome, Status};
use crate::jobs::WorkError;
use crate::jobs::cluster::{Cluster, find_tools};
use crate::model::Database;

const DEFAULT_TASKS: NonZeroU32 = NonZeroU32::new(64).unwrap();

#[derive(Args)]
#[command(next_help_heading = "Cluster options")]
pub struct ClusterOptions {
    /// Where simulations run. Slurm's nodes must see syra and the store at the same paths
    #[arg(long, global = true, value_enum, default_value_t = Executor::Local)]
    executor: Executor,
    /// The Slurm partition
    #[arg(long, global = true, value_name = "NAME")]
    partition: Option<String>,
    /// The Slurm account
    #[arg(long, global = true, value_name = "NAME")]
    account: Option<String>,
    /// The time limit of one task, as Slurm writes it: `30` minutes, or `2:00:00`
    #[arg(long, global = true, value_name = "TIME")]
    time_limit: Option<String>,
    /// The most tasks to have queued or running [default: 64]
    #[arg(long, global = true, value_name = "N")]
    max_tasks: Option<NonZeroU32>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Executor {
    Local,
    Slurm,
}

impl ClusterOptions {
    pub fn cluster(&self) -> Outcome<Option<Cluster>> {
        let [partition, account, time_limit] = [&self.partition, &self.account, &self.time_limit].map(Option::clone);
        if self.executor == Executor::Slurm {
            find_tools().map_err(|error| fail(&Database::default(), WorkError::from(error).into()))?;
            return Ok(Some(Cluster {
                partition,
                account,
                time_limit,
                most_tasks: self.max_tasks.unwrap_or(DEFAULT_TASKS),
            }));
        }
        match partition.or(account).or(time_limit).is_some() || self.max_tasks.is_some() {
            true => Err(Status::WrongCommandLine.because("these options are for a cluster", "add `--executor slurm`")),
            false => Ok(None),
        }
    }
}

#[derive(Args)]
pub struct Task {
    /// The folder of the round
    folder: PathBuf,
    /// The number of the job array's first task
    first: usize,
}

impl Task {
    pub fn run(self, options: &Options) -> Outcome {
        let index = std::env::var("SLURM_ARRAY_TASK_ID").ok().and_then(|index| index.parse::<usize>().ok());
        let index =
            index.ok_or_else(|| Status::WrongCommandLine.because("only Slurm runs this", "use `--executor slurm`"))?;
        let done =
            options.runner()?.run_task(&crate::driver::sharded_jobs(), &self.folder, self.first.saturating_add(index));
        done.map_err(|error| {
            Status::Failed.because(error, "run the same command without `--executor`, for the whole message")
        })
    }
}
