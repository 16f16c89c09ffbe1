//! `syra init` on a program's files gives a model that works as it is.

use std::process::Command;

use super::qemu::{M3, M4, RV32, SYSTICK};
use super::{PRELUDE, analyze, run};
use crate::support::{Project, finish, named, number, repository};

#[test]
fn for_an_elf_file_it_finds_the_core_the_map_the_devices_and_the_outputs() {
    let project = Project::new(&[("main.c", &repository("models/programs/drive.c"))]);
    M4.build(&project, &format!("-O2 {SYSTICK}"));
    project.text("init firmware.elf models/drive.syra");
    let model = project.read("models/drive.syra");
    assert!(
        model.contains("extends cortex_m4") && model.contains("memory flash {") && model.contains("size = 16 KiB"),
        "{model}"
    );
    let ran = run(&project, "models/drive.syra");
    assert_eq!(ran["outputs"].as_object().unwrap().len(), 3, "{model}");
    assert!(number(&named(&analyze(&project, "models/drive.syra")["functions"], "filter")["fit"]) > 0.0);
    project.run("init firmware.elf models/drive.syra").fails(1, &["already exists"]);
}

#[test]
fn it_gets_past_the_polls_of_start_up_code_with_or_without_an_svd_file() {
    let code = r#"uint32_t SystemCoreClock = 16000000;
    static int wait_for(uint32_t address, uint32_t mask, uint32_t value) {
        for (int tries = 0; tries < 5000; tries++) if ((WORD(address) & mask) == value) return 1;
        return 0;
    }
    int main(void) {
        WORD(0x40023800) |= 1 << 16;
        if (!wait_for(0x40023800, 1 << 17, 1 << 17)) for (;;) {}
        WORD(0x40023808) |= 2;
        while ((WORD(0x40023808) & 12) != 8) {}
        *(volatile uint32_t *)&SystemCoreClock = 84000000;
        for (const char *text = "ready\n"; *text; text++) {
            while (!(WORD(0x40011000) & 0x80)) {}
            WORD(0x40011004) = *text;
        }
        return 0;
    }"#;
    for files in ["firmware.elf", "firmware.elf chip.svd"] {
        let svd = repository("tests/data/firmware/chip.svd");
        let project = Project::new(&[("main.c", &format!("{PRELUDE}{code}")), ("chip.svd", &svd)]);
        M3.build(&project, "");
        project.text(&format!("init {files}"));
        let model = project.read("model.syra");
        assert!(
            model.contains("clock = 84 MHz") && model.contains("device USART1") == files.contains("svd"),
            "{model}"
        );
        assert_eq!(run(&project, "")["stdout"], "ready\n", "{model}");
    }
}

#[test]
fn it_serves_riscv_c_sources_and_linux_programs() {
    let scheduler = repository("models/programs/scheduler.c");
    let project = Project::new(&[("main.c", &scheduler)]);
    RV32.build(&project, "");
    for (files, core) in [("firmware.elf a.syra", "riscv_controller"), ("main.c b.syra", "cortex_m4")] {
        project.text(&format!("init {files}"));
        let name = files.split(' ').next_back().unwrap();
        assert!(project.read(name).contains(core));
        assert!(run(&project, name)["stdout"].as_str().unwrap().ends_with("100169 6752\n"));
    }
    let code =
        r#"int main(void) { FILE *file = fopen("in.txt", "r"); return !file || printf("%d", fgetc(file)) < 0; }"#;
    let project = Project::new(&[("my main.c", &format!("#include <stdio.h>\n{code}")), ("in.txt", "A")]);
    finish(Command::new("riscv64-linux-gnu-gcc").args(["-static", "my main.c"]).current_dir(project.path("")));
    for (file, model) in [("a.out", "a.syra"), ("my main.c", "b.syra")] {
        assert_eq!(finish(project.command("init").args([file, model])).status, 0);
        assert_eq!(run(&project, model)["stdout"], "65");
    }
    project.run("init in.txt").fails(1, &["neither an ELF file nor a C source"]);
    project.run("init firmwar.elf").fails(1, &["no file `firmwar.elf`"]);
}
