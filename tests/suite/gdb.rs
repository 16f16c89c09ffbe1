//! `syra replay --gdb`, with gdb-multiarch on loopback.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::intervals::on_board;
use crate::support::{Project, finish, items, number};

/// All that gdb says. It is given no file, so it must ask for the program's.
pub fn debug(project: &Project, file: &str, fault: &Value, commands: &[&str]) -> String {
    let mut command = project.command(&format!("replay {file} {} --gdb 0", fault["id"].as_str().unwrap()));
    let mut syra = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut said = BufReader::new(syra.stderr.take().unwrap()).lines().map(Result::unwrap);
    let address = said.find_map(|line| Some(line.strip_prefix("Waiting for gdb on ")?.split_once(". ")?.0.to_owned()));
    let address = address.filter(|address| address.starts_with("127.0.0.1:")).unwrap();
    let mut gdb = Command::new("gdb-multiarch");
    gdb.args(["--batch", "--nx", "-iex", "set debuginfod enabled off", "-ex", &format!("target remote {address}")]);
    let finished = finish(gdb.args(commands.iter().flat_map(|command| ["-ex", command])));
    assert!(syra.wait().unwrap().success(), "{}", finished.stderr);
    finished.stdout + &finished.stderr
}

pub fn find(project: &Project, arguments: &str, wanted: impl Fn(&Value) -> bool) -> (Value, Value) {
    let listed = project.json(&format!("faults {arguments}"));
    let file = arguments.split(' ').next().unwrap();
    let tell =
        |fault: &Value| project.json(&format!("replay {file} {}", fault["id"].as_str().unwrap()))["systems"][0].take();
    let mut stories = items(&listed["systems"][0]["faults"]).iter().map(|fault| (fault.clone(), tell(fault)));
    stories.find(|(_, story)| wanted(story)).unwrap()
}

#[test]
fn gdb_finds_each_isa_just_before_the_read_and_follows_it_to_the_crash() {
    let project = on_board("");
    for (file, system) in
        [("measured.syra", "plain"), ("isas.syra", "on_x86"), ("isas.syra", "on_rv64"), ("isas.syra", "on_rv32")]
    {
        // The firmware has no handler for the trap.
        let (ending, signal) =
            if system == "on_rv32" { ("locks up", "SIGABRT") } else { ("reads the unmapped", "SIGSEGV") };
        let crashes_later = |story: &Value| {
            story["ending"].as_str().unwrap().starts_with(ending) && story["wrong_registers"][0].is_object()
        };
        let (fault, story) = find(&project, &format!("{file} --system {system} --outcome crash"), crashes_later);
        let register = &story["wrong_registers"][0];
        let show = format!("p/x ${}", register["name"].as_str().unwrap());
        let said = debug(&project, file, &fault, &["p/x $pc", "stepi", &show, "continue", "p/x $pc", "bt", "continue"]);
        let [start, end] = [&fault["pc"], &story["end"]["pc"]].map(|pc| format!("{:#x}", number(pc) as u64));
        let values = [
            format!("$1 = {start}\n"),
            format!("$2 = {}\n", register["found"].as_str().unwrap()),
            format!("$3 = {end}\n"),
        ];
        let function = story["end"]["function"].as_str().unwrap_or("??");
        for words in values.iter().map(String::as_str).chain([
            &format!("received signal {signal}"),
            "terminated with signal",
            function,
        ]) {
            assert!(said.contains(words), "{system}: no `{words}` in:\n{said}");
        }
    }
}

#[test]
fn gdb_sees_the_wrong_bit_in_a_variable_and_cannot_change_it() {
    let project = on_board("");
    let in_taps = |story: &Value| story["variable"][0] == "taps" && story["read"]["instruction"].as_u64() < Some(500);
    let (fault, story) = find(&project, "measured.syra --system plain --array L1D --outcome sdc", in_taps);
    let (offset, mut taps) = (number(&story["variable"][1]) as usize, [3_i16, 1, 4, 1]);
    taps[offset / 2] ^= 1 << (8 * (offset % 2) + number(&fault["bit"]) as usize % 8);
    let commands = ["p taps", "set var taps[0] = 9", "break report", "continue", "delete", "continue"];
    let said = debug(&project, "measured.syra", &fault, &commands);
    let taps = format!("{taps:?}").replace('[', "{").replace(']', "}");
    for words in [&taps, "Cannot access memory", "Breakpoint 1, report (value=", "exited normally"] {
        assert!(said.contains(words), "no `{words}` in:\n{said}");
    }
}
