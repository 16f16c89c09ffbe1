//! Users' SPICE files, made into one text that holds definitions and nothing else.
//!
//! A job's key must cover every file that ngspice would read, and a card must not be able to run commands.

use std::path::{Path, PathBuf};

use super::lines::{arguments, expanded, is_like_an_element, lines, starts_unusably, without_comment};
use super::nominal::without_random_terms;

const MOST_DEPTH: usize = 16;
/// Read in all, so that files that include each other many times are refused too.
const MOST_BYTES: usize = 256 << 20;

const DEFINITIONS: [&str; 12] = [
    ".model", ".param", ".func", ".subckt", ".ends", ".global", ".opt", ".option", ".options", ".if", ".elseif",
    ".else",
];
/// The netlist sets its own temperature, and the others mean nothing in an included file.
const IGNORED: [&str; 7] = [".end", ".title", ".temp", ".protect", ".unprotect", ".prot", ".unprot"];
/// These only ask for output, so they change no circuit.
const FOR_OUTPUT: [&str; 7] = [".save", ".print", ".plot", ".probe", ".meas", ".measure", ".width"];

/// The code models with which ngspice would load a library, or start a program.
const NATIVE_MODELS: [&str; 2] = ["d_cosim", "d_process"];
/// The commands with which simulators load a compiled model.
const LOADERS: [&str; 5] = ["osdi", "pre_osdi", ".osdi", ".pre_osdi", ".hdl"];
const USE_VERILOG_A: &str = "delete that line; name a model's Verilog-A source in the technology's `verilog_a`";

/// Definitions, with includes and library sections put in place and comment lines left out.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Deck {
    pub text: String,
    /// The file, the number and the first word of each line that means nothing in a card, and was passed over.
    pub strays: Vec<(PathBuf, usize, String)>,
    /// Whether it had random terms, which now stand at their nominal values.
    pub was_random: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum DeckError {
    Unreadable {
        path: PathBuf,
        reason: String,
    },
    /// `wanted` is `None` if the file has nothing outside its sections.
    NoSection {
        path: PathBuf,
        wanted: Option<String>,
        sections: Vec<String>,
    },
    Refused {
        path: PathBuf,
        line: usize,
        reason: String,
        fix: &'static str,
    },
}

/// Gives a file's text, or says why it cannot.
pub type Reader<'a> = &'a mut dyn FnMut(&Path) -> Result<String, String>;

impl Deck {
    /// Reads a file, or one `.lib` section of it.
    pub fn read(path: &Path, section: Option<&str>, read: Reader<'_>) -> Result<Self, DeckError> {
        let mut flattener =
            Flattener { read, root: path, text: String::new(), strays: Vec::new(), bytes: 0, open_subcircuits: 0 };
        let sections = flattener.file(path, section, 0)?;
        if flattener.text.is_empty() && section.is_none() && !sections.is_empty() {
            return Err(DeckError::NoSection { path: path.into(), wanted: None, sections });
        }
        if let Some((path, line, word)) = flattener.strays.first().cloned().filter(|_| flattener.text.is_empty()) {
            let reason = format!("`{word}` is not a model, a parameter or a subcircuit, and the file defines none");
            return Err(DeckError::Refused {
                path,
                line,
                reason,
                fix: "check that this is the SPICE file that you mean",
            });
        }
        let nominal = without_random_terms(&flattener.text);
        Ok(Self { was_random: nominal.is_some(), text: nominal.unwrap_or(flattener.text), strays: flattener.strays })
    }

    /// Each statement that starts with one of `keywords`, as lower-case words without the keyword.
    pub(super) fn statements(&self, keywords: &[&str]) -> Vec<Vec<String>> {
        let (mut statements, mut wanted) = (Vec::<String>::new(), false);
        for line in self.text.lines().map(without_comment) {
            let rest = line.strip_prefix('+').or_else(|| {
                let (keyword, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
                wanted = keywords.iter().any(|it| it.eq_ignore_ascii_case(keyword));
                statements.extend(wanted.then(String::new));
                Some(rest)
            });
            if let Some((statement, rest)) = statements.last_mut().zip(rest).filter(|_| wanted) {
                statement.extend([" ", rest]);
            }
        }
        let words = |it: &String| it.to_lowercase().replace('=', " = ").replace(['(', ')', ','], " ");
        statements.iter().map(|it| words(it).split_whitespace().map(str::to_owned).collect()).collect()
    }

    /// Each subcircuit's name and pins, in lower case.
    pub fn subcircuits(&self) -> Vec<(String, Vec<String>)> {
        let heading = |words: Vec<String>| {
            let is_parameter = |at: &usize| words[*at] == "params:" || words.get(at + 1).is_some_and(|it| it == "=");
            let end = (1..words.len()).find(is_parameter).unwrap_or(words.len());
            Some((words.first()?.clone(), words[1..end].to_vec()))
        };
        self.statements(&[".subckt"]).into_iter().filter_map(heading).collect()
    }

    /// The names of the models and subcircuits, without the numbers of size bins.
    pub fn definitions(&self) -> Vec<String> {
        let first_words = self.statements(&[".model", ".subckt"]).into_iter().filter_map(|it| it.into_iter().next());
        Vec::from_iter(std::collections::BTreeSet::from_iter(first_words.map(|name| without_bin(&name).to_owned())))
    }

    /// The factor of `.option scale`, by which ngspice multiplies every transistor's sizes.
    pub fn scale(&self) -> f64 {
        let options = self.statements(&[".opt", ".option", ".options"]);
        let value = options.iter().flat_map(|words| words.windows(3)).rfind(|it| it[0] == "scale" && it[1] == "=");
        value.and_then(|it| spice_number(&it[2])).filter(|scale| *scale > 0.0).unwrap_or(1.0)
    }
}

/// ngspice drops quotes before it reads a name.
fn native_model(line: &str) -> Option<&'static str> {
    let plain = without_comment(line).to_lowercase().replace(['"', '\'', '\\'], "");
    let mut words = plain.split(|it: char| !it.is_ascii_alphanumeric() && it != '_');
    words.find_map(|word| NATIVE_MODELS.into_iter().find(|model| *model == word))
}

pub(super) fn without_bin(model: &str) -> &str {
    model.rsplit_once('.').filter(|(_, bin)| bin.bytes().all(|it| it.is_ascii_digit())).map_or(model, |(name, _)| name)
}

fn spice_number(word: &str) -> Option<f64> {
    let suffixes = [("u", 1e-6), ("um", 1e-6), ("n", 1e-9), ("nm", 1e-9), ("", 1.0)];
    suffixes.into_iter().find_map(|(suffix, factor)| Some(word.strip_suffix(suffix)?.parse::<f64>().ok()? * factor))
}

struct Flattener<'a> {
    read: Reader<'a>,
    /// The file that the model names.
    root: &'a Path,
    text: String,
    strays: Vec<(PathBuf, usize, String)>,
    bytes: usize,
    open_subcircuits: usize,
}

impl Flattener<'_> {
    /// An included file is looked for beside the one that names it, and then beside the first.
    fn find(&self, includer: &Path, name: &Path) -> PathBuf {
        let [near, far] = [includer, self.root].map(|path| path.with_file_name(name));
        if !near.exists() && far.exists() { far } else { near }
    }

    fn is_stray(&self, line: &str, keyword: &str) -> bool {
        let is_outside = self.open_subcircuits == 0 && !line.starts_with('.');
        FOR_OUTPUT.contains(&keyword) || starts_unusably(line) || (is_outside && !is_like_an_element(line))
    }

    /// Gives the names of the file's sections.
    fn file(&mut self, path: &Path, wanted: Option<&str>, depth: usize) -> Result<Vec<String>, DeckError> {
        let text = (self.read)(path).map_err(|reason| DeckError::Unreadable { path: path.into(), reason })?;
        // Opening a file costs as much as reading a page of it.
        self.bytes += text.len().max(4096);
        let (mut sections, mut section) = (Vec::new(), None);
        let mut statement_is_kept = false;
        for (number, line) in &lines(&text) {
            let refuse =
                |reason: String, fix| Err(DeckError::Refused { path: path.into(), line: *number, reason, fix });
            let (keyword, rest) =
                line.split_at(line.find(|it: char| it.is_whitespace() || it == '(').unwrap_or(line.len()));
            let keyword = keyword.to_lowercase();
            let is_selected = section.as_deref().map(str::to_lowercase) == wanted.map(str::to_lowercase);
            let includes = keyword == ".lib" || keyword.starts_with(".inc");
            let keep = match (keyword.as_str(), &arguments(rest)[..]) {
                _ if line.starts_with('+') => statement_is_kept,
                (".lib", [name]) => {
                    section = Some(sections.push_mut(name.to_string()).clone());
                    false
                }
                (".endl", _) => {
                    section = None;
                    false
                }
                _ if !is_selected || IGNORED.contains(&keyword.as_str()) => false,
                _ if includes && (depth == MOST_DEPTH || self.bytes > MOST_BYTES) => {
                    let reason =
                        format!("it includes files over {MOST_DEPTH} deep, or over {} MiB in all", MOST_BYTES >> 20);
                    return refuse(reason, "look for a file that includes itself");
                }
                (_, [file, section @ ..]) if includes => {
                    let file = match expanded(file) {
                        Ok(file) => self.find(path, &file),
                        Err(name) => {
                            return refuse(
                                format!("the environment variable `{name}` is not set"),
                                "set it, or write the path out",
                            );
                        }
                    };
                    self.file(&file, section.first().copied().filter(|_| keyword == ".lib"), depth + 1)?;
                    false
                }
                (keyword, _)
                    if LOADERS.contains(&keyword) && (keyword.starts_with('.') || self.open_subcircuits > 0) =>
                {
                    return refuse(
                        format!("`{keyword}` would load native code, which a SPICE file may not"),
                        USE_VERILOG_A,
                    );
                }
                (keyword, _) if DEFINITIONS.contains(&keyword) || keyword == ".endif" => true,
                _ if self.open_subcircuits > 0 && line.starts_with(|it: char| it.is_ascii_alphabetic()) => true,
                _ if self.is_stray(line, &keyword) => {
                    self.strays.push((path.into(), *number, line.split_whitespace().take(1).collect()));
                    false
                }
                _ => {
                    let fix = "delete that line, and any test bench round it: syra adds the sources and the analyses";
                    return refuse(format!("`{keyword}` is not a model, a parameter or part of a subcircuit"), fix);
                }
            };
            statement_is_kept = keep;
            if keep && without_comment(line).contains('`') {
                return refuse(
                    "ngspice would run what is between backquotes as a command".into(),
                    "remove the backquotes",
                );
            }
            if keep && let Some(model) = native_model(line) {
                return refuse(format!("`{model}` would run native code, which a SPICE file may not"), USE_VERILOG_A);
            }
            if keep {
                self.open_subcircuits += usize::from(keyword == ".subckt");
                self.open_subcircuits = self.open_subcircuits.saturating_sub(usize::from(keyword == ".ends"));
                self.text.extend(
                    without_comment(line).chars().map(|it| if it.is_whitespace() { ' ' } else { it }).chain(['\n']),
                );
            }
        }
        match wanted {
            Some(wanted) if !sections.iter().any(|name| name.eq_ignore_ascii_case(wanted)) => {
                Err(DeckError::NoSection { path: path.into(), wanted: Some(wanted.into()), sections })
            }
            _ => Ok(sections),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn deck(files: &[(&str, &str)], section: Option<&str>) -> Result<Deck, DeckError> {
        let mut read =
            |path: &Path| Ok(files.iter().find(|(name, _)| Path::new(name) == path).ok_or("missing")?.1.to_owned());
        Deck::read(Path::new(files[0].0), section, &mut read)
    }

    #[test]
    fn sections_and_includes_are_put_in_place() {
        let library = ".LIB TT\r\n.param shift=0\r\n.lib 'all.lib' mos\r\n.ENDL\r\n.lib ss\n.param shift=1\n.endl\n\
                       .lib mos\n.include \"my models\\n.pm\" $ why\n.endl mos";
        let card = "*# echo command\n.temp 25\n+ 85\n.model nch.1 nmos ; first bin\n* between\n+ level=54\n.end";
        let files = [("pdk/all.lib", library), ("pdk/my models/n.pm", card)];
        let typical = deck(&files, Some("tt")).unwrap();
        assert_eq!(typical.text, ".param shift=0\n.model nch.1 nmos \n+ level=54\n");
        assert_eq!(typical.definitions(), ["nch"]);
        for wanted in [None, Some("ff")] {
            assert!(
                matches!(deck(&files, wanted), Err(DeckError::NoSection { sections, .. }) if sections == ["TT", "ss", "mos"])
            );
        }
    }

    #[test]
    fn commands_test_benches_and_endless_includes_are_refused() {
        for text in ["\n .CONTROL\necho\n.endc", "\n.tran 1p 1n", "\nv1 a 0 1", "\n.option a=`b`", "\n.include a"] {
            assert!(matches!(deck(&[("a", text)], None), Err(DeckError::Refused { line: 2, .. })), "{text}");
        }
    }

    #[test]
    fn every_form_of_continuation_and_comment_is_read() {
        let text = "A title\n.subckt bit a \\\\\n b//c\n* d\n+ e,$ f\n$ g\n+ h;i\n(j\n+ k\n.ends\n.print tran v(a)";
        let deck = deck(&[("a", text)], None).unwrap();
        assert_eq!(deck.subcircuits()[0].1, ["a", "b", "e", "h"]);
        assert_eq!(Vec::from_iter(deck.strays.iter().map(|it| it.1)), [1, 8, 11]);
    }

    #[test]
    fn pins_end_where_parameters_begin() {
        let deck = deck(
            &[("a", ".option scale = 1.0u\n.subckt Cell BL\n+ wl w = 1\n.ends\n.subckt b x params: y=1\n.ends")],
            None,
        )
        .unwrap();
        assert_eq!(
            deck.subcircuits(),
            [("cell".into(), vec!["bl".into(), "wl".into()]), ("b".into(), vec!["x".into()])]
        );
        assert_eq!(deck.scale(), 1e-6);
    }
}
