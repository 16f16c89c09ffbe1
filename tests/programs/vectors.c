/* Loops that a compiler turns into NEON: structures, widening, narrowing and floats. */
#include <stdio.h>

#define N 96
static unsigned char pixels[3 * N], grey[N];
static short samples[2 * N];
static float levels[N];

__attribute__((noipa)) static int filter(int round) {
    int energy = 0;
    for (int i = 0; i < 3 * N; i++) pixels[i] += i * round;
    for (int i = 0; i < N; i++) grey[i] = (77 * pixels[3 * i] + 150 * pixels[3 * i + 1] + 29 * pixels[3 * i + 2]) >> 8;
    for (int i = 0; i < N; i++) samples[2 * i] += grey[i], samples[2 * i + 1] -= grey[i] >> 1;
    for (int i = 0; i < N; i++) levels[i] = 0.75f * levels[i] + samples[2 * i];
    for (int i = 0; i < N; i++) energy += samples[i] * samples[i + N] + (int)levels[i];
    return energy;
}

int main(void) {
    unsigned all = 0;
    for (int round = 1; round < 9; round++) all = 31 * all + filter(round) + __builtin_popcount(all);
    printf("%u\n", all);
}
