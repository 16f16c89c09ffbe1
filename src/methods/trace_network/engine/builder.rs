//! Builds the network while the timed core runs, and solves it window by window.

use std::collections::BTreeMap;
use std::ops::Range;

use super::masking;
use super::memory::{Exposures, LoadedFrom, Version, elapsed};
use super::solver::{ErrorEnd, Resources, TraceNode, WindowSolver};
use crate::machine::chip::is_routine;
use crate::machine::trace::FrontEnd;
use serde::{Deserialize, Serialize};

use crate::inject::{FaultFree, Monitor, Stage, Stopped};
use crate::machine::arrays::{Cells, Holding};
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::Guest;
use crate::machine::isa::Isa;
use crate::machine::timed::{Consumer, Endpoint, Hierarchy, Probe};
use crate::machine::uop::{Class, Op, Reg, Uop};

/// The sets of faulty resources that one window hands on to the next.
pub(super) const KEPT_SETS: usize = 48;
/// Resources that are no slot of the register file.
const FLAGS: u8 = 253;
const LOADED: u8 = 252;
/// Few system calls read more arguments.
const SYSTEM_CALL_ARGUMENTS: usize = 3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Vulnerability {
    /// The AVF of the register file.
    pub registers: f64,
    /// The AVF of the first-level data cache, if there is one.
    pub data_cache: Option<f64>,
    /// The chance that an error in a functional unit, during an operation, fails the run.
    pub units: f64,
    /// The chance that a permanent fault in the register file fails the run.
    pub permanent: f64,
    /// Of each operation, as used.
    pub masking: BTreeMap<String, f64>,
}

/// `declared` masking probabilities take the place of those from operand analysis.
pub fn solve(
    fault_free: &FaultFree,
    config: &CoreConfig,
    declared: &BTreeMap<String, f64>,
    monitor: &dyn Monitor,
) -> Result<Vulnerability, Stopped> {
    let mut masking = masking::analyse(fault_free);
    masking.extend(declared.iter().map(|(name, chance)| (name.as_str(), *chance)));
    let image = &fault_free.image;
    let mut walk = NetworkBuilder {
        isa: image.isa,
        front_end: image.front_end(),
        masking: &masking,
        shadow: (FastCore::new(image.front_end()), image.start()),
        uops: Vec::new(),
        loaded: Vec::new(),
        operations: 0,
        register_stamps: vec![0; config.registers.count as usize],
        cache: config.data_cache,
        bytes: Exposures::new(config.data_cache, config.data_cache.map_or(0, |cache| config.caches[cache].bytes)),
        registers: WindowSolver::new(KEPT_SETS),
        memory: WindowSolver::new(KEPT_SETS),
        units: WindowSolver::new(KEPT_SETS),
        permanent: WindowSolver::new(KEPT_SETS),
        renames: config.out_of_order,
        failed_reads: [0.0; Reg::INTEGERS],
    };
    let cycles = fault_free.time(config, &mut walk, Stage::Timing, monitor)?.cycles as f64;
    walk.finish_instruction();

    let share_of = |array, bit_cycles: f64| (bit_cycles / (config.bits(array) as f64 * cycles)).min(1.0);
    // An ISA register has the area of one physical register, and is any given one for that share of its reads.
    let (word, physical) = (f64::from(image.isa.word().bits()), f64::from(config.registers.count));
    let fails = |reads: f64| -(-reads).exp_m1();
    let permanent = match walk.renames {
        true => fails(walk.permanent.failed / physical),
        // The faulty register is the same ISA register at every read.
        false => walk.failed_reads.into_iter().map(fails).sum::<f64>() / physical,
    };
    Ok(Vulnerability {
        registers: share_of(ArrayId::Registers, word * walk.registers.failed),
        data_cache: config.data_cache.map(|cache| share_of(ArrayId::Cache(cache), 8.0 * walk.memory.failed)),
        units: walk.units.failed / walk.operations as f64,
        permanent: permanent * word / f64::from(config.registers.bits),
        masking: masking.iter().map(|(name, chance)| (name.to_string(), *chance)).collect(),
    })
}

/// Builds the network as the timed core runs.
struct NetworkBuilder<'a> {
    isa: Isa,
    front_end: FrontEnd,
    masking: &'a BTreeMap<&'a str, f64>,
    /// One instruction behind. It tells which micro-operations ran.
    shadow: (FastCore, Guest),
    /// Of the current instruction, with the exposure of the bytes that it has loaded.
    uops: Vec<Uop>,
    loaded: Vec<(LoadedFrom, f64)>,
    operations: u64,
    /// The cycle of the last access to each register.
    register_stamps: Vec<u64>,
    cache: Option<usize>,
    bytes: Exposures,
    /// One solver for each kind of error node.
    registers: WindowSolver,
    memory: WindowSolver<Option<LoadedFrom>>,
    units: WindowSolver,
    /// Its origins are registers, which it tells apart only if the core renames none.
    permanent: WindowSolver<u8>,
    renames: bool,
    failed_reads: [f64; Reg::INTEGERS],
}

impl NetworkBuilder<'_> {
    fn finish_instruction(&mut self) {
        let ((core, guest), mut executed) = (&mut self.shadow, 0);
        guest.attend();
        // The entry to a handler and the return from it are not fetched.
        if guest.os.chip.is_some() && is_routine(guest.cpu.location) {
            self.uops = self.front_end.decode(guest.cpu.location, &[0; 4]).map_or(Vec::new(), |routine| routine.uops);
        }
        _ = core.step(guest, &mut Unwatched, |index, _| executed = index + 1);
        let uops = &self.uops[..executed];
        let is_load = |uop: &Uop| uop.op.class() == Class::Load;
        let loads = uops.iter().filter(|uop| is_load(uop)).count();
        let mut loaded = self.loaded.chunks(self.loaded.len().div_ceil(loads.max(1)).max(1));
        let temporaries = uops.iter().map(|uop| uop.d).filter(|reg| !reg.is_architectural()).map(|reg| reg.0);
        for (index, uop) in uops.iter().enumerate() {
            let call = self.isa.system_call_registers();
            let arguments =
                call[..SYSTEM_CALL_ARGUMENTS].iter().chain(call.last()).filter(|_| uop.op == Op::SystemCall);
            let operands = [uop.a, uop.b, uop.c].into_iter().chain(arguments.copied()).filter(|reg| *reg != Reg::ZERO);
            let others =
                [(uop.op.reads_flags(), FLAGS), (is_load(uop), LOADED)].into_iter().filter(|it| it.0).map(|it| it.1);
            let operation = TraceNode {
                inputs: Resources::of(operands.map(|reg| reg.0).chain(others)),
                outputs: Resources::of(
                    (uop.d != Reg::DISCARD)
                        .then_some(uop.d.0)
                        .into_iter()
                        .chain(uop.op.writes_flags().then_some(FLAGS)),
                ),
                masking: self.masking.get(masking::operation_of(uop)).copied().unwrap_or(0.0),
                active: matches!(uop.op.class(), Class::Store | Class::Branch | Class::System)
                    || matches!(uop.op, Op::SkipUnless(_)),
                dropped: Resources::of(temporaries.clone().filter(|_| index + 1 == executed).chain([LOADED])),
            };
            for &(origin, exposure) in is_load(uop).then(|| loaded.next()).flatten().unwrap_or_default() {
                self.memory.expose(Resources::of([LOADED]), Some(origin), exposure);
            }
            self.memory.step(&operation, |origin, fate, exposure| {
                origin
                    .filter(|_| fate == ErrorEnd::Masked)
                    .into_iter()
                    .for_each(|it| self.bytes.give_back(it, exposure));
            });
            self.permanent.step(&operation, |register, fate, reads| {
                self.failed_reads[usize::from(register)] += if fate == ErrorEnd::Failed { reads } else { 0.0 };
            });
            self.registers.step(&operation, |_, _, _| {});
            self.units.step(&operation, |_, _, _| {});
            self.units.expose_unit(&operation, 1.0);
        }
        self.loaded.clear();
        self.operations += executed as u64;
    }

    /// The errors under way that came from this version of these bytes are now in another, or no longer in the bytes.
    fn retag(&mut self, range: &Range<u64>, old: Version, new: Option<Version>) {
        for origin in self.memory.origins() {
            if let Some(it) = origin.filter(|it| it.version == old && range.contains(&it.address)) {
                *origin = new.map(|version| LoadedFrom { version, ..it });
            }
        }
    }

    fn forget(&mut self, range: Range<u64>, version: Version) {
        self.retag(&range, version, None);
        self.bytes.take(version, range);
    }
}

impl Probe for NetworkBuilder<'_> {
    fn instruction(&mut self, completed: u64, _: u64) {
        if completed > self.shadow.1.instructions {
            self.finish_instruction();
        }
    }

    fn read(&mut self, Cells { entry, cycle, array, .. }: Cells, holding: Holding) {
        let (ArrayId::Registers, Holding::Register { reg, .. }) = (array, holding) else { return };
        self.registers.expose(Resources::of([reg.0]), (), elapsed(&mut self.register_stamps[entry], cycle));
        self.permanent.expose(Resources::of([reg.0]), if self.renames { 0 } else { reg.0 }, 1.0);
    }

    fn written(&mut self, cells: Cells) {
        if cells.array == ArrayId::Registers {
            self.register_stamps[cells.entry] = cells.cycle;
        }
    }

    fn copied(&mut self, from: Endpoint, to: Endpoint, address: u64, length: usize) {
        let range = address..address + length as u64;
        if self.bytes.is_cache(from) {
            self.retag(&range, Version::Cached, Some(Version::Stored));
            self.bytes.write_back(from, range);
        } else if matches!(from, Endpoint::Queue(_) | Endpoint::System) {
            self.replaced(range);
        }
        self.bytes.touch(to, address, length);
    }

    fn evicted(&mut self, cache: usize, address: u64, length: usize) {
        if Some(cache) == self.cache {
            self.forget(address..address + length as u64, Version::Cached);
        }
    }

    fn replaced(&mut self, range: Range<u64>) {
        if !range.is_empty() {
            self.forget(range.clone(), Version::Cached);
            self.forget(range, Version::Stored);
        }
    }

    fn consumed(&mut self, from: Endpoint, address: u64, length: usize, consumer: Consumer, _: &Hierarchy) {
        match consumer {
            Consumer::Fetch(_, instruction) => self.uops.clone_from(&instruction.uops),
            Consumer::Load => self.loaded.extend(self.bytes.read(from, address, length)),
            Consumer::SystemCall => {
                self.memory.failed += self.bytes.read(from, address, length).map(|it| it.1).iter().sum::<f64>()
            }
        }
    }
}
