//! Watchdogs, resets, lock-ups, hangs and deadlines each end a faulty run in their stated outcome.

use serde_json::Value;

use super::{analyze, assert_noted, firmware};
use crate::support::{Project, assert_within, named, number, repository};

const OUTPUT: &str = "device d { start = 0x4000_0000, register OUT { offset = 0, output = true } }";
const WATCHDOG: &str = "device w {
    start = 0x4000_1000, register KR { offset = 0 }, watchdog { feed = KR, value = 0xAAAA, timeout = 15 ms }
}";

/// Every 10 ms it checks a table that fills a quarter of the SRAM, and does `on_error` if that is wrong.
fn guarded(on_error: &str, [core, program, system]: [&str; 3]) -> Project {
    let code = format!(
        "volatile uint32_t table[1024];
        void arm_hardfault_isr(void) {{ __asm__ volatile(\"udf 0\"); }}
        void arm_systick_isr(void) {{}}
        int main(void) {{
            START_TICKS(1000000);
            for (uint32_t period = 0;; period++) {{
                uint32_t any = 0;
                WORD(0x40001000) = 0xaaaa;
                SLEEP();
                for (int index = 0; index < 1024; index++) any |= table[index];
                if (any) {{ {on_error} }}
                WORD(0x40000000) = period;
            }}
        }}"
    );
    let device = if core.is_empty() { "device w { start = 0x4000_1000 }" } else { core };
    let arrays = "memory SRAM { size = 16 KiB }, registers RF = none, registers PC = none, registers FP = none";
    let core = format!("{arrays}, {OUTPUT}, {device}");
    firmware("cortex_m4", &code, [&core, &format!("stop {{ time = 101 ms }}, {program}"), system])
}

/// Each mode's share of what the table would give if all its upsets ended so.
#[track_caller]
fn assert_shares(project: &Project, expected: &[(&str, f64)], margin: f64) -> Value {
    let system = analyze(project, "m.syra");
    let table_fit = number(&named(&system["arrays"], "SRAM")["raw_fit"]) / 4.0;
    for mode in ["sdc", "crash", "detected"] {
        let found = named(&system["modes"], mode)["fit"].as_f64().unwrap_or(0.0) / table_fit;
        let wanted = expected.iter().find(|(name, _)| *name == mode).map_or(0.0, |&(_, share)| share);
        assert!((found - wanted).abs() <= margin, "{mode} has {found}, and not {wanted}");
    }
    system
}

const RESET: &str = "WORD(0xe000ed0c) = 0x05fa0004;";
const LOCK_UP: &str = "__asm__ volatile(\"udf 0\");";

#[test]
fn a_reset_request_and_a_lock_up_are_crashes_unless_the_model_says_otherwise() {
    for (on_error, field) in [(RESET, "reset"), (LOCK_UP, "lockup")] {
        let system = assert_shares(&guarded(on_error, ["", "", ""]), &[("crash", 1.0)], 0.05);
        assert_noted(&system["approximations"], &["a reset request as a crash and a lock-up as a crash"]);
        let outcomes = format!("outcomes {{ {field} = detected }}");
        assert_shares(&guarded(on_error, ["", &outcomes, ""]), &[("detected", 1.0)], 0.05);
    }
}

#[test]
fn a_wrong_number_in_an_output_register_is_sdc_whatever_follows() {
    assert_shares(&guarded(&format!("WORD(0x40000000) = 77; {RESET}"), ["", "", ""]), &[("sdc", 1.0)], 0.05);
}

#[test]
fn a_trap_runs_the_handler_that_detected_at_names() {
    let outcomes = "outcomes { detected_at = [arm_hardfault_isr] }";
    assert_shares(&guarded(LOCK_UP, ["", outcomes, ""]), &[("detected", 1.0)], 0.05);
}

/// An upset waits from 0 to 10 ms for the check, which comes 10 ms after the last feed: so the bite takes 5 to 15 ms.
#[test]
fn a_hang_is_a_crash_and_a_watchdog_detects_it_in_a_known_time() {
    let hang = "for (;;) {}";
    assert_shares(&guarded(hang, ["", "", ""]), &[("crash", 1.0)], 0.05);
    for on_error in [hang, LOCK_UP, "for (;;) WORD(0x40001000) = 1;"] {
        let project = guarded(on_error, [WATCHDOG, "", ""]);
        let time = &assert_shares(&project, &[("detected", 1.0)], 0.05)["detection_time"];
        assert_within(&time["median_seconds"], 0.010, 0.002);
        assert_within(&time["longest_seconds"], 0.015, 0.001);
    }
    let project = guarded(hang, [WATCHDOG, "", "fault_tolerant_time = 8 ms"]);
    let system = assert_shares(&project, &[("detected", 0.3), ("crash", 0.7)], 0.15);
    assert_within(&system["detection_time"]["late_share"], 0.7, 0.15);
    assert_eq!(project.run("validate m.syra --strict").stderr, "");
    let impatient = guarded(hang, [&WATCHDOG.replace("15 ms", "5 ms"), "", ""]);
    impatient.run("run m.syra").fails(4, &["bitten by its watchdog", "`timeout`"]);
}

#[test]
fn an_output_is_a_failure_only_once_it_is_past_its_deadline() {
    // The repair takes 2 ms, so the last period's output then comes after the stop.
    let repair = "for (int index = 0; index < 1024; index++) table[index] = 0; while (WORD(0xe000e018) > 800000) {}";
    for (program, crashes) in [("", 0.0), ("deadline = 3 ms", 0.0), ("deadline = 1 ms", 1.0)] {
        assert_shares(&guarded(repair, ["", program, ""]), &[("crash", crashes)], 0.05);
    }
}

#[test]
fn hardening_the_motor_controller_shows_as_coverage() {
    let project = Project::new(&[]);
    for file in ["drive.syra", "programs/drive.c", "programs/load.txt"] {
        project.write(file, repository(&format!("models/{file}")));
    }
    let systems = project.json("fmeda drive.syra")["systems"].take();
    let [plain, hardened] = ["plain", "hardened"].map(|name| &named(&systems, name)["total"]);
    assert!(number(&hardened["coverage"]) > 0.9, "{hardened}");
    let left = |total: &Value| number(&total["single_point_fit"]) + number(&total["residual_fit"]);
    assert!(left(hardened) < left(plain) / 4.0, "{hardened} {plain}");
}

#[test]
fn every_method_and_story_follows_a_run_through_its_interrupts() {
    let code = "static uint32_t sum;
    void SysTick_Handler(void) { WORD(0x40000000) = sum = 3 * sum + 1; }
    int main(void) { START_TICKS(1000); for (;;) SLEEP(); }";
    let core = format!("{OUTPUT}, registers FP = none, cache L1D {{ holds = data, size = 1 KiB }}");
    let project = firmware("cortex_m4", code, [&core, "stop { time = 200 us }", ""]);
    let compared = project.text("compare m.syra");
    assert!(compared.lines().any(|line| line.starts_with("  trace_network")), "{compared}");
    let faults = project.text("faults m.syra");
    let stacked = faults.lines().find(|line| line.contains("s/RF/") && line.contains("(exception entry")).unwrap();
    let story = project.text(&format!("replay m.syra {}", stacked.split_whitespace().next().unwrap()));
    assert!(story.contains("(wdo), in (exception entry and return)"), "{story}");
}
