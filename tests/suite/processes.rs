//! Linux programs as users have them: with signal handlers, shared libraries and an environment, or in Rust.

use std::process::Command;

use serde_json::Value;

use crate::support::{Project, finish, items, named, number, repository};

/// Each ISA, its compilers' prefix, and its qemu with that one's arguments.
const TARGETS: [(&str, &str, &str); 3] = [
    ("armv7", "arm-linux-gnueabihf", "qemu-arm -L /usr/arm-linux-gnueabihf"),
    ("rv64gc", "riscv64-linux-gnu", "qemu-riscv64 -L /usr/riscv64-linux-gnu"),
    ("x86_64", "x86_64-linux-gnu", "qemu-x86_64"),
];

/// Runs a command of plain words in the project's folder, and gives its output.
fn tool(project: &Project, line: &str) -> String {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    let finished = finish(command.args(words).current_dir(project.path("")).env("GREETING", "good day"));
    assert_eq!(finished.status, 0, "{line}: {}", finished.stderr);
    finished.stdout
}

fn model(isa: &str, program: &str) -> String {
    let width = if isa == "armv7" { 32 } else { 64 };
    format!(
        "cell sram {{ ser = 700 FIT/Mbit }}
        core c {{
            isa = {isa}, clock = 100 MHz, cell = sram
            registers RF {{ entries = 48, width = {width} bit }}, cache L1 {{ holds = both, size = 4 KiB }}
        }}
        program p {{ {program} }}
        system s {{ core = c, program = p, campaign {{ margin = 8% }} }}"
    )
}

fn printed(project: &Project, options: &str) -> Value {
    project.json(&format!("run {options}"))["systems"][0]["run"]["stdout"].clone()
}

fn assert_prints_as_under_qemu(source: &str, compiler: &str, flags: &str) {
    let project = Project::new(&[(source, &repository(&format!("tests/programs/{source}")))]);
    for (isa, target, qemu) in TARGETS {
        project.write("model.syra", model(isa, r#"binary = "app", env = ["GREETING=good day"]"#));
        for linking in ["-static", "-pie"] {
            tool(&project, &format!("{target}-{compiler} -O2 -w {source} {flags} {linking} -o app"));
            let expected = tool(&project, &format!("{qemu} ./app"));
            for options in ["--fast", ""] {
                assert_eq!(printed(&project, options), expected, "{isa} {linking} {options}");
            }
        }
    }
}

#[test]
fn handlers_timers_and_waits_work_as_under_qemu() {
    assert_prints_as_under_qemu("signals.c", "gcc", "-lm");
}

#[test]
fn the_further_calls_work_as_under_qemu() {
    assert_prints_as_under_qemu("calls.c", "gcc", "");
}

#[test]
fn a_handler_meets_the_traps_of_faulty_runs() {
    let code = "#include <signal.h>\n#include <stdio.h>\n#include <unistd.h>
        struct node { struct node *next; } ring[64];
        static void safe(int signal) { _exit(42); }
        __attribute__((noipa)) int walk(struct node *at) { int n = 0; while ((at = at->next) != ring) n++; return n; }
        int main(void) {
            signal(SIGSEGV, safe);
            for (int i = 0; i < 64; i++) ring[i].next = &ring[(i + 1) % 64];
            int sum = 0;
            for (int round = 0; round < 300; round++) sum += walk(ring);
            printf(\"%d\\n\", sum);
        }";
    let program = r#"sources = ["main.c"], flags = ["-O2"], outcomes { detected_exit = [42] }, exposure { from = walk, count = 290 }"#;
    let project = Project::new(&[("main.c", code), ("model.syra", &model("armv7", program))]);
    let system = project.json("analyze")["systems"][0].clone();
    assert!(number(&named(&system["modes"], "detected")["fit"]) > 0.3 * number(&system["fit"]), "{}", system["modes"]);
}

#[test]
fn harmless_calls_and_handlers_stop_no_program() {
    let project = Project::copy_of("programs/harmless-system-calls");
    let finished = project.run("run --fast");
    assert_eq!((finished.stdout.matches("ok\n").count(), finished.stderr.as_str()), (4, ""), "{}", finished.stdout);
    for case in ["abort-handler", "probe-warning"] {
        let finished = Project::copy_of(&format!("programs/{case}")).run("run --fast --format json");
        let result: Value = serde_json::from_str(&finished.stdout).unwrap();
        assert!(result["systems"][0]["run"]["exit"] == 0 && finished.stderr.is_empty(), "{case}: {}", finished.stderr);
    }
}

#[test]
fn what_needs_a_kernel_says_so() {
    let code = "#include <pthread.h>\n#include <sys/socket.h>\n#include <unistd.h>
        static void *idle(void *it) { return it; }
        int main(int argc, char **argv) {
            pthread_t thread;
            switch (argv[1][0]) {
                case 't': return pthread_create(&thread, 0, idle, 0);
                case 'f': return fork();
                case 's': return socket(AF_INET, SOCK_STREAM, 0);
                default: return pause();
            }
        }";
    let project = Project::new(&[("main.c", code)]);
    for (argument, words) in
        [("thread", "real kernel"), ("fork", "real kernel"), ("socket", "network"), ("pause", "cannot come")]
    {
        project.write("model.syra", model("armv7", &format!(r#"sources = ["main.c"], args = ["{argument}"]"#)));
        project.run("run --fast").fails(4, &[words]);
    }
}

#[test]
fn libraries_are_found_named_and_part_of_the_key() {
    let library = "int weigh(const int *v) { int s = 0; for (int i = 0; i < 256; i++) s += WEIGHT * v[i]; return s; }";
    let main = "#include <stdio.h>\nint weigh(const int *), values[256] = {1};
        int main(void) {
            int sum = 0;
            for (int i = 0; i < 200; i++) sum += weigh(values);
            printf(\"%d\\n\", sum);
        }";
    let project = Project::new(&[("weigh.c", library), ("main.c", main), ("root/lib/note", "")]);
    let build = |weight: u32| {
        tool(
            &project,
            &format!("arm-linux-gnueabihf-gcc -O1 -shared -fPIC -DWEIGHT={weight} weigh.c -o root/lib/libweigh.so"),
        )
    };
    build(2);
    tool(&project, "arm-linux-gnueabihf-gcc -O1 -g main.c -Lroot/lib -lweigh -o app");
    project.write("model.syra", model("armv7", r#"binary = "app""#));
    project.run("run").fails(1, &["libweigh.so", "sysroot"]);
    project.write("model.syra", model("armv7", r#"binary = "app", sysroot = "root""#));
    project.run("run").fails(1, &["ld-linux-armhf.so.3", "in the sysroot"]);

    // As in a real root file system, a link is absolute.
    tool(&project, "cp /usr/arm-linux-gnueabihf/lib/libc.so.6 root/lib");
    tool(&project, "cp /usr/arm-linux-gnueabihf/lib/ld-linux-armhf.so.3 root/loader");
    tool(&project, "ln -s /loader root/lib/ld-linux-armhf.so.3");
    assert_eq!(printed(&project, ""), "400\n");
    build(3);
    assert_eq!(printed(&project, ""), "600\n");
    let result = project.json("analyze");
    let system = &result["systems"][0];
    assert_eq!(system["functions"][0]["name"], "weigh");
    assert!(
        items(&system["lines"]).iter().any(|line| line["file"].as_str().unwrap().ends_with("main.c")),
        "{}",
        system["lines"]
    );
    assert!(
        system["approximations"].to_string().contains("entry point")
            && result["provenance"].to_string().contains("libweigh.so")
    );

    tool(&project, "mv root/lib/libweigh.so .");
    project.write("model.syra", model("armv7", r#"binary = "app""#));
    assert_eq!(printed(&project, "--fast"), "600\n");
    tool(&project, "rm model.syra");
    assert!(!project.run("init app").stderr.contains("does not run"));
    assert_eq!(printed(&project, "--fast"), "600\n");
}

#[test]
fn a_rust_program_runs_and_has_its_functions_named() {
    let code = r#"use std::collections::HashMap;
        #[inline(never)]
        fn tally(words: &[String]) -> usize {
            let mut counts = HashMap::new();
            words.iter().for_each(|word| *counts.entry(word).or_insert(0) += 1);
            counts.len()
        }
        fn main() {
            let words: Vec<String> = (0..300).map(|it| format!("{:.1}", f64::from(it % 50) / 3.0)).collect();
            let start = std::time::Instant::now();
            std::thread::sleep(std::time::Duration::from_millis(5));
            std::fs::write("count", tally(&words).to_string()).unwrap();
            let count = std::fs::read_to_string("count").unwrap();
            println!("{count} {} {}", std::env::var("GREETING").unwrap(), start.elapsed().as_millis() >= 5);
        }"#;
    let program = r#"binary = "app", env = ["GREETING=good day"]"#;
    let project = Project::new(&[("app.rs", code), ("model.syra", &model("x86_64", program))]);
    for linking in ["-crt-static", "+crt-static"] {
        tool(&project, &format!("rustc -O -C target-feature={linking} app.rs"));
        assert_eq!(printed(&project, "--fast"), "50 good day true\n");
    }
    let system = project.json("analyze")["systems"][0].clone();
    let names = Vec::from_iter(items(&system["functions"]).iter().map(|it| it["name"].as_str().unwrap()));
    assert!(
        names.iter().any(|name| name.starts_with("core::")) && names.iter().all(|name| !name.contains('$')),
        "{names:?}"
    );
    assert!(system["approximations"].to_string().contains("sleeps for 0.005 s"), "{}", system["approximations"]);
}

#[test]
fn the_environment_reaches_mutants_too() {
    let code =
        "#include <stdio.h>\n#include <stdlib.h>\nint main(void) { printf(\"%d\\n\", 3 * atoi(getenv(\"SIZE\"))); }";
    let project =
        Project::new(&[("main.c", code), ("model.syra", &model("armv7", r#"sources = ["main.c"], env = ["SIZE=4"]"#))]);
    project.edit("model.syra", "margin = 8%", "margin = 20%, software = mutants");
    assert_eq!(project.run("analyze").stderr, "");
    project.edit("model.syra", "SIZE=4", "SIZE");
    project.run("check").fails(1, &["no environment variable"]);
}

#[test]
fn a_core_runs_its_extensions_and_tells_which_it_lacks() {
    assert_eq!(Project::copy_of("programs/mcpu-a9").json("run --fast")["systems"][0]["run"]["exit"], 0);
    let project = Project::new(&[("main.c", &repository("tests/programs/vectors.c"))]);
    for (isa, flag) in [("armv7", "-mcpu=cortex-a9"), ("rv64gc", "-march=rv64gc_zba_zbb_zbs")] {
        project.write("model.syra", model(isa, &format!(r#"sources = ["main.c"], flags = ["-O3", "{flag}"]"#)));
        let refusal = project.run("run --fast").stderr;
        let line = &refusal[refusal.find("extensions = [").unwrap()..].split('`').next().unwrap();
        project.edit("model.syra", "core c {", &format!("core c {{ {line}"));
        assert_eq!(printed(&project, ""), printed(&project, "--fast"));
    }
    project.edit("model.syra", "zba", "neon");
    project.run("check").fails(1, &["not this core's ISA"]);
    project.write("model.syra", "use std.cores\ncore c extends cortex_a9 { isa = rv32imac }");
    assert_eq!(project.run("check").stderr, "");
}
