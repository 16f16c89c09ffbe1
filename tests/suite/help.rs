//! Each help on a build, a run or a circuit names the cause, and doing as it says works.

use std::process::Command;

use crate::support::{Finished, Project, finish, number};

/// A program on a small core, and the system `s`.
fn project(isa: &str, program: &str, files: &[(&str, &str)]) -> Project {
    let project = Project::new(files);
    let core =
        format!("core cpu {{ isa = {isa}, clock = 200 MHz, cell = sram, cache L1 {{ holds = both, size = 1 KiB }} }}");
    let system = "system s { core = cpu, program = p, campaign { margin = 20% } }";
    project.write(
        "model.syra",
        format!("cell sram {{ ser = 1000 FIT/Mbit }}\n{core}\nprogram p {{ {program} }}\n{system}"),
    );
    project
}

fn tool(project: &Project, command: &str) {
    let words = Vec::from_iter(command.split(' '));
    finish(Command::new(words[0]).args(&words[1..]).current_dir(project.path(""))).fails(0, &[]);
}

fn says(finished: &Finished, help: &[&str]) {
    let said = finished.stderr.split_whitespace().collect::<Vec<_>>().join(" ");
    let given = said.rsplit_once("help: ").map_or("", |(_, help)| help);
    assert!(finished.status != 0 && help.iter().all(|words| given.contains(words)), "{help:?}\n{}", finished.stderr);
}

fn printed(project: &Project) -> String {
    let output = project.json("run model.syra --fast");
    output["systems"][0]["run"]["stdout"].as_str().unwrap_or_else(|| panic!("{output}")).to_owned()
}

fn has_figures(project: &Project) {
    assert!(number(&project.json("analyze model.syra")["systems"][0]["fit"]) > 0.0);
}

const PRINTS: &str = "#include <stdio.h>\nint value(void);\nint main(void) { printf(\"%d\\n\", value()); }";
const VALUE: &str = "int value(void) { return 42; }";
const ONLY_CLANG: &str = "int value(void) __attribute__((annotate(\"keep\"))) { return 42; }";

#[test]
fn the_fix_for_each_failed_build_works() {
    let files = [
        ("main.c", PRINTS),
        ("value.c", VALUE),
        ("clang.c", ONLY_CLANG),
        ("included.c", "#include <answer.h>\nint value(void) { return ANSWER; }"),
        ("inc/answer.h", "#define ANSWER 42"),
        ("undefined.c", "int value(void) { return ANSWER; }"),
        ("common.c", "int shared; int value(void) { return 42 + shared; }"),
        ("common2.c", "int shared;"),
        ("lib/empty", ""),
        ("host/empty", ""),
    ];
    let project = project("armv7", "", &files);
    for (folder, compiler) in [("lib", "arm-linux-gnueabihf-gcc"), ("host", "gcc")] {
        tool(&project, &format!("{compiler} -c value.c -o {folder}/value.o"));
        tool(&project, &format!("ar rcs {folder}/libvalue.a {folder}/value.o"));
    }
    let model = project.read("model.syra");
    // In each program, `|` stands where the fix goes.
    for (program, help, fix) in [
        (r#"sources = ["main.c", "clang.c"]|"#, "add `compiler = clang`", ", compiler = clang"),
        (
            r#"sources = ["main.c", "value.c"], flags = ["-Weverything"]|"#,
            "add `compiler = clang`",
            ", compiler = clang",
        ),
        (r#"sources = ["main.c", "included.c"], flags = [|]"#, "as `-Ifolder`", r#""-Iinc""#),
        (r#"sources = ["main.c", "undefined.c"], flags = [|]"#, "such as `-D`", r#""-DANSWER=42""#),
        (r#"sources = ["main.c"|]"#, "list every source file", r#", "value.c""#),
        (r#"sources = ["value.c"|]"#, "that defines `main`", r#", "main.c""#),
        (r#"sources = ["main.c"], flags = ["-lvalue"|]"#, "`libvalue.a` for this core", r#", "-Llib""#),
        (r#"sources = ["main.c", "common.c", "common2.c"], flags = [|]"#, "`-fcommon`", r#""-fcommon""#),
        (r#"sources = ["main.c"], flags = [|"-Lhost", "-lvalue"]"#, "with `arm-linux-gnueabihf-gcc`", r#""-Llib", "#),
    ] {
        let write = |fix| {
            project.write("model.syra", model.replace("p {  }", &format!("p {{ {} }}", program.replace('|', fix))))
        };
        write("");
        says(&project.run("run model.syra --fast"), &[help]);
        write(fix);
        assert_eq!(printed(&project), "42\n", "{program}");
    }
    project.edit("model.syra", r#""-Lhost""#, r#""--no-such-option""#);
    says(&project.run("run model.syra --fast"), &["remove that option"]);
    project.edit("model.syra", r#""--no-such-option", "#, "");
    project.edit("model.syra", "20%", "20%, software = mutants");
    says(&project.run("analyze model.syra"), &["the library's sources", "a host build of it", "replay"]);
    project.edit("model.syra", r#""-lvalue""#, r#""-lvalue", "-Lhost""#);
    has_figures(&project);
}

#[test]
fn clang_builds_for_every_kind_of_core_and_for_mutants() {
    let cpp = "#include <climits>\n#include <vector>\nextern \"C\" int value() { return std::vector<int>(42).size() + !PATH_MAX; }";
    let files = [("main.c", PRINTS), ("clang.c", ONLY_CLANG), ("value.cpp", cpp)];
    let memory = "memory flash { start = 0x80000000, size = 64 KiB, holds = instructions }, memory ram { start = 0x80100000, size = 64 KiB }";
    for (isa, source, more) in [
        ("armv7", "value.cpp", ""),
        ("rv64gc", "value.cpp", ""),
        ("x86_64", "clang.c", ""),
        ("rv32imac", "clang.c", memory),
        ("armv7", "clang.c", memory),
    ] {
        let program =
            format!("sources = [\"main.c\", \"{source}\"], flags = [\"-Oz\", \"-flto\"], compiler = clang\n{more}");
        let project = project(isa, &program, &files);
        assert_eq!(printed(&project), "42\n", "{isa}");
        assert!(
            project.json("run model.syra --fast")["provenance"]["programs"][0]["compiler"]
                .to_string()
                .contains("clang")
        );
    }
    let project = project("armv7", r#"sources = ["main.c", "clang.c"], compiler = clang"#, &files);
    project.edit("model.syra", "20%", "20%, software = mutants");
    has_figures(&project);

    project.write(
        "clang.c",
        r#"__asm__(".data\nblob: .incbin \"blob.txt\"\n.text"); extern char blob; int value(void) { return blob; }"#,
    );
    for (content, value) in [("A", "65\n"), ("B", "66\n")] {
        project.write("blob.txt", content);
        assert_eq!(printed(&project), value);
    }
}

#[test]
fn ir_links_with_the_cpp_library_and_newer_ir_names_its_clang() {
    let cpp = "#include <iostream>\nint main() { std::cout << 42 << \"\\n\"; }";
    let project =
        project("x86_64", r#"sources = ["main.ll"]"#, &[("main.cpp", cpp), ("main.c", PRINTS), ("value.c", VALUE)]);
    tool(&project, "clang++ -O1 -S -emit-llvm main.cpp -o main.ll");
    project.edit("model.syra", "20%", "20%, software = mutants");
    assert_eq!(printed(&project), "42\n");
    has_figures(&project);

    let model = project.read("model.syra");
    for (file, option) in [("new.ll", "-S"), ("new.bc", "-c")] {
        tool(&project, &format!("clang-19 {option} -emit-llvm main.c -o {file}"));
        project.write("model.syra", model.replace("main.ll", &format!("{file}\", \"value.c")));
        let with = |clang| finish(project.command("run model.syra --fast").env("SYRA_CLANG", clang));
        says(&with("clang-14"), &["from LLVM 19", "`SYRA_CLANG=clang-19`"]);
        assert!(with("clang-19").stdout.contains("42"));
    }
}

#[test]
fn mutants_keep_the_calls_that_must_be_jumps() {
    let source = r#"#include <stdio.h>
        #define FRAME volatile char room[1 << 16]; room[n & 0xffff] = 0
        int odd(int n, int sum);
        __attribute__((noinline)) int even(int n, int sum) { FRAME; if (!n) return sum; __attribute__((musttail)) return odd(n - 1, sum + n); }
        __attribute__((noinline)) int odd(int n, int sum) { FRAME; if (!n) return sum; __attribute__((musttail)) return even(n - 1, sum ^ n); }
        int main(int count, char **arguments) { printf("%d\n", even(5000 * count, 0)); }"#;
    let project =
        project("x86_64", r#"sources = ["main.c"], flags = ["-O2"], compiler = clang"#, &[("main.c", source)]);
    project.edit("model.syra", "20%", "25%, software = mutants");
    has_figures(&project);
}

#[test]
fn long_double_and_x86_64_v2_print_what_the_host_prints() {
    let source = r#"#include <math.h>
        #include <stdio.h>
        #include <stdlib.h>
        signed char bytes[64];
        int main(int count, char **arguments) {
            long double x = count * strtold("1.5", 0);
            long sum = 0;
            for (int i = 0; i < 64; i++) bytes[i] = i * i * count;
            for (int i = 0; i < 64; i++) sum += abs(bytes[i]) * __builtin_popcount(i * count) + (int)floorf(bytes[i] / 7.0f);
            printf("%Lf %La %.17Lg %.17Lg %.17Lg %.17Lg %ld\n", x, sqrtl(x) / 7, expl(x), powl(x, x), atan2l(x, -2), fmodl(1e30L, x), sum);
        }"#;
    let project =
        project("x86_64", r#"sources = ["main.c"], flags = ["-O3", "-march=x86-64-v2"]"#, &[("main.c", source)]);
    tool(&project, "gcc -O3 -march=x86-64-v2 main.c -lm -o native");
    assert_eq!(printed(&project), finish(&mut Command::new(project.path("native"))).stdout);
    project.edit("model.syra", "20%", "10%");
    project.run("validate model.syra --strict").fails(0, &[]);
    assert!(project.json("analyze model.syra")["systems"][0]["not_struck"].to_string().contains("x87 registers"));
    project.edit("model.syra", "-O3", "-mlong-double-64");
    project.run("check model.syra").fails(0, &["warning[no-effect]", "remove it"]);
}

#[test]
fn the_fix_for_an_instruction_that_we_lack_works_and_a_flag_that_is_set_is_not_advised() {
    let scaled = "volatile double x = 21; int value(void) { return x * 2; }";
    let by_hand = "int value(void) { __asm__(\"vzeroupper\"); return 42; }";
    let program = r#"sources = ["main.c", "value.c"], flags = ["-O2", "-mavx2"]"#;
    let project = project("x86_64", program, &[("main.c", PRINTS), ("value.c", scaled)]);
    says(&project.run("run model.syra --fast"), &["`-march=x86-64-v2` in place of"]);
    project.edit("model.syra", "-mavx2", "-march=x86-64-v2");
    assert_eq!(printed(&project), "42\n");
    project.write("value.c", by_hand);
    says(&project.run("run model.syra --fast"), &["is set already", "assembly"]);
}

#[test]
fn a_long_run_is_told_from_an_endless_one_and_its_limit_can_be_raised() {
    let counting = "int main(void) { for (volatile unsigned i = 0; i < 1000000000; i++); }";
    let project = project("armv7", r#"sources = ["main.c"], flags = ["-O2"]"#, &[("main.c", counting)]);
    let finished = project.run("run model.syra --fast");
    says(&finished, &["instruction_limit = 40e9"]);
    assert!(finished.stderr.contains("limit of 4 billion instructions") && !finished.stderr.contains("never ends"));
    project.edit("model.syra", "\"-O2\"]", "\"-O2\"], instruction_limit = 40e9");
    assert!(number(&project.json("run model.syra --fast")["systems"][0]["run"]["instructions"]) > 4e9);

    project.write("main.c", "int main(void) { for (;;); }");
    let finished = project.run("run model.syra --fast");
    says(&finished, &["make the program exit"]);
    assert!(finished.stderr.contains("never ends") && !finished.stderr.contains("exceeds"));
}

#[test]
fn the_fix_for_each_refused_circuit_works() {
    let card = ".model nmos nmos level=54 version=4.8 vth0=0.4 toxe=2n\n.model pmos pmos level=54 version=4.8 vth0=-0.4 toxe=2n\n";
    let model = "use std.cells\ntechnology t { card = \"card.sp\", length = 90 nm, supply = 1.2 V }\ncell bit extends sram6t { technology = t }";
    let with = |fields: &str| model.replace("1.2 V", &format!("1.2 V, {fields}"));
    let (plain, renamed, in_corner) =
        (card.to_owned(), card.replace("nmos nmos", "nch nmos"), format!(".lib tt\n{card}.endl"));
    for (before, help, after) in [
        ([&renamed, model], "set `nmos_model`", [&renamed, &*with("nmos_model = \"nch\"")]),
        ([&in_corner, model], "set `corner` to one of tt", [&in_corner, &with("corner = \"tt\"")]),
        ([&plain, &with("corner = \"tt\"")], "remove `corner`", [&plain, model]),
        ([&format!("{card}vdd vdd 0 1.2"), model], "delete that line", [&plain, model]),
        (
            [&card.replace("=0.4", "={vt}"), model],
            "define that parameter",
            [&format!(".param vt=0.4\n{}", card.replace("=0.4", "={vt}")), model],
        ),
        (
            [&plain, &with("time_limit = 1 ms")],
            "raise the technology's `time_limit`",
            [&plain, &with("time_limit = 1 min")],
        ),
    ] as [([&str; 2], &str, [&str; 2]); 6]
    {
        let run =
            |[card, model]: [&str; 2]| Project::new(&[("card.sp", card), ("model.syra", model)]).run("cell model.syra");
        says(&run(before), &[help]);
        assert!(run(after).stdout.contains("FIT/Mbit"), "{help}");
    }
}
