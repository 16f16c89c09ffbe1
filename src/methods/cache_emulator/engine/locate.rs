//! Finds what each fault hits, and when it is undone.

use super::encoding::{Encodings, wrong_byte};
use super::geometry::{self, Geometry};
use super::queue::{Cached, Queue, Resident};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::machine::config::Replacement;
use crate::methods::mutants::engine::instrument::Catalog;
use crate::methods::mutants::engine::mutant::Mutation;
use crate::methods::mutants::engine::server::{Spell, TraceEvent};
use crate::methods::mutants::engine::subject::{CacheStrike, Subject, SubjectError};
use crate::stats::Stream;

const WORD: u64 = 8;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EmulatedCache {
    pub bytes: u64,
    pub replacement: Replacement,
    /// Otherwise it writes through.
    pub write_back: bool,
    pub write_allocate: bool,
    pub holds_data: bool,
    /// If it holds instructions.
    pub encodings: Option<Encodings>,
    /// With one, it has lines and sets, and is no queue.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub geometry: Option<Geometry>,
}

/// Draws a fault from each stream: an instant and a bit of the cache. `None` is one that is masked with no run.
/// `victims` serves random replacement.
pub fn locate(
    subject: &Subject,
    catalog: &Catalog,
    cache: &EmulatedCache,
    permanent: bool,
    victims: &dyn Fn() -> Stream,
    mut faults: Vec<Stream>,
) -> Result<Vec<Option<CacheStrike>>, SubjectError> {
    if let Some(declared) = &cache.geometry {
        return geometry::locate(subject, catalog, (declared, cache.encodings.as_ref()), permanent, victims, faults);
    }
    let mut blocks = vec![Vec::new(); catalog.blocks.len()];
    for (number, instruction) in catalog.instructions.iter().enumerate() {
        let bytes = cache.encodings.as_ref().map_or(1, |encodings| encodings.of(instruction).bytes);
        blocks[instruction.block as usize].push((number, u16::MAX >> (u16::BITS - bytes.clamp(1, u16::BITS))));
    }
    let duration: u64 = blocks.iter().zip(&subject.profile.runs).map(|(block, runs)| block.len() as u64 * runs).sum();
    let instant = |(fault, random): (usize, &mut Stream)| (random.random_range(0..duration.max(1)), fault);
    let mut due: Vec<(u64, usize)> = faults.iter_mut().enumerate().map(instant).collect();
    due.sort_unstable_by(|a, b| b.cmp(a));

    let (queue, strikes) = (Queue::new(cache.bytes, cache.replacement, victims()), vec![None; faults.len()]);
    let (mut emulator, mut elapsed) = (Emulator { cache, permanent, queue, clock: 0, strikes }, 0);
    subject.trace(&mut |event| match event {
        TraceEvent::Block { block, clock } => {
            let instructions = blocks.get(block).map_or(&[][..], Vec::as_slice);
            (emulator.clock, elapsed) = (clock, elapsed + instructions.len() as u64);
            while let Some((_, fault)) = due.pop_if(|(instant, _)| *instant < elapsed) {
                emulator.strike(fault, catalog, &mut faults[fault]);
            }
            for &(number, bytes) in instructions.iter().filter(|_| cache.encodings.is_some()) {
                emulator.admit(Cached::Instruction(number), bytes);
            }
        }
        TraceEvent::Access { address, length, writes } if cache.holds_data => emulator.access(address, length, writes),
        TraceEvent::Access { .. } => {}
    })?;
    if elapsed != duration {
        return Err(SubjectError::Varies);
    }
    Ok(emulator.strikes.into_iter().map(|strike| strike.filter(|it| it.spell.until > it.spell.from)).collect())
}

struct Emulator<'a> {
    cache: &'a EmulatedCache,
    permanent: bool,
    queue: Queue,
    /// As the current block began.
    clock: u64,
    strikes: Vec<Option<CacheStrike>>,
}

impl Emulator<'_> {
    fn strike(&mut self, fault: usize, catalog: &Catalog, random: &mut Stream) -> Option<()> {
        let (entry, position) = self.queue.draw_byte(random)?;
        let mutant = match entry.name {
            Cached::Instruction(number) => {
                self.cache.encodings.as_ref()?.flip(catalog, &catalog.instructions[number], random)?
            }
            Cached::Word(word) => wrong_byte(word * WORD + u64::from(position), self.permanent, random),
        };
        self.strikes[fault] = Some(CacheStrike { mutant, spell: Spell { from: self.clock, until: u64::MAX } });
        entry.faults.extend((!self.permanent).then_some(fault));
        Some(())
    }

    /// A clean entry that leaves is fetched anew, so its faults are undone: after this block if it has used the entry,
    /// and else before it. A dirty one takes them to memory.
    fn admit(&mut self, name: Cached, bytes: u16) -> &mut Resident {
        let (clock, strikes) = (self.clock, &mut self.strikes);
        let entry = self.queue.admit(name, bytes, |left| {
            for &fault in left.faults.iter().filter(|_| !left.dirty) {
                strikes[fault].iter_mut().for_each(|it| it.spell.until = clock + u64::from(left.used == clock));
            }
        });
        entry.used = clock;
        entry
    }

    fn access(&mut self, address: u64, length: u64, writes: bool) {
        let end = address.saturating_add(length);
        for word in address / WORD..end.div_ceil(WORD) {
            let (first, past) = (address.saturating_sub(word * WORD), (end - word * WORD).min(WORD));
            if !writes || self.cache.write_allocate {
                self.admit(Cached::Word(word), (1 << past) - (1 << first));
            }
            if writes && let Some(entry) = self.queue.find(Cached::Word(word)) {
                entry.dirty = self.cache.write_back;
                // The write itself removes the fault, and undoing it as well would make a new one.
                entry.faults.retain(|&fault| {
                    let mutation = self.strikes[fault].map(|strike| strike.mutant.mutation);
                    !matches!(mutation, Some(Mutation::FlipAt { address: struck }) if (address..end).contains(&struck))
                });
            }
        }
    }
}
