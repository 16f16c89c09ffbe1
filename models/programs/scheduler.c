/* A small preemptive scheduler for Cortex-M and RISC-V. A timer ends each task's slice, and a task that must wait
 * gives its slice up. Two tasks compute, and hand their results through queues to a third, which prints them. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#ifndef ITEMS
#define ITEMS 12
#endif
#define WORD(address) (*(volatile uint32_t *)(address))

enum { TASKS = 3, STACK_WORDS = 192, QUEUE_LENGTH = 4, SLICE_CYCLES = 2000 };

struct queue {
    volatile uint32_t items[QUEUE_LENGTH], written, read;
};

static uint32_t stacks[TASKS][STACK_WORDS] __attribute__((aligned(16)));
static uint32_t *stack_pointers[TASKS];
static int running = -1;
static volatile uint32_t ticks;
static struct queue primes, checksums;

/* Takes the stack pointer of the task that has been stopped, and gives that of the next. */
uint32_t *switch_tasks(uint32_t *stopped) {
    if (running >= 0) stack_pointers[running] = stopped;
    running = running + 1 == TASKS ? 0 : running + 1;
    return stack_pointers[running];
}

#ifdef __arm__
static void yield(void) {
    WORD(0xe000ed04) = 1 << 28;
    __asm__ volatile("dsb; isb" : : : "memory");
}

void arm_systick_isr(void) {
    ticks++;
    yield();
}

/* The processor has saved the other registers, and the link register says how. */
__attribute__((naked)) void arm_pendsv_isr(void) {
    __asm__("mrs r0, psp\n"
#ifdef __ARM_FP
            "tst lr, #16; it eq; vstmdbeq r0!, {s16-s31}\n"
#endif
            "stmdb r0!, {r4-r11, lr}; bl switch_tasks; ldmia r0!, {r4-r11, lr}\n"
#ifdef __ARM_FP
            "tst lr, #16; it eq; vldmiaeq r0!, {s16-s31}\n"
#endif
            "msr psp, r0; bx lr");
}

static uint32_t *first_frame(uint32_t *top, void (*task)(void)) {
    top[-1] = 1 << 24;
    top[-2] = (uint32_t)task & ~1u;
    top[-9] = 0xfffffffd;
    return top - 17;
}

static void start(void) {
    static uint32_t discarded[32];
    __asm__ volatile("msr psp, %0" : : "r"(discarded + 32));
    WORD(0xe000ed20) = 0x80ff0000;
    WORD(0xe000e014) = SLICE_CYCLES - 1;
    WORD(0xe000e010) = 7;
    yield();
}
#else
#define CSR(code) ".option push; .option arch, +zicsr; " code "; .option pop"
#define SAVED "1,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31"

static void yield(void) { __asm__ volatile("ecall" : : : "memory"); }

/* The timer counts at a tenth of the core's clock. */
static void set_timer(void) {
    WORD(0x02004000) = WORD(0x0200bff8) + SLICE_CYCLES / 10;
}

uint32_t *on_trap(uint32_t *frame, int32_t cause) {
    if (cause < 0) ticks++, set_timer();
    else if (cause == 11) frame[0] += 4;
    else abort();
    return switch_tasks(frame);
}

/* A frame has the return address, and then each register under its number. */
__attribute__((naked, aligned(4))) static void trap_entry(void) {
    __asm__(CSR("addi sp, sp, -128; .irp n," SAVED "; sw x\\n, 4*\\n(sp); .endr; csrr t0, mepc; sw t0, (sp);"
                "mv a0, sp; csrr a1, mcause; call on_trap; mv sp, a0;"
                "lw t0, (sp); csrw mepc, t0; .irp n," SAVED "; lw x\\n, 4*\\n(sp); .endr; addi sp, sp, 128; mret"));
}

static uint32_t *first_frame(uint32_t *top, void (*task)(void)) {
    top[-32] = (uint32_t)task;
    return top - 32;
}

static void start(void) {
    set_timer();
    __asm__ volatile(CSR("csrw mtvec, %0; csrw mie, %1; csrsi mstatus, 8") : : "r"(trap_entry), "r"(0x80));
    yield();
}
#endif

static void put(struct queue *queue, uint32_t item) {
    while (queue->written - queue->read == QUEUE_LENGTH) yield();
    queue->items[queue->written % QUEUE_LENGTH] = item;
    queue->written++;
}

static uint32_t get(struct queue *queue) {
    while (queue->written == queue->read) yield();
    uint32_t item = queue->items[queue->read % QUEUE_LENGTH];
    queue->read++;
    return item;
}

static void find_primes(void) {
    for (uint32_t candidate = 100001;; candidate += 2) {
        uint32_t divisor = 3;
        while (divisor * divisor <= candidate && candidate % divisor) divisor += 2;
        if (divisor * divisor > candidate) put(&primes, candidate);
    }
}

static void sum_series(void) {
    for (float sum = 0, term = 1;;) {
        for (int count = 0; count < 40; count++) sum += 1000 / term++;
        put(&checksums, (uint32_t)sum);
    }
}

static void report(void) {
    for (int item = 0; item < ITEMS; item++) {
        uint32_t prime = get(&primes);
        printf("%lu %lu\n", (unsigned long)prime, (unsigned long)get(&checksums));
    }
    while (!ticks) {}
    exit(0);
}

int main(void) {
    void (*const tasks[TASKS])(void) = {find_primes, sum_series, report};
    for (int task = 0; task < TASKS; task++) stack_pointers[task] = first_frame(stacks[task] + STACK_WORDS, tasks[task]);
    start();
    for (;;) {}
}
