/* Signal handlers, timers and waits. What it prints does not depend on how fast it runs. */
#define _GNU_SOURCE
#include <errno.h>
#include <fenv.h>
#include <poll.h>
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#if defined __arm__
#define PC(context) (context)->uc_mcontext.arm_pc
#define SP(context) (context)->uc_mcontext.arm_sp
#elif defined __riscv
#define PC(context) (context)->uc_mcontext.__gregs[REG_PC]
#define SP(context) (context)->uc_mcontext.__gregs[REG_SP]
#else
#define PC(context) (context)->uc_mcontext.gregs[REG_RIP]
#define SP(context) (context)->uc_mcontext.gregs[REG_RSP]
#endif

static volatile sig_atomic_t ticks;
static volatile double noise = 1;
static sigjmp_buf escape;
static char spare_stack[1 << 16], *page;
static int ends[2];

static void handle(int signal, void (*handler)(int, siginfo_t *, void *), int flags) {
    struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags};
    /* qemu 7.2 looks for RISC-V's mask a word too far on, so all of its words are filled. */
    memset(&action.sa_mask, 0xff, sizeof action.sa_mask);
    sigaction(signal, &action, 0);
}

static void tell(int signal, siginfo_t *info, void *raw) {
    ucontext_t *context = raw;
    char here;
    int is_spare = &here >= spare_stack && &here < spare_stack + sizeof spare_stack;
    printf("signal %d/%d code %d value %d spare %d hup %d\n", signal, info->si_signo, info->si_code,
           info->si_code == SI_QUEUE ? info->si_value.sival_int : 0, is_spare, sigismember(&context->uc_sigmask, SIGHUP));
    if (signal == SIGUSR1) raise(SIGUSR2), puts("the second waits");
}

static void tick(int signal, siginfo_t *info, void *context) {
    (void)info, (void)context;
    fesetround(FE_UPWARD);
    noise = noise / 3 + signal;
    if (ticks < 100) ticks++;
    if (ends[1] && write(ends[1], "x", 1) < 0) _exit(9);
}

__attribute__((noinline, noclone)) static void store(char *at) { *(volatile char *)at = 7; }

static void mend(int signal, siginfo_t *info, void *raw) {
    ucontext_t *context = raw;
    printf("fault %d at +%d in store %d, stack %d\n", signal, (int)((char *)info->si_addr - page),
           (uintptr_t)PC(context) - ((uintptr_t)store & ~1) < 64, (uintptr_t)SP(context) - (uintptr_t)&context < 8192);
    mprotect(page, 4096, PROT_READ | PROT_WRITE);
}

static void leave(int signal, siginfo_t *info, void *context) {
    (void)info, (void)context;
    siglongjmp(escape, signal);
}

static void every(long microseconds) {
    struct itimerval period = {{0, microseconds}, {0, microseconds}};
    ticks = 0;
    setitimer(ITIMER_REAL, &period, 0);
}

__attribute__((noinline, noclone)) static double work(unsigned seed) {
    double sum = 0;
    for (int i = 1; i < 300; i++) seed = seed * 31 + (seed & 4 ? i : -i), sum += 1.0 / (i + seed % 7);
    return sum;
}

int main(int argc, char **argv) {
    /* With an argument it is short enough for plain injection. */
    long period = argc > 1 ? atol(argv[1]) : 2000;
    sigset_t set, none;
    sigemptyset(&set), sigemptyset(&none), sigaddset(&set, SIGHUP), sigaddset(&set, SIGRTMIN);
    sigprocmask(SIG_BLOCK, &set, 0);
    sigaltstack(&(stack_t){.ss_sp = spare_stack, .ss_size = sizeof spare_stack}, 0);
    handle(SIGUSR1, tell, 0), handle(SIGUSR2, tell, SA_ONSTACK | SA_RESETHAND), handle(SIGRTMIN, tell, 0);
    raise(SIGUSR1);
    printf("reset %d\n", signal(SIGUSR2, SIG_IGN) == SIG_DFL);
    for (int value = 1; value < 4; value++) sigqueue(getpid(), SIGRTMIN, (union sigval){.sival_int = value});
    siginfo_t info;
    int awaited = sigwaitinfo(&set, &info);
    printf("awaited %d %d\n", awaited - SIGRTMIN, info.si_value.sival_int);
    sigprocmask(SIG_UNBLOCK, &set, 0);

    page = mmap(0, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    handle(SIGSEGV, mend, 0);
    store(page + 5);
    printf("stored %d\n", page[5]);
    handle(SIGSEGV, leave, 0), handle(SIGABRT, leave, 0);
    if (!sigsetjmp(escape, 1)) store(0);
    if (!sigsetjmp(escape, 1)) abort();

    /* Whatever is interrupted goes on with all its registers. */
    double right = work(5);
    int wrong = 0;
    handle(SIGALRM, tick, 0), every(period);
    while (ticks < 6) wrong += work(5) != right;
    printf("wrong %d, rounding kept %d\n", wrong, fegetround() == FE_TONEAREST);
    struct timespec rest = {0};
    int slept = nanosleep(&(struct timespec){5, 0}, &rest);
    printf("sleep %d %d %ld\n", slept, errno == EINTR, (long)rest.tv_sec);
    printf("pause %d, suspend %d, poll %d\n", pause(), sigsuspend(&none), poll(0, 0, 5000));
    every(0);
    char byte = 0;
    if (pipe(ends)) return 1;
    handle(SIGALRM, tick, SA_RESTART), every(20000);
    long count = read(ends[0], &byte, 1);
    every(0), alarm(100);
    printf("restarted %ld %c, alarm %u\n", count, byte, alarm(0));

    timer_t timer;
    struct itimerspec soon = {.it_value = {0, 3000000}};
    sigprocmask(SIG_BLOCK, &set, 0);
    timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_signo = SIGHUP, .sigev_value.sival_int = 77}, &timer);
    timer_settime(timer, 0, &soon, 0);
    awaited = sigwaitinfo(&set, &info);
    printf("timer %d %d %d\n", awaited, info.si_code, info.si_value.sival_int);
    uint64_t expiries = 0;
    struct pollfd watched = {timerfd_create(CLOCK_MONOTONIC, 0), POLLIN, 0};
    timerfd_settime(watched.fd, 0, &soon, 0);
    int ready = poll(&watched, 1, 5000);
    count = read(watched.fd, &expiries, 8);
    printf("timerfd %d %d %ld %d\n", ready, watched.revents, count, (int)expiries);
}
