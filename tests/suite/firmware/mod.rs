//! Microcontrollers: their exceptions, their devices, and the help that gets a stranger's firmware running.

mod cases;
mod devices;
mod endings;
mod first_model;
mod qemu;

use serde_json::Value;

use crate::support::{Project, items};

/// What every program here starts with.
const PRELUDE: &str = "#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#define WORD(address) (*(volatile uint32_t *)(address))
#define START_TICKS(cycles) (WORD(0xe000e014) = (cycles) - 1, WORD(0xe000e010) = 7)
#define SLEEP() __asm__ volatile(\"wfi\" : : : \"memory\")
";

/// `m.syra` runs `code` on a core that extends `base`. `entries` are those of the core, the program and the system.
fn firmware(base: &str, code: &str, [core, program, system]: [&str; 3]) -> Project {
    let model = format!(
        "use std.cores
         core board extends {base} {{ {core} }}
         program p {{ sources = [\"main.c\"], flags = [\"-O2\", \"-g\"], {program} }}
         system s {{ core = board, program = p, campaign {{ margin = 5% }}, {system} }}"
    );
    Project::new(&[("main.c", &format!("{PRELUDE}{code}")), ("m.syra", &model)])
}

#[track_caller]
fn run(project: &Project, model: &str) -> Value {
    project.json(&format!("run {model}"))["systems"][0]["run"].take()
}

#[track_caller]
fn analyze(project: &Project, model: &str) -> Value {
    project.json(&format!("analyze {model}"))["systems"][0].take()
}

#[track_caller]
fn assert_noted(notes: &Value, words: &[&str]) {
    let has_all = |note: &Value| words.iter().all(|word| note.as_str().unwrap().contains(word));
    assert!(items(notes).iter().any(has_all), "no note says {words:?}: {notes:#}");
}

/// The text between backquotes that starts so, in a message whose lines may have been wrapped.
#[track_caller]
fn suggestion(message: &str, start: &str) -> String {
    let message = Vec::from_iter(message.split_whitespace().filter(|word| *word != "│")).join(" ");
    let found = message.split('`').find(|part| part.starts_with(start) && part.contains('{'));
    found.unwrap_or_else(|| panic!("no `{start}` in: {message}")).to_owned()
}
