//! What the subcommands share: reading a model, running its jobs, and printing.

use std::io::{ErrorKind, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use clap::Args;

use super::init::OrStarter;
use super::lookout::Lookout;
use super::progress::Bar;
use super::{Format, Options, Outcome, Status};
use crate::analysis::Solved;
use crate::diagnostic::{Diagnostic, Style, closest};
use crate::driver::{self, Onlooker};
use crate::jobs::{Effort, Runner, Store};
use crate::lower;
use crate::model::{self, Database, Db, Declaration, Kind, Snapshot, SourceFile};
use crate::report::{self, Report};
use crate::session::{Failure, Log, Session};

/// A model file, and which of its systems to take.
#[derive(Args)]
pub struct Target {
    /// The model [default: model.syra, if there is one]
    #[arg(or_starter())]
    pub file: PathBuf,
    /// Take only this system; may be repeated [default: every system in the file]
    #[arg(long = "system", value_name = "NAME")]
    pub systems: Vec<String>,
    /// See [`Session::explores`].
    #[arg(skip)]
    pub explores: bool,
    /// Whether the command prints the systems' figures, so that Ctrl-C prints them as far as they are known.
    #[arg(skip)]
    pub analyses: bool,
}

/// The results of one command for each system, and the jobs behind them.
pub struct Results<T> {
    pub systems: Vec<T>,
    pub log: Log,
}

impl Target {
    /// Checks the file, and asks `question` of each chosen system.
    pub fn ask<T>(
        &self,
        options: &Options,
        question: impl FnMut(&mut Session, &Database, Declaration, &Bar) -> Result<T, Failure>,
    ) -> Outcome<Results<T>> {
        let (db, mut session) = (Database::default(), Session::new(options.runner()?));
        let systems = self.ask_in(options, &db, &mut session, question);
        let log = session.take_log();
        log.warnings.iter().for_each(|warning| show(&db, warning));
        Ok(Results { systems: systems?, log })
    }

    /// Leaves the log in the session.
    pub fn ask_in<T>(
        &self,
        options: &Options,
        db: &Database,
        session: &mut Session,
        mut question: impl FnMut(&mut Session, &Database, Declaration, &Bar) -> Result<T, Failure>,
    ) -> Outcome<Vec<T>> {
        session.explores = self.explores;
        let file = db.file(&self.file);
        show_all(db, model::diagnostics(db, file))?;
        session.provenance.add_models(db, file);
        let systems = self.chosen(db, file)?;
        // Every plan is checked before the first job starts.
        let problems = systems.iter().filter_map(|&system| crate::methods::planning_problem(db, system));
        show_all(db, &Vec::from_iter(problems.take(1).map(|problem| lower::locate(db, problem))))?;
        let answers = {
            let bar = Bar::new();
            let lookout = Lookout {
                onlooker: Onlooker::new(Snapshot::of(db, file), &session.runner),
                systems: systems.iter().map(|system| system.name(db).into()).collect(),
                bar: &bar,
                analysis: self.analyses.then_some(options),
            };
            lookout.beside(|turn_to| {
                let each = systems.into_iter().enumerate().inspect(|(index, _)| turn_to(*index));
                each.map(|(_, system)| question(session, db, system, &bar)).collect::<Result<_, _>>()
            })
        };
        answers.map_err(|failure| fail(db, failure))
    }

    /// Solves each chosen system, and passes it through `then`.
    pub fn solve<T>(
        &self,
        options: &Options,
        mut then: impl FnMut(Solved, &Database, &Bar) -> Result<T, Failure>,
    ) -> Outcome<Results<T>> {
        self.ask(options, |session, db, system, bar| {
            let mut solved = driver::solve(session, db, system, Effort::Run(bar))?;
            // Only a page draws the call graph.
            if options.format == Format::Html {
                let calls = driver::calls(session, db, system, &solved, Effort::Run(bar))?;
                Arc::make_mut(&mut solved.metrics).flow.add_calls(&calls);
            }
            then(solved, db, bar)
        })
    }

    /// Asks a question that may not apply to every system of a file, as one about a mode does not. Unless systems
    /// were chosen by name, those that refuse it are passed over with a warning, as long as one answers.
    pub fn question<T>(
        &self,
        options: &Options,
        question: impl Fn(&Solved, &Database) -> Result<T, lower::Problem>,
    ) -> Outcome<Results<T>> {
        let Results { systems: replies, log } = self.solve(options, |solved, db, _| {
            let explain =
                |it: lower::Problem| (it.message.clone(), db.render(&lower::locate(db, &it), Style::of_stderr()));
            Ok(question(&solved, db).map_err(explain))
        })?;
        let mut refusals = replies.iter().filter_map(|reply| reply.as_ref().err());
        if (!self.systems.is_empty() || replies.iter().all(Result::is_err))
            && let Some((_, whole)) = refusals.next()
        {
            tell(whole);
            return Err(Status::WrongInput);
        }
        refusals.for_each(|(cause, _)| tell(&format!("warning: left out: {}\n", cause.replace(char::is_control, "?"))));
        Ok(Results { systems: replies.into_iter().flatten().collect(), log })
    }

    fn chosen<'db>(&self, db: &'db Database, file: SourceFile) -> Outcome<Vec<Declaration<'db>>> {
        let (all, path) = (model::declarations(db, file, Kind::System), self.file.display());
        if all.is_empty() {
            let fix = "add one: `system name { core = …, program = … }`; imported systems are not analysed";
            return Err(Status::WrongInput.because(format!("`{path}` declares no system"), fix));
        }
        let names: Vec<&str> = all.iter().map(|system| system.name(db)).collect();
        if let Some(unknown) = self.systems.iter().find(|name| !names.contains(&name.as_str())) {
            let fix = match closest(unknown, names.iter().copied()) {
                Some(name) => format!("did you mean `{name}`?"),
                None => format!("its systems are {}", names.join(", ")),
            };
            return Err(Status::WrongInput.because(format!("`{path}` has no system `{unknown}`"), fix));
        }
        let wanted =
            |system: &Declaration| self.systems.is_empty() || self.systems.iter().any(|it| it == system.name(db));
        Ok(all.iter().copied().filter(wanted).collect())
    }
}

impl Options {
    pub fn runner(&self) -> Outcome<Runner> {
        let store = self.cache.clone().map(Store::at).or_else(Store::of_user);
        let store = store
            .ok_or_else(|| Status::Failed.because("this user has no cache folder", "name one with `--cache DIR`"))?;
        Ok(Runner::new(store, self.cluster.cluster()?))
    }

    pub fn print(&self, report: &dyn Report, log: Option<&Log>) -> Outcome {
        print(&match self.format {
            Format::Text => report::text(report, log),
            Format::Json => report::json(report, log),
            Format::Csv => report::csv(report, log),
            Format::Html => report::html(report, log),
        })
    }
}

/// Writes results. A reader that has gone, as `head` does, is no error.
pub fn print(text: &str) -> Outcome {
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Status::Failed.because(format!("cannot write the results: {error}"), "check where they are sent"))
        }
        _ => Ok(()),
    }
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn tell(text: &str) {
    _ = std::io::stderr().write_all(text.as_bytes());
}

pub fn show(db: &Database, diagnostic: &Diagnostic) {
    tell(&format!("{}\n", db.render(diagnostic, Style::of_stderr())));
}

/// Fails if any of them is an error.
pub fn show_all(db: &Database, diagnostics: &[Diagnostic]) -> Outcome {
    diagnostics.iter().for_each(|diagnostic| show(db, diagnostic));
    if diagnostics.iter().any(Diagnostic::is_error) { Err(Status::WrongInput) } else { Ok(()) }
}

pub fn fail(db: &Database, failure: Failure) -> Status {
    if let Failure::Input(diagnostic) | Failure::Job(diagnostic) = &failure {
        show(db, diagnostic);
    }
    match failure {
        Failure::Unchecked | Failure::Input(_) => Status::WrongInput,
        Failure::Job(_) | Failure::NotStored | Failure::Stopped => Status::Failed,
    }
}

pub fn write_file(path: &Path, content: &[u8]) -> Outcome {
    let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    let mut options = std::fs::OpenOptions::new();
    // Emulators refuse a program that is not marked executable.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, if content.starts_with(b"\x7fELF") { 0o777 } else { 0o666 });
    let write = |()| options.write(true).create(true).truncate(true).open(path)?.write_all(content);
    folder.and_then(write).map_err(|error| {
        Status::Failed.because(format!("cannot write `{}`: {error}", path.display()), "choose another `--out` folder")
    })
}

/// A name from a model as one file name. Different names stay different.
pub fn file_name(name: &str) -> String {
    let allowed = if name.starts_with('.') { "_-" } else { "_-." };
    let escape = |character: char| match character.is_alphanumeric() || allowed.contains(character) {
        true => character.to_string(),
        false => character.to_string().bytes().map(|byte| format!("%{byte:02X}")).collect(),
    };
    name.chars().map(escape).collect()
}

/// The program chooses the name, and must not choose a place outside the folder.
pub fn inside(name: &str) -> PathBuf {
    let step = |component| match component {
        Component::Normal(part) => Some(part),
        Component::ParentDir => Some("%2E%2E".as_ref()),
        _ => None,
    };
    Path::new(name).components().filter_map(step).collect()
}
