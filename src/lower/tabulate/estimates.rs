//! Arrays whose AVF comes whole from another method than replay.

use super::builder::Builder;
use crate::lower::{Destination, Landing, Route, Upset};
use crate::model::{FaultModel, Probability};
use crate::stats::Interval;

/// These methods do not tell where a fault lands.
const ANYWHERE: &str = "(any function)";

/// What a method found for one array.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Estimate {
    pub array: String,
    pub sdc: f64,
    pub crash: f64,
    pub detected: f64,
    /// Of their sum, from sampling.
    pub margin: f64,
    /// For a method that has no such margin: the most that the sum can be, if it can tell.
    pub most: Option<f64>,
    /// For the cache emulator, the share of its faults that needed no run.
    pub settled: Option<f64>,
    /// How it was found, and what it leaves out.
    pub note: String,
}

impl Estimate {
    pub fn avf(&self) -> f64 {
        self.sdc + self.crash + self.detected
    }

    pub fn interval(&self) -> Interval {
        let high = self.most.unwrap_or(self.avf() + self.margin);
        Interval { low: (self.avf() - self.margin).max(0.0), high: high.min(1.0) }
    }
}

/// Its numbers are never NaN, so it can be part of a query's key.
impl Eq for Estimate {}

impl std::hash::Hash for Estimate {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (&self.array, self.sdc.to_bits()).hash(state);
    }
}

pub(super) fn add_estimates(builder: &mut Builder, estimates: &[Estimate]) {
    for Estimate { array, sdc, crash, detected, margin, most, settled, note } in estimates {
        let (index, function, avf) = (builder.array(array), builder.function(ANYWHERE), (sdc + crash).min(1.0));
        let crashes = if *crash > 0.0 { crash / (sdc + crash) } else { 0.0 };
        let effect = builder.tables.numbers.exact(&[1.0 - crashes, crashes]);
        let landing =
            Landing { function, fault: FaultModel::Wdo, effect, reaches: Some(builder.tables.entry), early: false };
        let (mut ways, margin) = (vec![(avf, landing)], most.map_or(*margin, |most| most - avf));
        if let Some(node) = builder.tables.detection.filter(|_| *detected > 0.0) {
            ways.push((
                *detected,
                Landing { effect: builder.tables.numbers.exact(&[1.0, 0.0]), reaches: Some(node), ..landing },
            ));
        }
        let entries = Vec::from_iter(ways.iter().map(|&(value, _)| Probability { value, margin }));
        let row = builder.tables.numbers.declared(&entries, |_| format!("estimate of {array}"));
        if most.is_some() {
            builder.approximate(&format!("The range of `{array}` goes from its estimate up to the figure with no masking, and is no confidence interval."));
        }
        builder.tables.numbers.floors.extend(most.map(|_| (row.range().start, avf)));
        builder.tables.gaps.unbounded.extend((most.is_none() && margin == 0.0).then(|| array.clone()));
        let routes = ways.into_iter().map(|(_, it)| Route::to(Destination::Function(it))).collect();
        builder.tables.upsets[index] = Upset { array: index, row, routes, counts: None };
        builder.tables.arrays[index].estimated_by = Some(builder.system.campaign.method);
        builder.tables.arrays[index].settled = *settled;
        builder.tables.measured.push(note.clone());
    }
}
