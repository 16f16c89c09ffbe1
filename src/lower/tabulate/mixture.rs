//! Joins the tables of a program's workloads into those of a system that spends a share of its time on each.
//!
//! It sees only tables, so it serves every method. Functions are matched by name, and an array's table lists the
//! routes of each workload in turn, scaled by its share.

use rustc_hash::FxHashMap;

use crate::lower::tables::*;
use crate::model::Probability;

/// A workload's name, its share of the time, and the tables of the system that runs it alone.
pub type WeightedTables<'a> = (&'a str, f64, &'a Tables);

/// The shares add up to 1. What the workloads have in common is taken from the heaviest.
pub fn mixed(parts: &[WeightedTables]) -> Tables {
    let base = parts.iter().max_by(|a, b| a.1.total_cmp(&b.1)).expect("there is a workload").2;
    let mut tables =
        Tables { kernel: None, lines: Vec::new(), variables: Vec::new(), measured: Vec::new(), ..base.clone() };
    let mut names = FxHashMap::from_iter(base.functions.iter().enumerate().map(|(at, it)| (it.name.as_str(), at)));
    let mut upsets = vec![Vec::new(); base.upsets.len()];
    let mut calls_differ = false;
    for &(name, share, part) in parts {
        let mut number = |function: &'_ Function| names.get(function.name.as_str()).copied();
        let known: Vec<Option<usize>> = part.functions.iter().map(&mut number).collect();
        let mut next = tables.functions.len()..;
        let functions: Vec<usize> = known.iter().filter_map(|known| known.or_else(|| next.next())).collect();
        names.extend(part.functions.iter().map(|it| it.name.as_str()).zip(functions.iter().copied()));
        let labels = part.numbers.uncertain.iter().map(|(row, labels)| (*row, &labels[..])).collect();
        let mut import = Import { part, base, tables: &mut tables, functions, labels, rows: FxHashMap::default() };
        for (function, known) in part.functions.iter().zip(known) {
            let function = import.function(function);
            match known {
                Some(known) => calls_differ |= import.tables.functions[known].callers != function.callers,
                None => import.tables.functions.push(function),
            }
        }
        for (upset, list) in part.upsets.iter().zip(&mut upsets) {
            list.push((name, share, import.upset(upset)));
        }
        let before = |array: usize| upsets[array].iter().rev().skip(1).map(|it| it.2.routes.len()).sum::<usize>();
        tables.lines.extend(part.lines.iter().map(|it| LineShare { route: before(it.array) + it.route, ..it.clone() }));
        if let Some(own) = &part.kernel {
            let kernel = tables.kernel.get_or_insert_default();
            kernel.instructions += share * own.instructions;
            kernel.functions.extend(own.functions.iter().cloned());
            kernel
                .system_crashes
                .extend(own.system_crashes.iter().map(|it| RouteShare { route: before(it.array) + it.route, ..*it }));
        }
        let variables = part.variables.iter();
        tables.variables.extend(variables.map(|it| VariableShare { route: before(it.array) + it.route, ..it.clone() }));
        tables.measured.extend(part.measured.iter().map(|note| format!("In {name}: {note}")));
        let new: Vec<_> = part.approximations.iter().filter(|note| !tables.approximations.contains(note)).collect();
        tables.approximations.extend(new.into_iter().cloned());
    }
    // The notes give each workload's.
    tables.detection_time = None;
    tables.upsets = upsets.iter().map(|each| joined(&mut tables, each)).collect();
    for (index, array) in tables.arrays.iter_mut().enumerate() {
        array.settled = parts.iter().map(|(_, share, part)| Some(share * part.arrays[index].settled?)).sum();
    }
    if let Some(software) = &mut tables.software {
        let layers = parts.iter().filter_map(|&(_, share, part)| Some((share, part.software.as_ref()?)));
        software.trials = layers.clone().map(|(_, layer)| layer.trials).sum();
        software.replayed_share = layers.map(|(share, layer)| share * layer.replayed_share).sum();
    }
    tables.gaps = mixed_gaps(parts);
    if calls_differ && tables.landings().any(|landing| landing.reaches.is_none()) {
        tables
            .approximations
            .push("Where faults spread by the call graph, it is that of the heaviest workload.".into());
    }
    tables
}

fn mixed_gaps(parts: &[WeightedTables]) -> Gaps {
    let mut gaps = Gaps::default();
    for (_, share, Tables { gaps: own, .. }) in parts {
        for NotStruck { name, live_bits } in &own.not_struck {
            let live_bits = live_bits.map(|bits| share * bits);
            match gaps.not_struck.iter_mut().find(|it| it.name == *name) {
                Some(sum) => sum.live_bits = sum.live_bits.zip(live_bits).map(|(sum, bits)| sum + bits),
                None => gaps.not_struck.push(NotStruck { name: name.clone(), live_bits }),
            }
        }
        gaps.latent_fit = own.latent_fit.map(|fit| share * fit).into_iter().chain(gaps.latent_fit).reduce(|a, b| a + b);
        gaps.warnings.extend(own.warnings.iter().cloned());
        gaps.unbounded.clone_from(&own.unbounded);
    }
    gaps
}

/// Carries one workload's rows and functions over.
struct Import<'a> {
    part: &'a Tables,
    base: &'a Tables,
    tables: &'a mut Tables,
    functions: Vec<usize>,
    labels: FxHashMap<Row, &'a [String]>,
    rows: FxHashMap<Row, Row>,
}

impl Import<'_> {
    /// A figure that the model declares stays one input, however many workloads use it.
    fn row(&mut self, row: Row) -> Row {
        let (numbers, base) = (&self.part.numbers, &self.base.numbers);
        let same = |own: &[f64], others: &[f64]| others.get(row.range()) == Some(row.of(own));
        if same(&numbers.values, &base.values) && same(&numbers.margins, &base.margins) {
            return row;
        }
        *self.rows.entry(row).or_insert_with(|| {
            self.tables
                .numbers
                .declared(&Vec::from_iter(entries(numbers, row, 1.0)), |at| self.labels[&row][at].clone())
        })
    }

    fn function(&mut self, function: &Function) -> Function {
        let mut function = function.clone();
        for caller in &mut function.callers {
            (caller.function, caller.effect) = (self.functions[caller.function], self.row(caller.effect));
        }
        function.guard.iter_mut().for_each(|guard| guard.row = self.row(guard.row));
        function.point =
            function.point.map(|it| Point { on_sdc: self.row(it.on_sdc), on_crash: self.row(it.on_crash) });
        function
    }

    fn upset(&mut self, upset: &Upset) -> Upset {
        let mut upset = Upset { row: self.row(upset.row), ..upset.clone() };
        for route in &mut upset.routes {
            if let Destination::Function(landing) = &mut route.to {
                (landing.function, landing.effect) = (self.functions[landing.function], self.row(landing.effect));
                landing.reaches = landing.reaches.map(|node| self.functions[node]);
            }
        }
        upset
    }
}

fn entries(numbers: &Numbers, row: Row, share: f64) -> impl Iterator<Item = Probability> {
    row.range().map(move |at| Probability { value: share * numbers.values[at], margin: share * numbers.margins[at] })
}

fn joined(tables: &mut Tables, each: &[(&str, f64, Upset)]) -> Upset {
    let first = &each[0].2;
    if first.counts.is_none() && each.iter().all(|it| it.2 == *first) {
        return first.clone();
    }
    let chances: Vec<_> = each.iter().flat_map(|(_, share, it)| entries(&tables.numbers, it.row, *share)).collect();
    let owners: Vec<_> = each.iter().flat_map(|(name, _, it)| it.routes.iter().map(move |_| name)).collect();
    let array = &tables.arrays[first.array].name;
    let row = tables.numbers.declared(&chances, |entry| format!("upset {array} in {}", owners[entry]));
    let routes = each.iter().flat_map(|it| it.2.routes.iter().copied()).collect();
    let samples: Option<Vec<_>> = each.iter().map(|(_, share, it)| Some((*share, it.counts.as_ref()?))).collect();
    Upset { array: first.array, row, routes, counts: samples.map(|samples| pooled(&samples)) }
}

/// The faults of different workloads weigh differently. Their sum spreads no more than that of fewer faults which all
/// have the greatest weight, so intervals are taken as for those. Workloads that run alike share one sample, whose
/// faults then carry the weight of them all.
fn pooled(samples: &[(f64, &Counts)]) -> Counts {
    let weight = |&(share, it): &(f64, &Counts)| if it.trials > 0 { share * it.live / it.trials as f64 } else { 0.0 };
    let shared = |own: &Counts| samples.iter().filter(|it| it.1.sample == own.sample).map(weight).sum::<f64>();
    let live: f64 = samples.iter().map(|it| it.0 * it.1.live).sum();
    let trials = (live / samples.iter().map(|it| shared(it.1)).fold(0.0, f64::max) + 1e-6) as u64;
    let seen = samples.iter().flat_map(|it| it.1.seen.iter().map(move |seen| seen * weight(it) * trials as f64 / live));
    let prior =
        samples.iter().flat_map(|&(share, it)| it.prior.iter().map(move |prior| prior * share * it.live / live));
    let (mut faults, mut hits) = (0, Vec::new());
    for (index, (_, it)) in samples.iter().enumerate() {
        let is_new = u64::from(samples[..index].iter().all(|earlier| earlier.1.sample != it.sample));
        faults += is_new * it.faults;
        hits.extend(it.hits.iter().map(|hits| is_new * hits));
    }
    let (seen, prior, capped) = (seen.collect(), prior.collect(), samples.iter().any(|it| it.1.capped));
    Counts { live, faults, trials, seen, prior, capped, hits, sample: Default::default() }
}
