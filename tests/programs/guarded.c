/* A control loop that reports what it finds in every way that `outcomes` knows. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#ifndef ROUNDS
#define ROUNDS 12
#endif

static volatile unsigned gains[32], gains_copy[32], limits[16], limits_copy[16], trim[16], noise[16];
/* It is checked only when it has long been used. */
static volatile unsigned bias[48];
static unsigned state = 1;

__attribute__((noinline)) void safe_state(void) {
    for (;;) __asm__ volatile("");
}

__attribute__((noinline)) unsigned step(void) {
    unsigned sum = 0, again = 0;
    for (int i = 0; i < 32; i++) sum += gains[i], again += gains_copy[i];
    if (sum != again) safe_state();
    for (int i = 0; i < 16; i++)
        if (limits[i] != limits_copy[i]) _exit(42);
    for (int i = 0; i < 48; i++) sum += bias[i];
    return state = state * 31 + sum + trim[state % 16];
}

static void put(int descriptor, char tag, unsigned value) {
    char line[10] = {tag, [9] = '\n'};
    for (int i = 0; i < 8; i++) line[1 + i] = 'a' + (value >> 4 * i & 15);
    if (write(descriptor, line, sizeof line) < 0) _exit(3);
}

__attribute__((noinline)) int report(void) {
    unsigned chatter = 0, total = 0;
    for (int i = 0; i < 16; i++) chatter += noise[i], total += limits[i];
    for (int i = 0; i < 48; i++)
        if (bias[i]) safe_state();
    put(1, '#', chatter);
    put(2, 'e', trim[3]);
    return total != 120;
}

int main(void) {
    for (int i = 0; i < 32; i++) gains[i] = gains_copy[i] = 3 * i;
    for (int i = 0; i < 16; i++) limits[i] = limits_copy[i] = trim[i] = noise[i] = i;
    for (int round = 0; round < ROUNDS; round++) {
        unsigned value = step();
        if (ROUNDS - round < 10) put(1, 'v', value);
    }
    return report();
}
