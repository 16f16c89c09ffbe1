//! The Linux calls on files.

use super::USER_ID;
use super::caller::{CallFailure, Caller, Errno, Reply, ensure};
use super::files::{Files, GuestPath, Node, O_NONBLOCK, OpenMode, resolve};
use crate::machine::pages::PAGE;

/// In place of a directory's descriptor: the working directory.
pub(super) const HERE: u64 = -100i64 as u64;
const O_CREAT: u64 = 0o100;
const O_EXCL: u64 = 0o200;
const O_TRUNC: u64 = 0o1000;
const O_APPEND: u64 = 0o2000;
const O_TMPFILE: u64 = 0o2000_0000;
const AT_REMOVEDIR: u64 = 0x200;
const AT_EMPTY_PATH: u64 = 0x1000;
const MOST_BUFFERS: u64 = 1024;

pub fn call(name: &str, caller: &mut Caller, files: &mut Files) -> Reply {
    let [a, b, c, d, e, _] = caller.arguments;
    let offset = Some((caller.linux().file_offset)(caller.arguments));
    let mut call = FileCall { caller, files };
    let FileCall { caller, files } = &mut call;
    match name {
        "read" => files.read(caller, a, [b, c], None),
        "write" => files.write(caller, a, [b, c], None),
        "pread64" | "pwrite64" if offset > Some(i64::MAX as u64) => Err(Errno::Invalid.into()),
        "pread64" => files.read(caller, a, [b, c], offset),
        "pwrite64" => files.write(caller, a, [b, c], offset),
        "readv" => call.each_buffer(Files::read, None),
        "writev" => call.each_buffer(Files::write, None),
        "open" => call.open(HERE, a, b),
        "openat" => call.open(a, b, c),
        "creat" => call.open(HERE, a, 1 | O_CREAT | O_TRUNC),
        "close" => files.close(a),
        "lseek" => files.seek(a, caller.signed(b), c),
        "_llseek" => caller.write_numbers(d, 8, &[files.seek(a, ((b << 32) | c) as i64, e)?]),
        "ftruncate" | "ftruncate64" => {
            let length = if name == "ftruncate" { caller.signed(b) } else { (c | (d << 32)) as i64 };
            files.truncate(caller, a, length.try_into().map_err(|_| Errno::Invalid)?)
        }
        "dup" => files.duplicate(a, files.free_descriptor(0)?),
        "dup2" | "dup3" => files.duplicate(a, b as u32 as usize),
        "fcntl" | "fcntl64" => call.control(a, b, c),
        "ioctl" => files.stream(a).and(Err(Errno::NotTerminal.into())),
        "fsync" | "fdatasync" | "flock" | "fchmod" => files.stream(a).map(|_| 0),
        "umask" => Ok(0o022),
        "fstat" | "fstat64" => files.stream(a).cloned().and_then(|stream| call.describe(&stream.node, b, false)),
        "stat" | "lstat" | "stat64" | "lstat64" => {
            call.find(HERE, a, 0).and_then(|node| call.describe(&node, b, false))
        }
        "newfstatat" | "fstatat64" => call.find(a, b, d).and_then(|node| call.describe(&node, c, false)),
        "statx" => call.find(a, b, c).and_then(|node| call.describe(&node, e, true)),
        "access" | "chmod" => call.find(HERE, a, 0).map(|_| 0),
        "faccessat" | "faccessat2" | "fchmodat" => call.find(a, b, 0).map(|_| 0),
        "readlink" => call.read_link(HERE, a),
        "readlinkat" => call.read_link(a, b),
        "getcwd" => {
            let path = [b"/", &files.directory[..], b"\0"].concat();
            ensure(path.len() as u64 <= b, Errno::Range)?;
            caller.write(a, &path).map(|()| path.len() as u64)
        }
        "chdir" => call.find(HERE, a, 0).and_then(|node| call.files.enter(node)),
        "mkdir" => call.change(HERE, a, Files::make_directory),
        "mkdirat" => call.change(a, b, Files::make_directory),
        "unlink" | "rmdir" => call.change(HERE, a, |files, path| files.remove(&path, name == "rmdir")),
        "unlinkat" => call.change(a, b, |files, path| files.remove(&path, c & AT_REMOVEDIR != 0)),
        "rename" => call.rename([HERE, a, HERE, b]),
        "renameat2" if e != 0 => Err(Errno::Invalid.into()),
        "renameat" | "renameat2" => call.rename([a, b, c, d]),
        "getdents64" => call.list(a, b, c),
        _ => Err(CallFailure::Unsupported),
    }
}

pub(super) struct FileCall<'a, 'b> {
    pub caller: &'a mut Caller<'b>,
    pub files: &'a mut Files,
}

pub(super) type Transfer = fn(&mut Files, &mut Caller, u64, [u64; 2], Option<u64>) -> Reply;

impl FileCall<'_, '_> {
    /// The name at `address`, and the path that it means from `directory`.
    fn path(&mut self, directory: u64, address: u64) -> Reply<(Vec<u8>, GuestPath)> {
        let name = self.caller.read_path(address)?;
        let path = match directory {
            _ if directory as u32 == HERE as u32 || name.starts_with(b"/") => resolve(&self.files.directory, &name),
            _ => match &self.files.stream(directory)?.node {
                Node::Directory(from) => resolve(from, &name),
                _ if name.is_empty() => GuestPath::new(),
                _ => return Err(Errno::NotDirectory.into()),
            },
        };
        ensure(path.len() < PAGE as usize, Errno::NameTooLong)?;
        Ok((name, path))
    }

    pub fn find(&mut self, directory: u64, address: u64, flags: u64) -> Reply<Node> {
        let (name, path) = self.path(directory, address)?;
        if name.is_empty() && flags & AT_EMPTY_PATH != 0 {
            return Ok(self.files.stream(directory)?.node.clone());
        }
        Ok(self.files.find(&path).filter(|_| !name.is_empty()).ok_or_else(|| self.files.note_missing(&name))?)
    }

    fn change(&mut self, directory: u64, address: u64, edit: impl FnOnce(&mut Files, GuestPath) -> Reply<()>) -> Reply {
        let (_, path) = self.path(directory, address)?;
        edit(self.files, path).map(|()| 0)
    }

    fn rename(&mut self, [from_directory, from, to_directory, to]: [u64; 4]) -> Reply {
        let (_, from) = self.path(from_directory, from)?;
        self.change(to_directory, to, |files, to| files.rename(&from, to))
    }

    /// There are no links.
    fn read_link(&mut self, directory: u64, address: u64) -> Reply {
        let (_, path) = self.path(directory, address)?;
        Err(if self.files.find(&path).is_some() { Errno::Invalid } else { Errno::NoEntry }.into())
    }

    pub fn open(&mut self, directory: u64, address: u64, flags: u64) -> Reply {
        ensure(flags & O_TMPFILE == 0, Errno::NotSupported)?;
        let (name, path) = self.path(directory, address)?;
        let has = |flag: u64| flags & flag != 0;
        let mode = OpenMode {
            read: !has(1),
            write: matches!(flags & 3, 1 | 2),
            append: has(O_APPEND),
            create: has(O_CREAT),
            exclusive: has(O_EXCL),
            truncate: has(O_TRUNC),
            nonblocking: false,
        };
        self.files.open(&name, path, mode)
    }

    pub fn each_buffer(&mut self, transfer: Transfer, offset: Option<u64>) -> Reply {
        let ([descriptor, list, count, ..], word) = (self.caller.arguments, self.caller.word());
        ensure(count <= MOST_BUFFERS, Errno::Invalid)?;
        let mut total = 0;
        for index in 0..count {
            let buffer: [u64; 2] = self.caller.read_numbers(list.wrapping_add(2 * word as u64 * index), word)?;
            let moved = match transfer(self.files, self.caller, descriptor, buffer, offset.map(|offset| offset + total))
            {
                Err(CallFailure::Error(_) | CallFailure::Blocked) if total > 0 => 0,
                result => result?,
            };
            total += moved;
            if moved < buffer[1] {
                break;
            }
        }
        Ok(total)
    }

    fn control(&mut self, descriptor: u64, command: u64, argument: u64) -> Reply {
        let mode = self.files.stream(descriptor)?.mode;
        match command as u32 {
            // F_DUPFD, plain and closed on exec.
            0 | 1030 => self.files.duplicate(descriptor, self.files.free_descriptor(argument)?),
            // F_GETFD, F_SETFD and taking locks, none of which a lone process can notice.
            1 | 2 | 6 | 7 | 13 | 14 => Ok(0),
            // F_GETFL and F_SETFL.
            3 => Ok((u64::from(mode.write) << u8::from(mode.read))
                | (O_APPEND * u64::from(mode.append))
                | (O_NONBLOCK * u64::from(mode.nonblocking))),
            4 => {
                let nonblocking = self.caller.is_full && argument & O_NONBLOCK != 0;
                self.files.stream_mut(descriptor)?.mode =
                    OpenMode { append: argument & O_APPEND != 0, nonblocking, ..mode };
                Ok(0)
            }
            _ => Err(Errno::Invalid.into()),
        }
    }

    /// Writes a `stat`, or if `extended` a `statx`.
    fn describe(&mut self, node: &Node, address: u64, extended: bool) -> Reply {
        let (mode, inode) = match node {
            Node::File(index) => (0o100_644, 16 + *index as u64),
            Node::Directory(path) => (0o40_755, (1 << 20) + path.len() as u64),
            Node::Stdout | Node::Recording(_) => (0o10_600, 1),
            Node::Stderr => (0o10_600, 2),
            Node::Pipe(index) => (0o10_600, (2 << 20) + *index as u64),
            Node::Timer(_) => (0o600, 4),
            Node::Null | Node::Zero | Node::Random => (0o20_666, 3),
        };
        let size = self.files.length(node);
        let values =
            [(8, inode), (4, mode), (4, 1), (4, USER_ID), (4, USER_ID), (8, size), (4, PAGE), (8, size.div_ceil(512))];
        // What comes first is the device, or in a `statx` the fields that it has.
        let (first, (bytes, offsets)) =
            if extended { (0x7ff, (256, [32, 28, 16, 20, 24, 40, 4, 48])) } else { (1, self.caller.linux().stat) };
        let fields = offsets.into_iter().zip(values).map(|(offset, (width, value))| (offset, width, value));
        self.caller.write_structure(address, bytes, &fields.chain([(0, 4, first)]).collect::<Vec<_>>())
    }

    fn list(&mut self, descriptor: u64, buffer: u64, room: u64) -> Reply {
        let stream = self.files.stream(descriptor)?;
        let Node::Directory(directory) = &stream.node else { return Err(Errno::NotDirectory.into()) };
        let (names, mut records, mut position) = (self.files.list(directory), Vec::new(), stream.position);
        self.caller.spend(names.len() as u64)?;
        for name in names.into_iter().skip(position as usize) {
            let length = (20 + name.len()).next_multiple_of(8);
            if (records.len() + length) as u64 > room {
                ensure(!records.is_empty(), Errno::Invalid)?;
                break;
            }
            position += 1;
            let kind = if matches!(self.files.find(&resolve(directory, name)), Some(Node::File(_))) { 8 } else { 4 };
            let end = records.len() + length;
            records.extend([position, position].into_iter().flat_map(u64::to_le_bytes));
            records.extend((length as u16).to_le_bytes().iter().chain(&[kind]).chain(name));
            records.resize(end, 0);
        }
        self.caller.write(buffer, &records)?;
        self.files.stream_mut(descriptor)?.position = position;
        Ok(records.len() as u64)
    }
}
