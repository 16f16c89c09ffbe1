/* A program's `outcomes`, as files among its output. It is linked only where they need it. */
#include <fcntl.h>
#include <unistd.h>

void __syra_detect(void) {
    creat(DETECTED, 0600);
    _exit(0);
}

#ifdef STDERR
/* The lowest free descriptor is the one that was just closed. */
__attribute__((constructor(101))) static void judge_stderr(void) {
    close(STDERR_FILENO);
    creat(STDERR, 0600);
}
#endif
