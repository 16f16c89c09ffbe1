//! The contents of all files, and what is open.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::resolve;
use crate::machine::config::Workload;
use crate::machine::pages::Pages;

/// A path from the root, without `.` or a leading `/`.
pub type GuestPath = Vec<u8>;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct FileData {
    pub(super) length: u64,
    pub(super) pages: Pages,
}

impl Eq for FileData {}

impl FileData {
    pub(super) fn of(bytes: &[u8]) -> Arc<FileData> {
        let mut contents = FileData::default();
        contents.write(0, bytes);
        Arc::new(contents)
    }

    pub(super) fn write(&mut self, offset: u64, bytes: &[u8]) {
        self.pages.write(offset, bytes);
        self.length = self.length.max(offset + bytes.len() as u64);
    }

    pub(super) fn to_vec(&self) -> Vec<u8> {
        let mut bytes = vec![0; self.length as usize];
        self.pages.read(0, &mut bytes);
        bytes
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Node {
    /// An index into the contents.
    File(usize),
    Directory(GuestPath),
    Stdout,
    Stderr,
    /// The values that one of the output variables has had.
    Recording(usize),
    Pipe(usize),
    /// A timer that is read as a file, by its number.
    Timer(u64),
    Null,
    Zero,
    Random,
}

pub(super) const STDIN: Node = Node::File(0);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OpenMode {
    pub read: bool,
    pub write: bool,
    pub append: bool,
    pub create: bool,
    pub exclusive: bool,
    pub truncate: bool,
    pub nonblocking: bool,
}

/// An open file, which duplicated descriptors share.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpenFile {
    pub node: Node,
    pub mode: OpenMode,
    pub position: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Descriptors {
    /// For each descriptor, the key of its stream.
    pub(super) numbers: BTreeMap<usize, usize>,
    pub(super) streams: BTreeMap<usize, OpenFile>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Named {
    pub(super) node: Node,
    /// Whether the program made or changed it.
    pub(super) written: bool,
}

#[derive(Clone, Debug)]
pub struct Files {
    pub(super) names: Arc<BTreeMap<GuestPath, Named>>,
    pub(super) contents: Arc<Vec<Arc<FileData>>>,
    pub(super) descriptors: Arc<Descriptors>,
    pub(super) pipes: Arc<BTreeMap<usize, Vec<u8>>>,
    /// The shared libraries, which are found in any folder.
    pub(super) libraries: Arc<BTreeMap<GuestPath, Node>>,
    pub directory: GuestPath,
    /// The state of the random bytes.
    pub(super) random: u64,
    /// What the program cannot read back: its standard output, and then the recordings.
    pub(super) outputs: Arc<Vec<Arc<FileData>>>,
    pub(super) stderr: Arc<Vec<u8>>,
    /// Whether all of standard error is kept too, as the last of the `outputs`.
    pub(super) judges_stderr: bool,
    pub(super) missing: Arc<BTreeSet<Vec<u8>>>,
    /// The bytes by which the output and files have grown, and the most that this has been.
    pub(super) stored: i64,
    pub(super) most_stored: u64,
}

impl Files {
    /// `provided` are files beyond the inputs. With no `workload`, it only takes output.
    pub fn new(workload: Option<&Workload>, provided: &[(&str, &[u8])], recordings: usize) -> Files {
        let (mut names, mut contents) = (BTreeMap::new(), vec![FileData::of(workload.map_or(&[], |it| &it.stdin))]);
        let inputs = workload.iter().flat_map(|it| &it.inputs).map(|(name, bytes)| (name.as_str(), bytes.as_slice()));
        for (name, bytes) in inputs.chain(provided.iter().copied()) {
            names.insert(resolve(b"", name.as_bytes()), Named { node: Node::File(contents.len()), written: false });
            contents.push(FileData::of(bytes));
        }
        let mut libraries = BTreeMap::new();
        for (name, bytes) in workload.iter().flat_map(|it| &it.process.libraries) {
            libraries.insert(name.clone().into_bytes(), Node::File(contents.len()));
            contents.push(FileData::of(bytes));
        }
        let standard = [STDIN, Node::Stdout, Node::Stderr].map(|node| OpenFile {
            mode: OpenMode { read: node == STDIN, write: node != STDIN, ..OpenMode::default() },
            node,
            position: 0,
        });
        let descriptors = Descriptors { numbers: (0..3).zip(0..3).collect(), streams: (0..3).zip(standard).collect() };
        Files {
            names: names.into(),
            contents: contents.into(),
            descriptors: descriptors.into(),
            pipes: Arc::default(),
            libraries: libraries.into(),
            directory: GuestPath::new(),
            random: 0,
            outputs: vec![Arc::default(); 1 + recordings].into(),
            stderr: Arc::default(),
            judges_stderr: false,
            missing: Arc::default(),
            stored: 0,
            most_stored: 0,
        }
    }

    /// An empty file that counts as written.
    pub fn create(&mut self, path: GuestPath) -> Node {
        let node = Node::File(self.contents.len());
        Arc::make_mut(&mut self.contents).push(Arc::default());
        Arc::make_mut(&mut self.names).insert(path, Named { node: node.clone(), written: true });
        node
    }

    pub fn same_future(&self, other: &Files) -> bool {
        (&self.descriptors, &self.directory, self.random) == (&other.descriptors, &other.directory, other.random)
            && (&self.names, &self.contents, &self.pipes) == (&other.names, &other.contents, &other.pipes)
    }

    pub fn same_outputs(&self, other: &Files) -> bool {
        self.outputs == other.outputs
    }

    pub(super) fn written_contents(&self) -> impl Iterator<Item = (&GuestPath, &Arc<FileData>)> {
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
        self.outputs[1..self.outputs.len() - usize::from(self.judges_stderr)].iter().map(|contents| contents.to_vec())
    }

    pub fn judge_stderr(&mut self) {
        if !std::mem::replace(&mut self.judges_stderr, true) {
            Arc::make_mut(&mut self.outputs).push(Arc::default());
        }
    }

    pub fn judged_stderr(&self) -> Option<Vec<u8>> {
        self.outputs.last().filter(|_| self.judges_stderr).map(|contents| contents.to_vec())
    }

    pub fn stderr(&self) -> &[u8] {
        &self.stderr
    }

    pub fn missing(&self) -> Vec<String> {
        self.missing.iter().map(|path| String::from_utf8_lossy(path).into()).collect()
    }

    pub fn forget_missing(&mut self) {
        self.missing = Arc::default();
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
}
