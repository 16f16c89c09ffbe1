//! The text of a first model.

use std::collections::BTreeMap;
use std::path::Path;

use super::trial::{Guessed, TRIALS_A_SECOND, Trial};
use super::{OPTIMISED, ProgramFiles, Refusal};
use crate::inject::FaultFree;
use crate::jobs::build::BuildError;
use crate::lower::way;
use crate::machine::chip::Device;
use crate::machine::config::Holds;
use crate::machine::guest::Guest;
use crate::machine::isa::Isa;
use crate::syntax::{quote, spell};

const CELL: &str = "// Check: the core's `cell` sets the rate of upsets. Give it your vendor's figure, as in `cell = mine`\n// with `cell mine { ser = 700 FIT/Mbit }`.";

/// Collects the lines within a declaration.
#[derive(Default)]
struct Lines(String);

impl Lines {
    fn add(&mut self, text: impl AsRef<str>) {
        for line in text.as_ref().split('\n') {
            self.0 += &if line.is_empty() { "\n".into() } else { format!("    {line}\n") };
        }
    }
}

fn path(folder: &Path, file: &Path) -> String {
    quote(&way(folder, file).to_string_lossy())
}

fn model(isa: Isa, core: Lines, files: &ProgramFiles, folder: &Path, program: Lines) -> String {
    let ((standard, needed), mut head, mut code) = (isa.facts().standard_core, Lines::default(), Lines::default());
    needed.iter().for_each(|entry| head.add(entry));
    head.add(CELL);
    match &files.binary {
        Some(binary) => code.add(format!("binary = {}", path(folder, binary))),
        None => {
            let sources = Vec::from_iter(files.sources.iter().map(|source| path(folder, source))).join(", ");
            code.add(format!(
                "sources = [{sources}]\n// Check: the flags that you ship with.\nflags = [\"{OPTIMISED}\"]"
            ));
        }
    }
    format!(
        "// A first model, from trial runs of the program. Each `Check` marks a guess.\n\nuse std.cores\n\n\
         core board extends {standard} {{\n{}{}}}\n\nprogram app {{\n{}{}}}\n\n\
         system measured {{\n    core = board\n    program = app\n    campaign {{ fit_precision = 10% }}\n}}\n",
        head.0, core.0, code.0, program.0
    )
}

pub fn for_linux(files: &ProgramFiles, folder: &Path, isa: Isa, inputs: &[String], run: Option<&FaultFree>) -> String {
    let (mut core, mut program) = (Lines::default(), Lines::default());
    core.add("// Check: the standard core's clock, caches and registers are not your chip's until you set them here.");
    program
        .add("// Check: give it a typical task, with `args = [\"…\"]`, `stdin = \"FILE\"` and `inputs = [\"FILE\"]`.");
    if !inputs.is_empty() {
        program.add(format!("inputs = [{}]", Vec::from_iter(inputs.iter().map(|it| quote(it))).join(", ")));
    }
    if let Some(FaultFree { end: Guest { os, .. }, exit, .. }) = run {
        os.missing_files().iter().for_each(|name| program.add(format!("// Check: it looked in vain for {name:?}.")));
        if *exit != 0 {
            program.add(format!("// Check: it exited with status {exit}, so it may not have done its work."));
        }
        if os.stdout().is_empty() && os.written_files().is_empty() {
            program.add("// Check: it wrote no file and nothing to standard output, so no wrong result can be seen.");
        }
    }
    model(isa, core, files, folder, program)
}

fn memory(trial: &Trial, core: &mut Lines) {
    core.add("\n// Check: these cover what the program uses. Give your chip's sizes, for its true AVF and raw FIT.");
    core.add("// Check: flash is taken to be immune. If the code runs from RAM, remove its `struck = false`.");
    let mut counts = BTreeMap::<&str, u32>::new();
    let mut name = |stem| {
        let count = *counts.entry(stem).and_modify(|count| *count += 1).or_insert(1);
        if count == 1 { stem.to_owned() } else { format!("{stem}{count}") }
    };
    for region in &trial.memory {
        let (name, more) = match region.holds {
            Holds::Instructions => (name("flash"), ", holds = instructions, struck = false"),
            Holds::Data => (name("SRAM"), ""),
            Holds::Both => (name("SRAM"), ", holds = both"),
        };
        let (start, size) = (region.addresses.start, (region.addresses.end - region.addresses.start) >> 10);
        core.add(format!("memory {name} {{ start = {start:#010x}, size = {size} KiB{more} }}"));
    }
    if trial.workload.isa.facts().bare_metal.iter().any(|it| it.has_vector_table) {
        ["flash", "SRAM"]
            .into_iter()
            .filter(|it| !counts.contains_key(it))
            .for_each(|it| core.add(format!("memory {it} = none")));
    }
}

fn register(trial: &Trial, device: &Device, address: u64, guessed: &Guessed) -> String {
    let known = device.registers.iter().find(|it| it.address == address && !it.name.is_empty());
    let offset = address - device.addresses.start;
    let mut entries = Vec::from_iter(known.is_none().then(|| format!("offset = {offset:#x}")));
    let mut comments = String::new();
    if let Some((writes, is_text)) = guessed.output {
        entries.push("output = true".into());
        comments += &format!(
            "// Check: written {writes} times{}, so taken for an output.\n",
            if is_text { " with text" } else { "" }
        );
    }
    for poll in &guessed.polls {
        entries.extend(poll.bits_block(poll.address - address));
        let function =
            trial.end.as_ref().ok().and_then(|(image, _)| image.symbols.function_at(image.isa.address(poll.location)));
        comments += &format!("// Check: {:?} waits for these bits.\n", function.unwrap_or("the program"));
    }
    let name = known.map_or(format!("R{offset:X}"), |it| spell(&it.name));
    format!("{comments}register {name} {{ {} }}", entries.join(", "))
}

fn devices(trial: &Trial, core: &mut Lines) {
    for (index, device) in trial.board.devices.iter().enumerate() {
        let is_own = |address: u64| trial.board.at(address).is_some_and(|(it, _)| std::ptr::eq(it, device));
        let mut body = Lines::default();
        for (&address, guessed) in trial.registers.iter().filter(|(address, _)| is_own(**address)) {
            body.add(register(trial, device, address, guessed));
        }
        let (name, place) = (spell(&device.name), format!("start = {:#010x}, size = 1 KiB", device.addresses.start));
        match (index < trial.known_devices, body.0.is_empty()) {
            (true, true) => {}
            (true, false) => core.add(format!("\ndevice {name} {{\n{}}}", body.0)),
            (false, true) => core.add(format!("\ndevice {name} {{ {place} }}")),
            (false, false) => core.add(format!("\ndevice {name} {{\n    {place}\n{}}}", body.0)),
        }
    }
}

pub fn for_firmware(files: &ProgramFiles, folder: &Path, trial: &Trial) -> String {
    let (mut core, mut program) = (Lines::default(), Lines::default());
    let (source, hz) =
        trial.stated_clock().map_or(("a guess", trial.board.clock_hz), |hz| ("from `SystemCoreClock`", hz));
    core.add(format!("\n// Check: the clock is {source}. Timers count its cycles.\nclock = {} MHz", hz as f64 / 1e6));
    files.svd.iter().for_each(|svd| core.add(format!("svd = {}", path(folder, svd))));
    if let Some(bits) = trial.priority_bits {
        core.add(format!("// Check: with more than this, the program comes to a halt.\npriority_bits = {bits}"));
    }
    memory(trial, &mut core);
    devices(trial, &mut core);
    let end = trial.end.as_ref().ok().map(|(_, guest)| guest);
    let chip = end.and_then(|guest| Some((guest, guest.os.chip.as_deref()?)));
    if let Some((guest, chip)) = chip {
        let taken = |it: &u32| chip.diary.as_ref().is_some_and(|diary| diary.exceptions.contains_key(it));
        for name in
            chip.controller.awaited(&guest.cpu).iter().filter(|it| !taken(it)).map(|&it| chip.controller.name(it))
        {
            let Some(line) = name.strip_prefix("interrupt ") else { continue };
            core.add(format!(
                "\n// Check: it enables {name}. Give the device that raises it `interrupt = {line}, period = 1 ms`."
            ));
        }
    }
    let has_exited = chip.is_some_and(|(guest, chip)| Some(chip.clock.now(guest.instructions)) < chip.board.stop_at);
    if !has_exited {
        let milliseconds = 1000 / TRIALS_A_SECOND;
        program.add(format!(
            "\n// Check: long enough for all its tasks to run many times.\nstop {{ time = {milliseconds} ms }}"
        ));
    }
    let puts_out =
        trial.registers.values().any(|it| it.output.is_some()) || end.is_some_and(|it| !it.os.stdout().is_empty());
    if !puts_out {
        let variables = Vec::from_iter(trial.lively_variables().into_iter().map(spell)).join(", ");
        program.add(format!(
            "// Check: it puts nothing out, so these variables stand for its results.\noutputs = [{variables}]"
        ));
    }
    program.add("// Check: name the functions that it calls once it has noticed an error.\n// outcomes { detected_at = [safe_state] }");
    model(trial.workload.isa, core, files, folder, program)
}

pub fn build_refusal(error: BuildError) -> Refusal {
    let by_hand = "build it as you usually do, and give `syra init` the ELF file";
    match &error {
        BuildError::NoCompiler { packages, .. } => (error.to_string(), format!("apt install {packages}")),
        BuildError::Compile { output, .. } | BuildError::Link { output, .. } => {
            (format!("{error}:\n{output}"), by_hand.into())
        }
        _ => (error.to_string(), by_hand.into()),
    }
}
