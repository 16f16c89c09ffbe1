//! What a fault does to a run on the fast core. Each kind of content that an array can hold has its file here.

mod bytes;
mod control;
mod effect;
mod registers;
mod tags;
mod translations;

pub use bytes::{ByteFollower, FirstAccess, StrayBit};
pub use control::WrongControl;
pub use effect::{Effect, Handover};
pub use registers::WrongRegisters;
pub use tags::TagFollower;
pub use translations::WrongTranslations;
