//! The fault-free run, cut into stretches by snapshots.
//!
//! A stretch that touches nothing in which a faulty run differs does the same in both runs, and leaves those differences
//! as they are. So the faulty run can leap over it.

use std::sync::OnceLock;

use crate::inject::FaultFree;
use crate::machine::fast::{FastCore, Footprint, Unwatched};
use crate::machine::guest::Guest;
use crate::machine::memory::SystemMemory;
use crate::machine::pages::Span;
use crate::machine::uop::Reg;

const MOST_SNAPSHOTS: u64 = 512;
const CLOSEST_SNAPSHOTS: u64 = 2048;
/// The memory that snapshots may take beyond one copy of the program's.
const SNAPSHOT_BYTES: u64 = 256 << 20;
/// Looking for a span in a footprint costs less than running so many instructions.
const INSTRUCTIONS_PER_SPAN: u64 = 64;

pub struct Stretches {
    /// Each begins a stretch. The last stretch ends with the run.
    pub snapshots: Vec<Guest>,
    /// The index of the first by which all standard output has been written.
    pub all_printed: usize,
    /// Each is taken when it is first needed.
    footprints: Vec<OnceLock<Footprint>>,
    most_spans: usize,
}

/// All in which a faulty run differs from a snapshot, but for what it has put out.
pub struct Difference {
    /// A bit for each.
    registers: u128,
    spans: Vec<Span>,
}

fn registers() -> impl Iterator<Item = Reg> {
    (0..Reg::ARCHITECTURAL as u8).map(Reg)
}

impl Difference {
    /// What `faulty` has become at a later snapshot, if nothing has touched the difference since.
    pub fn carried(&self, faulty: &Guest, later: &Guest) -> Guest {
        let mut guest = later.clone();
        for reg in registers().filter(|reg| self.registers >> reg.index() & 1 != 0) {
            guest.cpu[reg] = faulty.cpu[reg];
        }
        self.spans.iter().for_each(|&span| guest.memory.pages.copy_from(&faulty.memory.pages, span));
        guest
    }
}

impl Stretches {
    pub fn new(fault_free: &FaultFree, core: &mut FastCore) -> Stretches {
        let mut guest = fault_free.image.start();
        guest.limit_like(&fault_free.end);
        let (first, total) = (fault_free.lead_in(), fault_free.instructions());
        core.run(&mut guest, first, &mut Unwatched).expect("the exposure begins before the program ends");
        let spacing = (total - first).div_ceil(MOST_SNAPSHOTS).max(CLOSEST_SNAPSHOTS);
        let (mut snapshots, mut bytes) = (vec![guest.clone()], 0);
        for until in (first + spacing..total).step_by(spacing as usize) {
            if core.run(&mut guest, until, &mut Unwatched).is_err() {
                break;
            }
            let cost = guest.bytes_apart_from(&snapshots[snapshots.len() - 1]);
            let allowed = SNAPSHOT_BYTES as f64 * (guest.instructions - first) as f64 / (total - first) as f64;
            if (bytes + cost) as f64 <= allowed {
                bytes += cost;
                snapshots.push(guest.clone());
            }
        }
        let footprints = snapshots.iter().map(|_| OnceLock::new()).collect();
        let printed = fault_free.end.os.stdout().len();
        let all_printed = snapshots.partition_point(|snapshot| snapshot.os.stdout().len() < printed);
        Stretches { snapshots, all_printed, footprints, most_spans: (spacing / INSTRUCTIONS_PER_SPAN) as usize }
    }

    /// The index of the first snapshot that is taken after so many instructions.
    pub fn first_after(&self, instructions: u64) -> usize {
        self.snapshots.partition_point(|snapshot| snapshot.instructions <= instructions)
    }

    fn footprint(&self, index: usize, core: &mut FastCore) -> &Footprint {
        let until = self.snapshots.get(index + 1).map_or(u64::MAX, |next| next.instructions);
        self.footprints[index].get_or_init(|| Footprint::of(core, self.snapshots[index].clone(), until))
    }

    /// For a faulty run that has come as far as the snapshot at `index`: its difference, and the first stretch that
    /// touches it, which is past the last if none does. `None` if that is the very next, or the run is on another path.
    pub fn untouched(&self, guest: &Guest, index: usize, core: &mut FastCore) -> Option<(Difference, usize)> {
        let right = &self.snapshots[index];
        let is_in_step = (guest.cpu.location, guest.cpu.flags) == (right.cpu.location, right.cpu.flags)
            && guest.cpu.tracer.is_none()
            && guest.memory.code_intact == right.memory.code_intact;
        if !is_in_step {
            return None;
        }
        let registers = registers().map(|reg| u128::from(guest.cpu[reg] != right.cpu[reg]) << reg.index()).sum();
        let next = self.footprint(index, core);
        if next.touches_any(registers) || guest.memory.regions() != right.memory.regions() || guest.mmu != right.mmu {
            return None;
        }
        let mut spans = Vec::new();
        for span in guest.memory.pages.differences(&right.memory.pages) {
            if next.touches(span) || spans.len() == self.most_spans {
                return None;
            }
            spans.push(span);
        }
        if !guest.os.same_future(&right.os) {
            return None;
        }
        let is_touched = |&later: &usize| {
            let footprint = self.footprint(later, core);
            footprint.touches_any(registers) || spans.iter().any(|&span| footprint.touches(span))
        };
        let end = (index + 1..self.snapshots.len()).find(is_touched).unwrap_or(self.snapshots.len());
        Some((Difference { registers, spans }, end))
    }
}
