//! Programs under Debian's kernel.

mod campaigns;
mod programs;
mod refusals;

use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use crate::support::{Project, finish, repository};

const SOC: &str = "use std.cores
core soc extends cortex_a9 {
    tlb DTLB { holds = data, entries = 32 }
    tlb ITLB { holds = instructions, entries = 32 }
}
";

/// The model `m.syra` runs `p.c`, with more `fields` in its program.
fn model(fields: &str) -> String {
    format!(
        "{SOC}program linux {{ sources = [\"p.c\"], flags = [\"-O2\", \"-pthread\"], kernel {{ image = \"vmlinuz\" }} }}
         program app extends linux {{ {fields} }}
         system s {{ core = soc, program = app, campaign {{ margin = 10% }} }}"
    )
}

fn unbooted(source: &str, fields: &str) -> Project {
    let project = Project::new(&[("m.syra", &model(fields)), ("p.c", source)]);
    let image = std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("target/kernel/vmlinuz"));
    project.write("vmlinuz", image.expect("scripts/test.sh fetches the kernel"));
    project
}

/// Its store starts with a boot, which all tests share.
fn booted(source: &str, fields: &str) -> Project {
    static STORE: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let project = unbooted("int main(void) { return 0; }", "");
        assert_eq!(programs::was_stored(&project.json("run m.syra"), "boot"), [false]);
        finish(Command::new("tar").args(["-cf", "store.tar", "store"]).current_dir(project.path(""))).fails(0, &[]);
        std::fs::read(project.path("store.tar")).unwrap()
    });
    let project = unbooted(source, fields);
    project.write("store.tar", &*STORE);
    finish(Command::new("tar").args(["-xf", "store.tar"]).current_dir(project.path(""))).fails(0, &[]);
    project
}

/// With the `parts` of `tests/programs/processes.c` that this mask has.
fn processes(parts: u32, fields: &str) -> Project {
    booted(&format!("#define PARTS {parts}\n{}", repository("tests/programs/processes.c")), fields)
}

#[test]
fn the_page_works_as_written() {
    crate::manual::follow_in(booted("", ""), "kernel.md");
}
