//! Task graphs and their schedules.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::software::{effect, program};
use super::systems::Parts;
use super::{Checker, Members, all};
use crate::diagnostic::Code;
use crate::model::block::Block;
use crate::model::findings::{Name, Problem};
use crate::model::schema::Member;
use crate::model::{Buffer, Probability, Program, Read, Response, Schedule, Task, TaskGraph, Turn, Write};
use crate::syntax::spell;
use crate::units::{Dimension, Quantity, percent};

/// Of a period: sums of times need not meet it to the last digit.
const ROUNDING: f64 = 1e-9;

pub(super) fn has_tasks(program: &Block) -> bool {
    program.blocks.iter().any(|block| ["buffer", "task", "schedule"].contains(&block.schema.keyword))
}

fn seconds(time: f64) -> Quantity {
    Quantity::new(time, Dimension::TIME)
}

impl Checker<'_> {
    pub(super) fn task_graph(&mut self, block: &Block) -> Option<TaskGraph> {
        let others = ["sources", "binary", "entry", "propagation"].into_iter().filter_map(|name| block.field(name));
        let mut others = others.map(|field| &field.place).chain(block.blocks("function").map(|it| &it.place));
        if let Some(place) = others.next() {
            let help = "give code or functions a program of their own; a task can name it with `program = …`";
            self.error(Code::ConflictingFields, place, "a task graph has no code or functions of its own", help);
            return None;
        }
        let [buffers, tasks] = [Member::Buffer, Member::Task].map(|member| Members::of(Some(block), member));
        let read = all(tasks.all.iter().map(|(name, task)| self.task(name, task, &buffers)))?;
        let (mut written, mut consumed) = (vec![false; buffers.all.len()], vec![false; buffers.all.len()]);
        for task in &read {
            task.writes.iter().for_each(|write| written[write.buffer] = true);
            let own: FxHashSet<_> = task.writes.iter().map(|write| write.buffer).collect();
            let foreign = task.reads.iter().filter(|it| !own.contains(&it.buffer));
            foreign.for_each(|it| consumed[it.buffer] = true);
        }
        // A buffer that only its writer reads is that task's scratch space.
        let mut any_read = vec![false; buffers.all.len()];
        read.iter().flat_map(|task| &task.reads).for_each(|it| any_read[it.buffer] = true);
        let buffer = |(index, (name, buffer)): (usize, &(&Name, &Block))| {
            Some(Buffer {
                name: name.text.to_string(),
                memory: buffer.word("memory")?.to_owned(),
                bits: buffer.number("size")? as u64,
                persistent: buffer.word("persistent")? == "true",
                is_output: written[index] && !any_read[index],
            })
        };
        let mut graph =
            TaskGraph { buffers: all(buffers.all.iter().enumerate().map(buffer))?, tasks: read, schedules: Vec::new() };
        for (task, (_, entries)) in graph.tasks.iter().zip(&tasks.all) {
            let leads_on = task.writes.iter().any(|it| consumed[it.buffer] || !any_read[it.buffer]);
            let harmless =
                |it: &Read| matches!(it.response, Response::Declared(effect) if effect.sdc == Probability::ZERO);
            if !leads_on && !task.reads.iter().all(harmless) && !entries.incomplete {
                let message =
                    format!("`{}` writes nothing for others, so its wrong results go nowhere", entries.title());
                self.error(Code::MissingField, &entries.place, message, "add `writes` for the buffer that holds them");
            }
        }
        let schedules = block.members(Member::Schedule);
        graph.schedules = all(schedules.map(|(name, it)| self.schedule(name, it, block, &tasks, &graph, &written)))?;
        self.shares(block, &graph.schedules);
        Some(graph)
    }

    fn task(&mut self, name: &Name, block: &Block, buffers: &Members<'_>) -> Option<Task> {
        let writes = all(block.named("writes").map(|(name, write)| {
            let buffer = buffers.find(name, &mut self.findings)?;
            if buffers.all[buffer].1.word("persistent") == Some("true") {
                let help = "let its task only read it, with probabilities that cover all that a wrong bit leads to";
                self.error(Code::ConflictingFields, &write.place, "a persistent buffer cannot be written", help);
            }
            Some(Write { buffer, at: write.number("at")?, file: write.text("file").map(|it| it.written.clone()) })
        }))?;
        let written_at = writes.iter().map(|write| (write.buffer, write.at)).collect();
        let reads = all(block.named("reads").map(|(name, read)| self.read(name, read, block, buffers, &written_at)))?;
        Some(Task { name: name.text.to_string(), program: block.reference("program").cloned(), reads, writes })
    }

    fn read(
        &mut self,
        name: &Name,
        block: &Block,
        task: &Block,
        buffers: &Members<'_>,
        written_at: &FxHashMap<usize, f64>,
    ) -> Option<Read> {
        let (buffer, at) = (buffers.find(name, &mut self.findings)?, block.number("at")?);
        if written_at.get(&buffer).is_some_and(|&written| written > at) {
            let message = format!("`{}` reads `{}` before it writes it", task.title(), name.text);
            self.error(
                Code::ScheduleOrder,
                &block.place,
                message,
                "for state that lasts, make the buffer `persistent`",
            );
        }
        let corrupts = all(block.named("corrupts").map(|(name, entry)| {
            let output = buffers.find(name, &mut self.findings)?;
            if !written_at.contains_key(&output) {
                let (message, help) = (format!("`{}` does not write `{}`", task.title(), name.text), spell(&name.text));
                self.error(Code::UnknownName, &name.place, message, format!("add `writes {help}` to the task"));
            }
            Some((output, entry.probability("share")?))
        }))?;
        let Some(subject) = ["file", "variable"].into_iter().find(|field| block.has(field)) else {
            self.sum_within_one(block);
            return Some(Read { buffer, at, response: Response::Declared(effect(block)?), corrupts });
        };
        ["sdc", "crash", "variable"]
            .into_iter()
            .filter(|it| *it != subject)
            .for_each(|it| _ = self.exclusive(block, subject, it));
        if !task.has("program") && !task.incomplete {
            let message = format!("`{}` has no program to measure this on", task.title());
            self.error(Code::MissingField, &block.place_of(subject), message, "add `program = …` to the task");
        }
        let text = block.text(subject)?.written.clone();
        let response = if subject == "file" { Response::OfFile(text) } else { Response::OfVariable(text) };
        Some(Read { buffer, at, response, corrupts })
    }

    fn schedule(
        &mut self,
        name: &Name,
        block: &Block,
        program: &Block,
        tasks: &Members<'_>,
        graph: &TaskGraph,
        written: &[bool],
    ) -> Option<Schedule> {
        let Some(period) = block.number("period").or(program.number("period")) else {
            if !block.has("period") && !program.has("period") && !program.incomplete {
                let message = format!("`{}` needs a `period`", block.title());
                self.error(Code::MissingField, &block.place, message, "add one to the program, as in `period = 1 ms`");
            }
            return None;
        };
        let mut next = 0.0;
        let runs = all(block.named("run").map(|(name, run)| {
            let (start, time) = (if run.has("start") { run.number("start")? } else { next }, run.number("time")?);
            next = start + time;
            if next > period * (1.0 + ROUNDING) {
                let message =
                    format!("`{}` ends at {}, after the period of {}", name.text, seconds(next), seconds(period));
                self.error(Code::ScheduleOrder, &run.place, message, "start it earlier, or lengthen the period");
            }
            Some(Turn { task: tasks.find(name, &mut self.findings)?, start, time })
        }))?;
        let share = block.probability("share")?;
        if share.margin > 0.0 {
            self.error(Code::WrongValue, &block.place_of("share"), "a schedule's share has no margin", "remove it");
        }
        let schedule = Schedule { name: name.text.to_string(), share: share.value, period, runs };
        if !block.incomplete {
            self.order(&schedule, block, graph, written);
        }
        Some(schedule)
    }

    /// A task may start only when all that it reads has been written.
    fn order(&mut self, schedule: &Schedule, block: &Block, graph: &TaskGraph, written: &[bool]) {
        let places: Vec<_> = block.blocks("run").map(|run| &run.place).collect();
        let mut writers = FxHashMap::default();
        for (index, turn) in schedule.runs.iter().enumerate() {
            for write in &graph.tasks[turn.task].writes {
                if let Some(other) = writers.insert(write.buffer, index).filter(|&other| other != index) {
                    let message =
                        format!("two tasks of `{}` write `{}`", block.title(), graph.buffers[write.buffer].name);
                    let problem = Problem::new(Code::ScheduleOrder, message, "give each a buffer of its own");
                    self.report(problem.at(places[index].clone()).at(places[other].clone()));
                }
            }
        }
        for (index, turn) in schedule.runs.iter().enumerate() {
            let task = &graph.tasks[turn.task];
            for read in task.reads.iter().filter(|read| written[read.buffer]) {
                let (task, buffer) = (&task.name, &graph.buffers[read.buffer].name);
                let Some(&writer) = writers.get(&read.buffer) else {
                    let message = format!("`{task}` reads `{buffer}`, and no task of `{}` writes it", block.title());
                    self.error(Code::ScheduleOrder, places[index], message, "run the task that writes it first");
                    continue;
                };
                let before = schedule.runs[writer];
                let (ready, other) = (before.start + before.time, &graph.tasks[before.task].name);
                if writer != index && (turn.start < ready - ROUNDING * schedule.period || turn.start <= before.start) {
                    let message = format!("`{task}` reads `{buffer}` before `{other}` has written it");
                    let problem =
                        Problem::new(Code::ScheduleOrder, message, format!("start `{task}` after `{other}` ends"));
                    let problem = problem.label(places[index].clone(), format!("starts at {}", seconds(turn.start)));
                    self.report(problem.label(places[writer].clone(), format!("ends at {}", seconds(ready))));
                }
            }
        }
    }

    fn shares(&mut self, program: &Block, schedules: &[Schedule]) {
        let total: f64 = schedules.iter().map(|schedule| schedule.share).sum();
        if program.incomplete || (total - 1.0).abs() <= ROUNDING {
            return;
        }
        let problem = match schedules {
            [] => {
                let help = "add one, as in `schedule normal { run filter { time = 3 us } }`";
                Problem::new(Code::MissingField, format!("`{}` has no schedule", program.title()), help)
            }
            _ => {
                let help = "give each a `share`, 100% in all; a schedule with no `run` stands for idle time";
                Problem::new(Code::ProbabilitySum, format!("the schedules' shares add up to {}", percent(total)), help)
            }
        };
        self.gaps.push(problem.at(program.place.clone()));
    }

    /// Checks that the buffers fit the core, and gives the programs that tasks are measured on.
    pub(super) fn place_tasks(&mut self, parts: &Parts<'_>) -> Option<Vec<Arc<Program>>> {
        let Some(graph) = parts.functions.owner.filter(|_| parts.has_tasks()) else { return Some(Vec::new()) };
        let mut used = vec![0.0; parts.arrays.all.len()];
        for (_, buffer) in graph.members(Member::Buffer) {
            let memory = parts.arrays.find(&buffer.field("memory")?.value.name()?, &mut self.findings)?;
            used[memory] += buffer.number("size")?;
        }
        let core =
            self.target(parts.system, "core").and_then(|it| super::hardware::core(self.db, it).value.as_ref())?;
        for ((array, (name, _)), used) in core.arrays.iter().zip(&parts.arrays.all).zip(used) {
            if used > array.bits as f64 {
                let [used, size] = [used, array.bits as f64].map(|bits| Quantity::new(bits, Dimension::SIZE));
                let message = format!("the buffers in `{}` take {used}, and it has {size}", array.name);
                self.error(Code::OutOfRange, &name.place, message, "enlarge the array, or move a buffer");
            }
            let declared =
                parts.system.named("upset").find(|(it, table)| it.text == name.text && table.qualifier.is_none());
            if let Some((_, table)) = declared.filter(|_| used > 0.0) {
                let message = format!("`{}` holds buffers, so the schedules say what its upsets do", array.name);
                self.error(Code::ConflictingFields, &table.place, message, "remove this table");
            }
        }
        all(graph.members(Member::Task).filter(|(_, task)| task.has("program")).map(|(_, task)| {
            let found = self.employ(program(self.db, self.target(task, "program")?), task.place_of("program"))?;
            if !found.workloads.is_empty() {
                let message = format!("a task is measured on one workload, and `{}` lists some", found.origin.name);
                self.error(
                    Code::ConflictingFields,
                    &task.place_of("program"),
                    message,
                    "give the task a program with none",
                );
            } else if found.code.is_none() {
                let message = format!("`{}` has no code to measure", found.origin.name);
                self.error(Code::MissingField, &task.place_of("program"), message, "give it `sources` or a `binary`");
            } else if core.isa.as_ref().is_none_or(|isa| isa.decoder.is_none()) {
                let message = format!("`{}` needs an `isa` with a decoder to run a task's program", core.origin.name);
                self.error(Code::MissingField, &parts.system.place_of("core"), message, "add it, as in `isa = armv7`");
            }
            Some(found)
        }))
    }
}
