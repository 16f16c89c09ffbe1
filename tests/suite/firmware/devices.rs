//! Declared devices, against what can be worked out by hand.

use serde_json::json;

use super::{analyze, assert_noted, firmware, run, suggestion};
use crate::support::{assert_within, named, number, repository};

#[test]
fn registers_store_follow_read_files_and_put_out() {
    let code = r#"int main(void) {
        WORD(0x40000000) = 2 | 1 << 8;
        WORD(0x42000000 + 32 * 0x10 + 4 * 5) = 1;
        for (int read = 0; read < 4; read++) WORD(0x4000000c) = *(volatile uint16_t *)0x40000008;
        for (const char *text = "hi\n"; *text; text++) *(volatile char *)0x40000020 = *text;
        printf("%lx %lx %lx %x", WORD(0x40000000), WORD(0x40000004), WORD(0x40000010), *(volatile char *)0x40000025);
        return 0;
    }"#;
    let core = r#"device d {
        start = 0x4000_0000
        register CONTROL { offset = 0, bits state { at = 2, count = 2, follows = 0 } }
        register STATUS { offset = 4, reads = 0xC0, bits idle { at = 0, follows = 8, of = CONTROL, inverted = true } }
        register IN { offset = 8, size = 16 bit, values = "in.txt" }
        register OUT { offset = 12, output = true }
        register KEPT { offset = 16, reset = 0x100 }
        register THR { offset = 0x20, output = true }
        register LSR { offset = 0x25, reads = 0x60 }
    }"#;
    let project = firmware("cortex_m3", code, [core, "", ""]);
    project.write("in.txt", "\u{feff}7, 0x10 # two\r\n-1\r\n");
    let ran = run(&project, "m.syra");
    assert_eq!(
        (&ran["stdout"], &ran["outputs"]),
        (&json!("hi\n10a c0 120 60"), &json!({ "d.OUT": [7, 16, 65535, 7] }))
    );
    assert!(project.text("run m.syra").contains("7 16 65535 7"));
    assert_noted(&ran["notes"], &["not judged", "`d.CONTROL` once", "`d.KEPT` once"]);
    project.write("in.txt", "1\n2.5\n");
    project.run("run m.syra").fails(1, &["`2.5` in line 2"]);
}

#[test]
fn an_svd_file_gives_the_map_the_names_and_the_reset_values() {
    let code = r#"static volatile int calls;
    static void count(void) { calls++; }
    static void (*table[32])(void) __attribute__((aligned(128))) = {[16 + 3] = count};
    int main(void) {
        WORD(0x40023800) |= 1 << 16;
        while (!(WORD(0x40023800) & 1 << 17)) {}
        WORD(0xe000ed08) = (uint32_t)table, WORD(0xe000e400) = ~0u, WORD(0xe000e100) = 1 << 3;
        while (calls < 3) SLEEP();
        char text[40];
        sprintf(text, "%lx %lx %lx", WORD(0x40023800), WORD(0x40023834), WORD(0xe000e400));
        for (char *next = text; *next; next++) {
            WORD(0x40004400) = 0;
            while (!(WORD(0x40004400) & 0x80)) {}
            WORD(0x40004404) = *next;
        }
        return 0;
    }"#;
    let core = "svd = \"chip.svd\", device usart2 { period = 1 ms, register DR { output = true } }";
    let project = firmware("cortex_m4", code, [core, "", ""]);
    let svd = repository("tests/data/firmware/chip.svd");
    project.write("chip.svd", &svd);
    let refused = project.run("run m.syra");
    refused.fails(4, &["`RCC.CR`", "0x40023800", "`HSERDY`"]);
    project.edit("m.syra", "device usart2", &format!("{}, device usart2", suggestion(&refused.stderr, "device RCC")));
    let ran = run(&project, "m.syra");
    assert_eq!(ran["stdout"], "30083 5 f0f0f0f0");
    assert_noted(&ran["notes"], &["only the value at reset", "`RCC."]);
    project.edit("m.syra", "register DR", "register DRR");
    project.run("run m.syra").fails(1, &["did you mean `DR`?"]);
    for (damaged, cause) in [
        (&svd[..900], "not XML"),
        (&svd.replace("\"USART1\"", "\"USART2\""), "circle"),
        (&svd.replace("<dim>2</dim>", "<dim>99999999</dim>"), "limit"),
    ] {
        project.write("chip.svd", damaged);
        project.run("run m.syra").fails(1, &["chip.svd", cause]);
    }
}

#[test]
fn wrong_devices_are_refused_where_they_are_written() {
    for (device, words) in [
        ("register R { offset = 0 }", "where `device d` starts"),
        ("start = 0x2000_0400", "overlaps a `memory`"),
        ("start = 0x4000_0000, register R { offset = 0x400 }", "past the end"),
        ("start = 0x4000_0000, register R { offset = 0 }, register S { offset = 0 }", "overlaps another"),
        ("start = 0x4000_0000, register R { offset = 1, reads = 256 }", "does not fit in 8 bit"),
        ("start = 0x4000_0000, register R { offset = 0, bits b { at = 32, reads = 1 } }", "no bit 32"),
        ("start = 0x4000_0000, register R { offset = 0, deadline = 1 ms }", "`output = true`"),
        ("start = 0x4000_0000, interrupt = 32, period = 1 ms", "from 0 to 31"),
        ("start = 0x4000_0000, interrupt = 3", "`period"),
        ("start = 0x4000_0000, watchdog { feed = KR, timeout = 1 s }", "no register `KR`"),
    ] {
        let project = firmware("cortex_m0", "", [&format!("device d {{ {device} }}"), "", ""]);
        project.run("check m.syra").fails(1, &[words, "m.syra:2:"]);
    }
}

#[test]
fn the_timers_of_a_cortex_m_keep_time_while_it_sleeps() {
    let code = r#"static uint32_t ticks;
    void arm_systick_isr(void) {
        if (++ticks % 100 == 0) WORD(0x40000000) = (WORD(0xe0001004) + 500) / 1000, WORD(0x40000000) = WORD(0xe000e018) / 100;
    }
    int main(void) {
        WORD(0xe000edfc) = 1 << 24, WORD(0xe0001000) = 1, WORD(0xe000e100) = 1 << 9;
        START_TICKS(100000);
        for (;;) {}
    }"#;
    let core = "device d { start = 0x4000_0000, register OUT { offset = 0, output = true } }";
    let ran = run(&firmware("cortex_m4", code, [core, "stop { time = 250 ms }", ""]), "m.syra");
    assert_eq!(ran["outputs"]["d.OUT"], json!([10_000, 999, 20_000, 999]));
    assert_eq!(ran["chip"]["exceptions"], json!({ "SysTick": 249 }));
    assert_within(&ran["seconds"], 0.25, 1e-6);
    assert!(number(&ran["instructions"]) < 20_000.0 && number(&ran["chip"]["asleep"]) > 0.99);
    assert_noted(&ran["notes"], &["interrupt 9", "never came"]);
}

#[test]
fn the_plic_hands_out_the_interrupts_of_devices_by_priority() {
    let code = r#"#define CSR(code) ".option push; .option arch, +zicsr; " code "; .option pop"
    __attribute__((interrupt, aligned(4))) static void handle(void) {
        uint32_t source = WORD(0x0c200004);
        WORD(0x10000000) = (WORD(0x0200bff8) + 5000) / 10000 * 100 + source;
        WORD(0x0c200004) = source;
    }
    int main(void) {
        WORD(0x0c000000 + 4 * 5) = 1, WORD(0x0c000000 + 4 * 40) = 2, WORD(0x0c002000) = 1 << 5, WORD(0x0c002004) = 1 << 8;
        __asm__ volatile(CSR("csrw mtvec, %0; csrw mie, %1; csrsi mstatus, 8") : : "r"(handle), "r"(0x800));
        for (;;) SLEEP();
    }"#;
    let core = "memory flash { start = 0x2000_0000, size = 64 KiB, holds = instructions, struck = false }
                memory SRAM { start = 0x8000_0000, size = 16 KiB }
                device a { start = 0x1000_0000, interrupt = 5, period = 2 ms, register OUT { offset = 0, output = true } }
                device b { start = 0x1000_1000, interrupt = 40, period = 3 ms }";
    let ran = run(&firmware("riscv_controller", code, [core, "stop { time = 7 ms }", ""]), "m.syra");
    assert_eq!(ran["outputs"]["a.OUT"], json!([205, 340, 405, 640, 605]));
}

/// A quarter of the SRAM is read in each period, and the core sleeps in between.
#[test]
fn memory_is_exposed_while_the_core_sleeps_and_an_exposure_can_be_a_time() {
    let code = "volatile uint32_t table[1024];
    static uint32_t ticks;
    void arm_systick_isr(void) {
        uint32_t sum = 0;
        if (++ticks <= 20) for (int index = 0; index < 1024; index++) sum += table[index];
        WORD(0x40000000) = sum;
    }
    int main(void) { START_TICKS(100000); for (;;) SLEEP(); }";
    let core = "memory SRAM { size = 16 KiB }
                device d { start = 0x4000_0000, register OUT { offset = 0, output = true } }";
    for (exposure, share) in
        [("", 0.5), ("exposure { start = 2 ms, time = 10 ms }", 1.0), ("exposure { start = 25 ms }", 0.0)]
    {
        let system = analyze(&firmware("cortex_m4", code, [core, "stop { time = 40 ms }", exposure]), "m.syra");
        assert_within(&named(&system["arrays"], "SRAM")["avf"], share / 4.0, 0.01);
    }
    let too_long = firmware("cortex_m4", code, [core, "stop { time = 40 ms }", "exposure { time = 41 ms }"]);
    assert!(too_long.run("analyze m.syra").stderr.contains("over before the exposure"));
}
