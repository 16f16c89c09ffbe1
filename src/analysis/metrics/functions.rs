//! The FIT of each function: that of the failures whose fault first landed in it.

use serde::Serialize;

use crate::analysis::gauge::Joint;
use crate::lower::Network;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct FunctionMetrics {
    pub name: String,
    pub fit: f64,
    pub undetected_fit: f64,
    pub protection: Option<String>,
}

pub(super) fn functions(network: &Network, joint: &Joint) -> Vec<FunctionMetrics> {
    let tables = &*network.tables;
    let function = |(state, &index): (usize, &usize)| {
        let fit = |end: usize| -> f64 {
            let share = |array| joint.outcomes(array, state + 1)[1..end].iter().sum::<f64>();
            tables.arrays.iter().enumerate().map(|(index, array)| array.raw_fit * share(index)).sum()
        };
        let (name, guard) = (tables.functions[index].name.clone(), &tables.functions[index].guard);
        let protection = guard.as_ref().map(|guard| guard.name.clone());
        FunctionMetrics { name, fit: fit(tables.width()), undetected_fit: fit(tables.detected()), protection }
    };
    let mut found: Vec<_> = network.functions.iter().enumerate().map(function).filter(|it| it.fit > 0.0).collect();
    found.sort_by(|a, b| b.fit.total_cmp(&a.fit).then_with(|| a.name.cmp(&b.name)));
    found
}
