//! Systems and protections.

use super::measures::*;
use super::{BlockSchema, Choice, Head, Member, Rows, Type, block, choices, field};
use crate::model::Kind;

const CODES: &[Choice] = &[
    ("parity", "Detects an odd number of wrong bits."),
    ("secded", "Corrects one wrong bit, and detects two."),
    ("dected", "Corrects two wrong bits, and detects three."),
    ("tmr", "Three copies that lie apart, and a vote on each bit."),
];
const RECOVERIES: &[Choice] = &[("clean", "Those in a clean line of a cache, which is fetched again.")];

pub static PROTECTION: BlockSchema = BlockSchema {
    fields: &[
        field("corrects", Type::Probability, "The share of unmasked faults that vanishes.").or_number(0.0),
        field("detects", Type::Probability, "A separate share that ends in the mode `detected`.").or_number(0.0),
        field("code", Type::Choice(CODES), "The code that checks each word when it is read. It sets both shares."),
        field("recovers", Type::Choice(RECOVERIES), "Which of the errors that the code detects do no harm."),
        field("scrub", TIME, "The time in which every word is read and put right once."),
        field("area", COST, "The area that it adds, as a share of the protected part's.").or_number(0.0),
        field("time", COST, "The time that it adds, as a share of the protected part's.").or_number(0.0),
        field(
            "repeats",
            super::terms::BOOLEAN,
            "Whether it runs a function again. In measured code it then misses what was wrong before the call.",
        )
        .or_word("false"),
    ],
    ..block(
        "protection",
        Head::Bare,
        "protection parity { detects = 100%, area = 3% }",
        "A way to correct or detect faults, and its costs.",
    )
};

pub static SYSTEM: BlockSchema = BlockSchema {
    fields: &[
        field("core", Type::Reference(Kind::Core), "The processor.").required(),
        field("program", Type::Reference(Kind::Program), "What it runs.").required(),
        field("environment", Type::Reference(Kind::Environment), "Where it works, if not at New York sea level."),
        field("uptime", TIME, "The time between restarts, in which upsets gather in words that nothing scrubs."),
        field("fault_tolerant_time", TIME, "A detection by the program that comes later after its upset is a crash."),
        field("modes", Type::List(&Type::Member(Member::Mode)), "The failure modes, from least to most severe.")
            .or_word("[sdc, crash]"),
        field(
            "not_safety_related",
            Type::List(&Type::Member(Member::Array)),
            "The arrays that the FMEDA and `spfm` leave out. They still count in the FIT.",
        ),
    ],
    blocks: &[
        &UPSET,
        &OBSERVE,
        &choices::REGION,
        &PROTECT,
        &choices::CANDIDATE,
        &REQUIRE,
        &CAMPAIGN,
        &super::judging::EXPOSURE,
    ],
    ..block(
        "system",
        Head::Bare,
        "system plain { core = ecu, program = brake }",
        "A program on a core, in an environment. This is what has an AVF and a FIT.",
    )
};

static UPSET: BlockSchema = BlockSchema {
    rows: Some(Rows::Destinations),
    replaces: true,
    ..block(
        "upset",
        Head::From(Type::Member(Member::Array), Type::Member(Member::Array)),
        "upset L2 { main.wdo = 12%, L1D = 8% }",
        "Where an upset in an array goes: to a function, as a fault model, or to another array. The rest is masked. \
         `upset B from A` applies to upsets that moved from A to B.",
    )
};

static OBSERVE: BlockSchema = BlockSchema {
    blocks: &[&ON],
    ..block(
        "observe",
        Head::Names(Type::Member(Member::Function)),
        "observe main",
        "An observation point. It sees `crash` if the program crashes, or else `sdc` if this function ever gave wrong \
         results.",
    )
};

const SEEN: &[Choice] = &[("sdc", "The function gave wrong results."), ("crash", "The program crashed, anywhere.")];

static ON: BlockSchema = BlockSchema {
    rows: Some(Rows::Modes),
    replaces: true,
    ..block(
        "on",
        Head::Names(Type::Choice(SEEN)),
        "on sdc { hazard = 30% }",
        "The failure modes that follow from what the point saw, `detected` among them. The rest is masked.",
    )
};

static PROTECT: BlockSchema = BlockSchema {
    fields: &[field("with", Type::Reference(Kind::Protection), "The protection.")],
    replaces: true,
    ..block(
        "protect",
        Head::With(Type::Member(Member::Part)),
        "protect L2 with secded",
        "Covers the upsets that strike an array, a region or a buffer, or the faults that land in a function.",
    )
};

const METRICS: &[Choice] = &[
    ("fit", "Failures in 10^9 hours, in any mode. `fit.MODE` counts one mode."),
    ("undetected_fit", "FIT without the mode `detected`."),
    (
        "spfm",
        "The single-point fault metric: the share of the safety-related arrays' raw FIT that is no undetected failure.",
    ),
];

static REQUIRE: BlockSchema = BlockSchema {
    fields: &[
        field("<", BUDGET, "The budget."),
        field("<=", BUDGET, "The budget."),
        field(">", PORTION, "The floor, for `spfm`."),
        field(">=", PORTION, "The floor, for `spfm`."),
    ],
    replaces: true,
    ..block(
        "require",
        Head::Budget(Type::Choice(METRICS)),
        "require undetected_fit < 10 FIT",
        "A budget. It holds only if the metric's whole interval does.",
    )
};

const SOFTWARE: &[Choice] = &[
    ("replay", "Finishes each faulty run on the simulated core."),
    ("mutants", "Measures the software layer on LLVM IR."),
];

static CAMPAIGN: BlockSchema = BlockSchema {
    fields: &[
        field("margin", SHARE, "The largest half-width, in points, of each array's AVF interval."),
        field(
            "precision",
            SHARE,
            "The largest half-width relative to each array's AVF. It is 10% if there is no `margin` or `fit_precision`.",
        ),
        field(
            "fit_precision",
            SHARE,
            "The largest half-width relative to the system's FIT, and to its undetected FIT. Faults go where they narrow those most.",
        ),
        field("confidence", CONFIDENCE, "The confidence of the intervals.").or_number(0.99),
        field("seed", SEED, "The seed of all sampling.").or_number(1.0),
        field(
            "method",
            Type::Choice(super::estimators::METHODS),
            "The estimator. Arrays that it does not cover get `replay`.",
        )
        .or_word("replay"),
        field("geometry", Type::Choice(super::estimators::GEOMETRIES), "The caches of the cache emulator.")
            .or_word("queue"),
        field("software", Type::Choice(SOFTWARE), "How the software layer is measured.").or_word("replay"),
    ],
    ..block("campaign", Head::Bare, "campaign { margin = 2%, confidence = 99% }", "How faults are sampled.")
};
