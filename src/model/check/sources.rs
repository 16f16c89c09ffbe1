//! A cell's curves for ions and protons, and whether a system's cells have a figure for each of its sources.

use super::Checker;
use super::physics::CM2_PER_M2;
use crate::diagnostic::Code;
use crate::model::block::Block;
use crate::model::findings::Problem;
use crate::model::inherit::{merged, require_field};
use crate::model::{Declaration, Sensitivity, System};
use crate::radiation::{Held, Particle, Source};

const CM_PER_M: f64 = 100.0;
const CURVE: [&str; 4] = ["onset", "width", "shape", "saturation"];

/// The entry that gives a cell a figure for the source.
fn entry(source: Source) -> &'static str {
    match source {
        Source::Neutrons => "`ser = … FIT/Mbit` or `cross_section = … cm2`",
        Source::ThermalNeutrons => "`thermal_cross_section = … cm2`",
        Source::Alpha => "`alpha = … FIT/Mbit`",
        Source::Ions => "`ions { onset = … LET, width = … LET, shape = …, saturation = … um2, depth = … um }`",
        Source::Protons => "`protons { onset = … MeV, width = … MeV, shape = …, saturation = … cm2 }`",
    }
}

impl Checker<'_> {
    pub(super) fn sensitivity(&mut self, block: &Block, particle: Particle) -> Option<Sensitivity> {
        if !block.has("beam") {
            let needed = CURVE.into_iter().filter_map(|name| block.schema.field(name));
            needed.for_each(|field| require_field(block, field, &mut self.findings));
            if let Some(bits) = block.field("bits") {
                let (cause, fix) = ("`bits` needs a `beam`", "remove it, and give the `saturation` of one bit");
                self.error(Code::ConflictingFields, &bits.place, cause, fix);
            }
        }
        let [onset, width, shape, saturation] = CURVE.map(|name| block.number(name));
        let held = Held { onset, width, shape, saturation_cm2: saturation.map(|area| area * CM2_PER_M2) };
        let depth_cm = if particle == Particle::Ion { Some(block.number("depth")? * CM_PER_M) } else { None };
        let beam = block.text("beam").cloned();
        (beam.is_some() || held.whole().is_some()).then(|| Sensitivity {
            held,
            depth_cm,
            beam,
            bits: block.number("bits"),
        })
    }

    /// A source that counted for 0 would make the system look safe.
    pub(super) fn cells_meet_sources(&mut self, block: &Block, system: &System) {
        let environment = system.environment.as_deref();
        let is_present = |source: &Source| environment.map_or(*source == Source::Neutrons, |it| it.has(*source));
        let mut checked = Vec::new();
        for cell in system.core.arrays.iter().map(|array| &array.cell) {
            if checked.contains(&&cell.origin) {
                continue;
            }
            checked.push(&cell.origin);
            for source in Source::ALL.into_iter().filter(is_present).filter(|&it| !cell.has_figure_for(it)) {
                let (name, noun) = (&cell.origin.name, source.noun());
                let (message, more) = match environment {
                    Some(place) => (
                        format!("`{}` has {noun}, but the cell `{name}` has no figure for them", place.origin.name),
                        "",
                    ),
                    None => (
                        format!("`{}` is on the ground, but the cell `{name}` has no figure for {noun}", system.name()),
                        "; or give the system its orbit as `environment`",
                    ),
                };
                let help = format!("add {} to that cell, or to one that extends it{more}", entry(source));
                let problem = Problem::new(Code::MissingField, message, help).at(block.place_of("environment"));
                let declared = merged(self.db, Declaration::of(self.db, &cell.origin)).as_ref();
                self.report(
                    declared.iter().fold(problem, |problem, it| problem.label(it.block.place.clone(), "the cell")),
                );
            }
        }
    }
}
