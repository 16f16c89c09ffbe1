//! Finds the files that a program has written.

use super::puppet::{Argument::*, Puppet, word_at};
use crate::machine::elf::LoadError;
use crate::machine::guest::{Guest, Image};
use crate::machine::os::{SECOND, START};

/// Where a `stat64` has its device, its mode and the seconds of its last change, and how long it is.
const DEVICE: usize = 0;
const MODE: usize = 16;
const CHANGED: usize = 88;
const STAT_BYTES: u64 = 104;
const FOLDER: u64 = 4;
const REGULAR_FILE: u64 = 8;

fn names(mut entries: &[u8]) -> Vec<&[u8]> {
    let mut names = Vec::new();
    while let Some((entry, rest)) =
        entries.split_at_checked((word_at(entries, 16) as u16).into()).filter(|it| it.0.len() > 19)
    {
        names.extend(entry[19..].split(|&byte| byte == 0).next().filter(|name| !matches!(*name, b"." | b"..")));
        entries = rest;
    }
    names
}

/// Their paths from the root, in order, for a run that has ended as `end`. The time of day was set after all other files
/// had been made, so their times tell them apart.
pub fn written_files(image: &Image, end: &Guest) -> Result<Vec<Vec<u8>>, LoadError> {
    let mut puppet = Puppet::new(image.isa, image.extensions, end.clone());
    puppet.init().drive();
    puppet.call("lstat64", &[Text(b"/"), Data])?;
    let (own_device, mut written, mut folders) =
        (word_at(&puppet.data(STAT_BYTES)?, DEVICE), Vec::new(), vec![b"/".to_vec()]);
    while let Some(folder) = folders.pop() {
        for name in names(&puppet.read_all("getdents64", &folder)?) {
            let path = [&folder, name].concat();
            if puppet.attempt("lstat64", &[Text(&path), Data])? != 0 {
                continue;
            }
            let stat = puppet.data(STAT_BYTES)?;
            match word_at(&stat, MODE) >> 12 {
                _ if word_at(&stat, DEVICE) != own_device => {}
                FOLDER => folders.push([&path[..], b"/"].concat()),
                REGULAR_FILE if word_at(&stat, CHANGED) >= START / SECOND / 2 => written.push(path[1..].to_vec()),
                _ => {}
            }
        }
    }
    written.sort();
    Ok(written)
}
