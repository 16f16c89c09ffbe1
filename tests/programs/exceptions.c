/* A seeded random sequence of exceptions on a Cortex-M. It uses no timer, so what it prints follows from the
 * architecture alone: which handler ran when, on which stack and frame, and what the processor then said of itself. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define WORD(address) (*(volatile uint32_t *)(address))
#define ISER WORD(0xe000e100)
#define ICER WORD(0xe000e180)
#define ISPR WORD(0xe000e200)
#define ICPR WORD(0xe000e280)
#define IABR WORD(0xe000e300)
#define ICSR WORD(0xe000ed04)
#define VTOR WORD(0xe000ed08)
#define AIRCR WORD(0xe000ed0c)
#define CCR WORD(0xe000ed14)
#define SHCSR WORD(0xe000ed24)
#define CFSR WORD(0xe000ed28)
#define HFSR WORD(0xe000ed2c)
#define MMFAR WORD(0xe000ed34)
#define BFAR WORD(0xe000ed38)
#define MPU_CTRL WORD(0xe000ed94)
#define MPU_RBAR WORD(0xe000ed9c)
#define MPU_RASR WORD(0xe000eda0)
#define STIR WORD(0xe000ef00)
#define FPCCR WORD(0xe000ef34)
#define FPCAR WORD(0xe000ef38)

#define READ(name) ({ uint32_t value; __asm__ volatile("mrs %0, " #name : "=r"(value)); value; })
#define WRITE(name, value) __asm__ volatile("msr " #name ", %0; isb" : : "r"(value) : "memory")
#define SETTLE() __asm__ volatile("dsb; isb" : : : "memory")
#define IS_V7 (__ARM_ARCH >= 7)

enum { LINES = 6, NMI = 2, HARD_FAULT = 3, SV_CALL = 11, DEEPEST = 5 };

static uint32_t seed, depth, table[64] __attribute__((aligned(256)));
static uint32_t process_stack[256] __attribute__((aligned(8)));
static volatile uint32_t guarded[72] __attribute__((aligned(512)));
/* The handler of a fault skips so many bytes. */
static volatile uint32_t skip, wants_privilege;
static uint32_t trace[400], traced;

static uint32_t draw(uint32_t count) {
    seed = seed * 1664525 + 1013904223;
    return (seed >> 16) % count;
}

static void note(uint32_t value) {
    if (traced < sizeof trace / sizeof *trace) trace[traced++] = value;
}

/* A fault or an SVC that cannot even become a HardFault would lock the core up. */
static int may_fault(void) {
    uint32_t current = READ(ipsr);
#if IS_V7
    if (READ(faultmask)) return 0;
#endif
    return current != NMI && current != HARD_FAULT;
}

static void set_priority(void) {
    static const uint32_t words[] = {0xe000e400, 0xe000e404, 0xe000ed18, 0xe000ed1c, 0xe000ed20};
    static const uint32_t existing[] = {0xffffffff, 0xffff, IS_V7 ? 0xffffff : 0, 0xff000000, 0xffff0000};
    uint32_t which = draw(5);
    if (!existing[which]) return;
    WORD(words[which]) = (draw(65536) << 16 | draw(65536)) & existing[which];
    note(WORD(words[which]));
}

static void cause_fault(void) {
    uint32_t address = (uint32_t)guarded + 4 * draw(64), value = 0;
    skip = 2;
    switch (draw(IS_V7 ? 8 : 3)) {
    case 0: __asm__ volatile("udf 1" : : : "memory"); break;
    case 1: __asm__ volatile("ldr %0, [%1]" : "+l"(value) : "l"(address + 1) : "memory"); break;
    case 2:
        /* SMULBB, which only the DSP extension has, and then NEON and BLX to A32, which no microcontroller has. */
        skip = 4;
        __asm__ volatile(".inst.w 0xfb10f000; .inst.w 0xf920070f; .inst.w 0xf000e800" : : : "r0", "lr", "memory");
        break;
#if IS_V7
    case 3: __asm__ volatile("ldr %0, [%1]" : "+l"(value) : "l"(0x70000000 + 4 * draw(9)) : "memory"); break;
    case 4: __asm__ volatile("str %0, [%1]" : : "l"(seed), "l"(address) : "memory"); break;
    case 5: __asm__ volatile("ldr %0, [%1]" : "+l"(value) : "l"(address) : "memory"); break;
    case 6:
        skip = 4;
        __asm__ volatile("udiv %0, %1, %2" : "+r"(value) : "r"(seed), "r"(draw(2)) : "memory");
        break;
    case 7:
        /* An addition of doubles, which only FPv5 has. */
        skip = 4;
        __asm__ volatile(".inst.w 0xee377b07" : : : "memory"
#ifdef __ARM_FP
                         , "s14", "s15"
#endif
        );
        break;
#endif
    }
    note(value);
}

static void act(void);

#ifdef __ARM_FP
/* Keeps values in registers that only the hardware's frame saves, across whatever it pends. */
static void compute(void) {
    uint32_t first = seed, second;
    __asm__ volatile("vmov s3, %1; str %2, [%3]; dsb; isb; vmov %0, s3"
                     : "=r"(second) : "r"(first), "r"(1u << draw(LINES)), "r"(&ISPR) : "s3", "memory");
    note(first ^ second);
}
#endif

static void call_supervisor(void) {
    skip = 0;
    __asm__ volatile("svc 1" : : : "memory");
}

#if IS_V7
/* Gives privilege up for one access, and gets it back from a handler. */
static void go_unprivileged(void) {
    uint32_t value = 0;
    WRITE(control, READ(control) | 1);
    skip = 2;
    __asm__ volatile("ldr %0, [%1]" : "+l"(value) : "l"(draw(2) ? &guarded[draw(64)] : &ICSR) : "memory");
    WRITE(primask, 1);
    note(value + READ(msp) + READ(control));
    wants_privilege = 1;
    call_supervisor();
}
#endif

static void act(void) {
    switch (draw(IS_V7 ? 20 : 11)) {
    case 0: case 1: ISPR = draw(1 << LINES) & draw(1 << LINES); break;
    case 2: ICPR = 1 << draw(LINES); break;
    case 3: *(draw(3) ? &ISER : &ICER) = draw(1 << LINES); break;
    case 4: ICSR = 1u << (25 + draw(4)); break;
    case 5: if (!draw(4)) ICSR = 1u << 31; break;
    case 6: WRITE(primask, !draw(3)); break;
    case 7: if (!READ(ipsr)) set_priority(); break;
    case 8: if (may_fault()) call_supervisor(); break;
    case 9: if (may_fault()) cause_fault(); break;
    case 10:
        WRITE(apsr_nzcvq, draw(16) << 28);
        note(READ(xpsr) & 0x1ff);
        break;
#if IS_V7
    case 11: WRITE(basepri, draw(2) * draw(256)); break;
    case 12: WRITE(basepri_max, draw(256)); note(READ(basepri)); break;
    case 13: if (may_fault() || !READ(ipsr)) WRITE(faultmask, !draw(4)); break;
    case 14: if (!READ(ipsr)) AIRCR = 0x05fa0000 | draw(8) << 8; break;
    case 15: STIR = draw(LINES); break;
    case 16:
        if (READ(ipsr)) break;
        SHCSR = (SHCSR & 0xffff) | draw(8) << 16;
        CCR = (CCR & ~0x18u) | draw(4) << 3;
        break;
    case 17:
        MPU_CTRL = 0;
        MPU_RBAR = (uint32_t)guarded | 16 | (2 + draw(2));
        MPU_RASR = (uint32_t[]){0, 1, 2, 3, 5, 6}[draw(6)] << 24 | draw(256) << 8 | 7 << 1 | 1;
        MPU_CTRL = 5;
        break;
    case 18: if (!READ(ipsr) && may_fault()) go_unprivileged(); break;
#ifdef __ARM_FP
    case 19: compute(); break;
#endif
#endif
    }
    SETTLE();
}

void handle(uint32_t *frame, uint32_t exception_return) {
    uint32_t current = READ(ipsr), skipped = skip;
    note(0xe0000000 | current << 16 | (exception_return & 0xff) << 8 | READ(control));
    note((uint32_t)frame);
    /* How soon an interrupt comes is left open, but for the next barrier. */
    note(current >= 3 && current <= SV_CALL ? frame[6] : 0);
    note(frame[7] & 0x0100ffff);
    note(ICSR & ~0x800u);
#if IS_V7
    note(IABR << 20 | SHCSR);
    if (CFSR || HFSR) {
        if (current >= 3 && current <= 6) {
            note(CFSR), note(HFSR), note(CFSR & 0x80 ? MMFAR : 0), note(CFSR & 0x8000 ? BFAR : 0);
            CFSR = CFSR, HFSR = HFSR;
        }
    }
#endif
#ifdef __ARM_FP
    note(FPCCR & 0xc000000b), note(FPCCR & 1 ? FPCAR : 0);
#endif
    if (current >= 3 && current <= 6) frame[6] += skipped;
    if (wants_privilege && (current == SV_CALL || current == HARD_FAULT)) {
        wants_privilege = 0;
        WRITE(control, READ(control) & ~1u);
    }
    /* Only interrupts go on to do more, so that the code that has faulted finds things as it left them. */
    if (current > SV_CALL && ++depth < DEEPEST && traced < 300)
        for (uint32_t count = draw(3); count--;) act();
    depth -= current > SV_CALL;
    skip = skipped;
    note(0xd0000000 | current);
}

__attribute__((naked)) static void entry(void) {
    __asm__(".syntax unified; mov r1, lr; mrs r0, msp; lsls r2, r1, #29; bpl 1f; mrs r0, psp; 1: ldr r2, =handle; bx r2; .ltorg");
}

__attribute__((noinline)) static void round_of_actions(void) {
    for (int count = 0; count < 12; count++) act();
#if IS_V7
    WRITE(faultmask, 0);
    WRITE(basepri, 0);
#endif
    WRITE(primask, 0);
}

/* Calls a function on the process stack, which may start off the alignment of a frame. */
__attribute__((naked)) static void on_process_stack(void (*function)(void) __attribute__((unused)), uint32_t *top __attribute__((unused))) {
    __asm__(".syntax unified; push {r4, lr}; msr psp, r1; mrs r4, control; movs r2, #2; orrs r2, r4; msr control, r2; isb;"
            "blx r0; mrs r4, control; movs r2, #2; bics r4, r2; msr control, r4; isb; pop {r4, pc}");
}

int main(int count, char **arguments) {
    printf("%lx %lx\n", READ(primask), READ(control) & 3);
    for (int index = 2; index < 64; index++) table[index] = (uint32_t)entry;
    VTOR = (uint32_t)table;
#if IS_V7
    /* Unprivileged code may use all but the guarded words. */
    static const uint32_t background[2][2] = {{16, 6 << 24 | 21 << 1 | 1}, {0x20000000 | 16 | 1, 3 << 24 | 21 << 1 | 1}};
    for (int index = 0; index < 2; index++) MPU_RBAR = background[index][0], MPU_RASR = background[index][1];
    /* After an access to a disabled subregion, qemu 7.2 checks that page no more, unless a higher region shares it. */
    MPU_RBAR = (uint32_t)&guarded[64] | 16 | 7, MPU_RASR = 3 << 24 | 4 << 1 | 1;
#endif
    seed = atoi(arguments[count - 1]);
    for (int round = 0; round < 150; round++) {
#ifdef __ARM_FP
        WRITE(control, 0);
        FPCCR = draw(4) ? 0xc0000000 : 0x80000000;
#endif
        if (draw(2)) round_of_actions();
        else on_process_stack(round_of_actions, process_stack + 255 + draw(2));
#if IS_V7
        CCR &= ~0x18u;
#endif
        for (uint32_t index = 0; index < traced; index++) printf("%lx ", trace[index]);
        printf("\n");
        traced = 0;
    }
    return 0;
}
