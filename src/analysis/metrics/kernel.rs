//! A kernel's part in a system's FIT.

use serde::Serialize;

use super::functions::FunctionMetrics;
use super::lines::weigh;
use crate::analysis::gauge::{Portion, Portions};
use crate::lower::{Destination, Network};
use crate::stats::Interval;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct KernelMetrics {
    /// In the fault-free run. With several workloads, their mean by weight.
    pub instructions: u64,
    /// Of the failures whose fault first lands in the kernel.
    pub fit: f64,
    pub fit_interval: Interval,
    /// Of the oopses, panics and hangs of the whole machine, wherever their faults land.
    pub system_crash_fit: f64,
    pub system_crash_fit_interval: Interval,
}

pub(super) fn kernel(network: &Network, functions: &[FunctionMetrics], portions: &Portions) -> Option<KernelMetrics> {
    let (tables, kernel) = (&*network.tables, network.tables.kernel.as_ref()?);
    let mut landed = Vec::new();
    for (table, upset) in tables.upsets.iter().enumerate() {
        let is_kernels = |route: &usize| matches!(upset.routes[*route].to, Destination::Function(it) if kernel.functions.contains(&tables.functions[it.function].name));
        landed.extend((0..upset.routes.len()).filter(is_kernels).map(|route| Portion { table, route, share: 1.0 }));
    }
    let fit = functions.iter().filter(|function| function.kernel).fold(0.0, |sum, function| sum + function.fit);
    let of_crash = tables.crash_outcomes(&tables.numbers.values);
    let crashes = Vec::from_iter(kernel.system_crashes.iter().filter_map(|&part| weigh(network, &of_crash, part)));
    let system_crash_fit = crashes.iter().fold(0.0, |sum, (_, fit, _)| sum + fit);
    let crashed = Vec::from_iter(crashes.into_iter().map(|(.., portion)| portion));
    Some(KernelMetrics {
        instructions: kernel.instructions.round() as u64,
        fit,
        fit_interval: portions.of(&landed, None, fit).0,
        system_crash_fit,
        system_crash_fit_interval: portions.of(&crashed, None, system_crash_fit).0,
    })
}
