//! The HTML page, as headless Chromium lays it out.

use std::fmt::Write;
use std::process::Command;

use serde_json::Value;

use crate::support::{Project, finish, number};

/// A name that would be markup, and a script, if it were ever left as it is.
const HOSTILE: &str = "</text></svg><img src=x onerror=alert(1)>&amp;";

/// The page allows no script, so this one looks at it through a frame.
const INSPECTOR: &str = r#"<pre id="out"></pre><iframe src="page.html" width="1100" height="900" onload="
    const page = this.contentDocument, all = (query) => [...page.querySelectorAll(query)];
    const box = (element) => element.getBoundingClientRect();
    const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
    const inside = (a, b) => a.left >= b.left && a.right <= b.right && a.top >= b.top - 1 && a.bottom <= b.bottom + 1;
    const labels = all('svg text').map((it) => ({ text: it.textContent, at: box(it), frame: box(it.ownerSVGElement) }));
    document.getElementById('out').textContent = JSON.stringify({
        headings: all('h2, h3').map((it) => it.textContent),
        facts: all('dd').map((it) => it.textContent),
        cells: all('td').map((it) => it.textContent),
        foreign: all('script, img, link, iframe, object, [src], [onerror]').length,
        figures: all('svg').map((it) => box(it).height),
        ribbons: all('.ribbon').length,
        bar: box(page.querySelector('.rest')).width / box(all('.rest')[1]).width,
        heat: all('.heat').map((it) => Number(getComputedStyle(it).opacity)),
        clipped: labels.filter((it) => !inside(it.at, it.frame)).map((it) => it.text),
        colliding: labels.filter((a) => labels.some((b) => a !== b && overlap(a.at, b.at))).map((it) => it.text),
        sideways: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    });
"></iframe>"#;

fn model(functions: usize) -> String {
    let name = |index: usize| if index == 1 { format!("{HOSTILE:?}") } else { format!("function_{index}") };
    let (mut program, mut landings, mut candidates) = (String::new(), String::new(), String::new());
    for index in 0..functions {
        let calls = String::from_iter(
            (3 * index + 1..functions).take(3).map(|it| format!(", calls {} {{ sdc = 80% }}", name(it))),
        );
        writeln!(program, "function {} {{ on any {{ sdc = 40% +- 5%, crash = 5% }}{calls} }}", name(index)).unwrap();
        writeln!(landings, "{}.wdo = {}", name(index), 0.05 / (1 + index * 7 % functions) as f64).unwrap();
        writeln!(candidates, "candidate {} {{ with = [assertions] }}", name(index)).unwrap();
    }
    format!(
        "use std.protections
        cell c {{ ser = 1e-3 FIT }}
        core k {{ cell = c, array L1 {{ size = 32 KiB }}, array L2 {{ size = 256 KiB }} }}
        program p {{ runtime = 1 ms, entry = function_0\n{program} }}
        system plain {{ core = k, program = p, upset L1 {{ {landings} }}, upset L2 {{ L1 = 20% +- 4% }} }}
        system guarded extends plain {{ protect L1 with parity, candidate L2 {{ with = [parity, secded] }}\n{candidates} }}"
    )
}

fn inspect(project: &Project, arguments: &str) -> Value {
    let page = project.text(&format!("{arguments} --format html"));
    assert!(!["NaN", "inf,", "http:", "https:"].iter().any(|word| page.contains(word)));
    project.write("page.html", page);
    project.write("inspector.html", INSPECTOR);
    let mut chromium = Command::new("chromium");
    chromium.args([
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--allow-file-access-from-files",
    ]);
    chromium.arg(format!("--user-data-dir={}", project.path("profile").display()));
    let dump = finish(chromium.arg("--dump-dom").arg(project.path("inspector.html")));
    let found =
        dump.stdout.split_once("id=\"out\">").and_then(|(_, rest)| rest.split_once("</pre>")).expect(&dump.stderr).0;
    serde_json::from_str(&found.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&")).unwrap()
}

#[test]
fn small_and_large_models_are_laid_out_legibly_with_names_as_text() {
    for functions in [5, 500] {
        let project = Project::new(&[("m.syra", &model(functions))]);
        let (page, figures) = (inspect(&project, "analyze m.syra --samples 100"), project.json("analyze m.syra"));
        let has = |list: &str, text: &str| {
            page[list].as_array().unwrap().iter().any(|it| it.as_str().unwrap().starts_with(text))
        };
        for heading in
            ["side by side", "From arrays", "Arrays", "Call graph", "Uncertainty", "Protections", "How these figures"]
        {
            assert!(has("headings", heading), "{heading}");
        }
        let fits = [0, 1].map(|system| number(&figures["systems"][system]["fit"]));
        let shown = page["facts"][0].as_str().unwrap().split_whitespace().next().unwrap();
        let decimals = shown.split_once('.').map_or(0, |(_, decimals)| decimals.len());
        assert_eq!(shown, format!("{:.decimals$}", fits[0]));
        assert!(has("cells", HOSTILE));
        assert!((number(&page["bar"]) - fits[0] / fits[1]).abs() < 0.01);
        assert!(page["foreign"] == 0 && page["sideways"] == false && number(&page["ribbons"]) > 20.0);
        assert_eq!((&page["clipped"], &page["colliding"]), (&serde_json::json!([]), &serde_json::json!([])));
        let [heights, heat] =
            ["figures", "heat"].map(|list| Vec::from_iter(page[list].as_array().unwrap().iter().map(number)));
        assert!(heights.len() == 10 && heights.iter().all(|height| (50.0..1200.0).contains(height)), "{heights:?}");
        assert!(heat.len() == 2 * functions.min(48) && heat[0] == 1.0 && heat[1] < 1.0);
    }
}

#[test]
fn tables_line_up_for_names_in_any_script() {
    let model = r#"cell sram { ser = 1e-3 FIT }
        core ecu { cell = sram, array 缓存区 { size = 1 KiB }, array "cafe\u{301}s!" { size = 1 KiB }, array simple { size = 1 KiB } }
        program p { function main { on any { sdc = 50% } } }
        system s { core = ecu, program = p, upset 缓存区 {}, upset "cafe\u{301}s!" {}, upset simple {} }"#;
    let text = Project::new(&[("m.syra", &model.replace("\\u{301}", "\u{301}"))]).text("analyze m.syra");
    // Each name is six columns wide, so the same text follows each.
    let after = |name: &str| text.lines().find_map(|line| line.trim_start().strip_prefix(name)).unwrap();
    assert_eq!([after("缓存区"), after("cafe\u{301}s!")], [after("simple"); 2], "{text}");
}
