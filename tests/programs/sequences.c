/* Runs short sequences of instructions, each from a given state, and writes out the state that it leaves.
 * The test supplies `starts`, `starts_end`, `pristine` and the sequences, each of which ends by jumping to `leave`. */
#include <stdint.h>

#define ARENA_WORDS 2048
#define STACK_BYTES 65536

struct state {
    uint64_t floats[32];
    uintptr_t integers[32], flags, float_status, entry, arena_digest;
};

extern const struct state starts[], starts_end[];
extern const uint32_t pristine[ARENA_WORDS];
void enter(void), trapped(void);

/* The only memory that the sequences' registers point to. */
__attribute__((section(".arena"))) volatile uint32_t arena[ARENA_WORDS] = {1};
struct state state;
__attribute__((aligned(16))) char stack[STACK_BYTES], signal_stack[STACK_BYTES];
static const struct state *next_start = starts;

long system_call(long first, long second, long third, long fourth, long number);

#if defined(__arm__)
enum { WRITE = 4, EXIT = 248, SIGACTION = 174, SIGALTSTACK = 186, MUNMAP = 91 };
__asm__(".arm\n.fpu vfpv4\n.globl _start, leave, trapped\n.type trapped, %function\n"
        "system_call: mov ip, r7; ldr r7, [sp]; svc 0; mov r7, ip; bx lr\n"
        "_start: ldr sp, =stack + 65536; b begin\n"
        "trapped: mov r0, #1; b 1f\n"
        "enter: ldr r0, =state; vldmia r0!, {d0-d15}; vldmia r0!, {d16-d31}\n"
        "  ldr r1, [r0, #128]; msr APSR_nzcvqg, r1; ldr r1, [r0, #132]; vmsr fpscr, r1; clrex\n"
        "  ldr r1, [r0, #136]; str r1, [r0, #60]; ldm r0, {r0-r15}\n"
        "leave: mcr p15, 0, r0, c13, c0, 2; ldr r0, =state; vstmia r0!, {d0-d15}; vstmia r0!, {d16-d31}\n"
        "  stmib r0, {r1-r14}; mrc p15, 0, r1, c13, c0, 2; str r1, [r0]\n"
        "  mrs r1, APSR; str r1, [r0, #128]; vmrs r1, fpscr; str r1, [r0, #132]; mov r0, #0\n"
        "1: ldr sp, =stack + 65536; b finish\n.ltorg");
#elif defined(__riscv)
enum { WRITE = 64, EXIT = 94, SIGACTION = 134, SIGALTSTACK = 132, MUNMAP = 215 };
#if __riscv_xlen == 64
#define WORDS ".macro get r, at; ld \\r, 256 + 8 * \\at(x31); .endm\n.macro put r, at; sd \\r, 256 + 8 * \\at(x31); .endm\n"
#define WITH_FLOATS(text) text
#else
#define WORDS ".macro get r, at; lw \\r, 256 + 4 * \\at(x31); .endm\n.macro put r, at; sw \\r, 256 + 4 * \\at(x31); .endm\n"
#define WITH_FLOATS(text)
#endif
#define EACH ".irp n, 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30"
/* x31 serves the harness, so it starts as the entry point and is not written out. */
__asm__(WORDS ".globl _start, leave, trapped\n"
        "system_call: mv a7, a4; ecall; ret\n"
        "_start: lla sp, stack + 65536; j begin\n"
        "trapped: li a0, 1; j 1f\n"
        "enter: lla x31, state; lr.w x0, (x31)\n"
        WITH_FLOATS(EACH ",31,0; fld f\\n, 8 * \\n(x31); .endr; get x1, 33; fscsr x1\n")
        EACH "; get x\\n, \\n; .endr; get x31, 34; jr x31\n"
        "leave: lla x31, state\n" EACH "; put x\\n, \\n; .endr\n"
        WITH_FLOATS(EACH ",31,0; fsd f\\n, 8 * \\n(x31); .endr; frcsr x1; put x1, 33\n")
        "  li a0, 0\n"
        "1: lla sp, stack + 65536; j finish");
#else
enum { WRITE = 1, EXIT = 231, SIGACTION = 13, SIGALTSTACK = 131 };
#define EACH_INTEGER ".set at, 256; .irp r, rax,rcx,rdx,rbx,rsp,rbp,rsi,rdi,r8,r9,r10,r11,r12,r13,r14,r15\n"
#define EACH_VECTOR ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n"
__asm__(".globl _start, leave, trapped\n"
        "system_call: mov %rcx, %r10; mov %r8, %rax; syscall; ret\n"
        "_start: mov $stack + 65536, %rsp; call begin\n"
        "trapped: mov $stack + 65536, %rsp; mov $1, %edi; jmp 1f\n"
        "enter: pushq state + 512; popfq; ldmxcsr state + 520\n"
        /* Words 16 to 25 are the five numbers on the x87's stack. Then come its control, status and tag words. */
        "  fninit; .irp n, 0,0,0,4,3,2,1,0; fldt state + 384 + 16 * \\n; .endr\n"
        "  ffree %st(5); ffree %st(6); ffree %st(7); fldcw state + 464; fnclex\n"
        EACH_VECTOR "movups state + 16 * \\n, %xmm\\n; .endr\n"
        EACH_INTEGER "mov state + at, %\\r; .set at, at + 8; .endr; jmp *state + 528\n"
        "leave:\n" EACH_INTEGER "mov %\\r, state + at; .set at, at + 8; .endr\n"
        EACH_VECTOR "movups %xmm\\n, state + 16 * \\n; .endr\n"
        "  fnstcw state + 464; fnstsw state + 472; fnsave stack; mov stack + 8, %ax; mov %ax, state + 480\n"
        "  .irp n, 0,1,2,3,4; mov stack + 28 + 10 * \\n, %rax; mov %rax, state + 384 + 16 * \\n\n"
        "  mov stack + 36 + 10 * \\n, %ax; mov %ax, state + 392 + 16 * \\n; .endr\n"
        "  mov $stack + 65536, %rsp; pushfq; popq state + 512; stmxcsr state + 520; xor %edi, %edi\n"
        "1: cld; call finish");
#endif

static void run_next(void) {
    if (next_start == starts_end) system_call(0, 0, 0, 0, EXIT);
    for (int i = 0; i < ARENA_WORDS; i++) arena[i] = pristine[i];
    for (unsigned i = 0; i < sizeof state / 4; i++) ((volatile uint32_t *)&state)[i] = ((const uint32_t *)next_start)[i];
    next_start++;
    enter();
}

/* A sequence that traps gives a state of zeros. */
void finish(int has_trapped) {
    uint32_t digest = 1;
    for (int i = 0; i < ARENA_WORDS; i++) digest = (digest ^ digest >> 15 ^ arena[i]) * 16777619u;
    state.arena_digest = digest;
    for (unsigned i = 0; has_trapped && i < sizeof state / 4; i++) ((volatile uint32_t *)&state)[i] = 0;
    system_call(1, (long)&state, sizeof state, 0, WRITE);
    run_next();
}

void begin(void) {
    static const uintptr_t alternate[] = {(uintptr_t)signal_stack, 0, STACK_BYTES};
    /* SA_NODEFER, SA_ONSTACK, and the SA_RESTORER that x86 insists on. */
    static const uintptr_t action[5] = {(uintptr_t)trapped, 0x4c000000};
    system_call((long)alternate, 0, 0, 0, SIGALTSTACK);
    for (int signal = 4; signal <= 11; signal++) system_call(signal, (long)action, 0, 8, SIGACTION);
#if UINTPTR_MAX == UINT32_MAX
    /* Random addresses would often hit the first stack, which is not in the same place everywhere. */
    system_call(0x30000000, 0x8f000000, 0, 0, MUNMAP);
#endif
    run_next();
}
