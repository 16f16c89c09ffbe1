//! CREME96's spectra: a count of `%` lines, those lines, a line with the grid, and the fluxes per m², sr and s.

use std::f64::consts::PI;

use super::table::{TableError, lines};
use super::{Particle, Spectrum};

/// The last word of the grid's line says what kind of file it is.
const INTEGRAL_LET: &str = "5";
const DIFFERENTIAL_LET: &str = "6";
const SPHERE_PER_CM2: f64 = 4.0 * PI / 1e4;
const MG_PER_G: f64 = 1e3;
const AS_DOWNLOADED: &str = "use the file as CREME96 wrote it";

pub(super) fn wrote(text: &str) -> bool {
    let mut lines = lines(text).filter(|(_, line)| !line.is_empty());
    let counts_remarks =
        |(_, line): (_, &str)| line.split_whitespace().next().is_some_and(|it| it.parse::<u32>().is_ok());
    lines.next().is_some_and(counts_remarks) && lines.next().is_some_and(|(_, line)| line.starts_with('%'))
}

/// Fortran drops the `E` of an exponent with three digits.
fn number(word: &str) -> Option<f64> {
    let spelt_out = || {
        let (digits, exponent) = word.split_at(word.rfind(['-', '+']).filter(|&at| at > 0 && word.len() == at + 4)?);
        format!("{digits}e{exponent}").parse().ok()
    };
    word.parse().ok().or_else(spelt_out).filter(|it: &f64| it.is_finite())
}

pub(super) fn read(text: &str, particle: Particle) -> Result<Spectrum, TableError> {
    let mut lines = lines(text).filter(|(_, line)| !line.is_empty()).skip(1).peekable();
    let remarks = Vec::from_iter(std::iter::from_fn(|| lines.next_if(|(_, line)| line.starts_with('%'))));
    let (at, grid) = lines.next().unwrap_or((remarks.last().map_or(1, |it| it.0), ""));
    let words = Vec::from_iter(grid.split_whitespace());
    let whole = |index: usize| words.get(index)?.parse::<u16>().ok().map(usize::from);
    let parsed = || Some((number(words.first()?)?, number(words.get(1)?)?, whole(2)?, whole(3)?, whole(4)?));
    let is_sound =
        |&(low, high, size, lightest, heaviest): &_| 0.0 < low && low < high && size > 1 && lightest <= heaviest;
    let Some((low, high, size, lightest, heaviest)) = parsed().filter(is_sound) else {
        let cause = "here CREME96 gives the ends of the grid, its size and the range of Z";
        return Err(TableError::new(at, cause, format!("{AS_DOWNLOADED}: a .DLT, .LET or .TFX file")));
    };
    let kind = words[words.len() - 1];
    let refuse = |cause: &str, fix: &str| Err(TableError::new(at, cause, fix));
    let (expected, scale) = match (particle, [INTEGRAL_LET, DIFFERENTIAL_LET].contains(&kind)) {
        (Particle::Ion, true) => (size, MG_PER_G),
        (Particle::Ion, false) => {
            return refuse("this spectrum is not over LET", "for `ions`, give the .DLT or .LET file");
        }
        (Particle::Proton, true) => return refuse("this spectrum is over LET", "for `protons`, give the .TFX file"),
        (Particle::Proton, false) if lightest == 1 => (size * heaviest, 1.0),
        (Particle::Proton, false) => return refuse("this spectrum has no protons", "make it with Z from 1"),
    };

    let (is_differential, mut rows, mut count, mut last) = (kind != INTEGRAL_LET, Vec::new(), 0, at);
    let factor = SPHERE_PER_CM2 * if is_differential { scale } else { 1.0 };
    for (line, word) in lines.flat_map(|(line, text)| text.split_whitespace().map(move |word| (line, word))) {
        let flux = number(word).ok_or_else(|| TableError::not_a_number(line, word, AS_DOWNLOADED))?;
        if count < size {
            rows.push((line, low * (high / low).powf(count as f64 / (size - 1) as f64) / scale, flux * factor));
        }
        (count, last) = (count + 1, line);
    }
    if count != expected {
        let cause = format!("the file has {count} fluxes, but line {at} announces {expected}");
        return Err(TableError::new(last, cause, format!("{AS_DOWNLOADED}; this copy may be cut short")));
    }
    let form = if is_differential { "differential" } else { "integral" };
    let range =
        if particle == Particle::Ion { format!(", for Z from {lightest} to {heaviest}") } else { String::new() };
    let mut spectrum = Spectrum::new(rows, is_differential, format!("CREME96's {form} flux{range}"))?;
    let made_by = |driver: &str| remarks.iter().any(|(_, line)| line.contains(driver));
    spectrum.doubt = match particle {
        Particle::Ion if lightest == 1 => Some((
            "counts protons among its ions, which can make the rate many times too high",
            "make it with Z from 2, unless a proton's own ionisation upsets this cell",
        )),
        _ if made_by("FLUX_DRIVER") && !made_by("TRANSPORT_DRIVER") => {
            Some(("is the flux outside the spacecraft, with no shielding", "pass it through CREME96's TRANS first"))
        }
        _ => None,
    };
    Ok(spectrum)
}
