//! The sources of upsets, and a figure for each.

use std::hash::{Hash, Hasher};

use serde::{Serialize, Serializer};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// The fast ones of the atmosphere.
    Neutrons,
    ThermalNeutrons,
    Alpha,
    Ions,
    Protons,
}

impl Source {
    pub const ALL: [Self; 5] = [Self::Neutrons, Self::ThermalNeutrons, Self::Alpha, Self::Ions, Self::Protons];

    /// In JSON and CSV.
    pub fn key(self) -> &'static str {
        ["neutrons", "thermal_neutrons", "alpha", "ions", "protons"][self as usize]
    }

    pub fn noun(self) -> &'static str {
        ["atmospheric neutrons", "thermal neutrons", "alpha particles", "heavy ions", "protons"][self as usize]
    }
}

/// A source that has a spectrum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Particle {
    Ion,
    Proton,
}

impl Particle {
    pub const ALL: [Self; 2] = [Self::Ion, Self::Proton];

    pub fn source(self) -> Source {
        [Source::Ions, Source::Protons][self as usize]
    }

    /// Its block in a cell, and its field in an environment.
    pub fn key(self) -> &'static str {
        self.source().key()
    }

    /// What its spectra and cross-sections are functions of.
    pub fn variable(self) -> &'static str {
        ["LET", "energy"][self as usize]
    }

    /// The one unit in which that is held.
    pub fn unit(self) -> &'static str {
        ["MeV cm²/mg", "MeV"][self as usize]
    }
}

/// A rate for each source that counts. In JSON it is an object.
#[derive(Clone, Copy, Debug, Default)]
pub struct BySource([Option<f64>; Source::ALL.len()]);

impl BySource {
    pub fn get(&self, source: Source) -> Option<f64> {
        self.0[source as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = (Source, f64)> + use<> {
        Source::ALL.into_iter().zip(self.0).filter_map(|(source, rate)| Some((source, rate?)))
    }

    pub fn total(&self) -> f64 {
        self.iter().fold(0.0, |sum, (_, rate)| sum + rate)
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self(self.0.map(|rate| Some(rate? * factor)))
    }

    /// From New York sea level to a place with this flux of atmospheric neutrons.
    pub fn at(mut self, relative_flux: f64) -> Self {
        self.0[Source::Neutrons as usize].iter_mut().for_each(|rate| *rate *= relative_flux);
        self
    }

    pub fn is_neutrons_alone(&self) -> bool {
        self.iter().all(|(source, _)| source == Source::Neutrons)
    }

    fn bits(&self) -> [Option<u64>; Source::ALL.len()] {
        self.0.map(|rate| rate.map(f64::to_bits))
    }
}

/// Rates of one source add up.
impl FromIterator<(Source, f64)> for BySource {
    fn from_iter<I: IntoIterator<Item = (Source, f64)>>(rates: I) -> Self {
        let mut sums = Self::default();
        rates.into_iter().for_each(|(source, rate)| *sums.0[source as usize].get_or_insert(0.0) += rate);
        sums
    }
}

impl PartialEq for BySource {
    fn eq(&self, other: &Self) -> bool {
        self.bits() == other.bits()
    }
}

impl Eq for BySource {}

impl Hash for BySource {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.bits().hash(hasher);
    }
}

impl Serialize for BySource {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}
