//! `syra init`.

use std::io::{ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use clap::{Arg, Args};

use super::context::tell;
use super::{Options, Outcome, Status};
use crate::driver::{self, ProgramFiles};
use crate::jobs::build::Language;

pub const STARTER: &str = "model.syra";

pub trait OrStarter {
    /// Lets a model's name be left out in a folder that has what `syra init` writes.
    fn or_starter(self) -> Self;
}

impl OrStarter for Arg {
    fn or_starter(self) -> Arg {
        let starter = Path::new(STARTER).exists().then_some(STARTER);
        self.required(starter.is_none()).default_value(starter).hide_default_value(true)
    }
}

#[derive(Args)]
pub struct Init {
    /// The program to write a model for: an ELF file or C sources, and perhaps an SVD file. Also where to write: a file
    /// ending in .syra, or a folder to put model.syra in
    #[arg(default_value = STARTER, value_name = "PATH")]
    paths: Vec<PathBuf>,
}

fn is_elf(path: &Path) -> bool {
    let mut start = [0; 4];
    path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"\x7fELF"
}

impl Init {
    /// The program's files, and the model's path.
    fn sorted(&self) -> Outcome<(ProgramFiles, PathBuf)> {
        let (mut files, mut model) = (ProgramFiles::default(), None);
        for path in &self.paths {
            let (name, extension) = (path.display(), path.extension().unwrap_or_default().to_ascii_lowercase());
            let refuse = |cause: String, fix: &str| Err(Status::WrongInput.because(cause, fix));
            let is_source = matches!(Language::of(path), Some(Language::C | Language::Cpp));
            let is_program = is_source || is_elf(path) || ["elf", "axf", "svd"].iter().any(|it| extension == *it);
            let whole = || Some(path.parent()?.join(".").canonicalize().ok()?.join(path.file_name()?));
            let replaced = match whole().filter(|_| path.is_file()) {
                _ if extension == "syra" => model.replace(path.clone()),
                None if is_program && !path.is_dir() => {
                    return refuse(format!("there is no file `{name}`"), "check the path");
                }
                None => model.replace(path.join(STARTER)),
                Some(whole) if is_source => {
                    files.sources.push(whole);
                    None
                }
                Some(whole) if extension == "svd" => files.svd.replace(whole),
                Some(whole) if is_program => files.binary.replace(whole),
                Some(_) => {
                    let fix =
                        "give the ELF file that the linker wrote: a .hex or .bin file has lost its names and its map";
                    return refuse(format!("`{name}` is neither an ELF file nor a C source"), fix);
                }
            };
            if replaced.is_some() || (files.binary.is_some() && !files.sources.is_empty()) {
                return refuse(format!("`{name}` is one too many"), "give one program, and one place for its model");
            }
        }
        if files.svd.is_some() && files.binary.is_none() && files.sources.is_empty() {
            return Err(
                Status::WrongInput.because("an SVD file alone is no program", "give the firmware's ELF file too")
            );
        }
        Ok((files, model.unwrap_or(STARTER.into())))
    }

    pub fn run(self, options: &Options) -> Outcome {
        let (files, path) = self.sorted()?;
        let (name, folder) = (path.display(), path.parent().unwrap_or(&path).join("."));
        let explain = |error: std::io::Error| match error.kind() {
            ErrorKind::AlreadyExists if path.symlink_metadata().is_ok() => Status::WrongInput
                .because(format!("`{name}` already exists"), "give another name: `syra init NAME.syra`"),
            _ => Status::Failed.because(format!("cannot write `{name}`: {error}"), "choose another folder"),
        };
        if path.symlink_metadata().is_ok() {
            return Err(explain(ErrorKind::AlreadyExists.into()));
        }
        let parent = path.parent().unwrap_or(&path);
        let folder = std::fs::create_dir_all(parent).and_then(|()| folder.canonicalize()).map_err(explain)?;
        let has_program = files.binary.is_some() || !files.sources.is_empty();
        let draft = match has_program {
            true => Some(
                driver::draft(&files, &folder, &mut options.runner()?)
                    .map_err(|(cause, fix)| Status::WrongInput.because(cause, fix))?,
            ),
            false => None,
        };
        let text = draft.as_ref().map_or(include_str!("starter.syra"), |draft| &draft.text);
        std::fs::File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes())).map_err(explain)?;
        let on_it = if path == Path::new(STARTER) { "" } else { " on it" };
        tell(&match draft.map(|draft| draft.obstacle) {
            None => format!("Wrote {name}. Now run `syra analyze`{on_it}.\n"),
            Some(None) => format!("Wrote {name}. Go through its `Check` comments, and run `syra run`{on_it}.\n"),
            Some(Some((cause, fix))) => {
                format!("Wrote {name}, with which the program does not run yet: {cause}.\nTo go on, {fix}.\n")
            }
        });
        Ok(())
    }
}
