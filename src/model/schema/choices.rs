//! Regions of arrays, and the protections to choose from.

use super::measures::*;
use super::{BlockSchema, Head, Member, Type, block, field};
use crate::model::Kind;

pub static REGION: BlockSchema = BlockSchema {
    fields: &[
        field("array", Type::Member(Member::Array), "The array that it is part of.").required(),
        field("size", SIZE, "Its size."),
        field("offset", OFFSET, "Where its bits start within the array, if not at the first."),
        field("address", ADDRESS, "Makes it whatever the array holds of the `size` bytes from this address."),
        field("variable", Type::Text, "Makes it whatever the array holds of this variable of the program."),
    ],
    ..block(
        "region",
        Head::Declares(Member::Region),
        "region low { array = L2, size = 128 KiB }",
        "A part of an array, or a range of addresses in it, that can be protected by itself.",
    )
};

pub static CANDIDATE: BlockSchema = BlockSchema {
    fields: &[
        field("with", Type::List(&Type::Reference(Kind::Protection)), "The protections to choose from.").required(),
        field("share", PORTION, "The part's share of the system, which its protection's costs are multiplied by."),
    ],
    ..block(
        "candidate",
        Head::Names(Type::Member(Member::Part)),
        "candidate L2 { with = [parity, secded] }",
        "An array, region, buffer or function that `syra explore` may protect.",
    )
};
