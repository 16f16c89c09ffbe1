/* What the instrumented program, the hooks and the server share. syra defines the capitalised names that are not defined here. */
#pragma once
#define _GNU_SOURCE
#include <stddef.h>
#include <stdint.h>

enum mutation { UNCHANGED, FLIP, ALTERNATIVE, FLIP_MEMORY, FLIP_AT, TRAP, REPLACE };
enum event { BLOCK, READ, WRITE };

/* Sent by syra for each trial. */
struct request {
    uint64_t profile, world, digests;
    uint64_t block, instance, site, mutation, bit, repeats;
    uint64_t address, operation, result_bits;
    struct { uint64_t site, bits; } operands[2];
    /* `until` is 0 unless the cache emulator has made the fault. */
    uint64_t trace, from, until;
    uint64_t fuel, seconds, memory, output;
};

/* A traced run sends these ahead of its report. The last is empty. */
struct batch {
    uint64_t count, events[BATCH_EVENTS][2];
};

/* Sent back, followed by `length` bytes: the written files, the names that were not found, then any profile. */
struct trial_report {
    uint64_t contained, exited, status, fuel_used, struck;
    uint64_t depth, returned, chain[CHAIN], digests[CHAIN];
    uint64_t calls[OBSERVED], results[OBSERVED];
    uint64_t length;
};

/* All of this lies far from the program's own memory, where no pointer with one wrong bit reaches it. */
#define AT(type, address) (*(type *)(address))
#define fuel_left AT(volatile int64_t, FUEL_ADDRESS)
#define call_depth AT(volatile uint64_t, DEPTH_ADDRESS)
#define watched_depth AT(volatile uint64_t, WATCH_ADDRESS)
#define call_stack ((volatile uint32_t *)STACK_ADDRESS)
#define countdowns ((volatile int64_t *)COUNTDOWN_ADDRESS)
#define NEVER ((int64_t)1 << 62)

#define SHARED_ADDRESS 0x333300000000
#define PRIVATE_ADDRESS 0x355500000000
#define SHADOW_ADDRESS 0x366600000000
#define STACK_BYTES ((uint64_t)64 << 20)
/* Open in a traced run alone. */
#define TRACE_DESCRIPTOR 300
#define MOST_FILES 256
#define MOST_DESCRIPTORS 256
#define NAME_BYTES 1024
#define EDGES (1 << 18)

struct file {
    char name[NAME_BYTES];
    char *bytes;
    uint64_t size, capacity;
    int exists, written, missed;
};

struct descriptor {
    struct file *file;
    uint64_t offset;
    int flags;
};

struct span {
    struct file *file;
    uint64_t start, end;
};

struct observer {
    /* 0 while no call is under way; otherwise the call's depth, from 1. */
    uint64_t depth, frame;
    uint64_t *words, word_count, word_capacity;
    struct span *spans;
    uint64_t span_count, span_capacity;
    uint64_t positions[MOST_DESCRIPTORS];
};

struct edge {
    uint64_t pair, count;
};

struct private_state {
    struct request request;
    uint64_t armed, chain_depth, stack_top, ticks, output, observing;
    /* Fuel that is held back until an alarm. */
    int64_t reserve;
    unsigned char *flipped, wrong_byte;
    uint64_t operands[2];
    struct batch batch;
    uint64_t file_count, descriptor_count;
    struct descriptor descriptors[MOST_DESCRIPTORS];
    struct observer observers[OBSERVED];
    struct file files[MOST_FILES];
    struct edge edges[EDGES];
};

#define state AT(struct private_state, PRIVATE_ADDRESS)
#define report AT(struct trial_report, SHARED_ADDRESS)
#define payload ((char *)SHARED_ADDRESS + sizeof(report))

/* From the linker. */
extern char __executable_start[], __data_start[];

/* Ends the trial. Unless the report says that the program exited, it has crashed. */
_Noreturn static void end_trial(void);
/* Makes room for `needed` bytes, outside the program's heap. */
static void *grow(void *bytes, uint64_t *capacity, uint64_t needed);
