//! The system calls of one Linux process with one thread.

use std::ops::Range;

use super::caller::{CallFailure, Caller, Errno, Reply, ensure};
use super::files::Files;
use super::further_calls::Scheduling;
use super::signals::{Raised, SIGPIPE, Signals};
use super::time::Clock;
use super::timers::Timers;
use super::waiting::WaitingCall;
use super::{file_calls, further_calls, further_file_calls, mapping};
use crate::machine::execute::Cpu;
use crate::machine::isa::{Isa, THREAD_POINTER};
use crate::machine::pages::PAGE;
use crate::machine::trap::{End, Trap};

pub const USER_ID: u64 = 1000;
pub const PROCESS_ID: u64 = 100;
const SI_USER: i32 = 0;
const SI_TKILL: i32 = -6;
const ARCH_SET_FS: u64 = 0x1002;
const ARCH_GET_FS: u64 = 0x1003;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LinuxProcess {
    heap: Range<u64>,
    pub(super) signals: Signals,
    pub(super) clock: Clock,
    pub(super) timers: Timers,
    pub(super) scheduling: Scheduling,
}

impl LinuxProcess {
    pub fn new(heap: u64) -> LinuxProcess {
        let (signals, clock, timers, scheduling) = Default::default();
        LinuxProcess { heap: heap..heap, signals, clock, timers, scheduling }
    }

    fn signal(&mut self, caller: &Caller, receiver: u64, signal: u64, code: i32) -> Reply {
        ensure([0, PROCESS_ID as u32].contains(&(receiver as u32)), Errno::NoProcess)?;
        self.signals.send(caller, Raised::by_the_program(signal as u32 as u64, code))
    }

    /// Lets timers and signals act when the program has run for `used` nanoseconds. Gives how long they will then be quiet.
    pub(super) fn attend(&mut self, isa: Isa, cpu: &mut Cpu, used: u64) -> Result<u64, Trap> {
        self.timers.expire(&self.clock, used, &mut self.signals);
        Ok(if self.signals.divert(isa, cpu)? {
            1
        } else {
            self.timers.next(&self.clock, used).unwrap_or(u64::MAX).max(1)
        })
    }
}

pub fn call(name: &str, caller: &mut Caller, cpu: &mut Cpu, process: &mut LinuxProcess, files: &mut Files) -> Reply {
    if !caller.is_full {
        return basic_call(name, caller, cpu, process, files);
    }
    let reply = further_calls::call(name, caller, cpu, process)
        .or_else(|| process.timers.call(name, caller, &process.clock, files))
        .or_else(|| WaitingCall { caller, process, files }.call(name, cpu))
        .or_else(|| further_file_calls::call(name, caller, files))
        .unwrap_or_else(|| basic_call(name, caller, cpu, process, files));
    match reply {
        Err(CallFailure::Blocked) => {
            Ok(WaitingCall { caller, process, files }.block(cpu, &[])?.ok_or(Errno::Interrupted)?)
        }
        Err(CallFailure::Error(Errno::BrokenPipe)) => {
            process.signals.send(caller, Raised::by_the_program(SIGPIPE, SI_USER)).and(reply)
        }
        _ => reply,
    }
}

fn basic_call(name: &str, caller: &mut Caller, cpu: &mut Cpu, process: &mut LinuxProcess, files: &mut Files) -> Reply {
    let ([a, b, c, d, ..], word) = (caller.arguments, caller.word());
    match name {
        "exit" | "exit_group" => Err(CallFailure::End(End::Exit((a as u8).into()))),
        "brk" => mapping::set_break(caller, &mut process.heap, a),
        "mmap" => mapping::map(caller, files, 1),
        "mmap2" => mapping::map(caller, files, PAGE),
        "munmap" => mapping::unmap(caller, a, b),
        "mremap" => mapping::remap(caller),
        "mprotect" => mapping::protect(caller, a, b, c),
        "madvise" => mapping::advise(caller, a, b, c),
        "rt_sigaction" => process.signals.set_action(caller),
        "rt_sigprocmask" => process.signals.set_mask(caller),
        "kill" => process.signal(caller, a, b, SI_USER),
        "tkill" => process.signal(caller, a, b, SI_TKILL),
        "tgkill" => process.signal(caller, b, c, SI_TKILL),
        "set_tls" => set_thread_pointer(cpu, a),
        "arch_prctl" if a == ARCH_SET_FS => set_thread_pointer(cpu, b),
        "arch_prctl" if a == ARCH_GET_FS => caller.write_numbers(b, word, &[cpu[THREAD_POINTER]]),
        "arch_prctl" => Err(Errno::Invalid.into()),
        "getpid" | "gettid" | "set_tid_address" => Ok(PROCESS_ID),
        "getppid" => Ok(1),
        "getuid" | "geteuid" | "getgid" | "getegid" | "getuid32" | "geteuid32" | "getgid32" | "getegid32" => {
            Ok(USER_ID)
        }
        "set_robust_list" | "sigaltstack" | "sched_yield" | "mlock" | "mlockall" | "setrlimit" => Ok(0),
        "cacheflush" | "riscv_flush_icache" => Ok(0),
        "rseq" => Err(Errno::NotImplemented.into()),
        "futex" | "futex_time64" => futex(caller),
        "getrlimit" | "ugetrlimit" => caller.write_numbers(b, word, &[limit(a), u64::MAX]),
        "prlimit64" => caller.offer_numbers(d, 8, &[limit(b), u64::MAX]),
        "sched_getaffinity" => {
            ensure(b >= word as u64, Errno::Invalid)?;
            caller.write_numbers(c, word, &[1]).map(|_| word as u64)
        }
        "sysinfo" => {
            let memory = [4, 5].map(|index| (index * word, word, mapping::INSTALLED_MEMORY));
            let (bytes, unit_at) = if word == 4 { (64, 52) } else { (112, 104) };
            caller.write_structure(a, bytes, &[memory[0], memory[1], (unit_at, 4, 1)])
        }
        "uname" => identify(caller),
        "getrandom" => caller.in_pieces(a, b, |caller, at, piece| {
            files.fill_random(piece);
            caller.write(at, piece)
        }),
        _ => process.clock.call(name, caller).unwrap_or_else(|| file_calls::call(name, caller, files)),
    }
}

fn set_thread_pointer(cpu: &mut Cpu, address: u64) -> Reply {
    cpu[THREAD_POINTER] = address;
    Ok(0)
}

fn limit(resource: u64) -> u64 {
    match resource {
        3 => mapping::STACK_BYTES,
        7 => 1024,
        _ => u64::MAX,
    }
}

/// With one thread there is nobody to wake, and a wait would never end.
fn futex(caller: &mut Caller) -> Reply {
    let [address, operation, expected, ..] = caller.arguments;
    match operation & 0x7f {
        1 | 10 => Ok(0),
        0 | 9 if caller.read_numbers(address, 4)? != [expected & 0xffff_ffff] => Err(Errno::TryAgain.into()),
        _ => Err(CallFailure::Unsupported),
    }
}

fn identify(caller: &mut Caller) -> Reply {
    let fields = ["Linux", "syra", "6.1.0", "#1", caller.linux().machine, "(none)"].map(|text| format!("{text:\0<65}"));
    caller.write(caller.arguments[0], fields.concat().as_bytes()).map(|()| 0)
}
