//! The designs that a system's candidates span, and what each costs and leaves of one metric.

use std::collections::BTreeMap;

use super::problem::{Choice, Selection, Term, WAYS, Ways};
use crate::analysis::gauge::{Aftermath, Weights, dot};
use crate::analysis::metrics::Cost;
use crate::lower::{Fates, Flows, Guard, Network, Shares, Struck, Tables};
use crate::model::{self, Part};

/// The index of each candidate's option.
pub type Design = Vec<usize>;

pub struct Candidate {
    pub name: String,
    pub site: usize,
    /// The first is the part as the system has it.
    pub options: Vec<Option<Guard>>,
}

/// A place for a protection: a zone of an array, or a function.
struct Site {
    home: Home,
    /// For a region, the site of its array.
    array: Option<usize>,
    guard: Option<Guard>,
    candidate: Option<usize>,
    /// Its share of the system, under a protection of its own and under its array's.
    weight: f64,
    inherited_weight: f64,
    /// What it adds to the metric if it detects everything. Only zones have this.
    if_detected: f64,
    /// The coded routes whose part in the metric counts for this site.
    coded: Vec<CodedTerm>,
}

/// Routes whose upsets fare differently under each code, so that no factor of their zone describes them. They count for
/// their function if it is a candidate, and else for their zone.
#[derive(Clone, Copy)]
struct CodedTerm {
    zone: usize,
    fates: Fates,
    /// With `None`, the first weight is the metric if the zone detects them.
    function: Option<usize>,
    /// As those of a [`Term`].
    weights: Ways,
}

#[derive(Clone, Copy)]
enum Home {
    Zone(usize, usize),
    Function(usize),
}

pub struct Space {
    /// With rows for the candidates' protections.
    pub tables: Tables,
    pub candidates: Vec<Candidate>,
    sites: Vec<Site>,
    /// From a zone's site to a function's: the metric if both let everything pass, and if the function detects it all.
    terms: Vec<Term>,
    /// Whether some function's share of the time had to be assumed.
    pub assumes_shares: bool,
}

impl Space {
    pub fn new(
        network: &Network,
        listed: &[model::Candidate],
        profile: Option<&BTreeMap<String, f64>>,
        weights: &Weights,
    ) -> Self {
        let (tables, mut sites) = (Tables::clone(&network.tables), Vec::new());
        let bits: f64 = tables.arrays.iter().map(|array| array.bits as f64).sum();
        let stated: BTreeMap<&str, f64> =
            listed.iter().filter_map(|it| Some((part_name(&it.part), it.share?))).collect();
        let site = |home, guard: &Option<Guard>, weight| Site {
            home,
            array: None,
            guard: guard.clone(),
            candidate: None,
            weight,
            inherited_weight: 0.0,
            if_detected: 0.0,
            coded: Vec::new(),
        };
        let mut named = BTreeMap::new();
        for (index, array) in tables.arrays.iter().enumerate() {
            let (first, whole) = (sites.len(), stated.get(&*array.name).copied().unwrap_or(array.bits as f64 / bits));
            for (place, zone) in array.zones.iter().enumerate() {
                let own = stated.get(&*zone.name).copied().unwrap_or(whole * zone.bits as f64 / array.bits as f64);
                let (array, inherited_weight) = ((place > 0).then_some(first), whole * zone.share);
                named.insert((false, zone.name.clone()), sites.len());
                let weight = if place == 0 { inherited_weight } else { own };
                sites.push(Site { array, inherited_weight, ..site(Home::Zone(index, place), &zone.guard, weight) });
            }
        }
        let (zones, mut assumed) = (sites.len(), Vec::new());
        for (index, function) in tables.functions.iter().enumerate() {
            let measured = profile.map(|shares| shares.get(&function.name).copied().unwrap_or(0.0));
            let known = stated.get(&*function.name).copied().or(measured);
            assumed.extend(known.is_none().then_some(sites.len()));
            named.insert((true, function.name.clone()), sites.len());
            sites.push(site(Home::Function(index), &function.guard, known.unwrap_or(0.0)));
        }
        let left = (1.0 - sites[zones..].iter().map(|site| site.weight).sum::<f64>()).max(0.0);
        assumed.iter().for_each(|&index| sites[index].weight = left / assumed.len() as f64);

        let mut space = Self { tables, candidates: Vec::new(), sites, terms: Vec::new(), assumes_shares: false };
        let mut guards = BTreeMap::new();
        for candidate in listed {
            let name = part_name(&candidate.part).to_owned();
            let site = named[&(matches!(candidate.part, Part::Function(_)), name.clone())];
            let mut options = vec![space.sites[site].guard.clone()];
            for protection in &candidate.options {
                let array = if let Home::Zone(array, _) = space.sites[site].home {
                    protection.checking.map(|_| array)
                } else {
                    None
                };
                let key = (protection.origin.file.clone(), protection.origin.name.clone(), array);
                options.push(Some(guards.entry(key).or_insert_with(|| space.tables.guard(protection, array)).clone()));
            }
            // Of options that tie in the chosen cost, the first wins, so the cheapest in all goes first.
            let price = |guard: &Option<Guard>| guard.as_ref().map_or(0.0, |guard| guard.area + guard.time);
            options[1..].sort_by(|a, b| price(a).total_cmp(&price(b)));
            space.sites[site].candidate = Some(space.candidates.len());
            space.candidates.push(Candidate { name, site, options });
        }
        space.assumes_shares =
            assumed.iter().any(|&it| space.sites[it].candidate.is_some() || space.sites[it].guard.is_some());
        space.add_terms(network, weights, zones);
        space
    }

    fn add_terms(&mut self, network: &Network, weights: &Weights, zones: usize) {
        let (tables, values) = (&*network.tables, &network.tables.numbers.values);
        let (software, flows) = (Aftermath::new(tables, &network.responses, values), Flows::new(tables));
        let (visits, detected, of_crash) =
            (flows.visits(values), weights[tables.detected()], dot(&software.crash, weights));
        let (mut terms, mut first) = (BTreeMap::<_, Ways>::new(), 0);
        let mut coded = BTreeMap::<_, Ways>::new();
        // Functions that nothing can protect behave alike, and share one site's terms.
        let plain =
            (zones..self.sites.len()).find(|&it| self.sites[it].guard.is_none() && self.sites[it].candidate.is_none());
        for (index, array) in tables.arrays.iter().enumerate() {
            let struck = |zone: Option<usize>| {
                let places = zone.map_or(0..array.zones.len(), |zone| zone..zone + 1);
                places.map(move |it| {
                    (first + it, array.raw_fit * if zone.is_some() { 1.0 } else { array.zones[it].share })
                })
            };
            for (Struck { zone, fates }, chance) in flows.escapes(index, values) {
                for (site, rate) in struck(zone) {
                    *match fates.are_stated() {
                        true => &mut coded.entry((site, fates, None)).or_default()[0],
                        false => &mut self.sites[site].if_detected,
                    } += rate * chance * detected;
                }
            }
            flows.landings(index, values, &visits, |Struck { zone, fates }, landing, chance| {
                let ((sdc, crash), own) = (landing.effect.pair(values), zones + landing.function);
                let passing = sdc * dot(software.wrong(tables.wronged(landing)), weights) + crash * of_crash;
                let function = plain.filter(|_| self.sites[own].guard.is_none() && self.sites[own].candidate.is_none());
                for (site, rate) in struck(zone) {
                    let sums = match (function.unwrap_or(own), fates.are_stated()) {
                        (function, true) => coded.entry((site, fates, Some(function))).or_default(),
                        (function, false) => terms.entry((site, function)).or_default(),
                    };
                    let sums = &mut sums[2 * usize::from(landing.early)..];
                    (sums[0], sums[1]) =
                        (sums[0] + rate * chance * passing, sums[1] + rate * chance * (sdc + crash) * detected);
                }
            });
            first += array.zones.len();
        }
        self.terms = terms.into_iter().map(|((first, second), weights)| Term { first, second, weights }).collect();
        for ((zone, fates, function), weights) in coded.into_iter().filter(|(_, weights)| *weights != [0.0; WAYS]) {
            let owner = function.filter(|&function| self.sites[function].candidate.is_some()).unwrap_or(zone);
            self.sites[owner].coded.push(CodedTerm { zone, fates, function, weights });
        }
    }

    fn own_guard(&self, site: usize, design: &[usize]) -> Option<&Guard> {
        let site = &self.sites[site];
        site.candidate.map_or(&site.guard, |candidate| &self.candidates[candidate].options[design[candidate]]).as_ref()
    }

    fn guard(&self, site: usize, design: &[usize]) -> Option<&Guard> {
        self.own_guard(site, design).or_else(|| self.own_guard(self.sites[site].array?, design))
    }

    fn coded_value(&self, term: &CodedTerm, design: &[usize]) -> f64 {
        let values = &self.tables.numbers.values;
        let zone = Shares::on(self.guard(term.zone, design), term.fates, values);
        let Some(function) = term.function else { return term.weights[0] * zone.detects };
        let ways = ways(self.guard(function, design), values);
        zone.passes * dot(&term.weights, &ways)
    }

    /// What one site costs, adds to the metric by itself, and multiplies its terms by.
    fn choice(&self, index: usize, design: &[usize], cost: Cost) -> Choice {
        let (site, own) = (&self.sites[index], self.own_guard(index, design));
        let guard = self.guard(index, design);
        let weight = if own.is_some() { site.weight } else { site.inherited_weight };
        let cost = guard.map_or(0.0, |guard| match cost {
            Cost::Area => weight * guard.area,
            Cost::Time => weight * guard.time,
            Cost::Count => f64::from(own.is_some()),
        });
        let Shares { passes, detects } = Shares::of(guard, &self.tables.numbers.values);
        let factors = match site.home {
            Home::Zone(..) => [passes; WAYS],
            Home::Function(_) => ways(guard, &self.tables.numbers.values),
        };
        let value =
            site.coded.iter().fold(detects * site.if_detected, |sum, term| sum + self.coded_value(term, design));
        Choice { id: 0, cost, value, factors }
    }

    pub fn cost(&self, design: &[usize], cost: Cost) -> f64 {
        (0..self.sites.len()).map(|site| self.choice(site, design, cost).cost).sum()
    }

    /// The metric, and the part of it that goes through each candidate.
    pub fn measure(&self, design: &[usize]) -> (f64, Vec<f64>) {
        let choices: Vec<_> = (0..self.sites.len()).map(|site| self.choice(site, design, Cost::Count)).collect();
        let mut parts: Vec<f64> = choices.iter().map(|choice| choice.value).collect();
        let mut total: f64 = parts.iter().sum();
        for term in &self.terms {
            let value = term.value(choices[term.first].factors, choices[term.second].factors);
            total += value;
            parts[term.first] += value;
            parts[term.second] += value;
        }
        for (index, site) in self.sites.iter().enumerate() {
            if let Some(array) = site.array.filter(|_| self.own_guard(index, design).is_none()) {
                parts[array] += parts[index];
            }
        }
        (total, self.candidates.iter().map(|candidate| parts[candidate.site]).collect())
    }

    /// The candidate arrays that have candidate regions. What a region inherits depends on its array, so each
    /// combination of their options makes a problem of its own. So does each code on a zone whose clusters reach a
    /// candidate function.
    pub fn nesting(&self) -> Vec<usize> {
        let regions = self.sites.iter().filter(|site| site.candidate.is_some());
        let mut arrays: Vec<_> = regions.filter_map(|site| self.sites[site.array?].candidate).collect();
        let of_functions =
            self.sites.iter().filter(|site| matches!(site.home, Home::Function(_))).flat_map(|site| &site.coded);
        let zones = of_functions.flat_map(|term| [Some(term.zone), self.sites[term.zone].array]).flatten();
        arrays.extend(zones.filter_map(|zone| self.sites[zone].candidate));
        arrays.sort_unstable();
        arrays.dedup();
        arrays
    }

    /// The designs that agree with `design` on the nesting arrays.
    pub fn problem(&self, mut design: Design, cost: Cost) -> Selection {
        let nesting = self.nesting();
        let ids = |(index, it): (usize, &Candidate)| {
            if nesting.contains(&index) { design[index]..design[index] + 1 } else { 0..it.options.len() }
        };
        let blank = |id| Choice { id, ..Choice::default() };
        let mut groups: Vec<Vec<_>> =
            self.candidates.iter().enumerate().map(|it| ids(it).map(blank).collect()).collect();
        let mut owners = Vec::new();
        for (index, site) in self.sites.iter().enumerate() {
            let inherited = site.array.filter(|_| site.guard.is_none()).and_then(|array| self.sites[array].candidate);
            let Some(owner) = site.candidate.or(inherited) else {
                owners.push(groups.len());
                groups.push(vec![self.choice(index, &design, cost)]);
                continue;
            };
            for choice in &mut groups[owner] {
                design[owner] = choice.id;
                let own = self.choice(index, &design, cost);
                *choice =
                    Choice { id: choice.id, cost: choice.cost + own.cost, value: choice.value + own.value, ..own };
            }
            owners.push(owner);
        }
        let terms =
            self.terms.iter().map(|it| Term { first: owners[it.first], second: owners[it.second], ..*it }).collect();
        Selection { groups, terms }
    }

    /// The system with a design's protections in place.
    pub fn apply(&self, design: &[usize]) -> Tables {
        let mut tables = self.tables.clone();
        for (candidate, &option) in self.candidates.iter().zip(design) {
            *match self.sites[candidate.site].home {
                Home::Zone(array, zone) => &mut tables.arrays[array].zones[zone].guard,
                Home::Function(function) => &mut tables.functions[function].guard,
            } = candidate.options[option].clone();
        }
        tables
    }

    /// Takes back the function protections that nothing reaches. Only one that is free can be there.
    pub fn tidy(&self, design: &mut Design) {
        let mut reached = vec![false; self.sites.len()];
        let passes: Vec<bool> =
            (0..self.sites.len()).map(|it| self.choice(it, design, Cost::Count).factors[0] > 0.0).collect();
        self.terms.iter().for_each(|term| reached[term.second] |= passes[term.first] && term.weights != [0.0; WAYS]);
        for (site, reached) in self.sites.iter().zip(&mut reached) {
            let passes = |it: &CodedTerm| {
                Shares::on(self.guard(it.zone, design), it.fates, &self.tables.numbers.values).passes > 0.0
            };
            *reached |= site.coded.iter().any(passes);
        }
        for (candidate, option) in self.candidates.iter().zip(design) {
            if matches!(self.sites[candidate.site].home, Home::Function(_))
                && !reached[candidate.site]
                && candidate.options[0].is_none()
            {
                *option = 0;
            }
        }
    }
}

fn part_name(part: &Part) -> &str {
    let (Part::Array(name) | Part::Region(name) | Part::Function(name)) = part;
    name
}

/// The share of a function's faults that goes each way through its protection.
fn ways(guard: Option<&Guard>, values: &[f64]) -> Ways {
    let Shares { passes, detects } = Shares::of(guard, values);
    if guard.is_some_and(|it| it.repeats) { [passes, detects, 1.0, 0.0] } else { [passes, detects, passes, detects] }
}
