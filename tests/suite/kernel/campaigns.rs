//! Faults under the kernel, and the evidence for them.

use serde_json::Value;

use super::{booted, processes};
use crate::gdb::{debug, find};
use crate::support::{assert_close, items, named, number};

/// Debian's kernel for armhf lies from here on.
const KERNEL_START: f64 = 0xbf00_0000_u32 as f64;

fn fit_of(faults: &Value, counts: impl Fn(&Value) -> bool) -> f64 {
    items(faults).iter().filter(|it| number(&it["fails"]) > 0.0 && counts(it)).map(|it| number(&it["fit"])).sum()
}

#[test]
fn the_kernels_figures_are_those_of_its_faults_in_every_format() {
    let project = processes(3, "");
    let system = &project.json("analyze m.syra")["systems"][0];
    let (kernel, faults) = (&system["kernel"], &project.json("faults m.syra")["systems"][0]["faults"]);
    assert_close(number(&system["fit"]), fit_of(faults, |_| true));
    assert_close(number(&kernel["fit"]), fit_of(faults, |it| it["pc"].as_f64() >= Some(KERNEL_START)));
    assert_close(number(&kernel["system_crash_fit"]), fit_of(faults, |it| it["system_crash"] == true));
    let [low, high] = [0, 1].map(|end| number(&kernel["fit_interval"][end]));
    assert!(0.0 < low && low < number(&kernel["fit"]) && number(&kernel["fit"]) < high, "{kernel}");
    let crashes = number(&named(&system["modes"], "crash")["fit"]);
    assert!(0.0 < number(&kernel["system_crash_fit"]) && number(&kernel["system_crash_fit"]) < crashes);
    assert_eq!(kernel["instructions"], system["run"]["kernel_instructions"]);
    for tlb in ["DTLB", "ITLB"].map(|name| named(&system["arrays"], name)) {
        assert!(tlb["bits"] == 32 * 60 && number(&tlb["avf"]) > 0.0, "{tlb}");
    }
    let of_kernel = Vec::from_iter(items(&system["functions"]).iter().filter(|it| it["kernel"] == true));
    assert_close(of_kernel.iter().map(|it| number(&it["fit"])).sum(), number(&kernel["fit"]));
    assert!(of_kernel.iter().any(|it| it["name"].as_str().unwrap().contains("page")), "{of_kernel:?}");

    let sheet = project.text("analyze m.syra --format csv");
    for (name, key) in [("landed", "fit"), ("system_crash", "system_crash_fit")] {
        let row = sheet.lines().find(|row| row.starts_with(&format!("s,kernel,{name},"))).unwrap();
        assert!(row.contains(&format!(",{},", kernel[key])), "{row}");
    }
    for format in ["text", "html"] {
        let report = project.text(&format!("analyze m.syra --format {format}"));
        assert!(["kernel FIT", "system crash FIT", "banked and system registers"].iter().all(|it| report.contains(it)));
    }

    // A protection that corrects takes its share of the kernel's figures too.
    project.edit("m.syra", "margin = 10% }", "margin = 10% }, protect L2 with perfect");
    project.write("m.syra", project.read("m.syra") + "\nprotection perfect { corrects = 100% }");
    let protected = &project.json("analyze m.syra")["systems"][0]["kernel"];
    let elsewhere = fit_of(faults, |it| it["system_crash"] == true && it["array"] != "L2");
    assert_close(number(&protected["system_crash_fit"]), elsewhere);
}

#[test]
fn replay_and_gdb_follow_a_fault_to_an_oops_and_to_a_signal() {
    let project = processes(1, "");
    let ends = |words: &'static str| move |story: &Value| story["ending"].as_str().unwrap().contains(words);
    let (fault, story) = find(&project, "m.syra --array RF --outcome crash", ends("an oops or a panic"));
    assert_eq!([&fault["system_crash"], &story["read"]["pc"]], [&true.into(), &fault["pc"]]);
    let (fault, _) = find(&project, "m.syra --array ITLB --outcome crash", ends("is killed by signal 11"));
    assert!(fault["system_crash"].is_null());
    let said = debug(&project, "m.syra", &fault, &["p/x $pc", "p total", "x/wx &total", "continue"]);
    for words in [&format!("$1 = {:#x}\n", number(&fault["pc"]) as u64), "<total>:", "received signal SIGSEGV"] {
        assert!(said.contains(words), "no `{words}` in:\n{said}");
    }
}

#[test]
fn an_exposure_outcomes_and_an_observation_point_hold_in_a_thread() {
    let source = r#"#include <pthread.h>
        #include <stdio.h>
        #include <unistd.h>
        static volatile unsigned table[512], copy[512], unused[512];
        __attribute__((noipa)) void safe_state(void) { for (;;) pause(); }
        __attribute__((noipa)) unsigned aside(void) {
            unsigned sum = 0;
            for (int i = 0; i < 512; i++) sum += unused[i];
            return sum;
        }
        __attribute__((noipa)) void step(void) {
            unsigned sum = 0;
            for (int i = 0; i < 512; i++) sum += table[i] - copy[i];
            if (sum) safe_state();
            aside();
        }
        static void *loop(void *none) {
            for (int round = 0; round < 30; round++) step();
            return none;
        }
        int main(void) {
            pthread_t thread;
            for (int i = 0; i < 512; i++) table[i] = copy[i] = unused[i] = i;
            pthread_create(&thread, NULL, loop, NULL), pthread_join(thread, NULL);
            puts("done");
        }"#;
    let project =
        booted(source, "exposure { from = step, after = 5, count = 20 }, outcomes { detected_at = [safe_state] }");
    let system = &project.json("analyze m.syra")["systems"][0];
    let exposed = number(&system["exposure"]["instructions"]);
    assert!((20.0 * 1024.0 * 3.0..20.0 * 1024.0 * 8.0).contains(&exposed), "{exposed}");
    let step = named(&system["functions"], "step");
    assert!(number(&step["undetected_fit"]) < 0.2 * number(&step["fit"]), "{step}");

    // Nothing uses what `aside` returns, so its table matters only once it is observed.
    let fit_aside = |system: &Value| named(&system["functions"], "aside")["fit"].as_f64().unwrap_or(0.0);
    let points =
        "observe main { on sdc { sdc = 100% }, on crash { crash = 100% } }, observe aside { on sdc { sdc = 100% } }";
    project.edit("m.syra", "margin = 10% }", &format!("margin = 10% }}, modes = [sdc, crash], {points}"));
    let added = fit_aside(&project.json("analyze m.syra")["systems"][0]) - fit_aside(system);
    assert!((0.25..1.0).contains(&(added / number(&step["fit"]))), "{added} beside {step}");
}

#[test]
fn symbols_name_the_kernels_functions() {
    let source = r#"#include <stdio.h>
        int main(void) {
            char line[200];
            for (FILE *list = fopen("/proc/kallsyms", "r"); fgets(line, sizeof line, list);) fputs(line, stdout);
        }"#;
    let lister = booted(source, "");
    let listed = lister.json("run m.syra --fast")["systems"][0]["run"]["stdout"].take();
    let renamed = listed.as_str().unwrap().lines().map(|line| format!("{}given_{}\r\n", &line[..11], &line[11..]));
    let project = booted("int main(void) { return 0; }", r#"kernel { symbols = "System.map" }"#);
    project.write("System.map", String::from_iter(renamed));
    let functions = &project.json("analyze m.syra")["systems"][0]["functions"];
    let names = Vec::from_iter(
        items(functions).iter().filter(|it| it["kernel"] == true).map(|it| it["name"].as_str().unwrap()),
    );
    assert!(
        names.len() > 20 && names.iter().all(|name| name.starts_with("given_") || name.starts_with('(')),
        "{names:?}"
    );

    project.write("System.map", "ffffffffffffffff B The real System.map is in another package\n");
    project.run("run m.syra").fails(1, &["names no function", "remove `symbols`"]);
    project.write("System.map", "c0300001 T _stext\nc0300103 T start\n");
    project.run("run m.syra").fails(1, &["another build of the kernel"]);
}
