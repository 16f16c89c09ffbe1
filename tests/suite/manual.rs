//! The examples in the docs.
//!
//! A fence `syra` is a model without diagnostics, and `syra wrong` one that gets its section's. `file=NAME` saves a
//! fence's text and `append=NAME` adds it to a file. In a `console` fence, each `$ …` line runs, and must print
//! the lines below it in that order; a `…` stands for the rest of a line.

use std::path::Path;
use std::process::Command;

use crate::support::{Project, finish, repository};

fn page(name: &str) -> String {
    repository(&format!("docs/{name}"))
}

/// Each fence's first line and text.
fn fences(page: &str) -> Vec<(&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|fence| fence.split_once('\n').unwrap()).collect()
}

/// Saves the fence if it names a file, and says whether it does.
fn save(project: &Project, info: &str, text: &str) -> bool {
    match info.split_once(' ').and_then(|(_, target)| target.split_once('=')) {
        Some(("file", name)) => project.write(name, text),
        Some(("append", name)) => project.write(name, project.read(name) + text),
        _ => return false,
    }
    true
}

/// Another program than syra.
fn tool(project: &Project, line: &str) -> Command {
    let mut words = line.split(' ');
    let mut command = Command::new(words.next().unwrap());
    command.args(words).current_dir(project.path(""));
    command
}

/// Gives all that the commands said on standard error.
fn run_console(project: &Project, text: &str) -> String {
    let mut said = String::new();
    for step in format!("\n{text}").split("\n$ ").skip(1) {
        let (line, expected) = step.split_once('\n').unwrap_or((step, ""));
        let (without_tools, line) = line.strip_prefix("PATH= ").map_or((false, line), |rest| (true, rest));
        let mut command = line.strip_prefix("syra ").map_or_else(|| tool(project, line), |line| project.command(line));
        let finished = finish(if without_tools { command.env("PATH", "") } else { &mut command });
        let printed = format!("{}{}", finished.stderr, finished.stdout);
        assert!(
            finished.status == 0 || expected.is_empty() || expected.contains("error["),
            "`{line}` failed:\n{printed}"
        );
        let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
        let mut lines = printed.lines().map(words);
        for wanted in expected.lines().map(words).filter(|wanted| !["", "…"].contains(&wanted.as_str())) {
            let fits = |line: String| wanted.strip_suffix('…').map_or(line == wanted, |start| line.starts_with(start));
            assert!(lines.any(fits), "`{line}` did not print `{wanted}`:\n{printed}");
        }
        said += &finished.stderr;
    }
    said
}

fn assert_clean(project: &Project, name: &str) {
    assert_eq!(project.run(&format!("check {name}")).stderr, "", "{}", project.read(name));
}

/// Follows a page from top to bottom, in one folder.
pub fn follow(name: &str) {
    follow_in(Project::new(&[]), name);
}

pub fn follow_in(project: Project, name: &str) {
    let page = page(name);
    assert!(fences(&page).len() > 1);
    for (info, text) in fences(&page) {
        match info {
            _ if save(&project, info, text) => {
                info.split_once('=')
                    .filter(|_| info.starts_with("syra"))
                    .inspect(|(_, name)| assert_clean(&project, name));
            }
            "syra" => {
                project.write("example.syra", text);
                assert_clean(&project, "example.syra");
            }
            "console" => assert!(!run_console(&project, text).contains("error") || text.contains("error["), "{text}"),
            _ => assert!(!info.starts_with("syra"), "`{info}` is not checked"),
        }
    }
}

#[test]
fn the_tutorial_works_as_written() {
    follow("tutorial.md");
}

#[test]
fn the_pages_on_firmware_work_as_written() {
    ["firmware.md", "microcontrollers.md"].into_iter().for_each(follow);
}

#[test]
fn the_language_reference_works_as_written() {
    follow("language.md");
}

#[test]
fn the_pages_on_cells_work_as_written() {
    crate::support::finfet_tools();
    ["cells.md", "finfets.md", "radiation.md"].into_iter().for_each(follow);
}

#[test]
fn the_page_on_the_software_layer_works_as_written() {
    follow("software.md");
}

#[test]
fn the_readme_shows_real_output() {
    let (readme, project) = (page("../README.md"), Project::new(&[]));
    let (_, shown) = fences(&readme).into_iter().find(|(info, _)| *info == "text").unwrap();
    std::os::unix::fs::symlink(Path::new(env!("CARGO_MANIFEST_DIR")).join("models"), project.path("models")).unwrap();
    // It needs no tool.
    run_console(&project, &format!("$ PATH= syra analyze models/quickstart.syra\n{shown}"));
}

#[test]
fn every_code_has_a_page_whose_example_gets_it() {
    let (page, codes) = (page("diagnostics.md"), Project::new(&[]).text("explain"));
    let sections: Vec<_> = page.split("\n## ").skip(1).map(|section| section.split_once('\n').unwrap()).collect();
    let sorted = |names: Vec<&str>| names.into_iter().map(str::to_owned).collect::<std::collections::BTreeSet<_>>();
    assert_eq!(sorted(sections.iter().map(|(code, _)| *code).collect()), sorted(codes.lines().collect()));
    for (code, section) in sections {
        let (project, mut fences) = (Project::new(&[]), fences(section));
        fences.retain(|(info, text)| !save(&project, info, text));
        let fence = |wanted: &str| fences.iter().find(|(info, _)| *info == wanted).map(|(_, text)| *text);
        fence("syra wrong").inspect(|text| project.write("model.syra", text));
        let said = run_console(&project, fence("console").unwrap_or("$ syra check model.syra"));
        let headings: Vec<_> =
            said.lines().filter(|line| line.starts_with("error[") || line.starts_with("warning[")).collect();
        assert!(matches!(headings[..], [only] if only.ends_with(&format!("[{code}]"))), "{code}:\n{said}");
        if let Some(text) = fence("syra") {
            project.write("model.syra", text);
            assert_clean(&project, "model.syra");
        }
    }
}

#[test]
fn the_pages_on_commands_and_their_results_work_as_written() {
    ["commands.md", "output.md", "decisions.md", "evidence.md", "task-graphs.md", "solver.md"]
        .into_iter()
        .for_each(follow);
}
