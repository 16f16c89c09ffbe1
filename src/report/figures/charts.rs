//! Bars with intervals, histograms, and the Pareto front.

use crate::analysis::{Cost, Exploration, Spread};
use crate::report::Rounded;
use crate::report::form::svg::{Anchor, Svg, shortened};
use crate::report::number::{count, figure, stated};
use crate::report::systems::exploration::{cost_name, protections, show_cost};
use crate::stats::Interval;

const WIDTH: f64 = 960.0;
const MOST_BARS: usize = 40;

/// Maps values onto pixels.
#[derive(Clone, Copy)]
pub struct Scale {
    values: Interval,
    pixels: (f64, f64),
}

impl Scale {
    pub fn new(low: f64, high: f64, pixels: (f64, f64)) -> Self {
        Self { values: Interval { low, high: if high > low { high } else { low + 1.0 } }, pixels }
    }

    fn at(self, value: f64) -> f64 {
        self.pixels.0
            + (value - self.values.low) / (self.values.high - self.values.low) * (self.pixels.1 - self.pixels.0)
    }

    /// Round values, about six of them.
    fn ticks(self) -> impl Iterator<Item = f64> {
        let rough = (self.values.high - self.values.low) / 7.0;
        let power = 10_f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().map(|it| it * power).find(|&step| step >= rough).unwrap_or(10.0 * power);
        let first = (self.values.low / step).ceil();
        (0..8).map(move |index| (first + f64::from(index)) * step).take_while(move |&tick| tick <= self.values.high)
    }

    pub fn draw_across(self, svg: &mut Svg, (top, bottom): (f64, f64), show: impl Fn(f64) -> String) {
        for tick in self.ticks() {
            svg.line("grid", [(self.at(tick), top), (self.at(tick), bottom)]);
            svg.label("soft", (self.at(tick), bottom + 12.0), Anchor::Middle, &show(tick));
        }
    }
}

pub struct ChartBar<'a> {
    pub name: &'a str,
    pub value: f64,
    /// The part of `value` that is drawn solid.
    pub solid: f64,
    pub interval: Interval,
}

/// `percent` is for values that are shares.
pub fn bars(mut bars: Vec<ChartBar>, percent: bool, caption: &str) -> Svg {
    const ROW: f64 = 24.0;
    let mut caption = caption.to_owned();
    if bars.len() > MOST_BARS {
        caption += &format!(" The highest {MOST_BARS} of {} are shown.", count(bars.len() as u64));
        bars.sort_by(|a, b| b.value.total_cmp(&a.value));
        bars.truncate(MOST_BARS);
    }
    let (rounded, scale, unit): (fn(f64, Interval) -> Rounded, _, _) =
        if percent { (Rounded::percent, 100.0, "%") } else { (Rounded::figure, 1.0, "") };
    let axis = Scale::new(0.0, bars.iter().map(|bar| bar.interval.high).fold(0.0, f64::max), (160.0, WIDTH - 220.0));
    let (mut svg, bottom) = (Svg::default(), ROW * bars.len() as f64 + 4.0);
    axis.draw_across(&mut svg, (0.0, bottom), |tick| format!("{}{unit}", stated(tick * scale)));
    for (index, bar) in bars.iter().enumerate() {
        let (y, start, words) =
            (ROW * index as f64 + 14.0, axis.at(0.0), rounded(bar.value, bar.interval).bracketed(" "));
        svg.label("", (start - 8.0, y), Anchor::End, &shortened(bar.name, 20));
        for (class, value) in [("rest", bar.value), ("bar", bar.solid)] {
            svg.rectangle(class, [start, y - 8.0, axis.at(value) - start, 16.0], &format!("{}: {words}", bar.name));
        }
        let (low, high) = (axis.at(bar.interval.low), axis.at(bar.interval.high));
        if low < high {
            svg.line(
                "whisker",
                [(low, y - 5.0), (low, y + 5.0), (low, y), (high, y), (high, y - 5.0), (high, y + 5.0)],
            );
        }
        svg.label("", (high + 8.0, y), Anchor::Start, &words);
    }
    svg.finish((WIDTH, bottom + 24.0), &caption)
}

pub fn histogram(spread: &Spread) -> Svg {
    const HEIGHT: f64 = 140.0;
    let (mut svg, Interval { low, high }) = (Svg::default(), spread.range);
    if low == high {
        return svg;
    }
    let (axis, tallest) =
        (Scale::new(low, high, (40.0, WIDTH - 40.0)), spread.histogram.iter().copied().max().unwrap_or(1));
    axis.draw_across(&mut svg, (0.0, HEIGHT), stated);
    let step = (high - low) / spread.histogram.len() as f64;
    for (index, &samples) in spread.histogram.iter().enumerate() {
        let (from, height) = (low + step * index as f64, HEIGHT * samples as f64 / tallest as f64);
        let class = if spread.interval.contains(from + step / 2.0) { "bar" } else { "rest" };
        let shape = [axis.at(from), HEIGHT - height, axis.at(from + step) - axis.at(from) - 1.0, height];
        svg.rectangle(
            class,
            shape,
            &format!("{} to {}: {} samples", figure(from), figure(from + step), count(samples)),
        );
    }
    svg.finish((WIDTH, HEIGHT + 24.0), "The distribution of the system's FIT. The solid bars lie within its interval.")
}

pub fn pareto(found: &Exploration) -> Svg {
    const BOTTOM: f64 = 340.0;
    let designs = found.front.iter().map(|it| (it.cost, it.value));
    let greedy = found.greedy.iter().map(|it| (it.cost, it.value));
    let all = designs.clone().chain(greedy.clone()).chain(found.random.iter().map(|it| (it.cost, it.value)));
    let widest = designs.clone().chain(greedy.clone()).map(|it| it.0).fold(0.0, f64::max) * 1.04;
    let highest = all.map(|it| it.1).chain(found.target).fold(0.0, f64::max) * 1.04;
    let (x, y) = (Scale::new(0.0, widest, (80.0, WIDTH - 30.0)), Scale::new(0.0, highest, (BOTTOM, 34.0)));
    let (mut svg, place) = (Svg::default(), |(cost, value): (f64, f64)| (x.at(cost), y.at(value)));
    let tick = |cost: f64| if found.cost == Cost::Count { stated(cost) } else { format!("{}%", stated(100.0 * cost)) };
    x.draw_across(&mut svg, (y.pixels.1, BOTTOM), tick);
    for value in y.ticks() {
        svg.line("grid", [(x.pixels.0, y.at(value)), (x.pixels.1, y.at(value))]);
        svg.label("soft", (x.pixels.0 - 8.0, y.at(value)), Anchor::End, &stated(value));
    }
    svg.label("soft", (8.0, 12.0), Anchor::Start, &format!("{} (FIT)", shortened(&found.metric, 30)));
    svg.label("soft", (x.pixels.1, BOTTOM + 30.0), Anchor::End, cost_name(found.cost));

    let dot = |svg: &mut Svg, class: &str, (x, y): (f64, f64), radius: f64, tip: &str| {
        svg.draw(format_args!("circle class=\"{class}\" cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius}\""), tip);
    };
    let within = found.random.iter().filter(|it| it.cost <= x.values.high);
    within.for_each(|it| dot(&mut svg, "random", place((it.cost, it.value)), 2.5, ""));
    svg.line("greedy", greedy.map(place));
    let stairs = designs.clone().zip(designs.skip(1)).flat_map(|(from, to)| [from, (to.0, from.1), to]);
    svg.line("front", stairs.map(place));
    found.target.inspect(|&target| svg.line("target", [(x.pixels.0, y.at(target)), (x.pixels.1, y.at(target))]));
    let radius = if found.front.len() > 60 { 2.0 } else { 3.5 };
    let marked =
        found.front.iter().map(|it| ("design", radius, it)).chain(found.cheapest.iter().map(|it| ("chosen", 6.0, it)));
    for (class, radius, it) in marked {
        let tip = format!(
            "{} FIT for {}: {}",
            Rounded::figure(it.value, it.interval).value(),
            show_cost(found.cost, it.cost),
            protections(&it.protect, 8)
        );
        dot(&mut svg, class, place((it.cost, it.value)), radius, &tip);
    }
    let keys =
        [("front", "Pareto front"), ("greedy", "greedy path"), ("random", "random designs"), ("target", "target")];
    for (index, (class, words)) in keys.into_iter().take(3 + usize::from(found.target.is_some())).enumerate() {
        let left = 380.0 + 145.0 * index as f64;
        if class == "random" {
            dot(&mut svg, class, (left + 18.0, 12.0), 3.5, "")
        } else {
            svg.line(class, [(left, 12.0), (left + 24.0, 12.0)])
        }
        svg.label("", (left + 30.0, 12.0), Anchor::Start, words);
    }
    svg.finish(
        (WIDTH, BOTTOM + 42.0),
        "The Pareto front: no design does better for its cost. Hover on a point for its protections.",
    )
}
