//! What the fault-free run under a kernel tells its user: why it cannot be measured, or what its result leaves out.

use std::sync::Arc;

use super::FaultFree;
use super::run_error::{Concern, RunError, explain_long, place};
use crate::machine::guest::{Guest, Image};
use crate::machine::kernel::written_files;
use crate::machine::trap::{End, Trap};

const SIGILL: u64 = 4;
const SIGKILL: u64 = 9;

/// Whether a run that ended so has taken the whole machine with it. With no `end`, it ran out of time.
pub fn is_system_crash(end: Option<End>, guest: &Guest) -> bool {
    let Some(privilege) = guest.os.chip.as_ref().and_then(|chip| chip.privilege) else { return false };
    match end {
        Some(End::Trap(Trap::Panic | Trap::LockUp)) => true,
        Some(End::Trap(Trap::Hang)) | None => privilege.is_stuck(guest.instructions),
        Some(_) => false,
    }
}

/// Has the runs of the image read the files that the one which ended as `end` has written. Gives whether there are any.
pub(super) fn collect_files(image: &mut Image, end: &Guest) -> Result<bool, RunError> {
    if !image.has_kernel() {
        return Ok(false);
    }
    let written = written_files(image, end)?;
    let has_any = !written.is_empty();
    if let Some(init) = image.os_mut().init_mut() {
        Arc::make_mut(&mut init.duties).written = written;
    }
    Ok(has_any)
}

/// For a fault-free run that has not exited. With no `end`, it has passed its `limit` of instructions.
pub(super) fn explain(image: &Image, guest: &Guest, end: Option<End>, limit: u64) -> RunError {
    let console = guest.os.init().map(|init| init.console.clone()).unwrap_or_default();
    let (after, here) = (format!("after {} instructions", guest.instructions), place(image, guest.cpu.location));
    let of_kernel =
        |field, cause, fix: &str| RunError { concern: Concern::Kernel(field, console.end()), cause, fix: fix.into() };
    let complaint = String::from_utf8_lossy(guest.os.stderr()).lines().last().map(|line| format!("; it said {line:?}"));
    let debug = "the program must run to its exit: check its `args`, `stdin` and `inputs`, or debug it";
    let (cause, fix) = match end {
        Some(End::Trap(Trap::Signal(SIGKILL) | Trap::Panic)) if console.mentions("Out of memory") => {
            let cause = format!("the kernel runs out of memory in the fault-free run, {after}");
            return of_kernel("memory", cause, "raise `memory` in `kernel`, or give the program a smaller input");
        }
        _ if is_system_crash(end, guest) => {
            let what = if end == Some(End::Trap(Trap::Panic)) { "panics" } else { "hangs" };
            let cause = format!("the kernel {what} with no fault, {after} of the program's run");
            return of_kernel(
                "image",
                cause,
                "see in the console's log what the program has done to it, or try another kernel",
            );
        }
        None => return explain_long(&here, limit),
        Some(End::Trap(Trap::Hang)) => (
            "has not ended after an hour of simulated time".into(),
            "make the program exit: a run is judged at its end",
        ),
        Some(end @ End::Trap(Trap::Signal(SIGILL))) => (
            format!("{end}, for an instruction that the core lacks,"),
            "if the program uses NEON, add `extensions = [neon]` to the core; otherwise build it for ARMv7-A",
        ),
        Some(End::Trap(Trap::Instruction(_))) => {
            let cause = format!("the fault-free run itself ends in a detection, {here}");
            let fix = "name only places that no right run reaches".into();
            return RunError { concern: Concern::Field("outcomes", "detected_at"), cause, fix };
        }
        Some(end) => (end.to_string(), debug),
    };
    let cause = format!("the fault-free run {cause} {after}{}", complaint.unwrap_or_default());
    RunError { concern: Concern::Run, cause, fix: fix.into() }
}

pub fn notes(fault_free: &FaultFree) -> Vec<String> {
    let (symbols, end) = (&fault_free.image.symbols, &fault_free.end);
    let is_named = symbols.functions().any(|it| symbols.is_in_kernel(it.address) && !it.name.starts_with('('));
    let has_started_another =
        end.os.chip.as_ref().and_then(|chip| chip.privilege).is_some_and(|it| it.has_started_program);
    let notes = [
        (
            true,
            "The run includes the kernel's work to end the program and to pass on its output. Of its files, only those that the fault-free run writes are compared.",
        ),
        (
            true,
            "Wrong bits that are still in the kernel when the program has ended do no harm here, though they could harm the next.",
        ),
        (
            !is_named,
            "The kernel has no kallsyms, so all its code counts as `(kernel)`: give its System.map as `symbols`.",
        ),
        (
            has_started_another,
            "The program starts another with `execve`. That one's code has no names of its own: it counts as whatever the first has at the same addresses.",
        ),
    ];
    notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note.into()).collect()
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use crate::fault::Outcomes;
    use crate::inject::{Criteria, FaultFree};
    use crate::machine::config::{Holds, TlbConfig, Workload};
    use crate::machine::isa::Isa;
    use crate::machine::kernel::Kernel;
    use crate::machine::tests::kernel::{DEBIAN, on_qemus_board, processes};
    use crate::machine::tests::tools::{compile, tool};

    #[test]
    fn threads_a_child_a_pipe_and_a_timer_do_what_they_do_under_qemu() {
        const TEXT: &str = "a few words\n";
        let inputs = [("in.txt".to_owned(), TEXT.into())].into();
        let with_file = Workload { args: vec!["in.txt".into()], stdin: TEXT.into(), inputs, ..processes(&[], &[]) };
        let folder = tempfile::tempdir().unwrap();
        let first = compile(Isa::Armv7, "tests/programs/first_process.c", &["-O2"]);
        for (name, bytes) in [("init", &first[..]), ("program", &with_file.binary), ("in.txt", TEXT.as_bytes())] {
            std::fs::write(folder.path().join(name), bytes).unwrap();
            std::fs::set_permissions(folder.path().join(name), std::os::unix::fs::PermissionsExt::from_mode(0o755))
                .unwrap();
        }
        std::fs::write(folder.path().join("names"), "init\nprogram\nin.txt\n").unwrap();
        let names = std::fs::File::open(folder.path().join("names")).unwrap();
        tool(Command::new("cpio").args(["-o", "-H", "newc", "-O", "initrd"]).stdin(names).current_dir(&folder));
        let console = on_qemus_board(
            folder.path(),
            &DEBIAN.setup.image,
            &["-initrd", "initrd", "-append", "console=ttyAMA0 quiet"],
        );
        let shown = |name: &str| {
            let rest = console.split_once(&format!("<{name}>")).unwrap_or_else(|| panic!("{console}")).1;
            rest.split_once(&format!("</{name}>")).unwrap().0.to_owned()
        };
        assert!(shown("stdout").contains("timer on time\nsignal 11"), "{console}");

        let criteria = Criteria { outcomes: Outcomes { stderr: true, ..Outcomes::default() }, ..Criteria::default() };
        // The smallest TLB, which fetches and data share, must give the same as large ones.
        for tlbs in [vec![], vec![TlbConfig { holds: Holds::Both, entries: 2, ways: 2 }]] {
            let kernel = Some(Kernel { tlbs, ..DEBIAN.clone() });
            let run = FaultFree::judged_by(&Workload { kernel, ..with_file.clone() }, &criteria).unwrap();
            let (os, text) = (&run.end.os, |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned());
            assert_eq!(
                [text(&os.stdout()), text(os.stderr()), run.exit.to_string()],
                ["stdout", "stderr", "status"].map(shown)
            );
            assert_eq!(os.written_files(), [("copy.txt".to_owned(), shown("copy.txt").into())].into());
        }
    }
}
