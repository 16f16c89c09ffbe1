//! `syra fmt`, `init`, `doctor`, `explain` and `completions`, and files as people save them.

use std::os::unix::fs::{PermissionsExt, symlink};

use crate::support::{Project, finish, named};

const MODEL: &str = "// Café, at 25 °C.
cell sram { ser = 1.2e-3 FIT }
core \"unité\" { cell = sram, array A { size = 32 KiB } }
program p {
    runtime = 12 µs
    function main { on any { sdc = 50% } }
}
system s { core = \"unité\", program = p, upset A { main.wdo = 10% } }
";

/// The model in each encoding, given each character's code.
fn encodings(text: &str) -> [(&'static str, Vec<u8>); 6] {
    let marked = format!("\u{feff}{text}");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    [
        ("UTF-8", text.into()),
        ("UTF-8 with a mark", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE with no mark", utf16(text, u16::to_le_bytes)),
        ("Windows-1252", text.chars().map(|character| u8::try_from(character).unwrap()).collect()),
    ]
}

#[test]
fn files_as_people_save_them_read_like_clean_ones() {
    let project = Project::new(&[("clean.syra", MODEL)]);
    let clean = project.json("analyze clean.syra")["systems"].clone();
    let typed =
        [("\n", "\r\n"), ("\n", "\r"), (" ", "\t"), (" ", "\u{a0}"), ("e-3", "E-03"), ("µs", "μs"), ("%", "\u{202f}%")];
    let typed = typed.map(|(old, new)| (new, MODEL.replace(old, new).into_bytes()));
    for (variant, bytes) in typed.into_iter().chain(encodings(MODEL)) {
        project.write("saved.syra", bytes);
        assert_eq!(project.json("analyze saved.syra")["systems"], clean, "{variant:?}");
    }
    project.write("mes modèles/carte 1.syra", MODEL);
    project.write("top.syra", "use \"mes modèles/carte 1.syra\"\nsystem t extends s");
    assert_eq!(project.json("analyze top.syra")["systems"][0]["fit"], clean[0]["fit"]);
}

#[test]
fn what_is_no_model_is_refused() {
    let project = Project::new(&[("folder/x", "")]);
    project.write("program.elf", include_bytes!("../../models/programs/quickstart.elf"));
    std::fs::File::create(project.path("huge.syra")).unwrap().set_len(1 << 34).unwrap();
    for (path, reason) in
        [("program.elf", "not text"), ("folder", "a folder"), ("/dev/zero", "regular file"), ("huge.syra", "16 MiB")]
    {
        project.run(&format!("check {path}")).fails(1, &["unreadable-file", reason]);
    }
}

#[test]
fn fmt_keeps_encoding_line_ends_permissions_and_links() {
    let project = Project::new(&[]);
    let tidy = MODEL.replace('\n', "\r\n");
    symlink("real.txt", project.path("link.syra")).unwrap();
    for ((name, messy), (_, expected)) in encodings(&tidy.replace(" = ", "=")).into_iter().zip(encodings(&tidy)) {
        project.write("real.txt", &messy);
        std::fs::set_permissions(project.path("real.txt"), PermissionsExt::from_mode(0o640)).unwrap();
        let checked = project.run("fmt --check");
        assert_eq!((checked.status, checked.stdout.as_str()), (1, "./link.syra\n"));
        assert_eq!(std::fs::read(project.path("real.txt")).unwrap(), messy);

        project.text("fmt link.syra");
        assert_eq!(std::fs::read(project.path("real.txt")).unwrap(), expected, "{name}");
        assert_eq!(project.path("real.txt").metadata().unwrap().permissions().mode() & 0o777, 0o640);
        assert_eq!(project.text("fmt --check link.syra"), "");
    }
}

#[test]
fn fmt_leaves_a_broken_file_alone_and_goes_on() {
    let project = Project::new(&[("a.syra", "cell  c {"), ("b.syra", "cell  c")]);
    let piped = finish(project.command("fmt -").stdin(std::fs::File::open(project.path("b.syra")).unwrap()));
    assert_eq!(piped.stdout, "cell c\n");
    project.run("fmt").fails(1, &["never closed", "a.syra:1:9"]);
    assert_eq!([project.read("a.syra"), project.read("b.syra")], ["cell  c {", "cell c\n"]);
}

#[test]
fn the_shipped_models_are_formatted() {
    let project = Project::new(&[]);
    let finished = finish(project.command("fmt --check").arg(concat!(env!("CARGO_MANIFEST_DIR"), "/models")));
    assert_eq!((finished.status, finished.stdout), (0, String::new()));
}

#[test]
fn init_writes_a_model_that_works_and_overwrites_nothing() {
    let project = Project::new(&[("mine.syra", "// mine")]);
    project.text("init new/board");
    assert_eq!(project.run("check new/board/model.syra").stderr, "");
    assert_eq!(project.text("fmt --check new"), "");
    assert_eq!(project.json("analyze new/board/model.syra")["systems"][1]["requirements"][0]["met"], true);
    project.run("init mine.syra").fails(1, &["already exists"]);
    assert_eq!(project.read("mine.syra"), "// mine");
}

#[test]
fn after_init_no_command_needs_the_models_name() {
    let project = Project::new(&[]);
    for command in ["analyze", "check", "cell"] {
        project.run(command).fails(2, &["<FILE>"]);
    }
    project.text("init");
    assert_eq!(project.text("analyze"), project.text("analyze model.syra"));
    project.write("model.syra", "cell sram { ser = 1 GHz }");
    project.run("check").fails(1, &["model.syra:1"]);
    project.write("other.syra", "");
    assert_eq!(project.text("check other.syra"), "");
}

#[test]
fn doctor_finds_tools_and_says_how_to_get_the_missing() {
    let project = Project::new(&[]);
    let bare = finish(project.command("doctor --format json").env("PATH", ""));
    assert_eq!(bare.status, 0);
    let (full, bare) = (project.json("doctor"), serde_json::from_str::<serde_json::Value>(&bare.stdout).unwrap());
    for (tool, key, found, fix) in [
        ("armv7 C compiler", "version", "gcc", "gcc-arm-linux-gnueabihf"),
        ("clang", "version", "clang", "apt install clang"),
        ("Slurm", "path", "sbatch", "login node"),
    ] {
        assert!(named(&full["tools"], tool)[key].as_str().unwrap().contains(found), "{tool}");
        let missing = named(&bare["tools"], tool);
        assert!(missing["found"] == false && missing["fix"].as_str().unwrap().contains(fix), "{missing}");
    }
}

#[test]
fn explain_prints_a_page_or_suggests_a_code() {
    let project = Project::new(&[]);
    assert!(
        project.text("explain error[decimal-comma]").contains("This gets it:\n\n    cell sram { ser = 1,2e-3 FIT }")
    );
    project.run("explain unknown-nmae").fails(1, &["did you mean `unknown-name`"]);
}

#[test]
fn bash_completes_commands_and_flags() {
    let project = Project::new(&[]);
    project.write("syra.bash", project.text("completions bash"));
    let script = "source syra.bash; COMP_WORDS=(syra analyze --wa); COMP_CWORD=2; _syra syra --wa analyze; echo \"${COMPREPLY[@]}\"";
    project.write("try.bash", script);
    assert_eq!(
        finish(std::process::Command::new("bash").arg("try.bash").current_dir(project.path(""))).stdout,
        "--watch\n"
    );
}
