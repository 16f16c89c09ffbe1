//! `software = mutants`, on real clang.

use std::process::Command;

use serde_json::Value;

use crate::support::{Finished, Project, finish, items, named, number, on_small_core, repository};

const CLANGS: [&str; 2] = ["clang-14", "clang-19"];

/// A core whose one array is declared, so that nothing is simulated but the mutants.
fn declared(program: &str, upset: &str, files: &[(&str, &str)]) -> Project {
    let model = format!(
        "core bare {{ isa = armv7, clock = 1 GHz, cell = sram, cache C {{ holds = both, size = 1 KiB, ways = 1, line = 32 B }} }}
         program p {{ runtime = 1 s, {program} }}
         system s {{ core = bare, program = p, upset C {{ {upset} }}, campaign {{ software = mutants, margin = 12% }} }}"
    );
    on_small_core(&model, files)
}

fn with_clang(project: &Project, clang: &str, arguments: &str) -> Finished {
    finish(project.command(arguments).env("SYRA_CLANG", clang))
}

/// A warning would say that the build's output is not that of the program on the core.
#[track_caller]
fn analyze_quietly(project: &Project, clang: &str) -> Value {
    let finished = with_clang(project, clang, "analyze m.syra --format json");
    assert_eq!((finished.status, &*finished.stderr), (0, ""), "{clang}");
    serde_json::from_str(&finished.stdout).unwrap()
}

fn mutants_system(program: &str) -> String {
    format!(
        "program p {{ {program} }}\nsystem s {{ core = small, program = p, campaign {{ software = mutants, margin = 30% }} }}"
    )
}

#[test]
fn with_no_mutant_each_workload_behaves_as_on_the_core() {
    for (index, workload) in ["sort", "crc", "fft", "aes", "motor", "matmul"].into_iter().enumerate() {
        let project = on_small_core(&mutants_system(&format!("sources = [\"{workload}.c\"], flags = [\"-O2\"]")), &[]);
        for file in [&format!("{workload}.c"), "workload.h", "motor.h"] {
            project.write(file, repository(&format!("models/programs/{file}")));
        }
        let found = analyze_quietly(&project, CLANGS[index % 2]);
        let layer = &found["systems"][0]["mutants"];
        assert!(
            number(&layer["trials"]) > 100.0 && (0.0..1.0).contains(&number(&layer["replayed_share"])),
            "{workload}: {layer}"
        );
    }
}

const AWKWARD_CPP: &str = r#"#include <cstdio>
#include <cstring>
#include <fstream>
#include <iostream>
#include <stdexcept>
#include <vector>
#include "lanes.h"
struct Shape { virtual int area(int side) const = 0; virtual ~Shape() {} };
struct Square : Shape { int area(int side) const override { if (side < 0) throw std::range_error("negative"); return side * side; } };
int main() {
    std::vector<int> sides;
    for (int side; std::cin >> side;) sides.push_back(side);
    Square square;
    const Shape *volatile shape = &square;
    std::ofstream out("areas.txt");
    for (int side : sides) {
        try { out << shape->area(side) << '\n'; } catch (const std::exception &error) { std::cout << error.what() << std::endl; }
    }
    char copy[64];
    std::memcpy(copy, sides.data(), sides.size() * sizeof(int));
    std::printf("%d %.3f\n", lanes(copy[4]), root(sides[0]));
    return 1;
}
"#;

const AWKWARD_C: &str = r#"#include <math.h>
#include "lanes.h"
typedef int four __attribute__((vector_size(16)));
int lanes(int seed) {
    static const void *steps[] = {&&odd, &&even};
    volatile four v = {seed, 2, 3, 4};
    four w = v * v + (v >> 1);
    goto *steps[seed & 1];
odd: return w[0] + w[3];
even: switch (seed) { case 3: return __builtin_popcount(w[1]); case 5: return w[2]; default: return 0; }
}
double root(int x) { return cbrt(x); }
"#;

const AWKWARD_H: &str =
    "#ifdef __cplusplus\nextern \"C\" {\n#endif\nint lanes(int); double root(int);\n#ifdef __cplusplus\n}\n#endif\n";

#[test]
fn exceptions_vectors_streams_files_and_a_failing_status_work() {
    let program = r#"sources = ["main.cpp", "lanes.c"], flags = ["-O2", "-Iinclude", "-lm"], stdin = "sides.txt""#;
    let files =
        [("main.cpp", AWKWARD_CPP), ("lanes.c", AWKWARD_C), ("include/lanes.h", AWKWARD_H), ("sides.txt", "8 3 -1 5")];
    for (clang, level) in CLANGS.into_iter().zip(["-O2", "-O0"]) {
        let project = on_small_core(&mutants_system(&program.replace("-O2", level)), &files);
        let found = analyze_quietly(&project, clang);
        let calls = items(&found["systems"][0]["mutants"]["calls"]);
        assert!(
            calls.iter().any(|call| call["caller"] == "main" && call["callee"] == "Square::area" && call["count"] == 4)
        );
    }
}

/// Every bit of the table reaches the output, so every fault in it is a silent corruption.
#[test]
fn constants_are_struck_and_long_output_and_files_are_compared() {
    let source = r#"#include <stdio.h>
        static const unsigned table[4] = {1, 2, 3, 4};
        unsigned pick(int i) { return table[i & 3]; }
        int main(void) { FILE *out = SINK; for (int i = 0; i < LINES; i++) fprintf(out, "%x\n", pick(i)); }"#;
    for flags in [r#""-DSINK=stdout", "-DLINES=100000""#, r#""-DSINK=fopen(\"../a/b\", \"w\")", "-DLINES=9""#] {
        let project =
            declared(&format!(r#"sources = ["p.c"], flags = ["-O1", {flags}]"#), "pick.wdo = 100%", &[("p.c", source)]);
        assert_eq!(named(&project.json("analyze m.syra")["systems"][0]["modes"], "sdc")["avf"], 1.0);
    }
}

const CALLS: &str = r#"#include <stdio.h>
static volatile int data[8] = {1, 2, 3, 4, 5, 6, 7, 8};
int leaf(int i) { return data[i]; }
int kept(int i) { return leaf(i); }
int dropped(int i) { return leaf(i) != 123456789; }
int deep(int n) { return n ? 3 * deep(n - 1) + data[0] : 0; }
int (*volatile through)(int) = kept;
int main(void) {
    int sum = DEEP;
    for (int i = 0; i < 6; i++) sum += through(i);
    for (int i = 6; i < 8; i++) sum += dropped(i);
    printf("%d\n", sum);
}
"#;

#[test]
fn the_call_graph_has_its_counts_and_tables() {
    let program = r#"sources = ["p.c"], flags = ["-O1", "-DDEEP=deep(4)"]"#;
    let project = declared(program, "leaf.wdo = 100%", &[("p.c", CALLS)]);
    project.edit("m.syra", "margin = 12%", "margin = 4%");
    let system = |project: &Project| project.json("analyze m.syra")["systems"][0].clone();
    let found = system(&project);
    let counts = items(&found["mutants"]["calls"])
        .iter()
        .map(|call| format!("{}>{}:{}", call["caller"], call["callee"], call["count"]).replace('"', ""));
    let expected = ["deep>deep:4", "dropped>leaf:2", "kept>leaf:6", "main>deep:1", "main>dropped:2", "main>kept:6"];
    assert_eq!(std::collections::BTreeSet::from_iter(counts), expected.map(String::from).into());
    assert!((number(&found["avf"]) - 0.75).abs() < 0.04, "six of the eight calls matter: {found}");

    project.edit("m.syra", "runtime = 1 s", "runtime = 1 s, function main { calls kept { sdc = 50% } }, function kept");
    assert!((number(&system(&project)["avf"]) - 0.375).abs() < 0.04);

    project.edit("m.syra", "runtime = 1 s", "runtime = 1 s, propagation = noisy_max");
    project.run("analyze m.syra").fails(1, &["deep → deep"]);
    project.edit("m.syra", "deep(4)", "0");
    assert!((number(&system(&project)["avf"]) - 0.5).abs() < 0.04, "every fault now reaches `kept`");
}

#[test]
fn another_core_reuses_the_stored_mutants_and_threads_change_nothing() {
    let project = on_small_core(
        &mutants_system(r#"sources = ["p.c"], flags = ["-O2"]"#),
        &[("p.c", &repository("models/reference/sort.c"))],
    );
    let first = project.json("analyze m.syra");
    assert_eq!(project.json("analyze m.syra --jobs 1 --cache other")["systems"], first["systems"]);
    project.edit("small.syra", "size = 32 KiB", "size = 64 KiB");
    let second = project.json("analyze m.syra");
    let cached = |layer: &str| {
        Vec::from_iter(
            items(&second["jobs"]).iter().filter(|job| job["layer"] == layer).map(|job| job["cached"] == true),
        )
    };
    assert_eq!((cached("build"), cached("hardware")), (vec![true, true], vec![false]));
    // Faults may now land where none did before.
    assert!(
        2 * cached("software").iter().filter(|&&cached| cached).count() > cached("software").len(),
        "{}",
        second["jobs"]
    );
}

#[test]
fn emitted_mutants_compile_alone_and_end_as_recorded() {
    for clang in CLANGS {
        let upset = "leaf.wdo = 10%, kept.ofs = 10%, main.dwi = 10%, deep.ir = 10%";
        let project = declared(r#"sources = ["p.c"], flags = ["-O1", "-DDEEP=deep(4)"]"#, upset, &[("p.c", CALLS)]);
        with_clang(&project, clang, "emit m.syra --out out").fails(0, &[]);
        let run = |file: &str| {
            let (source, program) = (project.path("out/s/mutants").join(file), project.path("program"));
            finish(Command::new(clang).arg("-w").arg(source).arg("-o").arg(&program)).fails(0, &[]);
            finish(Command::new("timeout").arg("1").arg(program))
        };
        let (right, index) = (run("module-0.ll").stdout, project.read("out/s/mutants/mutants.csv"));
        let rows: Vec<Vec<&str>> = index.lines().skip(1).map(|line| line.split(',').collect()).collect();
        assert_eq!(rows.len(), 8);
        // Where a wrong pointer leads depends on the build, so only a change in the result must repeat.
        let changes = |row: &&Vec<&str>| Some(run(row[0])).is_some_and(|it| it.status != 0 || it.stdout != right);
        let (changed, unchanged): (Vec<_>, Vec<_>) = rows.iter().partition(changes);
        assert!(changed.len() >= 4 && changed.iter().all(|row| row[5] != "masked"), "{changed:?}");
        assert!(unchanged.iter().all(|row| row[5] == "masked"), "{unchanged:?}");
    }
}

#[test]
fn ir_and_bitcode_are_sources() {
    for (kind, file) in [("-S", "p.ll"), ("-c", "p.bc")] {
        let project = on_small_core(&mutants_system(&format!("sources = [\"{file}\"]")), &[("p.c", CALLS)]);
        let mut clang = Command::new(CLANGS[0]);
        clang
            .args(["-O1", "-g", "-DDEEP=deep(400)", "-emit-llvm", kind, "p.c", "-o", file])
            .current_dir(project.path(""));
        finish(&mut clang).fails(0, &[]);
        for clang in CLANGS {
            assert!(number(&analyze_quietly(&project, clang)["systems"][0]["mutants"]["trials"]) > 0.0);
        }
        project.edit("m.syra", "software = mutants", "software = replay");
        project.run("check m.syra").fails(1, &["software = mutants"]);
    }
}

#[test]
fn a_program_reaches_nothing_outside_its_trial() {
    let source = r#"#include <arpa/inet.h>
        #include <stdio.h>
        #include <stdlib.h>
        #include <unistd.h>
        static volatile int datum = 1;
        int main(void) {
            struct sockaddr_in peer = {AF_INET, htons(PORT), {htonl(INADDR_LOOPBACK)}};
            if (fork() != -1 || connect(socket(AF_INET, SOCK_STREAM, 0), (void *)&peer, sizeof peer) == 0) abort();
            if (fopen(KEPT, "r") || malloc(1ul << 33)) abort();
            fputs("gone", fopen(KEPT, "w"));
            /* With any other value it takes memory and prints without end. */
            while (datum != 1) puts(calloc(1 << 20, 1));
        }"#;
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let project = declared(r#"sources = ["p.c"]"#, "main.wdo = 100%", &[("kept", "kept")]);
    let (port, kept) = (listener.local_addr().unwrap().port(), project.path("kept"));
    project.write("p.c", format!("#define PORT {port}\n#define KEPT {kept:?}\n{source}"));
    assert!(number(&named(&project.json("analyze m.syra")["systems"][0]["modes"], "crash")["avf"]) > 0.05);
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
    assert_eq!(project.read("kept"), "kept");
}

#[test]
fn what_cannot_be_mutated_is_explained() {
    let project = declared(r#"sources = ["p.c"]"#, "main.wdo = 100%", &[]);
    for value in ["time(0)", "getpid()", "clock()"] {
        project.write("p.c", format!("#include <stdio.h>\n#include <time.h>\n#include <unistd.h>\nint main(void) {{ printf(\"%ld\", (long){value}); }}"));
        project.run("analyze m.syra").fails(4, &["varies"]);
    }
    project.write("p.c", "int main(void) { return *(volatile int *)8; }");
    project.run("analyze m.syra").fails(4, &["crashes"]);
    with_clang(&project, "no-such-clang", "analyze m.syra").fails(4, &["no-such-clang", "apt install clang"]);
    project.edit("m.syra", r#"sources = ["p.c"]"#, r#"binary = "p.c""#);
    project.run("check m.syra").fails(1, &["`binary` has no IR"]);
}

#[test]
fn the_runtime_compiles_with_no_warning() {
    let project = declared(
        r#"sources = ["p.c"]"#,
        "main.wdo = 100%",
        &[("p.c", "volatile int x;\nint main(void) { return x; }")],
    );
    let wrapper = "#!/bin/sh\nfor a; do shift; [ \"$a\" = -w ] || set -- \"$@\" \"$a\"; done\n\
                   case \"$*\" in *server.c*) exec clang-19 -Wall -Wextra -Werror \"$@\";; esac\nexec clang-19 \"$@\"\n";
    project.write("strict", wrapper);
    std::fs::set_permissions(project.path("strict"), std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    with_clang(&project, project.path("strict").to_str().unwrap(), "analyze m.syra").fails(0, &[]);
}
