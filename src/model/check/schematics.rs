//! A cell's circuit: its transistors, nodes and inputs.

use std::collections::BTreeMap;

use super::{Checked, Checker, all, check};
use crate::diagnostic::Code;
use crate::model::block::{Block, Data};
use crate::model::findings::{Anchor, Name, Problem};
use crate::model::schema::Member;
use crate::model::structure::repeats;
use crate::model::{Db, Declaration, Devices, GateSize, Level, Schematic, Transistor, Width};
use crate::units::{Dimension, Quantity};

const RAILS: [&str; 3] = ["vdd", "gnd", "vss"];
const TERMINALS: [&str; 3] = ["drain", "gate", "source"];
const LISTS: [&str; 3] = ["stores", "complements", "outputs"];
/// Each doubles the number of simulations.
const MOST_FREE_INPUTS: usize = 6;
const MOST_TRANSISTORS: usize = 256;
/// What layout tools put in the names of nodes, and ngspice reads as part of one.
const NAME_MARKS: &str = r"_.#!<>[]/\$:+-|@%~*&^?";
const LARGEST_GATE_M: f64 = 1e-3;

pub(super) fn has_circuit(cell: &Block) -> bool {
    cell.has("netlist") || cell.members(Member::Transistor).next().is_some()
}

/// It does not look at the cell's technology, so a technology can name the cell in `calibrate`.
#[salsa::tracked]
pub(super) fn schematic<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Checked<Schematic> {
    check(db, declaration, |checker, cell| {
        if !has_circuit(cell) {
            return None;
        }
        let inputs = all(cell.named("input").map(|(name, input)| {
            let level = input.choice("level", &[("low", Level::Low), ("high", Level::High), ("any", Level::Any)]);
            Some((checker.spice_name(&name.text, &name.place)?, level?))
        }));
        let [stores, complements, outputs] =
            LISTS.map(|list| all(names_in(cell, list).map(|name| checker.spice_name(&name.text, &name.place))));
        let transistors = all(cell.members(Member::Transistor).map(|(name, block)| checker.transistor(name, block)));
        checker.roles(cell);
        let (inputs, stores, complements, outputs, transistors) =
            (inputs?, stores?, complements?, outputs?, transistors?);
        if stores.is_empty() && !cell.incomplete && cell.field("stores").is_none_or(|it| it.value.data != Data::Error) {
            let help = "name the node that is read, and any that carry the same value: `stores = [q]`";
            checker.error(
                Code::MissingField,
                &cell.place_of("stores"),
                format!("`{}` needs `stores`", cell.title()),
                help,
            );
        }
        if inputs.iter().filter(|(_, level)| *level == Level::Any).count() > MOST_FREE_INPUTS
            || transistors.len() > MOST_TRANSISTORS
        {
            let message = format!(
                "a cell has at most {MOST_TRANSISTORS} transistors, and {MOST_FREE_INPUTS} inputs at `any` level"
            );
            checker.error(Code::LimitExceeded, &cell.place, message, "describe one bit, and hold its other inputs");
            return None;
        }
        let devices = match (cell.field("netlist"), cell.members(Member::Transistor).next()) {
            (Some(netlist), Some((_, transistor))) => {
                let message = "a cell has either a `netlist` or transistors of its own";
                let problem = Problem::new(
                    Code::ConflictingFields,
                    message,
                    "remove one, and do not extend a cell that has the other",
                );
                checker.report(problem.at(netlist.place.clone()).at(transistor.place.clone()));
                return None;
            }
            (Some(_), None) => {
                let name =
                    cell.text("subcircuit").map(|name| checker.spice_name(&name.written, &cell.place_of("subcircuit")));
                Devices::Subcircuit {
                    file: cell.text("netlist")?.clone(),
                    name: name.map_or(Some(None), |it| it.map(Some))?,
                }
            }
            (None, _) => {
                if let Some(field) = cell.field("subcircuit") {
                    checker.error(
                        Code::NoEffect,
                        &field.place,
                        "`subcircuit` has no effect without a `netlist`",
                        "remove it",
                    );
                }
                checker.wiring(cell);
                Devices::Transistors(transistors)
            }
        };
        Some(Schematic { origin: checker.origin.clone(), devices, stores, complements, outputs, inputs })
    })
}

fn names_in(cell: &Block, list: &str) -> impl Iterator<Item = Name> {
    cell.list(list).iter().filter_map(|value| value.name())
}

fn terminals(cell: &Block) -> impl Iterator<Item = (&'static str, Name)> {
    let transistors = cell.members(Member::Transistor).map(|(_, block)| block);
    transistors.flat_map(|block| {
        TERMINALS.into_iter().filter_map(|terminal| Some((terminal, block.field(terminal)?.value.name()?)))
    })
}

/// SPICE does not tell upper from lower case.
fn folded(name: &Name) -> String {
    name.text.to_ascii_lowercase()
}

impl Checker<'_> {
    /// Only such names reach a netlist, so none can add a line or a command to it.
    pub(super) fn spice_name(&mut self, name: &str, place: &Anchor) -> Option<String> {
        let is_safe = name.starts_with(|it: char| it.is_ascii_alphanumeric() || "_/\\".contains(it))
            && name.chars().all(|it| it.is_ascii_alphanumeric() || NAME_MARKS.contains(it))
            && !["//", "\\\\"].iter().any(|pair| name.contains(pair))
            && name.len() <= 100;
        if !is_safe {
            let message = format!("`{}` cannot be a name in a netlist", name.escape_debug());
            self.error(
                Code::InvalidCircuit,
                place,
                message,
                format!("use up to 100 ASCII letters, digits and marks out of `{NAME_MARKS}`, starting with a letter"),
            );
        }
        is_safe.then(|| name.to_ascii_lowercase())
    }

    fn transistor(&mut self, name: &Name, block: &Block) -> Option<Transistor> {
        let nodes = TERMINALS.map(|terminal| self.spice_name(block.word(terminal)?, &block.place_of(terminal)));
        let [width, length] = ["width", "length"].map(|field| match block.quantity(field)? {
            Quantity { value, dimension: Dimension::NUMBER } => Some(GateSize::GateLengths(value)),
            Quantity { value, .. } if value <= LARGEST_GATE_M => Some(GateSize::Metres(value)),
            size => {
                self.error(
                    Code::OutOfRange,
                    &block.place_of(field),
                    format!("a gate of {size} is too large"),
                    "write it as in `135 nm`",
                );
                None
            }
        });
        let [drain, gate, source] = nodes;
        if !self.exclusive(block, "width", "fins") && !block.has("width") && !block.has("fins") && !block.incomplete {
            let help = "add `width = …`, a length or a number of gate lengths; or for a FinFET, `fins = 1`";
            self.error(Code::MissingField, &block.place, format!("`{}` needs `width` or `fins`", block.title()), help);
        }
        Some(Transistor {
            name: self.spice_name(&name.text, &name.place)?.replace('.', "_"),
            is_pmos: block.schema.keyword == "pmos",
            nodes: [drain?, gate?, source?],
            width: width.map(Width::Planar).or(block.number("fins").map(|fins| Width::Fins(fins as u32)))?,
            length: length?,
        })
    }

    /// A node is at most one of a rail, an input, a storing node and a complement.
    fn roles(&mut self, cell: &Block) {
        let inputs = cell.named("input").map(|(name, _)| name.clone());
        let named: Vec<_> = inputs.chain(names_in(cell, "stores")).chain(names_in(cell, "complements")).collect();
        for name in named.iter().filter(|name| RAILS.contains(&folded(name).as_str()) || *name.text == *"0") {
            self.error(Code::InvalidCircuit, &name.place, format!("`{}` is a rail", name.text), "name another node");
        }
        let transistors: Vec<_> = cell.members(Member::Transistor).map(|(name, _)| name.clone()).collect();
        for names in [named, transistors] {
            for (first, again) in repeats(&names, |name| folded(name).replace('.', "_")) {
                let message = format!("`{}` is named twice", names[again].text);
                let problem = Problem::new(
                    Code::InvalidCircuit,
                    message,
                    "keep one; in a netlist, upper and lower case are the same",
                );
                self.report(problem.at(names[again].place.clone()).label(names[first].place.clone(), "first here"));
            }
        }
    }

    /// A misspelt node would be simulated as a floating one, and give a plausible rate.
    fn wiring(&mut self, cell: &Block) {
        let inputs: Vec<_> = cell.named("input").map(|(name, _)| name.clone()).collect();
        let listed: Vec<_> = LISTS.into_iter().flat_map(|list| names_in(cell, list)).collect();
        let mut uses: BTreeMap<String, Vec<(&str, Name)>> = BTreeMap::new();
        terminals(cell).for_each(|(terminal, name)| uses.entry(folded(&name)).or_default().push((terminal, name)));
        let mut homes = BTreeMap::new();
        for name in inputs.iter().chain(&listed).chain(uses.values().flatten().map(|(_, name)| name)) {
            self.findings.link(name, homes.entry(folded(name)).or_insert(name));
        }
        if cell.incomplete || cell.blocks.iter().any(|block| block.incomplete) {
            return;
        }
        let is_among = |names: &[Name], node: &str| names.iter().any(|name| name.text.eq_ignore_ascii_case(node));
        let outputs: Vec<_> = names_in(cell, "outputs").collect();
        let mut faults = Vec::new();
        for (node, uses) in
            uses.iter().filter(|(node, _)| !RAILS.contains(&node.as_str()) && *node != "0" && !is_among(&inputs, node))
        {
            if uses.iter().all(|(terminal, _)| *terminal == "gate") {
                faults.push((&uses[0].1, "nothing drives", "connect it, or hold it with `input`"));
            } else if uses.len() == 1 && !is_among(&outputs, node) {
                faults.push((
                    &uses[0].1,
                    "nothing else is connected to",
                    "connect it, hold it with `input`, or list it in `outputs`",
                ));
            }
        }
        if faults.is_empty() {
            let unused = inputs.iter().chain(&listed).filter(|name| !uses.contains_key(&folded(name)));
            faults
                .extend(unused.map(|name| (name, "no transistor is connected to", "connect one, or remove the name")));
        }
        for (name, fault, help) in faults {
            let others = homes.keys().map(String::as_str).chain(RAILS);
            self.findings.unknown(
                Code::InvalidCircuit,
                name,
                format!("{fault} the node `{}`", name.text),
                others,
                |_| help.into(),
            );
        }
    }
}
