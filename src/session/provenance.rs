//! What results were made from, so that they can be made again and tied to one build of one program.

use std::path::Path;

use serde::Serialize;
use sha2::{Digest, Sha256};

use crate::model::scope::scope;
use crate::model::{Db, Exposure, Outcomes, SourceFile, System, Tolerance, display_path, stdlib};
use crate::radiation::{BySource, Source};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Provenance {
    pub release: &'static str,
    /// The model and its imports. The standard library is part of the release.
    pub models: Vec<HashedFile>,
    pub programs: Vec<ProgramOrigin>,
    pub systems: Vec<Assumptions>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct HashedFile {
    pub file: String,
    /// As `sha256sum` gives it.
    pub sha256: String,
}

/// A program as it was run. Each workload has its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct ProgramOrigin {
    pub name: String,
    /// `binary` for a given file, `build` for one that was compiled, or `ir` for the IR that runs on the host.
    pub form: &'static str,
    pub sha256: String,
    pub compiler: Option<String>,
    pub flags: Vec<String>,
    pub args: Vec<String>,
    pub env: Vec<String>,
    /// Its standard input, its files, its shared libraries, and those of its kernel.
    pub inputs: Vec<HashedFile>,
}

/// What a system's figures take as given.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Assumptions {
    pub name: String,
    pub program: String,
    pub cells: Vec<UsedCell>,
    pub environment: Option<String>,
    pub relative_flux: f64,
    pub thermal_flux: Option<f64>,
    /// An orbit's spectra, and the beam results of the cells in it.
    pub radiation_files: Vec<HashedFile>,
    pub method: String,
    pub seed: u64,
    pub confidence: f64,
    /// `None` if upsets strike during the whole run.
    pub exposure: Option<Exposure>,
    pub outcomes: Outcomes,
    pub tolerance: Tolerance,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct UsedCell {
    pub name: String,
    /// FIT per bit at New York sea level.
    pub ser: Option<f64>,
    /// FIT per bit in the system's environment.
    pub by_source: BySource,
    pub source: &'static str,
}

pub(super) fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

fn hashed(path: &Path) -> Option<HashedFile> {
    Some(HashedFile { file: display_path(path), sha256: sha256(&crate::jobs::read_file(path).ok()?) })
}

impl Default for Provenance {
    fn default() -> Self {
        Self { release: env!("CARGO_PKG_VERSION"), models: Vec::new(), programs: Vec::new(), systems: Vec::new() }
    }
}

impl Provenance {
    /// Call it before any job runs, since the user may edit the files meanwhile.
    pub fn add_models(&mut self, db: &dyn Db, model: SourceFile) {
        let paths = scope(db, model).files.iter().map(|file| &**file.path(db)).filter(|path| !stdlib::contains(path));
        self.models = paths.filter_map(hashed).collect();
    }

    pub(super) fn add_program(&mut self, program: ProgramOrigin) {
        if !self.programs.contains(&program) {
            self.programs.push(program);
        }
    }

    /// `rates` are those of its arrays' cells.
    pub fn add_system(&mut self, system: &System, rates: &[BySource]) {
        if self.systems.iter().any(|known| known.name == system.name()) {
            return;
        }
        let mut cells = Vec::new();
        for (array, rates) in system.core.arrays.iter().zip(rates) {
            let (ser, by_source) = (rates.get(Source::Neutrons), rates.at(system.relative_flux()));
            let cell = UsedCell {
                name: array.cell.origin.name.clone(),
                ser,
                by_source,
                source: system.source_of(&array.cell),
            };
            cells.extend((!cells.contains(&cell)).then_some(cell));
        }
        let campaign = &system.campaign;
        let with_mutants = if campaign.software == crate::model::Software::Mutants { ", with mutants" } else { "" };
        let is_declared = campaign.method == "cache_emulator" && campaign.geometry == crate::model::Geometry::Declared;
        let geometry = if is_declared { ", with the declared geometry" } else { "" };
        self.systems.push(Assumptions {
            name: system.name().to_owned(),
            program: system.program.origin.name.clone(),
            cells,
            environment: system.environment.as_ref().map(|it| it.origin.name.clone()),
            relative_flux: system.relative_flux(),
            thermal_flux: system.environment.as_ref().and_then(|it| it.thermal_flux),
            radiation_files: system.radiation_files().iter().filter_map(|file| hashed(&file.resolved())).collect(),
            method: format!("{}{geometry}{with_mutants}", campaign.method),
            seed: campaign.seed,
            confidence: campaign.confidence,
            exposure: system.exposure().cloned(),
            outcomes: system.program.outcomes.clone(),
            tolerance: system.program.tolerance,
        });
    }
}
