//! What a build for the host needs for a program's `outcomes`, and how its runs are judged.

use super::server::Exit;
use crate::fault::{Judge, Outcome, Outcomes, STDERR};

/// The file that a run makes as it reaches a detection.
const DETECTED: &str = "(detected)";
pub const DETECT: &str = "__syra_detect";

/// The source to add to the build, if any is needed.
pub fn outcomes_runtime(outcomes: &Outcomes) -> Option<String> {
    let stderr = if outcomes.stderr { format!("#define STDERR {STDERR:?}\n") } else { String::new() };
    let source = format!("#define DETECTED {DETECTED:?}\n{stderr}{}", include_str!("runtime/outcomes.c"));
    (outcomes.stderr || !outcomes.detected_at.is_empty()).then_some(source)
}

impl Exit {
    pub fn reached_detection(&self) -> bool {
        self.output.contains_key(DETECTED.as_bytes())
    }

    pub fn outcome(&self, right: &Exit, judge: &Judge) -> Outcome {
        // The file that tells of a detection is empty, and so is no wrong output.
        let is_right_so_far = || judge.accepts_start(&right.output, &self.output);
        if self.reached_detection() {
            return Judge::detection(is_right_so_far());
        }
        judge.exit(
            (right.status.into(), self.status.into()),
            || judge.accepts(&right.output, &self.output),
            is_right_so_far,
        )
    }
}
