//! Reasoning backwards from evidence to its causes, and forwards from a failed part to what follows.

use std::collections::BTreeMap;

use serde::Serialize;

use super::gauge::{Aftermath, posterior};
use super::solved::Solved;
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::factor::Factor;
use crate::lower::{Flows, Network, Place, Problem, Propagation, Shares, Struck, Tables, Watch, variable};
use crate::model::FaultModel;

/// The observation points that a forward question reports on. Each costs a solve.
const MOST_POINTS: usize = 64;

/// What a piece of evidence is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Clue {
    Mode,
    Array,
    /// Where the fault first landed.
    Function,
    Fault,
    /// A function that gave wrong results.
    Wrong,
    /// One that did not.
    Right,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Diagnosis {
    pub name: String,
    /// Of several names for one of the first four clues, any may be the true one.
    pub given: BTreeMap<Clue, Vec<String>>,
    /// That an upset agrees with the evidence.
    pub probability: f64,
    pub fit: f64,
    pub arrays: Vec<Ranked>,
    pub functions: Vec<Ranked>,
    pub faults: Vec<Ranked>,
    pub modes: Vec<Ranked>,
    pub paths: Vec<Path>,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Ranked {
    pub name: String,
    pub probability: f64,
    /// Its probability with no evidence.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prior: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Path {
    pub array: String,
    pub function: String,
    pub fault: String,
    pub probability: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Consequences {
    pub name: String,
    pub fails: String,
    /// What it means for this part to fail.
    pub meaning: &'static str,
    pub modes: Vec<Ranked>,
    /// Where the fault lands, if the part is an array or a region.
    pub functions: Vec<Ranked>,
    /// The chance that each observed function gives wrong results, if the part is a declared function.
    pub points: Vec<Ranked>,
    pub notes: Vec<String>,
}

fn refuse(tables: &Tables, code: Code, cause: String, fix: impl Into<String>) -> Problem {
    Diagnostic::new(code, cause, fix).at(Place::new(&tables.origin, &[])).into()
}

fn find<'a>(
    tables: &Tables,
    what: &str,
    name: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, Problem> {
    known.clone().position(|it| it == name).ok_or_else(|| {
        let fix = match closest(name, known.clone()) {
            Some(guess) => format!("did you mean `{guess}`?"),
            None => format!("it has {}", Vec::from_iter(known.take(12).map(|it| format!("`{it}`"))).join(", ")),
        };
        refuse(tables, Code::UnknownName, format!("`{}` has no {what} `{name}`", tables.origin.name), fix)
    })
}

fn function_names(tables: &Tables) -> impl Iterator<Item = &str> + Clone {
    tables.functions.iter().map(|function| function.name.as_str())
}

fn ranked(entries: impl Iterator<Item = (String, f64, Option<f64>)>) -> Vec<Ranked> {
    let mut list: Vec<_> =
        entries.filter(|it| it.1 > 0.0).map(|(name, probability, prior)| Ranked { name, probability, prior }).collect();
    list.sort_by(|a, b| b.probability.total_cmp(&a.probability));
    list
}

fn notes(solved: &Solved) -> Vec<String> {
    let is_sampled = solved.network.tables.upsets.iter().any(|upset| upset.counts.is_some());
    let noise = "These shares are counted from sampled faults, so close ranks are within noise. \
                 `syra analyze` gives each function's interval.";
    caveats(solved).into_iter().chain(is_sampled.then(|| noise.to_owned())).collect()
}

fn caveats(solved: &Solved) -> Vec<String> {
    let tables = &*solved.network.tables;
    let faults: u64 = tables.upsets.iter().flat_map(|upset| &upset.counts).map(|counts| counts.faults).sum();
    let sampled = (faults > 0).then(|| {
        format!("These shares rest on {faults} sampled faults, with seed {}; small ones are rough.", tables.seed)
    });
    sampled.into_iter().chain(solved.metrics.approximations.iter().cloned()).collect()
}

/// With no mode and no wrong function among the clues, the system is taken to have failed in any mode.
pub fn diagnose(solved: &Solved, clues: &[(Clue, String)]) -> Result<Diagnosis, Problem> {
    let (tables, mut given) = (&*solved.network.tables, BTreeMap::<_, Vec<_>>::new());
    for (clue, name) in std::collections::BTreeSet::from_iter(clues) {
        given.entry(*clue).or_default().push(name.clone());
    }
    if !given.contains_key(&Clue::Mode) && !given.contains_key(&Clue::Wrong) {
        given.insert(Clue::Mode, solved.metrics.modes.iter().map(|mode| mode.name.clone()).collect());
    }
    let watch = watch(tables, &given)?;
    let watched = (!watch.is_empty()).then(|| Network::new(solved.network.tables.clone(), &watch)).transpose()?;
    let mut graph = watched.as_ref().unwrap_or(&solved.network).graph.clone();
    let asked = [variable::ARRAY, variable::FUNCTION, variable::FAULT, variable::MODE];
    for (clue, variable) in [Clue::Array, Clue::Function, Clue::Fault, Clue::Mode].into_iter().zip(asked) {
        let (what, known): (_, Vec<&str>) = match clue {
            Clue::Array => ("array", tables.arrays.iter().map(|array| array.name.as_str()).collect()),
            Clue::Function => ("function", function_names(tables).collect()),
            Clue::Fault => ("fault model", FaultModel::ALL.map(FaultModel::name).into()),
            _ => ("mode", tables.outcome_names().collect()),
        };
        let names = given.get(&clue);
        names.into_iter().flatten().try_for_each(|name| find(tables, what, name, known.iter().copied()).map(drop))?;
        let states = graph.variables[variable].states.iter().enumerate();
        let ruled_out = |state| variable == variable::MODE && state == tables.width();
        let values =
            states.map(|(state, name)| f64::from(!ruled_out(state) && names.is_none_or(|it| it.contains(name))));
        graph.factors.push(Factor { scope: vec![variable], values: values.collect() });
    }
    let impossible = |_| {
        let cause = format!("the evidence is impossible in `{}`: no upset leads to it", tables.origin.name);
        refuse(
            tables,
            Code::ImpossibleEvidence,
            cause,
            "drop a clue, or see which modes and functions `syra analyze` lists",
        )
    };
    let queries = [&asked.map(|it| vec![it])[..], &[asked[..3].to_vec()]].concat();
    let (mut found, probability) = posterior(&graph, &queries).map_err(impossible)?;
    let (priors, _) = posterior(&solved.network.graph, &queries[..4]).map_err(impossible)?;

    let [arrays, functions, faults, modes] = [0, 1, 2, 3].map(|query| {
        let states = graph.variables[asked[query]].states.iter().zip(&found[query]).zip(&priors[query]);
        ranked(states.map(|((name, &probability), &prior)| (name.clone(), probability, Some(prior))))
    });
    let (name, size) =
        (|at: usize, state: usize| graph.variables[at].states[state].clone(), |at| graph.cardinality(at));
    let path = |(entry, probability): (usize, f64)| Path {
        array: name(variable::ARRAY, entry / size(variable::FAULT) / size(variable::FUNCTION)),
        function: name(variable::FUNCTION, entry / size(variable::FAULT) % size(variable::FUNCTION)),
        fault: name(variable::FAULT, entry % size(variable::FAULT)),
        probability,
    };
    let mut paths: Vec<_> = found.remove(4).into_iter().enumerate().filter(|it| it.1 > 0.0).map(path).collect();
    paths.sort_by(|a, b| b.probability.total_cmp(&a.probability));
    let (name, fit, mut notes) = (tables.origin.name.clone(), probability * tables.raw_fit(), notes(solved));
    if watched.is_some_and(|network| !network.responses.is_exact()) {
        notes.push("The evidence on functions was weighed by importance sampling.".into());
    }
    Ok(Diagnosis { name, given, probability, fit, arrays, functions, faults, modes, paths, notes })
}

fn watch(tables: &Tables, given: &BTreeMap<Clue, Vec<String>>) -> Result<Watch, Problem> {
    let functions = |clue| {
        let names = given.get(&clue).into_iter().flatten();
        names.map(|name| find(tables, "function", name, function_names(tables))).collect::<Result<Vec<_>, _>>()
    };
    let watch = Watch { wrong: functions(Clue::Wrong)?, right: functions(Clue::Right)? };
    if watch.wrong.len() > Watch::MOST_WRONG {
        let cause = format!("at most {} functions can be given as wrong", Watch::MOST_WRONG);
        return Err(refuse(tables, Code::LimitExceeded, cause, "keep those furthest from the entry"));
    }
    if watch.wrong.iter().chain(&watch.right).any(|&it| it != tables.entry)
        && tables.landings().any(|it| it.reaches.is_some())
    {
        let cause = "replay judges whole runs, so it cannot tell which functions gave wrong results".into();
        return Err(refuse(tables, Code::CannotMeasure, cause, "ask where the fault landed, with `function=NAME`"));
    }
    Ok(watch)
}

/// It is an intervention: what could have made the part fail plays no role.
pub fn consequences(solved: &Solved, part: &str) -> Result<Consequences, Problem> {
    let (network, tables) = (&*solved.network, &*solved.network.tables);
    let zones =
        tables.arrays.iter().enumerate().flat_map(|(array, it)| (0..it.zones.len()).map(move |zone| (array, zone)));
    let names = zones.clone().map(|(array, zone)| tables.arrays[array].zones[zone].name.as_str());
    let found = find(tables, "array, region or function", part, names.chain(function_names(tables)))?;
    let (values, mut functions, mut points) = (&tables.numbers.values, BTreeMap::<usize, f64>::new(), Vec::new());
    let (software, flows) = (Aftermath::new(tables, &network.responses, values), Flows::new(tables));
    let (visits, mut outcomes, mut total) = (flows.visits(values), vec![0.0; tables.width()], 0.0);

    let meaning = match (zones.clone().nth(found), found.saturating_sub(zones.count())) {
        (Some((array, zone)), _) => {
            let (anywhere, own) =
                (flows.protection(array, values), Shares::of(tables.arrays[array].guard(zone), values));
            let shares = |at: Struck| match at.zone {
                None if zone > 0 => Some(own),
                other => (zone == 0 || other == Some(zone)).then(|| anywhere(at)),
            };
            for (shares, chance) in flows
                .escapes(array, values)
                .filter(|(at, _)| at.fates.exist())
                .filter_map(|(at, chance)| Some((shares(at)?, chance)))
            {
                total += chance;
                outcomes[tables.detected()] += chance * shares.detects;
            }
            flows.landings(array, values, &visits, |at, landing, chance| {
                let chance = chance * shares(at).map_or(0.0, |shares| shares.passes);
                *functions.entry(landing.function).or_default() += chance;
                software.add(tables, landing, chance, values, &mut outcomes);
            });
            "an upset strikes it and is not masked there"
        }
        (None, function)
            if tables.landings().any(|landing| landing.reaches.is_some() && landing.function == function) =>
        {
            for (index, array) in tables.arrays.iter().enumerate() {
                let protection = flows.protection(index, values);
                flows.landings(index, values, &visits, |at, landing, chance| {
                    let rate = array.raw_fit * chance * protection(at).passes * f64::from(landing.function == function);
                    total += rate;
                    software.add(tables, landing, rate, values, &mut outcomes);
                });
            }
            "a fault lands in it"
        }
        (None, function) => {
            let respond = |watch: &Watch| {
                Propagation::from_sources(tables, &[function], watch).map(|it| it.solve(tables, values))
            };
            (outcomes, total) = (respond(&Watch::default())?.outcomes(function, &software.crash).collect(), 1.0);
            for (index, point) in
                tables.functions.iter().enumerate().filter(|it| it.1.point.is_some()).take(MOST_POINTS)
            {
                let wrong = respond(&Watch { wrong: vec![index], right: Vec::new() })?;
                points.push((point.name.clone(), wrong.of(function).iter().sum(), None));
            }
            "it gives wrong results"
        }
    };
    if total == 0.0 {
        let cause = format!("no upset makes `{part}` fail in `{}`", tables.origin.name);
        return Err(refuse(tables, Code::ImpossibleEvidence, cause, "choose a part that faults reach"));
    }
    outcomes[0] = (total - outcomes[1..].iter().sum::<f64>()).max(0.0);
    outcomes[0] *= f64::from(outcomes[0] > 1e-14 * total);
    Ok(Consequences {
        name: tables.origin.name.clone(),
        fails: part.to_owned(),
        meaning,
        modes: ranked(tables.outcome_names().zip(outcomes).map(|(name, sum)| (name.to_owned(), sum / total, None))),
        functions: ranked(
            functions.into_iter().map(|(index, sum)| (tables.functions[index].name.clone(), sum / total, None)),
        ),
        points: ranked(points.into_iter()),
        notes: notes(solved),
    })
}
