//! Damaged and shared entries.

use std::fs;

use tempfile::NamedTempFile;

use super::{Store, StoreError};
use crate::jobs::Key;

fn key(index: u64) -> Key {
    Key::builder("test", 1).value(&index).finish()
}

/// The value, and whether it had to be computed.
fn fetch(store: &Store) -> (Vec<f64>, bool) {
    let mut computed = false;
    let compute = || {
        computed = true;
        Ok::<_, StoreError>(vec![0.1 + 0.2, 1e-300])
    };
    (store.get_or_compute(&key(0), compute).unwrap(), computed)
}

#[test]
fn any_damage_to_an_entry_is_recomputed() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::at(folder.path().join("new/store"));
    let first = fetch(&store);
    assert!(first.1);
    let whole = fs::read(store.path(&key(0))).unwrap();
    for position in 0..whole.len() {
        let mut flipped = whole.clone();
        flipped[position] ^= 1;
        for damaged in [&flipped[..], &whole[..position]] {
            fs::write(store.path(&key(0)), damaged).unwrap();
            assert_eq!(fetch(&store), first);
        }
    }
    assert_eq!(fetch(&store), (first.0, false));
}

#[test]
fn readers_never_see_half_an_entry() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::at(folder.path());
    store.put_blob(&key(0), &[9; 100_000]).unwrap();
    std::thread::scope(|scope| {
        for fill in 0..4 {
            let store = &store;
            scope.spawn(move || {
                for _ in 0..50 {
                    store.put_blob(&key(0), &[fill; 100_000]).unwrap();
                    assert_eq!(store.get_blob(&key(0)).unwrap().len(), 100_000);
                }
            });
        }
    });
    assert_eq!(fs::read_dir(store.bucket(&key(0))).unwrap().count(), 1);
}

#[test]
fn an_unwritable_store_is_reported_before_the_work() {
    let file = NamedTempFile::new().unwrap();
    let result = Store::at(file.path()).get_or_compute::<u8, StoreError>(&key(0), || unreachable!());
    assert!(result.unwrap_err().to_string().starts_with("cannot write to the job store"));
}
