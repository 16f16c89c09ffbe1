//! Reads an orbit's spectra and a cell's beam results, and gives the cell's rates there. None of it is a job.

use std::collections::BTreeSet;
use std::path::PathBuf;

use crate::diagnostic::{Code, Diagnostic};
use crate::lower::{Place, Problem, Remark};
use crate::model::{Cell, Environment, FilePath, display_path};
use crate::radiation::{self, BeamPoint, BeamResults, BySource, Fit, Particle, Source, Spectrum, TableError, Weibull};
use crate::syntax;
use crate::units::rounded;

const HOURS_PER_FIT: f64 = 1e9;
/// No single bit has a larger cross-section for ions, or for protons, in cm².
const LARGEST_BIT: [f64; 2] = [1e-4, 1e-10];
/// A beam test that ends below this share of the fitted saturation has not measured it.
const SATURATED: f64 = 0.8;
/// A larger factor between the curve and the runs is a poor fit.
const MOST_SCATTER: f64 = 2.0;

impl Remark {
    fn doubt(cause: String, fix: &str, place: Place) -> Self {
        Self::Doubt(Diagnostic::new(Code::DoubtfulTable, cause, fix).at(place))
    }
}

/// Gives what `parse` makes of a file's text, and adds its path to `files`.
fn read<T>(
    file: &FilePath,
    place: &Place,
    files: &mut BTreeSet<PathBuf>,
    parse: impl FnOnce(&str) -> Result<T, TableError>,
) -> Result<T, Problem> {
    let (path, problem) = (file.resolved(), |code, cause, fix| Diagnostic::new(code, cause, fix).at(place.clone()));
    files.insert(path.clone());
    let (text, _) = syntax::read(&path).map_err(|reason| {
        let fix = "give a text file, such as a CSV; its path starts from the folder of the file that writes it";
        problem(Code::UnreadableFile, format!("cannot read {}: {reason}", display_path(&path)), fix.to_owned())
    })?;
    parse(&text).map_err(|TableError { line, cause, fix }| {
        problem(Code::InvalidTable, format!("{}:{line}: {cause}", display_path(&path)), fix).into()
    })
}

/// A cell's cross-section for one kind of particle.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    pub particle: Particle,
    pub weibull: Weibull,
    pub depth_cm: Option<f64>,
    /// The runs in the beam, if it has any.
    pub points: Vec<BeamPoint>,
}

impl Curve {
    /// `None` if the cell has none for that particle.
    pub fn of(
        cell: &Cell,
        particle: Particle,
        files: &mut BTreeSet<PathBuf>,
        remarks: &mut Vec<Remark>,
    ) -> Result<Option<Self>, Problem> {
        let Some(sensitivity) = cell.sensitivity(particle) else { return Ok(None) };
        let (name, noun) = (&cell.origin.name, particle.source().noun());
        let (weibull, points, field) = match &sensitivity.beam {
            None => (sensitivity.held.whole().expect("the checks demand it"), Vec::new(), "saturation"),
            Some(file) => {
                let place = Place::new(&cell.origin, &[particle.key(), "beam"]);
                let (fit, results) = read(file, &place, files, |text| {
                    let results = BeamResults::read(text, particle, sensitivity.bits)?;
                    Ok((radiation::fit(&results, sensitivity.held)?, results))
                })?;
                let Fit { curve, scatter, reached, brackets_onset } = fit;
                let how = if sensitivity.held.free() > 0 { "fitted to" } else { "stated, beside" };
                let onset = match brackets_onset || sensitivity.held.onset.is_some() {
                    true => "",
                    false => " Even the lowest run saw upsets, so the onset is an extrapolation.",
                };
                remarks.push(Remark::Note(format!(
                    "The curve of `{name}` for {noun} is {how} {} runs in {}, which scatter round it by a factor of \
                     {scatter:.2}. No interval includes its error.{onset}",
                    results.points.len(),
                    file.written
                )));
                if reached < SATURATED && sensitivity.held.saturation_cm2.is_none() {
                    let cause =
                        format!("the runs in {} end at {:.0}% of the fitted saturation", file.written, 100.0 * reached);
                    let fix = format!("add runs at a higher {}, or state `saturation`", particle.variable());
                    remarks.push(Remark::doubt(cause, &fix, place));
                } else if scatter > MOST_SCATTER {
                    let cause = format!("the curve of `{name}` is far from the runs in {}", file.written);
                    remarks.push(Remark::doubt(cause, "check them on the page of `syra cell --format html`", place));
                }
                (curve, results.points, "beam")
            }
        };
        if weibull.saturation_cm2 > LARGEST_BIT[particle as usize] {
            let area = rounded(weibull.saturation_cm2);
            let cause =
                format!("the saturation of `{name}` for {noun} is {area} cm², which is implausible for one bit");
            let fix = if field == "beam" {
                "state the `bits` that were under test"
            } else {
                "divide that of the device by its bits"
            };
            let place = Place::new(&cell.origin, &[particle.key(), field]);
            remarks.push(Remark::Doubt(Diagnostic::new(Code::ImplausibleRate, cause, fix).at(place)));
        }
        Ok(Some(Self { particle, weibull, depth_cm: sensitivity.depth_cm, points }))
    }
}

/// An environment with its spectra read. `None` is New York sea level.
pub struct Spectra<'a> {
    environment: Option<&'a Environment>,
    spectra: Vec<(Particle, Spectrum, &'a FilePath, Place)>,
}

impl<'a> Spectra<'a> {
    pub fn of(
        environment: Option<&'a Environment>,
        files: &mut BTreeSet<PathBuf>,
        remarks: &mut Vec<Remark>,
    ) -> Result<Self, Problem> {
        let mut spectra = Vec::new();
        for particle in Particle::ALL {
            let Some((orbit, file)) = environment.and_then(|it| Some((it, it.spectrum(particle)?))) else { continue };
            let place = Place::new(&orbit.origin, &[particle.key()]);
            let spectrum = read(file, &place, files, |text| Spectrum::read(text, particle))?;
            let ((first, last), noun) = (spectrum.ends(), particle.source().noun());
            remarks.push(Remark::Note(format!(
                "The {noun} are from {}, read as {}, from {} to {} {}.",
                file.written,
                spectrum.form,
                rounded(first),
                rounded(last),
                particle.unit()
            )));
            let doubt =
                |(cause, fix)| Remark::doubt(format!("the spectrum {} {cause}", file.written), fix, place.clone());
            remarks.extend(spectrum.doubt.map(doubt));
            spectra.push((particle, spectrum, file, place));
        }
        Ok(Self { environment, spectra })
    }

    /// The particles that it has.
    pub fn particles(&self) -> impl Iterator<Item = Particle> {
        self.spectra.iter().map(|it| it.0)
    }

    /// A cell's FIT per bit here, from each source but atmospheric neutrons.
    pub fn rates(&self, cell: &Cell, curves: &[Curve], remarks: &mut Vec<Remark>) -> BySource {
        let thermal = self.environment.and_then(|it| Some(it.thermal_flux? * cell.thermal_cm2? * HOURS_PER_FIT));
        let mut rates = vec![(Source::ThermalNeutrons, thermal), (Source::Alpha, cell.alpha)];
        for (particle, spectrum, file, place) in &self.spectra {
            let Some(curve) = curves.iter().find(|curve| curve.particle == *particle) else { continue };
            let upsets = match curve.depth_cm {
                Some(depth) => radiation::ion_upsets(&curve.weibull, depth, spectrum),
                None => radiation::proton_upsets(&curve.weibull, spectrum),
            };
            let (first, last) = spectrum.ends();
            for (misses, verb, end, side) in
                [(upsets.misses_low, "starts", first, "lower"), (upsets.misses_high, "ends", last, "higher")]
            {
                let cause = format!(
                    "the spectrum {} {verb} at {} {}, so it leaves out particles that upset `{}`",
                    file.written,
                    rounded(end),
                    particle.unit(),
                    cell.origin.name
                );
                let fix = format!("extend it to a {side} {}", particle.variable());
                remarks.extend(misses.then(|| Remark::doubt(cause, &fix, place.clone())));
            }
            rates.push((particle.source(), Some(upsets.per_second * 3600.0 * HOURS_PER_FIT)));
        }
        rates.into_iter().filter_map(|(source, rate)| Some((source, rate?))).collect()
    }
}
