//! What one sampled fault does, found by running it beside the fault-free run.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::stepped::{Halt, SteppedRun};
use crate::inject::{FaultFree, Monitor, Record, Stage, Stopped};
use crate::machine::config::{ArrayId, CoreConfig};
use crate::machine::debug;
use crate::machine::os::Os;

/// Of a line that is quoted, in bytes, and how many of them come before the first that differs.
const QUOTED: (usize, usize) = (100, 40);

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Story {
    /// The global or static variable that the struck byte belongs to, and its offset in that.
    pub variable: Option<(String, u64)>,
    /// The instruction that first reads the wrong bit.
    pub read: Option<CodePoint>,
    /// The registers that differ just after it.
    pub wrong_registers: Vec<WrongRegister>,
    pub divergence: Option<Divergence>,
    /// How the faulty run ends, in words, and where.
    pub ending: String,
    pub end: CodePoint,
    pub fault_free_instructions: u64,
    pub fault_free_exit: i32,
    /// `masked`, `sdc`, `crash` or `detected`, by the program's output alone.
    pub replayed: &'static str,
    pub differences: Vec<OutputDifference>,
}

/// One execution of one instruction.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CodePoint {
    /// How many instructions came before it.
    pub instruction: u64,
    pub pc: u64,
    pub function: Option<String>,
    pub file: Option<String>,
    pub line: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct WrongRegister {
    pub name: String,
    /// In hexadecimal.
    pub expected: String,
    pub found: String,
}

/// The last instruction that both runs execute, and where each goes next.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Divergence {
    pub at: CodePoint,
    pub expected: CodePoint,
    pub found: CodePoint,
}

/// Where one output first differs.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct OutputDifference {
    /// `stdout`, `stderr`, or a file's name.
    pub output: String,
    pub byte: usize,
    /// `None` if it is not text. The quotes are then in hexadecimal.
    pub line: Option<usize>,
    /// `None` where that run's output has ended.
    pub expected: Option<String>,
    pub found: Option<String>,
    /// How many bytes differ in all, those past the end of the shorter included.
    pub wrong_bytes: usize,
}

/// `binary` is the program's file.
pub fn story(
    fault_free: &FaultFree,
    (config, binary): (&CoreConfig, &[u8]),
    fault @ (_, record): (ArrayId, &Record),
    monitor: &dyn Monitor,
) -> Result<Story, Stopped> {
    let point = |(instruction, pc): (u64, u64)| {
        let source = debug::sources(binary, [pc]).remove(&pc).unwrap_or_default();
        let function = source.functions.first().map(String::as_str).or(fault_free.image.symbols.function_at(pc));
        let (file, line) = source.line.clone().unzip();
        CodePoint { instruction, pc, function: function.map(str::to_owned), file, line }
    };
    let place = |run: &SteppedRun| (run.instructions(), run.pc());
    let mut faulty = SteppedRun::before_read(fault_free, config, fault, monitor)?;
    let mut right = SteppedRun::fault_free(fault_free, config);
    right.run_to(faulty.instructions(), monitor)?;
    let read = record.landing.as_ref().map(|landing| point((faulty.instructions(), landing.pc)));
    let (mut wrong_registers, mut divergence) = (None, None);
    while read.is_some() && divergence.is_none() && faulty.ending().or(right.ending()).is_none() {
        let last = place(&faulty);
        if last.0.is_multiple_of(1 << 16) {
            monitor.progress(Stage::Timing, last.0, fault_free.instructions())?;
        }
        faulty.step();
        right.step();
        if faulty.ending().is_some() {
            break;
        }
        wrong_registers.get_or_insert_with(|| differing_registers(&right, &faulty));
        divergence = (faulty.pc() != right.pc()).then(|| Divergence {
            at: point(last),
            expected: point(place(&right)),
            found: point(place(&faulty)),
        });
    }
    faulty.run_to(u64::MAX, monitor)?;
    let holds = |address: u64| {
        let mut variables = fault_free.image.symbols.variables();
        variables
            .find(|it| address.wrapping_sub(it.address) < it.size)
            .map(|it| (it.name.clone(), address - it.address))
    };
    Ok(Story {
        variable: record.address.and_then(holds),
        read,
        wrong_registers: wrong_registers.unwrap_or_default(),
        divergence,
        ending: match faulty.ending() {
            _ if faulty.hangs_as_a_whole() => "hangs, and the whole machine with it".into(),
            Some(Halt::Ended(end)) => end.to_string(),
            _ => "is still running, and is taken to hang".into(),
        },
        end: point(place(&faulty)),
        fault_free_instructions: fault_free.instructions(),
        fault_free_exit: fault_free.exit,
        replayed: faulty.outcome().name(),
        differences: differences(&fault_free.end.os, faulty.os()),
    })
}

fn differing_registers(right: &SteppedRun, faulty: &SteppedRun) -> Vec<WrongRegister> {
    let (right, faulty) = (right.registers(), faulty.registers());
    let pairs = right.registers().zip(faulty.registers()).filter(|(right, found)| right.value != found.value);
    let wrong = pairs.map(|(right, found)| {
        let [expected, found] = [right, found].map(|it| format!("{:#x}", it.value.unwrap_or(0)));
        WrongRegister { name: right.name.clone(), expected, found }
    });
    wrong.collect()
}

fn differences(right: &Os, faulty: &Os) -> Vec<OutputDifference> {
    let streams =
        [("stdout", right.stdout(), faulty.stdout()), ("stderr", right.stderr().into(), faulty.stderr().into())];
    let files = [right, faulty].map(Os::written_files);
    let content = |files: &BTreeMap<String, Vec<u8>>, name: &str| files.get(name).cloned().unwrap_or_default();
    let names = BTreeSet::from_iter(files.iter().flat_map(BTreeMap::keys));
    let written = names.into_iter().map(|name| (name.as_str(), content(&files[0], name), content(&files[1], name)));
    streams.into_iter().chain(written).filter_map(|(name, right, found)| difference(name, &right, &found)).collect()
}

fn difference(output: &str, right: &[u8], found: &[u8]) -> Option<OutputDifference> {
    let differs = |&at: &usize| right.get(at) != found.get(at);
    let mut wrong = (0..right.len().max(found.len())).filter(differs);
    let byte = wrong.next()?;
    let is_text = right.iter().all(|it| !it.is_ascii_control() || it.is_ascii_whitespace());
    let line_start = right[..byte].iter().rposition(|&it| it == b'\n').map_or(0, |end| end + 1);
    let quote = |bytes: &[u8]| {
        if !is_text {
            let hex = bytes.iter().skip(byte).take(8).map(|it| format!("{it:02x}"));
            return (byte < bytes.len()).then(|| Vec::from_iter(hex).join(" "));
        }
        let rest = bytes.get(line_start.max(byte.saturating_sub(QUOTED.1))..).filter(|rest| !rest.is_empty())?;
        let line = rest.split(|&it| it == b'\n').next()?;
        Some(String::from_utf8_lossy(&line[..line.len().min(QUOTED.0)]).into_owned())
    };
    let line = is_text.then(|| 1 + right[..byte].iter().filter(|&&it| it == b'\n').count());
    let (expected, found_there) = (quote(right), quote(found));
    Some(OutputDifference {
        output: output.into(),
        byte,
        line,
        expected,
        found: found_there,
        wrong_bytes: 1 + wrong.count(),
    })
}
