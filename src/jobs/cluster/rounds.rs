//! Submits shards, round after round, until all are stored.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::slurm::{Cluster, ClusterError, Submission, unwritable};
use super::ticket::Ticket;
use crate::inject::{Monitor, Stage};
use crate::jobs::interrupt::Interrupts;
use crate::jobs::store::ROUNDS;
use crate::jobs::{Key, Store};

/// Shards are submitted again until this many rounds in a row have finished none.
const FRUITLESS_ROUNDS: u32 = 3;
const FIRST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
const QUOTED_LINES: usize = 12;

/// Whether a round ran to its end.
enum Ended {
    ByItself,
    OnRequest,
}

impl Cluster {
    /// Returns once the store has every shard, or the monitor has asked to stop.
    pub fn finish(&self, store: &Store, mut ticket: Ticket, monitor: &dyn Monitor) -> Result<(), ClusterError> {
        let (total, mut fruitless) = (ticket.shards.len(), 0);
        while !ticket.shards.is_empty() {
            let (before, folder) = (ticket.shards.len(), round_folder(store)?);
            ticket.tasks = before.min(self.most_tasks.get() as usize);
            let interrupts = Interrupts::hold();
            let ended = self.round(store, &ticket, folder.path(), &|words| monitor.notice(words), |left| {
                monitor.progress(Stage::Shards, (total - left) as u64, total as u64).is_ok()
            });
            let output = last_words(folder.path());
            drop((folder, interrupts));
            if let Ended::OnRequest = ended? {
                return Ok(());
            }
            ticket.shards.retain(|(key, _)| !store.has_fresh(key));
            fruitless = if ticket.shards.len() < before { 0 } else { fruitless + 1 };
            if fruitless == FRUITLESS_ROUNDS {
                return Err(ClusterError {
                    cause: format!(
                        "{before} of {total} shards are not done, after {fruitless} rounds that finished none"
                    ),
                    fix: "raise `--time-limit`, and check that the nodes see syra and the store at the same paths",
                    output,
                });
            }
        }
        Ok(())
    }

    /// `go_on` hears how many shards are left. Whatever ends the round, no task outlives it.
    fn round(
        &self,
        store: &Store,
        ticket: &Ticket,
        folder: &Path,
        tell: &dyn Fn(&str),
        go_on: impl Fn(usize) -> bool,
    ) -> Result<Ended, ClusterError> {
        ticket.write(folder).map_err(|error| unwritable(store, &error))?;
        let (mut submission, mut pause) = (Submission::new(folder), FIRST_PAUSE);
        submission.submit(self, store, ticket.tasks)?;
        let mut left: Vec<&Key> = ticket.shards.iter().map(|(key, _)| key).collect();
        while submission.is_active(tell)? {
            left.retain(|key| !store.has(key));
            for _ in 0..pause.div_duration_f32(FIRST_PAUSE) as u32 {
                if Interrupts::arrived() || !go_on(left.len()) {
                    return Ok(Ended::OnRequest);
                }
                std::thread::sleep(FIRST_PAUSE);
            }
            pause = pause.mul_f32(1.1).min(LONGEST_PAUSE);
        }
        Ok(Ended::ByItself)
    }
}

fn round_folder(store: &Store) -> Result<tempfile::TempDir, ClusterError> {
    let make = |parent: PathBuf| {
        std::fs::create_dir_all(&parent)?;
        tempfile::Builder::new().prefix("syra-").rand_bytes(12).tempdir_in(parent)
    };
    std::path::absolute(store.folder().join(ROUNDS)).and_then(make).map_err(|error| unwritable(store, &error))
}

/// The end of the longest log of a round.
fn last_words(folder: &Path) -> String {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let logs =
        paths.filter(|path| path.extension().is_some_and(|it| it == "log")).filter_map(|path| std::fs::read(path).ok());
    let log = String::from_utf8_lossy(&logs.max_by_key(Vec::len).unwrap_or_default()).into_owned();
    let lines: Vec<&str> = log.lines().collect();
    lines[lines.len().saturating_sub(QUOTED_LINES)..].join("\n")
}
