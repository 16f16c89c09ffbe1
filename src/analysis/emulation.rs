//! The cache emulator, as a system's method.

use super::estimators::Request;
use super::mutants::explain_mutants;
use super::session::{Failure, Layer, Session};
use crate::fault::Outcome;
use crate::jobs::mutants::Emulation;
use crate::lower::{self, EmulationPlan, Estimate};
use crate::stats::clopper_pearson;

impl Session {
    /// An estimate for each cache of the plan.
    pub(super) fn emulate(
        &mut self,
        Request { db, system, effort }: Request<'_>,
        plan: EmulationPlan,
        permanent: bool,
    ) -> Result<Vec<Estimate>, Failure> {
        let (job, sampling) = (self.mutant_job(db, system, &plan.build, effort)?, lower::sampling(system));
        let (store, explain) = (self.store.clone(), |error| explain_mutants(db, system, error));
        let lab = job.open(&store, effort.begin(system, "emulator")).map_err(explain)?;
        let overview = lab.overview().map_err(explain)?;
        self.record(system, Layer::Software, "profile", overview.cached);
        self.warn_of_missing_files(db, &plan.build.launch, &overview.value.missing_files);
        let status = match overview.value.exit {
            0 => String::new(),
            status => format!(" The fault-free run exits with status {status}."),
        };

        let mut estimates = Vec::new();
        for (array, cache) in plan.caches {
            let outcomes = lab.emulate(&Emulation { cache, permanent }, sampling.plain_trials()).map_err(explain)?;
            self.record(system, Layer::Software, "emulator", outcomes.cached);
            let count = |wanted| outcomes.value.iter().filter(|&&outcome| outcome == wanted).count() as u64;
            let (faults, counts) =
                (outcomes.value.len() as u64, [Some(Outcome::Sdc), Some(Outcome::Crash), None].map(count));
            let [sdc, crash, settled] = counts.map(|count| count as f64 / faults as f64);
            let margin = clopper_pearson(counts[0] + counts[1], faults, sampling.confidence).margin_around(sdc + crash);
            let note = format!(
                "`{array}` is from the cache emulator, which settled {:.1}% of {faults} faults with no run. It leaves out libraries, and its interval is for sampling alone.{status}",
                100.0 * settled
            );
            estimates.push(Estimate { array, sdc, crash, margin, settled: Some(settled), note });
        }
        Ok(estimates)
    }
}
