//! A Verilog-A model with the files that it includes, so that a job's key covers them all.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::DeckError;
use super::deck::Reader;

const MOST_FILES: usize = 256;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VerilogA {
    pub(super) root: PathBuf,
    /// Each text, by its path from the one folder that holds them all.
    pub(super) files: BTreeMap<PathBuf, String>,
}

impl VerilogA {
    /// An included file that is not there is left to the compiler: it may be one of its own, or under a false `ifdef`.
    pub fn read(path: &Path, read: Reader<'_>) -> Result<Self, DeckError> {
        let root = normalised(path);
        let text = read(path).map_err(|reason| DeckError::Unreadable { path: path.into(), reason })?;
        let (mut unread, mut tried) = (vec![(root.clone(), text)], BTreeSet::from([root.clone()]));
        let mut files = BTreeMap::new();
        while let Some((file, text)) = unread.pop() {
            let code = without_comments(&text);
            let names = code
                .split("`include")
                .skip(1)
                .filter_map(|rest| rest.trim_start().strip_prefix('"')?.split('"').next());
            for included in
                names.map(|name| normalised(&file.with_file_name(name))).filter(|it| tried.insert(it.clone()))
            {
                unread.extend(read(&included).ok().map(|text| (included, text)));
                if files.len() + unread.len() >= MOST_FILES {
                    let reason = format!("it includes over {MOST_FILES} files");
                    return Err(DeckError::Refused {
                        path: path.into(),
                        line: 1,
                        reason,
                        fix: "name one model's own file",
                    });
                }
            }
            files.insert(file, text);
        }
        let holds_all = |folder: &&Path| files.keys().all(|file| file.starts_with(folder));
        let folder = root.ancestors().skip(1).find(holds_all).unwrap_or(Path::new(""));
        let within = |file: &Path| {
            let parts = file.strip_prefix(folder).unwrap_or(file).components();
            PathBuf::from_iter(parts.filter(|part| matches!(part, Component::Normal(_))))
        };
        Ok(Self { root: within(&root), files: files.iter().map(|(file, text)| (within(file), text.clone())).collect() })
    }

    /// The name under which netlists load it. Two models never share one.
    pub fn library_name(&self) -> String {
        let hash = blake3::hash(&serde_json::to_vec(self).unwrap_or_default());
        format!("model-{}.osdi", &hash.to_hex()[..16])
    }

    /// Its modules, and all the names that it uses, in lower case.
    pub(super) fn names(&self) -> (Vec<String>, BTreeSet<String>) {
        let code = String::from_iter(self.files.values().map(|text| without_comments(text).to_lowercase() + "\n"));
        let outside_strings = code.lines().flat_map(|line| line.split('"').step_by(2));
        let words = outside_strings.flat_map(|it| it.split(|it: char| !it.is_ascii_alphanumeric() && it != '_'));
        let words = Vec::from_iter(words.filter(|word| !word.is_empty()));
        let modules = words.windows(2).filter(|pair| pair[0] == "module").map(|pair| pair[1].to_owned()).collect();
        (modules, BTreeSet::from_iter(words).into_iter().map(str::to_owned).collect())
    }
}

fn normalised(path: &Path) -> PathBuf {
    let mut whole = PathBuf::new();
    for part in path.components() {
        if part == Component::ParentDir { _ = whole.pop() } else { whole.push(part) }
    }
    whole
}

fn without_comments(mut text: &str) -> String {
    let mut code = String::new();
    while let Some(at) = text.find(['/', '"']) {
        let (before, rest) = text.split_at(at);
        let past = |end: &str| rest[2..].find(end).map_or(rest.len(), |at| 2 + at + end.len());
        let (length, kept) = match rest.as_bytes() {
            [b'/', b'/', ..] => (past("\n"), "\n"),
            [b'/', b'*', ..] => (past("*/"), " "),
            [b'"', ..] => {
                let length = rest[1..].find(['"', '\n']).map_or(rest.len(), |at| at + 2);
                (length, &rest[..length])
            }
            _ => (1, "/"),
        };
        code.extend([before, kept]);
        text = &rest[length..];
    }
    code + text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn includes_are_gathered_from_wherever_they_lie() {
        let files = [
            (
                "/kit/va/top.va",
                "// module old\n`include \"disciplines.vams\"\n`include \"../a.h\" /* `include \"b.h\" */\nmodule Fin(d);",
            ),
            ("/kit/a.h", "`include \"va/top.va\"\nparameter real NFIN = 1; // \"\n$strobe(\"http://module x\");"),
            ("/kit/va/b.h", "unused"),
        ];
        let mut read = |path: &Path| Ok(files.iter().find(|it| Path::new(it.0) == path).ok_or("missing")?.1.to_owned());
        let model = VerilogA::read(Path::new(files[0].0), &mut read).unwrap();
        assert_eq!(Vec::from_iter(model.files.keys().map(|it| it.to_str().unwrap())), ["a.h", "va/top.va"]);
        let (modules, names) = model.names();
        assert!(modules == ["fin"] && names.contains("nfin") && !names.contains("old"));
    }
}
