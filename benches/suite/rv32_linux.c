/* Starts a picolibc program as a Linux process, so that one rv32imac binary serves syra and qemu-riscv32. */
#include <stdio.h>

enum { WRITE = 64, EXIT = 93 };

int main(void);

static void system_call(long number, long first, const void *second, long third) {
    register long a0 __asm__("a0") = first, a2 __asm__("a2") = third, a7 __asm__("a7") = number;
    register const void *a1 __asm__("a1") = second;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a7) : "memory");
}

static int put(char byte, FILE *stream) {
    (void)stream;
    system_call(WRITE, 1, &byte, 1);
    return (unsigned char)byte;
}

static FILE console = FDEV_SETUP_STREAM(put, NULL, NULL, _FDEV_SETUP_WRITE);
FILE *const stdout = &console;

void _start(void) { system_call(EXIT, main(), NULL, 0); }
