/* Firmware that never ends. */
unsigned lamp;
static unsigned char pattern[16];

__attribute__((noipa)) void tick(unsigned step) {
    pattern[step & 15] += step;
    lamp = 3 * lamp + pattern[step * 7 & 15];
}

__attribute__((used)) static void run(void) {
    for (unsigned step = 0;; step++) tick(step);
}

__attribute__((naked)) void _start(void) {
    __asm__("li sp, 0x20001000; j run");
}
