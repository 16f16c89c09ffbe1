//! How long the work on a system will still take, from its pace so far.

use std::fmt;
use std::time::Instant;

use crate::inject::Stage;

/// A pace is not believed until it has been kept for this many seconds.
const SHORTEST_PACE: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeLeft {
    seconds: f64,
    /// Whether work will follow whose pace is not known yet.
    is_least: bool,
}

impl fmt::Display for TimeLeft {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let (amount, unit) = match self.seconds {
            ..100.0 => (self.seconds, "s"),
            ..6000.0 => (self.seconds / 60.0, "min"),
            _ => (self.seconds / 3600.0, "h"),
        };
        write!(
            formatter,
            "{} {} {unit} left",
            if self.is_least { "at least" } else { "about" },
            amount.round().max(1.0)
        )
    }
}

#[derive(Clone, Copy, Default)]
struct Pace {
    done: u64,
    seconds: f64,
}

impl Pace {
    fn time_for(self, work: u64) -> Option<f64> {
        (self.done > 0 && self.seconds >= SHORTEST_PACE).then(|| work as f64 * self.seconds / self.done as f64)
    }
}

#[derive(Default)]
pub struct Forecast {
    system: String,
    kind: &'static str,
    last: Option<(Stage, u64, u64, Instant)>,
    /// By stage, for each kind of job.
    paces: Vec<((&'static str, Stage), Pace)>,
    faults_left: u64,
}

impl Forecast {
    pub fn begin(&mut self, system: &str, kind: &'static str) {
        if self.system != system {
            *self = Self { system: system.into(), ..Self::default() };
        }
        (self.kind, self.last) = (kind, None);
    }

    fn pace(&mut self, stage: Stage) -> &mut Pace {
        let index = self.paces.iter().position(|(of, _)| *of == (self.kind, stage)).unwrap_or_else(|| {
            self.paces.push(((self.kind, stage), Pace::default()));
            self.paces.len() - 1
        });
        &mut self.paces[index].1
    }

    pub fn hear(&mut self, stage: Stage, done: u64, total: u64, now: Instant) -> Option<TimeLeft> {
        let last = self.last.replace((stage, done, total, now));
        // Two timed runs may report in turns, and only their totals tell them apart.
        let goes_on = |it: &(Stage, u64, u64, Instant)| it.0 == stage && (stage == Stage::Faults || it.2 == total);
        if let Some((_, before, _, then)) = last.filter(goes_on).filter(|it| it.1 <= done) {
            let pace = self.pace(stage);
            *pace = Pace { done: pace.done + done - before, seconds: pace.seconds + (now - then).as_secs_f64() };
        }
        let (left, is_campaign) = (total.saturating_sub(done), self.kind == "campaign");
        if stage == Stage::Faults {
            self.faults_left = left;
        }
        let (own, faults_left) = (self.pace(stage).time_for(left), self.faults_left);
        let (more, is_least) = match stage {
            // A second run finds the faults.
            Stage::Timing if is_campaign => (self.pace(stage).time_for(total)?, true),
            Stage::Sampling if is_campaign => (self.pace(Stage::Faults).time_for(faults_left).unwrap_or(0.0), true),
            Stage::Boot => (0.0, true),
            Stage::Timing | Stage::Sampling => (0.0, self.kind != "check" && self.kind != "run"),
            Stage::Faults | Stage::Netlists | Stage::Shards => (0.0, false),
        };
        Some(TimeLeft { seconds: own? + more, is_least })
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn the_time_left_counts_the_runs_that_are_still_to_come() {
        let (mut forecast, start) = (Forecast::default(), Instant::now());
        forecast.begin("s", "campaign");
        let mut hear = |stage, done, total, second| {
            forecast.hear(stage, done, total, start + Duration::from_secs(second)).map(|it| it.to_string())
        };
        assert_eq!(hear(Stage::Timing, 0, 1000, 0), None);
        assert_eq!(hear(Stage::Timing, 400, 1000, 4).unwrap(), "at least 16 s left");
        hear(Stage::Sampling, 0, 1000, 10);
        assert_eq!(hear(Stage::Sampling, 500, 1000, 16).unwrap(), "at least 6 s left");
        assert_eq!(hear(Stage::Faults, 100, 500, 22), None);
        assert_eq!(hear(Stage::Faults, 200, 500, 32).unwrap(), "about 30 s left");
        assert_eq!(hear(Stage::Faults, 300, 3200, 42).unwrap(), "about 5 min left");
    }
}
