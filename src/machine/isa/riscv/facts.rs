//! The facts of RV64GC, and those in which RV32IMAC differs.

use super::{RA, SP, decoder, traps, x};
use crate::machine::isa::convention::{Convention, Returned, ValueRegisters, filled};
use crate::machine::isa::facts::{BareMetal, Facts, Linux};
use crate::machine::uop::{Reg, Size};

pub const RV64GC: Facts = Facts {
    name: "rv64gc",
    word: Size::Double,
    integer_registers: 31,
    float_slots: &[32],
    flags: 0,
    address_mask: !1,
    decode: |location, bytes| decoder::decode(Size::Double, location, bytes),
    unsupported: |_, bytes| (decoder::unsupported_family(bytes), "-march=rv64gc"),
    disassembler: None,
    debug_view: super::debugger::view_of_64_bits,
    elf_machine: object::elf::EM_RISCV,
    convention: Convention {
        stack_pointer: x(SP),
        link_register: Some(x(RA)),
        results: [[x(10), x(11)], [Reg::float(10), Reg::float(11)]],
        hard_float: |flags| flags & 0x6 != 0,
        returns,
    },
    linux: Linux {
        call_registers: [x(10), x(11), x(12), x(13), x(14), x(15), x(17)],
        call_result: x(10),
        calls: CALLS,
        file_offset: |arguments| arguments[3],
        stat: (128, [8, 16, 20, 24, 28, 48, 56, 64]),
        machine: "riscv64",
        // A bit for each letter of IMAFDC.
        capabilities: 0b1_0001_0010_1101,
        stack_top: 0x40_0000_0000,
        helpers: &[],
        targets: &["riscv64-linux-gnu"],
        debian: Some("riscv64"),
    },
    bare_metal: Some(bare_metal::<true>(&["-march=rv64imafdc", "-mabi=lp64d"], &["-mcmodel=medany"])),
    clang_flags: &["--target=riscv64-linux-gnu", "-march=rv64gc", "-mabi=lp64d"],
    standard_core: ("riscv_controller", &["isa = rv64gc", "registers RF { width = 64 bit }"]),
    gem5_family: "Riscv",
};

pub const RV32IMAC: Facts = Facts {
    name: "rv32imac",
    float_slots: &[],
    word: Size::Word,
    address_mask: 0xffff_fffe,
    decode: |location, bytes| decoder::decode(Size::Word, location, bytes),
    unsupported: |_, bytes| (decoder::unsupported_family(bytes), "-march=rv32imac -mabi=ilp32"),
    debug_view: super::debugger::view_of_32_bits,
    linux: Linux { calls: CALLS_OF_32_BITS, stack_top: 0xbf00_0000, debian: None, ..RV64GC.linux },
    bare_metal: Some(bare_metal::<false>(&["-march=rv32imac", "-mabi=ilp32"], &[])),
    clang_flags: &["--target=riscv32-unknown-elf", "-march=rv32imac", "-mabi=ilp32"],
    standard_core: ("riscv_controller", &[]),
    ..RV64GC
};

const fn bare_metal<const WIDE: bool>(processor_flags: &'static [&str], flags: &'static [&str]) -> BareMetal {
    BareMetal {
        reset: |_| {},
        stack_in_table: |_, _| None,
        has_vector_table: false,
        controller: Some(|board, _| {
            Box::new(traps::MachineMode::new(if WIDE { Size::Double } else { Size::Word }, board))
        }),
        interrupt_lines: 1..traps::SOURCES,
        uses_exceptions: traps::uses_exceptions,
        built_for: |_| None,
        own_registers: 0..0,
        device_addresses: 0..0,
        // `slli x0, x0, 31` and `srai x0, x0, 7`.
        semihosting_frame: Some([0x01f0_1013, 0x4070_5013]),
        spare_bit: 1,
        family: "RISC-V",
        targets: &["riscv64-unknown-elf", "riscv-none-elf", "riscv32-unknown-elf"],
        processor_flags,
        handlers: &[],
        flags,
    }
}

fn returns(value: &Returned) -> ValueRegisters {
    let scalars = value.scalars;
    match scalars.len() <= 2 && scalars.iter().any(|it| it.is_float) && !scalars.iter().any(|it| it.in_union) {
        true => value.in_turn(scalars.iter().map(|it| (it.is_float, filled(&[*it], it.offset, 8)))),
        false => value.by_words(|_| false),
    }
}

#[rustfmt::skip]
const CALLS: &[(u64, &str)] = &[
    (17, "getcwd"), (19, "eventfd2"), (20, "epoll_create1"), (23, "dup"), (24, "dup3"), (25, "fcntl"), (29, "ioctl"),
    (32, "flock"), (34, "mkdirat"), (35, "unlinkat"), (36, "symlinkat"), (37, "linkat"), (43, "statfs"),
    (46, "ftruncate"), (48, "faccessat"), (49, "chdir"), (52, "fchmod"), (53, "fchmodat"), (56, "openat"),
    (57, "close"), (59, "pipe2"), (61, "getdents64"), (62, "lseek"), (63, "read"), (64, "write"), (65, "readv"),
    (66, "writev"), (67, "pread64"), (68, "pwrite64"), (71, "sendfile"), (72, "pselect6"), (73, "ppoll"),
    (78, "readlinkat"), (79, "newfstatat"), (80, "fstat"), (82, "fsync"), (83, "fdatasync"), (85, "timerfd_create"),
    (93, "exit"), (94, "exit_group"), (96, "set_tid_address"), (98, "futex"), (99, "set_robust_list"),
    (101, "nanosleep"), (103, "setitimer"), (107, "timer_create"), (113, "clock_gettime"), (114, "clock_getres"),
    (115, "clock_nanosleep"), (117, "ptrace"), (119, "sched_setscheduler"), (122, "sched_setaffinity"),
    (123, "sched_getaffinity"), (124, "sched_yield"), (129, "kill"), (130, "tkill"), (131, "tgkill"),
    (132, "sigaltstack"), (133, "rt_sigsuspend"), (134, "rt_sigaction"), (135, "rt_sigprocmask"), (140, "setpriority"),
    (153, "times"), (160, "uname"), (163, "getrlimit"), (164, "setrlimit"), (165, "getrusage"), (166, "umask"),
    (167, "prctl"), (169, "gettimeofday"), (172, "getpid"), (173, "getppid"), (174, "getuid"), (175, "geteuid"),
    (176, "getgid"), (177, "getegid"), (178, "gettid"), (179, "sysinfo"), (194, "shmget"), (198, "socket"),
    (203, "connect"), (214, "brk"), (215, "munmap"), (216, "mremap"), (220, "clone"), (221, "execve"), (222, "mmap"),
    (226, "mprotect"), (228, "mlock"), (230, "mlockall"), (233, "madvise"), (259, "riscv_flush_icache"), (260, "wait4"),
    (261, "prlimit64"), (276, "renameat2"), (278, "getrandom"), (279, "memfd_create"), (291, "statx"), (293, "rseq"),
    (435, "clone3"), (439, "faccessat2"),
];

/// What freestanding programs may call. Many of the other calls differ from the 64-bit ones.
#[rustfmt::skip]
const CALLS_OF_32_BITS: &[(u64, &str)] = &[
    (56, "openat"), (57, "close"), (63, "read"), (64, "write"), (93, "exit"), (94, "exit_group"), (132, "sigaltstack"),
    (134, "rt_sigaction"), (214, "brk"), (215, "munmap"),
];
