//! Declarations, and the checked values of each.

use std::sync::Arc;

use super::{
    Campaign, Cell, Db, Environment, Isa, Kind, Origin, Program, Software, SourceFile, System, check, outline,
};

/// A declaration, as the key of a query.
#[salsa::interned(debug, constructor = under)]
pub struct Declaration<'db> {
    #[returns(copy)]
    pub file: SourceFile,
    #[returns(copy)]
    pub kind: Kind,
    #[returns(deref)]
    pub name: String,
    /// Makes a system the one that runs only this workload of its program.
    #[returns(copy)]
    pub workload: Option<usize>,
    /// Makes a system one that is measured this way, whatever its `campaign` says.
    #[returns(copy)]
    pub method: Option<MethodChoice>,
}

/// A method's name, and the fields of `campaign` that choose it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MethodChoice {
    pub name: &'static str,
    pub method: &'static str,
    pub software: Software,
}

/// A system under one workload.
#[derive(Clone, Copy)]
pub struct Case<'db> {
    pub declaration: Declaration<'db>,
    /// `None` if the program lists no workloads.
    pub workload: Option<&'db str>,
    /// Of the time.
    pub share: f64,
}

impl Case<'_> {
    /// What it is called where each workload has results of its own.
    pub fn name(&self, db: &dyn Db) -> String {
        let system = self.declaration.name(db);
        self.workload.map_or(system.to_owned(), |workload| format!("{system}.{workload}"))
    }
}

impl<'db> Declaration<'db> {
    pub fn new(db: &'db dyn Db, file: SourceFile, kind: Kind, name: impl AsRef<str>) -> Self {
        Self::under(db, file, kind, name.as_ref(), None, None)
    }

    /// This system, measured by another method.
    pub fn by(self, db: &'db dyn Db, method: MethodChoice) -> Self {
        Self::under(db, self.file(db), self.kind(db), self.name(db), self.workload(db), Some(method))
    }

    /// One for each workload of this system's program, or else the system as it is.
    pub fn cases(self, db: &'db dyn Db) -> Vec<Case<'db>> {
        let workloads = system(db, self).map_or(&[][..], |system| &system.program.workloads);
        let total: f64 = workloads.iter().map(|workload| workload.weight).sum();
        let each = workloads.iter().enumerate().map(|(index, workload)| Case {
            declaration: Self::under(db, self.file(db), self.kind(db), self.name(db), Some(index), self.method(db)),
            workload: Some(&workload.name),
            share: workload.weight / total,
        });
        each.chain(workloads.is_empty().then_some(Case { declaration: self, workload: None, share: 1.0 })).collect()
    }

    pub fn of(db: &'db dyn Db, origin: &Origin) -> Self {
        Self::new(db, db.file(&origin.file), origin.kind, origin.name.as_str())
    }

    pub fn origin(self, db: &'db dyn Db) -> Origin {
        Origin { file: self.file(db).path(db).clone(), kind: self.kind(db), name: self.name(db).to_owned() }
    }
}

/// The file's own declarations of a kind, in the order written.
pub fn declarations(db: &dyn Db, file: SourceFile, kind: Kind) -> Vec<Declaration<'_>> {
    let of_kind = outline::index(db, file).declarations.iter().filter(|(other, _)| *other == kind);
    of_kind.map(|(_, name)| Declaration::new(db, file, kind, &**name)).collect()
}

/// The checked system, unless it or something that it uses has an error.
#[salsa::tracked(returns(as_ref))]
pub fn system<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Option<Arc<System>> {
    let whole = Declaration::new(db, declaration.file(db), declaration.kind(db), declaration.name(db));
    let mut system = check::checked_system(db, whole).value.clone()?;
    if let Some(MethodChoice { method, software, .. }) = declaration.method(db) {
        Arc::make_mut(&mut system).campaign = Campaign { method, software, ..system.campaign };
    }
    if let Some(index) = declaration.workload(db) {
        let code = Some(system.program.workloads.get(index)?.code.clone());
        let program = Program { code, workloads: Vec::new(), ..Program::clone(&system.program) };
        Arc::make_mut(&mut system).program = Arc::new(program);
    }
    Some(system)
}

/// The checked cell, unless it has an error or is only a base for others.
pub fn cell<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Option<&'db Arc<Cell>> {
    check::cell(db, declaration).value.as_ref()
}

/// The checked environment, unless it has an error.
pub fn environment<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Option<&'db Arc<Environment>> {
    check::environment(db, declaration).value.as_ref()
}

/// The checked ISA, unless it has an error.
pub fn isa<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Option<&'db Arc<Isa>> {
    check::isa(db, declaration).value.as_ref()
}
