//! The fast campaign against plain injection, fault by fault, on cores of every shape.

mod cores;
mod leaps;
mod single_bits;
mod surveys;
mod under_kernel;
mod whole_chip;
