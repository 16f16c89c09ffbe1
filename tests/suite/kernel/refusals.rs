//! What cannot run, and what syra says of it.

use super::{booted, model, unbooted};
use crate::support::{finish, repository};

const EMPTY: &str = "int main(void) { return 0; }";

#[test]
fn a_wrong_image_is_named_for_what_it_is() {
    let project = unbooted(EMPTY, "");
    let image = std::fs::read(project.path("vmlinuz")).unwrap();
    let marked = |at: usize, mark: &[u8]| [&vec![0; at], mark, &[0; 4096]].concat();
    for (bytes, words) in [
        (image[..image.len() / 2].to_vec(), "is truncated"),
        (image[..0x2a].to_vec(), "is truncated"),
        (Vec::new(), "is empty"),
        (marked(0x38, b"ARM\x64"), "is built for 64-bit ARM"),
        (marked(0x202, b"HdrS"), "is built for x86"),
        (b"words".to_vec(), "is no zImage"),
    ] {
        project.write("vmlinuz", bytes);
        project.run("run m.syra").fails(1, &["error[kernel-failed]", words, "log is empty", "fetch-kernel.sh"]);
    }
    std::fs::remove_file(project.path("vmlinuz")).unwrap();
    project.run("analyze m.syra").fails(1, &["cannot read `vmlinuz`", "scripts/fetch-kernel.sh"]);
    assert!(project.run("doctor").stdout.contains("fetch-kernel.sh"));
    assert_eq!(project.text("doctor --kernel-script"), repository("scripts/fetch-kernel.sh"));
}

#[test]
fn a_boot_that_fails_shows_the_end_of_the_log() {
    let project = unbooted(EMPTY, "");
    for (fields, words) in [
        ("memory = 16 MiB", ["hangs while it boots", "write `memory = 256 MiB`"]),
        (r#"command_line = "rdinit=/nothing""#, ["panics while it boots", "Unable to mount root fs"]),
        (r#"command_line = "rdinit=/nothing rootdelay=9999""#, ["hangs while it boots", "Waiting 9999 sec"]),
    ] {
        project.write("m.syra", model(&format!("kernel {{ {fields} }}")));
        project.run("run m.syra").fails(1, &words);
    }
}

#[test]
fn a_fault_free_run_that_fails_says_whose_failure_it_is() {
    let project = booted("", "");
    let sysrq = r#"FILE *file = fopen("/proc/sysrq-trigger", "w"); fputs("c", file), fclose(file);"#;
    for (body, status, words) in [
        (sysrq, 1, ["the kernel panics with no fault", "sysrq triggered crash"]),
        ("*(volatile int *)4 = 1;", 4, ["run-failed", "killed by signal 11"]),
        ("pause();", 4, ["run-failed", "an hour of simulated time"]),
    ] {
        project.write("p.c", format!("#include <stdio.h>\n#include <unistd.h>\nint main(void) {{ {body} }}"));
        project.run("run m.syra").fails(status, &words);
    }
}

#[test]
fn methods_that_cannot_follow_a_kernel_say_so() {
    let project = unbooted(EMPTY, "");
    for choice in ["method = trace_network", "method = variables", "method = cache_emulator", "software = mutants"] {
        project.write("m.syra", model("").replace("margin = 10%", choice));
        project.run("analyze m.syra").fails(1, &["cannot-measure", "cannot run one under a `kernel`"]);
    }
    project.write("m.syra", model(""));
    project.run("variables m.syra").fails(1, &["cannot run one under a `kernel`"]);
}

#[test]
fn a_model_that_cannot_have_a_kernel_is_told_before_anything_runs() {
    let project = unbooted(EMPTY, "");
    let check = |text: String| {
        project.write("m.syra", text);
        finish(project.command("check m.syra").env("PATH", ""))
    };
    check(model("").replace("cortex_a9 {", "cortex_a9 { isa = armv7m, extensions = []"))
        .fails(1, &["boots only on `armv7`"]);
    check(model("stop { at = main }")).fails(1, &["`stop` is for a program on bare metal"]);
    check(model("").replace("entries = 32 }", "entries = 24, ways = 4 }")).fails(1, &["write `entries = 32`"]);
}

#[test]
fn a_tlb_with_no_kernel_is_pointed_out() {
    let project = unbooted(EMPTY, "");
    project.edit("m.syra", r#", kernel { image = "vmlinuz" }"#, "");
    project.run("analyze m.syra").fails(0, &["warning[no-effect]", "nothing uses DTLB"]);
}
