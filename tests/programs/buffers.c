/* A short run for bare metal, with constants, variables, a heap, a stack and floats. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static const uint16_t gains[8] = {3, 14, 15, 92, 65, 35, 89, 79};
static uint32_t history[120];

__attribute__((noinline)) static uint32_t fold(const uint32_t *words, int count) {
    if (count == 1) return words[0];
    return fold(words, count / 2) * 31 + fold(words + count / 2, count - count / 2);
}

int main(void) {
    enum { COUNT = sizeof history / sizeof *history };
    uint8_t *bytes = malloc(COUNT);
    uint32_t state = 1;
    float level = 0;
    for (int i = 0; i < COUNT; i++) bytes[i] = history[i] = state = state * 69069 + gains[state >> 29];
    for (int i = 0; i < COUNT; i += 8) level = level * 0.75f + bytes[i];
    printf("%08x %d\n", (unsigned)fold(history, COUNT), (int)(level * 1000));
    exit(0);
}
