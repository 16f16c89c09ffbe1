//! The calls of the full system that concern the process.

use super::caller::{Caller, Errno, Reply, ensure};
use super::linux::{LinuxProcess, PROCESS_ID, USER_ID};
use super::signals::Raised;
use super::time::{SECOND, time_width};
use crate::machine::execute::Cpu;
use crate::machine::isa::THREAD_POINTER;

const PR_GET_NAME: u64 = 16;
/// Setting the parent's death signal, dumps, the name, timer slack, no new privileges, huge pages and names of mappings.
const IDLE_CONTROLS: [u64; 7] = [1, 4, 15, 29, 38, 41, 0x5356_4d41];
const AF_UNIX: u64 = 1;

/// A policy and a priority. They change nothing for a program that is alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Scheduling {
    policy: u64,
    priority: u64,
    niceness: i32,
}

/// Gives `None` for any other call.
pub fn call(name: &str, caller: &mut Caller, cpu: &Cpu, process: &mut LinuxProcess) -> Option<Reply> {
    let ([a, b, c, ..], stack) = (caller.arguments, cpu[caller.isa.stack_pointer()]);
    let LinuxProcess { signals, scheduling, .. } = process;
    let is_real_time = |policy: u64| matches!(policy, 1 | 2);
    Some(match name.trim_end_matches("32") {
        "sigreturn" | "rt_sigreturn" => signals.leave(caller, stack),
        "sigaltstack" => signals.set_stack(caller, stack),
        "rt_sigpending" => caller.write_numbers(a, 8, &[signals.pending_set() & signals.blocked]),
        "rt_sigqueueinfo" => queue(caller, process, b, c),
        "rt_tgsigqueueinfo" => queue(caller, process, c, caller.arguments[3]),
        "get_tls" => Ok(cpu[THREAD_POINTER]),
        "getpgid" | "getpgrp" | "getsid" | "setsid" => Ok(PROCESS_ID),
        "getresuid" | "getresgid" => [a, b, c].into_iter().try_fold(0, |_, at| caller.write_numbers(at, 4, &[USER_ID])),
        "setuid" | "setgid" => ensure(a == USER_ID, Errno::NotPermitted).map(|()| 0),
        "getgroups" | "setpgid" | "personality" | "membarrier" | "mlock2" | "munlock" | "munlockall" | "msync" => Ok(0),
        "wait4" | "waitid" => Err(Errno::NoChild.into()),
        "prctl" if a == PR_GET_NAME => caller.write(b, b"program\0\0\0\0\0\0\0\0\0").map(|()| 0),
        "prctl" => ensure(IDLE_CONTROLS.contains(&a), Errno::Invalid).map(|()| 0),
        "getcpu" => caller.offer_numbers(a, 4, &[0]).and_then(|_| caller.offer_numbers(b, 4, &[0])),
        // Whichever processor it asks for is the one that it has.
        "sched_setaffinity" | "sched_setattr" => Ok(0),
        "sched_setscheduler" => caller.read_numbers(c, 4).map(|[priority]| {
            (scheduling.policy, scheduling.priority) = (b, priority);
            0
        }),
        "sched_setparam" => caller.read_numbers(b, 4).map(|[priority]| scheduling.priority = priority).map(|()| 0),
        "sched_getscheduler" => Ok(scheduling.policy),
        "sched_getparam" => caller.write_numbers(b, 4, &[scheduling.priority]),
        "sched_get_priority_min" => Ok(is_real_time(a).into()),
        "sched_get_priority_max" => Ok(99 * u64::from(is_real_time(a))),
        "sched_rr_get_interval" | "sched_rr_get_interval_time64" => {
            caller.write_numbers(b, time_width(name, caller), &[0, SECOND / 10])
        }
        "getpriority" => Ok((20 - scheduling.niceness) as u64),
        "setpriority" => {
            scheduling.niceness = (c as i32).clamp(-20, 19);
            Ok(0)
        }
        // The C library asks local services for names and takes its log to them, and does without.
        "socket" if a == AF_UNIX => Err(Errno::Denied.into()),
        // Kernels may lack these, so their callers have another way.
        "riscv_hwprobe"
        | "get_robust_list"
        | "get_mempolicy"
        | "set_mempolicy"
        | "mbind"
        | "mincore"
        | "perf_event_open"
        | "io_uring_setup"
        | "pkey_alloc"
        | "pidfd_open"
        | "openat2"
        | "copy_file_range"
        | "splice"
        | "seccomp"
        | "landlock_create_ruleset"
        | "sched_getattr" => Err(Errno::NotImplemented.into()),
        "" if caller.linux().debian.is_some() => Err(Errno::NotImplemented.into()),
        _ => return None,
    })
}

fn queue(caller: &mut Caller, process: &mut LinuxProcess, signal: u64, info: u64) -> Reply {
    let own = caller.isa.signal_details_at() as u64;
    let [code] = caller.read_numbers(info.wrapping_add(8), 4)?;
    let [value] = caller.read_numbers(info.wrapping_add(own + 8), caller.word())?;
    process.signals.send(caller, Raised { value, ..Raised::by_the_program(signal, code as i32) })
}
