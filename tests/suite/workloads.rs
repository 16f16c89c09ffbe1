//! A program with weighted workloads, against the same workloads run as systems of their own.

use serde_json::Value;

use crate::jobs;
use crate::support::{Project, assert_close, items, named, number};

/// With an argument it prints its sum, and without one that sum goes to waste.
const SOURCE: &str = "#include <unistd.h>
unsigned char data[600];
__attribute__((noinline)) unsigned sum(int rounds) {
    unsigned total = 0;
    while (rounds--) for (int i = 0; i < 600; i++) total = total * 31 + ((volatile unsigned char *)data)[i];
    return total;
}
__attribute__((noinline)) unsigned twice(void) { return sum(1) + sum(2); }
int main(int count, char **words) {
    unsigned total = count > 1 ? twice() : sum(1);
    return write(1, &total, count > 1 ? 4 : 0) < 0;
}";

fn project(campaign: &str) -> Project {
    let model = jobs::MODEL.replace("margin = 10%", campaign).replace("\"-O1\"", "\"-O1\", \"-g\"")
        + "program loud extends p { args = [\"x\"] }
           program both extends p { workload quiet { weight = 3 }, workload loud { args = [\"x\"] } }
           system loud extends s { program = loud }
           system both extends s { program = both, candidate twice { with = [mostly] } }";
    let project = jobs::project();
    project.write("m.syra", model);
    project.write("src/sum.c", SOURCE);
    project
}

#[track_caller]
fn assert_mixed(found: &Value, figure: impl Fn(&Value) -> &Value) {
    let [quiet, loud, both] =
        ["s", "loud", "both"].map(|name| figure(named(&found["systems"], name)).as_f64().unwrap_or(0.0));
    assert!(quiet != loud);
    assert_close(both, 0.75 * quiet + 0.25 * loud);
}

#[test]
fn every_method_gives_the_weighted_mean_of_the_workloads() {
    let others = ["method = trace_network", "method = variables", "method = cache_emulator"];
    for method in ["software = replay", "software = mutants"].into_iter().chain(others) {
        let found = project(&format!("margin = 10%, {method}")).json("analyze m.syra");
        assert_mixed(&found, |system| &system["fit"]);
        assert_mixed(&found, |system| &named(&system["modes"], "sdc")["fit"]);
        assert_mixed(&found, |system| &named(&system["arrays"], "L1D")["avf"]);
        assert_mixed(&found, |system| &named(&system["functions"], "sum")["fit"]);
        let both = named(&found["systems"], "both");
        assert_close(
            number(&named(&both["workloads"], "loud")["fit"]),
            number(&named(&found["systems"], "loud")["fit"]),
        );
        assert!(
            number(&both["fit_interval"][0]) < number(&both["fit"])
                && number(&both["fit"]) < number(&both["fit_interval"][1])
        );
    }
}

#[test]
fn every_command_takes_all_the_workloads() {
    let project = project("margin = 10%");
    let found = project.json("validate m.syra");
    assert_mixed(&found, |system| &named(&system["arrays"], "L1D")["injected"]["avf"]);
    let line =
        |system: &'_ Value| items(&system["lines"]).iter().find(|it| it["line"] == 5).map(|it| number(&it["fit"]));
    let [quiet, loud, both] = ["s", "loud", "both"].map(|name| named(&found["systems"], name));
    assert_close(line(both).unwrap(), 0.75 * line(quiet).unwrap() + 0.25 * line(loud).unwrap());
    let runs_per_second = 0.75 / number(&quiet["run"]["seconds"]) + 0.25 / number(&loud["run"]["seconds"]);
    assert_close(number(&both["epf"]), number(&both["mttf_hours"]) * 3600.0 * runs_per_second);
    assert!(items(&both["arrays"]).iter().all(|array| array["injected"]["agrees"] == true));

    let runs = project.json("run m.syra --system both");
    assert_eq!(named(&runs["systems"], "both.loud")["run"]["cycles"], loud["run"]["cycles"]);
    let causes = project.json("diagnose m.syra --system both");
    assert_close(number(&causes["systems"][0]["fit"]), number(&both["fit"]));
    let sampled = project.json("analyze m.syra --system both --samples 500");
    let mean = number(&named(&sampled["systems"][0]["uncertainty"]["metrics"], "fit")["mean"]);
    assert!(number(&both["fit_interval"][0]) < mean && mean < number(&both["fit_interval"][1]));
    assert_close(
        number(&project.json("explore m.syra --system both")["systems"][0]["front"][0]["value"]),
        number(&both["fit"]),
    );

    project.text("emit m.syra --system both --out out");
    assert!(project.read("out/both/loud/job.json").contains("\"x\""));
    assert_close(number(&project.json("analyze out/both.frozen.syra")["systems"][0]["fit"]), number(&both["fit"]));
    let compared = project.json("compare m.syra");
    for method in ["injection", "replay", "trace_network"] {
        assert_mixed(&compared, |system| &named(&named(&system["methods"], method)["arrays"], "RF")["avf"]);
    }
}
