//! The addresses and sizes that the instrumented IR and the C runtime agree on.

/// Below 2 GiB, so that each fits in an instruction.
const STATE: u64 = 0x7333_0000;
pub const FUEL: u64 = STATE;
pub const DEPTH: u64 = STATE + 8;
/// A return to less than this depth is reported.
pub const WATCH: u64 = STATE + 16;
/// The bytes that the struck read covers.
pub const LENGTH: u64 = STATE + 24;
/// A site's value on its way through the runtime, and the value that can replace it.
pub const VALUE: u64 = STATE + 256;
pub const ALTERNATIVE: u64 = STATE + 512;
pub const RESULT: u64 = STATE + 768;
/// Takes the stores that a mutant drops.
pub const SINK: u64 = STATE + 1024;
/// The function at each depth of the call stack, 4 bytes each.
pub const STACK: u64 = STATE + 2048;
pub const STACK_SLOTS: u64 = 1 << 16;
/// For each block, the executions left until it takes its hooked copy, 8 bytes each.
pub const COUNTDOWNS: u64 = STACK + 4 * STACK_SLOTS;

/// The widest value that a site can have.
pub const VALUE_BYTES: u32 = 64;
/// How many calls, from the struck one outwards, a trial tells about.
pub const CHAIN: usize = 64;
pub const MOST_OBSERVED: usize = 16;
/// The most that a fault-free run may put out.
pub const OUTPUT_BYTES: u64 = 256 << 20;

/// The events of the trace that are sent at once.
pub const BATCH_EVENTS: usize = 255;
/// The operations that the runtime can carry out in place of an instruction's own.
pub const COMPUTED: [&str; 20] = [
    "add", "sub", "mul", "sdiv", "udiv", "srem", "urem", "and", "or", "xor", "shl", "lshr", "ashr", "move", "load",
    "store", "fadd", "fsub", "fmul", "fdiv",
];

/// The compiler flags that give the runtime all of the above.
pub fn definitions(blocks: usize, entry_blocks: usize, observers: usize) -> Vec<String> {
    let values = [
        ("STATE_ADDRESS", STATE),
        ("STATE_BYTES", COUNTDOWNS - STATE + 8 * blocks as u64),
        ("FUEL_ADDRESS", FUEL),
        ("DEPTH_ADDRESS", DEPTH),
        ("WATCH_ADDRESS", WATCH),
        ("LENGTH_ADDRESS", LENGTH),
        ("VALUE_ADDRESS", VALUE),
        ("ALTERNATIVE_ADDRESS", ALTERNATIVE),
        ("RESULT_ADDRESS", RESULT),
        ("STACK_ADDRESS", STACK),
        ("STACK_SLOTS", STACK_SLOTS),
        ("COUNTDOWN_ADDRESS", COUNTDOWNS),
        ("VALUE_BYTES", VALUE_BYTES.into()),
        ("CHAIN", CHAIN as u64),
        ("OBSERVED", MOST_OBSERVED as u64),
        ("REPORT_BYTES", 4 * OUTPUT_BYTES),
        ("BATCH_EVENTS", BATCH_EVENTS as u64),
        ("BLOCKS", blocks as u64),
        ("ENTRY_BLOCKS", entry_blocks as u64),
    ];
    let definitions = values.into_iter().map(|(name, value)| format!("-D{name}={value}UL"));
    let operations = COMPUTED.iter().enumerate().map(|(number, name)| format!("-DOPERATION_{name}={number}"));
    definitions.chain(operations).chain([format!("-DOBSERVERS={observers}")]).collect()
}
