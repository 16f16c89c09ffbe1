//! The command line. Each subcommand has a file of its own.

mod analyze;
mod cache;
mod cell;
mod check;
mod cluster;
mod completions;
mod context;
mod diagnose;
mod doctor;
mod emit;
mod estimators;
mod explain;
mod explore;
mod faults;
mod fmeda;
mod fmt;
mod gdb;
mod init;
mod isa;
mod lookout;
mod lsp;
mod progress;
mod replay;
mod run;
mod solve;
mod validate;
mod values;
mod watch;

use std::num::NonZeroU16;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand, ValueEnum};

/// A compiler for soft-error reliability: from a model and a real program to AVF and FIT.
#[derive(Parser)]
#[command(name = "syra", version, after_help = EXIT_STATUSES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

const EXIT_STATUSES: &str = "Exit status: 0 done, 1 the input is wrong, 2 the command line is wrong, \
                             3 a `require` is not met, 4 a tool or job failed.";

#[derive(Subcommand)]
enum Command {
    /// Report the errors and warnings of models, without simulating anything
    Check(check::Check),
    /// Give the AVF, FIT and MTTF of each system
    Analyze(analyze::Analyze),
    /// Run each system's program with no fault
    Run(run::Run),
    /// Set the estimate beside plain fault injection
    Validate(validate::Validate),
    /// Set every estimation method beside plain fault injection
    Compare(estimators::Compare),
    /// Estimate silent corruption from faults in each variable, and rank the programs
    Variables(estimators::Variables),
    /// List the sampled faults, each with its outcome
    Faults(faults::Faults),
    /// Tell the story of one sampled fault, or hand it to gdb
    Replay(replay::Replay),
    /// Give the critical charges and rates of the file's cells
    Cell(cell::Cell),
    /// Rank the causes of a failure, or say what follows if a part fails
    Diagnose(diagnose::Diagnose),
    /// Find the best protections for their cost
    Explore(explore::Explore),
    /// Give an FMEDA table, with the single-point fault metric
    Fmeda(fmeda::Fmeda),
    /// Write each system's factor graph and jobs as files that other tools run
    Emit(emit::Emit),
    /// Give every marginal of a BIF or UAI network
    Solve(solve::Solve),
    /// Show the job store, or prune it
    Cache(cache::Cache),
    /// One task of a Slurm job array
    #[command(hide = true)]
    Task(cluster::Task),
    /// Show what a flipped bit makes of each instruction of an ISA
    Isa(isa::Isa),
    /// Write a starter model
    Init(init::Init),
    /// Put models in the standard layout
    Fmt(fmt::Fmt),
    /// Say what an error or warning code means
    Explain(explain::Explain),
    /// Show which outside tools are found
    Doctor(doctor::Doctor),
    /// Serve an editor, over the Language Server Protocol
    Lsp(lsp::Lsp),
    /// Print the script that completes syra's commands in a shell
    Completions(completions::Completions),
}

#[derive(Args)]
#[command(next_help_heading = "Common options")]
struct Options {
    /// The form of the results
    #[arg(long, global = true, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// How many threads to use [default: one for each core]
    #[arg(long, short, global = true, value_name = "N")]
    jobs: Option<NonZeroU16>,
    /// The folder of stored results [default: `syra` in the user's cache folder]
    #[arg(long, global = true, value_name = "DIR")]
    cache: Option<PathBuf>,
    #[command(flatten)]
    cluster: cluster::ClusterOptions,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    Text,
    Json,
    Csv,
    Html,
}

/// Why a command did not simply succeed. Whoever returns one has already told the user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    WrongInput = 1,
    WrongCommandLine = 2,
    NotMet = 3,
    Failed = 4,
}

type Outcome<T = ()> = Result<T, Status>;

impl Status {
    /// Tells the user of a problem that has no place in a model.
    fn because(self, cause: impl std::fmt::Display, fix: impl std::fmt::Display) -> Self {
        context::tell(&format!("error: {cause}\n  help: {fix}\n"));
        self
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let Cli { command, options } = Cli::parse();
    let outcome = start_threads(&options).and_then(|()| match command {
        Command::Check(command) => command.run(&options),
        Command::Analyze(command) => command.run(&options),
        Command::Run(command) => command.run(&options),
        Command::Validate(command) => command.run(&options),
        Command::Diagnose(command) => command.run(&options),
        Command::Explore(command) => command.run(&options),
        Command::Fmeda(command) => command.run(&options),
        Command::Emit(command) => command.run(&options),
        Command::Solve(command) => command.run(&options),
        Command::Compare(command) => command.run(&options),
        Command::Variables(command) => command.run(&options),
        Command::Faults(command) => command.run(&options),
        Command::Replay(command) => command.run(&options),
        Command::Cell(command) => command.run(&options),
        Command::Cache(command) => command.run(&options),
        Command::Task(command) => command.run(&options),
        Command::Isa(command) => command.run(&options),
        Command::Init(command) => command.run(&options),
        Command::Fmt(command) => command.run(),
        Command::Explain(command) => command.run(),
        Command::Doctor(doctor) => doctor.run(&options),
        Command::Lsp(command) => command.run(&options),
        Command::Completions(command) => command.run(),
    });
    outcome.map_or_else(|status| ExitCode::from(status as u8), |()| ExitCode::SUCCESS)
}

fn start_threads(options: &Options) -> Outcome {
    let Some(jobs) = options.jobs else { return Ok(()) };
    let started = rayon::ThreadPoolBuilder::new().num_threads(jobs.get().into()).build_global();
    started.map_err(|error| Status::Failed.because(format!("cannot start {jobs} threads: {error}"), "lower `--jobs`"))
}
