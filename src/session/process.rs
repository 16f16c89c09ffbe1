//! What a Linux program is given besides its arguments and its files.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::failure::Failure;
use super::libraries::{LibrarySearch, gather_libraries};
use super::request::Request;
use crate::diagnostic::{Code, Diagnostic};
use crate::inject::FaultFree;
use crate::jobs::Worker;
use crate::jobs::run::workload_key;
use crate::lower::{Launch, Place, ProgramSource};
use crate::machine::config::{Process, Workload};
use crate::machine::elf::LoadError;
use crate::machine::os::is_library_probe;
use crate::model::FilePath;

impl Request<'_> {
    pub(super) fn process(
        &mut self,
        launch: &Launch,
        binary: &[u8],
        inputs: &BTreeMap<String, Vec<u8>>,
    ) -> Result<Process, Failure> {
        let is_firmware = launch.firmware.is_some();
        let (home, field) = match &launch.program {
            ProgramSource::Binary(file) => (file.resolved().with_file_name(""), "binary"),
            ProgramSource::Build(job) => (job.folder.clone(), "sources"),
        };
        let place = Place::new(&launch.origin, &[if launch.sysroot.is_some() { "sysroot" } else { field }]);
        let sysroot = launch.sysroot.as_ref().map(FilePath::resolved);
        let search = LibrarySearch {
            isa: launch.isa,
            home,
            sysroot,
            inputs: launch.inputs.iter().map(FilePath::resolved).collect(),
            has_threads: launch.kernel.is_some(),
        };
        let found =
            (!is_firmware).then(|| gather_libraries(search, binary, inputs, &mut self.session.files)).transpose();
        let refuse = |LoadError { cause, fix, .. }| {
            self.refuse(Diagnostic::new(Code::InvalidBinary, cause, fix).at(place).into())
        };
        let libraries = found.map_err(refuse)?.unwrap_or_default();
        let mut doubt = |field: &str, cause: &str| {
            let warning = Diagnostic::new(Code::NoEffect, format!("`{field}` has no effect on {cause}"), "remove it");
            self.session.warn(self.db, &warning.at(Place::new(&launch.origin, &[field])));
        };
        if launch.sysroot.is_some() && libraries.is_empty() {
            doubt("sysroot", "a program that is linked statically");
        }
        if is_firmware && !launch.env.is_empty() {
            doubt("env", "firmware");
        }
        Ok(if is_firmware {
            Process::default()
        } else {
            Process { env: launch.env.clone(), libraries, full_system: true }
        })
    }

    /// The program to strike. It keeps to the basic system if that serves it, and no handler of its own could meet a fault.
    pub fn workload(&mut self, launch: &Launch) -> Result<Arc<Workload>, Failure> {
        let full = self.workload_to_run(launch)?;
        if full.kernel.is_some() || full.process != (Process { full_system: true, ..Process::default() }) {
            return Ok(full);
        }
        let basic = Workload { process: Process::default(), ..Workload::clone(&full) };
        let is_served = |_: &Worker| Ok(FaultFree::run(&basic).is_ok_and(|run| !run.end.os.handles_traps()));
        match self.check(workload_key("basic system", &basic, None), is_served) {
            Ok(false) => Ok(full),
            Ok(true) | Err(Failure::NotStored) => Ok(Arc::new(basic)),
            Err(failure) => Err(failure),
        }
    }

    /// Programs look for many files that they can do without, so only those that could be added are worth a warning.
    pub fn warn_of_missing_files(&mut self, launch: &Launch, names: &[String]) {
        let folder = launch.origin.file.parent().unwrap_or(&launch.origin.file);
        for name in names.iter().filter(|name| !is_library_probe(name.as_bytes())) {
            let fix = match folder.join(name).is_file() {
                true => format!("add it: `inputs = [{name:?}]`"),
                false if name.starts_with('/') => continue,
                false => "there is no such file beside the model either: if the program needs one, check its `args`, or put the file there and list it in `inputs`".into(),
            };
            let cause = format!("the program tried to open `{name}`, which is not among its inputs");
            let warning = Diagnostic::new(Code::MissingInput, cause, fix);
            self.session.warn(self.db, &warning.at(Place::new(&launch.origin, &["inputs"])));
        }
    }
}
