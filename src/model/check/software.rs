//! Programs.

use super::tasks::has_tasks;
use super::{Checked, Checker, Members, all, check};
use crate::diagnostic::Code;
use crate::model::block::{Block, Data};
use crate::model::findings::{Name, Problem};
use crate::model::graph::{Graph, steps};
use crate::model::schema::Member;
use crate::model::scope::folder;
use crate::model::{
    self, ArrayRow, Call, Db, Declaration, Effect, Executable, FaultModel, FilePath, Function, Program, Propagation,
    Tolerance, wording,
};

pub(super) fn has_code(program: &Block) -> bool {
    program.has("sources") || program.has("binary")
}

/// The block that says what a fault does to a function, whichever array it comes from.
fn row<'a>(function: &'a Block, fault: &str) -> Option<&'a Block> {
    let find = |wanted: &str| function.named("on").find(|(name, row)| *name.text == *wanted && row.qualifier.is_none());
    find(fault).or_else(|| find("any")).map(|(_, row)| row)
}

#[salsa::tracked]
pub fn program<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Checked<Program> {
    check(db, declaration, |checker, block| {
        let members = Members::of(Some(block), Member::Function);
        let propagation =
            block.choice("propagation", &[("stack", Propagation::Stack), ("noisy_max", Propagation::NoisyMax)]);
        let tasks = if has_tasks(block) { Some(checker.task_graph(block)?) } else { None };
        if tasks.is_none() {
            checker.call_graph(block, &members, propagation);
        }
        let functions = all(members.all.iter().map(|(name, function)| checker.function(name, function, &members)));
        let (runtime, period) = (block.number("runtime"), block.number("period"));
        if runtime.zip(period).is_some_and(|(runtime, period)| runtime > period * (1.0 + 1e-12)) {
            let message = "the program runs for longer than its period";
            let problem = Problem::new(Code::ConflictingFields, message, "make `period` at least `runtime`");
            checker.report(problem.at(block.place_of("period")).at(block.place_of("runtime")));
        }
        let code = if has_code(block) { Some(checker.code(block)?) } else { None };
        let bounds = block.settings("tolerance");
        let tolerance = Tolerance { relative: bounds.number("relative")?, absolute: bounds.number("absolute")? };
        // With neither functions nor tasks, it is only a base for programs that have code.
        if code.is_none() && !block.incomplete && (tasks.is_some() || !members.all.is_empty()) {
            checker.entries_that_need_code(block);
        }
        let (origin, entry) = (checker.origin.clone(), block.word("entry")?.to_owned());
        Some(Program {
            origin,
            runtime,
            period,
            entry,
            propagation: propagation?,
            functions: functions?,
            workloads: all(block
                .members(Member::Workload)
                .map(|(name, it)| checker.workload(name, it, code.as_ref())))?,
            code,
            tolerance,
            outcomes: checker.outcomes(block),
            exposure: checker.exposure(block),
            tasks,
            variables: checker.variables(block)?,
            ipc: block.number("ipc"),
        })
    })
}

pub(super) fn effect(block: &Block) -> Option<Effect> {
    Some(Effect { sdc: block.probability("sdc")?, crash: block.probability("crash")? })
}

fn paths(block: &Block, field: &str) -> Vec<FilePath> {
    block.list(field).iter().filter_map(|it| it.text().cloned()).collect()
}

fn texts(block: &Block, field: &str) -> Vec<String> {
    paths(block, field).into_iter().map(|text| text.written).collect()
}

impl Checker<'_> {
    fn entries_that_need_code(&mut self, program: &Block) {
        let fields = ["compiler", "flags", "args", "env", "sysroot", "stdin", "inputs", "outputs", "instruction_limit"]
            .into_iter()
            .filter_map(|name| Some((name, &program.field(name)?.place)));
        let blocks = ["tolerance", "memory", "stop", "outcomes", "exposure", "kernel"]
            .into_iter()
            .filter_map(|name| Some((name, &program.blocks(name).next()?.place)));
        for (name, place) in fields.chain(blocks).filter(|(_, place)| place.origin == program.place.origin) {
            let message = format!("`{name}` has no effect on a program that has no code");
            self.error(Code::NoEffect, place, message, "remove it, or give `sources` or a `binary`");
        }
    }

    fn workload(&mut self, name: &Name, block: &Block, code: Option<&model::Code>) -> Option<model::Workload> {
        let Some(mut code) = code.cloned() else {
            let problem = Problem::new(
                Code::MissingField,
                "a workload needs code to run",
                "give the program `sources` or a `binary`",
            );
            self.gaps.push(problem.at(block.place.clone()));
            return None;
        };
        if block.has("args") {
            code.args = texts(block, "args");
        }
        if block.has("env") {
            code.env = self.environment(block);
        }
        if block.has("inputs") {
            code.inputs = paths(block, "inputs");
        }
        code.stdin = block.text("stdin").cloned().or(code.stdin);
        Some(model::Workload { name: name.text.to_string(), weight: block.number("weight")?, code })
    }

    fn code(&mut self, block: &Block) -> Option<model::Code> {
        let (paths, texts) = (|field| paths(block, field), |field| texts(block, field));
        let flags = block.field("flags");
        if self.exclusive(block, "sources", "binary") {
            return None;
        }
        let executable = match block.field("sources") {
            Some(sources) => {
                if sources.value.data == Data::List(Vec::new()) {
                    self.error(
                        Code::WrongValue,
                        &sources.value.place,
                        "there are no sources",
                        "list at least one file",
                    );
                }
                self.doubt_flags(block);
                let flags_folder = match block.list("flags").first().and_then(|flag| flag.text()) {
                    Some(flag) => flag.folder.clone(),
                    None => folder(&sources.place.origin.file).into(),
                };
                let clang = block.word("compiler") == Some("clang");
                Executable::Sources { sources: paths("sources"), flags: texts("flags"), flags_folder, clang }
            }
            None => {
                if let Some(compiler) = block.field("compiler").filter(|it| it.place.origin == block.place.origin) {
                    let message = "`compiler` has no effect on a `binary`, which is already compiled";
                    self.error(Code::NoEffect, &compiler.place, message, "remove it, or give `sources`");
                }
                if let Some(flags) = flags.filter(|flags| flags.place.origin == block.place.origin) {
                    let message = "`flags` has no effect on a `binary`, which is already compiled";
                    self.error(
                        Code::NoEffect,
                        &flags.place,
                        message,
                        "remove it; the program's own arguments go in `args`",
                    );
                }
                Executable::Binary(block.text("binary")?.clone())
            }
        };
        Some(model::Code {
            executable,
            args: texts("args"),
            env: self.environment(block),
            sysroot: block.text("sysroot").cloned(),
            instruction_limit: block.number("instruction_limit").map(|count| count as u64),
            stdin: block.text("stdin").cloned(),
            inputs: paths("inputs"),
            kernel: block.blocks("kernel").next().map_or(Some(None), |kernel| self.kernel(kernel, block).map(Some))?,
            firmware: self.firmware(block),
        })
    }

    fn environment(&mut self, block: &Block) -> Vec<String> {
        for variable in block.list("env") {
            if variable
                .text()
                .is_some_and(|text| text.written.find('=').unwrap_or(0) == 0 || text.written.contains('\0'))
            {
                let fix = "write a name, `=` and a value, as in `env = [\"LANG=C\"]`";
                self.error(Code::WrongValue, &variable.place, "this is no environment variable", fix);
            }
        }
        texts(block, "env")
    }

    /// No shell splits flags, so `"-DA -DB"` would define `A` alone.
    fn doubt_flags(&mut self, program: &Block) {
        for flag in program.list("flags") {
            // The first release advised it.
            if flag.text().is_some_and(|text| text.written == "-mlong-double-64") {
                let message =
                    "this has no effect on the C library, which then misreads each `long double` that it is given";
                self.error(Code::NoEffect, &flag.place, message, "remove it: `long double` runs as it is");
            }
            if let Some((_, rest)) = flag.text().and_then(|text| text.written.split_once(" -")) {
                let message = format!("this is one argument, so `-{rest}` has no effect as a flag");
                self.error(
                    Code::NoEffect,
                    &flag.place,
                    message,
                    "give each flag its own quotes, as in `[\"-O2\", \"-g\"]`",
                );
            }
        }
    }

    fn function(&mut self, name: &Name, block: &Block, functions: &Members<'_>) -> Option<Function> {
        block.blocks.iter().for_each(|table| self.sum_within_one(table));
        let call = |(callee, call): (&Name, &Block)| {
            Some(Call { callee: callee.text.to_string(), count: call.number("count")? as u64, effect: effect(call)? })
        };
        let rows: Vec<_> = block.named("on").map(|(fault, row)| self.array_row(fault, row, functions)).collect();
        Some(Function {
            array_rows: all(rows.into_iter())?.into_iter().flatten().collect(),
            name: name.text.to_string(),
            rows: FaultModel::ALL.map(|fault| row(block, fault.name()).and_then(effect)),
            calls: block.named("calls").map(call).collect::<Option<_>>()?,
        })
    }

    /// `Some(None)` for a row without `from`.
    fn array_row(&mut self, fault: &Name, row: &Block, functions: &Members<'_>) -> Option<Option<ArrayRow>> {
        let mut reaches = Vec::new();
        for (target, entry) in row.named("reaches") {
            if row.qualifier.is_none() || functions.owner.is_some_and(has_code) {
                let message = "`reaches` belongs in a row with `from`, of a program that has no code";
                self.error(
                    Code::ConflictingFields,
                    &entry.place,
                    message,
                    "name the array, as in `on wdo from L1D`, or remove it",
                );
            }
            functions.find(target, &mut self.findings)?;
            reaches.push((target.text.to_string(), entry.number("sdc")?));
        }
        let Some(array) = &row.qualifier else { return Some(None) };
        let (effect, elsewhere) = (effect(row)?, reaches.iter().map(|(_, chance)| chance).sum::<f64>());
        if !reaches.is_empty() && effect.sdc.value + effect.crash.value + elsewhere > 1.0 + 1e-12 {
            let message = format!("the probabilities in `{}` add up to more than 100%", row.title());
            self.error(Code::ProbabilitySum, &row.place, message, "these outcomes exclude each other, so lower them");
        }
        let fault = FaultModel::ALL.into_iter().find(|it| *fault.text == *it.name());
        Some(Some(ArrayRow { fault, array: array.text.to_string(), effect, reaches }))
    }

    fn call_graph(&mut self, program: &Block, functions: &Members<'_>, propagation: Option<Propagation>) {
        let mut edges = Vec::new();
        let mut all_known = !functions.open;
        for (caller, (_, function)) in functions.all.iter().enumerate() {
            all_known &= !function.incomplete;
            for (callee, _) in function.named("calls") {
                let callee = functions.find(callee, &mut self.findings);
                all_known &= callee.is_some();
                edges.extend(callee.map(|callee| (caller, callee)));
            }
        }
        let graph = Graph::new(functions.all.len(), edges);
        if propagation == Some(Propagation::NoisyMax) {
            graph.cycles().iter().for_each(|cycle| self.recursion(program, functions, cycle));
        }
        let Some(entry) = self.entry(program, functions).filter(|_| all_known) else { return };
        let entry_name = &functions.all[entry].0.text;
        for (index, ((name, _), reached)) in functions.all.iter().zip(graph.reachable([entry])).enumerate() {
            if !reached && functions.position(&name.text) == Some(index) {
                let message =
                    format!("nothing leads from `{entry_name}` to `{}`, so its wrong results go nowhere", name.text);
                let help = format!("add `calls {}` to its caller, or remove it", crate::syntax::spell(&name.text));
                self.error(Code::UnreachableFunction, &name.place, message, help);
            }
        }
    }

    fn entry(&mut self, program: &Block, functions: &Members<'_>) -> Option<usize> {
        if let Some(field) = program.field("entry") {
            return functions.find(&field.value.name()?, &mut self.findings);
        }
        let entry = functions.position("main");
        if entry.is_none() && !functions.open {
            let (lack, help) = match functions.all.is_empty() {
                true => {
                    ("has nothing to measure and no functions", "add `sources` or `binary`, or declare `function main`")
                }
                false => ("has no function `main`", "declare it, or name another with `entry = …`"),
            };
            let message = format!("`{}` {lack}", program.title());
            self.gaps.push(Problem::new(Code::MissingField, message, help).at(program.place.clone()));
        }
        entry
    }

    fn recursion(&mut self, program: &Block, functions: &Members<'_>, cycle: &[usize]) {
        let names: Vec<_> = cycle.iter().map(|&index| &functions.all[index].0.text).collect();
        let message = format!("`noisy_max` does not allow recursion: {}", wording::cycle(&names));
        let mut problem =
            Problem::new(Code::Recursion, message, "use `propagation = stack`, which solves recursion exactly");
        for (caller, callee) in steps(cycle) {
            let call =
                functions.all[caller].1.named("calls").find(|(name, _)| name.text == functions.all[callee].0.text);
            problem = call.into_iter().fold(problem, |problem, (_, call)| problem.at(call.place.clone()));
        }
        self.report(problem.label(program.place_of("propagation"), "chosen here"));
    }
}
