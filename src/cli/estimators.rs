//! `syra compare` and `syra variables`. Both take each system under a method that it may not have chosen.

use std::path::Path;

use clap::Args;

use super::context::{Results, Target, show};
use super::progress::Bar;
use super::{Options, Outcome, Status};
use crate::analysis::{Comparison, Failure, METHODS, Session, VariableStudy};
use crate::diagnostic::{Code, Diagnostic};
use crate::model::{self, Database, Db, Declaration, Kind};
use crate::report::{Comparisons, VariableStudies};
use crate::syntax::quote;

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    target: Target,
}

#[derive(Args)]
pub struct Variables {
    #[command(flatten)]
    target: Target,
}

impl Compare {
    pub fn run(self, options: &Options) -> Outcome {
        let compare =
            |session: &mut Session, db: &Database, system: Declaration, variants: &[Declaration], bar: &Bar| {
                session.compare(db, system, variants, bar)
            };
        print_comparisons(options, ask_variants(&self.target, options, METHODS, compare)?)
    }
}

impl Variables {
    pub fn run(self, options: &Options) -> Outcome {
        let study = |session: &mut Session, db: &Database, system: Declaration, variants: &[Declaration], bar: &Bar| {
            let each = system.cases(db).into_iter().zip(variants[0].cases(db));
            each.map(|(case, variant)| {
                Ok(VariableStudy { name: case.name(db), ..session.study_variables(db, variant.declaration, bar)? })
            })
            .collect::<Result<Vec<_>, Failure>>()
        };
        let results =
            ask_variants(&self.target, options, &[("variables", "method = variables, software = replay")], study)?;
        options.print(&VariableStudies(&results.systems.concat()), Some(&results.jobs))
    }
}

pub fn print_comparisons(options: &Options, results: Results<Option<Comparison>>) -> Outcome {
    let systems: Vec<_> = results.systems.into_iter().flatten().collect();
    if systems.is_empty() {
        return Err(nothing_to_inject());
    }
    options.print(&Comparisons(&systems), Some(&results.jobs))
}

pub fn nothing_to_inject() -> Status {
    let fix = "give the program `sources` or a `binary`; the core needs an ISA with a decoder, and `registers`, a `store_queue` or a `cache`";
    Status::WrongInput.because("there is nothing to inject faults into", fix)
}

/// Extends each system once for each method, in a model that exists only in memory, so a variant is checked and lowered
/// just as if the user had written it.
fn ask_variants<T>(
    target: &Target,
    options: &Options,
    methods: &[(&str, &str)],
    question: impl Fn(&mut Session, &Database, Declaration, &[Declaration], &Bar) -> Result<T, Failure>,
) -> Outcome<Results<T>> {
    let (mut db, mut session) = (Database::default(), Session::new(options.store()?));
    let (file, variant) = (db.file(&target.file), |system: &str, method: &str| format!("{system} by {method}"));
    let path = file.path(&db).to_path_buf();
    let mut text = format!("use {}\n", quote(&path.file_name().unwrap_or_default().to_string_lossy()));
    for system in model::declarations(&db, file, Kind::System).into_iter().map(|system| system.name(&db)) {
        for (method, fields) in methods {
            text += &format!(
                "system {} extends {} {{ campaign {{ {fields} }} }}\n",
                quote(&variant(system, method)),
                quote(system)
            );
        }
    }
    let variants = db.set_text(&path.with_file_name("(methods)"), &text);
    let systems = target.ask_in(&db, &mut session, |session, db, system, bar| {
        let named =
            |(method, _): &(&str, &str)| Declaration::new(db, variants, Kind::System, variant(system.name(db), method));
        let answer = question(session, db, system, &Vec::from_iter(methods.iter().map(named)), bar);
        answer.map_err(|failure| blame_original(db, failure, system, variants.path(db)))
    });
    let log = session.take_log();
    log.warnings.iter().for_each(|warning| show(&db, warning));
    Ok(Results { systems: systems?, jobs: log.jobs })
}

/// The user has never seen the file of `variants`, so a problem there is shown at the system that they wrote.
fn blame_original(db: &dyn Db, failure: Failure, system: Declaration, variants: &Path) -> Failure {
    let own = model::locate(db, &system.origin(db), &[]);
    match failure {
        Failure::Unchecked => {
            let cause = format!("`{}` can be analysed by its own `method` alone", system.name(db));
            let fix = "give the program `sources` or a `binary`, and the core an ISA with a decoder";
            Failure::Input(Diagnostic::new(Code::CannotMeasure, cause, fix).at(own).into())
        }
        Failure::Input(problem) => {
            Failure::Input(problem.map_places(|it| if *it.file == *variants { &own } else { it }.clone()).into())
        }
        other => other,
    }
}
