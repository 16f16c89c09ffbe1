//! The flux of ions by their LET, or of protons by their energy.

use super::headings::{FluxUnit, example, flux_unit, variable_column};
use super::table::{Table, TableError};
use super::{Particle, creme96};

/// Between two rows the flux follows a power law, or a straight line if one of them is 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Spectrum {
    /// Rising, in [`Particle::unit`]. There are at least two.
    grid: Vec<f64>,
    /// Per cm² and second from all directions, and if it is differential also per unit of the grid.
    flux: Vec<f64>,
    /// The power of each stretch.
    slopes: Vec<Option<f64>>,
    /// For a differential spectrum, the flux above each row.
    sums: Option<Vec<f64>>,
    /// How the file was understood, as in "CREME96's differential flux".
    pub form: String,
    /// What may make it the wrong file, and the fix.
    pub doubt: Option<(&'static str, &'static str)>,
}

/// A line of the file, a value of the variable, and the flux there.
pub(super) type Row = (usize, f64, f64);

impl Spectrum {
    /// Reads a file of CREME96's, or a table whose headings state its units.
    pub fn read(text: &str, particle: Particle) -> Result<Self, TableError> {
        if creme96::wrote(text) {
            return creme96::read(text, particle);
        }
        let table = Table::read(text)?;
        let fix = format!("head the two columns as in `{}`", example(particle));
        let (variable, scale) = variable_column(&table, particle, &fix)?;
        let others = Vec::from_iter(table.numeric_columns().filter(|&column| column != variable));
        let units = Vec::from_iter(others.iter().map(|&it| (it, flux_unit(&table.headings[it], particle, scale))));
        let (column, unit) = match (&Vec::from_iter(units.iter().filter(|it| it.1.is_ok()))[..], units.last()) {
            ([(column, Ok(unit))], _) => (*column, unit),
            ([], Some((column, Err(cause)))) => {
                return Err(table.at_heading(format!("`{}` {cause}", table.headings[*column]), fix));
            }
            ([], _) => return Err(table.at_heading("there is no column of fluxes", fix)),
            _ => return Err(table.at_heading("there are several columns of fluxes", "keep the one that you mean")),
        };
        let FluxUnit { factor, is_differential, words } = unit;
        let row = |row: usize| {
            Ok((table.line(row), table.number(row, variable)? * scale, table.number(row, column)? * factor))
        };
        let form = format!("a table of {} flux {words}", if *is_differential { "differential" } else { "integral" });
        Self::new((0..table.len()).map(row).collect::<Result<_, _>>()?, *is_differential, form)
    }

    pub(super) fn new(mut rows: Vec<Row>, is_differential: bool, form: String) -> Result<Self, TableError> {
        /// A rise of an integral flux that the rounding of its digits cannot explain.
        const RISE: f64 = 1.001;
        const LARGEST: f64 = 1e30;
        let line = rows.first().map_or(1, |row| row.0);
        if let Some(row) = rows.iter().find(|row| ![row.1, row.2].iter().all(|it| (0.0..=LARGEST).contains(it))) {
            return Err(TableError::new(row.0, "a value is negative, or far too large", "correct this row"));
        }
        rows.sort_by(|a, b| a.1.total_cmp(&b.1));
        if rows.len() < 2 || rows.iter().all(|row| row.2 == 0.0) {
            let cause = if rows.len() < 2 { "a spectrum needs at least two rows" } else { "every flux is 0" };
            return Err(TableError::new(line, cause, "save the whole spectrum"));
        }
        for pair in rows.windows(2) {
            let [(other, low, before), (line, high, after)] = [pair[0], pair[1]];
            if low == high {
                let cause = format!("this row is for the same value as that on line {other}");
                return Err(TableError::new(line, cause, "keep one of them, or save the table with more digits"));
            }
            if !is_differential && after > RISE * before {
                let cause = format!("the flux is higher than on line {other}, which an integral flux cannot be");
                let fix = "correct the row; if the flux is differential, say per what in its heading, as in `/MeV`";
                return Err(TableError::new(line, cause, fix));
            }
        }
        let slope = |pair: &[Row]| {
            Some((pair[1].2 / pair[0].2).ln() / (pair[1].1 / pair[0].1).ln())
                .filter(|it| it.is_finite() && pair[0].1.is_normal())
        };
        let (grid, flux) = rows.iter().map(|row| (row.1, row.2)).unzip();
        let mut spectrum =
            Self { grid, flux, slopes: rows.windows(2).map(slope).collect(), sums: None, form, doubt: None };
        if is_differential {
            let mut sums = vec![0.0; rows.len()];
            for row in (0..rows.len() - 1).rev() {
                sums[row] = sums[row + 1] + spectrum.rest_of_stretch(row, spectrum.grid[row]);
            }
            spectrum.sums = Some(sums);
        }
        Ok(spectrum)
    }

    pub fn ends(&self) -> (f64, f64) {
        (self.grid[0], self.grid[self.grid.len() - 1])
    }

    pub(super) fn is_differential(&self) -> bool {
        self.sums.is_some()
    }

    /// The particles above `x`, per cm² and second from all directions.
    pub(super) fn above(&self, x: f64) -> f64 {
        let x = x.max(self.grid[0]);
        let row = self.grid.partition_point(|&it| it <= x) - 1;
        match &self.sums {
            _ if row == self.slopes.len() => 0.0,
            Some(sums) => sums[row + 1] + self.rest_of_stretch(row, x),
            None => self.within(row, x),
        }
    }

    /// Roughly, the flux that a longer table would add just before its first row, and the flux beyond its last.
    pub(super) fn flux_past_ends(&self) -> [f64; 2] {
        let (first, last) = (0, self.slopes.len());
        match self.sums {
            Some(_) => [first, last].map(|row| self.grid[row] * self.flux[row]),
            None => [self.flux[first] * self.slopes[first].map_or(0.0, f64::abs), self.flux[last]],
        }
    }

    /// The flux at `x`, which lies in the stretch after `row`.
    fn within(&self, row: usize, x: f64) -> f64 {
        let ((low, high), (before, after)) =
            ((self.grid[row], self.grid[row + 1]), (self.flux[row], self.flux[row + 1]));
        match self.slopes[row] {
            Some(slope) => before * (x / low).powf(slope),
            None => before + (after - before) * (x - low) / (high - low),
        }
    }

    /// The integral of the flux from `x` to the end of its stretch.
    fn rest_of_stretch(&self, row: usize, x: f64) -> f64 {
        let (high, here, after) = (self.grid[row + 1], self.within(row, x), self.flux[row + 1]);
        match self.slopes[row] {
            Some(slope) if (slope + 1.0).abs() < 1e-6 => here * x * (high / x).ln(),
            Some(slope) => ((after * high - here * x) / (slope + 1.0)).max(0.0),
            None => (here + after) / 2.0 * (high - x),
        }
    }
}
