//! A leap over stretches against running them.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

use super::cores::program;
use super::whole_chip::on_board;
use crate::inject::FaultFree;
use crate::machine::chip::Board;
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::isa::Isa;
use crate::machine::pages::{PAGE, Pages};
use crate::machine::tests::firmware::CORTEX_M;
use crate::machine::tests::kernel::processes;
use crate::machine::uop::Reg;
use crate::methods::replay::engine::Stretches;

/// Flips a register, or a byte near one that the run changes. Gives how many flips of each kind allowed a leap.
fn assert_leaps_land_right(fault_free: &FaultFree, flips: usize) -> [usize; 2] {
    let (core, random) = (&mut FastCore::new(fault_free.image.front_end()), &mut ChaCha8Rng::seed_from_u64(1));
    let (stretches, mut leaps) = (Stretches::new(fault_free, core), [0; 2]);
    let snapshots = &stretches.snapshots;
    let pages = |index: usize| -> &Pages { &snapshots[index].memory.pages };
    for _ in 0..flips {
        let (index, in_memory) = (random.random_range(0..snapshots.len() - 1), random.random_bool(0.7));
        let (mut guest, later) = (snapshots[index].clone(), random.random_range(index + 1..snapshots.len()));
        if in_memory {
            let changed = Vec::from_iter(pages(later - 1).differences(pages(later)));
            let Some(span) = changed.choose(random) else { continue };
            guest.memory.flip(span.start / PAGE * PAGE + (span.start + random.random_range(0..128)) % PAGE, 3);
        } else {
            let number = random.random_range(0..16);
            guest.cpu[if random.random() { Reg::integer(number) } else { Reg::float(number) }] ^= 8;
        }
        let Some((difference, end)) = stretches.untouched(&guest, index, core) else { continue };
        match snapshots.get(end) {
            Some(later) => {
                let leapt = difference.carried(&guest, later);
                core.run(&mut guest, later.instructions, &mut Unwatched).unwrap();
                assert!(leapt.same_future(&guest) && leapt.os == guest.os, "from stretch {index} to {end}");
            }
            None => {
                core.run(&mut guest, fault_free.deadline(), &mut Unwatched).unwrap_err();
                assert!(
                    guest.instructions == fault_free.instructions() && fault_free.accepts(&guest.os),
                    "from {index}"
                );
            }
        }
        leaps[usize::from(in_memory)] += 1;
    }
    leaps
}

#[test]
fn a_leap_ends_where_the_run_would_on_every_isa() {
    for isa in [Isa::Armv7, Isa::X86_64, Isa::Rv64gc] {
        let leaps = assert_leaps_land_right(&program(isa, &["-O2"]), 1500);
        assert!(leaps.iter().all(|&count| count > 50), "{isa:?}: {leaps:?}");
    }
}

#[test]
fn a_leap_ends_where_the_run_would_with_interrupts_and_under_a_kernel() {
    let firmware = on_board(CORTEX_M.build("models/programs/scheduler.c", "-O2 -DITEMS=2"), Board::default());
    for workload in [firmware, processes(&[], &[])] {
        let [_, in_memory] = assert_leaps_land_right(&FaultFree::run(&workload).unwrap(), 400);
        assert!(in_memory > 30, "{in_memory}");
    }
}
