//! Systems: a program on a core, somewhere, and what counts as its failure.

use std::ops::Range;
use std::sync::Arc;

use super::{Cell, Core, Environment, Exposure, FaultModel, FilePath, Origin, Probability, Program};
use crate::fault::codes::Checking;
use crate::radiation::Particle;

/// The mode in which detected faults end. It is never among [`System::modes`].
pub const DETECTED: &str = "detected";

/// A system that passed every check.
///
/// Names of arrays are those of `core`. Names of functions are those of `program` if it has no code; otherwise a name
/// that it does not declare is yet to be checked against the binary.
#[derive(Clone, Debug, PartialEq)]
pub struct System {
    pub origin: Origin,
    pub core: Arc<Core>,
    pub program: Arc<Program>,
    /// `None` is New York sea level.
    pub environment: Option<Arc<Environment>>,
    /// An array that has no table without `from` can be measured, and is to be.
    pub upsets: Vec<DeclaredUpset>,
    /// From least to most severe.
    pub modes: Vec<String>,
    /// Empty only if the program has code or tasks and is observed by all that it puts out. The modes then include `sdc` and
    /// `crash`.
    pub observations: Vec<Observation>,
    pub regions: Vec<Region>,
    pub protections: Vec<Protect>,
    pub candidates: Vec<Candidate>,
    /// The programs that tasks are measured on. They have code, and the core then has an `isa`.
    pub task_programs: Vec<Arc<Program>>,
    pub requirements: Vec<Requirement>,
    /// The arrays that the FMEDA leaves out.
    pub not_safety_related: Vec<String>,
    pub campaign: Campaign,
    /// It takes the place of the program's.
    pub exposure: Option<Exposure>,
    /// In seconds.
    pub uptime: Option<f64>,
    /// In seconds.
    pub fault_tolerant_time: Option<f64>,
}

impl System {
    pub fn name(&self) -> &str {
        &self.origin.name
    }

    pub fn exposure(&self) -> Option<&Exposure> {
        self.exposure.as_ref().or(self.program.exposure.as_ref())
    }

    /// Whether code that is measured can end in a detection of its own.
    pub fn programs_detect(&self) -> bool {
        let has_watchdog = self.core.peripherals.devices.iter().any(|device| device.watchdog.is_some());
        self.task_programs
            .iter()
            .chain([&self.program])
            .any(|it| it.code.is_some() && (has_watchdog || it.outcomes.detects()))
    }

    pub fn relative_flux(&self) -> f64 {
        self.environment.as_ref().map_or(1.0, |environment| environment.relative_flux)
    }

    pub fn is_in_orbit(&self) -> bool {
        self.environment.as_ref().is_some_and(|environment| environment.is_orbit())
    }

    /// Its spectra, and its cells' beam results for those particles.
    pub fn radiation_files(&self) -> Vec<&FilePath> {
        let mut files = Vec::new();
        for particle in Particle::ALL {
            let Some(spectrum) = self.environment.as_ref().and_then(|it| it.spectrum(particle)) else { continue };
            let beams = self.core.arrays.iter().filter_map(|array| array.cell.sensitivity(particle)?.beam.as_ref());
            for file in [spectrum].into_iter().chain(beams) {
                files.extend((!files.contains(&file)).then_some(file));
            }
        }
        files
    }

    /// See [`Cell::source`]. In orbit no circuit is simulated.
    pub fn source_of(&self, cell: &Cell) -> &'static str {
        if self.is_in_orbit() { "declared" } else { cell.source() }
    }

    /// The protections that the array or one of its regions has, or that `syra explore` may give them.
    pub fn protections_of(&self, array: &str) -> impl Iterator<Item = &Protection> {
        let is_in = move |part: &Part| self.array_of(part).is_some_and(|it| it.name == array);
        let stated = self.protections.iter().filter(move |it| is_in(&it.part)).map(|it| &it.protection);
        stated
            .chain(self.candidates.iter().filter(move |it| is_in(&it.part)).flat_map(|it| &it.options))
            .map(|it| &**it)
    }

    /// The array that a part is, or lies in.
    pub fn array_of(&self, part: &Part) -> Option<&super::Array> {
        self.core.array(match part {
            Part::Array(name) => name,
            Part::Region(name) => match self.regions.iter().find(|region| region.name == *name) {
                Some(region) => &region.array,
                None => &self.program.tasks.as_ref()?.buffers.iter().find(|buffer| buffer.name == *name)?.memory,
            },
            Part::Function(_) => return None,
        })
    }

    /// The declared table for an upset that struck `array`, or that moved there `from` another.
    pub fn upset(&self, array: &str, from: Option<&str>) -> Option<&DeclaredUpset> {
        let find = |from| self.upsets.iter().find(|upset| upset.array == array && upset.from.as_deref() == from);
        find(from).or_else(|| find(None))
    }
}

/// Where an upset in an array goes. The rest is masked. Moves may form a loop, but every loop has a way out.
#[derive(Clone, Debug, PartialEq)]
pub struct DeclaredUpset {
    pub array: String,
    pub from: Option<String>,
    pub landings: Vec<DeclaredLanding>,
    pub moves: Vec<Move>,
}

/// An upset reaches an instruction. If the program has no code and the probability is not 0, a row applies.
#[derive(Clone, Debug, PartialEq)]
pub struct DeclaredLanding {
    pub function: String,
    pub fault: FaultModel,
    pub probability: Probability,
}

/// An upset moves to another array.
#[derive(Clone, Debug, PartialEq)]
pub struct Move {
    pub to: String,
    pub probability: Probability,
}

/// An observation point. Each row has one probability for each of [`System::modes`]; the rest is masked.
#[derive(Clone, Debug, PartialEq)]
pub struct Observation {
    pub function: String,
    pub on_sdc: Vec<Probability>,
    pub on_crash: Vec<Probability>,
    /// For each of the two rows, the probability of [`DETECTED`].
    pub detected: [Probability; 2],
}

#[derive(Clone, Debug, PartialEq)]
pub struct Protection {
    pub origin: Origin,
    pub corrects: Probability,
    pub detects: Probability,
    /// With one, the two shares are what it does with one wrong bit.
    pub checking: Option<Checking>,
    /// In seconds.
    pub scrub: Option<f64>,
    /// Added area, as a share of the part's.
    pub area: f64,
    /// Added time, as a share of the part's.
    pub time: f64,
    /// Whether it runs a function again, and so misses what was wrong before the call.
    pub repeats: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Protect {
    pub part: Part,
    pub protection: Arc<Protection>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Part {
    Array(String),
    /// A region, or a buffer. Its own protection takes the place of its array's.
    Region(String),
    Function(String),
}

/// Part of an array. The regions of one array are all given by their bits or all by address, and do not overlap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region {
    pub name: String,
    pub array: String,
    pub extent: Extent,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Extent {
    Bits(Range<u64>),
    /// Only in an array that is measured.
    Addresses(Range<u64>),
    /// The addresses of a variable, which are yet to be found in the binary.
    Variable(String),
}

/// A part that may be protected, in one of several ways.
#[derive(Clone, Debug, PartialEq)]
pub struct Candidate {
    pub part: Part,
    pub options: Vec<Arc<Protection>>,
    pub share: Option<f64>,
}

/// The one metric that has a floor, where the others have a budget.
pub const SPFM: &str = "spfm";

/// A budget.
#[derive(Clone, Debug, PartialEq)]
pub struct Requirement {
    pub metric: Metric,
    /// In FIT. For [`Metric::Spfm`] it is a share, and a floor.
    pub limit: f64,
    /// `<=` rather than `<`, or `>=` rather than `>`.
    pub inclusive: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Metric {
    Fit,
    UndetectedFit,
    Spfm,
    /// One of [`System::modes`], or [`DETECTED`].
    ModeFit(String),
}

impl std::fmt::Display for Metric {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Fit => formatter.write_str("fit"),
            Self::UndetectedFit => formatter.write_str("undetected_fit"),
            Self::Spfm => formatter.write_str(SPFM),
            Self::ModeFit(mode) => write!(formatter, "fit.{mode}"),
        }
    }
}

/// How faults are sampled. At least one of the three limits is set, and all that are must be met.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Campaign {
    pub margin: Option<f64>,
    pub precision: Option<f64>,
    pub fit_precision: Option<f64>,
    pub confidence: f64,
    pub seed: u64,
    pub software: Software,
    /// One of the schema's words.
    pub method: &'static str,
    pub geometry: Geometry,
}

/// What the cache emulator takes a cache to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Geometry {
    Queue,
    Declared,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Software {
    Replay,
    Mutants,
}
