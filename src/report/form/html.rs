//! One page that needs nothing else: no script, no font, no link. Its figures are inline SVG.

use std::fmt::Write;

use super::document::{Grid, Passage};
use super::svg::escape;

const STYLE: &str = include_str!("page.css");
/// Even if a name ever slipped through as markup, nothing could run or load.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

pub fn page(title: &str, passages: &[Passage]) -> String {
    let headings =
        passages.iter().filter_map(|passage| if let Passage::Heading(text) = passage { Some(text) } else { None });
    let links: Vec<_> =
        headings.enumerate().map(|(index, it)| format!("<a href=\"#s{index}\">{}</a>", escape(it))).collect();
    let mut page = format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <title>{title}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n\
         <h1>{title}</h1>\n"
    );
    for passage in passages {
        if let Passage::Alert(text) = passage {
            _ = writeln!(page, "<p class=\"alert\" role=\"alert\">{}</p>", escape(text));
        }
    }
    if links.len() > 1 {
        _ = writeln!(page, "<nav>{}</nav>", links.join("\n"));
    }
    let mut sections = 0..;
    for passage in passages.iter().filter(|passage| !passage.is_empty()) {
        page += &match passage {
            Passage::Heading(text) => format!("<h2 id=\"s{}\">{}</h2>", sections.next().unwrap_or(0), escape(text)),
            Passage::Subheading(text) => format!("<h3>{}</h3>", escape(text)),
            Passage::Facts(facts) => {
                let fact = |(name, value): &(String, String)| {
                    // Two spaces set a remark apart from its figure.
                    let (figure, remark) = value.split_once("  ").unwrap_or((value, ""));
                    let [name, figure, remark] = [name, figure, remark].map(escape);
                    format!("<div><dt>{name}</dt><dd>{figure} <small>{remark}</small></dd></div>")
                };
                format!("<dl>{}</dl>", String::from_iter(facts.iter().map(fact)))
            }
            Passage::Grid(it) => table(it),
            Passage::Folded(title, it) => {
                format!("<details><summary>{}</summary>{}</details>", escape(title), table(it))
            }
            Passage::Notes(notes) => {
                format!("<ul>{}</ul>", String::from_iter(notes.iter().map(|it| format!("<li>{}</li>", escape(it)))))
            }
            Passage::Alert(_) => continue,
            Passage::Output(text) => format!("<pre>{}</pre>", escape(text)),
            Passage::Figure(svg) => format!("<figure>{}</figure>", svg.markup()),
        };
        page.push('\n');
    }
    page + &format!("<footer>Made by syra {}</footer>\n</body>\n</html>\n", env!("CARGO_PKG_VERSION"))
}

fn table(table: &Grid) -> String {
    let row = |tag: &str, is_marked: bool, cells: &mut dyn Iterator<Item = &String>| {
        let class = |numeric: bool| if numeric { " class=\"n\"" } else { "" };
        let cells = cells
            .zip(&table.columns)
            .map(|(cell, column)| format!("<{tag}{}>{}</{tag}>", class(column.1), escape(cell)));
        format!("<tr{}>{}</tr>\n", if is_marked { " class=\"marked\"" } else { "" }, String::from_iter(cells))
    };
    let body = String::from_iter(
        table.rows.iter().enumerate().map(|(at, cells)| row("td", table.marked.contains(&at), &mut cells.iter())),
    );
    format!(
        "<div class=\"wide\"><table>{}{body}</table></div>",
        row("th", false, &mut table.columns.iter().map(|it| &it.0))
    )
}
