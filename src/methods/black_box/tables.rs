//! Turns the counts of flipped bits into the rows of a task graph.

use std::collections::BTreeMap;

use super::job::Flips;
use crate::diagnostic::{Code, Diagnostic};
use crate::lower::{Builder, Findings, MeasuredRead, Place, Problem};
use crate::model::{self, Effect, Probability, TaskGraph};
use crate::stats::clopper_pearson;

/// By the number of the task, and the read's number in that.
pub struct MeasuredReads(pub BTreeMap<(usize, usize), Flips>);

impl Findings for MeasuredReads {
    fn read(&self, builder: &mut Builder, graph: &TaskGraph, at: (usize, usize)) -> Result<MeasuredRead, Problem> {
        let (task, read) = (&graph.tasks[at.0], &graph.tasks[at.0].reads[at.1]);
        let (Flips { counts, exhaustive, .. }, confidence) = (&self.0[&at], builder.tables.confidence);
        let sampled = |hits: u64, trials: u64| {
            // With no wrong results to judge by, they are taken to reach everything.
            let value = if trials == 0 { 1.0 } else { hits as f64 / trials as f64 };
            let margin = clopper_pearson(hits, trials, confidence).margin_around(value);
            Probability { value, margin: if *exhaustive { 0.0 } else { margin } }
        };
        let (buffer, how) = (&graph.buffers[read.buffer].name, if *exhaustive { "each of its" } else { "a sample of" });
        let note = format!("`{} reads {buffer}` was measured by flipping {how} {} bits.", task.name, counts.faults);
        builder.tables.measured.push(note);
        let reach = |write: &model::Write| {
            let is_declared = read.corrupts.iter().any(|it| it.0 == write.buffer);
            let Some(file) = write.file.as_ref().filter(|_| !is_declared) else { return Ok(None) };
            let Some(&wrong) = counts.wrong_files.get(file.trim_start_matches("./")) else {
                let written = Vec::from_iter(counts.wrong_files.keys().map(|name| format!("`{name}`")));
                let fix = format!("name a file that it writes ({}), or leave `file` out", written.join(", "));
                let path =
                    [&format!("task {}", task.name), &format!("writes {}", graph.buffers[write.buffer].name), "file"];
                let problem = Diagnostic::new(Code::UnknownName, format!("the task's program writes no `{file}`"), fix);
                return Err(problem.at(Place::new(&builder.system.program.origin, &path)).into());
            };
            Ok(Some(sampled(wrong, counts.sdc)))
        };
        let effect = Effect { sdc: sampled(counts.sdc, counts.faults), crash: sampled(counts.crash, counts.faults) };
        // Of the runs that are left, so that the three outcomes of one read exclude each other.
        let detected =
            (counts.detected > 0).then(|| sampled(counts.detected, counts.faults - counts.sdc - counts.crash));
        Ok(MeasuredRead { effect, detected, reach: task.writes.iter().map(reach).collect::<Result<_, Problem>>()? })
    }
}
