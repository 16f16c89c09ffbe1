//! `syra init`.

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::{Arg, Args};

use super::context::tell;
use super::{Outcome, Status};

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
    /// A file ending in .syra, or a folder to put model.syra in
    #[arg(default_value = STARTER)]
    path: PathBuf,
}

impl Init {
    pub fn run(self) -> Outcome {
        let is_file = self.path.extension().is_some_and(|extension| extension == "syra");
        let path = if is_file { self.path } else { self.path.join(STARTER) };
        let written = std::fs::create_dir_all(path.parent().unwrap_or(&path))
            .and_then(|()| std::fs::File::create_new(&path))
            .and_then(|mut file| file.write_all(include_bytes!("starter.syra")));
        let name = path.display();
        written.map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists if path.symlink_metadata().is_ok() => Status::WrongInput
                .because(format!("`{name}` already exists"), "give another name: `syra init NAME.syra`"),
            _ => Status::Failed.because(format!("cannot write `{name}`: {error}"), "choose another folder"),
        })?;
        let on_it = if path == Path::new(STARTER) { "" } else { " on it" };
        tell(&format!("Wrote {name}. Now run `syra analyze`{on_it}.\n"));
        Ok(())
    }
}
