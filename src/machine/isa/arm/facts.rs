//! The facts of ARMv7-A.

use super::{LR, SP, cortex_m, decoder, system};
use crate::machine::isa::Isa;
use crate::machine::isa::convention::{Convention, Returned, ValueRegisters, filled};
use crate::machine::isa::facts::{BareMetal, Facts, Linux};
use crate::machine::uop::{Location, Reg, Size};

pub const ARMV7: Facts = Facts {
    name: "armv7",
    word: Size::Word,
    integer_registers: 15,
    float_slots: &[16, 32],
    flags: 4,
    address_mask: 0xffff_fffe,
    decode: |location, bytes| decoder::decode(None, location, bytes),
    unsupported: decoder::unsupported_family,
    disassembler: None,
    debug_view: super::debugger::view,
    elf_machine: object::elf::EM_ARM,
    convention: Convention {
        stack_pointer: Reg(SP as u8),
        link_register: Some(Reg(LR as u8)),
        results: [[Reg(0), Reg(1)], [Reg::float(0), Reg::float(1)]],
        hard_float: |flags| flags & 0x400 != 0,
        returns,
    },
    linux: Linux {
        call_registers: [Reg(0), Reg(1), Reg(2), Reg(3), Reg(4), Reg(5), Reg(7)],
        call_result: Reg(0),
        calls: CALLS,
        // 64 bits go in an aligned pair of registers.
        file_offset: |[.., low, high]| low | (high << 32),
        stat: (104, [96, 16, 20, 24, 28, 48, 56, 64]),
        machine: "armv7l",
        // SWP, half, Thumb, fast multiply, VFP, DSP, VFPv3, TLS, VFPv4, both divides and D32; no NEON.
        capabilities: 0b1111_1010_0000_1101_0111,
        stack_top: 0xbf00_0000,
        helpers: HELPERS,
        targets: &["arm-linux-gnueabihf", "arm-none-linux-gnueabihf", "arm-unknown-linux-gnueabihf"],
        debian: Some("armhf"),
    },
    bare_metal: Some(BARE_METAL),
    clang_flags: &["--target=armv7a-linux-gnueabihf", "-mfpu=vfpv3-d16", "-mthumb"],
    standard_core: ("cortex_a9", &[]),
    gem5_family: "Arm",
};

pub(super) const BARE_METAL: BareMetal = BareMetal {
    reset: system::start_privileged,
    stack_in_table,
    has_vector_table: false,
    controller: None,
    interrupt_lines: 0..0,
    uses_exceptions: |_| false,
    built_for: |binary| {
        Some([Isa::Armv6m, Isa::Armv7m, Isa::Armv7emFpv4, Isa::Armv7emFpv5][cortex_m::profile_of(binary)? as usize])
    },
    own_registers: 0xe000_e000..0xe000_f000,
    device_addresses: 0..0,
    semihosting_frame: None,
    spare_bit: 1 << 40,
    family: "armv7",
    targets: &["arm-none-eabi"],
    processor_flags: &["-march=armv7-a+fp", "-mfloat-abi=hard", "-mthumb"],
    handlers: &[],
    flags: &[],
};

fn returns(value: &Returned) -> ValueRegisters {
    let scalars = value.scalars;
    if scalars.len() <= 4 && scalars.iter().all(|it| it.is_float && it.bytes == scalars[0].bytes) {
        let starts = (0..value.size).step_by(8).zip(0..);
        return starts.map(|(start, number)| (Reg::float(number), filled(scalars, start, 8))).collect();
    }
    let is_composite = scalars.len() > 1 || scalars.iter().any(|it| it.is_member);
    if value.size > value.word && is_composite { Vec::new() } else { value.by_words(|_| false) }
}

fn stack_in_table(table: &[u8], entry: Location) -> Option<u64> {
    let word = |index: usize| Some(u64::from(u32::from_le_bytes(*table.get(4 * index..)?.first_chunk()?)));
    word(0).filter(|_| entry & 1 == 1 && word(1) == Some(entry))
}

/// The functions that the kernel offers to programs built for older processors.
const HELPERS: &[(u64, &[u32])] = &[
    // Compare and exchange 64 bits.
    (
        0xffff_0f60,
        &[
            0xe92d_00f0, // push {r4-r7}
            0xe1c0_40d0, // ldrd r4, [r0]
            0xe1c1_60d0, // ldrd r6, [r1]
            0xe1c2_00d0, // ldrd r0, [r2]
            0xe030_3004, // eors r3, r0, r4
            0x0031_3005, // eorseq r3, r1, r5
            0x01c2_60f0, // strdeq r6, [r2]
            0xe273_0000, // rsbs r0, r3, #0
            0xe8bd_00f0, // pop {r4-r7}
            RETURN,
        ],
    ),
    // A memory barrier.
    (0xffff_0fa0, &[RETURN]),
    // Compare and exchange 32 bits.
    (
        0xffff_0fc0,
        &[
            0xe592_3000, // ldr r3, [r2]
            0xe053_3000, // subs r3, r3, r0
            0x0582_1000, // streq r1, [r2]
            0xe273_0000, // rsbs r0, r3, #0
            RETURN,
        ],
    ),
    // Read the thread pointer.
    (0xffff_0fe0, &[0xee1d_0f70, RETURN]),
    // The helpers' version.
    (0xffff_0ffc, &[5]),
];
const RETURN: u32 = 0xe12f_ff1e;

#[rustfmt::skip]
const CALLS: &[(u64, &str)] = &[
    (1, "exit"), (2, "fork"), (3, "read"), (4, "write"), (5, "open"), (6, "close"), (8, "creat"), (9, "link"),
    (10, "unlink"), (11, "execve"), (12, "chdir"), (15, "chmod"), (19, "lseek"), (20, "getpid"), (24, "getuid"),
    (26, "ptrace"), (29, "pause"), (33, "access"), (37, "kill"), (38, "rename"), (39, "mkdir"), (40, "rmdir"),
    (41, "dup"), (42, "pipe"), (43, "times"), (45, "brk"), (47, "getgid"), (49, "geteuid"), (50, "getegid"),
    (54, "ioctl"), (55, "fcntl"), (60, "umask"), (63, "dup2"), (64, "getppid"), (75, "setrlimit"), (77, "getrusage"),
    (78, "gettimeofday"), (83, "symlink"), (85, "readlink"), (91, "munmap"), (93, "ftruncate"), (94, "fchmod"),
    (97, "setpriority"), (99, "statfs"), (104, "setitimer"), (106, "stat"), (107, "lstat"), (108, "fstat"),
    (114, "wait4"), (116, "sysinfo"), (118, "fsync"), (120, "clone"), (122, "uname"), (125, "mprotect"),
    (140, "_llseek"), (143, "flock"), (145, "readv"), (146, "writev"), (148, "fdatasync"), (150, "mlock"),
    (152, "mlockall"), (156, "sched_setscheduler"), (158, "sched_yield"), (162, "nanosleep"), (163, "mremap"),
    (168, "poll"), (172, "prctl"), (174, "rt_sigaction"), (175, "rt_sigprocmask"), (179, "rt_sigsuspend"),
    (180, "pread64"), (181, "pwrite64"), (183, "getcwd"), (186, "sigaltstack"), (187, "sendfile"), (190, "vfork"),
    (191, "ugetrlimit"), (192, "mmap2"), (194, "ftruncate64"), (195, "stat64"), (196, "lstat64"), (197, "fstat64"),
    (199, "getuid32"), (200, "getgid32"), (201, "geteuid32"), (202, "getegid32"), (217, "getdents64"), (220, "madvise"),
    (221, "fcntl64"), (224, "gettid"), (238, "tkill"), (240, "futex"), (241, "sched_setaffinity"),
    (242, "sched_getaffinity"), (248, "exit_group"), (256, "set_tid_address"), (257, "timer_create"),
    (263, "clock_gettime"), (264, "clock_getres"), (265, "clock_nanosleep"), (268, "tgkill"), (281, "socket"),
    (283, "connect"), (307, "shmget"), (322, "openat"), (323, "mkdirat"), (327, "fstatat64"), (328, "unlinkat"),
    (329, "renameat"), (330, "linkat"), (331, "symlinkat"), (332, "readlinkat"), (333, "fchmodat"), (334, "faccessat"),
    (335, "pselect6"), (336, "ppoll"), (338, "set_robust_list"), (350, "timerfd_create"), (356, "eventfd2"),
    (357, "epoll_create1"), (358, "dup3"), (359, "pipe2"), (369, "prlimit64"), (382, "renameat2"), (384, "getrandom"),
    (385, "memfd_create"), (397, "statx"), (398, "rseq"), (403, "clock_gettime64"), (406, "clock_getres_time64"),
    (407, "clock_nanosleep_time64"), (422, "futex_time64"), (435, "clone3"), (439, "faccessat2"),
    (0xf0002, "cacheflush"), (0xf0005, "set_tls"),
];
