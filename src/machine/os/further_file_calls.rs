//! The calls of the full system that concern files.

use super::caller::{Caller, Errno, Reply, ensure};
use super::file_calls::{FileCall, HERE};
use super::files::{Files, Node, OpenMode};
use super::mapping::INSTALLED_MEMORY;
use crate::machine::pages::PAGE;

const TMPFS_MAGIC: u64 = 0x0102_1994;
const FALLOC_FL_KEEP_SIZE: u64 = 1;
const CLOSE_RANGE_CLOEXEC: u64 = 4;

/// Gives `None` for any other call.
pub fn call(name: &str, caller: &mut Caller, files: &mut Files) -> Option<Reply> {
    let [a, b, c, d, e, f] = caller.arguments;
    let mut call = FileCall { caller, files };
    let FileCall { caller, files } = &mut call;
    let wide = |low: u64, high: u64| low | high << 32;
    Some(match name.trim_end_matches("32") {
        "pipe" | "pipe2" => {
            let mode = OpenMode::blocking_unless(if name == "pipe2" { b } else { 0 });
            files.open_pipe(mode).and_then(|ends| caller.write_numbers(a, 4, &ends))
        }
        "memfd_create" => files.open_unnamed(),
        "fchdir" => files.stream(a).map(|stream| stream.node.clone()).and_then(|node| files.enter(node)),
        "close_range" => {
            let closed = a..=b.min(1024);
            closed.filter(|_| c & CLOSE_RANGE_CLOEXEC == 0).for_each(|descriptor| _ = files.close(descriptor));
            Ok(0)
        }
        "sync" => Ok(0),
        "fadvise64" | "arm_fadvise64_64" | "readahead" | "syncfs" | "sync_file_range" | "fchown" => {
            files.stream(a).map(|_| 0)
        }
        "chown" | "lchown" | "utime" | "utimes" => call.find(HERE, a, 0).map(|_| 0),
        "utimensat" | "utimensat_time64" if b == 0 => files.stream(a).map(|_| 0),
        "fchownat" | "utimensat" | "utimensat_time64" => call.find(a, b, 0).map(|_| 0),
        // It is a file system without links or attributes.
        "link" | "linkat" | "symlink" | "symlinkat" => Err(Errno::NotPermitted.into()),
        _ if name.ends_with("xattr") => Err(Errno::NotSupported.into()),
        "fallocate" => {
            let end = if caller.word() == 4 { wide(c, d).saturating_add(wide(e, f)) } else { c.saturating_add(d) };
            let length = files.stream(a).map(|stream| files.length(&stream.node));
            let grows = |length| b & FALLOC_FL_KEEP_SIZE == 0 && end > length;
            ensure(b & !FALLOC_FL_KEEP_SIZE == 0, Errno::NotSupported)
                .and(length)
                .and_then(|length| if grows(length) { files.truncate(caller, a, end) } else { Ok(0) })
        }
        "truncate" | "truncate64" => call.truncate_named(a, if name == "truncate" { b } else { wide(c, d) }),
        "preadv" | "pwritev" => {
            let offset = if caller.word() == 4 { wide(d, e) } else { d };
            call.each_buffer(
                if name == "preadv" { Files::read } else { Files::write },
                Some(offset.min(i64::MAX as u64)),
            )
        }
        "sendfile" | "sendfile64" => call.send_file(if name == "sendfile" { call.caller.word() } else { 8 }),
        "statfs" | "statfs64" => call.find(HERE, a, 0).and_then(|_| call.describe_file_system(name)),
        "fstatfs" | "fstatfs64" => files.stream(a).map(drop).and_then(|()| call.describe_file_system(name)),
        _ => return None,
    })
}

impl FileCall<'_, '_> {
    fn truncate_named(&mut self, name: u64, length: u64) -> Reply {
        let descriptor = self.open(HERE, name, 1)?;
        let result = self.files.truncate(self.caller, descriptor, length);
        self.files.close(descriptor).and(result)
    }

    fn send_file(&mut self, width: usize) -> Reply {
        let [to, from, place, count, ..] = self.caller.arguments;
        let source = self.files.stream(from)?.clone();
        let Node::File(index) = source.node else { return Err(Errno::Invalid.into()) };
        let start = if place == 0 { source.position } else { self.caller.read_numbers::<1>(place, width)?[0] };
        let mut bytes = vec![0; count.min(self.files.length(&source.node).saturating_sub(start)) as usize];
        self.caller.spend(bytes.len() as u64)?;
        self.files.peek(index, start, &mut bytes);
        self.files.write_bytes(self.caller, to, &bytes)?;
        let end = start + bytes.len() as u64;
        match place {
            0 => self.files.stream_mut(from)?.position = end,
            _ => _ = self.caller.write_numbers(place, width, &[end])?,
        }
        Ok(bytes.len() as u64)
    }

    fn describe_file_system(&mut self, name: &str) -> Reply {
        let ([_, b, c, ..], word) = (self.caller.arguments, self.caller.word());
        let (address, width) = if name.ends_with("64") { (c, 8) } else { (b, word) };
        // The blocks in all, free and available, and the files in all and free.
        let counts = (0..5).map(|index| (2 * word + index * width, width, INSTALLED_MEMORY / PAGE));
        let tail = 2 * word + 5 * width + 8;
        let others = [(0, word, TMPFS_MAGIC), (word, word, PAGE), (tail, word, 255), (tail + word, word, PAGE)];
        self.caller.write_structure(address, tail + 7 * word, &Vec::from_iter(counts.chain(others)))
    }
}
