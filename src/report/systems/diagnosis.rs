//! The reports of `syra diagnose`.

use serde_json::{Value, json};

use crate::analysis::{Consequences, Diagnosis, Ranked};
use crate::report::number::{count, figure, percent};
use crate::report::{Grid, Passage, SystemReport};

/// The text shows this many of each ranking; JSON and CSV have them all.
const SHOWN: usize = 10;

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

impl SystemReport for Diagnosis {
    const COLUMNS: &str = "system kind name probability prior";

    fn passages(&self) -> Vec<Passage> {
        let clues = self.given.iter().map(|(clue, names)| {
            let joint = if *clue >= crate::analysis::Clue::Wrong { " and " } else { " or " };
            format!("{} = {}", format!("{clue:?}").to_lowercase(), names.join(joint))
        });
        let how_often = format!("{} of upsets, or {} FIT", percent(self.probability), figure(self.fit));
        let paths = self.paths.iter().take(SHOWN);
        let paths =
            paths.map(|it| vec![format!("{} -> {} as {}", it.array, it.function, it.fault), percent(it.probability)]);
        let mut passages = vec![Passage::Heading(format!("system {}", self.name))];
        passages.push(Passage::facts([("given", Vec::from_iter(clues).join("; ")), ("true of", how_often)]));
        passages.extend(self.rankings().map(|(title, list)| ranking(title, list, Some(self.fit))));
        passages.push(Grid::new(&["likeliest paths", ">probability"], paths).into());
        passages.push(Passage::Notes(self.notes.clone()));
        passages
    }

    fn rows(&self) -> Vec<Value> {
        rows(&self.name, &self.rankings())
    }
}

impl SystemReport for Consequences {
    const COLUMNS: &str = "system kind name probability";

    fn passages(&self) -> Vec<Passage> {
        let heading = format!("system {}: if {} fails, so that {}", self.name, self.fails, self.meaning);
        let lists = [("outcome", &self.modes), ("lands in", &self.functions), ("wrong results at", &self.points)];
        let tables = lists.map(|(title, list)| ranking(title, list, None));
        [Passage::Heading(heading)].into_iter().chain(tables).chain([Passage::Notes(self.notes.clone())]).collect()
    }

    fn rows(&self) -> Vec<Value> {
        rows(&self.name, &[("mode", &self.modes), ("function", &self.functions), ("point", &self.points)])
    }
}
