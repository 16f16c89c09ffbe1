//! The salsa queries from a system and its jobs' results to its factor graph.

use std::sync::Arc;

use super::tabulate::{Estimate, Findings, tabulate};
use super::{Network, Problem, Watch};
use crate::model::{self, Db, Declaration};
use crate::radiation::BySource;

/// What a system's methods measured. It never changes: other jobs make another input.
#[salsa::input]
pub struct Measurement {
    pub findings: Arc<dyn Findings>,
}

/// The results of all of a system's jobs.
#[salsa::interned]
pub struct JobResults<'db> {
    /// The rate of each array's cell, in FIT per bit. That for atmospheric neutrons is at New York sea level.
    #[returns(deref)]
    pub rates: Vec<BySource>,
    #[returns(deref)]
    pub estimates: Vec<Estimate>,
    #[returns(copy)]
    pub measurement: Option<Measurement>,
    /// What the checks of the run found.
    #[returns(copy)]
    pub checks: Option<Measurement>,
}

/// A system's tables and its factor graph. `None` if the system has errors.
#[salsa::tracked]
pub fn network_of<'db>(
    db: &'db dyn Db,
    system: Declaration<'db>,
    results: JobResults<'db>,
) -> Option<Result<Arc<Network>, Problem>> {
    let findings = [results.measurement(db), results.checks(db)]
        .map(|it| it.map_or(&() as &dyn Findings, |it| &**it.findings(db)));
    let tables = tabulate(model::system(db, system)?, results.rates(db), results.estimates(db), findings);
    Some(tables.and_then(|tables| Network::new(Arc::new(tables), &Watch::default())).map(Arc::new))
}
