//! Talks to one process of the switchable build, which forks a sandboxed trial for each request.

use std::collections::BTreeMap;
use std::io::{self, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use super::layout::{BATCH_EVENTS, CHAIN, MOST_OBSERVED};
use super::mutant::{Mutant, Mutation};
use crate::fault::Output;

/// The runtime's source, by file name. `server.c` includes the others.
pub const RUNTIME: [(&str, &str); 5] = [
    ("server.c", include_str!("runtime/server.c")),
    ("state.h", include_str!("runtime/state.h")),
    ("emulation.c", include_str!("runtime/emulation.c")),
    ("files.c", include_str!("runtime/files.c")),
    ("hooks.c", include_str!("runtime/hooks.c")),
];

/// The clock is read without a system call, so the linker sends these to the runtime.
pub const LINK_FLAGS: [&str; 2] = ["-static", "-Wl,--wrap=time,--wrap=gettimeofday,--wrap=clock_gettime"];

/// What the program is given.
#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub args: &'a [String],
    pub stdin: &'a [u8],
    pub files: &'a BTreeMap<String, Vec<u8>>,
}

#[derive(Clone, Copy, Debug)]
pub struct RunLimits {
    /// IR instructions.
    pub fuel: u64,
    /// Processor time, which ends loops in code that has no IR.
    pub seconds: u64,
    pub memory: u64,
    pub output: u64,
}

/// The readings of the clock at which a fault of the cache emulator arises, and at which it is undone.
#[derive(Clone, Copy, Debug)]
pub struct Spell {
    pub from: u64,
    pub until: u64,
}

/// One step of a traced run.
#[derive(Clone, Copy)]
pub enum TraceEvent {
    Block { block: usize, clock: u64 },
    Access { address: u64, length: u64, writes: bool },
}

pub type Listener<'a> = &'a mut dyn FnMut(TraceEvent);

#[derive(Clone, Copy)]
pub struct RunRequest {
    pub limits: RunLimits,
    pub mutant: Option<Mutant>,
    /// With one, the mutant goes by the clock and not by its `instance`.
    pub spell: Option<Spell>,
    /// Count blocks and calls.
    pub profile: bool,
    /// Give the program another clock, process number and random bytes.
    pub other_world: bool,
    /// Digest the state as each call under way at the strike returns.
    pub digests: bool,
}

impl RunRequest {
    pub fn plain(limits: RunLimits) -> RunRequest {
        RunRequest { limits, mutant: None, spell: None, profile: false, other_world: false, digests: false }
    }
}

/// How a program that exited did so.
#[derive(Clone, Debug, PartialEq)]
pub struct Exit {
    pub status: u8,
    pub output: Output,
    /// For each observation point: its calls, and a digest of their results.
    pub observed: Vec<(u64, u64)>,
}

pub struct RunReport {
    /// `None` if it crashed or passed a limit.
    pub exit: Option<Exit>,
    pub fuel_used: u64,
    pub struck: bool,
    /// The functions under way at the strike, innermost first, and a digest for each that has returned.
    pub chain: Vec<u32>,
    pub digests: Vec<u64>,
    /// The names that a profiled run failed to open.
    pub missing: Vec<Vec<u8>>,
    /// The runs of each block, then a pair of words for each caller and callee.
    pub profile: Vec<u64>,
}

pub struct ForkServer {
    process: Child,
    requests: ChildStdin,
    reports: BufReader<ChildStdout>,
}

fn words(bytes: &[u8]) -> Vec<u64> {
    bytes.as_chunks().0.iter().map(|word| u64::from_ne_bytes(*word)).collect()
}

/// A mutant can write anything into its report, so nothing in it is trusted.
fn listed_files(mut payload: &[u8]) -> Option<(Output, &[u8])> {
    let mut files = BTreeMap::new();
    let take = |payload: &mut &[u8]| {
        let length = u64::from_ne_bytes(payload.split_off(..8)?.try_into().ok()?);
        payload.split_off(..usize::try_from(length).ok()?).map(<[u8]>::to_vec)
    };
    while !payload.starts_with(&[0xff; 8]) {
        files.insert(take(&mut payload)?, take(&mut payload)?);
    }
    Some((files, &payload[8..]))
}

impl ForkServer {
    /// `folder` is private and holds the build as `program`. The error is the cause, for a message.
    pub fn start(folder: &Path, inputs: Inputs) -> Result<ForkServer, String> {
        let mut command = Command::new(folder.join("program"));
        #[cfg(unix)]
        std::os::unix::process::CommandExt::arg0(&mut command, "program");
        // The one variable tells the runtime that it has yet to start itself again, without randomised addresses.
        command.args(inputs.args).env_clear().env("SYRA_FIRST_START", "1").current_dir(folder);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut process = spawn(&mut command).map_err(|error| format!("the build cannot be started: {error}"))?;
        let (Some(requests), Some(reports)) = (process.stdin.take(), process.stdout.take()) else {
            return Err("the build has no pipes".into());
        };
        let mut server = ForkServer { process, requests, reports: BufReader::new(reports) };

        let standard = [("", inputs.stdin), ("", &[]), ("", &[])];
        let named = inputs.files.iter().map(|(name, bytes)| (name.trim_start_matches("./"), &bytes[..]));
        let mut message = ((standard.len() + named.len()) as u64).to_ne_bytes().to_vec();
        for part in standard.into_iter().chain(named).flat_map(|(name, bytes)| [name.as_bytes(), bytes]) {
            message.extend((part.len() as u64).to_ne_bytes().iter().chain(part));
        }
        match server.requests.write_all(&message) {
            Ok(()) => Ok(server),
            Err(error) => Err(server.last_words(&error)),
        }
    }

    fn last_words(&mut self, error: &io::Error) -> String {
        let mut text = String::new();
        self.process.kill().ok();
        self.process.stderr.take().map(|mut stderr| stderr.read_to_string(&mut text));
        if text.is_empty() { format!("the fork server stopped: {error}") } else { text.trim().to_owned() }
    }

    /// With a listener, the run is traced.
    pub fn run(&mut self, request: &RunRequest, listener: Option<Listener>) -> Result<RunReport, String> {
        match self.exchange(request, listener) {
            Ok(Some(report)) => Ok(report),
            Ok(None) => Err("this kernel refuses the seccomp filter or the resource limits".into()),
            Err(error) => Err(self.last_words(&error)),
        }
    }

    fn receive_trace(&mut self, listener: Listener) -> io::Result<()> {
        let mut batch = [0; 8 + 16 * BATCH_EVENTS];
        loop {
            self.reports.read_exact(&mut batch)?;
            let batch = words(&batch);
            for &[head, word] in batch[1..].as_chunks().0.iter().take(batch[0] as usize) {
                listener(match head & 3 {
                    0 => TraceEvent::Block { block: (head >> 2) as usize, clock: word },
                    kind => TraceEvent::Access { address: word, length: head >> 2, writes: kind == 2 },
                });
            }
            if batch[0] == 0 {
                return Ok(());
            }
        }
    }

    /// The layouts are those of `runtime/state.h`. Gives `None` if the trial could not be contained.
    fn exchange(&mut self, request: &RunRequest, listener: Option<Listener>) -> io::Result<Option<RunReport>> {
        let RunLimits { fuel, seconds, memory, output } = request.limits;
        let modes = [request.profile, request.other_world, request.digests].map(u64::from);
        let emulation = match (&listener, request.spell) {
            (Some(_), _) => [1, 0, u64::MAX],
            (None, spell) => spell.map_or([0; 3], |spell| [0, spell.from, spell.until]),
        };
        let message =
            [&modes[..], &mutant_words(request.mutant), &emulation, &[fuel, seconds, memory, output]].concat();
        self.requests.write_all(&Vec::from_iter(message.into_iter().flat_map(u64::to_ne_bytes)))?;
        listener.map_or(Ok(()), |listener| self.receive_trace(listener))?;

        let mut header = [0; 8 * (8 + 2 * CHAIN + 2 * MOST_OBSERVED)];
        self.reports.read_exact(&mut header)?;
        let header = words(&header);
        let [contained, exited, status, fuel_used, struck, depth, returned] =
            std::array::from_fn(|index| header[index]);
        let (chain, rest) = header[7..].split_at(CHAIN);
        let (digests, rest) = rest.split_at(CHAIN);
        let (calls, results) = rest.split_at(MOST_OBSERVED);
        let mut payload = vec![0; results[MOST_OBSERVED] as usize];
        self.reports.read_exact(&mut payload)?;

        let (output, rest) = listed_files(&payload).filter(|_| exited == 1).unzip();
        let (missing, profile) = rest.and_then(listed_files).unwrap_or_default();
        let observed = calls.iter().copied().zip(results.iter().copied()).collect();
        let depth = usize::try_from(depth).unwrap_or(usize::MAX);
        Ok((contained != 0).then(|| RunReport {
            exit: output.map(|output| Exit { status: status as u8, output, observed }),
            fuel_used,
            struck: struck != 0,
            chain: chain.iter().take(depth).map(|&function| function as u32).collect(),
            digests: digests.iter().take(depth.min(returned as usize)).copied().collect(),
            missing: missing.into_keys().collect(),
            profile: words(profile),
        }))
    }
}

/// The fields of `struct request` from `block` to `operands`.
fn mutant_words(mutant: Option<Mutant>) -> Vec<u64> {
    let Some(Mutant { block, instance, site, mutation, bit, repeats }) = mutant else {
        return [u64::MAX, 0, u64::MAX].into_iter().chain([0; 10]).collect();
    };
    let (number, details) = match mutation {
        Mutation::Unchanged => (0, [0; 7]),
        Mutation::Flip => (1, [0; 7]),
        Mutation::Alternative => (2, [0; 7]),
        Mutation::FlipMemory => (3, [0; 7]),
        Mutation::FlipAt { address } => (4, [address, 0, 0, 0, 0, 0, 0]),
        Mutation::Trap => (5, [0; 7]),
        Mutation::Replace { operation, operands, bits } => {
            let [left, right] = operands.map(|it| it.map_or((u64::MAX, 0), |(site, bits)| (site as u64, bits.into())));
            (6, [0, operation as u64, bits.into(), left.0, left.1, right.0, right.1])
        }
    };
    [block.into(), instance, site as u64, number, bit, repeats.into()].into_iter().chain(details).collect()
}

/// A file that was just written is busy for as long as another thread's new child has yet to close it.
fn spawn(command: &mut Command) -> io::Result<Child> {
    for _ in 0..100 {
        match command.spawn() {
            Err(error) if error.kind() == io::ErrorKind::ExecutableFileBusy => {
                std::thread::sleep(std::time::Duration::from_millis(10));
            }
            result => return result,
        }
    }
    command.spawn()
}

impl Drop for ForkServer {
    /// A trial dies with its server.
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}
