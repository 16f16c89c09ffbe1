//! Slurm's commands.

use std::ffi::OsString;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::jobs::Store;
use crate::tools::on_path;

/// The paths come as arguments, so no name is ever read by a shell.
const SCRIPT: &str = "#!/bin/sh\nexec \"$@\"\n";
/// A controller that restarts is away for a while.
const MOST_SILENT_POLLS: u32 = 20;
/// A task would wait for ever for a reason that holds one of these. The last two are in sentences that Slurm writes for
/// an account, a QOS or a group that a partition does not admit.
const HOPELESS: &str = "PartitionTimeLimit,PartitionNodeLimit,PartitionConfig,BadConstraints,InvalidAccount,InvalidQOS,\
                        AccountNotAllowed,QOSNotAllowed,QOSMin,MaxMemPerLimit,PerJob,PerNode,DependencyNeverSatisfied,\
                        ReservationDeleted,not permitted,not in group";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cluster {
    pub partition: Option<String>,
    pub account: Option<String>,
    /// Of one task, as Slurm writes it.
    pub time_limit: Option<String>,
    /// Submitted at one time.
    pub most_tasks: NonZeroU32,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct ClusterError {
    pub cause: String,
    pub fix: &'static str,
    /// What Slurm or a task said.
    pub output: String,
}

pub fn unwritable(store: &Store, error: &std::io::Error) -> ClusterError {
    let cause = format!("cannot write to the job store `{}`: {error}", store.folder().display());
    ClusterError {
        cause,
        fix: "choose a writable folder that the nodes share, with `--cache DIR`",
        output: String::new(),
    }
}

/// The path of `sbatch`, if all of Slurm's commands are on the `PATH`.
pub fn find_tools() -> Result<PathBuf, ClusterError> {
    let find = |tool| {
        let fix = "run on a login node, or leave `--executor` out";
        on_path([tool]).ok_or_else(|| failure(format!("Slurm's `{tool}` is not on the PATH"), fix, ""))
    };
    let sbatch = find("sbatch")?;
    ["squeue", "scancel", "scontrol"].into_iter().try_for_each(|tool| find(tool).map(drop))?;
    Ok(sbatch)
}

fn failure(cause: impl Into<String>, fix: &'static str, output: &str) -> ClusterError {
    ClusterError { cause: cause.into(), fix, output: output.trim().to_owned() }
}

/// The tool's standard output, or else what it said of its failure.
fn run(command: &mut Command) -> Result<String, String> {
    // Users' defaults for these could hide our tasks from us.
    let filters = std::env::vars_os().map(|(name, _)| name);
    for name in filters
        .filter(|name| ["SQUEUE_", "SCANCEL_"].iter().any(|it| name.as_encoded_bytes().starts_with(it.as_bytes())))
    {
        command.env_remove(name);
    }
    // With this, `sbatch` would not return until the tasks end, and they could not be cancelled.
    command.env_remove("SBATCH_WAIT");
    // This moves `sbatch` alone, and the other commands must follow it. `scontrol` takes one cluster.
    if let Ok(clusters) = std::env::var("SBATCH_CLUSTERS").or_else(|_| std::env::var("SLURM_CLUSTERS")) {
        let first = clusters.split(',').find(|&name| name != "all").filter(|_| command.get_program() == "scontrol");
        match first {
            None if command.get_program() == "scontrol" => command.env_remove("SLURM_CLUSTERS"),
            first => command.env("SLURM_CLUSTERS", first.unwrap_or(&clusters)),
        };
    }
    // In a group of its own it outlives Ctrl-C, so a submission is never left half made.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    let output = command.stdin(Stdio::null()).output().map_err(|error| error.to_string())?;
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

/// The most tasks in one job array, from the output of `scontrol show config`.
fn array_limit(config: &str) -> Option<usize> {
    let number = |key: &str| {
        let rest = config.split_once(key)?.1.trim_start_matches([' ', '=']);
        rest[..rest.find(|it: char| !it.is_ascii_digit()).unwrap_or(rest.len())].parse::<usize>().ok()
    };
    Some(number("MaxArraySize")?.min(number("max_array_tasks").unwrap_or(usize::MAX))).filter(|&limit| limit > 0)
}

/// The job arrays of one round. They share a name that nothing else has, and are cancelled when this is dropped.
pub struct Submission<'a> {
    folder: &'a Path,
    active: bool,
    silent_polls: u32,
    /// The reasons for waiting that the user has been told.
    told: Vec<String>,
}

impl<'a> Submission<'a> {
    pub fn new(folder: &'a Path) -> Self {
        Self { folder, active: false, silent_polls: 0, told: Vec::new() }
    }

    fn name(&self, option: &str) -> OsString {
        OsString::from_iter([option.as_ref(), self.folder.file_name().unwrap_or_default()])
    }

    pub fn submit(&mut self, cluster: &Cluster, store: &Store, tasks: usize) -> Result<(), ClusterError> {
        let config = run(Command::new("scontrol").args(["show", "config"]))
            .map_err(|said| failure("Slurm does not answer", "check that `sinfo` works here", &said))?;
        let limit = array_limit(&config)
            .ok_or_else(|| failure("this cluster allows no job arrays", "ask for a `MaxArraySize` above 0", ""))?;
        let script = self.folder.join("task.sh");
        let paths = std::fs::write(&script, SCRIPT)
            .and_then(|()| Ok((std::env::current_exe()?, std::path::absolute(store.folder())?)));
        let (syra, store) = paths.map_err(|error| unwritable(store, &error))?;
        for first in (0..tasks).step_by(limit) {
            let mut sbatch = Command::new("sbatch");
            sbatch.current_dir(self.folder).args([
                "--no-requeue",
                "--ntasks=1",
                "--cpus-per-task=1",
                "--output=%A_%a.log",
                "--error=%A_%a.log",
            ]);
            sbatch.arg(self.name("--job-name=")).arg(format!("--array=0-{}", limit.min(tasks - first) - 1));
            for (option, value) in
                [("partition", &cluster.partition), ("account", &cluster.account), ("time", &cluster.time_limit)]
            {
                sbatch.args(value.as_ref().map(|value| format!("--{option}={value}")));
            }
            sbatch
                .arg(&script)
                .arg(&syra)
                .args(["task", "--jobs=1", "--cache"])
                .arg(&store)
                .arg(self.folder)
                .arg(first.to_string());
            self.active = true;
            let fix = "check `--partition`, `--account` and `--time-limit`, or lower `--max-tasks`";
            run(&mut sbatch).map_err(|said| failure("Slurm refused the job", fix, &said))?;
        }
        Ok(())
    }

    /// Whether any task still waits or runs. `tell` hears once of each reason for which some wait.
    pub fn is_active(&mut self, tell: &dyn Fn(&str)) -> Result<bool, ClusterError> {
        let states = "--states=PENDING,CONFIGURING,RUNNING,SUSPENDED";
        match run(Command::new("squeue")
            .args(["--noheader", "--all", states, "--format=%T|%r"])
            .arg(self.name("--name=")))
        {
            Ok(listing) => {
                // With several clusters, each has a heading.
                let tasks = Vec::from_iter(listing.lines().filter_map(|line| line.trim().split_once('|')));
                tasks
                    .iter()
                    .filter(|(state, _)| *state == "PENDING")
                    .try_for_each(|(_, reason)| self.hear(reason, tell))?;
                (self.active, self.silent_polls) = (!tasks.is_empty(), 0);
            }
            Err(said) if self.silent_polls == MOST_SILENT_POLLS => {
                return Err(failure("Slurm has stopped answering", "run again later; finished shards are kept", &said));
            }
            Err(_) => self.silent_polls += 1,
        }
        Ok(self.active)
    }

    fn hear(&mut self, reason: &str, tell: &dyn Fn(&str)) -> Result<(), ClusterError> {
        // Some releases write those sentences with underscores.
        let words = reason.replace('_', " ");
        if HOPELESS.split(',').any(|it| words.contains(it)) {
            let fix = "choose a `--time-limit`, `--partition` and `--account` that go together, and check the `SBATCH_` variables";
            return Err(failure(format!("Slurm would never start the tasks: {reason}"), fix, ""));
        }
        if reason != "None" && !self.told.iter().any(|told| told == reason) {
            self.told.push(reason.to_owned());
            tell(&match reason.to_lowercase().contains("held") || reason.contains("Hold") {
                true => format!(
                    "Slurm holds tasks: {reason}. `scontrol release {}` lets them go",
                    self.name("jobname=").display()
                ),
                false => format!("Slurm has tasks pending: {reason}"),
            });
        }
        Ok(())
    }
}

impl Drop for Submission<'_> {
    fn drop(&mut self) {
        if self.active {
            // If this fails, the tasks run on, and their shards still serve the next run.
            _ = run(Command::new("scancel").arg(self.name("--name=")));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::array_limit;

    #[test]
    fn both_limits_on_arrays_are_read() {
        let config = "MaxArraySize            = 1001\nSchedulerParameters     = (null)\n";
        assert_eq!(array_limit(config), Some(1001));
        assert_eq!(array_limit(&config.replace("(null)", "bf_continue,max_array_tasks=50,defer")), Some(50));
        assert_eq!(array_limit(&config.replace("1001", "0")), None);
    }
}
