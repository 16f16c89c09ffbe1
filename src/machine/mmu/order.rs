//! What privileged instructions ask of the memory system.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Read(MmuRegister),
    Write(MmuRegister),
    /// Accesses are a user's from now on if the value is not zero, and otherwise privileged.
    SetUser,
    /// Invalidates entries of TLBs. The value has the address, and in its low byte the address space.
    Forget(Tlbs, Scope),
    /// For the lines round the virtual address that is the value.
    SweepLine(Sweep),
    SweepAll(Sweep),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MmuRegister {
    /// SCTLR.
    Control,
    /// TTBR0, TTBR1 and TTBCR.
    LowTable,
    HighTable,
    Split,
    /// DACR.
    Domains,
    /// CONTEXTIDR.
    Context,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tlbs {
    Instructions,
    Data,
    Both,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    All,
    Page,
    Space,
    PageInAnySpace,
}

/// What is done to lines of the caches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sweep {
    /// Writes dirty lines back, as far as fetches can see them.
    Unify,
    /// Writes them back to main memory.
    Clean,
    /// The same, and then drops them.
    Flush,
    /// Drops lines from the caches that hold instructions alone.
    DropCode,
}

#[derive(Clone, Copy, Debug)]
pub struct Maintenance {
    pub sweep: Sweep,
    /// The physical address of [`Maintenance::BYTES`] aligned bytes. `None` is every line.
    pub start: Option<u64>,
}

impl Maintenance {
    /// The length of a line as the kernel is told it, whatever the core's caches have.
    pub const BYTES: u64 = 64;
}
