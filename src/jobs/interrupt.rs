//! Holds Ctrl-C and its like back, so that queued tasks can be cancelled and the figures so far printed.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use signal_hook::consts::{SIGINT, TERM_SIGNALS};
use signal_hook::{flag, low_level};

/// Signals are the process's, so this is too.
struct Signals {
    /// While it is set, a signal acts as it would have without us.
    idle: Arc<AtomicBool>,
    holders: Mutex<usize>,
}

/// The number of the last signal, or 0.
static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

static SIGNALS: LazyLock<Signals> = LazyLock::new(|| {
    let signals = Signals { idle: Arc::new(true.into()), holders: Mutex::new(0) };
    // SIGHUP is left alone: `nohup` ignores it on purpose.
    for &signal in TERM_SIGNALS {
        // Without a handler the signal still ends syra, and the tasks run on into the store.
        _ = flag::register_conditional_default(signal, signals.idle.clone());
        _ = flag::register_usize(signal, RECEIVED.clone(), signal as usize);
    }
    signals
});

/// When the last one is dropped, a signal that came meanwhile ends the process.
pub struct Interrupts(());

impl Interrupts {
    pub fn hold() -> Self {
        let mut holders = SIGNALS.holders.lock().unwrap_or_else(PoisonError::into_inner);
        *holders += 1;
        SIGNALS.idle.store(false, Ordering::SeqCst);
        Self(())
    }

    pub fn arrived() -> bool {
        RECEIVED.load(Ordering::SeqCst) != 0
    }

    /// Whether Ctrl-C has come. If so, the next signal ends the process at once.
    pub fn take_ctrl_c(&self) -> bool {
        let has_come = RECEIVED.load(Ordering::SeqCst) == SIGINT as usize;
        SIGNALS.idle.fetch_or(has_come, Ordering::SeqCst);
        has_come
    }
}

impl Drop for Interrupts {
    fn drop(&mut self) {
        let mut holders = SIGNALS.holders.lock().unwrap_or_else(PoisonError::into_inner);
        *holders -= 1;
        if *holders == 0 {
            SIGNALS.idle.store(true, Ordering::SeqCst);
            if Self::arrived() {
                _ = low_level::emulate_default_handler(RECEIVED.load(Ordering::SeqCst) as i32);
            }
        }
    }
}
