//! Paths and directories.
//!
//! The working directory starts as the root. A directory exists if it was made, or if a file's name passes through it,
//! and a file can be created in any directory, since the model does not list them.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Files, GuestPath, Named, Node, OpenFile, OpenMode, STDIN};
use crate::machine::os::caller::{CallFailure, Errno, Reply, ensure};

const MOST_FILES: usize = 16_384;
const MOST_MISSING: usize = 16;
/// What the C library looks for on its own, and does without.
const LIBRARY_PROBES: [&str; 9] = [
    "/etc/localtime",
    "/etc/nsswitch.conf",
    "/etc/ld.so.",
    "/usr/share/zoneinfo/",
    "/usr/lib/",
    "/usr/share/locale/",
    "/sys/",
    "/proc/",
    "/dev/",
];

/// Whether the C library looks for this file, and does without it.
pub fn is_library_probe(name: &[u8]) -> bool {
    name.is_empty() || LIBRARY_PROBES.iter().any(|probe| name.starts_with(probe.as_bytes()))
}

/// Resolves `path` against the directory `from`. A `..` above the root is kept, as inputs may be named so.
pub fn resolve(from: &[u8], path: &[u8]) -> GuestPath {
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

impl Files {
    /// The paths below `directory`, relative to it.
    fn below(&self, directory: &[u8]) -> impl Iterator<Item = &[u8]> {
        let prefix = if directory.is_empty() { GuestPath::new() } else { [directory, b"/"].concat() };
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
            _ if let Some(library) = self.libraries.get(path.rsplit(|&byte| byte == b'/').next()?) => library.clone(),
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

    fn add(&mut self, path: GuestPath, node: Node) -> Reply<()> {
        ensure(self.names.len().max(self.contents.len()) < MOST_FILES, Errno::NoSpace)?;
        // A program may look for a file before it makes it.
        Arc::make_mut(&mut self.missing).retain(|name| resolve(&self.directory, name) != path);
        Arc::make_mut(&mut self.names).insert(path, Named { node, written: true });
        Ok(())
    }

    pub fn make_directory(&mut self, path: GuestPath) -> Reply<()> {
        ensure(self.find(&path).is_none(), Errno::Exists)?;
        self.add(path.clone(), Node::Directory(path))
    }

    /// Opens `path`, which the program calls `name`, and gives its descriptor.
    pub fn open(&mut self, name: &[u8], path: GuestPath, mode: OpenMode) -> Reply {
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
        self.open_node(node, mode)
    }

    pub fn open_node(&mut self, node: Node, mode: OpenMode) -> Reply {
        self.add_stream(OpenFile { node, mode, position: 0 })
    }

    pub fn open_unnamed(&mut self) -> Reply {
        ensure(self.contents.len() < MOST_FILES, Errno::NoSpace)?;
        Arc::make_mut(&mut self.contents).push(Arc::default());
        self.open_node(Node::File(self.contents.len() - 1), OpenMode { read: true, write: true, ..OpenMode::default() })
    }

    /// Makes it the working directory.
    pub fn enter(&mut self, node: Node) -> Reply {
        let Node::Directory(path) = node else { return Err(Errno::NotDirectory.into()) };
        self.directory = path;
        Ok(0)
    }

    pub fn remove(&mut self, path: &[u8], directory: bool) -> Reply<()> {
        let is_directory = matches!(self.find(path).ok_or(Errno::NoEntry)?, Node::Directory(_));
        ensure(directory == is_directory, if directory { Errno::NotDirectory } else { Errno::IsDirectory })?;
        ensure(self.below(path).next().is_none() || !directory, Errno::NotEmpty)?;
        Arc::make_mut(&mut self.names).remove(path).ok_or(Errno::Denied)?;
        Ok(())
    }

    pub fn rename(&mut self, from: &[u8], to: GuestPath) -> Reply<()> {
        let node = self.find(from).ok_or(Errno::NoEntry)?;
        ensure(!matches!(self.find(&to), Some(Node::Directory(_))), Errno::IsDirectory)?;
        if matches!(node, Node::Directory(_)) {
            return Err(CallFailure::Unsupported);
        }
        self.remove(from, false)?;
        self.add(to, node)
    }
}
