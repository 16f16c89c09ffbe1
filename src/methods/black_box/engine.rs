//! Measures a program as a black box: flip one bit of the data that it is given, and compare what it puts out.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::fault::Outcomes;
use crate::inject::{Criteria, FaultFree, Outcome, RunError};
use crate::machine::config::Workload;
use crate::machine::elf;
use crate::machine::fast::{FastCore, Unwatched};
use crate::machine::guest::Guest;
use crate::machine::trap::End;

/// The data whose bits are flipped.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FlippedData {
    Stdin,
    Input(String),
    /// A variable that the program never changes.
    Constant(String),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FlipCounts {
    pub faults: u64,
    pub sdc: u64,
    pub crash: u64,
    #[serde(default, skip_serializing_if = "crate::fault::is_default")]
    pub detected: u64,
    /// For each file that the fault-free run writes, how many of the `sdc` runs got it wrong.
    pub wrong_files: BTreeMap<String, u64>,
}

impl FlipCounts {
    pub fn plus(mut self, other: Self) -> Self {
        other.wrong_files.into_iter().for_each(|(file, count)| *self.wrong_files.entry(file).or_default() += count);
        self.detected += other.detected;
        Self { faults: self.faults + other.faults, sdc: self.sdc + other.sdc, crash: self.crash + other.crash, ..self }
    }
}

pub struct BlackBox<'a> {
    workload: &'a Workload,
    subject: &'a FlippedData,
    fault_free: FaultFree,
    /// Of a constant.
    address: u64,
    pub bits: u64,
}

impl<'a> BlackBox<'a> {
    pub fn new(workload: &'a Workload, subject: &'a FlippedData, outcomes: &Outcomes) -> Result<Self, RunError> {
        let fault_free =
            FaultFree::judged_by(workload, &Criteria { outcomes: outcomes.clone(), ..Criteria::default() })?;
        let refuse =
            |cause: String, fix: &str| RunError { concern: crate::inject::Concern::Run, cause, fix: fix.into() };
        let (address, bytes) = match subject {
            FlippedData::Stdin => (0, workload.stdin.len() as u64),
            FlippedData::Input(name) => (0, workload.inputs.get(name).map_or(0, Vec::len) as u64),
            FlippedData::Constant(name) => {
                let Ok([mut range]) = <[_; 1]>::try_from(fault_free.image.symbols.variables_named(name)) else {
                    let cause = format!("the program has no variable `{name}`, or several");
                    return Err(refuse(cause, "make it global and `volatile`"));
                };
                let byte = |guest: &Guest, address: u64| {
                    let mut byte = [0];
                    guest.memory.pages.read(address, &mut byte);
                    byte
                };
                let (start, extent) = (fault_free.image.start(), (range.start, range.end - range.start));
                if range.any(|address| byte(&start, address) != byte(&fault_free.end, address)) {
                    let cause = format!("the program writes `{name}`, which would hide a fault in its initial value");
                    return Err(refuse(cause, "let the program read this data from a file, and name that with `file`"));
                }
                extent
            }
        };
        if bytes == 0 {
            return Err(refuse("the data to flip bits in is empty".into(), "give it what the buffer typically holds"));
        }
        Ok(Self { workload, subject, fault_free, address, bits: 8 * bytes })
    }

    pub fn missing_files(&self) -> Vec<String> {
        self.fault_free.end.os.missing_files()
    }

    pub fn flip(&self, bits: impl Iterator<Item = u64>) -> FlipCounts {
        let (mut core, expected) =
            (FastCore::new(self.fault_free.image.front_end()), self.fault_free.end.os.written_files());
        let mut counts = FlipCounts {
            wrong_files: expected.keys().map(|file| (file.clone(), 0)).collect(),
            ..FlipCounts::default()
        };
        for bit in bits {
            let mut guest = self.start_with(bit / 8, (bit % 8) as u8);
            guest.limit_like(&self.fault_free.end);
            let end = core.run(&mut guest, self.fault_free.deadline(), &mut Unwatched).err();
            counts.faults += 1;
            match end.map_or_else(|| self.fault_free.judge_hang(&guest.os), |end| self.fault_free.judge(end, &guest.os))
            {
                Outcome::Masked => {}
                Outcome::Crash => counts.crash += 1,
                Outcome::Detected => counts.detected += 1,
                Outcome::Sdc => {
                    let written = guest.os.written_files();
                    // A self-check that fails does not tell which file is wrong.
                    let is_unplaced = written == expected && end != Some(End::Exit(self.fault_free.exit));
                    counts.sdc += 1;
                    for (file, wrong) in &mut counts.wrong_files {
                        *wrong += u64::from(is_unplaced || written.get(file) != expected.get(file));
                    }
                }
            }
        }
        counts
    }

    fn start_with(&self, byte: u64, bit: u8) -> Guest {
        if let FlippedData::Constant(_) = self.subject {
            let mut guest = self.fault_free.image.start();
            guest.memory.flip(self.address + byte, bit);
            return guest;
        }
        let mut workload = self.workload.clone();
        let data = match self.subject {
            FlippedData::Input(name) => workload.inputs.entry(name.clone()).or_default(),
            _ => &mut workload.stdin,
        };
        data[byte as usize] ^= 1 << bit;
        let mut guest = elf::load(&workload).expect("the same binary loaded before").start();
        if self.fault_free.judge.outcomes.stderr {
            guest.os.judge_stderr();
        }
        guest
    }
}
