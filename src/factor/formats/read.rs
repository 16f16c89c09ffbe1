//! Reads a network in whichever encoding and format it has.

use std::io::Read;
use std::path::Path;

use super::bif::SLACK;
use super::{FormatError, MOST_BYTES, MOST_ENTRIES, bif, tokens, uai};
use crate::factor::Graph;

/// The text of a file, which may be compressed with gzip, and in UTF-8, UTF-16 or Windows-1252. The last is only a
/// guess, so it comes with a warning.
pub fn read_text(path: &Path) -> Result<(String, Option<String>), FormatError> {
    let refuse = |cause: String, fix: &str| FormatError { line: None, cause, fix: fix.into() };
    let read = |source: &mut dyn Read, fix: &str| {
        let mut bytes = Vec::new();
        source
            .take(MOST_BYTES + 1)
            .read_to_end(&mut bytes)
            .map_err(|error| refuse(format!("cannot read it: {error}"), fix))?;
        match bytes.len() as u64 > MOST_BYTES {
            true => {
                Err(refuse(format!("it is larger than the limit of {} MiB", MOST_BYTES >> 20), "use a smaller network"))
            }
            false => Ok(bytes),
        }
    };
    let mut file =
        std::fs::File::open(path).map_err(|error| refuse(format!("cannot read it: {error}"), "check the path"))?;
    let mut bytes = read(&mut file, "check the path")?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        bytes = read(&mut flate2::read::MultiGzDecoder::new(&bytes[..]), "the gzip file is damaged; fetch it again")?;
    }
    let encoding = match bytes[..] {
        [0, 1..=127, ..] => encoding_rs::UTF_16BE,
        [1..=127, 0, ..] => encoding_rs::UTF_16LE,
        _ if std::str::from_utf8(&bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    let (text, used, _) = encoding.decode(&bytes);
    let guess = (used == encoding_rs::WINDOWS_1252).then(|| {
        format!(
            "`{}` is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8.",
            path.display()
        )
    });
    Ok((text.into_owned(), guess))
}

/// Reads BIF or UAI, whichever the text is.
pub fn read_network(text: &str) -> Result<Graph, FormatError> {
    let mut tokens = tokens::Tokens::new(text);
    let graph = match tokens.peek().map(|token| token.text.to_ascii_lowercase()).as_deref() {
        Some("bayes" | "markov") => uai::read(&mut tokens)?,
        Some("network" | "variable" | "probability") => bif::read(&mut tokens)?,
        _ => {
            let fix = "a BIF file starts with `network`, and a UAI file with `BAYES` or `MARKOV`";
            return Err(tokens.error("this is neither a BIF nor a UAI file", fix));
        }
    };
    if graph.directed { check_directed(&graph).map(|()| graph) } else { Ok(graph) }
}

/// A warning if a table of a Bayesian network has a row that does not add up to 1. UAI's tables are used as they are.
pub fn unnormalised_row(graph: &Graph) -> Option<String> {
    graph.factors.iter().filter(|_| graph.directed).find_map(|factor| {
        let child = &graph.variables[*factor.scope.last()?];
        let is_off = |sum: &f64| (sum - 1.0).abs() > SLACK;
        let sum = factor.values.chunks(child.states.len()).map(|row| row.iter().sum()).find(is_off)?;
        let rows = factor.values.len() / child.states.len();
        let fix = match (0..rows).any(|row| is_off(&factor.values[row..].iter().step_by(rows).sum())) {
            true => "Correct the table, or call the network `MARKOV`.",
            false => "Its child seems to change slowest, where UAI has it change fastest: export the network as BIF.",
        };
        Some(format!(
            "A row of the table of variable {} adds up to {sum:.4}, so these are not the marginals of a Bayesian network. {fix}",
            child.name
        ))
    })
}

fn check_directed(graph: &Graph) -> Result<(), FormatError> {
    let refuse = |cause: String, fix: &str| FormatError { line: None, cause, fix: fix.into() };
    let mut tables = vec![0; graph.variables.len()];
    graph.factors.iter().filter_map(|factor| factor.scope.last()).for_each(|&child| tables[child] += 1);
    if let Some(variable) = tables.iter().position(|&count| count != 1) {
        let cause = format!("the variable `{}` has {} tables", graph.variables[variable].name, tables[variable]);
        return Err(refuse(cause, "in a Bayesian network, give each variable exactly one"));
    }
    graph.parents_first().map(drop).map_err(|variable| {
        refuse(
            format!("`{}` is its own ancestor", graph.variables[variable].name),
            "a Bayesian network has no cycle; remove an arc",
        )
    })
}

/// Keeps count of the entries that a file asks for, before they are allocated.
#[derive(Default)]
pub(super) struct Budget(usize);

impl Budget {
    pub fn take(
        &mut self,
        sizes: impl IntoIterator<Item = usize>,
        tokens: &tokens::Tokens,
    ) -> Result<usize, FormatError> {
        let entries = sizes.into_iter().fold(1, usize::saturating_mul);
        self.0 = self.0.saturating_add(entries);
        match self.0 > MOST_ENTRIES {
            true => {
                Err(tokens
                    .error(format!("the tables pass the limit of {MOST_ENTRIES} entries"), "use a smaller network"))
            }
            false => Ok(entries),
        }
    }
}
