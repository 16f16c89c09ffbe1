//! The names of a program's functions and variables.

use cpp_demangle::DemangleOptions;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolKind {
    Function,
    Variable,
    /// A place that assembly code or a linker script names.
    Label,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Symbol {
    /// A C++ name is as in the source, without parameters, so overloads share it.
    pub name: String,
    pub kind: SymbolKind,
    pub address: u64,
    pub size: u64,
    /// Whether it is `static`, so that other files may have one of the same name.
    pub is_local: bool,
}

/// The name that a symbol has in its source.
pub fn source_name(symbol: &[u8]) -> String {
    // Rust's older names are also valid C++ ones, but for the hash at their end.
    let has_hash = symbol
        .windows(20)
        .any(|end| end.starts_with(b"17h") && end.ends_with(b"E") && end[3..19].iter().all(u8::is_ascii_hexdigit));
    let rust =
        str::from_utf8(symbol).ok().filter(|it| has_hash || it.starts_with("_R")).map(rustc_demangle::try_demangle);
    if let Some(Ok(name)) = rust {
        return format!("{name:#}");
    }
    let options = DemangleOptions::new().no_params().no_return_type();
    let parsed = symbol.starts_with(b"_Z").then(|| cpp_demangle::Symbol::new(symbol).ok()).flatten();
    let demangled = parsed.and_then(|symbol| symbol.demangle_with_options(&options).ok());
    demangled.unwrap_or_else(|| String::from_utf8_lossy(symbol).into_owned())
}

impl Symbol {
    pub fn new(name: &[u8], kind: SymbolKind, address: u64, size: u64, is_local: bool) -> Symbol {
        Symbol { name: source_name(name), kind, address, size, is_local }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Symbols {
    /// In order of address.
    all: Vec<Symbol>,
    /// One index into `all` for each address where a function starts.
    functions: Vec<usize>,
    /// Under a kernel, the lowest of its addresses.
    pub kernel_start: Option<u64>,
}

impl Symbols {
    pub fn new(mut all: Vec<Symbol>) -> Symbols {
        // Of the names of one function, the plainest comes first: `malloc` and not `__libc_malloc`.
        let underscores = |name: &str| name.bytes().take_while(|&byte| byte == b'_').count();
        all.sort_by_cached_key(|s| (s.address, s.size == 0, underscores(&s.name), s.name.len(), s.name.clone()));
        let mut functions: Vec<usize> =
            (0..all.len()).filter(|&index| all[index].kind == SymbolKind::Function).collect();
        functions.dedup_by_key(|index| all[*index].address);
        Symbols { all, functions, kernel_start: None }
    }

    /// With those from this address up taken for a kernel's.
    pub fn above(self, kernel_start: u64) -> Symbols {
        Symbols { kernel_start: Some(kernel_start), ..self }
    }

    pub(super) fn with(mut self, symbol: Symbol) -> Symbols {
        self.all.push(symbol);
        Symbols::new(self.all)
    }

    /// The functions in order of address, each under the name that [`Symbols::function_at`] gives.
    pub fn functions(&self) -> impl Iterator<Item = &Symbol> {
        self.functions.iter().map(|&index| &self.all[index])
    }

    pub fn variables(&self) -> impl Iterator<Item = &Symbol> {
        self.all.iter().filter(|symbol| symbol.kind == SymbolKind::Variable)
    }

    /// The addresses of each variable of this name. A global one hides the static ones, of which the C library has many.
    pub fn variables_named(&self, name: &str) -> Vec<std::ops::Range<u64>> {
        let named = || self.variables().filter(|symbol| symbol.name == name);
        let all_local = named().all(|symbol| symbol.is_local);
        let mut found: Vec<_> = named()
            .filter(|it| it.is_local == all_local)
            .map(|it| it.address..it.address.saturating_add(it.size))
            .collect();
        found.dedup();
        found
    }

    /// The variable whose bytes include `address`.
    pub fn variable_at(&self, address: u64) -> Option<&str> {
        let before = &self.all[..self.all.partition_point(|symbol| symbol.address <= address)];
        let is_variable = |symbol: &&Symbol| symbol.kind == SymbolKind::Variable && symbol.size > 0;
        let nearest = before.iter().rfind(is_variable)?.address;
        // Of the names of one variable, the plainest comes first.
        let named = &before[before.partition_point(|symbol| symbol.address < nearest)..];
        named
            .iter()
            .filter(is_variable)
            .find(|symbol| address - symbol.address < symbol.size)
            .map(|symbol| &*symbol.name)
    }

    pub fn is_in_kernel(&self, address: u64) -> bool {
        self.kernel_start.is_some_and(|start| address >= start)
    }

    pub fn all(&self) -> &[Symbol] {
        &self.all
    }

    pub fn function_at(&self, address: u64) -> Option<&str> {
        self.symbol_at(address).map(|symbol| symbol.name.as_str())
    }

    /// A function whose size is not recorded, as often in assembly, reaches to the next.
    pub fn symbol_at(&self, address: u64) -> Option<&Symbol> {
        let after = self.functions.partition_point(|&index| self.all[index].address <= address);
        let symbol = &self.all[self.functions[after.checked_sub(1)?]];
        let inside = address - symbol.address < symbol.size || (symbol.size == 0 && after < self.functions.len());
        inside.then_some(symbol)
    }
}
