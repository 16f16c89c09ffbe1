//! The results of a beam test: for each run, a cross-section, or the upsets that a fluence caused.

use super::Particle;
use super::headings::{Words, is_effective, variable_column};
use super::table::{Table, TableError};

const MOST_RUNS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BeamPoint {
    /// In [`Particle::unit`].
    pub x: f64,
    /// For one bit.
    pub cross_section_cm2: f64,
    /// The upsets, and the fluence per cm² times the bits.
    pub counted: Option<(f64, f64)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct BeamResults {
    pub points: Vec<BeamPoint>,
    /// That of the first row.
    pub(super) line: usize,
}

impl BeamResults {
    /// `bits` are those that were under test, if the table is not for one bit and has no column of them.
    pub fn read(text: &str, particle: Particle, bits: Option<f64>) -> Result<Self, TableError> {
        let table = Table::read(text)?;
        let fix = format!(
            "head the columns `{} ({})` and `cross-section (cm2/bit)`; or in its place, `upsets` and `fluence (1/cm2)`",
            particle.variable(),
            particle.unit()
        );
        let (variable, scale) = variable_column(&table, particle, &fix)?;
        if table.len() > MOST_RUNS {
            let cause = format!("a beam test has at most {MOST_RUNS} rows");
            return Err(TableError::new(table.line(MOST_RUNS), cause, "add up the runs at each value"));
        }
        let columns = Columns::of(&table, variable, bits, &fix)?;
        let point = |row: usize| {
            let refuse = |cause: &str, fix: &str| Err(TableError::new(table.line(row), cause, fix));
            let number = |column: usize| match table.number(row, column)? {
                value if (0.0..1e30).contains(&value) => Ok(value),
                _ => refuse("a value is negative, or far too large", "correct this row"),
            };
            let is_tilted = |column| table.number(row, column).is_ok_and(|angle| angle != 0.0);
            if particle == Particle::Ion
                && columns.angle.is_some_and(is_tilted)
                && !is_effective(&table.headings[variable])
            {
                refuse(
                    "this run is tilted",
                    "give the effective LET and fluence, and head that column `effective LET`",
                )?;
            }
            let (x, bits) = (number(variable)? * scale, columns.bits.map_or(Ok(bits.unwrap_or(1.0)), number)?);
            let (cross_section_cm2, counted) = match columns.measure {
                Measure::Counts { upsets, fluence, area } => {
                    let (upsets, exposure) = (number(upsets)?, number(fluence)? / area * bits);
                    (upsets / exposure, Some((upsets, exposure)))
                }
                Measure::CrossSection { column, area, is_per_bit } => {
                    (number(column)? * area / if is_per_bit { 1.0 } else { bits }, None)
                }
            };
            if !x.is_normal() || !(cross_section_cm2 == 0.0 || (1e-40..1e10).contains(&cross_section_cm2)) {
                refuse(
                    &format!("the {}, the fluence or the bits are 0 or near it", particle.variable()),
                    "delete this row",
                )?;
            }
            Ok(BeamPoint { x, cross_section_cm2, counted })
        };
        Ok(Self { points: (0..table.len()).map(point).collect::<Result<_, _>>()?, line: table.line(0) })
    }
}

/// `area` is the unit's size in cm².
enum Measure {
    Counts { upsets: usize, fluence: usize, area: f64 },
    CrossSection { column: usize, area: f64, is_per_bit: bool },
}

struct Columns {
    measure: Measure,
    bits: Option<usize>,
    angle: Option<usize>,
}

impl Columns {
    fn of(table: &Table, variable: usize, stated_bits: Option<f64>, fix: &str) -> Result<Self, TableError> {
        let words = Vec::from_iter(table.headings.iter().map(|heading| Words::of(heading)));
        let find = |what: &str, fits: &dyn Fn(&Words) -> bool| {
            let is_margin = |it: &Words| it.has_start(&["uncert", "lower", "upper", "bar", "std"]);
            let mut found =
                table.numeric_columns().filter(|&it| it != variable && fits(&words[it]) && !is_margin(&words[it]));
            match (found.next(), found.next()) {
                (Some(column), _) if words[column].has_factor() => Err(table.at_heading(
                    format!("`{}` has a factor or a logarithm", table.headings[column]),
                    "give plain values",
                )),
                (_, Some(_)) => {
                    Err(table.at_heading(format!("several columns give {what}"), "keep the one that you mean"))
                }
                (only, None) => Ok(only),
            }
        };
        let names_upsets = |it: &Words| it.has_start(&["upset", "error", "event", "count", "seu", "flip"]);
        let names_section = |it: &Words| it.has_start(&["cross", "sigma", "xs"]);
        let upsets = find("the upsets", &|it| names_upsets(it) && !names_section(it) && it.area().is_none())?;
        let fluence = find("the fluence", &|it| it.has(&["fluence"]))?;
        let bits = find("the bits", &|it| it.has(&["bits"]) && !names_upsets(it) && it.area().is_none())?;
        let area = |column: usize| {
            words[column]
                .area()
                .ok_or_else(|| table.at_heading(format!("`{}` has no unit of area", table.headings[column]), fix))
        };
        let lacks_bits = |what: &str| match (bits, stated_bits) {
            (None, None) => Err(table.at_heading(
                format!("the table gives {what}, but not how many bits were under test"),
                "add a column `bits`, or state them beside `beam`, as in `bits = 4 Mibit`",
            )),
            (Some(_), Some(_)) => {
                Err(table.at_heading("the model states the bits too", "keep either this column or `bits`"))
            }
            _ => Ok(()),
        };
        let section = || find("a cross-section", &|it| names_section(it) && !it.has_start(&["err"]));
        let knows_bits = bits.is_some() || stated_bits.is_some();
        let measure = match upsets.zip(fluence) {
            Some((upsets, fluence)) if knows_bits || section()?.is_none() => {
                lacks_bits("counts of upsets")?;
                Measure::Counts { upsets, fluence, area: area(fluence)? }
            }
            _ => {
                let column = section()?.ok_or_else(|| table.at_heading("no heading gives a cross-section", fix))?;
                let multiples =
                    [("kbit", 1e3), ("kibit", 1024.0), ("mbit", 1e6), ("mibit", 1_048_576.0), ("byte", 8.0)];
                let per = [("bit", 1.0)].into_iter().chain(multiples).find(|(unit, _)| words[column].has(&[unit]));
                if per.is_none()
                    && (knows_bits || words[column].has_start(&["dev", "chip", "part", "word", "mb", "kb"]))
                {
                    lacks_bits("the cross-section of many bits")?;
                }
                Measure::CrossSection {
                    column,
                    area: area(column)? / per.map_or(1.0, |it| it.1),
                    is_per_bit: per.is_some(),
                }
            }
        };
        Ok(Self { measure, bits, angle: find("the angle", &|it| it.has(&["angle", "tilt"]) && !it.has(&["roll"]))? })
    }
}
