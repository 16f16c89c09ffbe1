//! The fast campaign against plain injection, fault by fault, on cores of every shape.

mod cores;
mod single_bits;
mod surveys;
mod whole_chip;
