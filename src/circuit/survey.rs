//! Reading ngspice's output: where a cell is sensitive, and what charge flips it.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::bench::{DIFFUSION_LENGTH, INSTANCE, is_named_as_rail};
use super::deck::without_bin;
use super::{Bench, Channel, CircuitError, State, Transcript};

/// The node that is read must stay within this share of the supply from its rail.
const NOISE_MARGIN: f64 = 0.25;
const CM2_PER_M2: f64 = 1e4;

/// The reverse-biased diffusions on one node: NMOS ones on a high node, and PMOS ones on a low node. A strike on any of
/// them is the same pulse, so they are simulated once.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Site {
    /// As the cell names it.
    pub name: String,
    /// As ngspice names it.
    pub node: String,
    pub high: bool,
    pub transistors: Vec<String>,
    pub area_cm2: f64,
}

struct Transistor<'a> {
    name: &'a str,
    channel: Channel,
    /// The drain and the source, each with its area in m², if the netlist states one.
    diffusions: [(&'a str, Option<f64>); 2],
    default_area: f64,
}

/// Checks that the cell holds its value, from the output of [`Bench::hold_netlist`], and finds where it can be struck.
pub fn sites(bench: &Bench, state: &State, transcript: &Transcript) -> Result<Vec<Site>, CircuitError> {
    let mismatch = |cause: String, fix: &str| CircuitError::Mismatch { cause, fix: fix.into() };
    let voltages = vectors(&transcript.output);
    if transcript.diverged() || !voltages.contains_key("time") || voltages.values().flatten().any(|it| !it.is_finite())
    {
        return Err(transcript.failure());
    }
    let simulated =
        transcript.output.split("at TEMP = ").nth(1).and_then(|rest| rest.split(' ').next()?.parse::<f64>().ok());
    if simulated.is_some_and(|celsius| (celsius - bench.celsius).abs() > 0.01) {
        return Err(mismatch(
            "the SPICE files set a temperature of their own".into(),
            "remove `.option temp` from them",
        ));
    }
    let transistors = transistors(bench, &transcript.output)?;
    for name in bench.stores.iter().chain(&bench.complements) {
        let node = bench.node(name);
        if !transistors.iter().flat_map(|it| it.diffusions).any(|(other, _)| other == node) {
            let fix = "name a storage node; one within an instance is written \"x1.q\"";
            return Err(mismatch(format!("no transistor's drain or source is on a node `{name}`"), fix));
        }
    }
    let (read, rail) = (&bench.stores[0], if state.bit { bench.volts } else { 0.0 });
    let levels = voltages.get(&*bench.node(read)).ok_or_else(|| transcript.failure())?;
    if let Some(volts) = levels.iter().find(|volts| (*volts - rail).abs() > NOISE_MARGIN * bench.volts) {
        return Err(CircuitError::NotHolding(format!(
            "With no strike, {state}: v({read}) = {volts:.3} V, not {rail} V"
        )));
    }

    let stated: BTreeSet<(&str, Channel)> = transistors
        .iter()
        .flat_map(|it| it.diffusions.into_iter().filter_map(|(node, area)| area.map(|_| (node, it.channel))))
        .collect();
    let mut sites: BTreeMap<&str, Site> = BTreeMap::new();
    for transistor in &transistors {
        for (node, area) in transistor.diffusions.into_iter().filter(|(node, _)| !bench.is_driven(node)) {
            let volts = voltages.get(node).and_then(|it| it.first()).ok_or_else(|| transcript.failure())?;
            let high = *volts > bench.volts / 2.0;
            if high == (transistor.channel == Channel::N) {
                let name = node.split_once('.').map_or(node, |(_, inner)| inner).to_owned();
                let site = sites.entry(node).or_insert(Site {
                    name,
                    node: node.into(),
                    high,
                    transistors: Vec::new(),
                    area_cm2: 0.0,
                });
                // Our own transistors have SPICE's letter before the model's name.
                let own = transistor.name.split('.').next().filter(|_| !bench.channels.is_empty());
                site.transistors.push(own.map_or(transistor.name, |name| &name[1..]).to_owned());
                // An extractor states a shared diffusion once, and gives 0 for the transistor beside it.
                let unstated = if stated.contains(&(node, transistor.channel)) { 0.0 } else { transistor.default_area };
                site.area_cm2 += area.unwrap_or(unstated) * CM2_PER_M2;
            }
        }
    }
    Ok(sites.into_values().collect())
}

/// The whole charge in fC, from the output of [`Bench::strike_netlist`]. `None` if no pulse flips the cell.
pub fn critical_charge(bench: &Bench, transcript: &Transcript) -> Result<Option<f64>, CircuitError> {
    let result = transcript.output.lines().find_map(|line| match line.trim() {
        "no_pulse_flips_it" => Some(None),
        line => {
            line.strip_prefix("whole_charge_fc = ")?.parse::<f64>().ok().filter(|charge| charge.is_normal()).map(Some)
        }
    });
    let gave_up = transcript.diverged() || transcript.errors.contains("aborted");
    match result {
        // With a compiled model, a run that gives up is made again.
        Some(charge) if !gave_up || bench.library.is_some() => Ok(charge),
        // The cell's own netlist ran, so it is the pulse that ngspice could not follow.
        _ => Err(CircuitError::Diverged(transcript.complaints())),
    }
}

/// What `print line` wrote: `name = ( 1 2 3 )`, over several lines.
fn vectors(output: &str) -> BTreeMap<&str, Vec<f64>> {
    let pieces: Vec<_> = output.split(" = (").collect();
    let vector = |pair: &[_]| {
        let [before, after]: [&str; 2] = pair.try_into().ok()?;
        let values = after.split(')').next()?.split_whitespace().map(|value| value.parse().unwrap_or(f64::NAN));
        let name = before.rsplit('\n').next()?;
        Some((name.strip_prefix("v(").and_then(|it| it.strip_suffix(')')).unwrap_or(name), values.collect()))
    };
    pieces.windows(2).filter_map(vector).collect()
}

/// From the words of a compiled model's line. The last setting counts.
fn compiled_channel(words: &[&str]) -> Option<Channel> {
    let at = words.iter().rposition(|word| word.starts_with("type=") || word.starts_with("devtype="))?;
    let value = words[at].split_once('=').map(|it| it.1).filter(|it| !it.is_empty()).or(words.get(at + 1).copied())?;
    Some(if value.trim_end_matches(')').parse::<f64>().ok()? > 0.0 { Channel::N } else { Channel::P })
}

/// The cell's transistors: their nodes from `listing expand`, and their sizes from `show`.
fn transistors<'a>(bench: &Bench, output: &'a str) -> Result<Vec<Transistor<'a>>, CircuitError> {
    let listing = output
        .lines()
        .filter_map(|line| line.split_once(" : ").filter(|(number, _)| number.trim().parse::<u64>().is_ok()));
    let statements: Vec<Vec<&str>> =
        listing.map(|(_, text)| text.split([' ', '(']).filter(|it| !it.is_empty()).collect()).collect();
    let channel = |words: &Vec<&'a str>| match words[..] {
        [".model", name, "nmos", ..] => Some((without_bin(name), Channel::N)),
        [".model", name, "pmos", ..] => Some((without_bin(name), Channel::P)),
        [".model", name, ..] => Some((without_bin(name), compiled_channel(words)?)),
        _ => None,
    };
    let channels: BTreeMap<_, _> = statements.iter().filter_map(channel).collect();
    let (mut sizes, mut device) = (BTreeMap::new(), "");
    for line in output.lines() {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [heading] => device = heading.strip_suffix(':').unwrap_or(""),
            [parameter, value] => sizes.extend(value.parse::<f64>().ok().map(|value| ((device, parameter), value))),
            _ => {}
        }
    }
    let conductors =
        statements.iter().filter(|words| words.first().is_some_and(|name| name.starts_with(['r', 'l', 'v'])));
    let tied: BTreeSet<&str> = conductors.flat_map(|words| words.iter().skip(1).take(2).copied()).collect();

    let prefixes = ["m", "n"].map(|letter| format!("{letter}.{INSTANCE}."));
    let mut transistors = Vec::new();
    for words in &statements {
        // A compiled model may have a fifth terminal, for its temperature.
        let is_compiled = words.first().is_some_and(|device| device.starts_with('n'));
        let named = words.iter().take_while(|word| !word.contains('=')).take(if is_compiled { 7 } else { 6 }).count();
        let [device, drain, gate, source, body, .., model] = words[..named] else { continue };
        let Some(name) = prefixes.iter().find_map(|prefix| device.strip_prefix(prefix)) else { continue };
        // A cell with a floating rail may well hold its value, and give a plausible rate.
        let mut rails = [drain, gate, source].into_iter().filter(|node| is_named_as_rail(node)).chain([body]);
        if let Some(node) = rails.find(|node| !bench.is_driven(node) && !tied.contains(node)) {
            let node = node.strip_prefix(INSTANCE).and_then(|inner| inner.strip_prefix('.')).unwrap_or(node);
            return Err(CircuitError::Mismatch {
                cause: format!("nothing drives the node `{node}`, which `{name}` has as a rail or as its body"),
                fix: "make it a pin of the subcircuit: `vdd`, `gnd`, `vss`, or an `input`".into(),
            });
        }
        let size = |parameter| sizes.get(&(device, parameter)).copied().filter(|value| *value > 0.0);
        let fins = size("nfin").zip(size("tfin")).map(|(fins, thickness)| fins * size("nf").unwrap_or(1.0) * thickness);
        let (Some(&channel), Some(width)) = (channels.get(without_bin(model)), fins.or(size("w"))) else {
            let fix = "use MOS models such as BSIM4; a compiled one starts with `type=1` or `type=-1`, and takes `w`, or `nfin` and `tfin`".into();
            return Err(CircuitError::Mismatch {
                cause: format!("cannot tell the channel and the size of `{name}`"),
                fix,
            });
        };
        let stated = bench.channels.iter().find(|(own, _)| name.split('.').next() == Some(own));
        if stated.is_some_and(|(_, stated)| *stated != channel) {
            let fix = "check `nmos_model` and `pmos_model`".into();
            return Err(CircuitError::Mismatch { cause: format!("the model `{model}` is of the other channel"), fix });
        }
        let copies = size("m").unwrap_or(1.0) * size("mult").unwrap_or(1.0);
        // PSP's default area is a whole µm².
        let is_given = |area| !is_compiled || words.iter().any(|word| word.split('=').next() == Some(area));
        let area = |parameter| size(parameter).filter(|_| is_given(parameter)).map(|it| it * copies);
        let diffusions = [(drain, area("ad")), (source, area("as"))];
        transistors.push(Transistor {
            name,
            channel,
            diffusions,
            default_area: width * DIFFUSION_LENGTH * bench.length * copies,
        });
    }
    Ok(transistors)
}
