//! Progress on standard error, if that is a terminal: one line, and below it the estimate so far.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::driver::Forecast;
use crate::inject::{Monitor, Stage, Stopped};
use crate::jobs::{Interrupts, Progress};

/// It clears its lines when it is dropped.
pub struct Bar {
    bar: ProgressBar,
    shown: Mutex<Shown>,
}

#[derive(Default)]
struct Shown {
    counting: Option<&'static str>,
    forecast: Forecast,
    time_left: String,
    estimate: String,
}

impl Shown {
    fn message(&self) -> String {
        format!("{}{}{}", self.counting.unwrap_or_default(), self.time_left, self.estimate)
    }
}

impl Bar {
    pub fn new() -> Self {
        Self { bar: ProgressBar::new(0).with_style(style("")), shown: Mutex::default() }
    }

    pub fn is_shown(&self) -> bool {
        !self.bar.is_hidden()
    }

    /// An empty one takes the line away.
    pub fn show_estimate(&self, estimate: &str) {
        let Ok(mut shown) = self.shown.lock() else { return };
        shown.estimate = if estimate.is_empty() { String::new() } else { format!("\n  {estimate}") };
        self.bar.set_message(shown.message());
    }

    /// For good, though its work may go on.
    pub fn clear(&self) {
        self.bar.finish_and_clear();
        self.bar.set_draw_target(ProgressDrawTarget::hidden());
    }

    /// Shows how many of `what` are done.
    pub fn count(&self, what: &'static str, done: u64, total: u64) {
        self.advance(Stage::Shards, what, done, total);
    }

    fn advance(&self, stage: Stage, what: &'static str, done: u64, total: u64) {
        if self.bar.is_hidden() {
            return;
        }
        // A thread that finds another one drawing has nothing to add.
        let Ok(mut shown) = self.shown.try_lock() else { return };
        let is_new = shown.counting.replace(what) != Some(what);
        if is_new {
            self.bar.set_style(style("{spinner} {prefix} {elapsed} [{bar:16}] {human_pos}/{human_len} {msg}"));
        }
        let time_left = shown.forecast.hear(stage, done, total, Instant::now()).map(|it| format!(", {it}"));
        if is_new || time_left.as_deref().unwrap_or_default() != shown.time_left {
            shown.time_left = time_left.unwrap_or_default();
            self.bar.set_message(shown.message());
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
        if let Ok(mut shown) = self.shown.lock() {
            shown.forecast.begin(system, kind);
            (shown.counting, shown.time_left) = Default::default();
            self.bar.set_message(shown.message());
        }
        self.bar.set_style(style("{spinner} {prefix} {elapsed}{msg}"));
        self.bar.set_prefix(format!("{}: {kind}", system.escape_debug()));
        if !self.bar.is_hidden() {
            self.bar.enable_steady_tick(Duration::from_millis(100));
        }
    }
}

impl Monitor for Bar {
    fn progress(&self, stage: Stage, done: u64, total: u64) -> Result<(), Stopped> {
        self.advance(stage, stage.counts(), done, total);
        if Interrupts::arrived() { Err(Stopped) } else { Ok(()) }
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
