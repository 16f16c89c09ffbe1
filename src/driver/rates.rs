//! The rate of each of a system's cells, from each source that its environment has.

use super::cells::{neutron_rate, notes};
use crate::lower::{Curve, Remark, Spectra};
use crate::model::Cell;
use crate::radiation::{BySource, Source};
use crate::session::{Failure, Request};

pub(super) struct CellRates {
    /// For each cell in FIT per bit, with atmospheric neutrons as at New York sea level.
    pub rates: Vec<BySource>,
    pub notes: Vec<String>,
}

pub(super) fn rates<'a>(request: &mut Request, cells: impl Iterator<Item = &'a Cell>) -> Result<CellRates, Failure> {
    let (db, system, mut remarks) = (request.db, request.system, Vec::new());
    let refuse = |problem: crate::lower::Problem| Failure::input(db, &problem);
    let spectra =
        Spectra::of(system.environment.as_deref(), &mut request.session.files, &mut remarks).map_err(refuse)?;
    let mut known: Vec<(&Cell, BySource)> = Vec::new();
    for cell in cells {
        if let Some(&same) = known.iter().find(|(other, _)| other.origin == cell.origin) {
            known.push(same);
            continue;
        }
        let curves = spectra.particles().map(|it| Curve::of(cell, it, &mut request.session.files, &mut remarks));
        let curves: Vec<Curve> = curves.filter_map(Result::transpose).collect::<Result<_, _>>().map_err(refuse)?;
        let (mut neutrons, others) = (None, spectra.rates(cell, &curves, &mut remarks));
        if !system.is_in_orbit() {
            neutrons = neutron_rate(request, cell)?.map(|ser| (Source::Neutrons, ser));
            remarks.extend(notes(request.session, cell).into_iter().map(Remark::Note));
        }
        known.push((cell, others.iter().chain(neutrons).collect()));
    }
    Ok(CellRates { rates: known.iter().map(|it| it.1).collect(), notes: request.session.tell(db, remarks) })
}
