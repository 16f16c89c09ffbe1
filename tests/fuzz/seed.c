/* A small program with most kinds of symbol and of debug information, as a seed for the fuzzer of ELF files. */

struct pair {
    int low;
    float high;
};

const void *const vectors[] __attribute__((section(".isr_vector"), used)) = {(void *)0x20001000, 0};
static volatile int table[4] = {1, 2};
struct pair last;
__thread int own;

static inline int twice(int value) { return 2 * value + table[value & 3]; }

__attribute__((noinline)) int step(int value) {
    volatile int local[2] = {value, 1};
    return twice(local[0]) + local[1];
}

void _start(void) {
    for (;;) last.low = step(last.low);
}
