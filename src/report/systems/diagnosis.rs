//! The reports of `syra diagnose`.

use serde_json::{Value, json};

use crate::analysis::{Consequences, Diagnosis, Ranked};
use crate::report::number::{count, figure, percent};
use crate::report::{Grid, Passage, Report, Sheet};

/// The text shows this many of each ranking; JSON and CSV have them all.
const SHOWN: usize = 10;

pub struct Diagnoses<'a>(pub &'a [Diagnosis]);
pub struct Forecasts<'a>(pub &'a [Consequences]);

fn ranking(title: &str, entries: &[Ranked], fit: Option<f64>) -> Passage {
    let row = |name: String, probability: f64, prior: Option<f64>| {
        let [fit, prior] =
            [fit.map(|fit| figure(fit * probability)), prior.map(percent)].map(Option::unwrap_or_default);
        vec![name, percent(probability), fit, prior]
    };
    let mut rows: Vec<_> =
        entries.iter().take(SHOWN).map(|it| row(it.name.clone(), it.probability, it.prior)).collect();
    if let Some(rest @ [_, ..]) = entries.get(SHOWN..) {
        rows.push(row(
            format!("({} more)", count(rest.len() as u64)),
            rest.iter().map(|it| it.probability).sum(),
            None,
        ));
    }
    Grid::new(&[title, ">probability", ">FIT", ">without evidence"], rows).into()
}

fn rows(system: &str, lists: &[(&str, &[Ranked])]) -> Vec<Value> {
    let row = |kind: &str, it: &Ranked| json!({ "system": system, "kind": kind, "name": it.name, "probability": it.probability, "prior": it.prior });
    lists.iter().flat_map(|(kind, list)| list.iter().map(move |it| row(kind, it))).collect()
}

impl Diagnosis {
    fn rankings(&self) -> [(&str, &[Ranked]); 4] {
        [("array", &self.arrays), ("function", &self.functions), ("fault", &self.faults), ("mode", &self.modes)]
    }
}

impl Report for Diagnoses<'_> {
    fn passages(&self) -> Vec<Passage> {
        let system = |it: &Diagnosis| {
            let clues = it.given.iter().map(|(clue, names)| {
                let joint = if *clue >= crate::analysis::Clue::Wrong { " and " } else { " or " };
                format!("{} = {}", format!("{clue:?}").to_lowercase(), names.join(joint))
            });
            let how_often = format!("{} of upsets, or {} FIT", percent(it.probability), figure(it.fit));
            let paths = it.paths.iter().take(SHOWN).map(|path| {
                vec![format!("{} -> {} as {}", path.array, path.function, path.fault), percent(path.probability)]
            });
            let mut passages = vec![Passage::Heading(format!("system {}", it.name))];
            passages.push(Passage::facts([("given", Vec::from_iter(clues).join("; ")), ("true of", how_often)]));
            passages.extend(it.rankings().map(|(title, list)| ranking(title, list, Some(it.fit))));
            passages.extend([
                Grid::new(&["likeliest paths", ">probability"], paths).into(),
                Passage::Notes(it.notes.clone()),
            ]);
            passages
        };
        self.0.iter().flat_map(system).collect()
    }

    fn json(&self) -> Value {
        json!({ "systems": self.0 })
    }

    fn sheet(&self) -> Sheet {
        Sheet::new("system kind name probability prior", self.0.iter().flat_map(|it| rows(&it.name, &it.rankings())))
    }
}

impl Report for Forecasts<'_> {
    fn passages(&self) -> Vec<Passage> {
        let system = |it: &Consequences| {
            let heading =
                Passage::Heading(format!("system {}: if {} fails, so that {}", it.name, it.fails, it.meaning));
            let lists = [("outcome", &it.modes), ("lands in", &it.functions), ("wrong results at", &it.points)];
            let tables = lists.map(|(title, list)| ranking(title, list, None));
            [heading].into_iter().chain(tables).chain([Passage::Notes(it.notes.clone())])
        };
        self.0.iter().flat_map(system).collect()
    }

    fn json(&self) -> Value {
        json!({ "systems": self.0 })
    }

    fn sheet(&self) -> Sheet {
        let system = |it: &Consequences| {
            rows(&it.name, &[("mode", &it.modes), ("function", &it.functions), ("point", &it.points)])
        };
        Sheet::new("system kind name probability", self.0.iter().flat_map(system))
    }
}
