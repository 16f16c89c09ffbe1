//! What `fit_precision` costs, and how often its intervals hold the true FIT.

use serde_json::Value;

use crate::timing::{Cost, Folder, best_in_turns, number};

const PROGRAMS: [(&str, &str); 8] = [
    ("programs/crc.c", "-DFRAMES=60"),
    ("programs/motor.c", "-O2"),
    ("programs/fft.c", "-DBLOCKS=20"),
    ("reference/sort.c", "-DCOUNT=15000"),
    ("programs/matmul.c", "-DSTATES=70"),
    ("programs/aes.c", "-DBLOCKS=2120"),
    ("programs/sort.c", "-DREADINGS=60000"),
    ("reference/matmul.c", "-DN=250"),
];

fn faults(cost: &Cost) -> f64 {
    cost.json()["systems"][0]["arrays"].as_array().unwrap().iter().map(|it| number(&it["faults"])).sum()
}

/// Beside the default campaign of the build that `SYRA_RELEASE` names, or else of this one.
pub fn cost() {
    let release = std::env::var("SYRA_RELEASE").unwrap_or(env!("CARGO_BIN_EXE_syra").into());
    let (folder, mut logarithms) = (Folder::with_models(), 0.0);
    let model = |campaign: &str| {
        format!(
            "use std.cores
             program built {{ binary = \"program\" }}
             system bench {{ core = cortex_a9, program = built, campaign {{ {campaign} }} }}"
        )
    };
    for (source, size) in PROGRAMS {
        folder.compile("arm-linux-gnueabihf", source, &[size]);
        let ours = || folder.syra("analyze", &model("fit_precision = 10%"));
        let [ours, default] = best_in_turns(2, [&ours, &|| folder.other_syra(&release, "analyze", &model(""))]);
        logarithms += (default.cpu_seconds / ours.cpu_seconds).ln();
        println!(
            "{source}, {:.1} M instructions: {} faults in {:.2} CPU s, against {} in {:.2}",
            number(&ours.json()["systems"][0]["run"]["instructions"]) / 1e6,
            faults(&ours),
            ours.cpu_seconds,
            faults(&default),
            default.cpu_seconds
        );
    }
    println!("the default campaign costs {:.1} times as much", (logarithms / PROGRAMS.len() as f64).exp());
}

/// On the quickstart, with an L2 that causes half of its FIT.
pub fn coverage() {
    const SEEDS: usize = 100;
    let folder = Folder::with_models();
    let analysed = |systems: &str| {
        let start = "use \"quickstart.syra\"
                     cell weak { ser = 100000 FIT/Mbit }
                     core hot extends small { cache L2 { cell = weak } }\n";
        folder.again("analyze", &format!("{start}{systems}")).json()["systems"].take()
    };
    let system = |seed: usize, campaign: &str| {
        format!("system s{seed} {{ core = hot, program = monitor, campaign {{ seed = {seed}, {campaign} }} }}\n")
    };
    let truth = number(&analysed(&system(0, "fit_precision = 1.5%"))[0]["fit"]);
    let all =
        analysed(&String::from_iter((1..=SEEDS).map(|seed| system(seed, "fit_precision = 10%, confidence = 80%"))));
    let holds = |it: &&Value| (number(&it["fit_interval"][0])..number(&it["fit_interval"][1])).contains(&truth);
    let (all, covered) = (all.as_array().unwrap(), all.as_array().unwrap().iter().filter(holds).count());
    let mean = all.iter().map(|it| number(&it["fit"])).sum::<f64>() / SEEDS as f64;
    println!("{covered} of {SEEDS} intervals at 80% hold the FIT of {truth:.1}; the estimates' mean is {mean:.1}");
}
