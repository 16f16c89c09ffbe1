//! The IR that keeps the call stack, and that tells the runtime what the program reads, writes and returns.

use super::ir::{Instruction, Types, label_line};
use super::layout;
use super::sites::variable;

/// The declarations of all that instrumented code calls.
pub const DECLARATIONS: &str = "
declare void @__syra_block(i32) nounwind
declare void @__syra_site(i32) nounwind
declare void @__syra_enter(i32, i64) nounwind
declare void @__syra_leave(i64) nounwind
declare void @__syra_read(i64, i64) nounwind
declare void @__syra_read_string(i64) nounwind
declare void @__syra_wrote(i64, i64) nounwind
declare void @__syra_wrote_string(i64) nounwind
";

/// The intrinsic that tells where the caller's frame ends, whose name depends on how pointers are written.
pub fn frame_intrinsic(types: &Types) -> String {
    let suffix = if types.opaque_pointers { "p0" } else { "p0i8" };
    format!("{} @llvm.addressofreturnaddress.{suffix}()", types.pointer_to("i8"))
}

/// How many bytes an access covers.
enum AccessLength {
    /// Those of the value that is loaded or stored.
    Value,
    Argument(usize),
    /// The product of two arguments.
    Product(usize, usize),
    String,
}

/// The argument that a library function writes through, for those that programs commonly fill their results with.
fn library_write(name: &str) -> Option<(usize, AccessLength)> {
    Some(match name.trim_start_matches("llvm.").split('.').next()? {
        "memcpy" | "memmove" | "memset" | "strncpy" => (0, AccessLength::Argument(2)),
        "strcpy" | "stpcpy" | "strcat" | "strncat" | "sprintf" | "snprintf" | "fgets" => (0, AccessLength::String),
        "fread" | "qsort" => (0, AccessLength::Product(1, 2)),
        "read" => (1, AccessLength::Argument(2)),
        _ => return None,
    })
}

/// The same for reads. A comparison or a search is taken to read to the end.
fn library_read(name: &str) -> Option<(usize, AccessLength)> {
    Some(match name.trim_start_matches("llvm.").split('.').next()? {
        "memcpy" | "memmove" | "write" => (1, AccessLength::Argument(2)),
        "memcmp" | "bcmp" => (0, AccessLength::Argument(2)),
        "strcpy" | "stpcpy" | "strcat" => (1, AccessLength::String),
        "strlen" | "strcmp" | "strchr" | "puts" | "fputs" | "printf" => (0, AccessLength::String),
        "fwrite" | "qsort" => (0, AccessLength::Product(1, 2)),
        _ => return None,
    })
}

/// Writes the tracing of one function.
pub struct Tracing<'a> {
    pub types: &'a Types,
    /// Whether the program has observation points, so that plain copies report their writes too.
    pub reports_writes: bool,
    pub names: usize,
}

impl Tracing<'_> {
    fn name(&mut self) -> String {
        self.names += 1;
        format!("%syra.trace.{}", self.names)
    }

    fn word(&self, address: u64) -> String {
        variable(self.types, "i64", address, false)
    }

    /// Gives a name to the address above which memory is outside this call's frame.
    fn frame(&mut self, lines: &mut Vec<String>) -> String {
        let (pointer, frame) = (self.name(), self.name());
        lines.push(format!("{pointer} = call {}", frame_intrinsic(self.types)));
        lines.push(format!("{frame} = ptrtoint {} {pointer} to i64", self.types.pointer_to("i8")));
        frame
    }

    pub fn enter(&mut self, function: usize, observer: Option<usize>, lines: &mut Vec<String>) {
        let slot = self.types.pointer_to("i32");
        lines.extend([
            format!("%syra.depth = load volatile i64, {}", self.word(layout::DEPTH)),
            format!("%syra.slot = and i64 %syra.depth, {}", layout::STACK_SLOTS - 1),
            format!(
                "%syra.at = getelementptr i32, {}, i64 %syra.slot",
                variable(self.types, "i32", layout::STACK, false)
            ),
            format!("store volatile i32 {function}, {slot} %syra.at"),
        ]);
        self.resume(lines);
        if let Some(observer) = observer {
            let frame = self.frame(lines);
            lines.push(format!("call void @__syra_enter(i32 {observer}, i64 {frame})"));
        }
    }

    /// Sets the depth to this call's, which an exception has to do too.
    pub fn resume(&mut self, lines: &mut Vec<String>) {
        let depth = self.name();
        lines.push(format!("{depth} = add i64 %syra.depth, 1"));
        lines.push(format!("store volatile i64 {depth}, {}", self.word(layout::DEPTH)));
    }

    /// What comes before a tail call, whose callee takes this call's place and returns for it.
    pub fn hand_over(&self, lines: &mut Vec<String>) {
        lines.push(format!("store volatile i64 %syra.depth, {}", self.word(layout::DEPTH)));
    }

    /// What comes before a `ret`, which must follow it.
    pub fn leave(&mut self, ret: &Instruction, lines: &mut Vec<String>) {
        let [watch, watched, report, out] = [(); 4].map(|()| self.name());
        lines.extend([
            format!("store volatile i64 %syra.depth, {}", self.word(layout::DEPTH)),
            format!("{watch} = load volatile i64, {}", self.word(layout::WATCH)),
            format!("{watched} = icmp ult i64 %syra.depth, {watch}"),
            format!("br i1 {watched}, label {report}, label {out}"),
            label_line(&report),
        ]);
        if ret.first_type != "void" {
            let result = variable(self.types, &ret.first_type, layout::RESULT, false);
            lines.push(format!("store volatile {}, {result}", ret.tokens[1..].join(" ")));
        }
        let frame = self.frame(lines);
        lines.extend([format!("call void @__syra_leave(i64 {frame})"), format!("br label {out}"), label_line(&out)]);
    }

    /// What comes after an instruction that may have read memory.
    pub fn read(&mut self, instruction: &Instruction, lines: &mut Vec<String>) -> Option<()> {
        let access = if instruction.opcode() == "load" {
            (1, AccessLength::Value)
        } else {
            library_read(instruction.called()?)?
        };
        self.report("read", instruction, access, lines)
    }

    /// What comes after an instruction that may have written memory.
    pub fn wrote(&mut self, instruction: &Instruction, lines: &mut Vec<String>) -> Option<()> {
        let access = if instruction.opcode() == "store" {
            (1, AccessLength::Value)
        } else {
            library_write(instruction.called()?)?
        };
        self.report("wrote", instruction, access, lines)
    }

    fn report(
        &mut self,
        hook: &str,
        instruction: &Instruction,
        (position, extent): (usize, AccessLength),
        lines: &mut Vec<String>,
    ) -> Option<()> {
        let types = self.types;
        let size = |position| instruction.part(position, types).filter(|(ty, _)| ty == "i64").map(|(_, value)| value);
        let length = match extent {
            AccessLength::Value => {
                let (value, pointer) = (&instruction.first_type, types.pointer_to(&instruction.first_type));
                Some(format!("ptrtoint ({pointer} getelementptr ({value}, {pointer} null, i32 1) to i64)"))
            }
            AccessLength::Argument(length) => Some(size(length)?),
            AccessLength::String => None,
            AccessLength::Product(count, each) => {
                let product = self.name();
                lines.push(format!("{product} = mul i64 {}, {}", size(count)?, size(each)?));
                Some(product)
            }
        };
        let (ty, pointer) = instruction.part(position, types).filter(|(ty, _)| ty == "ptr" || ty.ends_with('*'))?;
        let address = self.name();
        lines.push(format!("{address} = ptrtoint {ty} {pointer} to i64"));
        lines.push(match length {
            Some(length) => format!("call void @__syra_{hook}(i64 {address}, i64 {length})"),
            None => format!("call void @__syra_{hook}_string(i64 {address})"),
        });
        Some(())
    }
}
