//! Devices. What depends on the SVD file is checked once that has been read.

use super::{Checker, all};
use crate::diagnostic::Code;
use crate::model::block::Block;
use crate::model::findings::Name;
use crate::model::{Peripheral, PeripheralRegister, PeripheralWatchdog, Peripherals, RegisterBits};

fn whole(block: &Block, field: &str) -> Option<u64> {
    block.number(field).map(|number| number as u64)
}

fn truth(block: &Block, field: &str) -> Option<bool> {
    block.word(field).map(|word| word == "true")
}

impl Checker<'_> {
    pub(super) fn peripherals(&mut self, core: &Block) -> Option<Peripherals> {
        let (devices, clint) =
            (all(core.named("device").map(|(name, it)| self.device(name, it))), core.settings("clint"));
        Some(Peripherals {
            svd: core.text("svd").cloned(),
            priority_bits: core.number("priority_bits").map(|bits| bits as u8),
            devices: devices?,
            declares_clint: core.blocks("clint").next().is_some(),
            clint: (whole(&clint, "start")?, whole(&clint, "plic")?, clint.number("frequency")?),
        })
    }

    /// Reports `field` if it stands without what gives it a meaning.
    fn needs(&mut self, block: &Block, field: &str, is_met: bool, missing: &str) {
        if block.has(field) && !is_met && !block.incomplete {
            let message = format!("`{field}` means nothing without `{missing}`");
            self.error(Code::MissingField, &block.place_of(field), message, format!("add `{missing}`, or remove it"));
        }
    }

    fn device(&mut self, name: &Name, block: &Block) -> Option<Peripheral> {
        self.needs(block, "interrupt", block.has("period"), "period = 1 ms");
        let registers = all(block.named("register").map(|(name, register)| self.device_register(name, register)));
        let watchdog = |it: &Block| {
            let (feed, timeout) = (it.word("feed")?.to_owned(), it.number("timeout")?);
            Some(PeripheralWatchdog { feed, value: whole(it, "value"), timeout, from_reset: truth(it, "from_reset")? })
        };
        Some(Peripheral {
            name: name.text.to_string(),
            start: whole(block, "start"),
            bytes: whole(block, "size").map(|bits| bits / 8),
            interrupt: whole(block, "interrupt").map(|line| line as u32),
            period: block.number("period"),
            registers: registers?,
            watchdog: all(block.blocks("watchdog").map(watchdog))?.pop(),
        })
    }

    fn device_register(&mut self, name: &Name, block: &Block) -> Option<PeripheralRegister> {
        let (output, size) = (truth(block, "output")?, whole(block, "size"));
        self.exclusive(block, "reads", "values");
        ["text", "deadline"].into_iter().for_each(|field| self.needs(block, field, output, "output = true"));
        if size.is_some_and(|bits| ![8, 16, 32, 64].contains(&bits)) {
            let message = "a register has 8, 16, 32 or 64 bit";
            self.error(Code::OutOfRange, &block.place_of("size"), message, "write `size = 32 bit`, or leave it out");
        }
        let bits = all(block.named("bits").map(|(name, bits)| self.register_bits(name, bits)));
        Some(PeripheralRegister {
            name: name.text.to_string(),
            offset: whole(block, "offset"),
            bytes: size.map(|bits| (bits / 8) as u8),
            reset: whole(block, "reset"),
            reads: whole(block, "reads"),
            values: block.text("values").cloned(),
            output,
            text: truth(block, "text"),
            deadline: block.number("deadline"),
            bits: bits?,
        })
    }

    fn register_bits(&mut self, name: &Name, block: &Block) -> Option<RegisterBits> {
        self.exclusive(block, "reads", "follows");
        ["of", "inverted"]
            .into_iter()
            .for_each(|field| self.needs(block, field, block.has("follows"), "follows = BIT"));
        if !block.has("reads") && !block.has("follows") && !block.incomplete {
            let message = format!("`{}` does not say what it reads as", block.title());
            self.error(Code::MissingField, &block.place, message, "add `reads = 1`, or `follows = BIT`");
        }
        let small = |field| whole(block, field).map(|number| number as u8);
        Some(RegisterBits {
            name: name.text.to_string(),
            at: small("at"),
            count: small("count"),
            reads: whole(block, "reads"),
            follows: small("follows"),
            of: block.word("of").map(str::to_owned),
            inverted: truth(block, "inverted")?,
        })
    }
}
