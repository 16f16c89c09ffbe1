//! Runs that show what lies behind a solved system's figures: its calls, and single faults.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::analysis::{ListedFault, Solved};
use crate::inject::{FaultFree, Holder, Monitor, Record};
use crate::jobs::Effort;
use crate::jobs::calls::CallsJob;
use crate::jobs::campaign::CampaignSetup;
use crate::lower::{self, Destination, Place};
use crate::machine::config::ArrayId;
use crate::methods;
use crate::methods::injection::engine::stepped::SteppedRun;
use crate::methods::injection::engine::story::{Story, story};
use crate::model::{Db, Declaration};
use crate::session::{Failure, Session, explain_simulation};

/// The calls of all workloads, by name, if any array was sampled.
pub fn calls(
    session: &mut Session,
    db: &dyn Db,
    declaration: Declaration,
    solved: &Solved,
    effort: Effort,
) -> Result<BTreeSet<(String, String)>, Failure> {
    let mut calls = BTreeSet::new();
    for (case, (_, part)) in declaration.cases(db).into_iter().zip(solved.each()) {
        let (request, tables) = (&mut methods::request(session, db, case.declaration, effort)?, &part.network.tables);
        let Some(plan) = request.plan.filter(|plan| !plan.simulation.measured.is_empty()) else { continue };
        let job = CallsJob(request.workload(&plan.launch)?);
        calls.extend(request.simulate(&job)?);
        // A function that was inlined is called by the one whose code it became.
        for upset in &tables.upsets {
            for fault in upset.counts.iter().flat_map(|counts| counts.sample.iter()) {
                let Destination::Function(landing) = &upset.routes[fault.route].to else { continue };
                let name = &tables.functions[landing.function].name;
                let host =
                    fault.record.landing.as_ref().and_then(|it| it.function.as_ref()).filter(|&host| host != name);
                calls.extend(host.map(|host| (host.clone(), name.clone())));
            }
        }
    }
    Ok(calls)
}

/// A sampled fault, with all that it takes to run it again.
pub struct Rerun {
    pub setup: CampaignSetup,
    fault_free: FaultFree,
    array: ArrayId,
    record: Record,
    /// The names of the array to which the wrong bit was first copied, and of the one from which it was read.
    holders: [Option<String>; 2],
    listed: ListedFault,
    system: String,
}

/// The result of `syra replay`.
#[derive(Serialize)]
pub struct FaultStory {
    pub name: String,
    pub fault: ListedFault,
    pub moved_to: Option<String>,
    pub read_from: Option<String>,
    #[serde(flatten)]
    pub story: Story,
    pub notes: Vec<String>,
}

impl Rerun {
    /// `listed` is one of the system's faults.
    pub fn new(
        session: &mut Session,
        db: &dyn Db,
        declaration: Declaration,
        (solved, listed): (&Solved, ListedFault),
        effort: Effort,
    ) -> Result<Self, Failure> {
        let mut cases = declaration.cases(db).into_iter().zip(solved.each());
        let (case, (_, part)) =
            cases.find(|(case, _)| case.workload == listed.workload.as_deref()).ok_or(Failure::Unchecked)?;
        let (request, tables) = (&mut methods::request(session, db, case.declaration, effort)?, &part.network.tables);
        let setup = request.campaign(request.plan.ok_or(Failure::Unchecked)?)?;
        let ids = lower::array_ids(&part.system.core);
        let array = ids.iter().find(|(name, _)| *name == listed.array).ok_or(Failure::Unchecked)?.1;
        let table = tables.arrays.iter().find(|it| it.name == listed.array).map(|it| &tables.upsets[it.upset]);
        let record =
            table.and_then(|it| it.counts.as_ref()).ok_or(Failure::Unchecked)?.sample[listed.number].record.clone();
        let name = |holder: Holder| {
            let named = ids.iter().find(|(_, id)| holder == Holder::Array(*id));
            named
                .map_or(if holder == Holder::Memory { "main memory" } else { "an undeclared array" }, |(name, _)| name)
                .to_owned()
        };
        let holders = [record.moved_to, record.landing.as_ref().map(|landing| landing.from)].map(|it| it.map(name));
        let place = Place::new(&part.system.program.origin, &[]);
        let fault_free = setup.fault_free().map_err(|error| explain_simulation(db, &part.system, place, error))?;
        Ok(Self { setup, fault_free, array, record, holders, listed, system: solved.system.name().to_owned() })
    }

    pub fn tell(&self, monitor: &dyn Monitor) -> Result<FaultStory, Failure> {
        let program = (&self.setup.core, &self.setup.workload.binary[..]);
        let story =
            story(&self.fault_free, program, (self.array, &self.record), monitor).map_err(|_| Failure::Stopped)?;
        let mut notes = vec!["It ran on the timed core, with no protection.".to_owned()];
        if story.replayed != self.record.outcome.name() {
            let found = self.record.outcome.name();
            notes.push(format!("The campaign's own replay gave `{found}`. That is a fault in syra: please report it."));
        } else if story.replayed != self.listed.outcome {
            let counted = self.listed.outcome;
            notes.push(format!(
                "It counts as `{counted}`, since a mutant, a declared row or an observation point decides."
            ));
        }
        let [moved_to, read_from] = self.holders.clone();
        Ok(FaultStory { name: self.system.clone(), fault: self.listed.clone(), moved_to, read_from, story, notes })
    }

    pub fn before_read(&self, monitor: &dyn Monitor) -> Result<SteppedRun<'_>, Failure> {
        SteppedRun::before_read(&self.fault_free, &self.setup.core, (self.array, &self.record), monitor)
            .map_err(|_| Failure::Stopped)
    }
}
