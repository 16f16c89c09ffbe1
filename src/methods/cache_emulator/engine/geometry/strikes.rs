//! Finds what each fault hits, and when it is undone. One pass over the trace times the run, and a second strikes it.

use rand::RngExt;

use super::super::encoding::{Encodings, wrong_byte};
use super::Geometry;
use super::caches::Caches;
use super::code::{CODE, Code};
use super::pipeline::Pipeline;
use crate::methods::mutants::engine::instrument::Catalog;
use crate::methods::mutants::engine::mutant::Mutation;
use crate::methods::mutants::engine::server::{Spell, TraceEvent};
use crate::methods::mutants::engine::subject::{CacheStrike, Subject, SubjectError};
use crate::stats::Stream;

/// Draws a cycle and a bit from each stream. `None` is a fault that is masked with no run.
pub fn locate(
    subject: &Subject,
    catalog: &Catalog,
    (geometry, encodings): (&Geometry, Option<&Encodings>),
    permanent: bool,
    victims: &dyn Fn() -> Stream,
    mut faults: Vec<Stream>,
) -> Result<Vec<Option<CacheStrike>>, SubjectError> {
    let code = &Code::new(catalog, geometry);
    let pass = |due, faults: &mut [Stream]| {
        let pipeline = Pipeline::new(geometry, catalog, code, Caches::new(geometry, victims()));
        let (strikes, struck) = (vec![None; faults.len()], geometry.struck);
        let line = geometry.caches[struck].line.into();
        let mut pass =
            Pass { catalog, code, encodings, permanent, struck, line, pipeline, due, faults, strikes, last_start: 0 };
        subject.trace(&mut |event| pass.follow(event)).map(|()| (pass.last_start, pass.strikes))
    };
    let (duration, _) = pass(Vec::new(), &mut [])?;
    let mut due = Vec::from_iter(faults.iter_mut().map(|random| random.random_range(0..=duration)).zip(0..));
    due.sort_unstable_by(|a, b| b.cmp(a));
    let (again, strikes) = pass(due, &mut faults)?;
    if again != duration {
        return Err(SubjectError::Varies);
    }
    Ok(strikes.into_iter().map(|strike| strike.filter(|it| it.spell.until > it.spell.from)).collect())
}

struct Pass<'a> {
    catalog: &'a Catalog,
    code: &'a Code,
    encodings: Option<&'a Encodings>,
    permanent: bool,
    /// The cache, and the length of its lines.
    struck: usize,
    line: u64,
    pipeline: Pipeline<'a>,
    /// The cycle and the number of each fault to come, the next one last.
    due: Vec<(u64, usize)>,
    faults: &'a mut [Stream],
    strikes: Vec<Option<CacheStrike>>,
    /// The cycle at which the current block began.
    last_start: u64,
}

impl Pass<'_> {
    fn follow(&mut self, event: TraceEvent) {
        match event {
            TraceEvent::Block { block, clock } => {
                self.last_start = self.pipeline.finish_block();
                self.undo_evicted();
                self.pipeline.start_block(block, clock);
                while let Some((_, fault)) = self.due.pop_if(|(cycle, _)| *cycle <= self.last_start) {
                    self.strike(fault, clock);
                }
            }
            TraceEvent::Access { address, length, writes } => {
                let bytes = address..address.saturating_add(length);
                // The write itself removes a fault, and undoing it as well would make a new one.
                for line in (bytes.start / self.line..bytes.end.div_ceil(self.line)).filter(|_| writes) {
                    let Some(line) = self.pipeline.caches.find(self.struck, line * self.line) else { continue };
                    line.faults.retain(|&fault| {
                        let mutation = self.strikes[fault].map(|strike| strike.mutant.mutation);
                        !matches!(mutation, Some(Mutation::FlipAt { address }) if bytes.contains(&address))
                    });
                }
                self.pipeline.access(bytes, writes);
            }
        }
    }

    fn strike(&mut self, fault: usize, clock: u64) -> Option<()> {
        let random = &mut self.faults[fault];
        let (line, address) = self.pipeline.caches.draw_byte(random)?;
        let mutant = match address {
            CODE.. => {
                let instruction = &self.catalog.instructions[self.code.instruction_at(address)?];
                self.encodings?.flip(self.catalog, instruction, random)?
            }
            _ => wrong_byte(address, self.permanent, random),
        };
        self.strikes[fault] = Some(CacheStrike { mutant, spell: Spell { from: clock, until: u64::MAX } });
        line.faults.extend((!self.permanent).then_some(fault));
        Some(())
    }

    /// A clean line that leaves is fetched anew, so its faults are undone: after this block if it has used the line, and
    /// else before it. A dirty one takes them to memory.
    fn undo_evicted(&mut self) {
        let clock = self.pipeline.caches.clock;
        for line in self.pipeline.caches.evicted.drain(..).filter(|line| !line.dirty) {
            for &fault in &line.faults {
                self.strikes[fault].iter_mut().for_each(|it| it.spell.until = clock + u64::from(line.used == clock));
            }
        }
    }
}
