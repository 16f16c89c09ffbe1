//! The Slurm executor, on a real Slurm of one node that the test starts on loopback.

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};

use serde_json::Value;

use crate::support::{Project, finish, items, wait_until};
use crate::{jobs, store};

struct Slurm {
    home: Project,
    daemons: Vec<Child>,
}

fn output(command: &mut Command) -> String {
    finish(command).stdout.trim().to_owned()
}

impl Slurm {
    fn start() -> Self {
        let mut slurm = Self { home: Project::new(&[("state/made", ""), ("spool/made", "")]), daemons: Vec::new() };
        let (home, user) = (slurm.home.path(""), output(Command::new("id").arg("-un")));
        let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [controller, node] = listeners.map(|listener| listener.local_addr().unwrap().port());
        let home = home.to_str().unwrap().trim_end_matches('/');
        let config = format!(
            "ClusterName=test\nSlurmctldHost=localhost(127.0.0.1)\nSlurmctldPort={controller}\nSlurmdPort={node}\n\
             CommunicationParameters=NoCtldInAddrAny,NoInAddrAny\nSlurmUser={user}\nSlurmdUser={user}\n\
             AuthInfo=socket={home}/munge.socket\nStateSaveLocation={home}/state\nSlurmdSpoolDir={home}/spool\n\
             SlurmctldPidFile={home}/controller.pid\nSlurmdPidFile={home}/node.pid\nJobCompType=jobcomp/filetxt\n\
             JobCompLoc={home}/jobs.log\nProctrackType=proctrack/linuxproc\nTaskPlugin=task/none\nMpiDefault=none\n\
             MailProg=/bin/true\nSelectType=select/cons_tres\nSelectTypeParameters=CR_CPU\nSlurmdParameters=config_overrides\n\
             SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1\nMaxArraySize=2\nReturnToService=2\n\
             NodeName=localhost NodeAddr=127.0.0.1 CPUs=2\nPartitionName=main Nodes=localhost Default=YES MaxTime=10 State=UP\n\
             PartitionName=closed Nodes=localhost State=DOWN\n"
        );
        slurm.home.write("slurm.conf", config);
        slurm.home.write("munge.key", rand::random::<[u8; 32]>());
        std::fs::set_permissions(slurm.home.path("munge.key"), PermissionsExt::from_mode(0o600)).unwrap();
        let files = [("key-file", "key"), ("socket", "socket"), ("pid-file", "pid"), ("seed-file", "seed")];
        let files = files.map(|(option, end)| format!("--{option}={home}/munge.{end}"));
        slurm.spawn(Command::new("/usr/sbin/munged").args(["--foreground", "--force"]).args(files));
        wait_until("munge listens", || slurm.home.path("munge.socket").exists());
        slurm.spawn(Command::new("/usr/sbin/slurmctld").arg("-D"));
        slurm.spawn(Command::new("/usr/sbin/slurmd").args(["-D", "-N", "localhost"]));
        wait_until("the node is idle", || slurm.ask("sinfo --noheader --partition=main --format=%T") == "idle");
        slurm
    }

    fn spawn(&mut self, daemon: &mut Command) {
        let daemon = self.reach(daemon).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        self.daemons.push(daemon);
    }

    /// Points a command at this Slurm, and at no other.
    fn reach<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command.env("SLURM_CONF", self.home.path("slurm.conf"))
    }

    fn ask(&self, line: &str) -> String {
        let (tool, arguments) = line.split_once(' ').unwrap();
        output(self.reach(Command::new(tool).args(arguments.split(' '))))
    }

    fn syra(&self, project: &Project, arguments: &str) -> Command {
        let mut command = project.command(&format!("{arguments} --executor slurm --format json"));
        self.reach(&mut command).stdout(Stdio::piped());
        command
    }

    /// How many tasks have ended in this state.
    fn ended(&self, state: &str) -> usize {
        let log = std::fs::read_to_string(self.home.path("jobs.log")).unwrap_or_default();
        log.matches(&format!("JobState={state}")).count()
    }
}

impl Drop for Slurm {
    fn drop(&mut self) {
        self.ask("scancel --partition=main");
        for daemon in self.daemons.iter_mut().rev() {
            _ = Command::new("kill").arg(daemon.id().to_string()).status();
            _ = daemon.wait();
        }
    }
}

const OTHER_JOBS: &str = r#"
use std.cells
use std.technologies
cell bit extends sram6t { technology = illustrative }
program graph {
    period = 1 ms
    buffer raw { memory = M, size = 8 B }, buffer out { memory = M, size = 8 B }
    task sum { program = p, reads raw { file = "in.txt" }, writes out }
    schedule only { run sum { time = 1 ms } }
}
core dsp { isa = armv7, array M { cell = bit, size = 16 B } }
system tasks { core = dsp, program = graph }
"#;

const JUDGED: &str = r#"cell c { ser = 1 FIT }
core k { isa = armv7, clock = 1 GHz, cell = c, registers RF { entries = 32, width = 32 bit } }
program p { sources = ["main.c"], tolerance { relative = 50% } }
system s { core = k, program = p, campaign { margin = 10%, software = mutants } }
core cached { isa = armv7, clock = 1 GHz, cell = c, cache L1D { holds = data, size = 1 KiB } }
system variables { core = cached, program = p, campaign { margin = 10%, method = variables } }
system emulated extends variables { campaign { method = cache_emulator } }"#;

const PRINTS: &str = r#"#include <stdio.h>
int sum;
int main(void) { for (int i = 0; i < 300; i++) sum += i; return printf("%d\n", sum) < 0; }"#;

/// Slurm looks at time limits twice a minute, so the wait for that goes on beside the other checks.
#[test]
fn a_cluster_runs_every_shard() {
    std::thread::scope(|scope| {
        scope.spawn(a_task_that_runs_out_of_time_is_submitted_again);
        results_are_the_local_ones_and_no_task_is_left_behind();
    });
}

fn a_task_that_runs_out_of_time_is_submitted_again() {
    let (slurm, project) = (Slurm::start(), jobs::project());
    let hang_once = r#"mkdir "$0.used" 2>/dev/null && printf '#!/bin/sh\nexec sleep 200\n' >task.sh; exec sbatch "$@""#;
    let mut command = slurm.syra(&project, "analyze m.syra --max-tasks 1 --time-limit 5");
    let run = command.env("PATH", project.wrap_tool("sbatch", hang_once)).spawn().unwrap();
    let running = || slurm.ask("squeue --noheader --states=RUNNING --format=%A");
    wait_until("the task runs", || !running().is_empty());
    slurm.ask(&format!("scontrol update JobId={} EndTime=now+3", running()));
    wait_until("Slurm ends it", || slurm.ended("TIMEOUT") == 1);
    wait_until("another task has done its work", || slurm.ended("COMPLETED") >= 1);
    let found: Value = serde_json::from_slice(&run.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(found["systems"], project.json("analyze m.syra --cache local")["systems"]);
}

/// One Slurm serves every part, since starting it takes a while.
fn results_are_the_local_ones_and_no_task_is_left_behind() {
    let (slurm, project) = (Slurm::start(), jobs::project());
    project.write("m.syra", jobs::MODEL.replace("margin = 10%", "margin = 10%, precision = 30%") + OTHER_JOBS);
    let expected = project.json("validate m.syra --cache local");
    let run = slurm.syra(&project, "validate m.syra --max-tasks 3 --account team --time-limit 5").spawn().unwrap();
    wait_until("a task waits, and is cancelled", || {
        let tasks = slurm.ask("squeue --noheader --array --states=PENDING,RUNNING --format=%i");
        assert!(tasks.lines().count() <= 3);
        tasks.lines().next().inspect(|task| _ = slurm.ask(&format!("scancel {task}")));
        slurm.ask("squeue --noheader --states=CANCELLED --format=%a,%l").contains("team,5:00")
    });
    let found: Value = serde_json::from_slice(&run.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!(found["systems"], expected["systems"]);
    let layers = Vec::from_iter(items(&found["jobs"]).iter().map(|job| job["layer"].as_str().unwrap()));
    assert_eq!(layers, ["build", "hardware", "hardware", "cell", "software"]);
    wait_until("three tasks of each kind of job, and one of the smallest, have ended", || {
        slurm.ended("COMPLETED") >= 10
    });

    // A tolerance changes how the tasks must judge a run.
    let judged = Project::new(&[("m.syra", JUDGED), ("main.c", PRINTS)]);
    for (command, tasks) in [
        ("analyze m.syra --system s", 3),
        ("validate m.syra --system s --faults permanent", 2),
        ("analyze m.syra --system variables", 1),
        ("analyze m.syra --system emulated", 1),
    ] {
        let (before, local) = (slurm.ended("COMPLETED"), judged.json(&format!("{command} --cache local")));
        let found = finish(&mut slurm.syra(&judged, &format!("{command} --max-tasks 2")));
        let found: Value = serde_json::from_str(&found.stdout).expect(&found.stderr);
        let figures = |output: &Value| {
            [&output["systems"][0]["arrays"], &output["systems"][0]["methods"][0]["arrays"]].map(Value::clone)
        };
        assert!(figures(&found) == figures(&local) && figures(&local).iter().any(Value::is_array));
        wait_until("its tasks have ended", || slurm.ended("COMPLETED") >= before + tasks);
    }

    project.edit("m.syra", "4 KiB", "8 KiB");
    let queued = || slurm.ask("squeue --noheader --states=PENDING,RUNNING");
    for (name, signal) in [("-INT", 2), ("-TERM", 15)] {
        let mut command = slurm.syra(&project, "analyze m.syra --partition closed --max-tasks 2");
        let said = std::fs::File::create(project.path("said")).unwrap();
        let mut waiting = command.env("SBATCH_WAIT", "1").stderr(said).spawn().unwrap();
        wait_until("it says why they wait", || project.read("said").contains("pending: PartitionDown"));
        let job = slurm.ask("squeue --noheader --format=%j");
        slurm.ask(&format!("scontrol hold jobname={job}"));
        wait_until("it says that they are held", || project.read("said").contains("Slurm holds tasks"));
        slurm.ask(project.read("said").split('`').nth(1).unwrap());
        assert!(!slurm.ask("squeue --noheader --format=%r").contains("Held"), "{}", project.read("said"));
        finish(Command::new("kill").args([name, &waiting.id().to_string()])).fails(0, &[]);
        assert_eq!((waiting.wait().unwrap().signal(), queued()), (Some(signal), String::new()));
    }

    let stored = store::entries(&project);
    finish(&mut slurm.syra(&project, "analyze m.syra --partition absent"))
        .fails(4, &["Slurm refused the job", "invalid partition"]);
    finish(&mut slurm.syra(&project, "analyze m.syra --time-limit 60 --max-tasks 2"))
        .fails(4, &["would never start the tasks"]);
    // With this variable a task only lists its libraries, and computes nothing.
    let mut broken = slurm.syra(&project, "analyze m.syra --max-tasks 1");
    broken.env("PATH", project.wrap_tool("sbatch", r#"exec sbatch --export=ALL,LD_TRACE_LOADED_OBJECTS=1 "$@""#));
    finish(&mut broken).fails(4, &["after 3 rounds that finished none", "libc.so"]);
    assert_eq!((store::entries(&project), queued()), (stored, String::new()));
    assert_eq!(std::fs::read_dir(project.path("store/slurm")).unwrap().count(), 0);
}

/// These need Slurm's accounting, so stand-ins give the answers.
#[test]
fn hopeless_tasks_are_cancelled_on_the_cluster_that_got_them() {
    let project = jobs::project();
    let log = r#"echo "${0##*/} $SLURM_CLUSTERS" >>"${0%/*}/calls""#;
    for (tool, answer) in [("sbatch", ""), ("scancel", ""), ("scontrol", "echo MaxArraySize = 9")] {
        project.wrap_tool(tool, &format!("{log}\n{answer}"));
    }
    let path = project.wrap_tool("squeue", &format!("{log}\necho 'CLUSTER: east'; echo \"PENDING|$REASON\""));
    let sentence = "Job's account not permitted to use this partition (main allows a not b)";
    for reason in ["AccountNotAllowed", "QOSNotAllowed", "QOSMinGRES", "MaxMemPerLimit", "AssocMaxMemPerJob", sentence]
    {
        project.write("bin/calls", "");
        let mut command = project.command("analyze m.syra --executor slurm --max-tasks 1");
        finish(command.env("PATH", &path).env("REASON", reason).env("SBATCH_CLUSTERS", "east,west"))
            .fails(4, &["would never start the tasks", reason.split(' ').next().unwrap()]);
        assert_eq!(project.read("bin/calls"), "scontrol east\nsbatch east,west\nsqueue east,west\nscancel east,west\n");
    }
}
