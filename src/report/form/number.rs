//! Numbers as people read them. JSON and CSV keep every digit.

use crate::stats::Interval;

fn significant(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits - 1);
    match scientific.split_once('e').and_then(|(_, exponent)| exponent.parse::<i32>().ok()) {
        _ if value == 0.0 => "0".into(),
        Some(exponent @ -3..6) => format!("{value:.*}", (digits as i32 - 1 - exponent).max(0) as usize),
        _ => scientific,
    }
}

pub fn figure(value: f64) -> String {
    significant(value, 4)
}

pub fn percent(share: f64) -> String {
    format!("{}%", significant(share * 100.0, 3))
}

/// A number that the user wrote, without the noise of its conversion.
pub fn stated(value: f64) -> String {
    let rounded: f64 = format!("{value:.11e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// Empty if the interval is a point.
pub fn range(interval: Interval, show: fn(f64) -> String) -> String {
    if interval.low == interval.high {
        String::new()
    } else {
        format!("{} to {}", show(interval.low), show(interval.high))
    }
}

pub fn count(number: u64) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

pub fn size(bits: u64) -> String {
    let units = [(8 << 30, "GiB"), (8 << 20, "MiB"), (8 << 10, "KiB")];
    let (unit, name) = units.into_iter().find(|(unit, _)| bits.is_multiple_of(*unit)).unwrap_or((1, "bit"));
    format!("{} {name}", count(bits / unit))
}

pub fn duration(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (unit, name) = units.into_iter().find(|(unit, _)| seconds >= *unit).unwrap_or((1e-9, "ns"));
    format!("{} {name}", figure(seconds / unit))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_figures_never_show_as_zero() {
        let shown = [0.0, 1.2344e-7, 0.001_234_4, 9.9996, 101.173, 123_456.7, 9_884_029.1].map(figure);
        assert_eq!(shown, ["0", "1.234e-7", "0.001234", "10.00", "101.2", "123457", "9.884e6"]);
        assert_eq!([percent(1.0), percent(1e-9), stated(0.07 * 100.0)], ["100%", "1.00e-7%", "7"]);
        assert_eq!([count(1_234_567), size(1792), size(262_144)], ["1,234,567", "1,792 bit", "32 KiB"]);
    }
}
