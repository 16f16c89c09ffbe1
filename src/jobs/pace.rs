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
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::Image;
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

fn awake(core: &TimedCore) -> u64 {
    core.cycles() - core.cycles_asleep()
}

/// Under a kernel, a program's start is far slower than the rest of it. So this times a stretch in each part of a run of
/// so many instructions, after as long a one that warms the caches.
fn sampled_pace(image: &Image, config: &CoreConfig, instructions: u64) -> u64 {
    const PARTS: u64 = 12;
    const STRETCH: u64 = MOST_INSTRUCTIONS / PARTS / 3;
    let (mut fast, mut guest, mut plans) = (FastCore::new(image.front_end()), image.start(), Plans::new(image));
    let (mut core, mut cycles) = (TimedCore::new(config, image), 0);
    for middle in (0..PARTS).map(|part| instructions * (2 * part + 1) / (2 * PARTS)) {
        _ = fast.run(&mut guest, middle - STRETCH, &mut Unwatched);
        core = core.skip_to(config, image, guest.clone());
        _ = core.run(&mut plans, middle, &mut ());
        let before = awake(&core);
        _ = core.run(&mut plans, middle + STRETCH, &mut ());
        cycles += awake(&core) - before;
    }
    (cycles * PACE_UNIT / (PARTS * STRETCH)).max(1)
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
            let length = image.has_kernel().then(|| FaultFree::to_exit(&image, false)).transpose();
            if let Some((end, _)) =
                length.map_err(|(_, error)| error)?.filter(|(end, _)| end.instructions > MOST_INSTRUCTIONS)
            {
                pace = sampled_pace(&image, &self.core, end.instructions);
                break;
            }
            let mut core = TimedCore::new(&self.core, &image);
            // However it ends, the runs that follow will say so.
            _ = core.run(&mut Plans::new(&image), MOST_INSTRUCTIONS, &mut ());
            pace = (awake(&core) * PACE_UNIT / core.instructions().max(1)).max(1);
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
