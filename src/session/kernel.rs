//! Puts a kernel under a program: reads its files, fetches its boot, and fits its clock to the core.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use super::failure::{Failure, explain_simulation, unreadable};
use super::provenance::{HashedFile, sha256};
use super::request::Request;
use crate::jobs::boot::BootJob;
use crate::jobs::pace::PaceJob;
use crate::jobs::read_file;
use crate::lower::{self, Launch, Place};
use crate::machine::chip::PACE_UNIT;
use crate::machine::config::Workload;
use crate::machine::isa::Extensions;
use crate::machine::kernel::{BootSetup, FETCH_ADVICE, Kernel, RootEntry};
use crate::model::{self, FilePath};

const MOST_ROOT_ENTRIES: usize = 20_000;

type Root = BTreeMap<String, RootEntry>;

/// Links stay links, so nothing outside the folder is read. `room` is what is left for the files' bytes.
fn read_root(folder: &Path, prefix: &str, root: &mut Root, room: &mut u64) -> io::Result<()> {
    for entry in folder.read_dir()? {
        let entry = entry?;
        let (name, path) = (format!("{prefix}{}", entry.file_name().to_string_lossy()), entry.path());
        let refuse = |cause: &dyn std::fmt::Display| io::Error::other(format!("at `{name}`: {cause}"));
        if root.len() == MOST_ROOT_ENTRIES {
            return Err(io::Error::other(format!("it has more than {MOST_ROOT_ENTRIES} files and folders")));
        }
        let (kind, bytes) = (entry.file_type()?, entry.metadata()?.len());
        if kind.is_dir() {
            root.insert(name.clone(), RootEntry::Folder);
            read_root(&path, &format!("{name}/"), root, room)?;
        } else if kind.is_symlink() {
            root.insert(name, RootEntry::Link(path.read_link()?.to_string_lossy().into()));
        } else if kind.is_file() {
            *room = room
                .checked_sub(bytes)
                .ok_or_else(|| refuse(&"the files take more than half of the kernel's `memory`"))?;
            root.insert(name.clone(), RootEntry::File(read_file(&path).map_err(|error| refuse(&error))?));
        }
    }
    Ok(())
}

impl Request<'_> {
    /// Also gives the files that it was made from.
    pub(super) fn kernel(
        &mut self,
        launch: &Launch,
        declared: &model::Kernel,
        extensions: Extensions,
    ) -> Result<(Kernel, Vec<HashedFile>), Failure> {
        let (db, mut hashed) = (self.db, Vec::new());
        let refuse = |file: &FilePath, field: &str, cause: io::Error| {
            let mut problem = unreadable(&file.written, &cause, Place::new(&launch.origin, &["kernel", field]));
            match field {
                "image" => problem.help += &format!("; {FETCH_ADVICE}"),
                "root" if cause.kind() == io::ErrorKind::Other => {
                    problem.help = "leave out what the program does not need, or raise `memory`".into()
                }
                _ => {}
            }
            Failure::input(db, &problem)
        };
        let mut read = |file: &FilePath, field| {
            self.session.files.insert(file.resolved());
            let bytes = read_file(&file.resolved()).map_err(|cause| refuse(file, field, cause))?;
            hashed.push(HashedFile { file: file.written.clone(), sha256: sha256(&bytes) });
            Ok::<Arc<[u8]>, Failure>(bytes.into())
        };
        let image = read(&declared.image, "image")?;
        let symbols = declared.symbols.as_ref().map(|file| read(file, "symbols")).transpose()?;
        let mut root = Root::new();
        if let Some(folder) = &declared.root {
            let room = &mut (declared.memory_bytes / 2);
            read_root(&folder.resolved(), "", &mut root, room).map_err(|cause| refuse(folder, "root", cause))?;
            for (name, entry) in &root {
                let RootEntry::File(bytes) = entry else { continue };
                self.session.files.insert(folder.resolved().join(name));
                hashed.push(HashedFile { file: format!("{}/{name}", folder.written), sha256: sha256(bytes) });
            }
        }
        let (memory_bytes, command_line) = (declared.memory_bytes, declared.command_line.clone());
        let setup = BootSetup { isa: launch.isa, extensions, image, memory_bytes, command_line };
        let (root, tlbs, booted) = (root.into(), Vec::new(), Default::default());
        Ok((Kernel { setup, symbols, root, tlbs, clock_hz: 0, pace: PACE_UNIT, booted }, hashed))
    }

    pub(super) fn under_kernel(
        &mut self,
        launch: &Launch,
        workload: Workload,
        kernel: Kernel,
    ) -> Result<Arc<Workload>, Failure> {
        let (db, system, clock_hz) = (self.db, self.system, self.system.core.clock_hz.unwrap_or(1.0));
        let explain = |error| explain_simulation(db, system, Place::new(&launch.origin, &["kernel"]), error);
        let booted = self.session.fetch_once(&BootJob(kernel.setup.clone()), (&self.name, self.effort), explain)?;
        let core = lower::core_config(&system.core, launch.isa, clock_hz);
        let kernel = Kernel { tlbs: core.tlbs.clone(), clock_hz: (clock_hz.round() as u64).max(1), ..kernel };
        let job = PaceJob { workload: Arc::new(Workload { kernel: Some(kernel), ..workload }), core };
        booted.hand_to(&job.workload);
        let pace = self.simulate(&job)?.pace();
        let mut workload = Arc::unwrap_or_clone(job.workload);
        workload.kernel.iter_mut().for_each(|kernel| kernel.pace = pace);
        Ok(Arc::new(workload))
    }
}
