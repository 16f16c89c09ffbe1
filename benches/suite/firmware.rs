//! One simulated second of a controller that sleeps most of the time.

use crate::timing::{Folder, best_in_turns, number};

pub fn run() {
    let folder = Folder::with_models();
    for (name, core, program) in [("plain", "board", "drive"), ("hardened", "guarded_board", "hardened_drive")] {
        let model = format!(
            "use \"drive.syra\"
             program second extends {program} {{ stop {{ time = 1 s }} }}
             system bench {{ core = {core}, program = second, campaign {{ margin = 3% }} }}"
        );
        let [cost] = best_in_turns(3, [&|| folder.syra("analyze --system bench", &model)]);
        let run = &cost.json()["systems"][0]["run"];
        println!(
            "{name}: {:.1} million instructions, awake {:.0}%: {:.1} s, {:.1} CPU s, {:.0} MiB",
            number(&run["instructions"]) / 1e6,
            100.0 * (1.0 - number(&run["chip"]["asleep"])),
            cost.seconds,
            cost.cpu_seconds,
            cost.peak_mib
        );
    }
}
