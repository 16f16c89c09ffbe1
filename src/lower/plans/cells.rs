//! From a circuit to the job that finds its critical charges.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::circuit::{Bench, Channel, CircuitError, Collection, Deck, DeckError, Device, Level, Size};
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::jobs::cell::CellJob;
use crate::lower::{Place, Problem};
use crate::model::{self, Circuit, Conditions, Devices, FilePath, GateSize, Origin, Process, display_path, stdlib};
use crate::syntax;

pub fn collection(process: &Process) -> Collection {
    Collection { nmos_fc: process.nmos_collection_fc, pmos_fc: process.pmos_collection_fc, flux: process.flux }
}

/// Reads the circuit's SPICE files, and adds their paths to `files`. It also gives warnings of what it changed in them.
pub fn cell_job(
    circuit: &Circuit,
    conditions: Conditions,
    files: &mut BTreeSet<PathBuf>,
) -> Result<(CellJob, Vec<Diagnostic<Place>>), Problem> {
    let (schematic, process) = (&*circuit.schematic, &*circuit.process);
    let card = deck(&process.card, process.corner.as_deref(), files, &process.origin, "card")?;
    let mut warnings = adjustments(&card, &process.origin, "card");
    let level = |level| match level {
        model::Level::Low => Level::Low,
        model::Level::High => Level::High,
        model::Level::Any => Level::Any,
    };
    let mut bench = Bench {
        inputs: schematic.inputs.iter().map(|(name, held)| (name.clone(), level(*held))).collect(),
        stores: schematic.stores.clone(),
        complements: schematic.complements.clone(),
        length: process.length,
        volts: conditions.volts,
        celsius: conditions.celsius,
        ..Bench::default()
    };
    match &schematic.devices {
        Devices::Transistors(transistors) => {
            let devices: Vec<_> = transistors.iter().map(|transistor| device(transistor, process)).collect();
            check_models(&card, &devices, process)?;
            bench.define(&card, &devices);
        }
        Devices::Subcircuit { file, name } => {
            let netlist = deck(file, None, files, &schematic.origin, "netlist")?;
            warnings.extend(adjustments(&netlist, &schematic.origin, "netlist"));
            let adopted = bench.adopt(&card, &netlist, name.as_deref(), &schematic.outputs);
            adopted.map_err(|error| explain_circuit(error, circuit, &schematic.origin))?;
        }
    }
    Ok((CellJob { bench, time_limit: Duration::from_secs_f64(process.time_limit) }, warnings))
}

fn adjustments(deck: &Deck, origin: &Origin, field: &str) -> Vec<Diagnostic<Place>> {
    const MOST_NAMED: usize = 5;
    let stray = |(path, line, word): &(PathBuf, usize, String)| {
        let cause =
            format!("{}:{line}: `{word}` starts no definition, so the line was passed over", display_path(path));
        (cause, "if the line matters, correct it; otherwise delete it")
    };
    let more = deck.strays.len().checked_sub(MOST_NAMED).filter(|&more| more > 0);
    let more =
        more.map(|more| (format!("{more} more stray lines were passed over"), "correct or delete those above first"));
    let random = deck.was_random.then(|| {
        let cause =
            format!("the {field} of `{}` has random terms, which were taken at their nominal values", origin.name);
        (cause, "the rate is that of a typical cell; for a weak one, choose another `corner`")
    });
    let all = deck.strays.iter().take(MOST_NAMED).map(stray).chain(more).chain(random);
    all.map(|(cause, fix)| Diagnostic::new(Code::SpiceAdjusted, cause, fix).at(Place::new(origin, &[field]))).collect()
}

/// The fix for what ngspice complains of.
fn remedy(complaints: &str) -> &'static str {
    let says = |words: &str| complaints.to_lowercase().contains(words);
    if says("undefined parameter") || says("undefined number") {
        "define that parameter with `.param`, or `.include` the file that does (in gf180, `design.ngspice`), ahead of the models"
    } else if says("level") || says("unknown device type") {
        "use models that your ngspice has, such as BSIM4 (level 54); for FinFETs (level 72), declare `ser`"
    } else if says("unknown subckt") {
        "include the file that defines that subcircuit, or choose the `corner` that does"
    } else if says("valid modelname") || says("can't find model") {
        "check that the card has that model, with a bin for this width and length; with `.option scale=1u`, sizes are in µm"
    } else {
        "correct what ngspice names; `ngspice -b` on a small netlist that includes the card shows all that it says"
    }
}

fn device<'a>(transistor: &'a model::Transistor, process: &'a Process) -> Device<'a> {
    let metres = |size| match size {
        GateSize::Metres(metres) => metres,
        GateSize::GateLengths(count) => count * process.length,
    };
    let (channel, model) =
        if transistor.is_pmos { (Channel::P, &process.pmos_model) } else { (Channel::N, &process.nmos_model) };
    let size = Size { width: metres(transistor.width), length: metres(transistor.length) };
    Device { name: &transistor.name, channel, model, nodes: transistor.nodes.each_ref().map(String::as_str), size }
}

fn check_models(card: &Deck, devices: &[Device<'_>], process: &Process) -> Result<(), Problem> {
    let defined = card.definitions();
    let Some(device) = devices.iter().find(|device| !defined.iter().any(|name| name == device.model)) else {
        return Ok(());
    };
    let field = if device.channel == Channel::P { "pmos_model" } else { "nmos_model" };
    let fix = match closest(device.model, defined.iter().map(String::as_str)) {
        _ if defined.is_empty() => "give a card with `.model` lines, or the `corner` that has them".into(),
        Some(meant) if !["nmos", "pmos"].contains(&meant) => format!("did you mean `{field} = \"{meant}\"`?"),
        _ => format!("set `{field}` to one of those that it has: {}", defined[..defined.len().min(20)].join(", ")),
    };
    let cause = format!("the card has no model `{}`", device.model);
    Err(Diagnostic::new(Code::InvalidCircuit, cause, fix).at(Place::new(&process.origin, &[field])).into())
}

fn deck(
    file: &FilePath,
    corner: Option<&str>,
    files: &mut BTreeSet<PathBuf>,
    origin: &Origin,
    field: &str,
) -> Result<Deck, Problem> {
    let mut read = |path: &Path| match stdlib::text(path) {
        Some(text) => Ok(text.to_owned()),
        None => {
            files.insert(path.to_owned());
            syntax::read(path).map(|(text, _)| text)
        }
    };
    Deck::read(&file.resolved(), corner, &mut read).map_err(|error| {
        let (code, cause, fix, field) = match error {
            DeckError::Unreadable { path, reason } => {
                let fix = "check the path, which starts from the folder of the file that writes it".into();
                (Code::UnreadableFile, format!("cannot read {}: {reason}", display_path(&path)), fix, field)
            }
            DeckError::NoSection { path, wanted, sections } => {
                let lack =
                    wanted.as_ref().map_or("nothing outside its corners".into(), |name| format!("no corner `{name}`"));
                let fix = match sections.is_empty() {
                    true => "remove `corner`: the file has no `.lib` sections".into(),
                    false => format!("set `corner` to one of {}", sections[..sections.len().min(20)].join(", ")),
                };
                (
                    Code::InvalidCircuit,
                    format!("{} has {lack}", display_path(&path)),
                    fix,
                    if corner.is_some() { "corner" } else { field },
                )
            }
            DeckError::Refused { path, line, reason, fix } => {
                (Code::InvalidCircuit, format!("{}:{line}: {reason}", display_path(&path)), fix.into(), field)
            }
        };
        Diagnostic::new(code, cause, fix).at(Place::new(origin, &[field])).into()
    })
}

/// The message for a circuit that has no rate, at the declaration of its `cell`.
pub fn explain_circuit(error: CircuitError, circuit: &Circuit, cell: &Origin) -> Problem {
    let (cause, technology) = (format!("`{}` has no rate: {error}", cell.name), &circuit.process.origin);
    let problem = |code, fix: &str| Diagnostic::new(code, cause.clone(), fix).at(Place::new(cell, &[]));
    let quoting =
        |problem: Diagnostic<Place>, lines: String| if lines.is_empty() { problem } else { problem.output(lines) };
    Box::new(match error {
        CircuitError::NoSimulator => {
            problem(Code::MissingTool, "install it (Debian and Ubuntu: `apt install ngspice`), or declare `ser`")
        }
        CircuitError::Host(_) | CircuitError::Stopped => {
            problem(Code::MissingTool, "check that ngspice runs, and that the temporary folder (`TMPDIR`) is writable")
        }
        CircuitError::Rejected(lines) => {
            let fix = remedy(&lines);
            quoting(problem(Code::SpiceRejected, fix).label(Place::new(technology, &["card"]), "the card"), lines)
        }
        CircuitError::Diverged(lines) => quoting(
            problem(Code::SpiceDiverged, "check the sizes and the supply against the card, and any ideal elements"),
            lines,
        ),
        CircuitError::TimedOut(lines) => quoting(
            problem(Code::SpiceTimeout, "look for an oscillation, or raise the technology's `time_limit`"),
            lines,
        ),
        CircuitError::NotHolding(lines) => quoting(
            problem(Code::CellNotHolding, "check `stores`, `complements`, the levels of the inputs and the supply"),
            lines,
        ),
        CircuitError::NeverFlips(_) => problem(
            Code::CellNeverFlips,
            "check the circuit; if it is hardened, declare a measured `ser` or `cross_section`",
        ),
        CircuitError::Mismatch { fix, .. } => problem(Code::InvalidCircuit, &fix),
    })
}
