//! The program's files, which all live in memory.
//!
//! The working directory starts as the root. A directory exists if it was made, or if a file's name passes through it,
//! and a file can be created in any directory, since the model does not list them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::OUTPUT_LIMIT;
use super::caller::{Caller, Errno, Failure, Reply, ensure};
use crate::machine::config::Workload;
use crate::machine::pages::{PAGE, Pages};
use crate::machine::trap::Trap;

const MOST_DESCRIPTORS: usize = 1024;
const MOST_FILES: usize = 16_384;
const MOST_MISSING: usize = 16;
const STDERR_KEPT: usize = 4096;
/// What the C library looks for on its own, and does without.
const LIBRARY_PROBES: [&str; 6] = [
    "/etc/localtime",
    "/usr/share/zoneinfo/",
    "/usr/lib/",
    "/usr/share/locale/",
    "/sys/devices/system/cpu",
    "/proc/sys/",
];

/// Whether the C library looks for this file, and does without it.
pub fn is_library_probe(name: &[u8]) -> bool {
    name.is_empty() || LIBRARY_PROBES.iter().any(|probe| name.starts_with(probe.as_bytes()))
}

/// A path from the root, without `.` or a leading `/`.
pub type Path = Vec<u8>;

/// Resolves `path` against the directory `from`. A `..` above the root is kept, as inputs may be named so.
pub fn resolve(from: &[u8], path: &[u8]) -> Path {
    let start = if path.starts_with(b"/") { &[] } else { from };
    let mut parts: Vec<&[u8]> = Vec::new();
    for part in [start, path].into_iter().flat_map(|path| path.split(|&byte| byte == b'/')) {
        match part {
            b"" | b"." => {}
            b".." if parts.last().is_some_and(|last| last != b"..") => _ = parts.pop(),
            _ => parts.push(part),
        }
    }
    parts.join(&b'/')
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Contents {
    length: u64,
    pages: Pages,
}

impl Eq for Contents {}

impl Contents {
    fn of(bytes: &[u8]) -> Arc<Contents> {
        let mut contents = Contents::default();
        contents.write(0, bytes);
        Arc::new(contents)
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) {
        self.pages.write(offset, bytes);
        self.length = self.length.max(offset + bytes.len() as u64);
    }

    fn to_vec(&self) -> Vec<u8> {
        let mut bytes = vec![0; self.length as usize];
        self.pages.read(0, &mut bytes);
        bytes
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Node {
    /// An index into the contents.
    File(usize),
    Directory(Path),
    Stdout,
    Stderr,
    /// The values that one of the output variables has had.
    Recording(usize),
    Null,
    Zero,
    Random,
}

const STDIN: Node = Node::File(0);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mode {
    pub read: bool,
    pub write: bool,
    pub append: bool,
    pub create: bool,
    pub exclusive: bool,
    pub truncate: bool,
}

/// An open file, which duplicated descriptors share.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stream {
    pub node: Node,
    pub mode: Mode,
    pub position: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Descriptors {
    /// For each descriptor, the key of its stream.
    numbers: BTreeMap<usize, usize>,
    streams: BTreeMap<usize, Stream>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Entry {
    node: Node,
    /// Whether the program made or changed it.
    written: bool,
}

#[derive(Clone, Debug)]
pub struct Files {
    names: Arc<BTreeMap<Path, Entry>>,
    contents: Arc<Vec<Arc<Contents>>>,
    descriptors: Arc<Descriptors>,
    pub directory: Path,
    /// The state of the random bytes.
    random: u64,
    /// What the program cannot read back: its standard output, and then the recordings.
    outputs: Arc<Vec<Arc<Contents>>>,
    stderr: Arc<Vec<u8>>,
    missing: Arc<BTreeSet<Vec<u8>>>,
    /// The bytes by which the output and files have grown, and the most that this has been.
    stored: i64,
    most_stored: u64,
}

impl Files {
    /// `provided` are files beyond the inputs.
    pub fn new(workload: &Workload, provided: &[(&str, &[u8])], recordings: usize) -> Files {
        let (mut names, mut contents) = (BTreeMap::new(), vec![Contents::of(&workload.stdin)]);
        let inputs = workload.inputs.iter().map(|(name, bytes)| (name.as_str(), bytes.as_slice()));
        for (name, bytes) in inputs.chain(provided.iter().copied()) {
            names.insert(resolve(b"", name.as_bytes()), Entry { node: Node::File(contents.len()), written: false });
            contents.push(Contents::of(bytes));
        }
        let standard = [STDIN, Node::Stdout, Node::Stderr].map(|node| Stream {
            mode: Mode { read: node == STDIN, write: node != STDIN, ..Mode::default() },
            node,
            position: 0,
        });
        let descriptors = Descriptors { numbers: (0..3).zip(0..3).collect(), streams: (0..3).zip(standard).collect() };
        Files {
            names: names.into(),
            contents: contents.into(),
            descriptors: descriptors.into(),
            directory: Path::new(),
            random: 0,
            outputs: vec![Arc::default(); 1 + recordings].into(),
            stderr: Arc::default(),
            missing: Arc::default(),
            stored: 0,
            most_stored: 0,
        }
    }

    pub fn same_future(&self, other: &Files) -> bool {
        (&self.descriptors, &self.directory, self.random) == (&other.descriptors, &other.directory, other.random)
            && (&self.names, &self.contents) == (&other.names, &other.contents)
    }

    pub fn same_outputs(&self, other: &Files) -> bool {
        self.outputs == other.outputs
    }

    fn written_contents(&self) -> impl Iterator<Item = (&Path, &Arc<Contents>)> {
        self.names.iter().filter_map(|(path, entry)| match entry.node {
            Node::File(index) if entry.written => Some((path, &self.contents[index])),
            _ => None,
        })
    }

    pub fn same_written(&self, other: &Files) -> bool {
        self.written_contents().eq(other.written_contents())
    }

    pub fn written(&self) -> BTreeMap<String, Vec<u8>> {
        self.written_contents()
            .map(|(path, contents)| (String::from_utf8_lossy(path).into(), contents.to_vec()))
            .collect()
    }

    pub fn stdout(&self) -> Vec<u8> {
        self.outputs[0].to_vec()
    }

    pub fn recordings(&self) -> impl Iterator<Item = Vec<u8>> {
        self.outputs[1..].iter().map(|contents| contents.to_vec())
    }

    pub fn stderr(&self) -> &[u8] {
        &self.stderr
    }

    pub fn missing(&self) -> Vec<String> {
        self.missing.iter().map(|path| String::from_utf8_lossy(path).into()).collect()
    }

    pub fn most_stored(&self) -> u64 {
        self.most_stored
    }

    pub fn bytes_apart_from(&self, other: &Files) -> u64 {
        let empty = Arc::default();
        let pairs =
            self.contents.iter().enumerate().map(|(index, own)| (own, other.contents.get(index).unwrap_or(&empty)));
        let changed =
            pairs.chain(self.outputs.iter().zip(other.outputs.iter())).filter(|(own, twin)| !Arc::ptr_eq(own, twin));
        changed.map(|(own, twin)| own.pages.bytes_apart_from(&twin.pages)).sum()
    }

    pub fn fill_random(&mut self, bytes: &mut [u8]) {
        for byte in bytes {
            self.random = self.random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            *byte = (self.random >> 56) as u8;
        }
    }

    /// The paths below `directory`, relative to it.
    fn below(&self, directory: &[u8]) -> impl Iterator<Item = &[u8]> {
        let prefix = if directory.is_empty() { Path::new() } else { [directory, b"/"].concat() };
        self.names.range(prefix.clone()..).map_while(move |(path, _)| path.strip_prefix(&prefix[..]))
    }

    /// The names in a directory.
    pub fn list(&self, directory: &[u8]) -> BTreeSet<&[u8]> {
        let names = self.below(directory).filter_map(|path| path.split(|&byte| byte == b'/').next());
        names.chain([&b"."[..], b".."]).collect()
    }

    pub fn find(&self, path: &[u8]) -> Option<Node> {
        Some(match path {
            _ if self.names.contains_key(path) => self.names[path].node.clone(),
            b"dev/stdin" => STDIN,
            b"dev/stdout" => Node::Stdout,
            b"dev/stderr" => Node::Stderr,
            b"dev/null" => Node::Null,
            b"dev/zero" => Node::Zero,
            b"dev/random" | b"dev/urandom" => Node::Random,
            b"" | b"tmp" => Node::Directory(path.into()),
            _ => self.below(path).next().map(|_| Node::Directory(path.into()))?,
        })
    }

    /// Notes, for a warning, that the program wanted the file that it calls `name`.
    pub fn note_missing(&mut self, name: &[u8]) -> Errno {
        if !is_library_probe(name) && self.missing.len() < MOST_MISSING {
            Arc::make_mut(&mut self.missing).insert(name.into());
        }
        Errno::NoEntry
    }

    fn add(&mut self, path: Path, node: Node) -> Reply<()> {
        ensure(self.names.len().max(self.contents.len()) < MOST_FILES, Errno::NoSpace)?;
        // A program may look for a file before it makes it.
        Arc::make_mut(&mut self.missing).retain(|name| resolve(&self.directory, name) != path);
        Arc::make_mut(&mut self.names).insert(path, Entry { node, written: true });
        Ok(())
    }

    pub fn make_directory(&mut self, path: Path) -> Reply<()> {
        ensure(self.find(&path).is_none(), Errno::Exists)?;
        self.add(path.clone(), Node::Directory(path))
    }

    /// Opens `path`, which the program calls `name`, and gives its descriptor.
    pub fn open(&mut self, name: &[u8], path: Path, mode: Mode) -> Reply {
        let node = match self.find(&path) {
            _ if name.is_empty() => return Err(Errno::NoEntry.into()),
            Some(_) if mode.create && mode.exclusive => return Err(Errno::Exists.into()),
            Some(Node::Directory(_)) if mode.write => return Err(Errno::IsDirectory.into()),
            Some(node) => node,
            None if mode.create => {
                let node = Node::File(self.contents.len());
                self.add(path.clone(), node.clone())?;
                Arc::make_mut(&mut self.contents).push(Arc::default());
                node
            }
            None => return Err(self.note_missing(name).into()),
        };
        if mode.write && self.names.get(&path).is_some_and(|entry| !entry.written) {
            self.add(path, node.clone())?;
        }
        if let (Node::File(index), true) = (&node, mode.truncate) {
            self.resize(*index, 0);
        }
        let number = self.free_descriptor(0)?;
        let table = Arc::make_mut(&mut self.descriptors);
        let key = (0..).find(|key| !table.streams.contains_key(key)).unwrap_or_default();
        table.streams.insert(key, Stream { node, mode, position: 0 });
        table.numbers.insert(number, key);
        Ok(number as u64)
    }

    pub fn remove(&mut self, path: &[u8], directory: bool) -> Reply<()> {
        let is_directory = matches!(self.find(path).ok_or(Errno::NoEntry)?, Node::Directory(_));
        ensure(directory == is_directory, if directory { Errno::NotDirectory } else { Errno::IsDirectory })?;
        ensure(self.below(path).next().is_none() || !directory, Errno::NotEmpty)?;
        Arc::make_mut(&mut self.names).remove(path).ok_or(Errno::Denied)?;
        Ok(())
    }

    pub fn rename(&mut self, from: &[u8], to: Path) -> Reply<()> {
        let node = self.find(from).ok_or(Errno::NoEntry)?;
        ensure(!matches!(self.find(&to), Some(Node::Directory(_))), Errno::IsDirectory)?;
        if matches!(node, Node::Directory(_)) {
            return Err(Failure::Unsupported);
        }
        self.remove(from, false)?;
        self.add(to, node)
    }

    pub fn free_descriptor(&self, lowest: u64) -> Reply<usize> {
        let mut numbers = lowest.min(MOST_DESCRIPTORS as u64) as usize..MOST_DESCRIPTORS;
        Ok(numbers.find(|number| !self.descriptors.numbers.contains_key(number)).ok_or(Errno::TooManyFiles)?)
    }

    fn key(&self, descriptor: u64) -> Reply<usize> {
        Ok(*self.descriptors.numbers.get(&(descriptor as u32 as usize)).ok_or(Errno::BadDescriptor)?)
    }

    pub fn stream(&self, descriptor: u64) -> Reply<&Stream> {
        Ok(&self.descriptors.streams[&self.key(descriptor)?])
    }

    pub fn stream_mut(&mut self, descriptor: u64) -> Reply<&mut Stream> {
        let key = self.key(descriptor)?;
        Ok(Arc::make_mut(&mut self.descriptors).streams.get_mut(&key).ok_or(Errno::BadDescriptor)?)
    }

    pub fn close(&mut self, descriptor: u64) -> Reply {
        let (key, table) = (self.key(descriptor)?, Arc::make_mut(&mut self.descriptors));
        table.numbers.remove(&(descriptor as u32 as usize));
        if table.numbers.values().all(|&other| other != key) {
            table.streams.remove(&key);
        }
        Ok(0)
    }

    pub fn duplicate(&mut self, descriptor: u64, copy: usize) -> Reply {
        let key = self.key(descriptor)?;
        ensure(copy < MOST_DESCRIPTORS, Errno::BadDescriptor)?;
        if self.key(copy as u64).is_ok_and(|old| old != key) {
            self.close(copy as u64)?;
        }
        Arc::make_mut(&mut self.descriptors).numbers.insert(copy, key);
        Ok(copy as u64)
    }

    pub fn length(&self, node: &Node) -> u64 {
        if let Node::File(index) = node { self.contents[*index].length } else { 0 }
    }

    /// Changes a node that keeps its bytes. A sparse file counts by its length.
    fn change(&mut self, node: &Node, edit: impl FnOnce(&mut Contents)) {
        let (all, index) = match *node {
            Node::File(index) => (&mut self.contents, index),
            Node::Stdout => (&mut self.outputs, 0),
            Node::Recording(index) => (&mut self.outputs, 1 + index),
            _ => return,
        };
        let contents = Arc::make_mut(&mut Arc::make_mut(all)[index]);
        let before = contents.length;
        edit(contents);
        self.stored += contents.length as i64 - before as i64;
        self.most_stored = self.most_stored.max(self.stored.max(0) as u64);
    }

    fn resize(&mut self, index: usize, length: u64) {
        self.change(&Node::File(index), |contents| {
            let kept_end = length.next_multiple_of(PAGE).min(contents.length);
            contents.pages.write(length, &vec![0; kept_end.saturating_sub(length) as usize]);
            contents.pages.clear(length..u64::MAX);
            contents.length = length;
        });
    }

    fn check_room(&self, caller: &Caller, end: u64) -> Reply<()> {
        let fits = end <= 4 * OUTPUT_LIMIT && self.most_stored <= caller.budget.most_stored;
        if fits { Ok(()) } else { Err(Trap::OutOfMemory.into()) }
    }

    pub fn truncate(&mut self, caller: &Caller, descriptor: u64, length: u64) -> Reply {
        let &Stream { node: Node::File(index), mode: Mode { write: true, .. }, .. } = self.stream(descriptor)? else {
            return Err(Errno::Invalid.into());
        };
        self.check_room(caller, length)?;
        self.resize(index, length);
        self.check_room(caller, length).map(|()| 0)
    }

    /// The bytes of a file at `offset`, which are zero past its end.
    pub fn peek(&self, index: usize, offset: u64, into: &mut [u8]) {
        self.contents[index].pages.read(offset, into);
    }

    /// Reads at `offset`, or else at the stream's position, which then moves.
    pub fn read(
        &mut self,
        caller: &mut Caller,
        descriptor: u64,
        [buffer, length]: [u64; 2],
        offset: Option<u64>,
    ) -> Reply {
        let Stream { node, mode, position } = self.stream(descriptor)?.clone();
        ensure(mode.read, Errno::BadDescriptor)?;
        let start = offset.unwrap_or(position);
        let length = match node {
            Node::File(_) => length.min(self.length(&node).saturating_sub(start)),
            Node::Directory(_) => return Err(Errno::IsDirectory.into()),
            Node::Zero | Node::Random => length,
            _ => 0,
        };
        let count = caller.in_pieces(buffer, length, |caller, at, piece| {
            match node {
                Node::File(index) => self.peek(index, start + at.wrapping_sub(buffer), piece),
                Node::Random => self.fill_random(piece),
                _ => {}
            }
            caller.write(at, piece)
        })?;
        self.advance(descriptor, offset, start.wrapping_add(count)).map(|()| count)
    }

    pub fn next_input_byte(&mut self) -> Reply<Option<u8>> {
        let (&Stream { node: Node::File(index), position, .. }, mut byte) = (self.stream(0)?, [0]) else {
            return Ok(None);
        };
        if position >= self.contents[index].length {
            return Ok(None);
        }
        self.peek(index, position, &mut byte);
        self.advance(0, None, position + 1).map(|()| Some(byte[0]))
    }

    /// Writes at `offset`, or else at the stream's position, which then moves.
    pub fn write(
        &mut self,
        caller: &mut Caller,
        descriptor: u64,
        [buffer, length]: [u64; 2],
        offset: Option<u64>,
    ) -> Reply {
        let Stream { node, mode, position } = self.stream(descriptor)?.clone();
        ensure(mode.write, Errno::BadDescriptor)?;
        let start = if mode.append { self.length(&node) } else { offset.unwrap_or(position) };
        let count = caller.in_pieces(buffer, length, |caller, at, piece| {
            caller.read(at, piece)?;
            self.put(caller, &node, start.saturating_add(at.wrapping_sub(buffer)), piece)
        })?;
        self.advance(descriptor, offset, start.wrapping_add(count)).map(|()| count)
    }

    pub fn put(&mut self, caller: &Caller, node: &Node, offset: u64, bytes: &[u8]) -> Reply<()> {
        match *node {
            Node::File(_) => {
                self.check_room(caller, offset)?;
                self.change(node, |contents| contents.write(offset, bytes));
            }
            Node::Stdout | Node::Recording(_) => self.change(node, |contents| contents.write(contents.length, bytes)),
            Node::Stderr => {
                let kept = Arc::make_mut(&mut self.stderr);
                kept.extend(bytes);
                kept.drain(..kept.len().saturating_sub(STDERR_KEPT));
            }
            _ => {}
        }
        self.check_room(caller, 0)
    }

    fn advance(&mut self, descriptor: u64, offset: Option<u64>, end: u64) -> Reply<()> {
        if offset.is_none() && matches!(self.stream(descriptor)?.node, Node::File(_)) {
            self.stream_mut(descriptor)?.position = end;
        }
        Ok(())
    }

    /// `whence` is 0 for the start, 1 for the position and 2 for the end.
    pub fn seek(&mut self, descriptor: u64, offset: i64, whence: u64) -> Reply {
        let stream = self.stream(descriptor)?;
        ensure(!matches!(stream.node, Node::Stdout | Node::Stderr), Errno::IllegalSeek)?;
        let origin =
            *[0, stream.position, self.length(&stream.node)].get(whence as u32 as usize).ok_or(Errno::Invalid)?;
        let position = (origin as i64).checked_add(offset).filter(|&position| position >= 0).ok_or(Errno::Invalid)?;
        self.stream_mut(descriptor)?.position = position as u64;
        Ok(position as u64)
    }
}
