//! `fit_precision`: where the faults go, when they stop, and what an edit runs again.

use serde_json::Value;

use crate::support::{Project, items, named, number, repository};

/// The quickstart, with an L2 that causes most of the FIT, in a system `s` with these entries.
pub fn project(entries: &str) -> Project {
    let model = format!(
        "use \"quickstart.syra\"\nuse std.protections\nprotection ecc {{ corrects = 100% }}
         cell weak {{ ser = 100000 FIT/Mbit }}
         core hot extends small {{ cache L2 {{ cell = weak }} }}
         system s {{ core = hot, program = monitor, {entries} }}"
    );
    let project = Project::new(&[("m.syra", &model), ("quickstart.syra", &repository("models/quickstart.syra"))]);
    project.write("programs/quickstart.elf", include_bytes!("../../models/programs/quickstart.elf"));
    project
}

/// An entry's magic line and checksum.
const HEADER_BYTES: usize = 46;
const TENTH: &str = "campaign { fit_precision = 10% }";

fn analysed(project: &Project) -> Value {
    project.json("analyze m.syra")["systems"][0].take()
}

fn faults(system: &Value, array: &str) -> f64 {
    number(&named(&system["arrays"], array)["faults"])
}

fn all_faults(system: &Value) -> f64 {
    items(&system["arrays"]).iter().map(|array| number(&array["faults"])).sum()
}

/// How far the interval of a metric reaches, relative to it.
fn reach(system: &Value, metric: &str) -> f64 {
    let (value, interval) = (number(&system[metric]), &system[format!("{metric}_interval")]);
    (number(&interval[1]) - value).max(value - number(&interval[0])) / value
}

fn says(system: &Value, words: &str) -> bool {
    items(&system["approximations"]).iter().any(|note| note.as_str().unwrap().contains(words))
}

fn ran(output: &Value) -> Vec<&str> {
    items(&output["jobs"]).iter().filter(|job| job["cached"] == false).map(|it| it["kind"].as_str().unwrap()).collect()
}

pub fn stored_shards(project: &Project) -> usize {
    let buckets = std::fs::read_dir(project.path("store/v1")).into_iter().flatten();
    let files = buckets.flat_map(|bucket| std::fs::read_dir(bucket.unwrap().path()).unwrap());
    let entries = files.filter_map(|file| std::fs::read(file.ok()?.path()).ok());
    entries.filter(|entry| entry.get(HEADER_BYTES..).is_some_and(|it| it.starts_with(br#"[{"bit""#))).count()
}

#[test]
fn faults_go_where_the_fit_is_and_agree_with_a_large_campaign() {
    let project = project(TENTH);
    let output = project.json("analyze m.syra");
    let system = &output["systems"][0];
    assert_eq!((ran(&output), items(&output["jobs"]).len()), (vec!["campaign"], 1));
    assert!((0.07..=0.1).contains(&reach(system, "fit")) && system["confidence"] == 0.99, "{system}");
    assert!(faults(system, "SQ") == 50.0 && faults(system, "L2") > 100.0, "{}", system["arrays"]);
    assert!(says(system, "gets few faults") && !says(system, "short of"));

    project.edit("m.syra", "fit_precision = 10%", "precision = 10%");
    let large = analysed(&project);
    assert!(all_faults(&large) > 2.0 * all_faults(system));
    assert!((number(&large["fit"]) / number(&system["fit"]) - 1.0).abs() < 0.1);

    // Faults that happen to be stored are not used, and neither does the number of threads count.
    project.edit("m.syra", "precision = 10%", "fit_precision = 10%");
    assert_eq!(&analysed(&project), system);
    assert_eq!(&project.json("analyze m.syra --cache other --jobs 1")["systems"][0], system);
}

#[test]
fn an_edit_runs_only_the_faults_that_are_newly_needed() {
    let project = project(TENTH);
    let (bare, entries) = (analysed(&project), stored_shards(&project));
    project.edit("quickstart.syra", "1000 FIT/Mbit", "250 FIT/Mbit");
    project.edit("m.syra", "100000 FIT/Mbit", "25000 FIT/Mbit");
    assert_eq!((ran(&project.json("analyze m.syra")).len(), stored_shards(&project)), (0, entries));

    project.edit("m.syra", TENTH, &format!("{TENTH}, protect L2 with parity, protect L1D with parity"));
    let guarded = analysed(&project);
    assert!(reach(&guarded, "fit") <= 0.1 && reach(&guarded, "undetected_fit") <= 0.1, "{guarded}");
    let arrays = items(&guarded["arrays"]).iter().map(|array| array["name"].as_str().unwrap());
    let added: f64 = arrays.map(|array| (faults(&guarded, array) - faults(&bare, array)).max(0.0)).sum();
    assert!(added > 0.0 && (stored_shards(&project) - entries) as f64 == added / 50.0, "{added} faults");

    project.edit("m.syra", "L2 with parity", "L2 with ecc");
    assert_eq!(faults(&analysed(&project), "L2"), 50.0);
}

#[test]
fn it_goes_on_while_a_budget_is_undecided_and_says_if_the_cap_comes_first() {
    let project = project("campaign { fit_precision = 50% }, require fit < 1e9 FIT");
    let loose = analysed(&project);
    let top = number(&loose["fit_interval"][1]);
    project.edit("m.syra", "1e9", &(0.95 * top).to_string());
    let decided = analysed(&project);
    assert!(decided["requirements"][0]["met"] == true && all_faults(&decided) > all_faults(&loose), "{decided}");

    project.write("n.syra", project.read("m.syra").replace("fit_precision = 50%", "fit_precision = 6%"));
    let truth = number(&project.json("analyze n.syra")["systems"][0]["fit"]);
    project.edit("m.syra", &(0.95 * top).to_string(), &truth.to_string());
    let finished = project.run("analyze m.syra --format json");
    finished.fails(3, &["is not met"]);
    let open = &serde_json::from_str::<Value>(&finished.stdout).unwrap()["systems"][0];
    assert!(says(open, "undecided") && named(&open["arrays"], "L2")["capped"] == true, "{open}");
    assert_eq!(faults(open, "L2"), 800.0);
}

#[test]
fn a_precision_that_is_out_of_reach_stands_in_the_result() {
    let vague = project(&format!("{TENTH}, protect L2 with vague"));
    vague.edit("m.syra", "protection ecc { corrects = 100% }", "protection vague { corrects = 50% +- 40% }");
    let system = analysed(&vague);
    assert!(says(&system, "short of the `fit_precision` of 10%") && says(&system, "more faults cannot narrow"));
    assert!(all_faults(&system) < 3000.0, "faults were spent on a margin");
}

#[test]
fn it_holds_together_with_a_margin() {
    let system = analysed(&project("campaign { fit_precision = 10%, margin = 2% }"));
    let reach_of = |array: &Value| {
        let (avf, interval) = (number(&array["avf"]), &array["interval"]);
        (number(&interval[1]) - avf).max(avf - number(&interval[0]))
    };
    assert!(reach(&system, "fit") <= 0.1 && items(&system["arrays"]).iter().all(|array| reach_of(array) <= 0.02));
}

#[test]
fn workloads_share_the_faults_by_their_weights() {
    let project = project(TENTH);
    let program = "program mixed extends monitor {
        workload often { weight = 9 }, workload rarely { args = [\"x\"] }, workload again { weight = 3 }
    }\nsystem s {";
    project.edit("m.syra", "system s {", program);
    project.edit("m.syra", "program = monitor", "program = mixed");
    assert!(reach(&analysed(&project), "fit") <= 0.1);
    let listed = project.json("faults m.syra --array L2")["systems"][0]["faults"].take();
    let count = |workload: &str| items(&listed).iter().filter(|fault| fault["workload"] == workload).count();
    assert!(count("often") > 2 * count("rarely") && count("again") == count("often"), "{}", count("often"));
}
