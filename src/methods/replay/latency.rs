//! How long the program takes to detect the upsets that it does.

use super::engine::Sample;
use crate::inject::Outcome;
use crate::lower::{Builder, DetectionTime, array_ids};
use crate::units::{Dimension, Quantity};

/// Adds it to the tables, in figures and in words.
pub(super) fn add_detection_time(builder: &mut Builder, samples: &[Sample]) {
    let (system, mut detections) = (builder.system, Vec::new());
    for (name, id) in array_ids(&system.core) {
        let raw_fit = builder.tables.arrays[builder.array(&name)].raw_fit;
        for sample in samples.iter().filter(|sample| sample.array == id) {
            let fit = raw_fit * sample.live / sample.records.len() as f64;
            let timed =
                sample.records.iter().filter_map(|it| Some((it.detected_after?, fit, it.outcome != Outcome::Detected)));
            detections.extend(timed);
        }
    }
    detections.sort_by_key(|&(cycles, ..)| cycles);
    let total: f64 = detections.iter().map(|it| it.1).sum();
    let (Some(clock), Some(&(longest, ..))) = (system.core.clock_hz, detections.last()) else { return };
    let quantile = |share: f64| {
        let mut sum = 0.0;
        let reached = detections.iter().find(|it| {
            sum += it.1;
            sum >= share * total
        });
        reached.map_or(longest, |it| it.0) as f64 / clock
    };
    let time = DetectionTime {
        faults: detections.len(),
        median_seconds: quantile(0.5),
        p90_seconds: quantile(0.9),
        longest_seconds: longest as f64 / clock,
        late_share: system.fault_tolerant_time.map(|_| {
            detections.iter().filter(|it| it.2).fold(0.0, |sum, it| sum + it.1) / total.max(f64::MIN_POSITIVE)
        }),
    };
    let show = |seconds: f64| Quantity::new(format!("{seconds:.1e}").parse().unwrap_or(seconds), Dimension::TIME);
    let late = match time.late_share.zip(system.fault_tolerant_time) {
        Some((share, most)) => format!(
            "{:.0}% come after the fault-tolerant time of {}, and count as crashes.",
            100.0 * share,
            Quantity::new(most, Dimension::TIME)
        ),
        None => "All count, however late: `fault_tolerant_time` in the system sets a limit.".into(),
    };
    builder.approximate(&format!(
        "From upset to detection, half of the program's detections take at most {} and nine in ten at most {}; the longest of the {} sampled took {}. {late}",
        show(time.median_seconds),
        show(time.p90_seconds),
        time.faults,
        show(time.longest_seconds)
    ));
    builder.tables.detection_time = Some(time);
}
