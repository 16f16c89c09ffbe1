//! A core's devices in the machine's terms: those of its SVD file, as its `device` blocks refine them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::svd::{self, Svd};
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::lower::{Place, Problem};
use crate::machine::chip::{Board, Device, DrivenBits, OutputPort, Periodic, Register, Watchdog};
use crate::machine::config::MemoryRegion;
use crate::machine::isa::Isa;
use crate::model::{Core, FilePath, Peripheral, PeripheralRegister, RegisterBits};

const DEFAULT_BYTES: u64 = 1024;

/// The files that the devices need, each with the place that names it.
pub fn device_files(core: &Core) -> Vec<(&FilePath, Place)> {
    let svd = core.peripherals.svd.iter().map(|file| (file, Place::new(&core.origin, &["svd"])));
    let values = core.peripherals.devices.iter().flat_map(|device| {
        let place =
            move |register: &str| Place::new(&core.origin, &[&format!("device {}", device.name), register, "values"]);
        device.registers.iter().filter_map(move |it| Some((it.values.as_ref()?, place(&it.name))))
    });
    svd.chain(values).collect()
}

pub struct DeviceSetting<'a> {
    pub core: &'a Core,
    pub isa: Isa,
    pub memory: &'a [MemoryRegion],
    /// The content of [`device_files`]. One that is missing counts as empty.
    pub files: &'a BTreeMap<PathBuf, Vec<u8>>,
}

/// The nearest whole number of cycles, at least one, and few enough to add up safely.
pub fn cycles(seconds: f64, clock_hz: u64) -> u64 {
    ((seconds * clock_hz as f64).round() as u64).clamp(1, 1 << 56)
}

/// Takes the item of that name out of a list. Vendors write names in capitals, and a model need not.
fn take<T>(items: &mut Vec<T>, name: &str, name_of: impl Fn(&T) -> &str) -> Option<T> {
    let exact = items.iter().position(|it| name_of(it) == name);
    exact
        .or_else(|| items.iter().position(|it| name_of(it).eq_ignore_ascii_case(name)))
        .map(|index| items.remove(index))
}

fn guess<'a>(name: &str, known: impl IntoIterator<Item = &'a str>, otherwise: &str) -> String {
    closest(name, known).map_or(otherwise.into(), |other| format!("did you mean `{other}`? If not, {otherwise}"))
}

/// One `device` block on its way to a [`Device`].
struct Refinement<'a> {
    setting: &'a DeviceSetting<'a>,
    declared: &'a Peripheral,
    clock_hz: u64,
}

impl DeviceSetting<'_> {
    pub fn equip(&self, board: &mut Board) -> Result<(), Problem> {
        let peripherals = &self.core.peripherals;
        let mut svd = match peripherals.svd.as_ref().and_then(|file| Some((file, self.files.get(&file.resolved())?))) {
            None => Svd::default(),
            Some((file, bytes)) => svd::read(bytes).map_err(|cause| {
                let cause = format!("`{}` cannot be read as an SVD file: {cause}", file.written);
                let fix = "give the vendor's CMSIS-SVD file, unpacked, or declare each `device` by hand";
                Diagnostic::new(Code::UnreadableFile, cause, fix).at(Place::new(&self.core.origin, &["svd"]))
            })?,
        };
        let mut declared: Vec<Device> = Vec::new();
        for device in &peripherals.devices {
            let refinement = Refinement { setting: self, declared: device, clock_hz: board.clock_hz };
            let device = refinement.device(&mut svd)?;
            refinement.stands_alone(&device, &declared)?;
            declared.push(device);
        }
        board.priority_bits = peripherals.priority_bits.or(svd.priority_bits);
        board.devices = svd.devices.into_iter().chain(declared).collect();
        Ok(())
    }
}

impl Refinement<'_> {
    fn refuse<T>(&self, code: Code, path: &[&str], cause: String, fix: impl Into<String>) -> Result<T, Problem> {
        let head = format!("device {}", self.declared.name);
        let place = Place::new(&self.setting.core.origin, &[&[&*head], path].concat());
        Err(Diagnostic::new(code, cause, fix).at(place).into())
    }

    fn device(&self, svd: &mut Svd) -> Result<Device, Problem> {
        let (declared, name) = (self.declared, &self.declared.name);
        let known = take(&mut svd.devices, name, |device| &device.name);
        let interrupts = known.as_ref().and_then(|known| svd.interrupts.get(&known.name));
        let interrupt = self.interrupt(interrupts.map_or(&[], Vec::as_slice))?;
        let Some(start) = declared.start.or(known.as_ref().map(|known| known.addresses.start)) else {
            let fix =
                guess(name, svd.devices.iter().map(|it| &*it.name), "add its address, as in `start = 0x40011000`");
            return self.refuse(Code::MissingField, &[], format!("nothing says where `device {name}` starts"), fix);
        };
        let mut device = known.unwrap_or(Device { addresses: start..start + DEFAULT_BYTES, ..Device::default() });
        let old = device.addresses.clone();
        device.registers.iter_mut().for_each(|it| it.address = it.address.wrapping_sub(old.start).wrapping_add(start));
        let addresses = start..start.saturating_add(declared.bytes.unwrap_or(old.end - old.start));
        let mut device = Device { name: name.clone(), addresses, interrupt, ..device };
        for register in &declared.registers {
            let register = self.register(register, &mut device)?;
            device.registers.push(register);
        }
        let first = device.registers.len() - declared.registers.len();
        for (register, index) in declared.registers.iter().zip(first..) {
            let driven = register.bits.iter().map(|bits| self.bits(bits, &device.registers[index], &device));
            device.registers[index].bits = driven.collect::<Result<_, _>>()?;
        }
        if let Some(it) = &declared.watchdog {
            let feed = self.address_of(&it.feed, &device, &["watchdog", "feed"])?;
            let timeout = cycles(it.timeout, self.clock_hz);
            device.watchdog = Some(Watchdog { feed, value: it.value, timeout, from_reset: it.from_reset });
        }
        Ok(device)
    }

    fn stands_alone(&self, device: &Device, others: &[Device]) -> Result<(), Problem> {
        let own = &device.addresses;
        let memory = self.setting.memory.iter().map(|it| ("a `memory`".to_owned(), &it.addresses));
        let mut all = others.iter().map(|it| (format!("`device {}`", it.name), &it.addresses)).chain(memory);
        if let Some((other, range)) = all.find(|(_, range)| range.start < own.end && own.start < range.end) {
            let cause =
                format!("`device {}` overlaps {other}, from {:#x} to {:#x}", device.name, range.start, range.end);
            let fix = "correct its `start` or `size`, or remove the other";
            return self.refuse(Code::ConflictingFields, &["start"], cause, fix);
        }
        if own.end > 1 << self.setting.isa.word().bits().min(63) {
            let cause = format!("{} has no address {:#x}", self.setting.isa.name(), own.end - 1);
            return self.refuse(Code::OutOfRange, &["start"], cause, "correct its `start` or `size`");
        }
        Ok(())
    }

    fn interrupt(&self, known: &[(u32, String)]) -> Result<Option<Periodic>, Problem> {
        let (Some(period), isa) = (self.declared.period, self.setting.isa) else { return Ok(None) };
        let line = match (self.declared.interrupt, known) {
            (Some(line), _) | (None, &[(line, _)]) => line,
            (None, _) => {
                let choices = known.iter().map(|(line, name)| format!("; {line} is {name}")).collect::<String>();
                let cause = format!("nothing says which interrupt `device {}` raises", self.declared.name);
                return self.refuse(
                    Code::MissingField,
                    &["period"],
                    cause,
                    format!("add `interrupt = NUMBER`{choices}"),
                );
            }
        };
        let lines = isa.facts().bare_metal.as_ref().map_or(0..0, |bare| bare.interrupt_lines.clone());
        if !lines.contains(&line) {
            let fix = match lines.clone().last() {
                Some(last) => format!("give a number from {} to {last}", lines.start),
                None => "interrupts are simulated on Cortex-M and RISC-V: use such a core, or remove it".into(),
            };
            return self.refuse(
                Code::OutOfRange,
                &["interrupt"],
                format!("{} has no interrupt {line}", isa.name()),
                fix,
            );
        }
        Ok(Some(Periodic { line, period: cycles(period, self.clock_hz) }))
    }

    fn register(&self, declared: &PeripheralRegister, device: &mut Device) -> Result<Register, Problem> {
        let (name, start) = (&declared.name, device.addresses.start);
        let is_declared = |other: &str| self.declared.registers.iter().any(|it| it.name == other && it.name != *name);
        let known = take(&mut device.registers, name, |it| if is_declared(&it.name) { "" } else { &it.name });
        let Some(offset) = declared.offset.or(known.as_ref().map(|it| it.address.wrapping_sub(start))) else {
            let fix = guess(name, device.registers.iter().map(|it| &*it.name), "add its place, as in `offset = 4`");
            return self.refuse(Code::MissingField, &[name], format!("nothing says where `register {name}` lies"), fix);
        };
        let offsets =
            || self.declared.registers.iter().filter(|it| it.name != *name).filter_map(|it| Some((it.offset?, it)));
        let is_free = |bytes: u8| offsets().all(|(other, _)| !(offset..offset + u64::from(bytes)).contains(&other));
        let fitting = [4, 2].into_iter().find(|&bytes| offset % u64::from(bytes) == 0 && is_free(bytes));
        let bytes = declared.bytes.or(known.as_ref().map(|it| it.bytes)).or(fitting).unwrap_or(1);
        if !is_free(bytes) {
            let fix = "give each its own `offset`; one register can have both `reads` and `output = true`";
            return self.refuse(
                Code::ConflictingFields,
                &[name, "offset"],
                format!("`register {name}` overlaps another"),
                fix,
            );
        }
        if offset.saturating_add(bytes.into()) > device.addresses.end - start {
            let cause = format!("`register {name}` lies past the end of its device");
            let fix = "count its `offset` from the device's `start`, or give the device a larger `size`";
            return self.refuse(Code::OutOfRange, &[name, "offset"], cause, fix);
        }
        for (field, value) in [("reset", declared.reset), ("reads", declared.reads)] {
            self.fits(value, 8 * bytes, &[name, field])?;
        }
        let values = match &declared.values {
            Some(file) => self.values(file, bytes, name)?,
            None => Vec::from_iter(declared.reads),
        };
        let known = known.unwrap_or_default();
        let deadline = declared.deadline.map(|time| cycles(time, self.clock_hz));
        let output = declared.output.then_some(OutputPort { text: declared.text, deadline });
        let reset = declared.reset.unwrap_or(known.reset);
        Ok(Register { name: name.clone(), address: start + offset, bytes, reset, values, output, ..known })
    }

    fn fits(&self, value: Option<u64>, bits: u8, path: &[&str]) -> Result<(), Problem> {
        match value.filter(|value| value.checked_shr(bits.into()).is_some_and(|rest| rest != 0)) {
            Some(value) => {
                let fix = "correct the value, or give it more bits with `size` or `count`";
                self.refuse(Code::OutOfRange, path, format!("{value:#x} does not fit in {bits} bit"), fix)
            }
            None => Ok(()),
        }
    }

    /// Numbers stand apart by white space, commas or semicolons. `#` and `//` start a comment.
    fn values(&self, file: &FilePath, bytes: u8, register: &str) -> Result<Vec<u64>, Problem> {
        let Some(content) = self.setting.files.get(&file.resolved()) else { return Ok(Vec::new()) };
        let (mut values, bits) = (Vec::new(), 8 * u32::from(bytes));
        let refuse = |cause: String| {
            let fix = "write one whole number for each read, such as `2048`, `-17` or `0x7ff`";
            self.refuse(Code::WrongValue, &[register, "values"], format!("`{}` {cause}", file.written), fix)
        };
        for (line, number) in svd::decoded(content).lines().zip(1..) {
            let data = line.split('#').next().and_then(|line| line.split("//").next()).unwrap_or_default();
            for word in data.split(|c: char| c.is_whitespace() || c == ',' || c == ';').filter(|it| !it.is_empty()) {
                let magnitude = svd::number(word.strip_prefix('-').unwrap_or(word)).map(i128::from);
                let value = magnitude.map(|it| if word.starts_with('-') { -it } else { it });
                match value.filter(|value| (-(1 << (bits - 1))..1 << bits).contains(value)) {
                    Some(value) => values.push((value & ((1 << bits) - 1)) as u64),
                    None => {
                        return refuse(format!(
                            "has `{word:.40}` in line {number}, which is no whole number of {bits} bit"
                        ));
                    }
                }
            }
        }
        if values.is_empty() { refuse("has no numbers".into()) } else { Ok(values) }
    }

    fn address_of(&self, name: &str, device: &Device, path: &[&str]) -> Result<u64, Problem> {
        match device.registers.iter().rev().find(|it| it.name.eq_ignore_ascii_case(name)) {
            Some(register) => Ok(register.address),
            None => {
                let fix = format!("declare it: `register {name} {{ offset = 0 }}`");
                let fix = guess(name, device.registers.iter().map(|it| &*it.name), &fix);
                self.refuse(Code::UnknownName, path, format!("`device {}` has no register `{name}`", device.name), fix)
            }
        }
    }

    fn bits(&self, declared: &RegisterBits, register: &Register, device: &Device) -> Result<DrivenBits, Problem> {
        let (name, path) = (&declared.name, |field| [&*register.name, &declared.name, field]);
        let known = register.fields.iter().find(|(field, _)| field.eq_ignore_ascii_case(name)).map(|(_, bits)| bits);
        let Some(at) = declared.at.or(known.map(|bits| bits.start)) else {
            let fix =
                guess(name, register.fields.iter().map(|it| &*it.0), "add the lowest one's number, as in `at = 17`");
            return self.refuse(Code::MissingField, &path("at"), format!("nothing says where `bits {name}` lie"), fix);
        };
        let count = declared.count.or(known.map(|bits| bits.len() as u8)).unwrap_or(1).max(1);
        if at + count > 8 * register.bytes {
            let cause = format!("`register {}` has no bit {}", register.name, at + count - 1);
            return self.refuse(Code::OutOfRange, &path("at"), cause, "correct `at` or `count`");
        }
        self.fits(declared.reads, count, &path("reads"))?;
        let source = declared.of.as_ref().map(|name| self.address_of(name, device, &path("of"))).transpose()?;
        let follows = declared.follows.map(|bit| (source.unwrap_or(register.address), bit));
        Ok(DrivenBits {
            bits: at..at + count,
            follows,
            inverted: declared.reads.unwrap_or(u64::from(declared.inverted).wrapping_neg()),
        })
    }
}
