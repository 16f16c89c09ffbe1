//! From a circuit to the job that finds its critical charges.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::circuit::{
    self, Bench, CardModels, Channel, CircuitError, Collection, Deck, DeckError, Device, Level, Size, VerilogA, Width,
};
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::jobs::cell::CellJob;
use crate::jobs::verilog::VerilogJob;
use crate::lower::{Place, Problem, Remark};
use crate::model::{self, Circuit, Conditions, Devices, FilePath, GateSize, Origin, Process, display_path, stdlib};
use crate::syntax;
use crate::units::rounded;

const NAME_BSIM_CMG: &str = "set the technology's `verilog_a` to the path of `bsimcmg.va`; `syra doctor --finfet-script | bash` \
                             installs it, and `syra doctor` says where";

pub fn collection(process: &Process) -> Collection {
    Collection {
        nmos_fc: process.nmos_collection_fc,
        pmos_fc: process.pmos_collection_fc,
        flux: process.flux,
        tail_ps: process.tail_ps,
    }
}

/// Reads the circuit's SPICE files, and adds their paths to `files`. It also gives what the result must say of them.
pub fn cell_job(
    circuit: &Circuit,
    conditions: Conditions,
    files: &mut BTreeSet<PathBuf>,
) -> Result<(CellJob, Vec<Remark>), Problem> {
    let (schematic, process) = (&*circuit.schematic, &*circuit.process);
    let mut card = deck(&process.card, process.corner.as_deref(), files, &process.origin, "card")?;
    let mut warnings = adjustments(&card, &process.origin, "card");
    let verilog = process.verilog_a.as_ref().map(|file| {
        let model = VerilogA::read(&file.resolved(), &mut |path| read(path, files));
        model.map_err(|error| explain_deck(error, None, &process.origin, "verilog_a"))
    });
    let verilog = verilog.transpose()?;
    let models = CardModels::of(&card, verilog.as_ref());
    models.translate(&mut card).map_err(|error| explain_circuit(error, circuit, &schematic.origin))?;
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
        tail: Some(process.tail_ps).filter(|&tail| tail != circuit::PLANAR_TAIL_PS),
        library: verilog.as_ref().map(VerilogA::library_name),
        ..Bench::default()
    };
    match &schematic.devices {
        Devices::Transistors(transistors) => {
            let devices: Vec<_> = transistors.iter().map(|transistor| device(transistor, process)).collect();
            check_models(&card, &devices, process)?;
            devices.iter().try_for_each(|device| check_kind(device, &models, circuit))?;
            bench.define(&card, &models, &devices);
        }
        Devices::Subcircuit { file, name } => {
            let mut netlist = deck(file, None, files, &schematic.origin, "netlist")?;
            warnings.extend(adjustments(&netlist, &schematic.origin, "netlist"));
            let adopted = models
                .translate(&mut netlist)
                .and_then(|()| bench.adopt(&card, &netlist, name.as_deref(), &schematic.outputs));
            adopted.map_err(|error| explain_circuit(error, circuit, &schematic.origin))?;
        }
    }
    let job =
        CellJob { bench, verilog: verilog.map(VerilogJob), time_limit: Duration::from_secs_f64(process.time_limit) };
    Ok((job, warnings.into_iter().map(Remark::Doubt).chain(finfet_notes(&models, circuit).map(Remark::Note)).collect()))
}

fn finfet_notes(models: &CardModels, circuit: &Circuit) -> impl Iterator<Item = String> + use<> {
    const MOST_NAMED: usize = 20;
    let process = &*circuit.process;
    let uncalibrated = (models.is_finfet() && circuit.calibration.is_none()).then(|| {
        "the formula was not made for fins, so without `calibrate` it can be far more than ten times too low".to_owned()
    });
    let default = |field: &&str| match *field {
        "tail" => format!("`tail` ({} ps)", rounded(process.tail_ps)),
        "nmos_collection" => format!("`{field}` ({:.2} fC)", process.nmos_collection_fc),
        _ => format!("`{field}` ({:.2} fC)", process.pmos_collection_fc),
    };
    let defaults = (models.is_finfet() && !process.planar_defaults.is_empty()).then(|| {
        let fields = Vec::from_iter(process.planar_defaults.iter().map(default)).join(", ");
        format!(
            "planar defaults were used for {fields}; a fin collects less charge, and sooner, so state them in `{}`",
            process.origin.name
        )
    });
    let ignored = (!models.ignored.is_empty()).then(|| {
        let names = Vec::from_iter(models.ignored.iter().take(MOST_NAMED).map(String::as_str)).join(", ");
        format!(
            "the Verilog-A model ignores {} of the card's parameters, which it does not have: {names}",
            models.ignored.len()
        )
    });
    defaults.into_iter().chain(uncalibrated).chain(ignored)
}

/// A FinFET's model has no width, and a planar one no fins. ngspice would pass over either in a subcircuit.
fn check_kind(device: &Device<'_>, models: &CardModels, circuit: &Circuit) -> Result<(), Problem> {
    let (Device { name, model, .. }, technology) = (device, &circuit.process.origin);
    let (cause, fix, place) = match (device.size.width, models.has_fins(model)) {
        _ if models.is_unserved(model) => (
            format!("the model `{model}` is of level 72, which ngspice runs only from BSIM-CMG's source"),
            NAME_BSIM_CMG.to_owned(),
            Place::new(technology, &[if circuit.process.verilog_a.is_some() { "verilog_a" } else { "card" }]),
        ),
        (Width::Metres(_), true) => (
            format!("`{name}` has a `width`, but the model `{model}` is a FinFET"),
            "extend `sram6t_finfet`, or give each transistor `fins = 1` and `width = none`".into(),
            Place::new(&circuit.schematic.origin, &[]),
        ),
        (Width::Fins(_), false) => (
            format!("`{name}` has `fins`, but the model `{model}` has none"),
            "give the cell a technology with a level-72 card and its `verilog_a`, such as `illustrative_finfet`".into(),
            Place::new(&circuit.schematic.origin, &[]),
        ),
        _ => return Ok(()),
    };
    Err(Diagnostic::new(Code::InvalidCircuit, cause, fix).at(place).into())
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
    } else if says("level") || says("unknown device type") || says("model type") {
        "use models that your ngspice has, such as BSIM4 (level 54); for another, such as BSIM-CMG (level 72) or PSP, give the technology its source as `verilog_a`"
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
    let width = match transistor.width {
        model::Width::Planar(size) => Width::Metres(metres(size)),
        model::Width::Fins(fins) => Width::Fins(fins),
    };
    let size = Size { width, length: metres(transistor.length) };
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
    Deck::read(&file.resolved(), corner, &mut |path| read(path, files))
        .map_err(|it| explain_deck(it, corner, origin, field))
}

fn read(path: &Path, files: &mut BTreeSet<PathBuf>) -> Result<String, String> {
    match stdlib::text(path) {
        Some(text) => Ok(text.to_owned()),
        None => {
            files.insert(path.to_owned());
            syntax::read(path).map(|(text, _)| text)
        }
    }
}

fn explain_deck(error: DeckError, corner: Option<&str>, origin: &Origin, field: &str) -> Problem {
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
        CircuitError::NoCompiler => problem(Code::MissingTool, circuit::GET_OPENVAF),
        CircuitError::CannotLoad(_, lines) => quoting(problem(Code::MissingTool, circuit::GET_NGSPICE), lines),
        CircuitError::Misnamed(..) => problem(Code::MissingTool, "set it to the program's path, or unset it"),
        CircuitError::NotCompiled(lines) => {
            let fix = match lines.contains("linker not found") {
                true => "OpenVAF needs `ld` on the PATH: `apt install binutils`",
                false => {
                    "correct what OpenVAF names; `verilog_a` is the model's main file, with those that it includes in place"
                }
            };
            quoting(problem(Code::BuildFailed, fix).label(Place::new(technology, &["verilog_a"]), "the model"), lines)
        }
        CircuitError::Host(_) | CircuitError::Stopped => {
            problem(Code::MissingTool, "check that it runs, and that the temporary folder (`TMPDIR`) is writable")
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
