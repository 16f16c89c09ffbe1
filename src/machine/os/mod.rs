//! The simulated operating system. It is sealed: no call reaches the host, and every run sees the same world.

mod assistance;
mod caller;
mod debugger;
mod file_calls;
mod files;
mod host;
mod linux;
mod mapping;
mod signals;
mod time;

pub use debugger::{Debugger, Layout};
pub use files::is_library_probe;
pub use host::Os;
use host::{Budget, OUTPUT_LIMIT};
pub use linux::USER_ID;
pub use mapping::STACK_BYTES;
