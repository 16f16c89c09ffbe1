//! What a program finds under the kernel, and what is collected from it.

use std::os::unix::fs::symlink;
use std::process::Command;

use serde_json::Value;

use super::{booted, processes};
use crate::support::{Project, finish, items, number, repository};

/// For each job of this kind.
pub fn was_stored(report: &Value, kind: &str) -> Vec<bool> {
    items(&report["jobs"]).iter().filter(|job| job["kind"] == kind).map(|job| job["cached"] == true).collect()
}

fn compile(project: &Project, arguments: &str) {
    let mut command = Command::new("arm-linux-gnueabihf-gcc");
    finish(command.args(arguments.split(' ')).current_dir(project.path(""))).fails(0, &[]);
}

#[test]
fn a_dynamic_binary_prints_writes_and_exits_as_under_qemu() {
    let project = processes(31, "");
    compile(&project, "-O2 -pthread p.c -o app");
    project.write("in.txt", "a few words\n");
    project.edit("m.syra", r#"sources = ["p.c"], flags = ["-O2", "-pthread"]"#, r#"binary = "app""#);
    project.edit("m.syra", "extends linux {", r#"extends linux { args = ["in.txt"], inputs = ["in.txt"]"#);
    let mut qemu = Command::new("qemu-arm");
    let expected = finish(qemu.args(["-L", "/usr/arm-linux-gnueabihf", "app", "in.txt"]).current_dir(project.path("")));
    let run = &project.json("run m.syra --out results")["systems"][0]["run"];
    // qemu-user has no kernel's memory for the program to read, so that fault has another code.
    let comparable =
        |text: &str| text.lines().filter(|line| !line.starts_with("signal")).collect::<Vec<_>>().join("\n");
    assert_eq!(comparable(run["stdout"].as_str().unwrap()), comparable(&expected.stdout));
    assert_eq!([run["exit"].as_i64(), Some(expected.status.into())], [Some(3); 2]);
    assert_eq!(project.read("results/s/copy.txt"), project.read("copy.txt"));
    assert!((0.5..0.99).contains(&(number(&run["kernel_instructions"]) / number(&run["instructions"]))), "{run}");
}

#[test]
fn one_boot_serves_other_programs_and_caches_and_each_run_is_the_same() {
    let source = r#"#include <stdio.h>
        #include <sys/random.h>
        #include <time.h>
        #include <unistd.h>
        int main(void) {
            unsigned random;
            struct timespec now;
            getrandom(&random, sizeof random, 0), usleep(3000), clock_gettime(CLOCK_REALTIME, &now);
            printf("%u %ld %ld %d\n", random, now.tv_sec, now.tv_nsec, getpid());
        }"#;
    let [first, second] = [(); 2].map(|()| booted(source, ""));
    let report = first.json("run m.syra");
    assert_eq!(was_stored(&report, "boot"), [true]);
    assert_eq!(report["systems"], second.json("run m.syra --jobs 1")["systems"]);
    assert_eq!(report["systems"][0]["run"]["stdout"], first.json("run m.syra --fast")["systems"][0]["run"]["stdout"]);

    first.edit("m.syra", "cortex_a9 {", "cortex_a9 { clock = 400 MHz, cache L1D { size = 4 KiB }");
    first.edit("m.syra", "entries = 32", "entries = 8");
    let smaller = first.json("run m.syra");
    assert_eq!([was_stored(&smaller, "boot"), was_stored(&smaller, "run")], [[true], [false]]);
    let cycles = |report: &Value| number(&report["systems"][0]["run"]["cycles"]);
    assert_ne!(cycles(&smaller), cycles(&report));
}

#[test]
fn root_adds_files_links_and_programs_and_the_host_stays_out_of_reach() {
    let source = r#"#include <stdio.h>
        #include <stdlib.h>
        #include <unistd.h>
        int main(int count, char **arguments) {
            for (int index = 1; index < count; index++) {
                char line[80] = "missing\n";
                FILE *file = fopen(arguments[index], "r");
                if (file) fgets(line, sizeof line, file);
                fputs(line, stdout);
            }
            puts(getenv("MODE")), fflush(stdout);
            return execl("/usr/bin/helper", "helper", NULL);
        }"#;
    let project = booted(source, "");
    let secret = project.path("secret.txt").display().to_string();
    let arguments = format!(r#"["/etc/my app.conf", "etc/link", "etc/outside", "{secret}", "../secret.txt"]"#);
    let fields = format!(r#"args = {arguments}, env = ["MODE=test"], kernel {{ root = "rootfs" }}"#);
    project.write("m.syra", super::model(&fields));
    project.write("secret.txt", "secret\n");
    project.write("rootfs/etc/my app.conf", "gain = 3\n");
    symlink("my app.conf", project.path("rootfs/etc/link")).unwrap();
    symlink(&secret, project.path("rootfs/etc/outside")).unwrap();
    project.write("helper.c", "int puts(const char *);\nint main(void) { puts(\"helped\"); return 5; }");
    std::fs::create_dir_all(project.path("rootfs/usr/bin")).unwrap();
    compile(&project, "-static helper.c -o rootfs/usr/bin/helper");
    let run = &project.json("run m.syra")["systems"][0]["run"];
    assert_eq!(run["stdout"], "gain = 3\ngain = 3\nmissing\nmissing\nmissing\ntest\nhelped\n");
    assert_eq!(run["exit"], 5);

    project.write("rootfs/etc/my app.conf", "gain = 4\n");
    assert!(project.text("run m.syra").contains("gain = 4\n"));
}

#[test]
fn the_autopilots_threads_keep_their_periods() {
    let project = booted("", "");
    project.write("autopilot.syra", repository("models/autopilot.syra"));
    project.write("programs/autopilot.c", repository("models/programs/autopilot.c"));
    let run = &project.json("run autopilot.syra")["systems"][0]["run"];
    let printed = run["stdout"].as_str().unwrap();
    assert_eq!(printed.matches(": 0 overruns").count(), 4, "{printed}");
    assert_eq!(printed.lines().count(), 200 / 20 + 4);
}
