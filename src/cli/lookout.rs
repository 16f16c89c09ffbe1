//! A thread beside the work, which shows the estimate so far and answers Ctrl-C.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use super::Options;
use super::context::{show, tell};
use super::progress::Bar;
use crate::driver::{Onlooker, so_far};
use crate::jobs::Interrupts;
use crate::report::{Analysis, glance};

const POLL: Duration = Duration::from_millis(30);

pub struct Lookout<'a> {
    pub onlooker: Onlooker,
    pub systems: Vec<String>,
    pub bar: &'a Bar,
    /// How to print the figures so far. With `None` they are not what the command gives, and each gets a line.
    pub analysis: Option<&'a Options>,
}

impl Lookout<'_> {
    /// `work` tells which system it turns to. Once a signal has come, this does not return.
    pub fn beside<T>(self, work: impl FnOnce(&dyn Fn(usize)) -> T) -> T {
        let (interrupts, (turns, heard)) = (Interrupts::hold(), mpsc::channel());
        std::thread::scope(|scope| {
            scope.spawn(move || self.watch(&interrupts, &heard));
            work(&move |system| _ = turns.send(system))
        })
    }

    fn watch(mut self, interrupts: &Interrupts, turns: &mpsc::Receiver<usize>) {
        let mut current = 0;
        loop {
            let turn = turns.recv_timeout(POLL);
            if Interrupts::arrived() {
                self.bar.clear();
                return if interrupts.take_ctrl_c() {
                    self.print_so_far()
                };
            }
            match turn {
                Err(RecvTimeoutError::Disconnected) => return,
                Err(RecvTimeoutError::Timeout) if !self.bar.is_shown() => {}
                Err(RecvTimeoutError::Timeout) => {
                    let estimate = self.onlooker.estimate(&self.systems[current]);
                    estimate.iter().for_each(|metrics| self.bar.show_estimate(&glance(metrics)[0]));
                }
                Ok(system) => {
                    current = system;
                    self.bar.show_estimate("");
                }
            }
        }
    }

    fn print_so_far(&self) {
        self.onlooker.look(&self.systems, |session, db, systems| {
            let known = Vec::from_iter(systems.iter().map(|&system| so_far(session, db, system)));
            let log = session.take_log();
            let figures = Vec::from_iter(known.iter().flatten().cloned());
            if let Some(options) = self.analysis.filter(|_| !figures.is_empty()) {
                log.warnings.iter().for_each(|warning| show(db, warning));
                _ = options.print(&Analysis(&figures), Some(&log));
            }
            tell("\nInterrupted. What was finished is stored, and the same command goes on from there.\n");
            for (name, metrics) in self.systems.iter().zip(&known) {
                let words = match metrics {
                    None => "unfinished, with no estimate yet".into(),
                    Some(metrics) if metrics.unfinished => format!("unfinished, {}", glance(metrics)[0]),
                    Some(_) => continue,
                };
                tell(&format!("system {}: {words}\n", name.escape_debug()));
            }
        });
    }
}
