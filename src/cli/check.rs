//! `syra check`.

use std::path::PathBuf;

use clap::Args;
use rustc_hash::FxHashSet;

use super::context::{show_all, tell};
use super::init::OrStarter;
use super::{Format, Options, Outcome};
use crate::diagnostic::Diagnostic;
use crate::model::{self, Database, Db};
use crate::report::{Located, Problems};

#[derive(Args)]
pub struct Check {
    /// The models [default: model.syra, if there is one]
    #[arg(or_starter(), value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Check {
    pub fn run(self, options: &Options) -> Outcome {
        let (db, mut found) = (Database::default(), Vec::new());
        for file in self.files.iter().map(|path| db.file(path)) {
            found.extend(model::diagnostics(&db, file).iter().cloned().chain(crate::methods::diagnostics(&db, file)));
        }
        // Files may share an import.
        let mut seen = FxHashSet::default();
        found.retain(|diagnostic| seen.insert(diagnostic.clone()));
        let outcome = show_all(&db, &found);
        if options.format != Format::Text {
            options.print(&Problems(found.iter().map(|it| Located::new(&db, it)).collect()), None)?;
        } else if !found.is_empty() {
            let errors = found.iter().filter(|it| Diagnostic::is_error(it)).count();
            let counted = |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
            tell(&format!("{}, {}\n", counted(errors, "error"), counted(found.len() - errors, "warning")));
        }
        outcome
    }
}
