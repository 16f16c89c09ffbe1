//! Why a system call is not served, and what to do about it.

use super::{Os, debugger};

const NETWORK: &[&str] = &["socket", "socketpair", "connect", "bind", "sendto", "recvfrom", "sendmsg", "recvmsg"];

impl Os {
    /// A call's name, with what the program means by it, and the fix.
    pub fn explain_system_call(&self, number: u64) -> (String, &'static str) {
        if self.is_bare() {
            let name =
                debugger::operation_name(number).map_or("to its own exception handler".into(), |it| format!("`{it}`"));
            return (name, "firmware is sealed off from the host: build it without that semihosting call");
        }
        let name = self.isa.system_call_name(number);
        let (purpose, fix) = match name.unwrap_or_default() {
            "clone" | "clone3" => (
                " to start a thread or a process",
                "threads and processes need a real kernel: on `armv7`, add `kernel { image = \"vmlinuz\" }` to the program; or measure a build that keeps to one thread",
            ),
            "fork" | "vfork" | "execve" | "execveat" => (
                " to start a process",
                "processes need a real kernel: on `armv7`, add `kernel { image = \"vmlinuz\" }` to the program; or measure each program by itself",
            ),
            "mmap" | "mmap2" => {
                (" to write a file through memory", "have it map the file with `MAP_PRIVATE`, and `write` its results")
            }
            "rename" | "renameat" | "renameat2" => (" to move a folder", "have it make the folder under its last name"),
            name if NETWORK.contains(&name) => {
                ("", "a measured program is sealed off from the network: give it its data through `stdin` or `inputs`")
            }
            _ => (
                "",
                "it needs a real kernel: on `armv7`, add `kernel { image = \"vmlinuz\" }` to the program. Without one, syra imitates the calls that `docs/machine.md` lists",
            ),
        };
        (name.map_or(number.to_string(), |name| format!("`{name}` ({number}){purpose}")), fix)
    }
}
