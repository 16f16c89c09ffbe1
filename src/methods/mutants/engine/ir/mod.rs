//! Reads LLVM's textual IR as clang prints it, as far as instrumenting needs: functions, blocks and operands.

mod instruction;
mod module;
mod tokens;

pub use instruction::{Instruction, IrOperand};
pub use module::{Block, Function, Module, ModuleItem, label_line, suffixed};
pub use tokens::{Types, split_list, width};
