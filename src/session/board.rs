//! Completes firmware's board, once the program and the files of its devices can be read.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::failure::{Failure, unreadable};
use super::request::Request;
use crate::diagnostic::{Code, Diagnostic};
use crate::jobs::pace::PaceJob;
use crate::jobs::read_file;
use crate::lower::{self, DeviceSetting, Launch, Place};
use crate::machine::config::Workload;
use crate::machine::elf;

impl Request<'_> {
    /// Firmware that depends on neither devices nor time gets no board, so that its jobs do not either.
    pub(super) fn with_board(&mut self, launch: &Launch, mut workload: Workload) -> Result<Arc<Workload>, Failure> {
        let (Some(mut firmware), Some(bare)) = (workload.firmware.take(), &launch.isa.facts().bare_metal) else {
            return Ok(Arc::new(Workload { firmware: launch.firmware.clone(), ..workload }));
        };
        let core = &self.system.core;
        let config = lower::core_config(core, launch.isa, core.clock_hz.unwrap_or(1.0));
        if let Some(narrower) = (bare.built_for)(&workload.binary).filter(|_| bare.controller.is_none()) {
            match config.check(narrower) {
                Ok(()) => workload.isa = narrower,
                Err(error) => {
                    let cause =
                        format!("the program is for a Cortex-M, and runs here with no exceptions: {}", error.cause);
                    let warning = Diagnostic::new(Code::NoEffect, cause, error.fix);
                    self.session.warn(self.db, &warning.at(Place::new(&core.origin, &[])));
                }
            }
        }
        let is_needed = launch.needs_board || elf::uses_exceptions(workload.isa, &workload.binary);
        let Some(mut board) = firmware.board.take().filter(|_| is_needed) else {
            return Ok(Arc::new(Workload { firmware: Some(firmware), ..workload }));
        };
        let mut files = BTreeMap::new();
        for (file, place) in lower::device_files(core) {
            self.session.files.insert(file.resolved());
            let content =
                read_file(&file.resolved()).map_err(|it| self.refuse(unreadable(&file.written, &it, place).into()))?;
            files.insert(file.resolved(), content);
        }
        let setting = DeviceSetting { core, isa: workload.isa, memory: &firmware.memory, files: &files };
        setting.equip(&mut board).map_err(|problem| self.refuse(problem))?;
        firmware.board = Some(board);
        let job = PaceJob { workload: Arc::new(Workload { firmware: Some(firmware), ..workload }), core: config };
        let pacing = self.simulate(&job)?;
        let mut workload = Arc::unwrap_or_clone(job.workload);
        workload.firmware.iter_mut().flat_map(|it| &mut it.board).for_each(|board| pacing.apply(board));
        Ok(Arc::new(workload))
    }
}
