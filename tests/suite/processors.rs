//! Other ISAs, bare metal, declared ISAs, the standard cores and the gem5 script, as a user meets them.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Project, assert_close, finish, items, named, number};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const SMALL: &str = include_str!("../../models/small.syra");
const MEMORY: &str = "memory flash { start = 0x08000000, size = 64 KiB, holds = instructions }
                      memory ram { start = 0x20000000, size = 16 KiB }";

/// A copy of the example models and their programs.
fn examples() -> Project {
    let project = Project::new(&[]);
    for folder in ["", "programs", "studies", "studies/satellite"] {
        let entries = std::fs::read_dir(Path::new(ROOT).join("models").join(folder)).unwrap();
        for path in entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()) {
            let name = Path::new(folder).join(path.file_name().unwrap());
            project.write(name.to_str().unwrap(), std::fs::read(&path).unwrap());
        }
    }
    project
}

/// The model `m.syra`, which runs `p.c` on the small core with another ISA.
fn one_program(isa: &str, source: &str, fields: &str) -> Project {
    let model = format!(
        "{SMALL}core other extends small {{ isa = {isa}, registers RF {{ width = 64 bit }} }}
         program p {{ sources = [\"p.c\"]\n{fields} }}
         system s {{ core = other, program = p }}"
    );
    Project::new(&[("m.syra", &model), ("p.c", source)])
}

/// Both intervals hold at 99%, so they all but always overlap.
fn assert_agrees_with_injection(project: &Project, model: &str) {
    for system in items(&project.json(&format!("validate {model}"))["systems"]) {
        for array in items(&system["arrays"]) {
            let bound = |interval: &Value, end: usize| number(&interval[end]);
            let (ours, plain) = (&array["interval"], &array["injected"]["interval"]);
            assert!(
                bound(ours, 0) <= bound(plain, 1) && bound(plain, 0) <= bound(ours, 1),
                "{}: {array}",
                system["name"]
            );
        }
        assert!(number(&system["avf"]) > 0.0);
    }
}

#[test]
fn each_isa_runs_one_program_alike_and_agrees_with_plain_injection() {
    let project = examples();
    project.edit("sort.syra", "READINGS=1100", "READINGS=60");
    project.edit("isas.syra", "program = sort }", "program = sort, campaign { margin = 7% } }");
    let runs = project.json("run isas.syra");
    let printed: Vec<&Value> = items(&runs["systems"]).iter().map(|system| &system["run"]["stdout"]).collect();
    assert!(printed.len() == 4 && printed[0] != "" && printed.iter().all(|text| *text == printed[0]), "{printed:?}");
    assert_agrees_with_injection(&project, "isas.syra");
}

#[test]
fn the_firmware_drives_the_same_duty_cycles_on_both_isas_and_agrees_with_plain_injection() {
    let project = examples();
    project.edit("firmware.syra", "after = 300", "after = 30");
    project.edit("firmware.syra", "program = controller }", "program = controller, campaign { margin = 7% } }");
    project.text("run firmware.syra --out out");
    let [arm, riscv] =
        ["on_arm", "on_riscv"].map(|name| std::fs::read(project.path(&format!("out/{name}/duty.bin"))).unwrap());
    // Three halfwords, before the first period and after each.
    assert_eq!((arm.len(), &arm[..6], &arm), (6 * 31, &[0; 6][..], &riscv));
    assert_ne!(arm[6..12], arm[180..]);
    assert_agrees_with_injection(&project, "firmware.syra");
}

#[test]
fn only_the_variables_named_are_output() {
    let source = "volatile int kept[200], seen[200];
                  __attribute__((noipa)) void done(void) { for (;;); }
                  int main(void) {
                      for (int i = 0; i < 200; i++) kept[i] = i;
                      for (volatile int wait = 0; wait < 60000; wait++);
                      seen[0] = 1;
                      done();
                  }";
    let avf = |outputs: &str| {
        let project =
            one_program("rv32imac", source, &format!("{MEMORY}\nstop {{ at = done }}\noutputs = [{outputs}]"));
        number(&named(&project.json("analyze m.syra")["systems"][0]["arrays"], "L1D")["avf"])
    };
    // `kept` fills 800 of the cache's 4,096 bytes for nearly all of the run.
    let added = avf("kept") - avf("");
    assert!((0.16..0.21).contains(&added), "{added}");
}

#[test]
fn mistakes_in_firmware_are_named() {
    let source = "int result; __attribute__((noipa)) void step(void) { result++; } int main(void) { for (;;) step(); }";
    let fails = |fields: &str, words: &[&str]| one_program("armv7", source, fields).run("run m.syra").fails(1, words);
    fails("stop { at = step }", &["declares no `memory`"]);
    fails(&format!("{MEMORY}\nstop {{ at = step }}"), &["needs `outputs`"]);
    fails(
        &format!("{MEMORY}\nstop {{ at = stepp }}, outputs = []"),
        &["no function or label `stepp`", "did you mean `step`?"],
    );
    fails(&format!("{MEMORY}\noutputs = [step]"), &["no variable `step`"]);
    fails(
        &format!("{MEMORY}\nmemory io {{ start = 0x20003000, size = 4 KiB }}"),
        &["`memory io` starts within `memory ram`"],
    );
    fails(&MEMORY.replace("16 KiB", "18 KiB"), &["multiple of 4 KiB"]);
    fails(&MEMORY.replace(", holds = instructions", ""), &["holds instructions"]);
    one_program("x86_64", source, MEMORY).run("run m.syra").fails(1, &["Linux programs only"]);
}

#[test]
fn an_instruction_that_we_lack_is_named_with_its_function_and_the_flag_that_avoids_it() {
    for (isa, instruction, words) in [
        ("armv7", ".fpu neon\\nvadd.i32 q0, q0, q0", ["NEON", "-mfpu=vfpv3-d16"]),
        ("x86_64", "vaddps %ymm0, %ymm0, %ymm0", ["AVX instruction `vaddps`", "-march=x86-64-v2"]),
        ("x86_64", "paddb %mm0, %mm1", ["MMX instruction `paddb`", "-mno-mmx"]),
        ("rv64gc", ".4byte 0x02000057", ["vector instruction", "-march=rv64gc"]),
        ("rv32imac", ".4byte 0x00007053", ["floating-point instruction", "-march=rv32imac"]),
    ] {
        let source = format!("void kernel(void) {{ __asm__(\"{instruction}\"); }} int main(void) {{ kernel(); }}");
        let finished = one_program(isa, &source, "").run("run m.syra");
        assert_ne!(finished.status, 0);
        finished.fails(finished.status, &[words[0], words[1], "`kernel`"]);
    }
}

#[test]
fn a_declared_isa_gets_its_table() {
    let model = r#"isa tiny {
        registers = 4, width = 8 bit
        format pair { bits = "ooo - rr rr" }
        format constant { bits = "1 rr iiiii", except = ["1 00"] }
        instruction add { format = pair, opcode = "000", operation = add }
        instruction sub { format = pair, opcode = "001", operation = sub }
        instruction set { format = constant, operation = move }
    }"#;
    let project = Project::new(&[("m.syra", model)]);
    let table = &project.json("isa m.syra")["isas"][0]["instructions"];
    let eighths = |name| {
        ["opcode", "invalid", "register", "immediate", "unchanged"].map(|key| 8.0 * number(&named(table, name)[key]))
    };
    // 000 becomes `sub` or nothing, and 100 is no `set`. 001 becomes `add`, nothing, or the `set` of register 1.
    assert_eq!((eighths("add"), eighths("sub")), ([1.0, 2.0, 4.0, 0.0, 1.0], [2.0, 1.0, 4.0, 0.0, 1.0]));
    // Of its three registers, one leads to `sub`, and two are one bit away from register 0.
    eighths("set").into_iter().zip([1.0 / 3.0, 4.0 / 3.0, 4.0 / 3.0, 5.0, 0.0]).for_each(|(a, b)| assert_close(a, b));

    project.edit("m.syra", "\"001\"", "\"101\"");
    project.run("isa m.syra").fails(1, &["overlapping-encodings", "10100000 is both `sub` and `set`"]);
    project.edit("m.syra", "\"101\"", "\"01\"");
    project.run("check m.syra").fails(1, &["3 opcode bits"]);
    project.write("m.syra", r#"isa ours extends x86_64 { instruction two { bytes = "90 90", operation = other } }"#);
    project.run("isa m.syra").fails(1, &["`two` are not one instruction", "m.syra:1:"]);
    project.run("isa armv8").fails(1, &["armv7, rv32imac, rv64gc, x86_64, sparc_v8"]);
}

#[test]
fn the_shares_of_every_built_in_instruction_add_up() {
    let isas = Project::new(&[]).json("isa");
    assert_eq!(items(&isas["isas"]).len(), 9);
    for row in items(&isas["isas"]).iter().flat_map(|isa| items(&isa["instructions"])) {
        assert_close(
            ["opcode", "invalid", "register", "immediate", "unchanged"].iter().map(|key| number(&row[key])).sum(),
            1.0,
        );
    }
}

#[test]
fn a_core_with_no_decoder_serves_declared_models_only() {
    let declared = "upset RF { main.wdo = 10% }, upset SQ {}, upset L1I {}, upset L1D {}";
    let model = format!(
        "use std.cores
         program p {{ function main {{ on any {{ sdc = 50% }} }} }}
         system s {{ core = leon3, program = p, {declared} }}"
    );
    let project = Project::new(&[("m.syra", &model)]);
    assert_close(number(&named(&project.json("analyze m.syra")["systems"][0]["arrays"], "RF")["avf"]), 0.05);
    project.write("m.syra", "use std.cores\nprogram p { binary = \"p\" }\nsystem s { core = leon3, program = p }");
    project.run("analyze m.syra").fails(1, &["`isa sparc_v8` has no decoder"]);
}

#[test]
fn the_studies_show_what_they_say() {
    let project = examples();
    let study = |name: &str, key: &str| -> Vec<f64> {
        let result = project.json(&format!("analyze studies/{name}.syra"));
        items(&result["systems"]).iter().map(|system| number(&system[key])).collect()
    };
    project.edit("fft.syra", "BLOCKS=3", "BLOCKS=1");
    project.edit("aes.syra", "BLOCKS=56", "BLOCKS=8");
    project.edit("motor.syra", "PERIODS=360", "PERIODS=120");
    assert!(matches!(study("a9_and_a15", "avf")[..], [a9, a15] if a9 > a15));
    let fit = study("technologies", "fit");
    assert_close(fit[1] / fit[0], 8.55e-9 / 1.09e-3);
    crate::support::finfet_tools();
    assert!(matches!(study("finfet", "fit")[..], [planar, finfet] if finfet < planar / 10.0));
    assert!(matches!(study("satellite", "undetected_fit")[..], [bare, guarded] if guarded < bare / 2.0));
    let (epf, mttf) = (study("epf", "epf"), study("epf", "mttf_hours"));
    assert_close(epf[3] / epf[2], mttf[1] / mttf[0]);
    assert!(epf[1] / epf[0] > 2.0 * mttf[1] / mttf[0]);
}

#[test]
fn the_gem5_script_sets_up_the_same_core_and_program() {
    let hostile = "\", exit(1), \"\\ {} é";
    let cores =
        [("cortex_a15", "ArmO3CPU", "25.1"), ("cortex_a5", "ArmMinorCPU", "25.1"), ("marss_x86", "X86O3CPU", "24.0")];
    for (core, cpu, release) in cores {
        let model = format!(
            "use std.cores
             program p {{ sources = [\"p.c\"], args = [{}] }}
             system s {{ core = {core}, program = p, campaign {{ margin = 20% }} }}",
            json!(hostile)
        );
        let project = Project::new(&[("m.syra", &model), ("p.c", "int main(void) { return 0; }")]);
        project.text("emit m.syra --out out");
        let mock = finish(
            Command::new("python3")
                .arg(format!("{ROOT}/tests/suite/mock_gem5.py"))
                .arg(project.path("out/s/gem5.py"))
                .arg(release),
        );
        assert_eq!(mock.status, 0, "{}", mock.stderr);
        let system: Value = serde_json::from_str(mock.stdout.lines().last().unwrap()).unwrap();
        assert_eq!(
            (&system["cpu"]["kind"], &system["cpu"]["workload"]["cmd"]),
            (&json!(cpu), &json!(["program", hostile]))
        );
        assert!(Path::new(system["workload"].as_str().unwrap()).is_file());
        let links = [("cpu", "icache_port"), ("cpu", "dcache_port"), ("cache1", "mem_side"), ("cache2", "mem_side")];
        let ends = ["cache0.cpu_side", "cache1.cpu_side", "bus2.cpu_side_ports", "membus.cpu_side_ports"];
        assert_eq!(links.map(|(part, port)| system[part][port].as_str().unwrap()), ends);
        let cpu = &system["cpu"];
        let queue = if release == "24.0" { &cpu["numIQEntries"] } else { &cpu["instQueues"][0]["numEntries"] };
        assert_eq!(
            [queue, &cpu["issueWidth"], &cpu["wbWidth"]],
            [&cpu["numROBEntries"], &cpu["fetchWidth"], &cpu["fetchWidth"]]
        );
        if core == "cortex_a15" {
            let values = [
                &system["cpu"]["numPhysIntRegs"],
                &system["cache2"]["size"],
                &system["clk_domain"]["clock"],
                &system["memory"]["latency"],
            ];
            assert_eq!(json!(values), json!([128, "1048576B", "2000000000Hz", "60000ps"]));
        }
    }
}

#[test]
fn the_pages_on_the_machine_and_processors_work_as_written() {
    crate::manual::follow("machine.md");
    crate::manual::follow("processors.md");
}
