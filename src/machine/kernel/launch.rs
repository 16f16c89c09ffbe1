//! Puts a program and its files on a booted machine, and starts it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, PoisonError};

use super::archive::FIRST_PROCESS;
use super::boot::{Booted, MachineState, boot};
use super::description::{Kernel, RootEntry};
use super::puppet::{Argument::*, CLOSE_ON_EXEC, Puppet, front_end, word_at, words};
use super::symbols;
use crate::machine::chip::Board;
use crate::machine::config::Workload;
use crate::machine::elf::{self, LoadError, Needs, Symbols};
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::{Guest, Image};
use crate::machine::os::{Duties, Port, SECOND, START, resolve};
use crate::machine::trap::{End, Trap};
use crate::machine::uop::Cause;

const PROGRAM: &[u8] = b"/bin/program";
const PROGRAM_NAME: &str = "program";
const LONGEST_START: u64 = 2_000_000_000;
const MOST_KEPT: usize = 8;

/// A machine whose next instruction is the first of a program.
#[derive(Debug)]
pub(super) struct Launched {
    /// Without what only decides how it goes on from here.
    workload: Workload,
    guest: Guest,
    symbols: Symbols,
    segments: Vec<Range<u64>>,
}

pub fn start(workload: &Workload, kernel: &Kernel) -> Result<Image, LoadError> {
    let booted = match kernel.booted.0.get() {
        Some(booted) => booted,
        None => {
            let booted = boot(&kernel.setup, &|_| true)?.expect("nothing asks it to stop");
            kernel.booted.0.get_or_init(|| booted.into())
        }
    };
    let timeless = Kernel { tlbs: Vec::new(), clock_hz: 0, pace: 0, booted: Default::default(), ..kernel.clone() };
    let timeless = Workload { kernel: Some(timeless), instruction_limit: None, ..workload.clone() };
    let mut kept = booted.launched.lock().unwrap_or_else(PoisonError::into_inner);
    if kept.iter().all(|it| it.workload != timeless) {
        let launched = launch(timeless.clone(), kernel, booted)?;
        kept.insert(0, launched.into());
        kept.truncate(MOST_KEPT);
    }
    let Launched { guest, symbols, segments, .. } =
        &**kept.iter().find(|it| it.workload == timeless).expect("it is kept");

    let (chip, mmu) = guest.os.chip.as_ref().zip(guest.mmu.as_ref()).expect("it runs a kernel");
    let state = MachineState {
        cpu: guest.cpu.clone(),
        pages: guest.memory.pages.clone(),
        mmu: mmu.registers.clone(),
        controller: Some(&chip.controller.saved(guest.now())),
        init: Default::default(),
    };
    let board = Board { clock_hz: kernel.clock_hz, pace: kernel.pace, ..Board::default() };
    let mut first = kernel.setup.machine(state, board, &kernel.tlbs).expect("the state was just saved");
    // It keeps what the libraries have put out as they started.
    first.os.chip = std::mem::replace(&mut first.os, guest.os.clone()).chip;
    let mut image = Image::starting_as(workload.isa, symbols.clone(), first);
    image.program_memory.clone_from(segments);
    Ok(image)
}

fn launch(workload: Workload, kernel: &Kernel, booted: &Booted) -> Result<Launched, LoadError> {
    const AT_ENTRY: u64 = 9;
    let isa = workload.isa;
    let mut puppet = Puppet::new(isa, workload.extensions, booted.guest.clone());
    write_files(&mut puppet, &workload, kernel)?;
    spawn(&mut puppet, &workload)?;
    enter_program(&mut puppet)?;
    puppet.init().release();

    // After the count of arguments come they, the environment, and the auxiliary vector.
    let mut vector = [0; 512];
    let skipped = 4 * (workload.args.len() + workload.process.env.len() + 4) as u64;
    puppet.guest.peek(puppet.guest.cpu[isa.stack_pointer()] + skipped, &mut vector);
    let entry = vector.chunks(8).find(|pair| word_at(pair, 0) == AT_ENTRY).map_or(0, |pair| word_at(pair, 4));
    let stated = elf::parse_at(isa, &workload.binary, Some(0))?.entry;
    let program = elf::parse_at(isa, &workload.binary, Some(entry.wrapping_sub(stated)))?;
    if program.interpreter.is_some() {
        link(&mut puppet, &workload, entry)?;
    }
    let symbols = symbols::joined(kernel, booted, elf::with_libraries(&workload, &program, &puppet.guest))?;
    let segments = program.segments.iter().map(|it| it.address..it.address + it.size).collect();
    Ok(Launched { guest: puppet.guest, symbols, segments, workload })
}

/// The working directory is the root, above which there is nothing.
fn from_root(name: &str) -> Vec<u8> {
    let resolved = resolve(b"", name.as_bytes());
    let parts = resolved.split(|&byte| byte == b'/').filter(|part| *part != b"..");
    parts.flat_map(|part| [b"/", part].concat()).collect()
}

fn write_file(puppet: &mut Puppet, path: &[u8], bytes: &[u8]) -> Result<(), LoadError> {
    const WRITE_ANEW: u64 = 0o1101;
    let descriptor = Number(puppet.call("open", &[Text(path), Number(WRITE_ANEW), Number(0o755)])?);
    let mut rest = bytes;
    while !rest.is_empty() {
        let part = &rest[..rest.len().min(Port::DATA_BYTES as usize)];
        let count = puppet.call("write", &[descriptor, Bytes(part), Number(part.len() as u64)])?;
        rest = &rest[part.len().min(count.max(1) as usize)..];
    }
    puppet.call("close", &[descriptor]).map(drop)
}

fn make_folders(puppet: &mut Puppet, path: &[u8]) -> Result<(), LoadError> {
    let mut folders = (1..path.len()).filter(|&end| path[end] == b'/').map(|end| &path[..end]);
    folders.try_for_each(|folder| puppet.attempt("mkdir", &[Text(folder), Number(0o755)]).map(drop))
}

fn write_files(puppet: &mut Puppet, workload: &Workload, kernel: &Kernel) -> Result<(), LoadError> {
    for (name, entry) in kernel.root.iter() {
        let path = from_root(name);
        match entry {
            RootEntry::Folder => make_folders(puppet, &[&path[..], b"/"].concat())?,
            RootEntry::File(bytes) => write_file(puppet, &path, bytes)?,
            RootEntry::Link(target) => _ = puppet.call("symlink", &[Text(target.as_bytes()), Text(&path)])?,
        }
    }
    let loader = Needs::of(workload.isa, &workload.binary).and_then(|needs| needs.loader);
    let libraries = workload.process.libraries.iter().map(|(name, bytes)| match &loader {
        Some(loader) if elf::file_name(loader) == name => (loader.clone(), bytes),
        _ => (format!("/lib/{name}"), bytes),
    });
    let mut files = BTreeMap::from([(PROGRAM.to_vec(), &workload.binary)]);
    for (name, bytes) in libraries.chain(workload.inputs.iter().map(|(name, bytes)| (name.clone(), bytes))) {
        if files.insert(from_root(&name), bytes).is_some_and(|other| other != bytes) {
            let cause = format!(
                "`{name}` and another file would both be `{}` under the kernel",
                from_root(&name).escape_ascii()
            );
            return Err(LoadError::new(cause, "rename it: the program's working directory is the root"));
        }
    }
    files
        .into_iter()
        .try_for_each(|(path, bytes)| make_folders(puppet, &path).and_then(|()| write_file(puppet, &path, bytes)))
}

/// Leaves the first process waiting for its child, and the child about to call `execve`.
fn spawn(puppet: &mut Puppet, workload: &Workload) -> Result<(), LoadError> {
    const NONBLOCKING: u64 = 0o4000;
    const F_SETFL: u64 = 4;
    const SIG_SETMASK: u64 = 2;
    const SIGCHLD: u64 = 17;
    const POLLIN: u64 = 1;
    const FIFO_BUT_NOT_FOR_CHILDREN: u64 = 0x4000_0001;
    let path = Text(b"/.stdin");
    write_file(puppet, b"/.stdin", &workload.stdin)?;
    let mut streams = vec![puppet.call("open", &[path, Number(CLOSE_ON_EXEC)])?];
    puppet.call("unlink", &[path])?;
    let mut sources = [0; 3];
    for source in &mut sources[..2] {
        puppet.call("pipe2", &[Data, Number(CLOSE_ON_EXEC)])?;
        let ends = puppet.data(8)?;
        *source = word_at(&ends, 0);
        streams.push(word_at(&ends, 4));
        puppet.call("fcntl64", &[*source, F_SETFL, NONBLOCKING].map(Number))?;
    }
    let (children, none) = (words(&[1 << (SIGCHLD - 1), 0]), words(&[0, 0]));
    puppet.call("rt_sigprocmask", &[Number(SIG_SETMASK), Bytes(&children), Number(0), Number(8)])?;
    sources[2] = puppet
        .call("signalfd4", &[Number(u64::MAX), Bytes(&children), Number(8), Number(CLOSE_ON_EXEC | NONBLOCKING)])?;
    // It takes output as soon as there is any, even from a program with a real-time priority.
    puppet.call("sched_setscheduler", &[Number(0), Number(FIFO_BUT_NOT_FOR_CHILDREN), Bytes(&words(&[99]))])?;
    puppet.call("settimeofday", &[Bytes(&words(&[START / SECOND, 0])), Number(0)])?;

    let (port, program) = (puppet.port(), puppet.call("fork", &[])?);
    port.write(&mut puppet.guest.memory, Port::WAITED, &words(sources.map(|source| [source, POLLIN]).as_flattened()))?;
    puppet.init().duties = Arc::new(Duties { port: port.clone(), program, sources, written: Vec::new() });
    let init = puppet.init().clone();
    init.poll(puppet.isa, &mut puppet.guest.cpu);
    puppet.resume()?;

    for (stream, number) in streams.into_iter().zip(0..) {
        puppet.call("dup2", &[stream, number].map(Number))?;
    }
    puppet.call("rt_sigprocmask", &[Number(SIG_SETMASK), Bytes(&none), Number(0), Number(8)])?;
    let arguments = Vec::from_iter([PROGRAM_NAME].into_iter().chain(workload.args.iter().map(String::as_str)));
    let environment = Vec::from_iter(workload.process.env.iter().map(String::as_str));
    // The first of a call's bytes go to a known place, so the texts come first and the lists can point into them.
    let mut texts = [PROGRAM, b"\0"].concat();
    let [arguments, environment] = [arguments, environment].map(|list| {
        let mut place = |text: &str| {
            let address = port.address + Port::PATH + texts.len() as u64;
            texts.extend(text.bytes().chain([0]));
            address
        };
        words(&Vec::from_iter(list.into_iter().map(&mut place).chain([0])))
    });
    puppet.prepare("execve", &[Bytes(&texts), Bytes(&arguments), Bytes(&environment)])
}

/// Runs through the `execve`, and stops ahead of the first instruction after it.
fn enter_program(puppet: &mut Puppet) -> Result<(), LoadError> {
    let outside_kernel = |guest: &Guest| guest.instructions - guest.kernel_instructions().unwrap_or(0);
    let (with_call, limit) = (outside_kernel(&puppet.guest) + 1, puppet.guest.instructions + LONGEST_START);
    let mut stride = 1 << 16;
    while stride > 0 {
        let before = puppet.guest.clone();
        let end = puppet.core.run(&mut puppet.guest, before.instructions + stride, &mut Unwatched).err();
        if outside_kernel(&puppet.guest) > with_call {
            (puppet.guest, stride) = (before, stride / 16);
        } else if end.is_some() || before.instructions > limit {
            return Err(puppet.explain(end, "as it starts the program"));
        }
    }
    let (isa, cpu) = (puppet.isa, &puppet.guest.cpu);
    if !FIRST_PROCESS.contains(&isa.address(cpu.location)) {
        return Ok(());
    }
    // Either the call has failed, or the child has died and its parent has woken.
    match -isa.word().signed(cpu[isa.system_call_result()]) {
        ..=0 | 12 => Err(puppet.blame("has no room for the program", true)),
        error => {
            let fix = "build it as a Linux program for armhf; if it is firmware, remove `kernel`";
            Err(LoadError::new(format!("the kernel cannot start the program: `execve` gives error {error}"), fix))
        }
    }
}

/// Lets the dynamic loader run up to the program's `entry`.
fn link(puppet: &mut Puppet, workload: &Workload, entry: u64) -> Result<(), LoadError> {
    let mut marked = front_end(workload.isa, workload.extensions, &puppet.guest);
    marked.marks = [workload.isa.address(entry)].into();
    let limit = puppet.guest.instructions + LONGEST_START;
    match FastCore::new(marked).run(&mut puppet.guest, limit, &mut Unwatched).err() {
        Some(End::Trap(Trap::Instruction(Cause::Mark))) => Ok(()),
        Some(end @ (End::Exit(_) | End::Trap(Trap::Signal(_)))) => {
            Err(elf::loader_failure(Some(end), &puppet.guest.os))
        }
        end => Err(puppet.explain(end, "while the dynamic loader runs")),
    }
}
