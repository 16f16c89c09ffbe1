//! One line of progress on standard error, if that is a terminal.

use std::sync::Mutex;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::inject::{Monitor, Stage, Stopped};
use crate::jobs::Progress;

/// It clears its line when it is dropped.
pub struct Bar {
    bar: ProgressBar,
    counting: Mutex<Option<&'static str>>,
}

impl Bar {
    pub fn new() -> Self {
        Self { bar: ProgressBar::new(0).with_style(style("")), counting: Mutex::new(None) }
    }

    /// Shows how many of `what` are done.
    pub fn count(&self, what: &'static str, done: u64, total: u64) {
        if self.bar.is_hidden() {
            return;
        }
        // A thread that finds another one drawing has nothing to add.
        let Ok(mut counting) = self.counting.try_lock() else { return };
        if counting.replace(what) != Some(what) {
            self.bar.set_style(style("{spinner} {prefix} [{bar:24}] {human_pos}/{human_len} {msg} {elapsed}"));
            self.bar.set_message(what);
        }
        self.bar.update(|state| {
            state.set_len(total);
            state.set_pos(done);
        });
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the template is valid").progress_chars("=> ")
}

impl Progress for Bar {
    fn begin(&self, system: &str, kind: &'static str) {
        if let Ok(mut counting) = self.counting.lock() {
            *counting = None;
        }
        self.bar.set_style(style("{spinner} {prefix} {elapsed}"));
        self.bar.set_prefix(format!("{}: {kind}", system.escape_debug()));
        if !self.bar.is_hidden() {
            self.bar.enable_steady_tick(Duration::from_millis(100));
        }
    }
}

impl Monitor for Bar {
    fn progress(&self, stage: Stage, done: u64, total: u64) -> Result<(), Stopped> {
        self.count(stage.counts(), done, total);
        Ok(())
    }

    fn notice(&self, words: &str) {
        self.bar.suspend(|| super::context::tell(&format!("note: {}\n", words.replace(char::is_control, "?"))));
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
