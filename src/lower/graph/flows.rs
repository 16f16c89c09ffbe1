//! Follows upsets from the array that they strike, through any others, to where they land.

use crate::factor::Chain;
use crate::lower::{Destination, Landing, Route, Shares, Struck, Tables};

/// The moves between a system's arrays.
pub struct Flows<'a> {
    tables: &'a Tables,
    chain: Chain,
    /// For each table, its routes that lead to another.
    moves: Vec<Vec<(usize, usize)>>,
    /// The tables that upsets can move to.
    reached: Vec<usize>,
}

impl<'a> Flows<'a> {
    pub fn new(tables: &'a Tables) -> Self {
        let mut moves = vec![Vec::new(); tables.upsets.len()];
        for (upset, moves) in tables.upsets.iter().zip(&mut moves) {
            for (index, route) in upset.routes.iter().enumerate() {
                if let (Destination::Upset(to), true) = (route.to, route.fates.exist()) {
                    moves.push((index, to));
                }
            }
        }
        let onward = |route: &Route| if let Destination::Upset(to) = route.to { Some(to) } else { None };
        let mut reached: Vec<usize> = tables.upsets.iter().flat_map(|upset| &upset.routes).filter_map(onward).collect();
        reached.sort_unstable();
        reached.dedup();
        let chain = Chain::new(moves.iter().map(|steps| steps.iter().map(|step| step.1)));
        Self { tables, chain, moves, reached }
    }

    /// Replaces what each table gains at one visit by what it gains in all, its moves included.
    pub fn accumulate(&self, values: &[f64], gains: &mut [f64]) {
        let (mut chances, mut exits) = (Vec::new(), Vec::new());
        for (upset, moves) in self.tables.upsets.iter().zip(&self.moves) {
            let (row, start) = (upset.row.of(values), chances.len());
            chances.extend(moves.iter().map(|step| row[step.0]));
            let moving: f64 = chances[start..].iter().sum();
            // Where nearly all moves on, the rest is added up: taking it from 1 would lose its digits.
            let stays = |(route, _): &(&Route, _)| !matches!(route.to, Destination::Upset(_));
            let landing = || upset.routes.iter().zip(row).filter(stays).map(|(_, chance)| chance).sum::<f64>();
            exits.push(if moving < 0.5 { 1.0 - moving } else { landing() + upset.row.rest(values) });
        }
        self.chain.solve(&chances, &exits, gains);
    }

    /// For each table, how often an upset that is there comes to each table that can be moved to.
    pub fn visits(&self, values: &[f64]) -> Vec<f64> {
        let mut visits = vec![0.0; self.moves.len() * self.reached.len()];
        for (column, table) in self.reached.iter().enumerate() {
            visits[table * self.reached.len() + column] = 1.0;
        }
        self.accumulate(values, &mut visits);
        visits
    }

    /// Reports the zone, the landing and the probability of each way for an upset in `array` to reach a function, with
    /// no protection in the way.
    #[inline(always)]
    pub fn landings(
        &self,
        array: usize,
        values: &[f64],
        visits: &[f64],
        mut report: impl FnMut(Struck, &Landing, f64),
    ) {
        let struck = &self.tables.upsets[self.tables.arrays[array].upset];
        let mut onward = std::collections::BTreeMap::<_, f64>::new();
        for (route, &chance) in struck.routes.iter().zip(struck.row.of(values)) {
            match &route.to {
                Destination::Unread => {}
                Destination::Function(landing) => report(route.struck(), landing, chance),
                Destination::Upset(next) => {
                    let counts = self.reached.iter().zip(&visits[next * self.reached.len()..]);
                    for (&table, count) in counts.filter(|(_, count)| **count > 0.0) {
                        *onward.entry((route.struck(), table)).or_default() += chance * count;
                    }
                }
            }
        }
        for ((zone, table), arrivals) in onward {
            let upset = &self.tables.upsets[table];
            for (route, chance) in upset.routes.iter().zip(upset.row.of(values)) {
                if let (Destination::Function(landing), true) = (&route.to, route.fates.exist()) {
                    report(zone, landing, arrivals * chance);
                }
            }
        }
    }

    /// Reports the zone and the probability of each way for an upset in `array` not to be masked there.
    pub fn escapes(&self, array: usize, values: &[f64]) -> impl Iterator<Item = (Struck, f64)> {
        let struck = &self.tables.upsets[self.tables.arrays[array].upset];
        struck.routes.iter().zip(struck.row.of(values)).map(|(route, &chance)| (route.struck(), chance))
    }

    /// What the protections of `array` do to an upset in each zone, or anywhere in it.
    pub fn protection(&self, array: usize, values: &[f64]) -> impl Fn(Struck) -> Shares + use<'a> {
        let (array, zones) = (&self.tables.arrays[array], &self.tables.arrays[array].zones);
        let each: Vec<Shares> = (0..zones.len()).map(|zone| Shares::of(array.guard(zone), values)).collect();
        let mean = |part: fn(&Shares) -> f64| zones.iter().zip(&each).map(|(zone, it)| zone.share * part(it)).sum();
        let anywhere = Shares { passes: mean(|it| it.passes), detects: mean(|it| it.detects) };
        move |Struck { zone, fates }| {
            zone.map_or(anywhere, |zone| Shares::by_fate(array.guard(zone), fates).unwrap_or(each[zone]))
        }
    }
}
