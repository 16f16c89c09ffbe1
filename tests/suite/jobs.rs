//! What runs again after which edit, and what a job that cannot run says.

use serde_json::Value;

use crate::support::{Project, assert_close, finish, items, named, number};

pub const MODEL: &str = r#"cell sram { ser = 1e-3 FIT }
core k {
    isa = armv7, clock = 100 MHz, cell = sram
    registers RF { entries = 32, width = 32 bit }
    cache L1D { holds = data, size = 1 KiB, ways = 2, line = 32 B, latency = 1 cycle, next = L2 }
    cache L2 { size = 4 KiB, ways = 2, line = 32 B, latency = 5 cycles }
}
program p { sources = ["src/sum.c"], flags = ["-O1", "-Iinclude"], stdin = "in.txt", inputs = ["more.txt"] }
protection parity { detects = 100% }
protection mostly { corrects = 75% }
system s { core = k, program = p, campaign { margin = 10% } }
"#;

const SUM: &str = r#"#include <fcntl.h>
#include <unistd.h>
#include "size.h"
unsigned char data[SIZE];
__attribute__((noinline)) unsigned sum(void) {
    unsigned total = 0;
    for (int i = 0; i < SIZE; i++) total = total * 31 + data[i];
    return total;
}
int main(void) {
    long got = read(0, data, 8) + read(open("more.txt", O_RDONLY), data + 8, 8);
    unsigned total = sum();
    write(open("../sum.bin", O_WRONLY | O_CREAT, 0644), &total, 4);
    return write(1, data, 16) != got;
}
"#;

pub fn project() -> Project {
    let inputs = [("in.txt", "standard"), ("more.txt", "and more"), ("include/size.h", "#define SIZE 2000\n")];
    Project::new(&[&inputs[..], &[("m.syra", MODEL), ("src/sum.c", SUM)]].concat())
}

fn ran(output: &Value) -> Vec<&str> {
    items(&output["jobs"])
        .iter()
        .filter(|job| job["cached"] == false)
        .map(|job| job["layer"].as_str().unwrap())
        .collect()
}

#[test]
fn an_edit_reruns_its_own_layer_alone() {
    let project = project();
    let first = project.json("analyze m.syra");
    assert_eq!(ran(&first), ["build", "hardware"]);
    let again = project.json("analyze m.syra");
    assert_eq!((ran(&again).len(), &again["systems"]), (0, &first["systems"]));

    let edits: [(&str, &str, &str, &[&str]); 10] = [
        ("m.syra", "cell sram {", "// A comment.\ncell sram {", &[]),
        ("m.syra", "1e-3 FIT", "2e-3 FIT", &[]),
        ("m.syra", "campaign", "protect L2 with parity, protect sum with mostly, campaign", &[]),
        ("m.syra", "system s {", "system t extends s\nsystem s {", &[]),
        ("m.syra", "4 KiB", "8 KiB", &["hardware"]),
        ("in.txt", "standard", "STANDARD", &["hardware"]),
        ("more.txt", "and", "AND", &["hardware"]),
        ("src/sum.c", "int main", "/* A comment. */ int main", &["build"]),
        ("include/size.h", "2000", "1900", &["build", "hardware"]),
        ("m.syra", "-O1", "-O2", &["build", "hardware"]),
    ];
    for (file, old, new, expected) in edits {
        project.edit(file, old, new);
        assert_eq!(ran(&project.json("analyze m.syra")), expected, "after `{new}`");
    }
    project.write("src/size.h", "#define SIZE 1800\n");
    assert_eq!(ran(&project.json("analyze m.syra")), ["build", "hardware"], "a new header is found first");
}

#[test]
fn results_depend_on_neither_the_folder_nor_the_threads() {
    let [here, there] = [project(), project()];
    [&here, &there].iter().for_each(|project| project.edit("m.syra", "\"-O1\"", "\"-O1\", \"-g\""));
    let expected = here.json("analyze m.syra --jobs 1");
    assert_eq!(there.json("analyze m.syra --jobs 3")["systems"], expected["systems"]);
    assert!(ran(&there.json(&format!("analyze m.syra --cache {}", here.path("store").display()))).is_empty());
}

#[test]
fn protections_and_declarations_act_on_the_measured_tables() {
    let project = project();
    let variants = "system guarded extends s { protect L1D with parity, protect RF with mostly }
        system declared extends s { program = q, upset RF { sum.wdo = 40% } }
        program q extends p { function sum { on any { sdc = 25%, crash = 25% } } }";
    project.write("m.syra", [MODEL, variants].concat());
    let found = project.json("analyze m.syra");
    let array = |system, array| named(&named(&found["systems"], system)["arrays"], array);
    for name in ["RF", "L1D", "L2"] {
        let (array, landings) = (array("s", name), items(&array("s", name)["upset"]["landings"]));
        let failing = |it: &Value| number(&it["probability"]) * (number(&it["sdc"]) + number(&it["crash"]));
        assert_close(number(&array["avf"]), landings.iter().map(failing).sum());
        let failures = number(&array["avf"]) / number(&array["live"]) * number(&array["faults"]);
        assert!(failures >= 1.0 && (failures - failures.round()).abs() < 1e-6);
    }
    assert_close(number(&array("guarded", "L1D")["avf"]), number(&array("s", "L1D")["live"]));
    assert_eq!(array("guarded", "L1D")["undetected_fit"], 0.0);
    assert_close(number(&array("guarded", "RF")["interval"][1]), number(&array("s", "RF")["interval"][1]) / 4.0);
    assert_close(number(&array("guarded", "L2")["avf"]), number(&array("s", "L2")["avf"]));
    assert_close(number(&array("declared", "RF")["avf"]), 0.2);
    assert_eq!(array("declared", "RF")["source"], "declared");

    project.edit("m.syra", "protect RF", "protect summ");
    project.run("analyze m.syra").fails(1, &["has no function `summ`", "did you mean `sum`?"]);
}

#[test]
fn a_misspelt_point_never_reads_as_safety() {
    let model = crate::declared::SMALL
        .replace("runtime", "sources = [\"a.c\"], runtime")
        .replace("50% }", "50% }, observe mian");
    let project = Project::new(&[("m.syra", &model.replace("core k {", "core k { isa = armv7, clock = 1 GHz,"))]);
    project.run("analyze m.syra").fails(1, &["no fault can reach `mian`", "did you mean `main`?"]);
}

#[test]
fn run_shows_the_output_and_saves_files_inside_the_folder() {
    let project = project();
    let run = &project.json("run m.syra --out saved")["systems"][0]["run"];
    assert!(run["stdout"] == "standardand more" && run["exit"] == 0 && number(&run["misses"]["L1D"]) > 60.0);
    assert_eq!(project.read("saved/s.stdout"), "standardand more");
    assert!(!project.path("saved/sum.bin").exists() && items(&run["files"])[0]["bytes"] == 4);
    let fast = &project.json("run m.syra --fast")["systems"][0]["run"];
    assert!(fast["instructions"] == run["instructions"] && fast["cycles"].is_null());

    project.write("in.txt", [0, 1, 2, 255, 254, 3, 4, 5]);
    assert!(project.text("run m.syra --fast").contains("16 bytes that are not text"));

    project.edit("m.syra", ", inputs = [\"more.txt\"]", "");
    project.run("run m.syra --fast").fails(0, &["tried to open `more.txt`", "inputs = [\"more.txt\"]"]);
}

#[test]
fn a_run_that_may_not_have_done_its_work_is_pointed_out() {
    let project = project();
    assert!(!project.text("analyze m.syra").contains("`syra run`"));
    for (status, note) in [(0, "prints nothing, and no fault gave wrong results"), (2, "exits with status 2")] {
        project.write("src/sum.c", format!("int main(void) {{ return {status}; }}"));
        assert!(project.text("analyze m.syra").contains(note), "{note}");
    }
}

#[test]
fn c_and_cpp_link_together_and_embedded_files_are_noticed() {
    let main = "#include <vector>\nextern \"C\" char byte[];\nint main() { return std::vector<int>(3, *byte).back(); }";
    let project = project();
    project.write("my src/main.cpp", main);
    project.write("-data.c", r#"__asm__(".data\n.global byte\nbyte: .incbin \"byte.bin\"\n.text");"#);
    project.edit("m.syra", "\"src/sum.c\"", "\"my src/main.cpp\", \"-data.c\"");
    for byte in [7, 9] {
        project.write("byte.bin", [byte]);
        assert_eq!(project.json("run m.syra --fast")["systems"][0]["run"]["exit"], byte);
    }
}

#[test]
fn another_compiler_version_builds_again() {
    let project = project();
    let script = r#"[ "$1" = --version ] && exec cat "$0.version"; exec arm-linux-gnueabihf-gcc "$@""#;
    let path = project.wrap_tool("arm-linux-gnueabihf-gcc", script);
    for (version, builds) in [("1", true), ("1", false), ("2", true)] {
        project.write("bin/arm-linux-gnueabihf-gcc.version", version);
        let output = finish(project.command("run m.syra --fast --format json").env("PATH", &path));
        assert_eq!(ran(&serde_json::from_str(&output.stdout).unwrap()).contains(&"build"), builds);
    }
}

#[test]
fn a_job_that_cannot_run_names_the_cause_and_the_fix() {
    let project = project();
    let without_compiler = finish(project.command("analyze m.syra").env("PATH", project.path("src")));
    without_compiler.fails(4, &["arm-linux-gnueabihf-gcc", "apt install gcc-arm-linux-gnueabihf", "m.syra:8"]);
    project.run("analyze m.syra --cache in.txt").fails(4, &["cannot write to the job store", "--cache DIR"]);
    let cases: [(&str, &[&str]); 2] = [
        ("int main(void) { return nope; }", &["`src/sum.c` does not compile", "src/sum.c:1:", "'nope' undeclared"]),
        ("int gone(void); int main(void) { return gone(); }", &["does not link", "undefined reference to `gone'"]),
    ];
    for (source, words) in cases {
        project.write("src/sum.c", source);
        project.run("analyze m.syra").fails(4, words);
    }
    project.edit("m.syra", "sum.c", "gone.c");
    project.run("analyze m.syra").fails(1, &["cannot read `src/gone.c`"]);
    project.edit("m.syra", r#"sources = ["src/gone.c"], flags = ["-O1", "-Iinclude"]"#, r#"binary = "in.txt""#);
    project.run("analyze m.syra").fails(1, &["invalid-binary", "ELF"]);
    project.edit("m.syra", "entries = 32", "entries = 4");
    project.run("check m.syra").fails(1, &["`RF` cannot be simulated"]);
}
