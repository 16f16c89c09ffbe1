//! Runs the jobs of cells that are given as circuits.

use crate::analysis::{CellFigures, CircuitFigures, CurveFigures, PlaceFigures, StrikeFigures, SweepPoint};
use crate::circuit::{CircuitError, Rates, Strike};
use crate::jobs::Effort;
use crate::jobs::cell::{CellError, CellJob, RestJob};
use crate::lower::{self, Curve, Problem, Remark, Spectra};
use crate::model::{Cell, CellRate, Circuit, Conditions, Db, Environment, Origin};
use crate::radiation::{BySource, Particle, Source};
use crate::session::{Failure, Request, Session};

/// Who needs a cell's jobs, and what may be done for them.
#[derive(Clone, Copy)]
struct Asker<'a> {
    db: &'a dyn Db,
    cell: &'a Origin,
    /// The system, or else the cell itself.
    user: &'a str,
    effort: Effort<'a>,
}

/// A cell with its sweep, its curves, and its rates in some environments.
pub fn characterise(
    session: &mut Session,
    db: &dyn Db,
    (cell, places): (&Cell, &[&Environment]),
    effort: Effort,
) -> Result<CellFigures, Failure> {
    let mut figures = CellFigures::declared(cell);
    if let CellRate::Circuit(circuit) = &cell.rate {
        let asker = Asker { db, cell: &cell.origin, user: &cell.origin.name, effort };
        simulated(session, asker, circuit, &mut figures)?;
    }
    let mut remarks = Vec::from_iter(notes(session, cell).into_iter().map(Remark::Note));
    let refuse = |problem: Problem| Failure::input(db, &problem);
    let curves = Particle::ALL.into_iter().map(|it| Curve::of(cell, it, &mut session.files, &mut remarks));
    let curves: Vec<Curve> = curves.filter_map(Result::transpose).collect::<Result<_, _>>().map_err(refuse)?;
    for &place in places {
        let spectra = Spectra::of(Some(place), &mut session.files, &mut remarks).map_err(refuse)?;
        let neutrons = figures.ser.filter(|_| !place.is_orbit()).map(|ser| (Source::Neutrons, ser));
        let rates = BySource::from_iter(spectra.rates(cell, &curves, &mut remarks).iter().chain(neutrons));
        figures.environments.push(PlaceFigures::new(cell, place, rates.at(place.relative_flux)));
    }
    figures.curves = curves.iter().map(CurveFigures::of).collect();
    figures.notes = session.tell(db, remarks);
    Ok(figures)
}

fn simulated(session: &mut Session, asker: Asker, circuit: &Circuit, figures: &mut CellFigures) -> Result<(), Failure> {
    let (strikes, rates) = asker.simulate(session, circuit, circuit.conditions)?;
    let calibration = asker.calibration(session, circuit)?;
    let point = |conditions, rates| SweepPoint::new(conditions, rates, calibration.unwrap_or(1.0));
    let swept = circuit.sweep.iter().map(|&it| Ok(point(it, asker.simulate(session, circuit, it)?.1)));
    let sweep = swept.collect::<Result<_, Failure>>()?;
    let SweepPoint { ser, point } = point(circuit.conditions, rates);
    let process = &*circuit.process;
    figures.circuit = Some(CircuitFigures {
        technology: process.origin.name.clone(),
        tail_ps: process.tail_ps,
        nmos_collection_fc: process.nmos_collection_fc,
        pmos_collection_fc: process.pmos_collection_fc,
        point,
        calibration,
        sweep,
    });
    (figures.ser, figures.strikes) =
        (Some(ser), strikes.iter().flat_map(|it| StrikeFigures::of(it, process.tail_ps)).collect());
    Ok(())
}

/// What the result must say of a cell's SPICE files and its technology.
pub(super) fn notes(session: &mut Session, cell: &Cell) -> Vec<String> {
    let CellRate::Circuit(circuit) = &cell.rate else { return Vec::new() };
    let remarks =
        lower::cell_job(circuit, circuit.conditions, &mut session.files).map(|(_, it)| it).unwrap_or_default();
    let clause = |remark| match remark {
        Remark::Note(note) => note,
        Remark::Doubt(warning) => warning.message,
    };
    remarks.into_iter().map(|remark| format!("For the cell `{}`, {}.", cell.origin.name, clause(remark))).collect()
}

/// FIT per bit at New York sea level, for a cell of a system.
pub(super) fn neutron_rate(request: &mut Request, cell: &Cell) -> Result<Option<f64>, Failure> {
    let asker = Asker { db: request.db, cell: &cell.origin, user: &request.name, effort: request.effort };
    match &cell.rate {
        CellRate::Unstated => Ok(None),
        &CellRate::Known(ser) => Ok(Some(ser)),
        CellRate::Circuit(circuit) => {
            let ser = asker.simulate(request.session, circuit, circuit.conditions)?.1.ser;
            Ok(Some(ser * asker.calibration(request.session, circuit)?.unwrap_or(1.0)))
        }
    }
}

/// Each netlist that a cell's rate comes from, and each model that they load, with the name of its file. Only
/// the runs at rest are simulated.
pub fn netlists(
    session: &mut Session,
    db: &dyn Db,
    cell: &Cell,
    effort: Effort,
) -> Result<Vec<(String, Vec<u8>)>, Failure> {
    let CellRate::Circuit(circuit) = &cell.rate else { return Ok(Vec::new()) };
    let asker = Asker { db, cell: &cell.origin, user: &cell.origin.name, effort };
    let named = |it: &Conditions| format!("sweep-{}V-{}C-", it.volts, it.celsius);
    let swept = circuit.sweep.iter().map(|it| (named(it), &**circuit, *it));
    let measured = circuit.calibration.iter().map(|it| ("calibration-".into(), &it.circuit, it.circuit.conditions));
    let mut netlists = Vec::new();
    for (prefix, circuit, conditions) in
        [(String::new(), &**circuit, circuit.conditions)].into_iter().chain(swept).chain(measured)
    {
        let (job, library) = asker.job(session, circuit, conditions)?;
        netlists.extend(job.bench.library.clone().zip(library).filter(|file| !netlists.contains(file)));
        let job = RestJob(job);
        let targets = session.fetch(&job, (asker.user, effort), |error| asker.failure(circuit, error))?;
        netlists.extend(
            job.netlists(&targets).into_iter().map(|(name, text)| (format!("{prefix}{name}.cir"), text.into())),
        );
    }
    Ok(netlists)
}

impl Asker<'_> {
    fn failure(&self, circuit: &Circuit, error: CellError) -> Failure {
        match error {
            CellError::Work(error) => error.into(),
            CellError::Circuit(CircuitError::Stopped) => Failure::Stopped,
            CellError::Circuit(error @ CircuitError::Mismatch { .. }) => {
                Failure::input(self.db, &lower::explain_circuit(error, circuit, self.cell))
            }
            CellError::Circuit(error) => Failure::job(self.db, &lower::explain_circuit(error, circuit, self.cell)),
        }
    }

    /// It compiles the model that the job needs, and gives that too.
    fn job(
        self,
        session: &mut Session,
        circuit: &Circuit,
        conditions: Conditions,
    ) -> Result<(CellJob, Option<Vec<u8>>), Failure> {
        let planned = lower::cell_job(circuit, conditions, &mut session.files);
        let (job, remarks) = planned.map_err(|problem| Failure::input(self.db, &problem))?;
        session.tell(self.db, remarks);
        let compile = |verilog| session.fetch_once(verilog, (self.user, self.effort), |it| self.failure(circuit, it));
        let library = job.verilog.as_ref().map(compile).transpose()?;
        Ok((job, library))
    }

    fn calibration(self, session: &mut Session, circuit: &Circuit) -> Result<Option<f64>, Failure> {
        let Some(measured) = &circuit.calibration else { return Ok(None) };
        let asker = Asker { cell: &measured.circuit.schematic.origin, ..self };
        Ok(Some(measured.ser / asker.simulate(session, &measured.circuit, measured.circuit.conditions)?.1.ser))
    }

    fn simulate(
        self,
        session: &mut Session,
        circuit: &Circuit,
        conditions: Conditions,
    ) -> Result<(Vec<Strike>, Rates), Failure> {
        let (job, _) = self.job(session, circuit, conditions)?;
        let fail = |error: CellError| match self.failure(circuit, error) {
            Failure::Job(mut problem) if conditions != circuit.conditions => {
                problem.message += &format!(", at {} V and {} degC", conditions.volts, conditions.celsius);
                Failure::Job(problem)
            }
            other => other,
        };
        let strikes = session.fetch_once(&job, (self.user, self.effort), fail)?;
        let rates = Rates::of(&strikes, &job.bench.states(), lower::collection(&circuit.process));
        let rates = rates.ok_or_else(|| fail(CircuitError::NeverFlips(job.bench.largest_charge()).into()))?;
        if !rates.ser.is_normal() {
            let cause =
                "its critical charges are so far above the collection charges that the formula underflows".into();
            return Err(fail(
                CircuitError::Mismatch { cause, fix: "check `nmos_collection` and `pmos_collection`".into() }.into(),
            ));
        }
        Ok((strikes, rates))
    }
}
