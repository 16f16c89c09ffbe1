//! From a checked system to the values that describe its jobs.

mod cells;
mod devices;
mod firmware;
mod hardware;
mod plan;
mod space;
mod svd;

pub use cells::{cell_job, collection, explain_circuit};
pub use devices::{DeviceSetting, device_files};
pub use hardware::{array_ids, core_config, explain_core, replacement};
pub use plan::{Launch, Plan, ProgramSource, Simulation, criteria, sampling, way};
pub use space::{Curve, Spectra};
pub use svd::{Svd, read as read_svd};
