/* A seeded random sequence of traps in RISC-V's machine mode. The timer is only ever due or far off, so what the
 * program prints follows from the architecture alone. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define MSIP (*(volatile uint32_t *)0x02000000)
#define MTIMECMP_HIGH (*(volatile uint32_t *)0x02004004)
#define CSR(code) ".option push; .option arch, +zicsr; " code "; .option pop"
#define READ(name) ({ unsigned long value; __asm__ volatile(CSR("csrr %0, " #name) : "=r"(value)); value; })
#define CHANGE(how, name, value) __asm__ volatile(CSR(#how " " #name ", %0") : : "r"(value) : "memory")
#define FULL(code, ...) __asm__ volatile(".option push; .option norvc; " code "; .option pop" : : __VA_ARGS__ : "t0", "memory")

static uint32_t seed, depth;

static uint32_t draw(uint32_t count) {
    seed = seed * 1664525 + 1013904223;
    return (seed >> 16) % count;
}

/* An interrupt that has become due is taken somewhere in here. */
__attribute__((noinline)) static void settle(void) {
    __asm__ volatile("fence; j 1f; 1: nop; j 2f; 2:" : : : "memory");
}

static void act(void) {
    unsigned long hole = 0x0b000000 + 8 * draw(9), choice = draw(2);
    switch (draw(11)) {
    case 0: MSIP = choice; break;
    case 1: MTIMECMP_HIGH = choice << 30; break;
    case 2: CHANGE(csrw, mie, draw(2) << 3 | choice << 7); break;
    case 3: CHANGE(csrs, mstatus, 8); break;
    case 4: CHANGE(csrc, mstatus, 8); break;
    case 5: FULL("ecall", "r"(0)); break;
    case 6: FULL("ebreak", "r"(0)); break;
    case 7: FULL(".4byte 0xffffffff", "r"(0)); break;
    case 8: FULL("lw t0, (%0)", "r"(hole)); break;
    case 9: FULL("sw t0, (%0)", "r"(hole)); break;
    case 10: if (READ(mip) & READ(mie)) __asm__ volatile("wfi"); break;
    }
    settle();
}

static void handle(int way) {
    unsigned long cause = READ(mcause), address = READ(mepc), status = READ(mstatus);
    int is_interrupt = (long)cause < 0, has_address = cause == 5 || cause == 7;
    printf("(%d %lx %lx %lx %lx %lx", way, cause, status & 0x1888, READ(mip) & 0x888, is_interrupt ? 0 : address,
           has_address ? READ(mtval) : 0);
    if (is_interrupt && (cause & 15) == 3) MSIP = 0;
    if (is_interrupt && (cause & 15) == 7) MTIMECMP_HIGH = 1 << 30;
    if (++depth < 4)
        for (uint32_t count = draw(3); count--;) act();
    depth--;
    CHANGE(csrw, mstatus, status);
    CHANGE(csrw, mepc, address + (is_interrupt ? 0 : 4));
    printf(")");
}

__attribute__((interrupt, aligned(4))) void direct(void) { handle(0); }
__attribute__((interrupt)) void software(void) { handle(1); }
__attribute__((interrupt)) void timer(void) { handle(2); }

void vectors(void);
__asm__(".text; .option push; .option norvc; .balign 64; vectors: j direct; .skip 8; j software; .skip 12; j timer; .option pop");

int main(int count, char **arguments) {
    seed = atoi(arguments[count - 1]);
    for (int round = 0; round < 200; round++) {
        CHANGE(csrw, mtvec, draw(2) ? (unsigned long)direct : (unsigned long)vectors | 1);
        for (int count = 0; count < 8; count++) act();
        printf(" %lx\n", READ(mstatus) & 0x88);
    }
    return 0;
}
