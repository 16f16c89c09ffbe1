//! The models in `tests/data/firmware`, which name `armv7` and are built for a Cortex-M. Each fix that syra suggests is
//! tried.

use super::{analyze, assert_noted, run, suggestion};
use crate::support::{Project, named, number, repository};

fn case(name: &str) -> Project {
    let file = |file: &str| repository(&format!("tests/data/firmware/{name}/{file}"));
    Project::new(&[("main.c", &file("main.c")), ("model.syra", &file("model.syra"))])
}

/// The last value of an output variable of 32 bits.
fn last_value(project: &Project, variable: &str) -> u32 {
    project.text("run model.syra --out out");
    u32::from_le_bytes(*std::fs::read(project.path(&format!("out/s/{variable}.bin"))).unwrap().last_chunk().unwrap())
}

#[test]
fn control_selects_the_process_stack() {
    assert_eq!(run(&case("cortex-m-process-stack"), "model.syra --fast")["stdout"], "20001000\n");
}

#[test]
fn fpv5_runs() {
    assert_eq!(f32::from_bits(last_value(&case("fpv5-refused"), "out")), 2.0);
}

#[test]
fn an_access_outside_the_map_shows_the_device_to_add() {
    let project = case("peripheral-help");
    let refused = project.run("run model.syra --fast");
    refused.fails(4, &["0x40004404", "`main`", "`memory`"]);
    project.edit("model.syra", "cell = sram,", &format!("cell = sram, {},", suggestion(&refused.stderr, "device")));
    assert_noted(&run(&project, "model.syra")["notes"], &["not judged", "dev_40004400+0x4` once"]);
}

#[test]
fn a_write_to_memory_that_stands_for_a_peripheral_is_noted_and_can_be_judged() {
    let project = case("peripheral-write-not-output");
    let unjudged = analyze(&project, "model.syra");
    assert_noted(&unjudged["approximations"], &["0x40000034", "`output = true`"]);
    project.edit("model.syra", "memory tim { start = 0x40000000, size = 4 KiB },", "");
    let device = "device tim { start = 0x40000000, register CCR { offset = 0x34, output = true } }";
    project.edit("model.syra", "registers RF", &format!("{device}, registers RF"));
    let sdc = |system: &serde_json::Value| number(&named(&system["modes"], "sdc")["fit"]);
    assert!(sdc(&analyze(&project, "model.syra")) > 2.0 * sdc(&unjudged));
}

#[test]
fn an_endless_poll_names_its_bit_and_the_line_to_add() {
    let project = case("ready-bit-poll");
    let refused = project.run("run model.syra");
    refused.fails(4, &["0x40023800", "bit 17", "follows = 16"]);
    project.edit("model.syra", "memory rcc { start = 0x40023000, size = 4 KiB },", "");
    project.edit("model.syra", "registers RF", &format!("{}, registers RF", suggestion(&refused.stderr, "device")));
    assert_eq!(last_value(&project, "out"), 10);
}

#[test]
fn picolibc_sees_the_end_of_its_input() {
    let project = case("stdin-never-ends");
    project.write("in.txt", repository("tests/data/firmware/stdin-never-ends/in.txt"));
    assert_eq!(run(&project, "model.syra")["stdout"], "6 bytes\n");
    project.edit("model.syra", "riscv_controller", "cortex_m3");
    project.edit("main.c", "n);", "n * !!feof(stdin));");
    assert_eq!(run(&project, "model.syra")["stdout"], "6 bytes\n");
}

#[test]
fn svc_enters_its_handler() {
    assert_eq!(last_value(&case("svc-stops-rtos"), "out"), 10);
}

#[test]
fn systick_fires_and_its_handler_is_struck() {
    let project = case("systick-never-fires");
    let system = analyze(&project, "model.syra");
    assert_eq!(system["run"]["chip"]["exceptions"]["SysTick"], 200);
    assert!((0.2..0.201).contains(&number(&system["run"]["seconds"])));
    assert!((990..=1000).contains(&last_value(&project, "duty")));
}
