/* The calls that programs make to tune themselves, and to handle their files. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pwd.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define SHOW(call) (errno = 0, result = (long)(call), printf("%s: %ld, errno %d\n", #call, result, errno))

int main(void) {
    long result;
    printf("%s, %s\n", getenv("GREETING"), getenv("ABSENT") ? "?" : "and no other");
    cpu_set_t processors;
    SHOW(sched_getaffinity(0, sizeof processors, &processors));
    SHOW(sched_setaffinity(0, sizeof processors, &processors));
    SHOW(sched_get_priority_max(SCHED_FIFO));
    SHOW(sched_getscheduler(0));
    SHOW(setpriority(PRIO_PROCESS, 0, 19));
    SHOW(getpriority(PRIO_PROCESS, 0));
    SHOW(prctl(PR_SET_NAME, "worker"));
    SHOW(wait(0));
    SHOW(syscall(999));
    sem_t empty;
    sem_init(&empty, 0, 0);
    struct timespec soon;
    clock_gettime(CLOCK_REALTIME, &soon);
    SHOW(sem_timedwait(&empty, &soon));

    int ends[2];
    char text[16] = {0};
    SHOW(pipe2(ends, O_NONBLOCK));
    SHOW(read(ends[0], text, 8));
    SHOW(write(ends[1], "through", 7));
    struct pollfd asked[3] = {{ends[0], POLLIN, 0}, {ends[1], POLLIN | POLLOUT, 0}, {900, POLLIN, 0}};
    SHOW(poll(asked, 3, -1));
    printf("%d %d %d\n", asked[0].revents, asked[1].revents, asked[2].revents);
    fd_set readable;
    FD_ZERO(&readable);
    FD_SET(ends[0], &readable);
    SHOW(select(ends[0] + 1, &readable, 0, 0, 0));
    SHOW(read(ends[0], text, 15));
    SHOW(select(ends[0] + 1, &readable, 0, 0, &(struct timeval){0, 1000}));
    printf("%s %d\n", text, FD_ISSET(ends[0], &readable));
    close(ends[0]), signal(SIGPIPE, SIG_IGN);
    SHOW(write(ends[1], "lost", 4));

    int file = open("made", O_CREAT | O_RDWR, 0600), unnamed = memfd_create("scratch", 0);
    struct iovec parts[2] = {{"one ", 4}, {"two\n", 4}};
    struct stat status;
    struct statfs system;
    SHOW(pwritev(unnamed, parts, 2, 0));
    SHOW(sendfile(file, unnamed, 0, 100));
    SHOW(posix_fadvise(file, 0, 0, POSIX_FADV_SEQUENTIAL));
    SHOW(fallocate(unnamed, 0, 10, 90));
    SHOW(fstat(unnamed, &status) + status.st_size);
    SHOW(truncate("made", 3));
    SHOW(futimens(file, 0));
    SHOW(pread(file, text, 15, 0));
    SHOW(statfs(".", &system) + system.f_namelen);
    SHOW(unlink("made"));
}
