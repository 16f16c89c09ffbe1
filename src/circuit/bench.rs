//! The netlists that hold a cell and strike it. Each is whole, and prints its result when ngspice runs it.
//!
//! No name from a model appears in a `.control` section.

use std::fmt::Write;

use serde::{Deserialize, Serialize};

use super::{CardModels, Channel, CircuitError, Deck, Site};

pub const RISE_TIMES_PS: [u32; 4] = [2, 16, 33, 90];
pub const PLANAR_TAIL_PS: f64 = 200.0;
/// A diffusion's length, in gate lengths, where the circuit gives no area.
pub(super) const DIFFUSION_LENGTH: f64 = 2.5;
/// The cell settles for this long before the strike, and for as long again after it.
const SETTLING_PS: u32 = 1_000_000;
/// Where the simulator must take a step, after a strike with the planar tail. Between them it chooses its own.
const STEPS_PS: [u32; 6] = [100, 200, 350, 550, 950, 1950];
const OPTIONS: &str = ".options noinit trtol=1 reltol=1e-4 chgtol=1e-17";
/// The bisection ends when its bracket is this narrow, relative to the charge.
const TOLERANCE: f64 = 0.002;
const MOST_RUNS: u32 = 40;
/// BSIM-CMG has tiny jumps, in which a time step now and then finds no solution. Shorter steps land elsewhere.
const RETRY: &str = "destroy all
    let care = care * 0.9
    if care lt 0.1
      break
    end
    option trtol = $&care
    continue";

/// The instance of the cell, which prefixes the names of its inner nodes.
pub(super) const INSTANCE: &str = "xcell";
const OWN_SUBCIRCUIT: &str = "syra_cell";
const SUPPLY: &str = "vdd";
/// A netlist may use it as a `.global` node.
const GLOBAL_GROUND: &str = "vss";
const GROUNDS: [&str; 3] = ["gnd", GLOBAL_GROUND, "0"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Level {
    Low,
    High,
    /// Each in turn.
    Any,
}

/// A transistor's gate, in metres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size {
    pub width: Width,
    pub length: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Width {
    Metres(f64),
    Fins(u32),
}

/// The shorter and the longer time constant of a pulse, in ps. Its shape is the same whichever is the tail.
pub(super) fn time_constants(rise_ps: u32, tail_ps: f64) -> (f64, f64) {
    /// Two equal exponentials cancel. The pulse is then their limit, which this ratio is near.
    const LEAST_RATIO: f64 = 1.01;
    let (short, long) = (tail_ps.min(rise_ps.into()), tail_ps.max(rise_ps.into()));
    (short.min(long / LEAST_RATIO), long)
}

#[derive(Clone, Debug, PartialEq)]
pub struct Device<'a> {
    pub name: &'a str,
    pub channel: Channel,
    /// A model or a subcircuit of the card.
    pub model: &'a str,
    /// Drain, gate and source.
    pub nodes: [&'a str; 3],
    pub size: Size,
}

/// A cell with its supply and its inputs. Names are lower-case, and hold no space, quote or comment.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Bench {
    /// SPICE text that defines the models and the subcircuit.
    pub definitions: String,
    pub subcircuit: String,
    pub pins: Vec<String>,
    pub inputs: Vec<(String, Level)>,
    /// The nodes that start at the stored value. The first is the one that is read.
    pub stores: Vec<String>,
    pub complements: Vec<String>,
    /// The channel that each of our own transistors must turn out to have.
    pub channels: Vec<(String, Channel)>,
    /// The technology's gate length, in metres.
    pub length: f64,
    pub volts: f64,
    pub celsius: f64,
    /// In ps, if not [`PLANAR_TAIL_PS`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tail: Option<f64>,
    /// The file of the compiled model that it loads.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub library: Option<String>,
}

/// A stored value, and a level for each input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct State {
    pub bit: bool,
    pub inputs: Vec<(String, bool)>,
}

impl std::fmt::Display for State {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "storing {}", u8::from(self.bit))?;
        self.inputs.iter().try_for_each(|(name, level)| write!(formatter, ", {name}={}", u8::from(*level)))
    }
}

/// Whether a node, as ngspice names it, is called as a rail is.
pub(super) fn is_named_as_rail(node: &str) -> bool {
    let name = node.rsplit('.').next().unwrap_or(node).trim_end_matches('!');
    name == SUPPLY || GROUNDS.contains(&name)
}

impl Bench {
    /// Makes the cell of these transistors. Bodies go to the rails.
    pub fn define(&mut self, card: &Deck, models: &CardModels, devices: &[Device<'_>]) {
        let (scale, wrapped) = (card.scale(), card.subcircuits());
        self.subcircuit = OWN_SUBCIRCUIT.into();
        self.pins = [SUPPLY.to_owned()].into_iter().chain(self.inputs.iter().map(|(name, _)| name.clone())).collect();
        let mut text = format!("{}.subckt {OWN_SUBCIRCUIT} {}\n", card.text, self.pins.join(" "));
        for Device { name, channel, model, nodes, size } in devices {
            let letter = match model {
                _ if wrapped.iter().any(|(subcircuit, _)| subcircuit == model) => 'x',
                _ if models.is_compiled(model) => 'n',
                _ => 'm',
            };
            let [drain, gate, source] = nodes.map(|node| if GROUNDS.contains(&node) { "0" } else { node });
            let body = if *channel == Channel::N { "0" } else { SUPPLY };
            let [length, diffusion] = [size.length, DIFFUSION_LENGTH * self.length].map(|it| it / scale);
            _ = write!(text, "{letter}{name} {drain} {gate} {source} {body} {model}");
            match size.width {
                Width::Fins(fins) => _ = writeln!(text, " l={length:.6e} nfin={fins}"),
                Width::Metres(width) => {
                    let width = width / scale;
                    let (area, perimeter) = (width * diffusion, 2.0 * (width + diffusion));
                    _ = write!(text, " w={width:.6e} l={length:.6e}");
                    _ = writeln!(text, " ad={area:.6e} as={area:.6e} pd={perimeter:.6e} ps={perimeter:.6e}");
                }
            }
            self.channels.push((format!("{letter}{name}"), *channel));
        }
        self.definitions = text + ".ends\n";
    }

    /// Takes the cell from a user's file. Every pin must be accounted for, since a floating one would change the result.
    pub fn adopt(
        &mut self,
        card: &Deck,
        file: &Deck,
        name: Option<&str>,
        outputs: &[String],
    ) -> Result<(), CircuitError> {
        let mismatch = |cause: String, fix: &str| Err(CircuitError::Mismatch { cause, fix: fix.into() });
        let mut candidates = file.subcircuits();
        let names = Vec::from_iter(candidates.iter().take(10).map(|(name, _)| format!("`{name}`"))).join(", ");
        candidates.retain(|(candidate, _)| name.is_none_or(|name| name == candidate));
        (self.subcircuit, self.pins) = match candidates.pop() {
            Some(only) if candidates.is_empty() => only,
            _ if names.is_empty() => {
                return mismatch("the file has no `.subckt`".into(), "wrap the cell in `.subckt` and `.ends`");
            }
            _ => {
                return mismatch(
                    format!("the file's subcircuits are {names}"),
                    "name one of them: `subcircuit = \"…\"`",
                );
            }
        };
        let declared = || self.inputs.iter().map(|(name, _)| name).chain(outputs);
        if let Some(name) = declared().find(|name| !self.pins.contains(name)) {
            let cause = format!("`{}` has no pin `{name}`; its pins are {}", self.subcircuit, self.pins.join(", "));
            return mismatch(cause, "use one of them, or remove this entry");
        }
        let is_known = |pin: &String| {
            pin == SUPPLY
                || GROUNDS.contains(&pin.as_str())
                || declared().chain(&self.stores).chain(&self.complements).any(|it| it == pin)
        };
        if let Some(pin) = self.pins.iter().find(|pin| !is_known(pin)) {
            let fix = format!("hold it with `input {pin} {{ level = … }}`, or list it in `outputs`");
            return mismatch(format!("nothing says what the pin `{pin}` is connected to"), &fix);
        }
        self.definitions = format!("{}{}", card.text, file.text);
        Ok(())
    }

    pub fn states(&self) -> Vec<State> {
        let mut states = Vec::from([false, true].map(|bit| State { bit, inputs: Vec::new() }));
        for (name, level) in &self.inputs {
            let levels = [(false, Level::Low), (true, Level::High)]
                .into_iter()
                .filter(|(_, it)| [*it, Level::Any].contains(level));
            let with = |state: &State, high| State {
                bit: state.bit,
                inputs: [&state.inputs[..], &[(name.clone(), high)]].concat(),
            };
            states = states.iter().flat_map(|state| levels.clone().map(move |(high, _)| with(state, high))).collect();
        }
        states
    }

    pub fn tail_ps(&self) -> f64 {
        self.tail.unwrap_or(PLANAR_TAIL_PS)
    }

    /// The largest pulse that is tried, in fC: over 30 times the charge that such a process collects on average.
    pub fn largest_charge(&self) -> f64 {
        10.0 * self.length * 1e9
    }

    /// A node of the cell, as ngspice names it.
    pub(super) fn node(&self, name: &str) -> String {
        match name {
            _ if GROUNDS.contains(&name) && self.pins.iter().any(|pin| pin == name) => "0".into(),
            SUPPLY => SUPPLY.into(),
            _ if self.pins.iter().any(|pin| pin == name) => format!("pin.{name}"),
            _ => format!("{INSTANCE}.{name}"),
        }
    }

    /// Whether a source holds the node, so that no strike can move it.
    pub(super) fn is_driven(&self, node: &str) -> bool {
        ["0", SUPPLY, GLOBAL_GROUND].contains(&node) || self.inputs.iter().any(|(name, _)| self.node(name) == node)
    }

    fn circuit(&self, title: &str, state: &State) -> String {
        let volts = |high: bool| if high { self.volts } else { 0.0 };
        let loading = self.library.as_ref().map(|it| format!(".control\npre_osdi {it}\n.endc\n")).unwrap_or_default();
        let mut text = format!(
            "* {title}\n{loading}{}.temp {}\n{OPTIONS}\nvsupply {SUPPLY} 0 {}\nvground {GLOBAL_GROUND} 0 0\n",
            self.definitions, self.celsius, self.volts
        );
        for (index, (name, high)) in state.inputs.iter().enumerate() {
            _ = writeln!(text, "vinput{index} {} 0 {}", self.node(name), volts(*high));
        }
        let pins: Vec<_> = self.pins.iter().map(|pin| self.node(pin)).collect();
        _ = writeln!(text, "{INSTANCE} {} {}", pins.join(" "), self.subcircuit);
        for (names, high) in [(&self.stores, state.bit), (&self.complements, !state.bit)] {
            names.iter().for_each(|name| _ = writeln!(text, ".ic v({})={}", self.node(name), volts(high)));
        }
        text
    }

    /// Leaves the cell alone, and prints its transistors and its voltages from the time when a strike would come.
    pub fn hold_netlist(&self, state: &State) -> String {
        let (start, end) = (SETTLING_PS, 2 * SETTLING_PS);
        let compiled = if self.library.is_some() { "show n : ad,as,w,m,mult,nfin,nf,tfin\n" } else { "" };
        self.circuit(&format!("The cell at rest, {state}"), state)
            + &format!(
                ".control
set num_threads=1
set altshow
listing expand
tran 1p {end}p {start}p 50n
show m : ad,as,w,l,m
{compiled}print line all
quit
.endc
.end
"
            )
    }

    /// Finds the smallest pulse that flips the cell, by bisection, and prints its whole charge in fC.
    pub fn strike_netlist(&self, state: &State, site: &Site, rise_ps: u32) -> String {
        let title = format!("A strike on {}, rising in {rise_ps} ps, {state}", site.name);
        let ends = if site.high { format!("{} 0", site.node) } else { format!("0 {}", site.node) };
        let (rise, fall) = time_constants(rise_ps, self.tail_ps());
        let later = STEPS_PS.map(|delay| (f64::from(delay) * fall / PLANAR_TAIL_PS).round());
        let steps = [0.0, rise].into_iter().chain(later.into_iter().filter(|&delay| delay > rise + 0.5));
        let steps = String::from_iter(steps.map(|delay| format!(" {}p 0", f64::from(SETTLING_PS) + delay)));
        let (start, end, width) = (SETTLING_PS, 2 * SETTLING_PS, fall - rise);
        let (read, middle, beyond) =
            (self.node(&self.stores[0]), self.volts / 2.0, if state.bit { "lt" } else { "gt" });
        let (largest, first) = (self.largest_charge(), self.largest_charge() / 80.0);
        let (runs, on_failure) = if self.library.is_some() { (2 * MOST_RUNS, RETRY) } else { (MOST_RUNS, "break") };
        self.circuit(&title, state)
            + &format!(
                "vshape shape 0 exp(0 1 {start}p {rise}p {start}p {fall}p)
vsteps steps 0 pwl(0 0{steps})
gstrike {ends} shape 0 0
ebit bit 0 {read} 0 1
.control
set num_threads=1
save v(bit)
let holds = 0
let flips = 0
let charge = {first:.4}
let care = 1
repeat {runs}
  alter @gstrike[gain] = charge * 1e-3 / {width}
  tran 1p {end}p 0 50n
  let last = length(time) - 1
  let outcome = 0
  if time[last] gt 0.999 * {end}p
    let outcome = 1 + (v(bit)[last] {beyond} {middle})
  end
  if outcome ne 1 and outcome ne 2
    {on_failure}
  end
  if outcome eq 2
    let flips = charge
  else
    let holds = charge
  end
  destroy all
  if flips eq 0
    if holds ge {largest:.4}
      echo no_pulse_flips_it
      break
    end
    let charge = holds * 3
  else
    let charge = (holds + flips) / 2
    if flips - holds le {TOLERANCE} * flips
      echo whole_charge_fc = $&charge
      break
    end
  end
end
quit
.endc
.end
"
            )
    }
}
