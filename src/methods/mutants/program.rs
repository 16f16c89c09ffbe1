//! A program as IR, with its workload, and its *switchable* build: the one that has every mutant in it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::MutantError;
use super::building::{compile, libraries, write_executable};
use super::engine::{self, Catalog, Inputs, Module, Subject, SubjectError};
use crate::fault::Judge;
use crate::inject::Criteria;
use crate::jobs::build::{BuildError, Toolchain};
use crate::jobs::{Key, Store};
use crate::machine::elf::source_name;

/// The version of the mutants' meaning and of their stored results.
pub const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HostProgram {
    /// The IR text of each source.
    pub modules: Vec<String>,
    /// Where the linker runs, and the flags that it gets.
    pub folder: PathBuf,
    pub flags: Vec<String>,
    pub args: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub env: Vec<String>,
    pub stdin: Vec<u8>,
    pub inputs: BTreeMap<String, Vec<u8>>,
    pub criteria: Criteria,
    pub seed: u64,
}

impl HostProgram {
    /// The C source that its `outcomes` and its `env` add to the build.
    fn added_runtime(&self) -> Option<String> {
        let set = |variable: &String| {
            format!("putenv(\"{}\");", String::from_iter(variable.bytes().map(|byte| format!("\\{byte:03o}"))))
        };
        let calls = String::from_iter(self.env.iter().map(set));
        let env = format!(
            "int putenv(char *);\n__attribute__((constructor(101))) static void set_environment(void) {{ {calls} }}\n"
        );
        engine::outcomes_runtime(&self.criteria.outcomes)
            .into_iter()
            .chain((!self.env.is_empty()).then_some(env))
            .reduce(|a, b| a + &b)
    }

    fn build_key(&self) -> Result<Key, MutantError> {
        let start = Key::builder("switchable", VERSION).bytes(Toolchain::clang()?.identity());
        let start = start.value(&(&self.flags, &self.criteria.observed));
        // The first release made these ordinary calls.
        let start = if self.modules.iter().any(|text| text.contains("musttail call")) {
            start.bytes("musttail")
        } else {
            start
        };
        let added = Vec::from_iter(self.added_runtime());
        let texts = self.modules.iter().map(String::as_str).chain(engine::RUNTIME.map(|(_, text)| text));
        let texts = texts.chain(added.iter().chain(&self.criteria.outcomes.detected_at).map(String::as_str));
        Ok(texts.fold(start, |key, text| key.bytes(text)).bytes(libraries(&self.folder, &self.flags)).finish())
    }

    /// What the keys of all its jobs start from.
    pub fn key(&self) -> Result<Key, MutantError> {
        let start = Key::builder("mutants", VERSION).bytes(self.build_key()?);
        let start = start.value(&(&self.args, &self.criteria)).bytes(&self.stdin);
        Ok(self.inputs.iter().fold(start, |key, (name, content)| key.bytes(name).bytes(content)).finish())
    }

    pub(super) fn parse(&self) -> Result<Vec<Module>, MutantError> {
        let parse = |(module, text): (usize, &String)| {
            Module::parse(text, |symbol| source_name(symbol.as_bytes()))
                .map_err(|cause| MutantError::Unreadable { module, cause })
        };
        self.modules.iter().enumerate().map(parse).collect()
    }

    /// Builds the program if need be, and hands it over once its fault-free runs have agreed.
    pub fn with_subject<T>(
        &self,
        store: &Store,
        work: impl FnOnce(&Subject, &Catalog) -> Result<T, MutantError>,
    ) -> Result<T, MutantError> {
        if !cfg!(all(target_os = "linux", target_arch = "x86_64")) {
            return Err(SubjectError::Uncontained("the sandbox exists for Linux on x86-64 alone".into()).into());
        }
        let observers = self.criteria.observed.iter().cloned().zip(0..).collect();
        let outcomes = &self.criteria.outcomes;
        let instrumented = engine::instrument(&self.parse()?, &observers, &outcomes.detected_at);
        let is_called =
            |name: &str| name == "abort" || self.modules.iter().any(|text| text.contains(&format!("@{name}(")));
        if let Some(name) =
            outcomes.detected_at.iter().find(|it| !instrumented.catalog.functions.contains(it) && !is_called(it))
        {
            return Err(MutantError::NoDetector(name.clone()));
        }
        let folder = tempfile::tempdir().map_err(BuildError::host("make a temporary folder"))?;
        let path =
            std::path::absolute(folder.path().join("program")).map_err(BuildError::host("make a temporary folder"))?;
        let key = &self.build_key()?;
        match store.get_blob(key) {
            Some(program) => {
                write_executable(&path, &program).map_err(BuildError::host("write to the temporary folder"))?
            }
            None => {
                compile(&self.folder, &self.flags, (&self.criteria, self.added_runtime()), &instrumented, &path)?;
                store.put_blob(key, &std::fs::read(&path).map_err(BuildError::host("read the linked program"))?)?;
            }
        }
        let (inputs, catalog) =
            (Inputs { args: &self.args, stdin: &self.stdin, files: &self.inputs }, &instrumented.catalog);
        work(&Subject::new(folder.path(), inputs, catalog, Judge::new(outcomes, self.criteria.tolerance))?, catalog)
    }
}
