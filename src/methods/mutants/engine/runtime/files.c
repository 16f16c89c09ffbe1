/* The trial's private files. They live in memory: the sandbox turns each system call into a call of `serve`. */
#include "state.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

enum { STANDARD_INPUT, STANDARD_OUTPUT, DISCARDED, FIRST_NAMED };

/* A name keeps its entry whether or not such a file exists. */
static struct file *entry_of(const char *name, int add) {
    while (name[0] == '.' && name[1] == '/') name += 2;
    if (!strcmp(name, "/dev/null")) return &state.files[DISCARDED];
    struct file *file = &state.files[FIRST_NAMED];
    while (file < state.files + state.file_count && strcmp(file->name, name)) file++;
    if (file == state.files + state.file_count) {
        if (!add || !name[0] || state.file_count == MOST_FILES || strlen(name) >= NAME_BYTES) return NULL;
        strcpy(file->name, name);
        state.file_count++;
    }
    return file;
}

static struct file *find_file(const char *name, int create) {
    struct file *file = entry_of(name, create);
    if (file && create && !file->exists) file->exists = file->written = 1;
    return file && file->exists ? file : NULL;
}

static void resize(struct file *file, uint64_t size) {
    if (size > file->size) {
        if (size - file->size > state.request.output - state.output) end_trial();
        state.output += size - file->size;
        file->bytes = grow(file->bytes, &file->capacity, size);
        memset(file->bytes + file->size, 0, size - file->size);
    }
    file->size = size;
    file->written = 1;
}

static long open_file(const char *name, int flags) {
    if ((flags & O_CREAT) && (flags & O_EXCL) && find_file(name, 0)) return -EEXIST;
    struct file *file = find_file(name, flags & O_CREAT);
    if (!file) {
        if (state.request.profile && state.file_count < MOST_FILES / 2 && (file = entry_of(name, 1))) file->missed = 1;
        return -ENOENT;
    }
    if (flags & O_TRUNC) resize(file, 0);
    for (uint64_t number = 0; number < MOST_DESCRIPTORS; number++) {
        if (state.descriptors[number].file) continue;
        state.descriptors[number] = (struct descriptor){file, 0, flags};
        if (number >= state.descriptor_count) state.descriptor_count = number + 1;
        return (long)number;
    }
    return -EMFILE;
}

static long transfer(struct descriptor *open, char *bytes, uint64_t length, int writing) {
    struct file *file = open->file;
    if ((open->flags & O_ACCMODE) == (writing ? O_RDONLY : O_WRONLY)) return -EBADF;
    if (length > INT32_MAX) return -EFAULT;
    if (file == &state.files[DISCARDED]) return writing ? (long)length : 0;
    if (writing) {
        if (open->flags & O_APPEND) open->offset = file->size;
        resize(file, open->offset + length > file->size ? open->offset + length : file->size);
        if (length) memcpy(file->bytes + open->offset, bytes, length);
    } else {
        uint64_t left = open->offset < file->size ? file->size - open->offset : 0;
        if (length > left) length = left;
        if (length) memcpy(bytes, file->bytes + open->offset, length);
    }
    open->offset += length;
    return (long)length;
}

static long describe(const struct file *file, struct stat *status) {
    if (!file) return -ENOENT;
    *status = (struct stat){.st_mode = S_IFREG | 0644, .st_nlink = 1, .st_size = (off_t)file->size, .st_blksize = 4096};
    return 0;
}

static long remove_file(struct file *file) {
    if (!file) return -ENOENT;
    if (file != &state.files[DISCARDED]) file->exists = 0, file->size = 0;
    return 0;
}

static long rename_file(const char *old, const char *new) {
    struct file *from = find_file(old, 0), *to = from ? find_file(new, 1) : NULL;
    if (!to) return -ENOENT;
    if (from == to) return 0;
    resize(to, from->size);
    if (from->size) memcpy(to->bytes, from->bytes, from->size);
    return remove_file(from);
}

static long serve_descriptor(long call, struct descriptor *open, const long *arguments) {
    char *bytes = (char *)arguments[1];
    switch (call) {
    case SYS_read:
    case SYS_write: return transfer(open, bytes, (uint64_t)arguments[2], call == SYS_write);
    case SYS_pread64:
    case SYS_pwrite64: {
        struct descriptor placed = {open->file, (uint64_t)arguments[3], open->flags};
        return arguments[3] < 0 ? -EINVAL : transfer(&placed, bytes, (uint64_t)arguments[2], call == SYS_pwrite64);
    }
    case SYS_readv:
    case SYS_writev: {
        long total = 0;
        for (const struct iovec *part = (struct iovec *)bytes; part < (struct iovec *)bytes + arguments[2]; part++) {
            long done = transfer(open, part->iov_base, part->iov_len, call == SYS_writev);
            if (done < 0) return done;
            total += done;
        }
        return total;
    }
    case SYS_lseek: {
        uint64_t base = arguments[2] == SEEK_SET ? 0 : arguments[2] == SEEK_CUR ? open->offset : open->file->size;
        long offset = (long)(base + (uint64_t)arguments[1]);
        return offset < 0 ? -EINVAL : (long)(open->offset = (uint64_t)offset);
    }
    case SYS_ftruncate: resize(open->file, (uint64_t)arguments[1]); return 0;
    case SYS_fstat: return describe(open->file, (struct stat *)bytes);
    case SYS_newfstatat: return describe(open->file, (struct stat *)arguments[2]);
    case SYS_close: open->file = NULL; return 0;
    case SYS_fcntl: return arguments[1] == F_GETFL ? open->flags : 0;
    case SYS_ioctl: return -ENOTTY;
    default: return 0;
    }
}

/* The clock, the process number and random bytes depend on the request's world alone. Two worlds show whether the
   output depends on them. */
int __wrap_clock_gettime(clockid_t clock, struct timespec *now) {
    (void)clock;
    uint64_t nanoseconds = ++state.ticks * (state.request.world ? 7654321987 : 1000);
    *now = (struct timespec){(time_t)(state.request.world * 40000000 + nanoseconds / 1000000000), nanoseconds % 1000000000};
    return 0;
}

int __wrap_gettimeofday(struct timeval *now, void *zone) {
    (void)zone;
    struct timespec exact;
    __wrap_clock_gettime(CLOCK_REALTIME, &exact);
    if (now) *now = (struct timeval){exact.tv_sec, exact.tv_nsec / 1000};
    return 0;
}

time_t __wrap_time(time_t *now) {
    struct timespec exact;
    __wrap_clock_gettime(CLOCK_REALTIME, &exact);
    if (now) *now = exact.tv_sec;
    return exact.tv_sec;
}

static long serve(long call, const long *arguments) {
    const char *first = (const char *)arguments[0], *second = (const char *)arguments[1];
    switch (call) {
    case SYS_open: return open_file(first, (int)arguments[1]);
    case SYS_creat: return open_file(first, O_CREAT | O_WRONLY | O_TRUNC);
    case SYS_openat: return open_file(second, (int)arguments[2]);
    case SYS_stat:
    case SYS_lstat: return describe(find_file(first, 0), (struct stat *)second);
    case SYS_access: return find_file(first, 0) ? 0 : -ENOENT;
    case SYS_unlink: return remove_file(find_file(first, 0));
    case SYS_rename: return rename_file(first, second);
    case SYS_clock_gettime: return __wrap_clock_gettime(CLOCK_REALTIME, (struct timespec *)second);
    case SYS_getpid:
    case SYS_gettid: return 1000 + (long)state.request.world;
    case SYS_getrandom: memset((char *)first, (int)(++state.ticks + 97 * state.request.world), (size_t)second); return arguments[1];
    case SYS_futex:
        /* No other thread can end a wait, as on a lock that a mutant has written over. */
        if ((arguments[1] & FUTEX_CMD_MASK) == FUTEX_WAKE) return 0;
        end_trial();
    case SYS_kill:
    case SYS_tkill:
    case SYS_tgkill: end_trial();
    case SYS_rt_sigaction:
    case SYS_rt_sigprocmask:
    case SYS_nanosleep:
    case SYS_clock_nanosleep:
    case SYS_madvise: return 0;
    case SYS_newfstatat:
        if (second[0]) return describe(find_file(second, 0), (struct stat *)arguments[2]);
        break;
    case SYS_read: case SYS_write: case SYS_pread64: case SYS_pwrite64: case SYS_readv: case SYS_writev:
    case SYS_lseek: case SYS_ftruncate: case SYS_fstat: case SYS_close: case SYS_fcntl: case SYS_ioctl: case SYS_fsync:
        break;
    default: return -ENOSYS;
    }
    unsigned number = (unsigned)arguments[0];
    if (number >= MOST_DESCRIPTORS || !state.descriptors[number].file) return -EBADF;
    return serve_descriptor(call, &state.descriptors[number], arguments);
}
