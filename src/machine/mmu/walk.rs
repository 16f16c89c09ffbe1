//! The walk through the page tables.

use super::entry::Descriptor;
use super::unit::MmuRegisters;

/// The causes of aborts, as the fault status registers give them for a section. A page's is 2 more.
pub mod status {
    pub const TRANSLATION: u16 = 5;
    pub const DOMAIN: u16 = 9;
    pub const PERMISSION: u16 = 13;
    /// A table lies outside memory.
    pub const EXTERNAL_IN_WALK: u16 = 12;
    pub const OF_PAGE: u16 = 2;
}

fn field(word: u32, at: u32, bits: u32) -> u32 {
    word >> at & ((1 << bits) - 1)
}

/// `read` gives the word at a physical address, if memory has one there. A failure is the status of the abort.
pub fn walk(
    registers: &MmuRegisters,
    address: u32,
    mut read: impl FnMut(u64) -> Option<u32>,
) -> Result<Descriptor, u16> {
    let split = registers.split & 7;
    let table = match split > 0 && address >> (32 - split) != 0 {
        true => registers.high_table & !0x3fff,
        false => registers.low_table & !(0x3fff >> split),
    };
    let first = read((table | address >> 20 << 2).into()).ok_or(status::EXTERNAL_IN_WALK)?;
    let domain = field(first, 5, 4);
    match first & 3 {
        1 => {}
        2 => {
            let is_super = field(first, 18, 1) != 0;
            return Ok(Descriptor {
                size: 2 + u32::from(is_super),
                is_global: field(first, 17, 1) == 0,
                rights: field(first, 15, 1) << 2 | field(first, 10, 2),
                never_executes: field(first, 4, 1) != 0,
                domain: if is_super { 0 } else { domain },
                physical: first,
            });
        }
        _ => return Err(status::TRANSLATION),
    }
    let of_page = |status: u16| (status + status::OF_PAGE) | (domain as u16) << 4;
    let second = read((first & !0x3ff | field(address, 12, 8) << 2).into()).ok_or(of_page(status::EXTERNAL_IN_WALK))?;
    let is_large = second & 3 == 1;
    let page = Descriptor {
        size: is_large.into(),
        is_global: field(second, 11, 1) == 0,
        rights: field(second, 9, 1) << 2 | field(second, 4, 2),
        never_executes: field(second, if is_large { 15 } else { 0 }, 1) != 0,
        domain,
        physical: second,
    };
    if second & 3 == 0 { Err(of_page(status::TRANSLATION)) } else { Ok(page) }
}
