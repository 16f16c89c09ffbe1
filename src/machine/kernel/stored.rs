//! A booted machine as bytes: the length of a header, the header in JSON, and then each page that is not all zeros.

use serde::{Deserialize, Serialize};

use super::boot::{Booted, LARGE_TLBS, MachineState};
use super::description::BootSetup;
use crate::machine::chip::Board;
use crate::machine::execute::Cpu;
use crate::machine::mmu::MmuRegisters;
use crate::machine::os::{Console, Init, Port};
use crate::machine::pages::{PAGE, Pages};
use crate::machine::uop::{Location, Reg};

#[derive(Serialize, Deserialize)]
struct Header {
    format: u32,
    registers: Vec<u64>,
    flags: u8,
    location: Location,
    mmu: MmuRegisters,
    controller: Vec<u8>,
    port: Port,
    console: String,
    symbols: String,
    kernel_start: u64,
    /// The address of each page.
    pages: Vec<u64>,
}

fn registers() -> impl Iterator<Item = Reg> {
    (0..Reg::ARCHITECTURAL as u8).map(Reg)
}

impl Booted {
    /// The version of these bytes.
    pub const FORMAT: u32 = 1;

    pub fn to_bytes(&self) -> Vec<u8> {
        let (guest, pages) = (&self.guest, &self.guest.memory.pages);
        let init = guest.os.init().cloned().unwrap_or_default();
        let header = Header {
            format: Self::FORMAT,
            registers: registers().map(|reg| guest.cpu[reg]).collect(),
            flags: guest.cpu.flags,
            location: guest.cpu.location,
            mmu: guest.mmu.as_ref().map(|mmu| mmu.registers.clone()).unwrap_or_default(),
            controller: guest.os.chip.as_ref().map(|chip| chip.controller.saved(guest.now())).unwrap_or_default(),
            port: init.duties.port.clone(),
            console: init.console.end() + "\n",
            symbols: self.symbols.clone(),
            kernel_start: self.kernel_start,
            pages: pages.starts().into_iter().filter(|&start| *pages.page(start) != [0; PAGE as usize]).collect(),
        };
        let text = serde_json::to_vec(&header).expect("it is a plain value");
        let mut bytes = [&(text.len() as u64).to_le_bytes()[..], &text].concat();
        header.pages.iter().for_each(|&start| bytes.extend(pages.page(start)));
        bytes
    }

    pub fn from_bytes(setup: &BootSetup, bytes: &[u8]) -> Option<Booted> {
        let (length, rest) = bytes.split_first_chunk()?;
        let (text, contents) = rest.split_at_checked(u64::from_le_bytes(*length) as usize)?;
        let header: Header = serde_json::from_slice(text).ok()?;
        if header.format != Self::FORMAT || contents.len() != header.pages.len() * PAGE as usize {
            return None;
        }
        let (mut cpu, mut pages) = (Cpu::new(header.location), Pages::default());
        registers().zip(header.registers).for_each(|(reg, value)| cpu[reg] = value);
        cpu.flags = header.flags;
        header.pages.iter().zip(contents.chunks(PAGE as usize)).for_each(|(&start, page)| pages.write(start, page));
        let init = Init::new(header.port, Console::with(&header.console));
        let state = MachineState { cpu, pages, mmu: header.mmu, controller: Some(&header.controller), init };
        let guest = setup.machine(state, Board::default(), &LARGE_TLBS)?;
        Some(Booted { guest, symbols: header.symbols, kernel_start: header.kernel_start, launched: Default::default() })
    }
}
