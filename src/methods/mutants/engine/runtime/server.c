/* The fork server. It starts ahead of the program's constructors, and forks a sandboxed trial for each request. */
#include "state.h"

#include "emulation.c"
#include "files.c"
#include "hooks.c"

#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <signal.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <ucontext.h>

/* The one status that `exit_group` really takes. Any other is the program's, and is trapped like any call. */
#define REAL_EXIT 0x53595241

_Noreturn static void end_trial(void) {
    for (;;) syscall(SYS_exit_group, REAL_EXIT);
}

static void *grow(void *bytes, uint64_t *capacity, uint64_t needed) {
    if (needed <= *capacity) return bytes;
    uint64_t larger = (2 * needed + 0xffff) & ~(uint64_t)0xffff;
    bytes = bytes ? mremap(bytes, *capacity, larger, MREMAP_MAYMOVE)
                  : mmap(NULL, larger, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (bytes == MAP_FAILED) end_trial();
    *capacity = larger;
    return bytes;
}

static void append(const void *bytes, uint64_t length) {
    if (length > REPORT_BYTES - sizeof(report) - report.length) end_trial();
    if (length) memcpy(payload + report.length, bytes, length);
    report.length += length;
}

static void append_word(uint64_t word) { append(&word, sizeof word); }

static void append_file(const struct file *file) {
    append_word(strlen(file->name));
    append(file->name, strlen(file->name));
    append_word(file->size);
    append(file->bytes, file->size);
}

_Noreturn static void report_exit(long status) {
    send_batch();
    end_observations();
    for (struct file *file = state.files; file < state.files + state.file_count; file++)
        if (file->written && file->exists) append_file(file);
    append_word(UINT64_MAX);
    for (struct file *file = state.files; file < state.files + state.file_count; file++)
        if (file->missed && !file->written) append_file(file);
    append_word(UINT64_MAX);
    for (uint64_t block = 0; state.request.profile && block < BLOCKS; block++)
        append_word((uint64_t)((block < ENTRY_BLOCKS ? 0 : NEVER) - countdowns[block]));
    for (struct edge *edge = state.edges; state.request.profile && edge < state.edges + EDGES; edge++)
        if (edge->count) append(edge, sizeof *edge);
    report.status = (uint64_t)status & 0xff;
    report.fuel_used = clock_now();
    report.exited = 1;
    end_trial();
}

static void on_system_call(int signal, siginfo_t *information, void *context) {
    (void)signal;
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    long arguments[] = {registers[REG_RDI], registers[REG_RSI], registers[REG_RDX], registers[REG_R10]};
    if (information->si_syscall == SYS_exit_group || information->si_syscall == SYS_exit) report_exit(arguments[0]);
    registers[REG_RAX] = serve(information->si_syscall, arguments);
}

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define RETURN(action) BPF_STMT(BPF_RET | BPF_K, action)
#define UNLESS(value, skipped) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, skipped)
#define ALLOW(call) UNLESS(call, 1), RETURN(SECCOMP_RET_ALLOW)

/* The kernel sees only calls on the trial's own private memory. So it can reach no file, socket or process, and cannot
   block: the limit on processor time ends it for sure. A traced run, which has no fault, can also write to syra. */
static const struct sock_filter FILTER[] = {
    LOAD(arch),
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, AUDIT_ARCH_X86_64, 1, 0),
    RETURN(SECCOMP_RET_KILL_PROCESS),
    LOAD(nr),
    ALLOW(SYS_rt_sigreturn),
    ALLOW(SYS_brk),
    ALLOW(SYS_mprotect),
    ALLOW(SYS_munmap),
    ALLOW(SYS_mremap),
    UNLESS(SYS_exit_group, 4),
    LOAD(args[0]),
    ALLOW(REAL_EXIT),
    RETURN(SECCOMP_RET_TRAP),
    UNLESS(SYS_write, 4),
    LOAD(args[0]),
    ALLOW(TRACE_DESCRIPTOR),
    RETURN(SECCOMP_RET_TRAP),
    UNLESS(SYS_mmap, 4),
    LOAD(args[3]),
    BPF_STMT(BPF_ALU | BPF_AND | BPF_K, MAP_TYPE | MAP_ANONYMOUS | MAP_GROWSDOWN),
    ALLOW(MAP_PRIVATE | MAP_ANONYMOUS),
    RETURN(SECCOMP_RET_TRAP),
};

static int limit(int resource, rlim_t most) { return setrlimit(resource, &(struct rlimit){most, most}); }

static int contain(pid_t server) {
    struct sock_fprog filter = {sizeof FILTER / sizeof *FILTER, (struct sock_filter *)FILTER};
    uint64_t own_memory = sizeof state + STATE_BYTES + OBSERVERS * SHADOW_BYTES;
    if (state.request.trace && dup2(1, TRACE_DESCRIPTOR) < 0) return 0;
    return !(prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != server || close(0) || close(1) || close(2) ||
             limit(RLIMIT_CPU, state.request.seconds) || limit(RLIMIT_DATA, state.request.memory + own_memory) ||
             prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter));
}

/* What the server left on the stack must not show through a variable that a mutant fails to set. */
__attribute__((noinline)) static void wipe_stack(void) {
    char below[8192];
    explicit_bzero(below, sizeof below);
}

static void start_trial(pid_t server) {
    if (!contain(server)) end_trial();
    report.contained = 1;
    fuel_left = (int64_t)state.request.fuel;
    for (uint64_t block = 0; state.request.profile && block < ENTRY_BLOCKS; block++) countdowns[block] = 0;
    if (state.request.until) set_alarm(state.request.from);
    else if (state.request.block < BLOCKS) countdowns[state.request.block] = (int64_t)state.request.instance;
    wipe_stack();
}

/* The end of the requests means that syra has finished, or is gone. */
static void exchange(void *bytes, uint64_t length, int sending) {
    for (char *at = bytes, *end = at + length; at < end;) {
        ssize_t done = sending ? write(1, at, (size_t)(end - at)) : read(0, at, (size_t)(end - at));
        if (done <= 0) _exit(0);
        at += done;
    }
}

static void require(int holds, const char *what) {
    if (holds) return;
    dprintf(2, "%s: %m\n", what);
    _exit(1);
}

static void map_at(uint64_t address, uint64_t length, int sharing) {
    int flags = sharing | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE;
    require(!length || mmap((void *)address, length, PROT_READ | PROT_WRITE, flags, -1, 0) != MAP_FAILED, "mmap");
}

static void receive_file(struct file *file) {
    uint64_t length;
    exchange(&length, sizeof length, 0);
    require(length < NAME_BYTES, "a file's name is too long");
    exchange(file->name, length, 0);
    exchange(&file->size, sizeof file->size, 0);
    file->bytes = grow(NULL, &file->capacity, file->size);
    exchange(file->bytes, file->size, 0);
    file->exists = 1;
}

static void set_up(char **arguments) {
    map_at(STATE_ADDRESS, STATE_BYTES, MAP_PRIVATE);
    map_at(PRIVATE_ADDRESS, sizeof state, MAP_PRIVATE);
    map_at(SHADOW_ADDRESS, OBSERVERS * SHADOW_BYTES, MAP_PRIVATE);
    map_at(SHARED_ADDRESS, REPORT_BYTES, MAP_SHARED);
    for (uint64_t block = 0; block < BLOCKS; block++) countdowns[block] = NEVER;
    state.armed = UINT64_MAX;
    state.stack_top = (uint64_t)arguments;

    exchange(&state.file_count, sizeof state.file_count, 0);
    require(state.file_count <= MOST_FILES, "too many input files");
    for (uint64_t index = 0; index < state.file_count; index++) receive_file(&state.files[index]);
    state.files[STANDARD_OUTPUT].written = 1;
    for (; state.descriptor_count < FIRST_NAMED; state.descriptor_count++)
        state.descriptors[state.descriptor_count] =
            (struct descriptor){&state.files[state.descriptor_count], 0, state.descriptor_count ? O_WRONLY : O_RDONLY};

    /* One heap that never shrinks is one range to digest. */
    mallopt(M_MMAP_MAX, 0);
    mallopt(M_TRIM_THRESHOLD, -1);
    sigset_t none;
    sigemptyset(&none);
    require(!sigprocmask(SIG_SETMASK, &none, NULL), "sigprocmask");
    require(!sigaction(SIGSYS, &(struct sigaction){.sa_sigaction = on_system_call, .sa_flags = SA_SIGINFO}, NULL), "sigaction");
    require(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) && !prctl(PR_SET_DUMPABLE, 0) && !limit(RLIMIT_CORE, 0), "prctl");
}

/* Returns only in a trial, which then starts the program. */
static void serve_trials(int count, char **arguments, char **environment) {
    (void)count;
    /* A wrong pointer must do the same in every run, so addresses may not vary. */
    if (environment[0]) {
        require(personality(ADDR_NO_RANDOMIZE) != -1, "address randomisation cannot be turned off");
        struct rlimit stack;
        require(!getrlimit(RLIMIT_STACK, &stack) && !limit(RLIMIT_STACK, stack.rlim_max < STACK_BYTES ? stack.rlim_max : STACK_BYTES), "setrlimit");
        execve("/proc/self/exe", arguments, (char *[]){NULL});
        require(0, "execve");
    }
    set_up(arguments);
    for (pid_t server = getpid();;) {
        exchange(&state.request, sizeof state.request, 0);
        memset(&report, 0, sizeof(report));
        pid_t trial = fork();
        require(trial >= 0, "fork");
        if (!trial) return start_trial(server);
        require(waitpid(trial, NULL, 0) == trial, "waitpid");
        if (state.request.trace) exchange(&state.batch, sizeof state.batch, 1);
        if (!report.exited || report.length > REPORT_BYTES - sizeof(report)) report.exited = report.length = 0;
        exchange(&report, sizeof(report) + report.length, 1);
    }
}

__attribute__((section(".preinit_array"), used)) static void (*const first_to_run)(int, char **, char **) = serve_trials;
