//! The fuzzer. `scripts/fuzz.sh` starts it in a folder that has the name of its target.

#![no_main]

use std::sync::LazyLock;

use syra::fuzzing::Target;

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let folder = std::env::current_dir().unwrap();
    let target = Target::named(&folder.file_name().unwrap().to_string_lossy()).expect("there is no such target");
    target.prepare(&folder).unwrap();
    target
});

libfuzzer_sys::fuzz_target!(init: { LazyLock::force(&TARGET); }, |bytes: &[u8]| (TARGET.run)(bytes));
