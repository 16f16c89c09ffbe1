//! Finds the shared libraries of a dynamically linked program.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::{Path, PathBuf};

use crate::jobs::build::{Language, Toolchain, run_tool};
use crate::jobs::read_file;
use crate::machine::elf::{LoadError, Needs, file_name};
use crate::machine::isa::Isa;
use crate::model::display_path;

const MOST_LINKS: usize = 16;

/// Where a system keeps its libraries.
fn folders_of(isa: Isa, root: &Path) -> Vec<PathBuf> {
    let targets = isa.facts().linux.targets.iter().map(|target| format!("lib/{target}"));
    let below = Vec::from_iter(targets.chain(["lib64", "lib64/lp64d", "lib"].map(str::to_owned)));
    ["", "usr", "usr/local"]
        .iter()
        .flat_map(|top| below.iter().map(move |folder| root.join(top).join(folder)))
        .collect()
}

/// Where the cross compiler looks, and where Debian puts the libraries even with no compiler.
fn toolchain_folders(isa: Isa) -> Vec<PathBuf> {
    let listing = Toolchain::find(isa, Language::C).ok().and_then(|toolchain| {
        let mut command = toolchain.command(Path::new("."));
        command.arg("-print-search-dirs");
        run_tool(command).ok()?.ok()
    });
    let own = listing.iter().flat_map(|text| text.lines()).filter_map(|line| line.strip_prefix("libraries: ="));
    let usual = [Path::new("/usr").join(isa.facts().linux.targets[0]), "/".into()];
    own.flat_map(std::env::split_paths).chain(usual.iter().flat_map(|root| folders_of(isa, root))).collect()
}

/// A sysroot's absolute links lead to its own files, and not to the host's.
fn follow(mut path: PathBuf, root: Option<&Path>) -> PathBuf {
    for _ in 0..MOST_LINKS {
        let Ok(target) = path.read_link() else { break };
        path = match root.filter(|root| path.starts_with(root)).zip(target.strip_prefix("/").ok()) {
            Some((root, inside)) => root.join(inside),
            None => path.with_file_name(target),
        };
    }
    path
}

/// Where a program's libraries may be.
pub struct LibrarySearch {
    pub isa: Isa,
    /// The program's folder.
    pub home: PathBuf,
    pub sysroot: Option<PathBuf>,
    pub inputs: Vec<PathBuf>,
    /// Whether the program can start threads.
    pub has_threads: bool,
}

/// The loader and all libraries, by name. There are none for a static program. `read` gains their paths.
pub fn gather_libraries(
    search: LibrarySearch,
    binary: &[u8],
    inputs: &BTreeMap<String, Vec<u8>>,
    read: &mut BTreeSet<PathBuf>,
) -> Result<BTreeMap<String, Vec<u8>>, LoadError> {
    let (LibrarySearch { isa, home, sysroot: root, inputs: given, has_threads }, mut found) = (search, BTreeMap::new());
    let Some(mut needs @ Needs { loader: Some(_), .. }) = Needs::of(isa, binary) else { return Ok(found) };
    if let Some(root) = root.as_ref().filter(|root| !root.is_dir()) {
        let cause = format!("the sysroot `{}` is no folder", display_path(root));
        return Err(LoadError::new(cause, "name the folder that holds the target's `lib`"));
    }
    let system = root.as_ref().map_or_else(|| toolchain_folders(isa), |root| folders_of(isa, root));
    // musl's loader is its C library too.
    let is_musl = needs.loader.as_ref().is_some_and(|loader| file_name(loader).starts_with("ld-musl"));
    needs.libraries.splice(0..0, needs.loader.take());
    // glibc opens this by itself, to unwind a thread that ends early.
    let unwinds = |name: &[u8]| binary.windows(name.len()).any(|it| it == name);
    if has_threads && !is_musl && [&b"pthread_exit\0"[..], b"pthread_cancel\0"].into_iter().any(unwinds) {
        needs.libraries.push("libgcc_s.so.1".into());
    }
    // An input may be a library that the program opens by itself.
    let opened = inputs.iter().filter_map(|(name, bytes)| {
        Some((name.clone(), Needs::of(isa, bytes).filter(|it| it.loader.is_none())?, home.clone()))
    });
    let mut waiting = VecDeque::from_iter([("the program".to_owned(), needs, home.clone())].into_iter().chain(opened));
    let mut asked_for = vec![home.clone()];
    while let Some((user, needs, origin)) = waiting.pop_front() {
        asked_for.extend(needs.folders.iter().map(|folder| {
            match folder.strip_prefix("$ORIGIN").or(folder.strip_prefix("${ORIGIN}")) {
                Some(rest) => origin.join(rest.trim_start_matches('/')),
                None => root
                    .as_ref()
                    .zip(folder.strip_prefix('/'))
                    .map_or(home.join(folder), |(root, rest)| root.join(rest)),
            }
        }));
        for path in &needs.libraries {
            let name = file_name(path);
            if found.contains_key(name) || (is_musl && name.starts_with("libc.")) {
                continue;
            }
            let given = given.iter().filter(|it| it.ends_with(name)).cloned();
            let beside = path.contains('/').then(|| home.join(path)).filter(|_| !path.starts_with('/'));
            let mut candidates =
                given.chain(beside).chain(asked_for.iter().chain(&system).map(|folder| folder.join(name)));
            let library = candidates.find_map(|path| {
                let path = follow(path, root.as_deref());
                let bytes = read_file(&path).ok()?;
                Some((Needs::of(isa, &bytes)?, bytes, path))
            });
            let Some((own, bytes, path)) = library else {
                let place = if root.is_some() { "the sysroot" } else { "the cross compiler's libraries" };
                let cause = format!(
                    "{user} needs `{name}`, and there is none for {} beside the program or in {place}",
                    isa.name()
                );
                let fix = "put it beside the program, or give the `sysroot` of the system that the program runs on";
                return Err(LoadError::new(cause, fix));
            };
            waiting.push_back((format!("`{name}`"), own, path.with_file_name("")));
            found.insert(name.to_owned(), bytes);
            read.insert(path);
        }
    }
    Ok(found)
}
