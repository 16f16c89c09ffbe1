//! Lowers a task graph to the same tables as a call graph.
//!
//! An upset in a buffer matters from when the buffer is written until it is last read, and reaches every reader that
//! comes after it. Wrong data spreads to all who read it, which is noisy-MAX. Each schedule has its own nodes:
//!
//! - `task.buffer`: the task gives wrong results because of that buffer;
//! - `buffer before task`: the buffer is wrong for that reader and all later ones;
//! - `buffer`: the buffer is wrong from the start.
//!
//! All schedules share one more node for each observed buffer, which holds its observation point.

use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::findings::{Findings, MeasuredRead};
use crate::lower::Problem;
use crate::lower::tables::*;
use crate::model::{self, FaultModel, Probability, Response, TaskGraph};

/// The rows of one read: the task's `sdc` and `crash`, and for each of its writes the share that reaches it.
struct ReadRows {
    effect: Row,
    reach: Vec<Row>,
    /// Its first entry is the chance that the task detects the wrong data.
    detected: Option<Row>,
}

/// One who reads a buffer, and when: a node and its row.
#[derive(Clone, Copy)]
struct Reader {
    at: f64,
    /// `None` is the world outside, or an observation point.
    task: Option<usize>,
    node: usize,
    effect: Row,
}

struct Lowering<'a, 'b> {
    builder: &'a mut Builder<'b>,
    graph: &'a TaskGraph,
    rows: Vec<Vec<ReadRows>>,
    always: Row,
    /// Each buffer's array and zone.
    homes: Vec<(usize, usize)>,
    /// The node of each buffer that is observed.
    observed: Vec<Option<usize>>,
    /// For each array: a route, its schedule, and its probability under that schedule.
    routes: FxHashMap<usize, Vec<(Route, usize, f64)>>,
}

pub(super) fn add_tasks(builder: &mut Builder, graph: &TaskGraph, findings: &dyn Findings) -> Result<(), Problem> {
    builder.tables.propagation = model::Propagation::NoisyMax;
    let mut rows = Vec::new();
    for (number, task) in graph.tasks.iter().enumerate() {
        let reads = (0..task.reads.len()).map(|read| read_rows(builder, graph, (number, read), findings));
        rows.push(reads.collect::<Result<_, _>>()?);
    }
    let homes =
        graph.buffers.iter().map(|buffer| builder.add_zone(&buffer.memory, &buffer.name, buffer.bits, true)).collect();
    let observed = add_outputs(builder, graph);
    builder.add_detection();
    let always = builder.tables.numbers.exact(&[1.0, 0.0]);
    let mut lowering = Lowering { builder, graph, rows, always, homes, observed, routes: FxHashMap::default() };
    graph.schedules.iter().enumerate().for_each(|(index, schedule)| lowering.add_schedule(index, schedule));
    lowering.add_upsets();
    builder.approximate("A buffer is exposed in whole from its first write to its last read, and to each reader once.");
    Ok(())
}

/// Without `observe`, every output is observed.
fn add_outputs(builder: &mut Builder, graph: &TaskGraph) -> Vec<Option<usize>> {
    let points: FxHashMap<_, _> = builder.system.observations.iter().map(|it| (&it.function, it)).collect();
    // It stands where a call graph has its entry, and sees crashes even if no buffer is observed.
    builder.tables.entry = builder.add_node("(tasks)".into());
    if points.is_empty() {
        builder.add_point(builder.tables.entry, None);
    }
    let mut observe = |buffer: &model::Buffer| {
        let point = points.get(&buffer.name).copied();
        (point.is_some() || buffer.is_output).then(|| {
            let node = builder.add_node(buffer.name.clone());
            if point.is_some() || points.is_empty() {
                builder.add_point(node, point);
            }
            builder.tables.outputs.push(node);
            node
        })
    };
    graph.buffers.iter().map(&mut observe).collect()
}

fn read_rows(
    builder: &mut Builder,
    graph: &TaskGraph,
    at: (usize, usize),
    findings: &dyn Findings,
) -> Result<ReadRows, Problem> {
    let (task, read) = (&graph.tasks[at.0], &graph.tasks[at.0].reads[at.1]);
    let owner = format!("{} reads {}", task.name, graph.buffers[read.buffer].name);
    let MeasuredRead { effect, detected, reach } = match read.response {
        Response::Declared(effect) => MeasuredRead { effect, detected: None, reach: vec![None; task.writes.len()] },
        _ => findings.read(builder, graph, at)?,
    };
    let row = |(write, measured): (&model::Write, Option<Probability>)| {
        let declared = read.corrupts.iter().find(|it| it.0 == write.buffer).map(|it| it.1);
        let label = |_| format!("{owner}: corrupts {}", graph.buffers[write.buffer].name);
        builder.tables.numbers.declared(&[declared.or(measured).unwrap_or(Probability::ONE), Probability::ZERO], label)
    };
    let reach = task.writes.iter().zip(reach).map(row).collect();
    let detected =
        detected.map(|it| builder.tables.numbers.declared(&[it, Probability::ZERO], |_| format!("{owner}: detected")));
    Ok(ReadRows { detected, effect: builder.effect(effect, || owner.clone()), reach })
}

impl Lowering<'_, '_> {
    fn link(&mut self, from: usize, to: usize, effect: Row) {
        self.builder.tables.functions[from].callers.push(Caller { function: to, share: 1.0, effect });
    }

    fn add_schedule(&mut self, index: usize, schedule: &model::Schedule) {
        let graph = self.graph;
        let prefix = if graph.schedules.len() > 1 { format!("{}: ", schedule.name) } else { String::new() };
        let mut readers = vec![Vec::new(); graph.buffers.len()];
        // When each buffer is written, by which task, and its node.
        let mut writers = vec![None; graph.buffers.len()];
        for turn in &schedule.runs {
            let task = &graph.tasks[turn.task];
            let mut outputs = Vec::new();
            for write in &task.writes {
                outputs.push(self.builder.add_node(format!("{prefix}{}", graph.buffers[write.buffer].name)));
                writers[write.buffer] =
                    Some((turn.start + write.at * turn.time, turn.task, outputs[outputs.len() - 1]));
            }
            for (place, read) in task.reads.iter().enumerate() {
                let node = self.builder.add_node(format!("{prefix}{}.{}", task.name, graph.buffers[read.buffer].name));
                for (write, &output) in
                    outputs.iter().enumerate().filter(|(it, _)| task.writes[*it].buffer != read.buffer)
                {
                    self.link(node, output, self.rows[turn.task][place].reach[write]);
                }
                let (at, effect) = (turn.start + read.at * turn.time, self.rows[turn.task][place].effect);
                readers[read.buffer].push(Reader { at, task: Some(turn.task), node, effect });
                let detection = self.builder.tables.detection.zip(self.rows[turn.task][place].detected);
                readers[read.buffer].extend(detection.map(|(node, effect)| Reader {
                    at,
                    task: Some(turn.task),
                    node,
                    effect,
                }));
            }
        }
        for (buffer, mut readers) in readers.into_iter().enumerate() {
            readers.sort_by(|a, b| a.at.total_cmp(&b.at));
            // An output waits for the end of the period; any other observed buffer is judged as it is last read.
            let leaves = graph.buffers[buffer].is_output && writers[buffer].is_some();
            let judged = if leaves { Some(schedule.period) } else { readers.last().map(|last| last.at) };
            let seen = self.observed[buffer].zip(judged);
            readers.extend(seen.map(|(node, at)| Reader { at, task: None, node, effect: self.always }));
            if let Some((_, writer, node)) = writers[buffer] {
                let others = readers.iter().filter(|reader| reader.task != Some(writer));
                others.for_each(|reader| self.link(node, reader.node, reader.effect));
            }
            let since = writers[buffer].map_or(0.0, |(at, ..)| at);
            self.expose(buffer, &readers, since, (index, schedule, &prefix));
        }
    }

    /// Adds a route for each stretch of time between reads.
    fn expose(&mut self, buffer: usize, readers: &[Reader], since: f64, schedule: (usize, &model::Schedule, &str)) {
        let ((array, zone), (index, schedule, prefix)) = (self.homes[buffer], schedule);
        let (name, persistent) = (&self.graph.buffers[buffer].name, self.graph.buffers[buffer].persistent);
        let mut later: Option<(usize, Row)> = None;
        for (place, reader) in readers.iter().enumerate().rev() {
            let entry = match later {
                None => (reader.node, reader.effect),
                Some((next, effect)) => {
                    let task = reader.task.map_or("", |task| &self.graph.tasks[task].name);
                    let before = if persistent { String::new() } else { format!(" before {task}") };
                    let node = self.builder.add_node(format!("{prefix}{name}{before}"));
                    self.link(node, reader.node, reader.effect);
                    self.link(node, next, effect);
                    (node, self.always)
                }
            };
            later = Some(entry);
            // Nothing overwrites a persistent buffer, so those who have read it already meet the fault a period later.
            let from = if place == 0 {
                since
            } else if persistent {
                continue;
            } else {
                readers[place - 1].at
            };
            let exposed = if persistent { 1.0 } else { ((reader.at - from) / schedule.period).clamp(0.0, 1.0) };
            let landing =
                Landing { function: entry.0, fault: FaultModel::Wdo, effect: entry.1, reaches: None, early: false };
            let route = Route { zone: Some(zone), ..Route::to(Destination::Function(landing)) };
            let chance = exposed * self.builder.tables.arrays[array].zones[zone].share;
            self.routes.entry(array).or_default().extend((chance > 0.0).then_some((route, index, chance)));
        }
    }

    fn add_upsets(mut self) {
        let (tables, schedules) = (&mut self.builder.tables, &self.graph.schedules);
        let alone = |it: &model::Schedule| Schedule { name: it.name.clone(), share: it.share, values: Vec::new() };
        tables.schedules = schedules.iter().map(alone).collect();
        for array in 0..tables.arrays.len() {
            let Some(routes) = self.routes.remove(&array) else { continue };
            let row = tables.numbers.exact(&Vec::from_iter(routes.iter().map(|it| schedules[it.1].share * it.2)));
            for (index, schedule) in tables.schedules.iter_mut().enumerate() {
                let chances = routes.iter().map(|&(_, owner, chance)| if owner == index { chance } else { 0.0 });
                schedule.values.extend(row.range().zip(chances));
            }
            tables.upsets[array] = Upset { array, row, routes: routes.iter().map(|it| it.0).collect(), counts: None };
        }
    }
}
