/* The speed control of a three-phase motor, for a Cortex-M at 100 MHz. SysTick runs the control step 5,000 times a
 * second, and the core sleeps in between. The motor is a model within the program; only its load is measured.
 *
 * With -DHARDENED the state is kept and stepped twice, each entry of the sine table has a complement, and a watchdog
 * runs. Any disagreement, and any fault, leads to safe_state before a wrong duty cycle goes out. */
#include <stdint.h>

#define WORD(address) (*(volatile uint32_t *)(address))
#define UART_DATA WORD(0x40004000)
#define UART_STATE WORD(0x40004004)
#define UART_CONTROL WORD(0x40004008)
#define WATCHDOG_FEED WORD(0x4000800c)
#define PWM(phase) WORD(0x40010000 + 4 * (phase))
#define PWM_ENABLE WORD(0x4001000c)
#define LOAD WORD(0x40011000)

#ifdef HARDENED
#define COPIES 2
#else
#define COPIES 1
#endif
#ifndef STEPS_PER_REPORT
#define STEPS_PER_REPORT 500
#endif

enum { PERIOD_CYCLES = 20000, SINES = 256, TAPS = 256, TARGET_SPEED = 3000, FULL_DUTY = 1000 };

struct drive {
    int32_t speed, integral, setpoint;
    uint32_t angle, steps, duty[3];
    int16_t loads[TAPS];
};

static struct drive drives[COPIES];
static int16_t sines[COPIES][SINES];
static volatile int32_t reported_speed = -1;

__attribute__((noipa, noreturn)) void safe_state(void) {
    __asm__ volatile("cpsid i");
    PWM_ENABLE = 0;
    for (;;) {}
}

static int32_t clamp(int32_t value, int32_t limit) { return value > limit ? limit : value < -limit ? -limit : value; }

static int32_t sine(int copy, uint32_t angle) {
    int32_t entry = sines[copy][(angle >> 8) % SINES];
    return copy ? ~entry : entry;
}

__attribute__((noipa)) static int32_t filter(struct drive *drive, int32_t load) {
    int32_t sum = 0;
    drive->loads[drive->steps % TAPS] = load;
    for (uint32_t age = 0; age < TAPS; age++) sum += drive->loads[(drive->steps - age) % TAPS] * (int32_t)(TAPS - age);
    return sum / (TAPS * (TAPS + 1) / 2);
}

__attribute__((noipa)) static void control(int copy, int32_t load) {
    struct drive *drive = &drives[copy];
    drive->setpoint += drive->setpoint < TARGET_SPEED ? 4 : 0;
    int32_t error = drive->setpoint - drive->speed;
    drive->integral = clamp(drive->integral + error, 1 << 18);
    int32_t torque = clamp(error / 2 + drive->integral / 256 + filter(drive, load), 2047);
    drive->speed += (torque - load - drive->speed / 4) / 16;
    drive->angle += drive->speed;
    for (int phase = 0; phase < 3; phase++)
        drive->duty[phase] = FULL_DUTY / 2 + (torque * sine(copy, drive->angle + 21845 * phase) >> 10);
    drive->steps++;
}

void SysTick_Handler(void) {
    int32_t load = LOAD & 0x3ff;
    for (int copy = 0; copy < COPIES; copy++) control(copy, load);
    volatile struct drive *first = drives, *last = drives + COPIES - 1;
    for (int phase = 0; phase < 3; phase++) {
        uint32_t duty = first->duty[phase];
        if (COPIES > 1 && duty != last->duty[phase]) safe_state();
        PWM(phase) = duty;
    }
    if (COPIES > 1 && (first->speed != last->speed || first->steps != last->steps)) safe_state();
    if (first->steps % STEPS_PER_REPORT == 0) reported_speed = first->speed;
}

#ifdef HARDENED
void HardFault_Handler(void) { safe_state(); }
#endif

static void print(uint32_t number) {
    if (number >= 10) print(number / 10);
    while (UART_STATE & 1) {}
    UART_DATA = '0' + number % 10;
}

int main(void) {
    /* Bhaskara's approximation, over each half of the circle. */
    for (int copy = 0; copy < COPIES; copy++)
        for (int32_t index = 0; index < SINES; index++) {
            int32_t product = index % 128 * (128 - index % 128), half = 255 * 4 * product / (20480 - product);
            ((volatile int16_t *)sines[copy])[index] = (index < 128 ? half : -half) ^ -copy;
        }
    UART_CONTROL = 1;
    PWM_ENABLE = 1;
    WORD(0xe000e014) = PERIOD_CYCLES - 1;
    WORD(0xe000e010) = 7;
    for (;;) {
        if (COPIES > 1) WATCHDOG_FEED = 1;
        __asm__ volatile("wfi");
        if (reported_speed < 0) continue;
        print(reported_speed);
        UART_DATA = '\n';
        reported_speed = -1;
    }
}
