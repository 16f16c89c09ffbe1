/* Uses what only a real kernel has: threads, a child process, a pipe, timers, faults that it handles, and code that
 * it writes. What it prints does not depend on how they are scheduled. With an argument, it also copies that file. */
#define _GNU_SOURCE
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

/* A bit for each of the parts that `main` calls. */
#ifndef PARTS
#define PARTS 31
#endif

enum { THREADS = 3, ROUNDS = 40, TICKS = 3, PAGE = 4096 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static uint32_t total;
static __thread uint32_t own_rounds;
static volatile sig_atomic_t ticks;
static sigjmp_buf recovery;

__attribute__((noinline)) uint32_t scramble(uint32_t value) {
    for (int round = 0; round < 20; round++) value = (value ^ value >> 13) * 2654435761u + 7;
    return value;
}

/* Each turn leaves live floating-point registers behind, which the kernel must keep apart. */
static void *work(void *argument) {
    double *sum = argument, term = *sum;
    for (int round = 0; round < ROUNDS; round++) {
        term = term * 1.0625 + 1.0 / (round + 1);
        pthread_mutex_lock(&lock);
        total += scramble(++own_rounds);
        pthread_mutex_unlock(&lock);
        if (round % 8 == 0) sched_yield();
    }
    *sum = term;
    return NULL;
}

static void threads(void) {
    pthread_t workers[THREADS];
    double sums[THREADS];
    for (int index = 0; index < THREADS; index++) {
        sums[index] = index;
        pthread_create(&workers[index], NULL, work, &sums[index]);
    }
    for (int index = 0; index < THREADS; index++) pthread_join(workers[index], NULL);
    printf("threads %08x %.6f %.6f %.6f\n", (unsigned)total, sums[0], sums[1], sums[2]);
}

/* The child changes its copy of `total`, and the parent's stays. */
static void child(void) {
    int ends[2], status = 0;
    uint32_t received = 0, word;
    if (pipe(ends)) return;
    pid_t pid = fork();
    if (pid == 0) {
        for (int count = 0; count < 8; count++) {
            total = scramble(total);
            if (write(ends[1], &total, sizeof total) != sizeof total) _exit(1);
        }
        _exit(7);
    }
    close(ends[1]);
    while (read(ends[0], &word, sizeof word) == sizeof word) received ^= word;
    waitpid(pid, &status, 0);
    printf("child %08x, status %d, own %08x\n", (unsigned)received, WEXITSTATUS(status), (unsigned)total);
}

static void tick(int signal) { ticks += signal == SIGALRM; }

static void timer(void) {
    struct itimerspec period = {{0, 200000}, {0, 200000}};
    struct timespec before, after;
    sigset_t alarm, none;
    timer_t id;
    sigemptyset(&none);
    sigemptyset(&alarm);
    sigaddset(&alarm, SIGALRM);
    sigprocmask(SIG_BLOCK, &alarm, NULL);
    signal(SIGALRM, tick);
    timer_create(CLOCK_MONOTONIC, NULL, &id);
    clock_gettime(CLOCK_MONOTONIC, &before);
    timer_settime(id, 0, &period, NULL);
    while (ticks < TICKS) sigsuspend(&none);
    timer_delete(id);
    clock_gettime(CLOCK_MONOTONIC, &after);
    long long passed = (after.tv_sec - before.tv_sec) * 1000000000LL + after.tv_nsec - before.tv_nsec;
    printf("timer %s\n", passed >= TICKS * 200000 ? "on time" : "early");
}

static void recover(int signal, siginfo_t *info, void *context) {
    (void)context;
    printf("signal %d, code %d\n", signal, info->si_code);
    siglongjmp(recovery, 1);
}

static void faults(void) {
    struct sigaction action = {.sa_sigaction = recover, .sa_flags = SA_SIGINFO};
    char *pages = mmap(NULL, 2 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    volatile uint32_t *across = (volatile uint32_t *)(pages + PAGE - 1);
    sigaction(SIGSEGV, &action, NULL);
    sigaction(SIGILL, &action, NULL);
    *across = 0x11223344;
    mprotect(pages + PAGE, PAGE, PROT_READ);
    if (!sigsetjmp(recovery, 1)) pages[PAGE] = 1;
    if (!sigsetjmp(recovery, 1)) ((void (*)(void))pages)();
    if (!sigsetjmp(recovery, 1)) total = *(volatile uint32_t *)0xc0400000;
    if (!sigsetjmp(recovery, 1)) __asm__ volatile("mrc p15, 0, r0, c1, c0, 0" ::: "r0");
    printf("across pages %08x\n", (unsigned)*across);
    munmap(pages, 2 * PAGE);
    signal(SIGSEGV, SIG_DFL);
    signal(SIGILL, SIG_DFL);
}

/* `add r0, r0, #step` and `bx lr`, written anew for each step. */
static void own_code(void) {
    uint32_t *code = mmap(NULL, PAGE, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    uint32_t sum = 0;
    for (uint32_t step = 1; step <= 12; step++) {
        code[0] = 0xe2800000 | step;
        code[1] = 0xe12fff1e;
        __builtin___clear_cache((char *)code, (char *)(code + 2));
        for (int call = 0; call < 120; call++) sum = ((uint32_t(*)(uint32_t))code)(sum);
    }
    printf("own code %u\n", (unsigned)sum);
}

static void copy(const char *name) {
    FILE *from = fopen(name, "r"), *to = fopen("copy.txt", "w");
    for (int letter; from && to && (letter = fgetc(from)) != EOF;) fputc(letter ^ 1, to);
    for (int letter; (letter = getchar()) != EOF;) putchar(letter);
    fputs("copied\n", stderr);
}

int main(int count, char **arguments) {
    void (*const parts[])(void) = {threads, child, timer, faults, own_code};
    for (int part = 0; part < 5; part++) {
        if (PARTS >> part & 1) parts[part]();
    }
    if (count > 1) copy(arguments[1]);
    return count > 1 ? 3 : 0;
}
