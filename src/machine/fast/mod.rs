//! The fast core: it runs decoded blocks with no timing.

mod blocks;
mod bus;
mod code_pages;
mod footprint;
#[cfg_attr(not(all(target_arch = "x86_64", unix)), path = "interpreted.rs")]
mod native;
mod on_chip;
mod paged;
mod runner;
mod watch;

pub use footprint::Footprint;
pub use runner::FastCore;
pub use watch::{Filter, Unwatched, Watch};
