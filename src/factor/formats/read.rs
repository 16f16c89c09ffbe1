//! Reads a network in whichever encoding and format it has.

use std::io::Read;
use std::path::Path;

use super::{FormatError, MOST_BYTES, MOST_ENTRIES, bif, tokens, uai};
use crate::factor::Graph;

/// The text of a file, which may be compressed with gzip, and in UTF-8, UTF-16 or Windows-1252.
pub fn read_text(path: &Path) -> Result<String, FormatError> {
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
    Ok(encoding.decode(&bytes).0.into_owned())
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
