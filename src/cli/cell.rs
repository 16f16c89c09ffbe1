//! `syra cell`, and the netlists of `syra emit`.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;

use super::context::{fail, file_name, show, show_all, tell};
use super::init::OrStarter;
use super::progress::Bar;
use super::{Options, Outcome, Status};
use crate::diagnostic::closest;
use crate::driver;
use crate::jobs::Effort;
use crate::model::{self, Database, Db, Kind, SourceFile};
use crate::report::Cells;
use crate::session::{Failure, Session};

#[derive(Args)]
pub struct Cell {
    /// The model [default: model.syra, if there is one]
    #[arg(or_starter())]
    file: PathBuf,
    /// Take only this cell; may be repeated [default: every cell in the file]
    #[arg(long = "cell", value_name = "NAME")]
    cells: Vec<String>,
}

impl Cell {
    pub fn run(self, options: &Options) -> Outcome {
        let (db, mut session) = (Database::default(), Session::new(options.runner()?));
        let file = db.file(&self.file);
        show_all(&db, model::diagnostics(&db, file))?;
        session.provenance.add_models(&db, file);
        let cells = self.chosen(&db, file)?;
        let places = model::declarations(&db, file, Kind::Environment);
        let places = Vec::from_iter(places.into_iter().filter_map(|it| Some(&**model::environment(&db, it)?)));
        let figures: Result<Vec<_>, _> = {
            let bar = Bar::new();
            cells
                .iter()
                .map(|cell| driver::characterise(&mut session, &db, (cell, &places), Effort::Run(&bar)))
                .collect()
        };
        let log = session.take_log();
        log.warnings.iter().for_each(|warning| show(&db, warning));
        options.print(&Cells(&figures.map_err(|failure| fail(&db, failure))?), Some(&log))
    }

    fn chosen<'db>(&self, db: &'db Database, file: SourceFile) -> Outcome<Vec<&'db Arc<model::Cell>>> {
        let (mut declared, path) = (model::declarations(db, file, Kind::Cell), self.file.display());
        if let Some(unknown) = self.cells.iter().find(|name| declared.iter().all(|cell| cell.name(db) != *name)) {
            let meant = closest(unknown, declared.iter().map(|cell| cell.name(db)));
            let fix = meant
                .map_or("name a cell that the file itself declares".into(), |name| format!("did you mean `{name}`?"));
            return Err(Status::WrongInput.because(format!("`{path}` has no cell `{unknown}`"), fix));
        }
        declared.retain(|cell| self.cells.is_empty() || self.cells.iter().any(|name| name == cell.name(db)));
        for base in declared.iter().filter(|&&cell| model::cell(db, cell).is_none()) {
            tell(&format!("note: `{}` is left out, since it has no `technology`\n", base.name(db).escape_debug()));
        }
        let cells: Vec<_> = declared.into_iter().filter_map(|cell| model::cell(db, cell)).collect();
        if cells.is_empty() {
            let fix = "add one: `cell name extends sram6t { technology = … }`; imported cells are not reported";
            return Err(Status::WrongInput.because(format!("`{path}` declares no cell with a rate"), fix));
        }
        Ok(cells)
    }
}

/// Each netlist of some cells, under `cells/NAME/`.
pub fn netlist_files(
    session: &mut Session,
    db: &dyn Db,
    cells: &[Arc<model::Cell>],
) -> Result<Vec<(PathBuf, Vec<u8>)>, Failure> {
    let (bar, mut files) = (Bar::new(), Vec::new());
    for (index, cell) in cells.iter().enumerate().filter(|(index, cell)| !cells[..*index].contains(cell)) {
        // Cells of different files may share a name.
        let is_namesake = cells[..index].iter().any(|other| other.origin.name == cell.origin.name);
        let folder = file_name(&cell.origin.name) + &if is_namesake { format!(".{index}") } else { String::new() };
        for (name, content) in driver::netlists(session, db, cell, Effort::Run(&bar))? {
            let name = Vec::from_iter(name.split('.').map(file_name)).join(".");
            files.push((PathBuf::from_iter(["cells", &folder, &name]), content));
        }
    }
    Ok(files)
}
