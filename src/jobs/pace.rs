//! The trial run that fits a board to its firmware, or to a program under a kernel.
//!
//! The guest's clock follows the count of instructions, so that both cores take each interrupt after the same one.
//! This job measures how many cycles an instruction takes on the timed core, and sees which outputs are text.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::run::{SimulationError, workload_key};
use super::{Job, Key, Layer, Worker};
use crate::inject::{FaultFree, RunError, firmware};
use crate::machine::chip::{Board, PACE_UNIT};
use crate::machine::config::{CoreConfig, Workload};
use crate::machine::elf;
use crate::machine::timed::{Plans, TimedCore};

const MOST_INSTRUCTIONS: u64 = 2_000_000;
/// What the program does depends a little on the pace, so the second round corrects the first.
const ROUNDS: usize = 2;

pub struct PaceJob {
    pub workload: Arc<Workload>,
    pub core: CoreConfig,
}

#[derive(Serialize, Deserialize)]
pub struct Pacing {
    pace: u64,
    /// For each output register.
    is_text: Vec<bool>,
}

impl Pacing {
    pub fn apply(&self, board: &mut Board) {
        let ports = board.devices.iter_mut().flat_map(|it| &mut it.registers).filter_map(|it| it.output.as_mut());
        ports.zip(&self.is_text).for_each(|(port, &is_text)| port.text = Some(is_text));
        board.pace = self.pace;
    }

    pub fn pace(&self) -> u64 {
        self.pace
    }
}

impl Job for PaceJob {
    type Output = Pacing;
    type Error = SimulationError;
    const KIND: (Layer, &'static str) = (Layer::Hardware, "pace");

    fn key(&self) -> Result<Key, SimulationError> {
        Ok(workload_key("pace", &self.workload, Some(&self.core)))
    }

    fn compute(&self, _: Key, _: &Worker) -> Result<Pacing, SimulationError> {
        self.core.check(self.workload.isa)?;
        let (mut workload, mut pace) = (Workload::clone(&self.workload), PACE_UNIT);
        for _ in 0..ROUNDS {
            let image = elf::load(&workload).map_err(RunError::from)?;
            let mut core = TimedCore::new(&self.core, &image);
            // However it ends, the runs that follow will say so.
            _ = core.run(&mut Plans::new(&image), MOST_INSTRUCTIONS, &mut ());
            pace = ((core.cycles() - core.cycles_asleep()) * PACE_UNIT / core.instructions().max(1)).max(1);
            workload.firmware.iter_mut().flat_map(|it| &mut it.board).for_each(|board| board.pace = pace);
            workload.kernel.iter_mut().for_each(|kernel| kernel.pace = pace);
        }
        let outputs = || workload.firmware.iter().flat_map(|it| &it.board).flat_map(Board::outputs);
        let is_open = outputs().any(|(.., port)| port.text.is_none());
        let written = if is_open { FaultFree::run(&workload)?.end.os.written_files() } else { Default::default() };
        let is_text = |name: &str| {
            let lines = String::from_utf8_lossy(written.get(&format!("{name}.txt")).map_or(&[], Vec::as_slice));
            firmware::looks_like_text(name, lines.lines().filter_map(|line| line.parse().ok()))
        };
        Ok(Pacing {
            pace,
            is_text: outputs().map(|(name, _, port)| port.text.unwrap_or_else(|| is_text(&name))).collect(),
        })
    }
}
