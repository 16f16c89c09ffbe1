//! Protections in place, and what they do to each way that an upset can go.

use super::tables::{Row, Tables};
use crate::fault::codes::{Checking, CodeShares, WordCode, WordDecoder};
use crate::fault::layout::Events;
use crate::model::{self, Probability};

/// A protection in place.
#[derive(Clone, Debug, PartialEq)]
pub struct Guard {
    pub name: String,
    /// `corrects` and `detects`, for the routes that have no [`Fates`] of their own.
    pub row: Row,
    /// Its costs, as shares of the protected part's.
    pub area: f64,
    pub time: f64,
    /// Whether it runs a function again, and so misses what was wrong before the call.
    pub repeats: bool,
    /// If it is a code on an array.
    pub coded: Option<Coded>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coded {
    pub checking: Checking,
    /// Of all the array's events.
    pub shares: CodeShares,
    /// For each event, those in which separate upsets defeat the code. `None` if the model gives no time for that.
    pub accumulation: Option<Shares>,
}

/// What a code must know of the array that it protects.
#[derive(Clone, Debug, PartialEq)]
pub struct Wiring {
    pub events: Events,
    /// Whether it has lines that can be clean.
    pub has_lines: bool,
    /// Whether its table comes from a sample, whose clusters have routes of their own.
    pub is_sampled: bool,
    /// The system's, in seconds.
    pub uptime: Option<f64>,
}

impl Wiring {
    /// Only a line can be fetched again.
    pub fn checking(has_lines: bool, protection: &model::Protection) -> Option<Checking> {
        protection.checking.map(|it| Checking { refetches: it.refetches && has_lines, ..it })
    }
}

/// What a protection lets pass, and what it detects.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shares {
    pub passes: f64,
    pub detects: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Passes,
    Detected,
    /// They are corrected, or take another route.
    Absent,
}

/// What becomes of the upsets on one route with no code, and under each code: two bits for each.
///
/// The default says nothing, and leaves them to a protection's shares. A fault that a code changes is on two routes: one
/// is absent under that code, and the other under all else.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fates(u32);

impl Fates {
    const STATED: u32 = 1 << 31;
    pub const PASSING: Fates = Fates(Self::STATED);
    pub const ABSENT: Fates = Fates(Self::STATED | 0x2_aaaa);

    fn place(checking: Checking) -> usize {
        2 * (1 + checking.code as usize + WordCode::ALL.len() * usize::from(checking.refetches))
    }

    #[must_use]
    pub fn with(self, checking: Checking, fate: Fate) -> Fates {
        Fates(self.0 & !(3 << Self::place(checking)) | (fate as u32) << Self::place(checking) | Self::STATED)
    }

    pub fn are_stated(self) -> bool {
        self.0 != 0
    }

    /// Whether the route exists where there is no code.
    pub fn exist(self) -> bool {
        self.0 & 3 == Fate::Passes as u32
    }
}

impl Shares {
    #[inline]
    pub fn of(guard: Option<&Guard>, values: &[f64]) -> Self {
        match guard {
            Some(guard) => Self { passes: guard.row.rest(values), detects: guard.row.pair(values).1 },
            None => Self { passes: 1.0, detects: 0.0 },
        }
    }

    /// What the guard does on a route with these fates, unless its row says.
    pub fn by_fate(guard: Option<&Guard>, fates: Fates) -> Option<Self> {
        let Some(coded) = guard.and_then(|guard| guard.coded).filter(|_| fates.are_stated()) else {
            return (!fates.exist()).then(Self::default);
        };
        let (fate, added) = (
            fates.0 >> Fates::place(coded.checking) & 3,
            coded.accumulation.filter(|_| fates.exist()).unwrap_or_default(),
        );
        let share = |wanted: Fate, added_here: f64| {
            f64::from(fate == wanted as u32) * (1.0 - added.passes - added.detects) + added_here
        };
        Some(Self { passes: share(Fate::Passes, added.passes), detects: share(Fate::Detected, added.detects) })
    }

    pub fn on(guard: Option<&Guard>, fates: Fates, values: &[f64]) -> Self {
        Self::by_fate(guard, fates).unwrap_or_else(|| Self::of(guard, values))
    }
}

impl Tables {
    /// Adds a protection's row, to be put in place by the caller, on a part of this array or else on a function.
    pub fn guard(&mut self, protection: &model::Protection, array: Option<usize>) -> Guard {
        let name = protection.origin.name.clone();
        let label = |entry: usize| format!("protection {name}: {}", ["corrects", "detects"][entry]);
        let (mut row, mut coded) = ([protection.corrects, protection.detects], None);
        if let Some(array) = array.map(|index| &self.arrays[index])
            && let Some(checking) = Wiring::checking(array.wiring.has_lines, protection)
        {
            let Wiring { events, is_sampled, uptime, .. } = &array.wiring;
            let decoder = WordDecoder::new(checking.code, events.layout.word);
            // FIT are events in 10^9 hours.
            let per_second = array.raw_fit / array.bits as f64 * events.mean_cells() / 3.6e12;
            let period = protection.scrub.into_iter().chain(*uptime).reduce(f64::min);
            let accumulation = period.map(|seconds| decoder.accumulation(per_second * seconds));
            let accumulation = accumulation.map(|(share, is_detected)| {
                let share = (share * events.mean_cells()).min(1.0);
                Shares { passes: share * f64::from(!is_detected), detects: share * f64::from(is_detected) }
            });
            let (shares, added) = (decoder.shares(events), accumulation.unwrap_or_default());
            let [corrects, detects] =
                if *is_sampled { row.map(|it| it.value) } else { [shares.corrected, shares.detected] };
            let left = 1.0 - added.passes - added.detects;
            row = [left * corrects, left * detects + added.detects].map(Probability::exactly);
            coded = Some(Coded { checking, shares, accumulation });
        }
        let row = self.numbers.declared(&row, label);
        Guard { name, row, area: protection.area, time: protection.time, repeats: protection.repeats, coded }
    }
}
