//! A Bayesian network over the trace, for the registers and the first data cache. See `docs/estimators.md`.

mod engine;

use std::collections::BTreeMap;
use std::sync::Arc;

use self::engine::Vulnerability;
use crate::inject::FaultFree;
use crate::jobs::run::{SimulationError, revised, workload_key};
use crate::jobs::{Job, Key, Layer, Worker};
use crate::lower::{Estimate, Plan, Problem};
use crate::machine::config::{CoreConfig, Workload};
use crate::methods::method::{Method, check_no_kernel, check_whole_run, data_caches, refuse};
use crate::model::{Array, ArrayKind, System};
use crate::session::{Failure, Request};

const VERSION: u32 = 1;

struct NetworkJob {
    workload: Arc<Workload>,
    core: CoreConfig,
    /// The operations whose masking probability is declared.
    masking: BTreeMap<String, f64>,
}

impl Job for NetworkJob {
    type Output = Vulnerability;
    type Error = SimulationError;
    const KIND: (Layer, &'static str) = (Layer::Hardware, "trace");

    fn key(&self) -> Result<Key, SimulationError> {
        let run = revised(workload_key("trace", &self.workload, Some(&self.core)), &self.workload);
        Ok(Key::builder("trace network", VERSION).bytes(run).value(&self.masking).finish())
    }

    fn compute(&self, _: Key, worker: &Worker) -> Result<Vulnerability, SimulationError> {
        Ok(engine::solve(&FaultFree::run(&self.workload)?, &self.core, &self.masking, worker.monitor)?)
    }
}

fn job(request: &mut Request) -> Result<NetworkJob, Failure> {
    let plan = request.plan.ok_or(Failure::Unchecked)?;
    check_no_kernel(&request.system.program, "trace_network").map_err(|problem| request.refuse(problem))?;
    let masking = request.system.core.isa.iter().flat_map(|isa| isa.masking.clone()).collect();
    Ok(NetworkJob { workload: request.workload(&plan.launch)?, core: plan.simulation.core.clone(), masking })
}

fn registers(system: &System) -> Option<&Array> {
    system.core.arrays.iter().find(|array| matches!(array.kind, ArrayKind::Registers { .. }))
}

pub struct TraceNetwork;

impl Method for TraceNetwork {
    fn name(&self) -> &'static str {
        "trace_network"
    }

    fn covers<'a>(&self, system: &'a System) -> Vec<&'a Array> {
        registers(system).into_iter().chain(data_caches(system).take(1)).collect()
    }

    fn check(&self, system: &System, _: Option<&Plan>) -> Result<(), Problem> {
        let fix = "give the program `sources` or a `binary`; for `variables`, `variable` blocks do too";
        check_whole_run(system, system.program.code.is_some(), fix)?;
        match self.arrays(system).is_empty() {
            true => {
                refuse(system, "has no array to estimate", "give the core `registers` or a data cache, with no `upset`")
            }
            false => Ok(()),
        }
    }

    fn estimate(&self, request: &mut Request) -> Result<Vec<Estimate>, Failure> {
        let job = job(request)?;
        let found = request.simulate(&job)?;
        let bare = NetworkJob { masking: found.masking.keys().map(|name| (name.clone(), 0.0)).collect(), ..job };
        let key = bare.key().map_err(|_| Failure::Unchecked)?;
        let unmasked = request.check(key, |worker| bare.compute(key, worker))?;
        let unapplied = match request.system.program.outcomes == Default::default() {
            true => "",
            false => " It runs no faulty program, so `outcomes` do not apply.",
        };
        let estimate = |array: &Array| {
            let is_cache = matches!(array.kind, ArrayKind::Cache(_));
            let [sdc, most] = [&found, &unmasked].map(|it| it.data_cache.filter(|_| is_cache).unwrap_or(it.registers));
            let more = match is_cache {
                true => " It can be far too low for a cache, and covers only the data in it.".into(),
                false => format!(
                    " An error in a functional unit fails the run in {:.0}% of the operations.",
                    100.0 * found.units
                ),
            };
            let note = format!(
                "`{}` is from the trace network, whose own error has no interval, and which takes every failure for `sdc`.{more}{unapplied}",
                array.name
            );
            Estimate { array: array.name.clone(), sdc, most: Some(most.max(sdc)), note, ..Estimate::default() }
        };
        Ok(self.arrays(request.system).into_iter().map(estimate).collect())
    }

    fn estimate_permanent(&self, request: &mut Request) -> Result<Vec<Estimate>, Failure> {
        let Some(array) = request.plan.and(registers(request.system)) else { return Ok(Vec::new()) };
        let job = job(request)?;
        let (array, sdc) = (array.name.clone(), request.simulate(&job)?.permanent);
        Ok(vec![Estimate { array, sdc, ..Estimate::default() }])
    }
}
