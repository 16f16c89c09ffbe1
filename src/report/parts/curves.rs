//! What `syra cell` reports on a cell's curves, and on its rates in each environment.

use crate::analysis::{CellFigures, CurveFigures};
use crate::radiation::{Source, Weibull};
use crate::report::figures::charts::Scale;
use crate::report::form::svg::{Anchor, Svg};
use crate::report::number::{figure, stated};
use crate::report::{Grid, Passage};

const WIDTH: f64 = 760.0;
const HEIGHT: f64 = 340.0;
/// The plot's left, right, top and bottom.
const FRAME: [f64; 4] = [70.0, WIDTH - 20.0, 14.0, HEIGHT - 46.0];

/// Whether the cell has more to report than a rate for atmospheric neutrons.
pub(super) fn has_other_sources(cell: &CellFigures) -> bool {
    cell.alpha.is_some() || cell.thermal_cross_section_cm2.is_some() || !cell.curves.is_empty()
}

pub(super) fn passages(cell: &CellFigures) -> Vec<Passage> {
    let curve = |it: &CurveFigures| {
        let Weibull { onset, width, shape, saturation_cm2 } = it.weibull;
        let runs = if it.points.is_empty() { String::new() } else { it.points.len().to_string() };
        let [onset, width, shape, saturation] = [onset, width, shape, saturation_cm2].map(figure);
        let depth = it.depth_um.map(stated).unwrap_or_default();
        vec![it.name.into(), onset, width, it.particle.unit().into(), shape, saturation, depth, runs]
    };
    let titles = ["curve", ">onset", ">width", "in", ">shape", ">saturation (cm²/bit)", ">depth (µm)", ">runs"];
    let rates = cell.environments.iter().flat_map(|place| {
        let row = |source: Source| {
            let figures = match place.fit_per_bit.get(source).zip(place.upsets_per_bit_day.get(source)) {
                Some((fit, per_day)) => [figure(fit * 1e6), figure(per_day)],
                None => place.missing.contains(&source).then(|| ["no figure".into(), String::new()])?,
            };
            Some([place.name.clone(), source.noun().into()].into_iter().chain(figures).collect())
        };
        Source::ALL.into_iter().filter_map(row)
    });
    let mut passages = vec![Grid::new(&titles, cell.curves.iter().map(curve)).into()];
    passages.extend(cell.curves.iter().map(|curve| Passage::Figure(plot(curve))));
    passages.push(Grid::new(&["environment", "source", ">FIT/Mbit", ">upsets per bit and day"], rates).into());
    passages
}

/// The curve and the runs, with a logarithmic cross-section.
fn plot(curve: &CurveFigures) -> Svg {
    const SAMPLES: u32 = 300;
    let (mut svg, weibull, [left, right, top, bottom]) = (Svg::default(), curve.weibull, FRAME);
    if weibull.saturation_cm2 == 0.0 {
        return svg;
    }
    let measured = || curve.points.iter().map(|point| point[1]).filter(|&section| section > 0.0);
    let tested = curve.points.iter().map(|point| point[0]).reduce(f64::max);
    let widest = 1.05 * tested.unwrap_or(weibull.onset + weibull.width * 3_f64.powf(weibull.shape.recip()).min(10.0));
    let highest = (1.2 * measured().fold(weibull.saturation_cm2, f64::max)).log10().ceil();
    let lowest = (0.8 * measured().fold(weibull.saturation_cm2 / 100.0, f64::min)).log10().floor();
    let across = |x: f64| left + (right - left) * x / widest;
    let down = |section: f64| bottom - (bottom - top) * ((section.log10() - lowest) / (highest - lowest)).max(0.0);
    for power in (lowest as i32..=highest as i32).step_by(1 + (highest - lowest) as usize / 12) {
        let y = down(10_f64.powi(power));
        svg.line("grid", [(left, y), (right, y)]);
        svg.label("soft", (left - 8.0, y), Anchor::End, &format!("1e{power}"));
    }
    Scale::new(0.0, widest, (left, right)).draw_across(&mut svg, (top, bottom), stated);
    let (variable, unit) = (curve.particle.variable(), curve.particle.unit());
    svg.label("soft", ((left + right) / 2.0, HEIGHT - 12.0), Anchor::Middle, &format!("{variable} ({unit})"));
    let samples = (0..=SAMPLES).map(|step| (f64::from(step) / f64::from(SAMPLES)).powi(3));
    let samples = samples.map(|share| weibull.onset + share * (widest - weibull.onset));
    svg.line("front", samples.map(|x| (across(x), down(weibull.cross_section(x)))));
    for &[x, section] in &curve.points {
        let (class, tip) =
            (if section > 0.0 { "mode1" } else { "box" }, format!("{} {unit}: {} cm²", stated(x), figure(section)));
        svg.draw(
            format_args!("circle class=\"{class}\" cx=\"{:.1}\" cy=\"{:.1}\" r=\"4\"", across(x), down(section)),
            &tip,
        );
    }
    let runs = if curve.points.is_empty() { "" } else { " Dots are runs in the beam; a hollow one saw no upset." };
    svg.finish(
        (WIDTH, HEIGHT),
        &format!("The cross-section of one bit for {}, in cm².{runs}", curve.particle.source().noun()),
    )
}
