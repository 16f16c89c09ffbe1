//! The environment and the cells of a frozen system. Spectra and beam results go in files beside it.

use std::path::PathBuf;

use crate::lower::Array;
use crate::model::{Cell, FilePath, System};
use crate::radiation::{Particle, Source};
use crate::syntax::quote;

/// The name of each file that the frozen model needs, and the file to copy there. `stem` starts the model's own name.
pub fn frozen_tables(system: &System, stem: &str) -> Vec<(String, PathBuf)> {
    system.radiation_files().iter().enumerate().map(|(index, file)| (name(stem, index), file.resolved())).collect()
}

fn name(stem: &str, index: usize) -> String {
    format!("{stem}.frozen.{}.txt", index + 1)
}

fn path(system: &System, stem: &str, file: &FilePath) -> String {
    quote(&name(stem, system.radiation_files().iter().position(|it| *it == file).unwrap_or(0)))
}

pub(super) fn environment_fields(system: &System, stem: &str) -> String {
    let environment = system.environment.as_deref();
    let spectrum = |it: Particle| Some(format!("{} = {}", it.key(), path(system, stem, environment?.spectrum(it)?)));
    let flux = (!system.is_in_orbit()).then(|| format!("relative_flux = {}", system.relative_flux()));
    let thermal = environment.and_then(|it| it.thermal_flux).map(|flux| format!("thermal_flux = {flux:e}"));
    Vec::from_iter([flux, thermal].into_iter().chain(Particle::ALL.map(spectrum)).flatten()).join(", ")
}

pub(super) fn cell_fields(system: &System, stem: &str, cell: &Cell, array: &Array) -> String {
    let flux = system.relative_flux();
    let ser =
        array.by_source.get(Source::Neutrons).map(|fit| if flux > 0.0 { fit / array.bits as f64 / flux } else { 0.0 });
    let ser = ser.or((!system.is_in_orbit()).then_some(0.0));
    let mut fields = stated(&[
        ("ser", ser, " FIT"),
        ("alpha", cell.alpha, " FIT"),
        ("thermal_cross_section", cell.thermal_cm2, " cm2"),
    ]);
    for particle in Particle::ALL.into_iter().filter(|it| array.by_source.get(it.source()).is_some()) {
        let Some(sensitivity) = cell.sensitivity(particle) else { continue };
        let (held, unit) = (sensitivity.held, if particle == Particle::Ion { " LET" } else { " MeV" });
        let mut curve = stated(&[
            ("onset", held.onset, unit),
            ("width", held.width, unit),
            ("shape", held.shape, ""),
            ("saturation", held.saturation_cm2, " cm2"),
            ("depth", sensitivity.depth_cm.map(|depth| depth * 1e4), " um"),
            ("bits", sensitivity.bits, " bit"),
        ]);
        curve.extend(sensitivity.beam.iter().map(|file| format!("beam = {}", path(system, stem, file))));
        fields.push(format!("{} {{ {} }}", particle.key(), curve.join(", ")));
    }
    fields.join(", ")
}

fn stated(fields: &[(&str, Option<f64>, &str)]) -> Vec<String> {
    fields.iter().filter_map(|(name, value, unit)| Some(format!("{name} = {:e}{unit}", (*value)?))).collect()
}
