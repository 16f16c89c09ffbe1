//! The units in a table's headings. People write one unit in many ways, so only its words count, and not its brackets.

use std::f64::consts::PI;

use super::Particle;
use super::table::{Table, TableError};

const ENERGIES: [(&str, f64); 4] = [("mev", 1.0), ("kev", 1e-3), ("gev", 1e3), ("ev", 1e-6)];
/// Each with its size in cm².
const AREAS: [(&str, f64); 5] = [("cm2", 1.0), ("m2", 1e4), ("mm2", 1e-2), ("um2", 1e-8), ("nm2", 1e-14)];
const TIMES: [(&[&str], f64); 5] = [
    (&["second", "s", "sec"], 1.0),
    (&["minute", "min"], 60.0),
    (&["hour", "h", "hr"], 3600.0),
    (&["day", "d"], 86_400.0),
    (&["year", "yr", "y"], 31_557_600.0),
];

pub(super) fn example(particle: Particle) -> &'static str {
    match particle {
        Particle::Ion => "LET (MeV cm2/mg), integral flux (1/cm2/s)",
        Particle::Proton => "energy (MeV), differential flux (1/cm2/s/MeV)",
    }
}

/// A heading's words in lower case. `cm^-2`, `cm**2`, `cm²` and `sq cm` are all `cm2`, and `s-1` is `s`.
#[derive(Clone)]
pub(super) struct Words(Vec<String>);

impl Words {
    pub fn of(heading: &str) -> Self {
        let spellings = [
            ("²", "2"),
            ("¹", "1"),
            ("⁻", "-"),
            ("−", "-"),
            ("µ", "u"),
            ("μ", "u"),
            ("^(", ""),
            ("^", ""),
            ("**", ""),
            ("{", ""),
            ("-2", "2"),
            ("sq cm", "cm2"),
            ("mevcm", "mev cm"),
            ("m2", "m2 "),
            ("σ", " sigma "),
        ];
        let text = spellings.iter().fold(heading.to_lowercase(), |text, (from, to)| text.replace(from, to));
        let word = |word: &str| word.trim_end_matches('1').to_owned();
        Self(text.split(|it: char| !it.is_alphanumeric()).map(word).filter(|it| !it.is_empty()).collect())
    }

    pub fn has(&self, wanted: &[&str]) -> bool {
        self.0.iter().any(|word| wanted.contains(&word.as_str()))
    }

    pub fn has_start(&self, starts: &[&str]) -> bool {
        self.0.iter().any(|word| starts.iter().any(|start| word.starts_with(start)))
    }

    /// The word, if just one of `units` is there, and its size.
    fn only<'a>(&self, units: &[(&'a str, f64)]) -> Option<(&'a str, f64)> {
        let mut found = units.iter().filter(|(name, _)| self.has(&[name]));
        found.next().filter(|_| found.next().is_none()).copied()
    }

    /// In cm².
    pub fn area(&self) -> Option<f64> {
        self.only(&AREAS).map(|(_, size)| size)
    }

    /// A factor such as the `1e-8` or `x10^-8` of a heading would be lost with its brackets.
    pub fn has_factor(&self) -> bool {
        let is_factor = |word: &String| {
            let digits = word.trim_start_matches('x');
            digits.starts_with("10") || (digits.starts_with(|it: char| it.is_ascii_digit()) && digits.contains('e'))
        };
        self.0.iter().any(is_factor) || self.has_start(&["log"])
    }

    /// Takes out the unit of the particle's variable, and gives its size.
    fn take_unit(&mut self, particle: Particle) -> Option<f64> {
        let (energy, size) = self.only(&ENERGIES)?;
        let at = self.0.iter().rposition(|word| word == energy)?;
        if particle == Particle::Proton {
            self.0.retain(|word| word != energy);
            return Some(size).filter(|_| !self.has(&["mg", "g"]));
        }
        self.0.retain(|word| word != "per");
        let at = self.0.iter().rposition(|word| word == energy).unwrap_or(at);
        let rest = Self(self.0.get(at + 1..at + 3)?.to_vec());
        let (_, mass) = rest.only(&[("mg", 1.0), ("g", 1e3)]).filter(|_| rest.has(&["cm2"]))?;
        self.0.drain(at..at + 3);
        Some(size / mass)
    }
}

/// The column of the LET or the energy, and the size of its unit. An effective LET goes before a plain one.
pub(super) fn variable_column(table: &Table, particle: Particle, fix: &str) -> Result<(usize, f64), TableError> {
    let unit = |column: usize| {
        let mut words = Words::of(&table.headings[column]);
        let size = words.take_unit(particle)?;
        (!AREAS.iter().any(|(area, _)| words.has(&[area])) && !words.has_factor()).then_some((column, size))
    };
    let mut found = Vec::from_iter(table.numeric_columns().filter_map(unit));
    if found.len() > 1 && found.iter().any(|it| is_effective(&table.headings[it.0])) {
        found.retain(|it| is_effective(&table.headings[it.0]));
    }
    let (variable, unit) = (particle.variable(), particle.unit());
    match found[..] {
        [only] => Ok(only),
        [] => Err(table.at_heading(format!("no heading gives the {variable} with a unit such as {unit}"), fix)),
        _ => Err(table.at_heading(format!("several columns give the {variable}"), "keep the one that you mean")),
    }
}

pub(super) fn is_effective(heading: &str) -> bool {
    Words::of(heading).has_start(&["eff", "leteff"])
}

pub(super) struct FluxUnit {
    /// To particles per cm² and second from all directions, and per [`Particle::unit`] if it is differential.
    pub factor: f64,
    pub is_differential: bool,
    /// As in "per cm2 and day, from all directions".
    pub words: String,
}

/// `variable_unit` is the size of the other column's. The error is a clause about the heading.
pub(super) fn flux_unit(heading: &str, particle: Particle, variable_unit: f64) -> Result<FluxUnit, &'static str> {
    let mut words = Words::of(heading);
    let is_per_let = ["/let", "/ let", "per let", "per unit let"].iter().any(|it| heading.to_lowercase().contains(it));
    let per = words.take_unit(particle).or(is_per_let.then_some(variable_unit));
    let says_integral = words.has_start(&["integ", "cumul"]) || words.has(&["above"]) || heading.contains(['>', '≥']);
    if words.has_factor() {
        return Err("has a factor or a logarithm, where plain values are needed");
    } else if words.has_start(&["bin"]) {
        return Err("is a flux for each bin, which is neither integral nor differential");
    } else if per.is_some() && says_integral {
        return Err("says that the flux is integral, but has the unit of a differential one");
    } else if per.is_none() && (words.has_start(&["diff"]) || ENERGIES.iter().any(|it| words.has(&[it.0]))) {
        return Err("does not say per what unit of the other column the flux is");
    }
    let (area, cm2) = words.only(&AREAS).ok_or("does not say per what area the flux is")?;
    // `min` may be that of "solar min".
    let mut times = Vec::from_iter(TIMES.iter().filter(|(names, _)| words.has(names)));
    if times.len() > 1 {
        times.retain(|(names, _)| names[0] != "minute");
    }
    let [(time, seconds)] = times[..] else { return Err("does not say per what time the flux is") };
    let is_directional = words.has(&["sr", "ster", "steradian"]);
    Ok(FluxUnit {
        factor: if is_directional { 4.0 * PI } else { 1.0 } / (cm2 * seconds * per.unwrap_or(1.0)),
        is_differential: per.is_some(),
        words: format!(
            "per {area} and {}, {}",
            time[0],
            if is_directional { "and per sr" } else { "from all directions" }
        ),
    })
}
