//! Programs under Debian's kernel, which `scripts/test.sh` fetches.

use serde_json::Value;

use crate::accuracy::WORKLOADS;
use crate::timing::{Folder, best_in_turns, number};

const ARM: &str = "arm-linux-gnueabihf";
const KERNEL: &str = "kernel { image = \"vmlinuz\" }";
const TLBS: &str = "tlb DTLB { holds = data, entries = 32 }, tlb ITLB { holds = instructions, entries = 32 }";

fn with_kernel() -> Folder {
    let folder = Folder::with_models();
    folder.time("cp", &[concat!(env!("CARGO_MANIFEST_DIR"), "/target/kernel/vmlinuz"), "."]);
    folder
}

fn model(core: &str, arrays: &str, program: &str, campaign: &str) -> String {
    format!(
        "use std.cores
         use \"reference.syra\"
         core soc extends {core} {{ {arrays} }}
         program built {{ binary = \"program\", {program} }}
         system bench {{ core = soc, program = built, campaign {{ {campaign} }} }}"
    )
}

pub fn speed() {
    let (folder, linux) = (with_kernel(), model("cortex_a9", "", KERNEL, ""));
    std::fs::write(folder.path().join("empty.c"), "int main(void) { return 0; }").unwrap();
    folder.compile(ARM, "empty.c", &[]);
    // With nothing to run, the kernel panics where it would start its first process, and qemu ends.
    let qemu = "-M virt,highmem=off -cpu cortex-a15 -m 256 -nic none -display none -serial null -no-reboot \
                -kernel vmlinuz -append panic=-1";
    let qemu = || folder.time("qemu-system-arm", &Vec::from_iter(qemu.split_whitespace()));
    let [theirs, first] = best_in_turns(3, [&qemu, &|| folder.syra("run --system bench", &linux)]);
    let (theirs, ours) = (theirs.seconds, first.seconds);
    println!(
        "first boot and run: {ours:.2} s and {:.0} MiB, {:.2} times qemu's {theirs:.2} s",
        first.peak_mib,
        ours / theirs
    );
    folder.time("cp", &["-r", "store", "booted"]);
    let from_boot = |command: &str, model: &str| {
        std::fs::remove_dir_all(folder.path().join("store")).unwrap();
        folder.time("cp", &["-r", "booted", "store"]);
        folder.again(command, model)
    };
    folder.compile(ARM, "programs/aes.c", &["-DBLOCKS=1"]);
    let [stored] = best_in_turns(3, [&|| from_boot("run --system bench", &linux)]);
    println!("another program on the stored boot: {:.2} s", stored.seconds);

    folder.compile(ARM, "programs/aes.c", &["-DBLOCKS=2120"]);
    for campaign in ["margin = 3%", ""] {
        let analyze =
            |arrays, program| from_boot("analyze --system bench", &model("cortex_a9", arrays, program, campaign));
        let costs = best_in_turns(3, [&|| analyze("", ""), &|| analyze("", KERNEL), &|| analyze(TLBS, KERNEL)]);
        for (name, cost) in ["no kernel", "a kernel", "a kernel and TLBs"].into_iter().zip(&costs) {
            let ratio = cost.seconds / costs[0].seconds;
            println!(
                "campaign {{ {campaign} }}, {name}: {:.2} s ({ratio:.2} times), {:.0} MiB",
                cost.seconds, cost.peak_mib
            );
        }
    }
}

fn fit_of(system: &Value, mode: &str) -> String {
    let mode = system["modes"].as_array().unwrap().iter().find(|it| it["name"] == mode).unwrap();
    let [low, high] = [0, 1].map(|end| number(&mode["fit_interval"][end]));
    format!("{:.1} ± {:.1}", number(&mode["fit"]), (high - low) / 2.0)
}

/// For the table in `docs/accuracy.md`.
pub fn side_by_side() {
    let folder = with_kernel();
    for (title, exposure) in [("the whole run", ""), ("from main to exit", "exposure { from = main, until = exit }")] {
        println!(
            "{title}\n| workload | kernel's instructions | sdc, none | sdc, Linux | crash, none | crash, Linux | system crash |"
        );
        for workload in WORKLOADS {
            folder.compile(ARM, &format!("programs/{workload}.c"), &[]);
            let [none, linux] = ["", KERNEL].map(|kernel| {
                let model = model("reference", "", &format!("{exposure}\n{kernel}"), "margin = 1%");
                folder.again("analyze --system bench", &model).json()["systems"][0].take()
            });
            let share = 100.0 * number(&linux["kernel"]["instructions"]) / number(&linux["run"]["instructions"]);
            let modes = ["sdc", "crash"].map(|mode| [&none, &linux].map(|system| fit_of(system, mode)).join(" | "));
            println!(
                "| {workload} | {share:.0}% | {} | {:.1} |",
                modes.join(" | "),
                number(&linux["kernel"]["system_crash_fit"])
            );
        }
    }
}
