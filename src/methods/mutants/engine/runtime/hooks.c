/* What the instrumented program calls: the strike itself, the profile, and digests of what functions give back. */
#include "state.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdio_ext.h>
#include <string.h>
#include <unistd.h>

/* An observer has a byte for each word of the low 4 GiB. The stack's addresses fall in the part that the heap leaves. */
#define SHADOW_BYTES ((uint64_t)1 << 29)
/* Where the frame of the code that called a hook begins. */
#define CALLER_FRAME ((char *)__builtin_frame_address(0) + 16)
#define VALUE ((unsigned char *)VALUE_ADDRESS)

extern FILE *_IO_list_all;

static uint64_t mix(uint64_t digest, uint64_t word) {
    __uint128_t product = (__uint128_t)(digest ^ word ^ 0x2d358dccaa6c78a5) * 0x9e3779b97f4a7c15;
    return ((uint64_t)product ^ (uint64_t)(product >> 64)) + digest;
}

static uint64_t mix_bytes(uint64_t digest, const char *bytes, uint64_t length) {
    uint64_t word, at = 0;
    for (; at + 8 <= length; at += 8) memcpy(&word, bytes + at, 8), digest = mix(digest, word);
    for (; at < length; at++) digest = mix(digest, (unsigned char)bytes[at]);
    return mix(digest, length);
}

static void watch_deepest(void) {
    uint64_t deepest = state.chain_depth;
    for (int index = 0; index < OBSERVERS; index++)
        if (state.observers[index].depth > deepest) deepest = state.observers[index].depth;
    watched_depth = deepest;
}

static void count_call(void) {
    uint64_t caller = call_depth > 1 ? call_stack[(call_depth - 2) % STACK_SLOTS] : UINT32_MAX;
    uint64_t pair = caller << 32 | call_stack[(call_depth - 1) % STACK_SLOTS];
    for (uint64_t slot = mix(0, pair), tries = 0; tries < EDGES; slot++, tries++) {
        struct edge *edge = &state.edges[slot % EDGES];
        if (edge->count && edge->pair != pair) continue;
        *edge = (struct edge){pair, edge->count + 1};
        return;
    }
    end_trial();
}

/* A block takes its hooked copy, since its countdown or the fuel has run out. */
void __syra_block(uint32_t block) {
    if (fuel_left + state.reserve < 0) end_trial();
    if (state.request.until) return emulate_block(block, CALLER_FRAME);
    if (state.request.profile) return count_call();
    state.armed = state.request.site;
    if (!state.request.repeats) countdowns[block] = NEVER;
}

static void flip_memory(void) {
    uint64_t length = AT(uint64_t, LENGTH_ADDRESS);
    if (!length) return;
    char *byte = AT(char *, VALUE_ADDRESS) + state.request.bit / 8 % length;
    make_writable(byte);
    *byte ^= (char)(1 << state.request.bit % 8);
}

/* The site's value is in VALUE, and is read back from there. */
void __syra_site(uint32_t site) {
    if (state.request.mutation == REPLACE) return replace_at(site);
    if (site != state.armed) return;
    if (!state.request.repeats) state.armed = UINT64_MAX;
    if (!report.struck) {
        report.struck = 1;
        report.depth = state.chain_depth = call_depth;
        for (uint64_t level = 0; level < CHAIN && level < call_depth; level++)
            report.chain[level] = call_stack[(call_depth - 1 - level) % STACK_SLOTS];
        watch_deepest();
    }
    if (state.request.mutation == FLIP) VALUE[state.request.bit / 8] ^= (unsigned char)(1 << state.request.bit % 8);
    if (state.request.mutation == ALTERNATIVE) memcpy(VALUE, (void *)ALTERNATIVE_ADDRESS, VALUE_BYTES);
    if (state.request.mutation == FLIP_MEMORY) flip_memory();
}

/* Where each descriptor's next byte will go, once stdio has written what it holds. */
static void find_positions(uint64_t *positions) {
    for (uint64_t number = 0; number < state.descriptor_count; number++) positions[number] = state.descriptors[number].offset;
    for (FILE *stream = _IO_list_all; stream; stream = stream->_chain)
        if ((unsigned)stream->_fileno < state.descriptor_count) positions[stream->_fileno] += __fpending(stream);
}

void __syra_enter(uint32_t index, uint64_t frame) {
    struct observer *observer = &state.observers[index];
    report.calls[index]++;
    if (observer->depth) return;
    observer->depth = call_depth;
    observer->frame = frame;
    state.observing++;
    find_positions(observer->positions);
    watch_deepest();
}

static unsigned char *shadow_of(int index, uint64_t word) {
    return (unsigned char *)SHADOW_ADDRESS + (uint64_t)index * SHADOW_BYTES + word % SHADOW_BYTES;
}

void __syra_read(uint64_t address, uint64_t length) {
    if (state.request.trace && (int64_t)length > 0) trace(READ, length, address);
}

void __syra_read_string(uint64_t address) {
    if (state.request.trace && address) __syra_read(address, strlen((char *)address) + 1);
}

void __syra_wrote(uint64_t address, uint64_t length) {
    if ((int64_t)length <= 0) return;
    if (state.request.trace) trace(WRITE, length, address);
    keep_stuck(CALLER_FRAME);
    for (int index = 0; index < OBSERVERS; index++) {
        struct observer *observer = &state.observers[index];
        int own_frame = address >= (uint64_t)__builtin_frame_address(0) && address < observer->frame;
        for (uint64_t byte = address; observer->depth && !own_frame && byte < address + length; byte++) {
            unsigned char *written = shadow_of(index, byte / 8);
            if (!*written) {
                observer->words = grow(observer->words, &observer->word_capacity, 8 * (observer->word_count + 1));
                observer->words[observer->word_count++] = byte / 8;
            }
            *written |= (unsigned char)(1 << byte % 8);
        }
    }
}

void __syra_wrote_string(uint64_t address) {
    if ((state.observing || state.request.trace) && address) __syra_wrote(address, strlen((char *)address) + 1);
}

/* A call's results are its value, the last values of what it wrote outside its frame, and what it put out. */
static void end_observed_call(int index, uint64_t value) {
    struct observer *observer = &state.observers[index];
    for (uint64_t *word = observer->words; word < observer->words + observer->word_count; word++) {
        unsigned char *written = shadow_of(index, *word);
        for (uint64_t byte = 0; byte < 8; byte++)
            if (*written >> byte & 1) value += mix(mix(0, *word * 8 + byte), AT(unsigned char, *word * 8 + byte));
        *written = 0;
    }
    uint64_t positions[MOST_DESCRIPTORS];
    find_positions(positions);
    for (uint64_t number = 0; number < state.descriptor_count; number++) {
        struct file *file = state.descriptors[number].file;
        if (!file || !(state.descriptors[number].flags & O_ACCMODE) || positions[number] <= observer->positions[number]) continue;
        observer->spans = grow(observer->spans, &observer->span_capacity, sizeof(struct span) * (observer->span_count + 1));
        observer->spans[observer->span_count++] = (struct span){file, observer->positions[number], positions[number]};
    }
    report.results[index] = mix(report.results[index], value);
    observer->depth = observer->word_count = 0;
    state.observing--;
}

static uint64_t digest_outside(uint64_t frame, uint64_t digest) {
    digest = mix_bytes(digest, __data_start, (uint64_t)((char *)sbrk(0) - __data_start));
    for (struct file *file = state.files; file < state.files + state.file_count; file++)
        if (file->written) digest = mix_bytes(digest, file->bytes, file->size);
    return mix_bytes(digest, (char *)frame, state.stack_top - frame);
}

/* A call that is watched returns, with its value in RESULT. Deeper ones that have not returned were unwound. */
void __syra_leave(uint64_t frame) {
    uint64_t value = mix_bytes(0, (char *)RESULT_ADDRESS, VALUE_BYTES);
    memset((void *)RESULT_ADDRESS, 0, VALUE_BYTES);
    for (int index = 0; index < OBSERVERS; index++)
        if (state.observers[index].depth > call_depth) end_observed_call(index, value);
    if (state.chain_depth > call_depth) {
        uint64_t digest = state.request.digests && report.returned < CHAIN ? digest_outside(frame, value) : 0;
        for (; state.chain_depth > call_depth; state.chain_depth--, report.returned++)
            if (report.returned < CHAIN) report.digests[report.returned] = digest;
    }
    watch_deepest();
}

/* At the exit, when stdio has written everything. */
static void end_observations(void) {
    for (int index = 0; index < OBSERVERS; index++) {
        struct observer *observer = &state.observers[index];
        if (observer->depth) end_observed_call(index, 0);
        for (struct span *span = observer->spans; span < observer->spans + observer->span_count; span++)
            if (span->end <= span->file->size)
                report.results[index] = mix_bytes(report.results[index], span->file->bytes + span->start, span->end - span->start);
    }
}
