/* The cache emulator's side of a run: the trace, and faults that last from one reading of the clock to another. */
#include "state.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static uint64_t clock_now(void) { return state.request.fuel - (uint64_t)(fuel_left + state.reserve); }

/* Holds back the fuel that is not needed before `clock`, so that blocks take their hooked copies from then on. */
static void set_alarm(uint64_t clock) {
    int64_t left = fuel_left + state.reserve;
    int64_t wait = clock > state.request.fuel ? left : (int64_t)(clock - clock_now()) - 1;
    fuel_left = wait;
    state.reserve = left - wait;
}

/* A batch is small enough for a pipe to take whole or not at all. */
static void send_batch(void) {
    if (state.batch.count && write(TRACE_DESCRIPTOR, &state.batch, sizeof state.batch) != sizeof state.batch) end_trial();
    state.batch.count = 0;
}

static void trace(enum event kind, uint64_t number, uint64_t word) {
    state.batch.events[state.batch.count][0] = number << 2 | kind;
    state.batch.events[state.batch.count][1] = word;
    if (++state.batch.count == BATCH_EVENTS) send_batch();
}

/* A cache holds constants too. Gives 0 if nothing is mapped there. */
static int make_writable(char *byte) {
    int in_image = byte >= __executable_start && byte < __data_start;
    return !mprotect((void *)((uintptr_t)byte & ~(uintptr_t)4095), 4096, PROT_READ | PROT_WRITE | (in_image ? PROT_EXEC : 0));
}

/* The stack below `frame` holds no variable any more, and the runtime is using it. */
static int is_in_use(const char *byte, const char *frame) { return byte >= frame || byte < frame - STACK_BYTES; }

static void begin_fault(const char *frame) {
    const struct request *request = &state.request;
    report.struck = 1;
    if (request->mutation != FLIP_AT) {
        state.armed = request->site;
        countdowns[request->block] = 0;
    } else if (is_in_use((char *)request->address, frame) && make_writable((char *)request->address)) {
        state.flipped = (unsigned char *)request->address;
        state.wrong_byte = *state.flipped ^= (unsigned char)(1 << request->bit);
    }
}

static void undo_fault(const char *frame) {
    state.armed = UINT64_MAX;
    if (state.request.block < BLOCKS) countdowns[state.request.block] = NEVER;
    /* A library, or a run that has taken another path, may have written the byte since. */
    if (state.flipped && is_in_use((char *)state.flipped, frame) && make_writable((char *)state.flipped) &&
        *state.flipped == state.wrong_byte)
        *state.flipped ^= (unsigned char)(1 << state.request.bit);
    state.flipped = NULL;
}

static void keep_stuck(const char *frame) {
    if (!state.flipped || !state.request.repeats || !is_in_use((char *)state.flipped, frame)) return;
    *state.flipped ^= (*state.flipped ^ state.wrong_byte) & (1 << state.request.bit);
}

static void emulate_block(uint32_t block, const char *frame) {
    const struct request *request = &state.request;
    uint64_t now = clock_now();
    if (request->trace) return trace(BLOCK, block, now);
    if (!report.struck) begin_fault(frame);
    if (now >= request->until) {
        undo_fault(frame);
        return set_alarm(UINT64_MAX);
    }
    if (request->mutation == TRAP && block == request->block) end_trial();
    keep_stuck(frame);
    set_alarm(state.flipped && request->repeats ? now : request->until);
}

static uint64_t low_bits(uint64_t value, uint64_t bits) { return bits < 64 ? value & (((uint64_t)1 << bits) - 1) : value; }

static uint64_t real_operation(uint64_t operation, const uint64_t *operands, uint64_t bits) {
    union number { uint64_t word; double wide; float narrow; } left = {operands[0]}, right = {operands[1]}, result = {0};
    double a = bits > 32 ? left.wide : left.narrow, b = bits > 32 ? right.wide : right.narrow;
    double exact = operation == OPERATION_fadd ? a + b : operation == OPERATION_fsub ? a - b : operation == OPERATION_fmul ? a * b : a / b;
    if (bits > 32) result.wide = exact;
    else result.narrow = (float)exact;
    return result.word;
}

/* What the replacing operation gives for the struck instruction's operands. A division by zero or a wild access traps. */
static uint64_t replaced_result(uint64_t right_result) {
    uint64_t a = state.operands[0], b = state.operands[1], bits = state.request.result_bits, sign = (uint64_t)1 << (bits - 1);
    int64_t signed_a = (int64_t)((low_bits(a, bits) ^ sign) - sign), signed_b = (int64_t)((low_bits(b, bits) ^ sign) - sign);
    switch (state.request.operation) {
    case OPERATION_add: return a + b;
    case OPERATION_sub: return a - b;
    case OPERATION_mul: return a * b;
    case OPERATION_sdiv: return (uint64_t)(signed_a / signed_b);
    case OPERATION_udiv: return a / b;
    case OPERATION_srem: return (uint64_t)(signed_a % signed_b);
    case OPERATION_urem: return a % b;
    case OPERATION_and: return a & b;
    case OPERATION_or: return a | b;
    case OPERATION_xor: return a ^ b;
    case OPERATION_shl: return a << b % bits;
    case OPERATION_lshr: return a >> b % bits;
    case OPERATION_ashr: return (uint64_t)(signed_a >> b % bits);
    case OPERATION_move: return a;
    case OPERATION_load: return AT(volatile uint32_t, a + b);
    case OPERATION_store: AT(volatile uint32_t, a + b) = (uint32_t)right_result; return AT(uint64_t, ALTERNATIVE_ADDRESS);
    default: return real_operation(state.request.operation, state.operands, bits);
    }
}

/* Sees each site of the hooked blocks while an instruction is replaced. */
static void replace_at(uint32_t site) {
    const struct request *request = &state.request;
    for (int index = 0; index < 2; index++)
        if (site == request->operands[index].site)
            state.operands[index] = low_bits(AT(uint64_t, VALUE_ADDRESS), request->operands[index].bits);
    if (site == state.armed) AT(uint64_t, VALUE_ADDRESS) = low_bits(replaced_result(AT(uint64_t, VALUE_ADDRESS)), request->result_bits);
}
