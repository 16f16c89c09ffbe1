//! `syra cache`.

use std::time::Duration;

use clap::{Args, Subcommand};

use super::values::{bytes, duration};
use super::{Options, Outcome, Status};
use crate::jobs::Limits;
use crate::report::StoreContents;

#[derive(Args)]
pub struct Cache {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(Subcommand)]
enum Action {
    /// Remove damaged entries, what killed runs left behind, and what passes these limits
    Prune {
        /// Remove what has not been used for this long, such as `30d`
        #[arg(long, value_name = "TIME", value_parser = duration)]
        older_than: Option<Duration>,
        /// Remove the least recently used until the rest fits this size, such as `500MiB`; 0 empties the store
        #[arg(long, value_name = "SIZE", value_parser = bytes)]
        max_size: Option<u64>,
    },
}

impl Cache {
    pub fn run(self, options: &Options) -> Outcome {
        let store = options.runner()?.store;
        let limits = self
            .action
            .map(|Action::Prune { older_than, max_size }| Limits { unused_for: older_than, bytes: max_size });
        let contents = store.survey(limits).map_err(|error| Status::Failed.because(&error, error.fix()))?;
        options.print(&StoreContents { folder: store.folder().display().to_string(), contents }, None)
    }
}
