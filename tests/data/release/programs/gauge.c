/* Weighs and sums the bytes of its input. It needs no C library, so its builds are small. */
/* Mutants are built by clang for the host, where it does have one. */
#define STAGE __attribute__((noinline))

#ifdef __clang__
long read(int, void *, unsigned long);
long write(int, const void *, unsigned long);
#else
#if defined __arm__
enum { READ = 3, WRITE = 4, EXIT = 248 };
#define CALL "svc 0"
#define REGISTERS(number, result, first, second, third) number("r7") result("r0") first("r0") second("r1") third("r2")
#elif defined __riscv
enum { READ = 63, WRITE = 64, EXIT = 94 };
#define CALL "ecall"
#define REGISTERS(number, result, first, second, third) number("a7") result("a0") first("a0") second("a1") third("a2")
#else
enum { READ = 0, WRITE = 1, EXIT = 231 };
#define CALL "syscall"
#define REGISTERS(number, result, first, second, third) number("rax") result("rax") first("rdi") second("rsi") third("rdx")
#endif
#define NUMBER(name) register long call __asm__(name) = number;
#define RESULT(name) register long result __asm__(name);
#define FIRST(name) register long a __asm__(name) = first;
#define SECOND(name) register const void *b __asm__(name) = second;
#define THIRD(name) register long c __asm__(name) = third;

STAGE long system_call(long number, long first, const void *second, long third) {
    REGISTERS(NUMBER, RESULT, FIRST, SECOND, THIRD)
    __asm__ volatile(CALL : "=r"(result) : "r"(call), "r"(a), "r"(b), "r"(c) : "memory");
    return result;
}
#define read(file, data, size) system_call(READ, file, data, size)
#define write(file, data, size) system_call(WRITE, file, data, size)
#endif

volatile short taps[4] = {3, 1, 4, 1};
static unsigned char input[32];
static volatile unsigned history[96];

STAGE unsigned weigh(unsigned sample, int round) {
    return sample * taps[round & 3] >> 1;
}

STAGE void report(unsigned value) {
    char line[5] = {0, 0, 0, 0, '\n'};
    for (int i = 3; i >= 0; i--, value >>= 3) line[i] = '0' + (value & 7);
    write(1, line, sizeof line);
}

int main(void) {
    long count = read(0, input, sizeof input);
    for (int round = 0; round < 3; round++) {
        unsigned sum = 0;
        for (int i = 0; i < count; i++) history[32 * round + i] = weigh(input[i], round + i);
        for (int i = 0; i < 96; i++) sum += history[i];
        report(sum);
    }
    return 0;
}

#ifndef __clang__
void _start(void) {
    system_call(EXIT, main(), 0, 0);
}
#endif
