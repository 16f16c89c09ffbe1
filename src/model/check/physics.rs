//! Cells and environments.

use super::flux;
use super::schematics::has_circuit;
use super::{Checked, Checker, check};
use crate::diagnostic::Code;
use crate::model::block::Block;
use crate::model::findings::Problem;
use crate::model::{Cell, CellRate, Db, Declaration, Environment, doubt_of_rate};
use crate::radiation::Particle;

pub(super) const CM2_PER_M2: f64 = 1e4;

#[salsa::tracked]
pub fn cell<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Checked<Cell> {
    check(db, declaration, |checker, block| {
        checker.exclusive(block, "ser", "cross_section");
        let clusters = checker.clusters(block);
        let sensitivities =
            Particle::ALL.map(|it| block.blocks(it.key()).next().map(|own| checker.sensitivity(own, it)));
        let rate = if block.has("ser") {
            CellRate::Known(block.number("ser")?)
        } else if block.has("cross_section") {
            CellRate::Known(flux::rate_of_cross_section(block.number("cross_section")? * CM2_PER_M2))
        } else if has_circuit(block) {
            CellRate::Circuit(Box::new(checker.circuit(block, declaration)?))
        } else if block.has("alpha") || block.has("thermal_cross_section") || sensitivities.iter().any(Option::is_some)
        {
            CellRate::Unstated
        } else {
            if !block.incomplete {
                let help = "add `ser = 1.2e-3 FIT` or `cross_section = 2e-15 cm2`, or extend a circuit of `std.cells`";
                let problem = Problem::new(Code::MissingField, format!("`{}` has no upset rate", block.title()), help);
                // Clusters alone are a cell to extend.
                match block.blocks("cluster").next() {
                    Some(_) => checker.gaps.push(problem.at(block.place.clone())),
                    None => checker.report(problem.at(block.place.clone())),
                }
            }
            return None;
        };
        if !matches!(rate, CellRate::Circuit(_)) {
            let fields = ["technology", "supply", "temperature"].into_iter().filter_map(|name| block.field(name));
            let entries = fields
                .map(|field| (&*field.key.text, &field.place))
                .chain(block.blocks("sweep").map(|sweep| ("sweep", &sweep.place)));
            for (name, place) in entries.filter(|(_, place)| place.origin == block.place.origin) {
                let message = format!("`{name}` has no effect, because the cell's rate is declared");
                let help = "remove it, or remove `ser` and `cross_section` to have the circuit simulated";
                checker.error(Code::NoEffect, place, message, help);
            }
        }
        if let CellRate::Known(rate) = rate {
            checker.doubt_rate(block, if block.has("ser") { "ser" } else { "cross_section" }, rate);
        }
        // Packages with few alpha particles are common, so only a high rate is doubted.
        block.number("alpha").filter(|&alpha| alpha > 1.0).inspect(|&it| checker.doubt_rate(block, "alpha", it));
        let [ions, protons] = sensitivities.map(|sensitivity| sensitivity.map_or(Some(None), |it| it.map(Some)));
        Some(Cell {
            origin: checker.origin.clone(),
            rate,
            alpha: block.number("alpha"),
            thermal_cm2: block.number("thermal_cross_section").map(|area| area * CM2_PER_M2),
            sensitivities: [ions?, protons?],
            clusters: clusters?,
        })
    })
}

#[salsa::tracked]
pub fn environment<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Checked<Environment> {
    check(db, declaration, |checker, block| {
        let spectra = Particle::ALL.map(|particle| block.text(particle.key()).cloned());
        let relative_flux = match Particle::ALL.into_iter().find(|particle| block.has(particle.key())) {
            Some(particle) => {
                PLACE.iter().chain(&["relative_flux"]).for_each(|it| _ = checker.exclusive(block, it, particle.key()));
                0.0
            }
            None => relative_flux(checker, block)?,
        };
        let thermal_flux = block.number("thermal_flux");
        Some(Environment { origin: checker.origin.clone(), relative_flux, thermal_flux, spectra })
    })
}

const PLACE: [&str; 4] = ["altitude", "rigidity", "latitude", "longitude"];

fn relative_flux(checker: &mut Checker, block: &Block) -> Option<f64> {
    if block.has("relative_flux") {
        PLACE.iter().for_each(|field| _ = checker.exclusive(block, field, "relative_flux"));
        return block.number("relative_flux");
    }
    if !PLACE.iter().any(|field| block.has(field)) {
        return Some(1.0);
    }
    if block.has("latitude") != block.has("longitude") && !block.incomplete {
        let missing = if block.has("latitude") { "longitude" } else { "latitude" };
        let message = format!("`{}` has only one of its coordinates", block.title());
        checker.error(Code::MissingField, &block.place, message, format!("add `{missing}`"));
    }
    // Coordinates that move an inherited place must not be overruled by that place's rigidity.
    let is_own = |name| block.field(name).map(|field| field.place.origin == block.place.origin);
    if is_own("rigidity") == Some(false) {
        _ = ["latitude", "longitude"]
            .iter()
            .any(|it| is_own(it) == Some(true) && checker.exclusive(block, "rigidity", it));
    }
    let altitude = block.number("altitude")?;
    if altitude > flux::HIGHEST_FITTED_ALTITUDE {
        let message = "the flux model was fitted to sites on the ground, so at this altitude it is an extrapolation";
        let help = "if you have a measured flux, state it as `relative_flux`";
        checker.error(Code::Extrapolated, &block.place_of("altitude"), message, help);
    }
    let rigidity = match block.has("latitude") && !block.has("rigidity") {
        true => flux::rigidity_at(block.number("latitude")?, block.number("longitude")?),
        false => block.number("rigidity")?,
    };
    Some(flux::relative_flux(altitude, rigidity))
}

impl Checker<'_> {
    /// Warns of a rate that is likely to have the wrong unit, where it is written.
    pub(super) fn doubt_rate(&mut self, block: &Block, field: &str, rate: f64) {
        let place = block.place_of(field);
        let Some(doubt) = doubt_of_rate(rate).filter(|_| *place.origin == self.origin) else { return };
        let help = match (field, rate > 1.0) {
            ("ser" | "alpha", true) => {
                format!("`FIT` alone is per bit; for a rate per megabit, write `{field} = {rate} FIT/Mbit`")
            }
            (_, true) => "give the cross-section of one bit: divide that of the device by its bits".into(),
            _ => "`FIT/Mbit` is per million bits, and `FIT` alone per bit; only DRAM and hardened cells are that low"
                .into(),
        };
        self.error(Code::ImplausibleRate, &place, format!("this rate is implausible: {doubt}"), help);
    }
}
