//! Technologies, cells and environments.

use super::measures::*;
use super::{BlockSchema, Choice, FieldSchema, Head, Member, Type, block, field};
use crate::model::Kind;
use crate::model::check::flux::{ABOVE_1_MEV, NEW_YORK_RIGIDITY};
use crate::units::Dimension;

pub static TECHNOLOGY: BlockSchema = BlockSchema {
    fields: &[
        field("card", Type::Path, "The SPICE file with its transistor models. A cell needs it, `length` and `supply`."),
        field(
            "verilog_a",
            Type::Path,
            "The Verilog-A source of a model that ngspice lacks, such as BSIM-CMG for level 72.",
        ),
        field("corner", Type::Text, "The `.lib` section of the card to use."),
        field("nmos_model", Type::Text, "The card's model or subcircuit for NMOS transistors.").or_word("\"nmos\""),
        field("pmos_model", Type::Text, "The same for PMOS transistors.").or_word("\"pmos\""),
        field("length", GATE_LENGTH, "The gate length."),
        field("supply", SUPPLY, "The supply of its cells."),
        field("temperature", TEMPERATURE, "The temperature of its cells.").or(27.0, Dimension::TEMPERATURE),
        field(
            "nmos_collection",
            CHARGE,
            "The mean charge that an NMOS diffusion collects. By default it follows from `length`.",
        ),
        field("pmos_collection", CHARGE, "The same for a PMOS diffusion."),
        field("tail", TAIL, "The time constant with which a strike's current falls.").or(2e-10, Dimension::TIME),
        field("flux", NEUTRONS, "The neutrons per cm² and hour, at New York sea level, that the rate formula counts.")
            .or_number(ABOVE_1_MEV),
        field("time_limit", TIME, "How long ngspice may take for one netlist.").or(60.0, Dimension::TIME),
    ],
    blocks: &[&CALIBRATE, &SWEEP],
    ..block(
        "technology",
        Head::Bare,
        "technology bulk45 { card = \"45nm.pm\", length = 45 nm, supply = 1 V }",
        "A process in which circuits are simulated.",
    )
};

static CALIBRATE: BlockSchema = BlockSchema {
    fields: &[
        field("cell", Type::Reference(Kind::Cell), "The circuit that was measured.").required(),
        field("ser", MEASURED_RATE, "Its measured rate at New York sea level.").required(),
        field("supply", SUPPLY, "The supply during the measurement, if not the cell's or the technology's."),
        field("temperature", TEMPERATURE, "The same for the temperature."),
    ],
    replaces: true,
    ..block(
        "calibrate",
        Head::Bare,
        "calibrate { cell = sram6t, ser = 370 FIT/Mbit }",
        "Scales the technology's rates to match one measurement. A technology that inherits this keeps the scale.",
    )
};

static SWEEP: BlockSchema = BlockSchema {
    fields: &[
        field("supply", Type::List(&SUPPLY), "The supplies."),
        field("temperature", Type::List(&TEMPERATURE), "The temperatures. Each is tried with each supply."),
    ],
    ..block(
        "sweep",
        Head::Bare,
        "sweep { supply = [0.8 V, 0.9 V, 1 V] }",
        "More conditions for `syra cell` to report on. A cell's sweep takes the place of its technology's.",
    )
};

const NODE: Type = Type::Member(Member::Node);

pub static CELL: BlockSchema = BlockSchema {
    fields: &[
        field("ser", BIT_RATE, "The rate of events at New York sea level. Plain `FIT` is per bit."),
        field("cross_section", CROSS_SECTION, "The cross-section of one bit, for neutrons above 10 MeV."),
        field("alpha", BIT_RATE, "The rate of events from the package's alpha particles. No place scales it."),
        field("thermal_cross_section", CROSS_SECTION, "The cross-section of one bit, for thermal neutrons."),
        field("technology", Type::Reference(Kind::Technology), "The process in which its circuit is simulated."),
        field("supply", SUPPLY, "Its supply, if not the technology's."),
        field("temperature", TEMPERATURE, "Its temperature, if not the technology's."),
        field(
            "netlist",
            Type::Path,
            "A SPICE file with the cell as a subcircuit, instead of `nmos` and `pmos` blocks.",
        ),
        field("subcircuit", Type::Text, "Which subcircuit of `netlist`, if it has several."),
        field("stores", Type::List(&NODE), "The nodes that carry the stored value. The first is the one that is read."),
        field("complements", Type::List(&NODE), "The nodes that carry its inverse."),
        field("outputs", Type::List(&NODE), "The pins and nodes that are left open."),
    ],
    blocks: &[&IONS, &PROTONS, &CLUSTER, &INPUT, &NMOS, &PMOS, &SWEEP],
    ..block(
        "cell",
        Head::Bare,
        "cell sram { ser = 1.2e-3 FIT }",
        "One stored bit, and how often each source upsets it. For neutrons it has a rate, a cross-section, or else a circuit.",
    )
};

const SHAPE: FieldSchema = field("shape", EXPONENT, "The curve's exponent.");
const SATURATION: FieldSchema =
    field("saturation", CROSS_SECTION, "The cross-section of one bit that the curve nears.");
const BEAM: FieldSchema = field(
    "beam",
    Type::Path,
    "A CSV table of beam results. What is left out of the four fields above is fitted to it.",
);
const TESTED_BITS: FieldSchema = field("bits", SIZE, "The bits under test, if that table is not for one bit.");

static IONS: BlockSchema = BlockSchema {
    fields: &[
        field("onset", ION_ONSET, "The LET below which no ion upsets it. `LET` is MeV cm²/mg."),
        field("width", ION_WIDTH, "How far above the onset the curve has 63% of its saturation."),
        SHAPE,
        SATURATION,
        field("depth", DEPTH, "The depth of the sensitive volume, whose face is a square of the saturation area.")
            .required(),
        BEAM,
        TESTED_BITS,
    ],
    ..block(
        "ions",
        Head::Bare,
        "ions { onset = 0.5 LET, width = 30 LET, shape = 1, saturation = 2000 um2, depth = 1 um }",
        "The Weibull curve of its cross-section for heavy ions that come straight down.",
    )
};

static PROTONS: BlockSchema = BlockSchema {
    fields: &[
        field("onset", PROTON_ONSET, "The energy below which no proton upsets it."),
        field("width", PROTON_WIDTH, "How far above the onset the curve has 63% of its saturation."),
        SHAPE,
        SATURATION,
        BEAM,
        TESTED_BITS,
    ],
    ..block(
        "protons",
        Head::Bare,
        "protons { onset = 30 MeV, width = 10 MeV, shape = 1, saturation = 1e-11 cm2 }",
        "The Weibull curve of its cross-section for protons.",
    )
};

static CLUSTER: BlockSchema = BlockSchema {
    fields: &[
        field("cells", Type::List(&Type::Text), "Its rows of cells: `x` is flipped, and `.` is not.").required(),
        field("share", PORTION, "Its share of the events.").required(),
    ],
    ..block(
        "cluster",
        Head::Declares(Member::Cluster),
        "cluster pair { cells = [\"xx\"], share = 8% }",
        "Neighbouring cells that one event flips together. The events in no cluster flip one cell.",
    )
};

const LEVELS: &[Choice] = &[("low", "At ground."), ("high", "At the supply."), ("any", "At each of them in turn.")];

static INPUT: BlockSchema = BlockSchema {
    fields: &[field("level", Type::Choice(LEVELS), "Where it is held.").required()],
    ..block("input", Head::Declares(Member::Node), "input wl { level = low }", "A node that is driven from outside.")
};

const TRANSISTOR: Head = Head::Declares(Member::Transistor);
const TERMINALS: &[FieldSchema] = &[
    field("drain", NODE, "A node of the cell, an input, `vdd` or `gnd`.").required(),
    field("gate", NODE, "The same.").required(),
    field("source", NODE, "The same.").required(),
    field("width", GATE_SIZE, "The gate's width, for a planar transistor."),
    field("fins", FINS, "The number of fins, for a FinFET. A transistor has either this or `width`."),
    field("length", GATE_SIZE, "The gate's length.").or_number(1.0),
];

static NMOS: BlockSchema = BlockSchema {
    fields: TERMINALS,
    ..block(
        "nmos",
        TRANSISTOR,
        "nmos down { drain = q, gate = qb, source = gnd, width = 3 }",
        "A transistor with its body at ground.",
    )
};

static PMOS: BlockSchema = BlockSchema {
    fields: TERMINALS,
    ..block(
        "pmos",
        TRANSISTOR,
        "pmos up { drain = q, gate = qb, source = vdd, width = 90 nm }",
        "A transistor with its body at the supply.",
    )
};

pub static ENVIRONMENT: BlockSchema = BlockSchema {
    fields: &[
        field("altitude", ALTITUDE, "The height above sea level.").or(0.0, Dimension::LENGTH),
        field("rigidity", RIGIDITY, "The geomagnetic cutoff rigidity. If stated, the coordinates are not used.")
            .or(NEW_YORK_RIGIDITY, Dimension::RIGIDITY),
        field("latitude", LATITUDE, "North of the equator is positive. With `longitude`, it gives the rigidity."),
        field("longitude", LONGITUDE, "East of Greenwich is positive."),
        field("relative_flux", FACTOR, "The flux as a multiple of that at New York sea level, instead of a place."),
        field("thermal_flux", THERMAL_FLUX, "The thermal neutrons per cm² and hour there. No other field scales it."),
        field("ions", Type::Path, "In orbit, the spectrum of heavy ions over LET: CREME96's file, or a table."),
        field("protons", Type::Path, "In orbit, the spectrum of protons over energy."),
    ],
    ..block(
        "environment",
        Head::Bare,
        "environment site { altitude = 1609 m, rigidity = 2.8 GV }",
        "The radiation where a system works: neutrons at a place, or ions and protons in an orbit.",
    )
};
