//! The report of `syra explore`.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::analysis::{Cost, Evaluated, Exploration, Metrics, Trial};
use crate::report::figures::charts;
use crate::report::number::{count, figure, percent, stated};
use crate::report::{Analysis, Grid, Passage, Report, Rounded, Sheet, joined};

/// The text shows this many designs and steps, and this many protections of each; JSON and CSV have them all.
const SHOWN_DESIGNS: usize = 20;
const SHOWN_STEPS: usize = 10;
const SHOWN_PROTECTIONS: usize = 6;

/// The systems that have an exploration.
pub struct Explorations<'a>(pub &'a [Metrics]);

impl Explorations<'_> {
    fn all(&self) -> impl Iterator<Item = &Exploration> {
        self.0.iter().flat_map(|system| &system.exploration)
    }
}

impl Report for Explorations<'_> {
    fn passages(&self) -> Vec<Passage> {
        self.all()
            .flat_map(|it| [vec![Passage::Heading(format!("system {}", it.name))], passages(it)].concat())
            .collect()
    }

    fn page(&self) -> Vec<Passage> {
        Analysis(self.0).page()
    }

    fn json(&self) -> Value {
        json!({ "systems": Vec::from_iter(self.all()) })
    }

    fn sheet(&self) -> Sheet {
        let mut rows = Vec::new();
        for it in self.all() {
            let design = |kind, design: &Evaluated| {
                let (interval, protect) = (design.interval, protections(&design.protect, usize::MAX));
                joined(design, json!({ "kind": kind, "low": interval.low, "high": interval.high, "protect": protect }))
            };
            let trial = |kind, it: &Trial| json!({ "kind": kind, "cost": it.cost, "value": it.value, "protect": protections(&it.adds, 1) });
            let designs = it
                .front
                .iter()
                .map(|it| design("front", it))
                .chain(it.cheapest.iter().map(|it| design("cheapest", it)));
            let trials =
                it.greedy.iter().map(|it| trial("greedy", it)).chain(it.random.iter().map(|it| trial("random", it)));
            let goal =
                json!({ "system": it.name, "cost_kind": it.cost, "metric": it.metric, "tolerance": it.tolerance });
            rows.extend(designs.chain(trials).map(|row| joined(row, &goal)));
        }
        Sheet::new(
            "system kind cost_kind cost metric value low high area time fit undetected_fit tolerance protect",
            rows,
        )
    }
}

pub fn cost_name(cost: Cost) -> &'static str {
    match cost {
        Cost::Area => "added area",
        Cost::Time => "added time",
        Cost::Count => "protected parts",
    }
}

pub fn show_cost(cost: Cost, amount: f64) -> String {
    if cost == Cost::Count { stated(amount) } else { percent(amount) }
}

pub fn protections(list: &[(String, String)], most: usize) -> String {
    let mut words: Vec<_> =
        list.iter().take(most).map(|(part, protection)| format!("{part} with {protection}")).collect();
    words.extend((list.len() > most).then(|| format!("and {} more", count((list.len() - most) as u64))));
    words.join(", ")
}

/// What to say if no design meets the target.
pub fn unreachable(it: &Exploration) -> Option<String> {
    let (target, best) = it.target.zip(it.front.last()).filter(|_| it.cheapest.is_none())?;
    let up_to = if best.interval.high > best.value {
        format!(", and up to {}", figure(best.interval.high))
    } else {
        String::new()
    };
    let (name, metric) = (it.name.escape_debug(), it.metric.escape_debug());
    Some(format!(
        "no design of `{name}` brings {metric} down to {} FIT: the best has {} FIT{up_to}",
        stated(target),
        figure(best.value)
    ))
}

pub fn passages(it: &Exploration) -> Vec<Passage> {
    let quality = match it.tolerance {
        Some(0.0) => "exact".to_owned(),
        Some(tolerance) => format!("within {} in cost and in FIT", percent(tolerance)),
        None => "the best found, with no bound proved".to_owned(),
    };
    let front =
        format!("{} designs from {} candidates, {quality}", count(it.front.len() as u64), count(it.candidates as u64));
    let mut facts = vec![("goal", format!("the least {} for the {}", it.metric, cost_name(it.cost))), ("front", front)];
    facts.extend(unreachable(it).map(|words| ("target", words)));
    let mut chosen = Vec::new();
    if let Some((target, design)) = it.target.zip(it.cheapest.as_ref()) {
        let (cost, value) = (show_cost(it.cost, design.cost), Rounded::figure(design.value, design.interval).value());
        facts.push((
            "target",
            format!("{} FIT is met with {cost} {}, at {value} FIT", stated(target), cost_name(it.cost)),
        ));
        chosen.extend(design.protect.iter().map(|(part, protection)| {
            format!("protect {} with {}", crate::syntax::spell(part), crate::syntax::spell(protection))
        }));
    }
    let (cost, metric) = (format!(">{}", cost_name(it.cost)), format!(">{}", it.metric));
    let nearest = |cost: f64| &it.front[it.front.partition_point(|it| it.cost <= cost * (1.0 + 1e-9)).max(1) - 1];
    let best_for = |cost: f64| nearest(cost).value;
    let steps = it.greedy.iter().skip(1).take(SHOWN_STEPS).map(|step| {
        let figure = |value| Rounded::figure(value, nearest(step.cost).interval).value();
        vec![
            protections(&step.adds, 1),
            show_cost(it.cost, step.cost),
            figure(step.value),
            figure(best_for(step.cost).min(step.value)),
        ]
    });
    let on_front = it.random.iter().filter(|trial| trial.value <= best_for(trial.cost) * 1.01).count();
    let random =
        format!("Of {} random designs, {on_front} come within 1% of the front's FIT for their cost.", it.random.len());
    vec![
        Passage::facts(facts),
        Passage::Figure(charts::pareto(it)),
        Passage::Output(chosen.join("\n")),
        Grid::new(&[&cost, &metric, ">interval", ">area", ">time", "protect"], front_rows(it)).into(),
        Grid::new(&["greedy step", &cost, &metric, ">on the front"], steps).into(),
        Passage::Notes([&[random][..], &it.notes].concat()),
    ]
}

/// Some designs from all along the front. Where a design is too long to list, what it adds to the row above goes first.
fn front_rows(it: &Exploration) -> Vec<Vec<String>> {
    let shown = it.front.len().min(SHOWN_DESIGNS);
    let other = |cost: Cost, amount: fn(&Evaluated) -> f64, design| {
        let matters = it.cost != cost && it.front.iter().any(|design| amount(design) > 0.0);
        if matters { percent(amount(design)) } else { String::new() }
    };
    let (mut rows, mut above) = (Vec::new(), BTreeSet::new());
    for design in (0..shown).map(|row| &it.front[row * (it.front.len() - 1) / (shown - 1).max(1)]) {
        let mut protect = design.protect.clone();
        if protect.len() > SHOWN_PROTECTIONS {
            protect.sort_by_key(|choice| above.contains(choice));
        }
        above = design.protect.iter().collect();
        rows.push(vec![
            show_cost(it.cost, design.cost),
            Rounded::figure(design.value, design.interval).value(),
            Rounded::figure(design.value, design.interval).range(),
            other(Cost::Area, |it| it.area, design),
            other(Cost::Time, |it| it.time, design),
            if protect.is_empty() { "as it is".into() } else { protections(&protect, SHOWN_PROTECTIONS) },
        ]);
    }
    rows
}
