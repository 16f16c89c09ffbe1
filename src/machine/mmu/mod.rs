//! The memory management unit of ARMv7-A, with short descriptors, and its TLBs.
//!
//! The TLBs are part of the guest's state, and a hit changes nothing in them. So both cores miss at the same accesses,
//! and walk the page tables through the same caches.

mod entry;
mod order;
mod tlb;
mod unit;
mod walk;

pub use entry::Translation;
pub use order::{Maintenance, MmuRegister, Order, Scope, Sweep, Tlbs};
pub use tlb::Tlb;
pub use unit::{Mmu, MmuRegisters, Stale, Walker};
