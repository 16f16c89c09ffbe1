//! A processor's registers as gdb knows them. The names are those of "Standard Target Features" in gdb's manual.

pub struct DebugView {
    pub architecture: &'static str,
    /// Each feature's name after `org.gnu.gdb.`, and its registers.
    pub features: Vec<(&'static str, Vec<DebugRegister>)>,
}

pub struct DebugRegister {
    pub name: String,
    pub bits: usize,
    /// One of gdb's predefined types.
    pub kind: &'static str,
    /// `None` if it is not simulated in this form.
    pub value: Option<u128>,
}

impl DebugRegister {
    pub(super) fn new(name: impl Into<String>, bits: usize, kind: &'static str, value: impl Into<u128>) -> Self {
        Self { value: Some(value.into() & (u128::MAX >> (128 - bits))), ..Self::unknown(name, bits, kind) }
    }

    pub(super) fn unknown(name: impl Into<String>, bits: usize, kind: &'static str) -> Self {
        Self { name: name.into(), bits, kind, value: None }
    }
}

impl DebugView {
    pub fn registers(&self) -> impl Iterator<Item = &DebugRegister> {
        self.features.iter().flat_map(|(_, registers)| registers)
    }
}
