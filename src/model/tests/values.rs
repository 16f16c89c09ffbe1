use super::*;

fn size_of(expression: &str) -> u64 {
    let text =
        format!("core c extends ecu {{ array RF {{ size = {expression} }} }}\nsystem s extends plain {{ core = c }}");
    after_base(&format!("let words = 2 * half\nlet half = 28\n{text}")).core.arrays[0].bits
}

fn rate_of(fields: &str) -> f64 {
    let system = after_base(&format!(
        "cell x {{ {fields} }}\ncore c extends ecu {{ cell = x }}\nsystem s extends plain {{ core = c }}"
    ));
    match system.core.arrays[0].cell.rate {
        CellRate::Known(rate) => rate,
        _ => panic!("the rate is declared"),
    }
}

fn flux_of(fields: &str) -> f64 {
    after_base(&format!("environment e {{ {fields} }}\nsystem s extends plain {{ environment = e }}")).relative_flux()
}

#[test]
fn arithmetic_keeps_precedence_and_units() {
    for (expression, bits) in [
        ("56 * 32 bit", 1792),
        ("words * 4 B", 1792),
        ("32KiB", 262_144),
        ("1 KiB + 2 * 8 bit", 8208),
        ("(1 KiB + 2 B) * 2", 16_416),
        ("1 MiB / 4 / 2", 1_048_576),
        ("64 B - 8 B - 8 B", 384),
        ("-(8 bit - 2 B)", 8),
        ("1 B + -1 bit", 7),
        ("0x10 B", 128),
        ("1.5E3\u{a0}bit", 1500),
        ("1_000 bit *\n 2", 2000),
        ("2 Mbit * 10%", 200_000),
        ("1 KiB / 8 B * 1 bit", 128),
    ] {
        assert_eq!(size_of(expression), bits, "{expression}");
    }
}

#[test]
fn rates_are_per_bit() {
    assert_eq!(rate_of("ser = 1.2e-3 FIT"), 1.2e-3);
    assert_eq!(rate_of("ser = 2000 FIT/Mbit"), 2e-3);
    assert_eq!(rate_of("ser = 2000 FIT / Mbit"), 2e-3);
    assert_eq!(rate_of("ser = 16 FIT / 2 B"), 1.0);
    assert!((rate_of("cross_section = 1e-15 cm2") / 12.946e-6 - 1.0).abs() < 1e-12);
}

#[test]
fn an_environment_is_a_place_or_a_flux() {
    assert_eq!(flux_of(""), 1.0);
    assert_eq!(flux_of("relative_flux = 300"), 300.0);
    assert!((flux_of("altitude = 1.609 km, rigidity = 2.8 GV") - 3.758).abs() < 1e-3);
    assert!((flux_of("latitude = -10.68°, longitude = -71.42 deg") - flux_of("rigidity = 14.43 GV")).abs() < 1e-9);
    let moved = "use std.environments\nenvironment e extends denver { latitude = 0 deg, longitude = 0 deg }";
    assert_eq!(codes(moved), [Code::ConflictingFields]);
}

#[test]
fn blocks_merge_and_tables_are_replaced() {
    let system = after_base(
        "program p extends brake {
            runtime = none
            function main { calls filter { crash = 5% } }
            function filter { on wdo { crash = 1% +- 0.5% } }
        }
        system s extends plain { program = p, upset RF { main.wdo = 2% } }",
    );
    let [main, filter] = &system.program.functions[..] else { panic!() };
    let exactly = Probability::exactly;
    assert_eq!(system.program.runtime, None);
    assert_eq!(
        main.calls,
        [Call { callee: "filter".into(), count: 3, effect: Effect { sdc: exactly(0.7), crash: exactly(0.05) } }]
    );
    assert_eq!(main.on(FaultModel::Ofs), Some(Effect { sdc: exactly(0.2), crash: exactly(0.1) }));
    assert_eq!(
        filter.on(FaultModel::Wdo),
        Some(Effect { sdc: exactly(0.0), crash: Probability { value: 0.01, margin: 0.005 } })
    );
    assert_eq!(filter.on(FaultModel::Ir), None);
    let landing = DeclaredLanding { function: "main".into(), fault: FaultModel::Wdo, probability: exactly(0.02) };
    assert_eq!(system.upset("RF", Some("L1")).unwrap().landings, [landing]);
}

#[test]
fn none_removes_what_is_inherited() {
    let system = after_base(
        "system a extends plain {
            observe filter, protect RF with parity, protect main with parity
            require fit < 1 FIT, require fit.sdc <= 2 FIT
        }
        system b extends a { observe filter = none, protect RF with none, require fit = none }",
    );
    assert_eq!(system.observations.iter().map(|point| &point.function).collect::<Vec<_>>(), ["main"]);
    assert_eq!(
        system.protections.iter().map(|it| it.part.clone()).collect::<Vec<_>>(),
        [Part::Function("main".into())]
    );
    assert_eq!(
        system.requirements,
        [Requirement { metric: Metric::ModeFit("sdc".into()), limit: 2.0, inclusive: true }]
    );
}

#[test]
fn a_row_left_out_maps_to_itself_under_the_default_modes() {
    let point = &after_base("system s extends plain { observe main { on sdc { crash = 50% } } }").observations[0];
    assert_eq!(point.on_sdc, [Probability::ZERO, Probability::exactly(0.5)]);
    assert_eq!(point.on_crash, [Probability::ZERO, Probability::ONE]);
}

#[test]
fn precision_applies_only_without_another_limit() {
    assert_eq!(after_base("system s extends plain { campaign { fit_precision = 5% } }").campaign.precision, None);
    assert_eq!(after_base("").campaign.precision, Some(0.1));
    let campaign = after_base("system s extends plain { campaign { margin = 2%, seed = 7 } }").campaign;
    assert_eq!(
        campaign,
        Campaign {
            geometry: crate::model::Geometry::Queue,
            margin: Some(0.02),
            precision: None,
            fit_precision: None,
            confidence: 0.99,
            seed: 7,
            software: Software::Replay,
            method: "replay"
        }
    );
}

#[test]
fn names_and_paths_belong_to_the_file_that_writes_them() {
    let library = "use std.technologies
        let options = [\"-Iinclude\"]
        core board { isa = armv7, clock = 1 / 2 ns, cell = xilinx_ug116_28nm, cache L1 { holds = both, size = 1 KiB } }
        program base { sources = [\"main.c\"] }";
    let main = "use \"lib/board.syra\"
        cell xilinx_ug116_28nm { ser = 1 FIT }
        program p extends base { stdin = \"in.txt\", flags = options }
        system s { core = board, program = p, protect \"crc.part.0\" with q }
        protection q";
    let system = last_system_of(&[(MAIN, main), ("/models/lib/board.syra", library)]);
    let code = system.program.code.as_ref().unwrap();
    let Executable::Sources { sources, flags, flags_folder, .. } = &code.executable else { panic!() };
    assert_eq!(sources[0].resolved(), Path::new("/models/lib/main.c"));
    assert_eq!((&flags[0][..], &**flags_folder), ("-Iinclude", Path::new("/models/lib")));
    assert_eq!(code.stdin.as_ref().unwrap().resolved(), Path::new("/models/in.txt"));
    assert_eq!(system.core.arrays[0].cell.rate, CellRate::Known(73e-6));
    assert_eq!(system.core.clock_hz.map(f64::round), Some(5e8));
    assert_eq!(system.protections[0].part, Part::Function("crc.part.0".into()));
    assert!(system.observations.is_empty());
}

#[test]
fn locate_follows_inheritance() {
    let text = format!("{BASE}system s extends plain {{ modes = [sdc, crash] }}");
    let (db, file) = load(&[(MAIN, &text)]);
    let system = systems(&db, file).pop().flatten().unwrap();
    let at = |origin, path: &[&str]| &text[locate(&db, origin, path).range];
    assert_eq!(at(&system.origin, &[]), "s");
    assert_eq!(at(&system.origin, &["upset RF", "main.ir"]), "main.ir = 1%");
    assert_eq!(at(&system.origin, &["modes", "1"]), "crash");
    assert_eq!(at(&system.core.origin, &["L1", "ways"]), "2");
    assert_eq!(at(&system.core.origin, &["L1", "line"]), "cache L1");
}

#[test]
fn the_standard_library_is_clean_and_formatted() {
    let db = Database::default();
    for (module, path) in stdlib::modules() {
        assert_eq!(rendered(&db, db.file(&path)), "", "std.{module}");
        let text = stdlib::text(&path).unwrap();
        assert_eq!(crate::syntax::format(text).as_deref(), Ok(text), "std.{module}");
    }
}

#[test]
fn the_grammar_knows_every_kind() {
    for (_, kind) in schema::KINDS {
        let tree = crate::syntax::parse(&format!("core open {{\n{} next", kind.keyword));
        assert_eq!(tree.items.len(), 2, "`{}` does not end an unclosed block", kind.keyword);
    }
}

#[test]
fn an_entry_that_changes_nothing_gets_a_warning() {
    for text in [
        "system s extends plain { upset RF { main.ir = none } }",
        "program p extends brake { function main { on any { crash = none } } }",
        "program p extends brake { args = [\"-v\"] }",
        "program p extends brake { stop { at = main } }",
        "program p extends brake { tolerance { relative = 1% } }",
        "program p { sources = [\"a.c\"], flags = [\"-DA -DB\"] }",
        "cell c extends sram { sweep { supply = [1 V] } }",
        "use std.cells\ncell c extends sram6t { subcircuit = \"bit\" }",
    ] {
        assert_eq!(codes(&format!("{BASE}{text}")), [Code::NoEffect], "{text}");
    }
    assert_eq!(codes("program base { args = [\"-v\"], tolerance { relative = 1% } }"), []);
}
