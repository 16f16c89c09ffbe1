//! What the results were made from, for people.

use super::number::{figure, stated};
use super::{Grid, Passage};
use crate::model::{Exposure, Outcomes, Tolerance};
use crate::radiation::Source;
use crate::session::{Assumptions, HashedFile, Provenance, UsedCell};

/// What each entry is about, and its value. With a `system`, only that system's.
fn entries(provenance: &Provenance, system: Option<&str>) -> Vec<(String, String)> {
    let hashed = |what: &str, it: &HashedFile| (format!("{what} {}", it.file), format!("SHA-256 {}", it.sha256));
    let systems = Vec::from_iter(provenance.systems.iter().filter(|it| system.is_none_or(|name| name == it.name)));
    let mut entries = vec![("release".to_owned(), format!("syra {}", provenance.release))];
    entries.extend(provenance.models.iter().map(|model| hashed("model", model)));
    let of_another = |name: &String| {
        provenance.systems.iter().any(|it| it.program == *name) && systems.iter().all(|it| it.program != *name)
    };
    for program in provenance.programs.iter().filter(|program| !of_another(&program.name)) {
        let what = if program.form == "ir" { "IR of" } else { "program" };
        entries.push((format!("{what} {}", program.name), format!("SHA-256 {}", program.sha256)));
        entries.extend(program.compiler.clone().map(|compiler| ("its compiler".into(), compiler)));
        let lists =
            [("its flags", &program.flags), ("its arguments", &program.args), ("its environment", &program.env)];
        entries.extend(
            lists.into_iter().filter(|it| !it.1.is_empty()).map(|(what, words)| (what.into(), words.join(" "))),
        );
        entries.extend(program.inputs.iter().map(|input| hashed("its input", input)));
    }
    for it in systems {
        let confidence = stated(100.0 * it.confidence);
        entries.push((
            format!("system {}", it.name),
            format!("{}, seed {}, {confidence}% confidence", it.method, it.seed),
        ));
        entries.extend(it.cells.iter().map(|cell| (format!("its cell {}", cell.name), rates(cell))));
        let place = it.environment.as_ref().map(|name| format!(", in {name}")).unwrap_or_default();
        let flux = match it.radiation_files.is_empty() {
            true => format!("{} times that of New York at sea level{place}", figure(it.relative_flux)),
            false => format!("that of its spectra{place}"),
        };
        let thermal = it.thermal_flux.map(|flux| format!("; {} thermal neutrons per cm² and hour", stated(flux)));
        entries.push(("its flux".into(), flux + &thermal.unwrap_or_default()));
        entries.extend(it.radiation_files.iter().map(|file| hashed("its table", file)));
        if provenance.programs.iter().any(|program| program.name == it.program) {
            entries.push(("its exposure".into(), it.exposure.as_ref().map_or("the whole run".into(), exposure)));
            entries.push(("its outcomes".into(), outcomes(it)));
        }
    }
    entries
}

fn rates(cell: &UsedCell) -> String {
    let neutrons = cell.ser.map(|ser| format!("{} FIT/Mbit, {}", figure(ser * 1e6), cell.source));
    let others = cell.by_source.iter().filter(|(source, _)| *source != Source::Neutrons);
    let others = others.map(|(source, rate)| format!("{} FIT/Mbit from {}", figure(rate * 1e6), source.noun()));
    Vec::from_iter(neutrons.into_iter().chain(others)).join("; ")
}

fn exposure(Exposure { from, after, count, until, start, time }: &Exposure) -> String {
    let seconds = |nanoseconds: u64| format!("{} s", nanoseconds as f64 / 1e9);
    let first = from.as_ref().map(|from| format!("arrival {} at {from}", after + 1)).or(start.map(seconds));
    let last = count.map(|count| format!("arrival {}", after + 1 + count)).or(until.clone());
    let last = last.or(time.map(|time| seconds(start.unwrap_or(0) + time)));
    format!("from {} to {}", first.as_deref().unwrap_or("the start"), last.as_deref().unwrap_or("the end"))
}

fn outcomes(system: &Assumptions) -> String {
    let Outcomes { stderr, ignore, sdc_exit, detected_exit, detected_at, detects_reset, detects_lock_up } =
        &system.outcomes;
    let endings = [(*detects_reset, "a reset request"), (*detects_lock_up, "a lock-up")];
    let statuses = |list: &[u8]| Vec::from_iter(list.iter().map(u8::to_string)).join(", ");
    let lists = [
        ("ignores lines that match", ignore.join(", ")),
        ("sdc on exit status", statuses(sdc_exit)),
        ("detected on exit status", statuses(detected_exit)),
        ("detected at", detected_at.join(", ")),
        ("detected on", Vec::from_iter(endings.iter().filter(|it| it.0).map(|it| it.1)).join(", ")),
    ];
    let compared = if *stderr { "output and standard error" } else { "output" };
    let how = if system.tolerance == Tolerance::default() { "exactly" } else { "within a tolerance" };
    let given = lists.into_iter().filter(|(_, list)| !list.is_empty()).map(|(what, list)| format!("; {what} {list}"));
    format!("compares {compared} {how}{}", String::from_iter(given))
}

pub fn passages(provenance: &Provenance) -> Vec<Passage> {
    let rows = entries(provenance, None).into_iter().map(|(what, value)| vec![what, value]);
    vec![Passage::Heading("provenance".into()), Grid::new(&["what", "was"], rows).into()]
}

pub fn line(provenance: &Provenance, system: &str) -> String {
    Vec::from_iter(entries(provenance, Some(system)).iter().map(|(what, value)| format!("{what}: {value}"))).join("; ")
}
