//! The FIT of each function: that of the failures whose fault first landed in it.

use serde::Serialize;

use crate::analysis::gauge::{Joint, Portion, Portions};
use crate::lower::{Destination, Network};
use crate::stats::Interval;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct FunctionMetrics {
    pub name: String,
    pub fit: f64,
    pub fit_interval: Interval,
    /// The sampled faults that landed in it and fail.
    pub faults: u64,
    pub undetected_fit: f64,
    pub protection: Option<String>,
    /// Whether it is one of the kernel's.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub kernel: bool,
}

pub(super) fn functions(network: &Network, joint: &Joint, portions: &Portions) -> Vec<FunctionMetrics> {
    let tables = &*network.tables;
    let mut landing_in = vec![Vec::new(); tables.functions.len()];
    for (table, upset) in tables.upsets.iter().enumerate() {
        for (route, it) in upset.routes.iter().enumerate() {
            if let Destination::Function(landing) = &it.to {
                landing_in[landing.function].push(Portion { table, route, share: 1.0 });
            }
        }
    }
    let function = |(state, &index): (usize, &usize)| {
        let fit = |end: usize| -> f64 {
            let share = |array| joint.outcomes(array, state + 1)[1..end].iter().sum::<f64>();
            tables.arrays.iter().enumerate().map(|(index, array)| array.raw_fit * share(index)).sum()
        };
        let (name, guard) = (tables.functions[index].name.clone(), &tables.functions[index].guard);
        let protection = guard.as_ref().map(|guard| guard.name.clone());
        let (fit, undetected_fit) = (fit(tables.width()), fit(tables.detected()));
        let (fit_interval, faults) = portions.of(&landing_in[index], guard.as_ref(), fit);
        let kernel = tables.kernel.as_ref().is_some_and(|kernel| kernel.functions.contains(&name));
        FunctionMetrics { name, fit, fit_interval, faults, undetected_fit, protection, kernel }
    };
    let mut found: Vec<_> = network.functions.iter().enumerate().map(function).filter(|it| it.fit > 0.0).collect();
    found.sort_by(|a, b| b.fit.total_cmp(&a.fit).then_with(|| a.name.cmp(&b.name)));
    found
}
