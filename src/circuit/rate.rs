//! From critical charges to a rate, after Hazucha and Svensson (2000).

use serde::{Deserialize, Serialize};

use super::bench::time_constants;
use super::{RISE_TIMES_PS, Site, State};

/// The formula's constant, which is the same for every technology.
const UPSETS_PER_NEUTRON: f64 = 2.2e-5;
const HOURS_PER_FIT: f64 = 1e9;

/// What a process collects, and from how many neutrons.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Collection {
    pub nmos_fc: f64,
    pub pmos_fc: f64,
    /// At New York sea level, per cm² and hour.
    pub flux: f64,
    pub tail_ps: f64,
}

/// The strikes on one site, in one state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Strike {
    pub state: State,
    pub site: Site,
    /// For each of [`RISE_TIMES_PS`], the whole charge of the smallest pulse that flips the cell, if any does.
    pub whole_fc: [Option<f64>; 4],
}

impl Strike {
    /// Each rise time at which a pulse flips the cell, with the critical charge and the whole charge.
    pub fn charges(&self, tail_ps: f64) -> impl Iterator<Item = (u32, f64, f64)> + Clone {
        let charge =
            move |(rise, whole): (u32, Option<f64>)| Some((rise, charge_to_80_percent(whole?, rise, tail_ps), whole?));
        RISE_TIMES_PS.into_iter().zip(self.whole_fc).filter_map(charge)
    }
}

/// The charge of a pulse up to the time when its current has fallen by 80% from its peak.
pub fn charge_to_80_percent(whole: f64, rise_ps: u32, tail_ps: f64) -> f64 {
    let (rise, fall) = time_constants(rise_ps, tail_ps);
    let current = |time: f64| (-time / fall).exp() - (-time / rise).exp();
    let peak = (fall / rise).ln() * rise * fall / (fall - rise);
    let (mut before, mut after) = (peak, 20.0 * fall);
    for _ in 0..60 {
        let middle = (before + after) / 2.0;
        *(if current(middle) > 0.2 * current(peak) { &mut before } else { &mut after }) = middle;
    }
    whole * (fall * (1.0 - (-after / fall).exp()) - rise * (1.0 - (-after / rise).exp())) / (fall - rise)
}

/// A cell's figures. Rates are in FIT per bit at New York sea level.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rates {
    /// From each site's mean charge over the rise times, and averaged over the states.
    pub ser: f64,
    /// From each site's smallest charge, in the worst state.
    pub worst_ser: f64,
    pub mean_fc: f64,
    pub smallest_fc: f64,
}

impl Rates {
    /// `None` if no strike flips the cell.
    pub fn of(strikes: &[Strike], states: &[State], collection: Collection) -> Option<Self> {
        let charges = |strike: &Strike| Vec::from_iter(strike.charges(collection.tail_ps).map(|(_, charge, _)| charge));
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        let smallest = |values: &[f64]| values.iter().copied().fold(f64::INFINITY, f64::min);
        let in_state = |state: &State, pick: &dyn Fn(&[f64]) -> f64| {
            let flipping = strikes.iter().filter(|strike| strike.state == *state && !charges(strike).is_empty());
            let term = |strike: &Strike| {
                let collected = if strike.site.high { collection.nmos_fc } else { collection.pmos_fc };
                strike.site.area_cm2 * (-pick(&charges(strike)) / collected).exp()
            };
            HOURS_PER_FIT * UPSETS_PER_NEUTRON * collection.flux * flipping.map(term).sum::<f64>()
        };
        let all: Vec<f64> = strikes.iter().flat_map(charges).collect();
        (!all.is_empty()).then(|| Self {
            ser: mean(&Vec::from_iter(states.iter().map(|state| in_state(state, &mean)))),
            worst_ser: states.iter().map(|state| in_state(state, &smallest)).fold(0.0, f64::max),
            mean_fc: mean(&all),
            smallest_fc: smallest(&all),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_charge_is_the_integral_of_the_pulse() {
        for (rise, tail) in RISE_TIMES_PS.into_iter().flat_map(|rise| [(rise, 200.0), (rise, 25.0)]) {
            let samples: Vec<f64> = (0..800_000)
                .map(|step| f64::from(step) * 0.005)
                .map(|t: f64| ((-t / tail).exp() - (-t / f64::from(rise)).exp()).abs())
                .collect();
            let peak = samples.iter().copied().fold(0.0, f64::max);
            let end = samples.iter().rposition(|&current| current > 0.2 * peak).unwrap();
            let share = samples[..end].iter().sum::<f64>() / samples.iter().sum::<f64>();
            assert!((charge_to_80_percent(1.0, rise, tail) - share).abs() < 1e-4, "{rise} ps");
        }
    }

    #[test]
    fn a_state_that_nothing_flips_still_counts_in_the_mean() {
        let states = [false, true].map(|bit| State { bit, inputs: Vec::new() });
        let site = Site { name: "q".into(), node: "q".into(), high: true, transistors: Vec::new(), area_cm2: 1e-10 };
        let whole_fc = RISE_TIMES_PS.map(|rise| Some(5.0 / charge_to_80_percent(1.0, rise, 200.0)));
        let strikes = [(0, [None; 4]), (1, whole_fc)].map(|(bit, whole_fc)| Strike {
            state: states[bit].clone(),
            site: site.clone(),
            whole_fc,
        });
        let collection = Collection { nmos_fc: 5.0, pmos_fc: 1.0, flux: 20.0, tail_ps: 200.0 };
        let rates = Rates::of(&strikes, &states, collection).unwrap();
        assert!((rates.worst_ser / (4.4e-5 / std::f64::consts::E) - 1.0).abs() < 1e-12);
        assert!((rates.ser / rates.worst_ser - 0.5).abs() < 1e-12);
        assert_eq!(Rates::of(&strikes[..1], &states, collection), None);
    }
}
