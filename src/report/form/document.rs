//! The parts of a report for people, and their form as plain text.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

use super::svg::Svg;

#[derive(Clone, Debug, PartialEq)]
pub enum Passage {
    Heading(String),
    /// Names and values.
    Facts(Vec<(String, String)>),
    Grid(Grid),
    /// Sentences, a line each.
    Notes(Vec<String>),
    /// Text that a program put out.
    Output(String),
    /// These are left out of plain text. An alert stands at the top of its page.
    Alert(String),
    Subheading(String),
    Figure(Svg),
    Folded(String, Grid),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    /// Each title, and whether its column holds numbers.
    pub columns: Vec<(String, bool)>,
    pub rows: Vec<Vec<String>>,
    /// The rows that stand out on a page.
    pub marked: Vec<usize>,
}

impl Grid {
    /// A title that starts with `>` is that of a column of numbers. A column whose cells are all empty is left out.
    pub fn new(titles: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        let mut rows: Vec<_> = rows.into_iter().collect();
        let used: Vec<bool> = (0..titles.len()).map(|column| rows.iter().any(|row| !row[column].is_empty())).collect();
        for row in &mut rows {
            let mut used = used.iter();
            row.retain(|_| used.next() == Some(&true));
        }
        let kept = titles.iter().zip(&used).filter(|(_, used)| **used);
        let column = |title: &str| (title.strip_prefix('>').unwrap_or(title).to_owned(), title.starts_with('>'));
        Self { columns: kept.map(|(title, _)| column(title)).collect(), rows, marked: Vec::new() }
    }
}

impl From<Grid> for Passage {
    fn from(table: Grid) -> Self {
        Self::Grid(table)
    }
}

impl Passage {
    pub fn facts<'a>(facts: impl IntoIterator<Item = (&'a str, String)>) -> Self {
        Self::Facts(facts.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
    }

    pub fn is_empty(&self) -> bool {
        match self {
            Self::Heading(text) | Self::Alert(text) | Self::Subheading(text) | Self::Output(text) => text.is_empty(),
            Self::Figure(svg) => svg.markup().is_empty(),
            Self::Facts(facts) => facts.is_empty(),
            Self::Grid(table) | Self::Folded(_, table) => table.rows.is_empty(),
            Self::Notes(notes) => notes.is_empty(),
        }
    }
}

pub fn text(passages: &[Passage]) -> String {
    let mut text = String::new();
    let for_pages = |passage: &Passage| {
        matches!(passage, Passage::Alert(_) | Passage::Subheading(_) | Passage::Figure(_) | Passage::Folded(..))
    };
    for passage in passages.iter().filter(|passage| !passage.is_empty() && !for_pages(passage)) {
        if !text.is_empty() {
            text.push('\n');
        }
        match passage {
            Passage::Heading(heading) => _ = writeln!(text, "{}", printable(heading)),
            Passage::Facts(facts) => align(&mut text, &[false; 2], facts.iter().map(|(name, value)| vec![name, value])),
            Passage::Grid(table) => {
                let (titles, numeric): (Vec<_>, Vec<_>) = table.columns.iter().map(|(title, it)| (title, *it)).unzip();
                align(&mut text, &numeric, [titles].into_iter().chain(table.rows.iter().map(Vec::from_iter)));
            }
            Passage::Alert(_) | Passage::Subheading(_) | Passage::Figure(_) | Passage::Folded(..) => {}
            Passage::Notes(notes) => notes.iter().for_each(|note| _ = writeln!(text, "  {}", printable(note))),
            Passage::Output(output) => output.lines().for_each(|line| _ = writeln!(text, "{}", printable(line))),
        }
    }
    text
}

fn align<'a>(text: &mut String, numeric: &[bool], rows: impl Iterator<Item = Vec<&'a String>>) {
    let rows: Vec<Vec<String>> = rows.map(|row| row.into_iter().map(|cell| printable(cell)).collect()).collect();
    let widest = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..numeric.len()).map(widest).collect();
    for row in &rows {
        let mut line = String::new();
        for ((cell, &width), &numeric) in row.iter().zip(&widths).zip(numeric) {
            let padding = " ".repeat(width - cell.width());
            line.extend(if numeric { ["  ", &padding, cell] } else { ["  ", cell, &padding] });
        }
        _ = writeln!(text, "{}", line.trim_end());
    }
}

/// Keeps a name or a program's output from steering the terminal.
fn printable(text: &str) -> String {
    text.replace(|it: char| it.is_control() && it != '\t', "\u{fffd}")
}
