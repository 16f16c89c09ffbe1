//! The facts of x86-64.

use super::{RAX, RDI, RDX, RSI, RSP, decoder};
use crate::machine::isa::convention::{Convention, filled};
use crate::machine::isa::facts::{Disassembler, Facts, Linux};
use crate::machine::uop::{Reg, Size};

pub const X86_64: Facts = Facts {
    name: "x86_64",
    word: Size::Double,
    integer_registers: 16,
    float_slots: &[32],
    flags: 6,
    address_mask: !0,
    decode: decoder::decode,
    unsupported: |_, bytes| decoder::unsupported_family(bytes),
    disassembler: Some(Disassembler { mnemonic: decoder::mnemonic, nop: 0x90 }),
    debug_view: super::debugger::view,
    elf_machine: object::elf::EM_X86_64,
    convention: Convention {
        stack_pointer: RSP,
        link_register: None,
        results: [[RAX, RDX], [Reg::float(0), Reg::float(2)]],
        hard_float: |_| true,
        returns: |value| value.by_words(|at| value.scalars.iter().all(|it| it.is_float || filled(&[*it], at, 8) == 0)),
    },
    linux: Linux {
        call_registers: [RDI, RSI, RDX, Reg(10), Reg(8), Reg(9), RAX],
        call_result: RAX,
        calls: CALLS,
        file_offset: |arguments| arguments[3],
        stat: (144, [8, 24, 16, 28, 32, 48, 56, 64]),
        machine: "x86_64",
        capabilities: 0,
        stack_top: 0x7fff_ffff_f000,
        helpers: &[],
        targets: &["x86_64-linux-gnu", "x86_64-pc-linux-gnu", "x86_64-redhat-linux"],
        debian: Some("amd64"),
    },
    bare_metal: None,
    clang_flags: &["--target=x86_64-linux-gnu"],
    standard_core: ("skylake", &[]),
    gem5_family: "X86",
};

#[rustfmt::skip]
const CALLS: &[(u64, &str)] = &[
    (0, "read"), (1, "write"), (2, "open"), (3, "close"), (4, "stat"), (5, "fstat"), (6, "lstat"), (7, "poll"),
    (8, "lseek"), (9, "mmap"), (10, "mprotect"), (11, "munmap"), (12, "brk"), (13, "rt_sigaction"),
    (14, "rt_sigprocmask"), (16, "ioctl"), (17, "pread64"), (18, "pwrite64"), (19, "readv"), (20, "writev"),
    (21, "access"), (22, "pipe"), (23, "select"), (24, "sched_yield"), (25, "mremap"), (28, "madvise"), (29, "shmget"),
    (32, "dup"), (33, "dup2"), (34, "pause"), (35, "nanosleep"), (37, "alarm"), (38, "setitimer"), (39, "getpid"),
    (40, "sendfile"), (41, "socket"), (42, "connect"), (56, "clone"), (57, "fork"), (58, "vfork"), (59, "execve"),
    (60, "exit"), (61, "wait4"), (62, "kill"), (63, "uname"), (72, "fcntl"), (73, "flock"), (74, "fsync"),
    (75, "fdatasync"), (77, "ftruncate"), (79, "getcwd"), (80, "chdir"), (82, "rename"), (83, "mkdir"), (84, "rmdir"),
    (85, "creat"), (86, "link"), (87, "unlink"), (88, "symlink"), (89, "readlink"), (90, "chmod"), (91, "fchmod"),
    (95, "umask"), (96, "gettimeofday"), (97, "getrlimit"), (98, "getrusage"), (99, "sysinfo"), (100, "times"),
    (101, "ptrace"), (102, "getuid"), (104, "getgid"), (107, "geteuid"), (108, "getegid"), (110, "getppid"),
    (130, "rt_sigsuspend"), (131, "sigaltstack"), (137, "statfs"), (141, "setpriority"), (144, "sched_setscheduler"),
    (149, "mlock"), (151, "mlockall"), (157, "prctl"), (158, "arch_prctl"), (160, "setrlimit"), (186, "gettid"),
    (200, "tkill"), (201, "time"), (202, "futex"), (203, "sched_setaffinity"), (204, "sched_getaffinity"),
    (217, "getdents64"), (218, "set_tid_address"), (222, "timer_create"), (228, "clock_gettime"), (229, "clock_getres"),
    (230, "clock_nanosleep"), (231, "exit_group"), (234, "tgkill"), (257, "openat"), (258, "mkdirat"),
    (262, "newfstatat"), (263, "unlinkat"), (264, "renameat"), (265, "linkat"), (266, "symlinkat"), (267, "readlinkat"),
    (268, "fchmodat"), (269, "faccessat"), (270, "pselect6"), (271, "ppoll"), (273, "set_robust_list"),
    (283, "timerfd_create"), (290, "eventfd2"), (291, "epoll_create1"), (292, "dup3"), (293, "pipe2"),
    (302, "prlimit64"), (316, "renameat2"), (318, "getrandom"), (319, "memfd_create"), (332, "statx"), (334, "rseq"),
    (435, "clone3"), (439, "faccessat2"),
];
