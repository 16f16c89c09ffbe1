//! Every method beside plain injection, on the reference core, for the table in `docs/accuracy.md`.

use serde_json::Value;

use crate::timing::{Folder, number};

pub const WORKLOADS: [&str; 6] = ["sort", "crc", "fft", "aes", "motor", "matmul"];

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

pub fn run() {
    let (folder, mut gaps, mut worst) = (Folder::with_models(), Vec::<Vec<f64>>::new(), 0.0_f64);
    for workload in WORKLOADS {
        let model = format!(
            "use \"reference.syra\"
             program measured {{ sources = [\"programs/{workload}.c\"], flags = [\"-O2\"] }}
             system bench {{ core = reference, program = measured, campaign {{ margin = 2% }} }}"
        );
        let report = folder.syra("compare --system bench", &model).json();
        let mut methods = list(&report["systems"][0]["methods"]).to_vec();
        let declared = model.replace("margin = 2%", "margin = 2%, geometry = declared");
        let report = folder.again("compare --system bench", &declared).json();
        let emulators = list(&report["systems"][0]["methods"]).iter().filter(|it| it["name"] == "cache_emulator");
        methods.extend(emulators.cloned().map(|mut emulator| {
            emulator["name"] = "declared geometry".into();
            emulator
        }));
        if gaps.is_empty() {
            gaps.resize(methods.len() - 1, Vec::new());
            println!("| workload | array | {} |", cells(methods.iter().map(|it| it["name"].as_str().unwrap().into())));
        }
        for injected in list(&methods[0]["arrays"]) {
            let found =
                |method: &'_ Value| list(&method["arrays"]).iter().find(|it| it["name"] == injected["name"]).cloned();
            let row = Vec::from_iter(methods[1..].iter().map(|method| Some(100.0 * number(&found(method)?["gap"]))));
            gaps.iter_mut().zip(&row).for_each(|(all, gap)| all.extend(gap.map(f64::abs)));
            let row = cells(row.iter().map(|gap| gap.map_or(String::new(), |gap| format!("{gap:+.1}"))));
            println!(
                "| {workload} | {} | {:.1} | {row} |",
                injected["name"].as_str().unwrap(),
                100.0 * number(&injected["avf"])
            );
            worst = worst.max(standard_errors(&found(&methods[1]).unwrap(), injected));
        }
        println!(
            "| {workload} | seconds | {} |",
            cells(methods.iter().map(|it| format!("{:.1}", number(&it["seconds"]))))
        );
        let settled = methods.iter().flat_map(|it| list(&it["arrays"])).filter_map(|it| it["settled"].as_f64());
        eprintln!("{workload}, settled with no run: {}", cells(settled.map(|share| format!("{:.0}%", 100.0 * share))));
    }
    let means = gaps.iter().map(|gaps| format!("{:.2}", gaps.iter().sum::<f64>() / gaps.len() as f64));
    println!("| all | mean gap | | {} |\nreplay's largest gap is {worst:.1} standard errors", cells(means));
}

fn cells(texts: impl Iterator<Item = String>) -> String {
    Vec::from_iter(texts).join(" | ")
}

/// The gap between two estimates, in its standard errors. Intervals are at 99%.
fn standard_errors(replay: &Value, injected: &Value) -> f64 {
    let avf = number(&replay["avf"]);
    let own_error = (number(&replay["interval"][1]) - avf) / 2.576;
    number(&replay["gap"]).abs() / (avf * (1.0 - avf) / number(&injected["faults"]) + own_error.powi(2)).sqrt()
}
