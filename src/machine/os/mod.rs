//! The simulated operating system. It is sealed: no call reaches the host, and every run sees the same world.

mod assistance;
mod caller;
mod console;
mod debugger;
mod file_calls;
mod files;
mod further_calls;
mod further_file_calls;
mod host;
mod init;
mod linux;
mod mapping;
mod refusals;
mod signals;
mod time;
mod timers;
mod waiting;

pub use console::Console;
pub use debugger::{Debugger, Layout};
pub use files::{is_library_probe, resolve};
pub use host::Os;
use host::{Budget, OUTPUT_LIMIT};
pub use init::{Duties, Init, Port};
pub use linux::USER_ID;
pub use mapping::STACK_BYTES;
pub use time::{SECOND, START};
