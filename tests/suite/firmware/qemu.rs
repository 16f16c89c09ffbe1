//! The very same ELF file prints the same in syra as on one of qemu's boards.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use super::run;
use crate::support::{Project, finish, repository};

#[derive(Clone, Copy)]
pub struct Chip {
    core: &'static str,
    compiler: &'static str,
    emulator: &'static str,
    flash: u64,
    ram: u64,
}

const M0: Chip = Chip {
    core: "cortex_m0 {",
    compiler: "arm-none-eabi-gcc -mcpu=cortex-m0",
    emulator: "qemu-system-arm -machine microbit",
    flash: 0,
    ram: 0x2000_0000,
};
pub const M3: Chip = Chip {
    core: "cortex_m3 {",
    compiler: "arm-none-eabi-gcc -mcpu=cortex-m3",
    emulator: "qemu-system-arm -machine mps2-an385",
    ..M0
};
pub const M4: Chip = Chip {
    core: "cortex_m4 {",
    compiler: "arm-none-eabi-gcc -mcpu=cortex-m4 -mfloat-abi=hard",
    emulator: "qemu-system-arm -machine mps2-an386",
    ..M0
};
const M7: Chip = Chip {
    core: "cortex_m7 {",
    compiler: "arm-none-eabi-gcc -mcpu=cortex-m7 -mfloat-abi=hard",
    emulator: "qemu-system-arm -machine mps2-an500",
    ..M0
};
pub const RV32: Chip = Chip {
    core: "riscv_controller {",
    compiler: "riscv64-unknown-elf-gcc -march=rv32imac -mabi=ilp32",
    emulator: "qemu-system-riscv32 -machine virt -bios none",
    flash: 0x8000_0000,
    ram: 0x8100_0000,
};
const RV64: Chip = Chip {
    core: "riscv_controller { isa = rv64gc, registers RF { width = 64 bit }",
    compiler: "riscv64-unknown-elf-gcc -march=rv64imafdc -mabi=lp64d -mcmodel=medany",
    emulator: "qemu-system-riscv64 -machine virt -bios none",
    ..RV32
};

const PICOLIBC: &str = "--specs=picolibc.specs --oslib=semihost --crt0=semihost";

/// Puts a handler with the usual name in picolibc's table.
pub const SYSTICK: &str = "-Wl,--defsym=arm_systick_isr=SysTick_Handler";

impl Chip {
    /// Builds `main.c` to `firmware.elf`, for 256 KiB of flash and 16 KiB of RAM.
    pub fn build(self, project: &Project, flags: &str) {
        let (flash, ram) = (self.flash, self.ram);
        let symbols = format!("flash={flash} flash_size=0x40000 ram={ram} ram_size=0x4000 stack_size=0x1000");
        let layout = symbols.split(' ').map(|symbol| format!("-Wl,--defsym=__{symbol}"));
        let library = if flags.contains("--specs") { "" } else { PICOLIBC };
        let line = format!("{} -O1 -g -Wall -Wextra -Werror {library} {flags} main.c -o firmware.elf", self.compiler);
        let words = Vec::from_iter(line.split_whitespace());
        let built = finish(Command::new(words[0]).args(layout).args(&words[1..]).current_dir(project.path("")));
        assert_eq!(built.status, 0, "{}", built.stderr);
    }

    /// The guest's clock follows its instructions here too, so a busy host changes nothing.
    fn emulate(self, project: &Project, options: &str) -> Command {
        let line = format!("60 {} -display none -monitor none -icount shift=3,sleep=off {options}", self.emulator);
        let mut command = Command::new("timeout");
        command.args(line.split_whitespace()).args(["-kernel", "firmware.elf"]).current_dir(project.path(""));
        command
    }

    fn simulate(self, project: &Project, arguments: &[String]) -> serde_json::Value {
        let Chip { core, flash, ram, .. } = self;
        let model = format!(
            "use std.cores
             core board extends {core} }}
             program p {{
                 binary = \"firmware.elf\", args = {arguments:?}
                 memory flash {{ start = {flash}, size = 256 KiB, holds = instructions }}
                 memory ram {{ start = {ram}, size = 16 KiB, holds = both }}
             }}
             system s {{ core = board, program = p }}"
        );
        project.write("m.syra", model);
        run(project, "m.syra")
    }

    /// Gives what both have printed. The program gets a seed, and `name` before it under qemu alone.
    fn compare(self, project: &Project, name: &str, seed: u32) -> String {
        let console =
            "-serial none -chardev file,id=console,path=console -semihosting-config enable=on,chardev=console";
        let theirs = finish(&mut self.emulate(project, &format!("{console}{name},arg={seed}")));
        let (ours, expected) = (self.simulate(project, &[seed.to_string()]), project.read("console") + &theirs.stdout);
        let printed = ours["stdout"].as_str().unwrap();
        for (number, (ours, theirs)) in printed.lines().zip(expected.lines()).enumerate() {
            assert_eq!(ours, theirs, "line {number}, with seed {seed} on {}", self.emulator);
        }
        assert_eq!((&ours["exit"], printed.len()), (&theirs.status.into(), expected.len()), "{}", theirs.stderr);
        expected
    }
}

/// Gives what each chip has printed last. `SYRA_SEQUENCE_ROUNDS` asks for more seeds.
fn compare_on(chips: &[Chip], source: &str) -> Vec<String> {
    let rounds = std::env::var("SYRA_SEQUENCE_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let on_chip = |chip: &Chip| {
        let project = Project::new(&[("main.c", &repository(source))]);
        chip.build(&project, "");
        (1..=rounds).fold(String::new(), |_, seed| chip.compare(&project, "", seed))
    };
    chips.iter().map(on_chip).collect()
}

#[test]
fn random_exceptions_on_each_cortex_m() {
    let printed = compare_on(&[M0, M3, M4, M7], "tests/programs/exceptions.c");
    // Each kind of fault, a nested interrupt, and frames with floating-point state on both stacks.
    for entry in ["e002", "e003", "e004", "e005", "e006", "e00b", "e00e", "e00f", "e010f1", "e010e9", "e010ed"] {
        assert!(printed[2].contains(&format!(" {entry}")), "no {entry}");
    }
}

#[test]
fn each_cortex_m_runs_its_own_encodings_and_faults_on_the_rest() {
    let printed = compare_on(&[M0, M3, M4, M7], "tests/programs/encodings.c");
    let run = Vec::from_iter(printed.iter().map(|text| text.matches(":0:").count()));
    assert!(run.is_sorted_by(|fewer, more| fewer + 100 < *more), "{run:?}");
}

/// qemu runs these on cores that lack them, so the assembler is asked instead.
#[test]
fn an_instruction_faults_where_the_assembler_refuses_it() {
    let instructions = [
        ("bf08bf00", "it eq; nopeq"),
        ("b100bf00", "cbz r0, 1f; nop; 1:"),
        ("e8d0017f", "ldrexd r0, r1, [r0]"),
        ("f3200203", "ssat16 r2, #4, r0"),
        ("f3a00600", "usat16 r6, #0, r0"),
        ("fa54f385", "uxtab r3, r4, r5"),
        ("fa5ff385", "uxtb.w r3, r5"),
        ("fb205401", "smlad r4, r0, r1, r5"),
        ("fb357201", "smlawb r2, r5, r1, r7"),
        ("fb411405", "smlsd r4, r1, r5, r1"),
        ("fb712607", "usada8 r6, r1, r7, r2"),
        ("fbc624c2", "smlald r2, r4, r6, r2"),
        ("fbc62402", "smlal r2, r4, r6, r2"),
        ("fbd006d6", "smlsldx r0, r6, r0, r6"),
    ];
    for chip in [M0, M3, M4, M7] {
        let project = Project::new(&[("main.c", &repository("tests/programs/encodings.c"))]);
        chip.build(&project, "");
        let ran = chip.simulate(&project, &instructions.map(|(word, _)| word.to_owned()));
        let lines = Vec::from_iter(ran["stdout"].as_str().unwrap().lines());
        assert_eq!(lines.len(), instructions.len());
        for ((word, text), line) in instructions.into_iter().zip(lines) {
            project.write("one.s", format!(".syntax unified; .thumb; {text}\n"));
            let cpu = chip.compiler.split(' ').nth(1).unwrap();
            let built = finish(Command::new("arm-none-eabi-as").args([cpu, "one.s"]).current_dir(project.path("")));
            assert_eq!(line.starts_with(&format!("{word}:0:")), built.status == 0, "{text} with {cpu}: {line}");
        }
    }
}

#[test]
fn random_traps_on_riscv() {
    for printed in compare_on(&[RV32, RV64], "tests/programs/traps.c") {
        ["(0 2 ", "(0 3 ", "(0 5 ", "(0 7 ", "(0 b ", "(1 8", "(2 8", "))"]
            .into_iter()
            .for_each(|entry| assert!(printed.contains(entry), "no {entry}"));
    }
}

#[test]
fn the_scheduler() {
    for printed in compare_on(&[M3, M4, M7, RV32], "models/programs/scheduler.c") {
        assert!(printed.starts_with("100003 4278\n100019 4965\n") && printed.lines().count() == 12, "{printed}");
    }
}

#[test]
fn the_motor_controller_plain_and_hardened() {
    for flags in ["", "-DHARDENED"] {
        let project = Project::new(&[("main.c", &repository("models/programs/drive.c"))]);
        M4.build(&project, &format!("-O2 {SYSTICK} -DSTEPS_PER_REPORT=50 {flags}"));
        // On qemu's board the load reads as zero.
        let boards = repository("models/drive.syra").replace("values = \"programs/load.txt\"", "reads = 0");
        let system = "program built { binary = \"firmware.elf\", stop { time = 301 ms } }
                      system s { core = guarded_board, program = built }";
        project.write("m.syra", boards + system);
        let ours = run(&project, "m.syra --system s");
        let mut qemu = M4.emulate(&project, "-serial stdio -semihosting");
        let mut qemu = qemu.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let lines = BufReader::new(qemu.stdout.take().unwrap()).lines().take(30);
        let theirs: String = lines.map(|line| line.unwrap() + "\n").collect();
        // `timeout` hands this signal on.
        finish(Command::new("kill").arg(qemu.id().to_string()));
        qemu.wait().unwrap();
        assert_eq!(ours["stdout"], theirs);
        assert!((2900..3100).contains(&theirs.lines().last().unwrap().parse::<u32>().unwrap()), "{theirs}");
    }
}

/// newlib asks for its heap and its stack, and takes the first word of the command line for the program's name.
#[test]
fn semihosting_with_newlib() {
    let code = r#"#include <stdio.h>
        #include <stdlib.h>
        #include <string.h>
        void _start(void);
        __attribute__((section(".vectors"), used)) static void *const vectors[] = {(void *)0x20004000, _start};
        int main(int count, char **arguments) {
            char *text = malloc(3000), line[20];
            FILE *file = fopen("kept.txt", "w+");
            fprintf(file, "first\n%s\n", strcpy(text, arguments[1]));
            fseek(file, 6, SEEK_SET);
            printf("%d %s %s%ld\n", count, arguments[0], fgets(line, sizeof line, file), 0L);
            printf("%d %d\n", fgetc(file), fopen("absent.txt", "r") == NULL);
            return 3;
        }"#;
    let project = Project::new(&[("main.c", code)]);
    M3.build(&project, "--specs=rdimon.specs -Wl,--section-start=.vectors=0,-Tdata=0x20000000");
    assert_eq!(M3.compare(&project, ",arg=program", 7), "2 program 7\n0\n-1 1\n");
}
