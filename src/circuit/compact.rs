//! Cards for compiled models. ngspice knows no level 72 (BSIM-CMG): there a model is named by its Verilog-A module, and
//! its transistors start with N.

use std::collections::BTreeSet;

use regex_lite::Regex;

use super::deck::without_bin;
use super::{CircuitError, Deck, VerilogA};

/// What a card's models are.
#[derive(Clone, Debug, Default)]
pub struct CardModels {
    /// Those that the Verilog-A file implements.
    compiled: BTreeSet<String>,
    /// The models and subcircuits whose size is a number of fins.
    finned: BTreeSet<String>,
    /// The level-72 models that have no Verilog-A module.
    unserved: BTreeSet<String>,
    /// The parameters of level-72 models that the Verilog-A file does not have.
    pub ignored: BTreeSet<String>,
    /// The module that serves level 72, and its words for NMOS and for PMOS.
    fin_module: Option<(String, [&'static str; 2])>,
}

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("it is a pattern")
}

/// For the words of a `.model` line.
fn is_level_72(words: &[String]) -> bool {
    words.get(1).is_some_and(|kind| kind == "nmos" || kind == "pmos")
        && words.windows(3).any(|it| it[0] == "level" && it[1] == "=" && it[2].parse() == Ok(72.0))
}

impl CardModels {
    pub fn of(card: &Deck, verilog: Option<&VerilogA>) -> Self {
        let (modules, names) = verilog.map(VerilogA::names).unwrap_or_default();
        // BSIM-CMG has called it `type` since version 110.
        let channels = if names.contains("devtype") && !names.contains("type") {
            ["devtype=1", "devtype=0"]
        } else {
            ["type=1", "type=-1"]
        };
        let fin_module = modules.first().filter(|_| names.contains("nfin")).map(|module| (module.clone(), channels));
        let mut models = Self { fin_module, ..Self::default() };
        for words in card.statements(&[".model"]).iter().filter(|words| words.len() > 1) {
            let (name, is_compiled) = (without_bin(&words[0]).to_owned(), modules.contains(&words[1]));
            if is_level_72(words) && models.fin_module.is_none() {
                models.unserved.insert(name);
            } else if is_level_72(words) || is_compiled {
                let parameters = words.windows(2).filter(|pair| pair[1] == "=").map(|pair| &pair[0]);
                let unknown = parameters.filter(|it| !is_compiled && *it != "level" && !names.contains(*it));
                models.ignored.extend(unknown.cloned());
                models.finned.extend(models.fin_module.is_some().then(|| name.clone()));
                models.compiled.insert(name);
            }
        }
        let takes_fins = |words: &Vec<String>| words.windows(2).any(|pair| pair[0] == "nfin" && pair[1] == "=");
        models
            .finned
            .extend(card.statements(&[".subckt"]).into_iter().filter(takes_fins).map(|mut it| it.swap_remove(0)));
        models
    }

    pub fn is_compiled(&self, model: &str) -> bool {
        self.compiled.contains(model)
    }

    pub fn has_fins(&self, model: &str) -> bool {
        self.finned.contains(model)
    }

    /// Whether it is of level 72, and no Verilog-A file serves it.
    pub fn is_unserved(&self, model: &str) -> bool {
        self.unserved.contains(model)
    }

    pub fn is_finfet(&self) -> bool {
        !self.compiled.is_empty() && self.fin_module.is_some()
    }

    /// Puts the level-72 models of a card, and the transistors of a card or a netlist, as ngspice wants them.
    pub fn translate(&self, deck: &mut Deck) -> Result<(), CircuitError> {
        if self.compiled.is_empty() {
            return Ok(());
        }
        let (model, level) = (pattern(r"(?i)^\.model +(\S+) +([np])mos\b"), pattern(r"(?i)\blevel *= *72(\.0*)?\b"));
        // A published netlist also states what the fins amount to, and BSIM-CMG has no such parameters.
        let planar = pattern(r"(?i) (w|ad|as|pd|ps) *= *(\{[^}]*\}|'[^']*'|\S+)");
        let (fins, mut text) = (pattern(r"(?i) nfin *="), String::new());
        for statement in deck.text.replace("\n+", " ").lines() {
            let used = statement.split_whitespace().nth(5).map(str::to_lowercase);
            let used = used.filter(|it| statement.starts_with(['m', 'M']) && self.is_compiled(it));
            match (model.captures(statement).zip(self.fin_module.as_ref()), used) {
                (Some((heading, (module, channels))), _) if level.is_match(statement) => {
                    let channel = channels[usize::from(heading[2].eq_ignore_ascii_case("p"))];
                    let parameters = level.replace(&statement[heading[0].len()..], "");
                    text += &format!(".model {} {module} {channel} {parameters}", &heading[1]);
                }
                (_, Some(used)) if self.has_fins(&used) && !fins.is_match(statement) => {
                    let cause = format!(
                        "the FinFET `{}` does not say how many fins it has",
                        statement.split(' ').next().unwrap_or("")
                    );
                    return Err(CircuitError::Mismatch {
                        cause,
                        fix: "add `nfin=…` to its line in the SPICE file".into(),
                    });
                }
                (_, Some(used)) if self.has_fins(&used) => text.extend(["n", &planar.replace_all(&statement[1..], "")]),
                (_, Some(_)) => text.extend(["n", &statement[1..]]),
                _ => text += statement,
            }
            text.push('\n');
        }
        deck.text = text;
        Ok(())
    }
}
