//! Brings the timed core to where the exposure begins, with warm caches and predictors.
//!
//! A long lead-in is cut into stretches. Those that shape the caches are timed: the last ones, and those in which the
//! program uses a page for the first or the last time. The others repeat what their neighbours do, and run on the fast
//! core alone while the caches keep their lines.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::monitor::{Monitor, Stage, Stopped};
use crate::machine::config::CoreConfig;
use crate::machine::fast::{FastCore, Unwatched, Watch};
use crate::machine::guest::Image;
use crate::machine::timed::{Plans, TimedCore};

/// In instructions.
const STRETCH: u64 = 1 << 18;
/// A lead-in of no more stretches than this is timed whole, and of a longer one at least the last so many.
const LAST_STRETCHES: u64 = 8;

#[derive(Clone)]
pub struct LeadIn {
    pub config: CoreConfig,
    pub core: TimedCore,
    /// The instructions that were not timed, and their cycles by the chip's clock, or else at the pace of the stretch
    /// after each.
    pub skipped: u64,
    pub skipped_cycles: u64,
}

/// The first and the last stretch in which each page is used.
#[derive(Default)]
struct PageUse {
    stretch: u64,
    spans: FxHashMap<u64, [u64; 2]>,
}

impl Watch for PageUse {
    const ACTIVE: bool = false;

    fn page_used(&mut self, page: u64) {
        self.spans.entry(page).or_insert([self.stretch; 2])[1] = self.stretch;
    }
}

fn stretches_to_time(image: &Image, instructions: u64, config: &CoreConfig) -> BTreeSet<u64> {
    let stretches = instructions.div_ceil(STRETCH);
    let mut timed = BTreeSet::from_iter(stretches.saturating_sub(LAST_STRETCHES)..stretches);
    if stretches <= LAST_STRETCHES {
        return timed;
    }
    let (mut core, mut guest, mut used) = (FastCore::new(image.front_end()), image.start(), PageUse::default());
    while used.stretch < stretches
        && core.run(&mut guest, instructions.min((used.stretch + 1) * STRETCH), &mut used).is_ok()
    {
        used.stretch += 1;
    }
    let mut uses = Vec::from_iter(used.spans.into_iter().flat_map(|(page, span)| span.map(|stretch| (stretch, page))));
    uses.sort_unstable();
    // Each page brings in a line at least, so this many push out all that came before them.
    let enough: u64 = config.caches.iter().map(|cache| 2 * cache.bytes / u64::from(cache.line)).sum();
    let mut pages = FxHashSet::default();
    for (stretch, page) in uses.into_iter().rev() {
        if pages.len() as u64 >= enough {
            break;
        }
        timed.insert(stretch);
        pages.insert(page);
    }
    timed
}

impl LeadIn {
    /// Runs the first so many `instructions`, which end before the program does.
    pub fn run(image: &Image, instructions: u64, config: &CoreConfig, monitor: &dyn Monitor) -> Result<Self, Stopped> {
        let mut lead_in =
            Self { config: config.clone(), core: TimedCore::new(config, image), skipped: 0, skipped_cycles: 0 };
        if instructions == 0 {
            return Ok(lead_in);
        }
        let (mut fast, mut guest, mut plans) = (FastCore::new(image.front_end()), image.start(), Plans::new(image));
        for start in stretches_to_time(image, instructions, config).into_iter().map(|stretch| stretch * STRETCH) {
            monitor.progress(Stage::Timing, start, instructions)?;
            let (gap, before) = (start - lead_in.core.instructions(), lead_in.core.cycles());
            let guest_time = |core: &TimedCore| core.os().chip.as_ref().map(|chip| chip.clock.now(core.instructions()));
            let left_at = guest_time(&lead_in.core);
            if gap > 0 {
                fast.run(&mut guest, start, &mut Unwatched).expect("the program goes on");
                lead_in.core = lead_in.core.skip_to(config, image, guest.clone());
            }
            let passed = guest_time(&lead_in.core).zip(left_at).map(|(now, left_at)| now - left_at);
            let end = instructions.min(start + STRETCH);
            lead_in.core.run(&mut plans, end, &mut ()).expect("the program goes on");
            lead_in.skipped += gap;
            lead_in.skipped_cycles += passed.unwrap_or(gap * (lead_in.core.cycles() - before) / (end - start));
        }
        Ok(lead_in)
    }
}
