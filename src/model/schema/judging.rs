//! What counts as a failure of measured code, and when upsets strike it.

use super::measures::*;
use super::terms::BOOLEAN;
use super::{BlockSchema, Head, Member, Type, block, field};

const PLACE: Type = Type::Member(Member::Function);

const ENDS: Type =
    Type::Choice(&[("crash", "It is a failure."), ("detected", "It is the chip's way to a safe state.")]);

pub static OUTCOMES: BlockSchema = BlockSchema {
    fields: &[
        field("stderr", BOOLEAN, "Whether standard error is output too.").or_word("false"),
        field(
            "ignore",
            Type::List(&Type::Text),
            "Regular expressions. Lines of output that match one are not compared.",
        ),
        field("sdc_exit", Type::List(&STATUS), "The exit statuses by which a self-check reports wrong results."),
        field("detected_exit", Type::List(&STATUS), "The exit statuses that mean that the program detected a fault."),
        field(
            "detected_at",
            Type::List(&PLACE),
            "The functions or labels that it reaches only when it has detected one.",
        ),
        field("reset", ENDS, "What it means when firmware asks for a reset.").or_word("crash"),
        field("lockup", ENDS, "What it means when its processor locks up.").or_word("crash"),
    ],
    ..block(
        "outcomes",
        Head::Bare,
        "outcomes { stderr = true, detected_exit = [42] }",
        "How a faulty run is judged. Without this, wrong standard output or files are `sdc`, and any other end is a `crash`.",
    )
};

pub static EXPOSURE: BlockSchema = BlockSchema {
    fields: &[
        field("from", PLACE, "It begins on arrival at this function or label, or else with the run."),
        field("after", PASSES, "How many arrivals there come first.").or_number(0.0),
        field("count", COUNT, "It lasts for this many arrivals: up to the one after them, or the end of the run."),
        field("until", PLACE, "Or it lasts until the run next reaches this function or label."),
        field("start", MOMENT, "For firmware, it may instead begin at this time."),
        field("time", RUN_TIME, "For firmware, it may instead last for so long."),
    ],
    ..block(
        "exposure",
        Head::Bare,
        "exposure { from = step, after = 100, count = 1000 }",
        "The part of the run in which upsets strike. The run goes on to its end. A system's takes the place of its program's.",
    )
};
