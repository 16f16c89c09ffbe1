/* Runs seeded random encodings from RAM on a Cortex-M, and prints what each does to the registers or how it faults.
 * They come from the groups in which the profiles differ, with register fields that are never unpredictable.
 * Given several arguments, it runs those encodings instead. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define WORD(address) (*(volatile uint32_t *)(address))

/* The bits that are set, and those that are drawn. The first halfword is on the left. */
static const uint32_t groups[][2] = {
    {0xfa00f000, 0x00f707f7}, {0xfa0ff080, 0x00700737}, {0xfb000000, 0x00777737}, {0xfb800400, 0x007733f7},
    {0xfb90f0f0, 0x00270707}, {0xeac00000, 0x000777e7}, {0xf3000000, 0x00a707cf}, {0xf0000000, 0x041777ff},
    {0xee000a00, 0x00fff1ef}, {0xeeb00a40, 0x004ff1af}, {0xfe000a00, 0x00fff1ef}, {0xfeb80a40, 0x0047f1af},
    {0xeeb00a40, 0x0007f18f}, {0xfe000a00, 0x00bff14f}, {0xfeb80a40, 0x0007f18f}, {0xee000c00, 0x00770177},
};

static uint32_t seed, table[16] __attribute__((aligned(128)));
static volatile uint16_t code[6];
static volatile uint32_t status;
struct { uint32_t words[8], flags, float_status, floats[32]; } state;

static uint32_t draw(void) {
    seed ^= seed << 13, seed ^= seed >> 17, seed ^= seed << 5;
    return seed;
}

/* Halves of doubles and whole singles that are special, or near to a whole number. */
static uint32_t number(void) {
    static const uint32_t near[] = {0, 0x7f800000, 0x7fc00000, 0x7ff00000, 0x3f000000, 0x40200000, 0x40040000, 0x4f000000};
    uint32_t choice = draw();
    return (near[choice % 8] + (choice & 8 ? draw() >> 9 : 0)) | (choice & 0x80000000);
}

/* qemu 7.2 lets a Cortex-M3 run some instructions of the DSP extension. */
static int is_wrong_in_qemu(uint32_t word __attribute__((unused))) {
#ifdef __ARM_ARCH_7M__
    static const uint16_t starts[] = {0xf32, 0xf3a, 0xfb2, 0xfb3, 0xfb4, 0xfb7, 0xfbc, 0xfbd};
    for (int index = 0; index < 8; index++)
        if (word >> 20 == starts[index]) return 1;
    return (word & 0xffa80080) == 0xfa000080;
#else
    return 0;
#endif
}

void handle(uint32_t *frame) {
#if __ARM_ARCH >= 7
    status = WORD(0xe000ed28);
    WORD(0xe000ed28) = status;
#else
    status = 1;
#endif
    frame[6] = (uint32_t)&code[4];
    frame[7] &= ~0x0600fc00u;
}

__attribute__((naked)) static void entry(void) { __asm__("mov r0, sp; ldr r1, =handle; bx r1; .ltorg"); }

__attribute__((naked)) static void run(uint32_t target __attribute__((unused))) {
    __asm__(".syntax unified; push {r4-r7, lr}; mov r12, r0; ldr r7, =state;"
#ifdef __ARM_FP
            "vpush {s16-s31}; ldr r0, [r7, #36]; vmsr fpscr, r0; add r0, r7, #40; vldm r0, {s0-s31};"
#endif
            "ldr r0, [r7, #32]; msr apsr_nzcvq, r0; ldm r7, {r0-r7}; blx r12;"
            "mov r12, r7; mrs r7, apsr; mov lr, r7; ldr r7, =state; stm r7!, {r0-r6}; mov r0, r12; mov r1, lr; stm r7!, {r0, r1};"
#ifdef __ARM_FP
            "vmrs r0, fpscr; stm r7!, {r0}; vstm r7, {s0-s31}; vpop {s16-s31};"
#endif
            "pop {r4-r7, pc}; .ltorg");
}

int main(int count, char **arguments) {
    table[3] = (uint32_t)entry;
    WORD(0xe000ed08) = (uint32_t)table;
    seed = 2463534242u + atoi(arguments[count - 1]);
    int given = count > 2 ? count - 1 : 0;
    for (int round = 0; round < (given ? given : 3000); round++) {
        const uint32_t *group = groups[draw() % (sizeof groups / sizeof *groups)];
        uint32_t word = given ? strtoul(arguments[1 + round], 0, 16) : group[0] | (draw() & group[1]), sum = 0;
        if (!given && is_wrong_in_qemu(word)) continue;
        code[0] = word >> 16, code[1] = word, code[2] = code[3] = 0xbf00, code[4] = 0x4770;
        for (int index = 0; index < 8; index++) state.words[index] = draw() >> draw() % 4 * 8;
        for (int index = 0; index < 32; index++) state.floats[index] = number();
        state.flags = draw() & 0xf0000000, state.float_status = draw() & 0x03c00000, status = 0;
        __asm__ volatile("dsb; isb" : : : "memory");
        run((uint32_t)code | 1);
        __asm__ volatile("" : : : "memory");
        for (uint32_t index = 0; index < sizeof state / 4; index++) sum = sum * 31 + ((uint32_t *)&state)[index];
        printf("%lx:%lx:%lx\n", word, status, sum);
    }
    return 0;
}
