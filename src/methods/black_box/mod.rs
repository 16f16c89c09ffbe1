//! Measures a task by flipping bits in what it reads. See `docs/task-graphs.md`.

mod engine;
mod job;
mod tables;

use std::any::Any;

use self::engine::FlippedData;
use self::job::BlackBoxJob;
use self::tables::MeasuredReads;
use crate::diagnostic::{Code, Diagnostic};
use crate::fault::Outcomes;
use crate::jobs::ShardedKind;
use crate::lower::{Launch, Measurement, Place, Plan, Problem, sampling};
use crate::methods::Method;
use crate::methods::method::check_no_kernel;
use crate::model::{MethodChoice, Response, Software, System};
use crate::session::{Failure, Request, explain_simulation};

/// One read to measure.
struct TaskPlan {
    /// The number of the task, and the read's number in that.
    read: (usize, usize),
    launch: Launch,
    subject: FlippedData,
    outcomes: Outcomes,
    place: Place,
}

impl TaskPlan {
    fn all_of(system: &System) -> Result<Vec<Self>, Problem> {
        let (Some(graph), mut plans) = (&system.program.tasks, Vec::new()) else { return Ok(Vec::new()) };
        for (number, task) in graph.tasks.iter().enumerate() {
            let program = system.task_programs.iter().find(|program| Some(&program.origin) == task.program.as_ref());
            let Some(launch) =
                program.and_then(|program| Launch::of(system, program, system.campaign.software == Software::Mutants))
            else {
                continue;
            };
            program.into_iter().try_for_each(|program| check_no_kernel(program, "black_box"))?;
            let outcomes = program.map(|it| it.outcomes.clone()).unwrap_or_default();
            if program.is_some_and(|it| it.exposure.is_some()) {
                let cause = "a task's program is given wrong data from its start, so it has no `exposure`";
                let problem = Diagnostic::new(
                    Code::CannotMeasure,
                    cause,
                    "remove `exposure`; a read's `at` says when the data is taken",
                );
                return Err(problem.at(Place::new(&launch.origin, &["exposure"])).into());
            }
            for (index, read) in task.reads.iter().enumerate() {
                let path = [format!("task {}", task.name), format!("reads {}", graph.buffers[read.buffer].name)];
                let place = Place::new(&system.program.origin, &[&path[0], &path[1]]);
                let subject = match &read.response {
                    Response::Declared(_) => continue,
                    Response::OfVariable(name) => FlippedData::Constant(name.clone()),
                    Response::OfFile(name) if launch.stdin.iter().any(|it| it.written == *name) => FlippedData::Stdin,
                    Response::OfFile(name) if launch.inputs.iter().any(|it| it.written == *name) => {
                        FlippedData::Input(name.clone())
                    }
                    Response::OfFile(name) => {
                        let cause = format!("the program `{}` is not given `{name}`", launch.origin.name);
                        let fix = "write the name just as the program's `inputs` or `stdin` does";
                        return Err(Diagnostic::new(Code::UnknownName, cause, fix).at(place).into());
                    }
                };
                plans.push(Self {
                    read: (number, index),
                    launch: launch.clone(),
                    subject,
                    outcomes: outcomes.clone(),
                    place,
                });
            }
        }
        Ok(plans)
    }
}

pub struct BlackBoxTasks;

impl Method for BlackBoxTasks {
    fn name(&self) -> &'static str {
        "black_box"
    }

    fn choice(&self) -> Option<MethodChoice> {
        None
    }

    fn is_chosen(&self, system: &System) -> bool {
        !system.task_programs.is_empty()
    }

    fn check(&self, system: &System, _: Option<&Plan>) -> Result<(), Problem> {
        TaskPlan::all_of(system).map(drop)
    }

    fn sharded_jobs(&self) -> Vec<ShardedKind> {
        vec![ShardedKind::of::<BlackBoxJob>()]
    }

    fn measure(&self, request: &mut Request, _: Option<Measurement>) -> Result<Option<Measurement>, Failure> {
        let (db, system, mut jobs) = (request.db, request.system, Vec::new());
        let plans = TaskPlan::all_of(system).map_err(|problem| request.refuse(problem))?;
        for TaskPlan { read, launch, subject, outcomes, .. } in &plans {
            let (workload, subject) = (request.workload(launch)?, subject.clone());
            jobs.push((
                *read,
                BlackBoxJob { workload, subject, outcomes: outcomes.clone(), sampling: sampling(system) },
            ));
        }
        let measurement = request.measurement(jobs.clone(), |request| {
            let flip = |((read, job), plan): (&(_, BlackBoxJob), &TaskPlan)| {
                Ok((*read, request.fetch(job, |error| explain_simulation(db, system, plan.place.clone(), error))?))
            };
            jobs.iter().zip(&plans).map(flip).collect::<Result<_, _>>().map(MeasuredReads)
        })?;
        if let Some(MeasuredReads(reads)) = (&**measurement.findings(db) as &dyn Any).downcast_ref() {
            plans.iter().for_each(|it| request.warn_of_missing_files(&it.launch, &reads[&it.read].missing_files));
        }
        Ok(Some(measurement))
    }
}
