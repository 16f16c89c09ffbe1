//! Tables of numbers under headings, as spreadsheets and people save them.

use std::collections::BTreeSet;

const SEPARATORS: [char; 4] = ['\t', ';', ',', '|'];
const MOST_ROWS: usize = 100_000;
const MOST_COLUMNS: usize = 256;
const LONGEST_QUOTE: usize = 40;
/// A heading has one of these. A row with none, below one that has, holds the units.
const NAMES: [&str; 9] = ["let", "energy", "flux", "cross", "sigma", "σ", "fluence", "upset", "error"];

/// Why a file is no spectrum, or no table of results.
#[derive(Clone, Debug, PartialEq)]
pub struct TableError {
    pub line: usize,
    pub cause: String,
    pub fix: String,
}

impl TableError {
    pub(super) fn new(line: usize, cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { line, cause: cause.into(), fix: fix.into() }
    }

    pub(super) fn not_a_number(line: usize, cell: &str, fix: &str) -> Self {
        let cell = String::from_iter(cell.chars().take(LONGEST_QUOTE).flat_map(char::escape_debug));
        Self::new(
            line,
            if cell.is_empty() { "a number is missing".into() } else { format!("`{cell}` is not a number") },
            fix,
        )
    }
}

/// Each line with its number, whichever way lines end.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    raw_lines(text).map(|(number, line)| (number, line.trim()))
}

fn raw_lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    (1..).zip(text.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r')))
}

pub(super) struct Table {
    /// One for each column, with its units.
    pub headings: Vec<String>,
    heading_line: usize,
    rows: Vec<(usize, Vec<String>)>,
    decimal_mark: char,
}

impl Table {
    pub fn read(text: &str) -> Result<Self, TableError> {
        let lines = raw_lines(text).filter(|(_, line)| !line.trim().is_empty());
        if let Some((line, _)) = lines.clone().nth(MOST_ROWS) {
            return Err(TableError::new(line, format!("a table has at most {MOST_ROWS} rows"), "keep fewer of them"));
        }
        let separator = separator(lines.clone().map(|(_, line)| line).filter(|line| remark(line).is_none()));
        let (mut above, mut remarks, mut rows) = (Vec::new(), BTreeSet::new(), Vec::new());
        for (number, line) in lines {
            let cells = split(line, separator);
            if rows.is_empty() && (remark(line).is_some() || !is_data(&cells)) {
                above.push((number, remark(line).unwrap_or(line)));
                remarks.extend(remark(line).map(|_| number));
            } else if remark(line).is_none() && cells.iter().any(|cell| !cell.is_empty()) {
                rows.push((number, cells));
            }
        }
        // A footnote is no row.
        while rows.pop_if(|(_, cells)| !cells.iter().any(|cell| is_like_a_number(cell))).is_some() {}
        let Some(&(first, _)) = rows.first() else {
            let fix = "save it as CSV or as text, with a row of headings and then rows of numbers";
            return Err(TableError::new(above.last().map_or(1, |it| it.0), "no line has two numbers", fix));
        };
        let (heading_line, units_line, headings) = headings(&above, separator).ok_or_else(|| {
            TableError::new(first, "the columns have no headings", "add a row that names each, with its unit")
        })?;
        // A first row with a mistake in it is still a row.
        let faulty = above.iter().filter(|(number, line)| *number > units_line && line.contains(char::is_numeric));
        let faulty = faulty
            .filter(|(number, _)| !remarks.contains(number))
            .map(|(number, line)| (*number, split(line, separator)));
        rows.splice(..0, faulty);
        let surplus =
            |(_, cells): &&(usize, Vec<String>)| cells.iter().skip(headings.len()).any(|it| is_like_a_number(it));
        if let Some((line, _)) = rows.iter().find(surplus) {
            let cause = format!("this row has more numbers than line {heading_line} has headings");
            return Err(TableError::new(
                *line,
                cause,
                "head each column; with decimal commas, separate the cells by `;`",
            ));
        }
        Ok(Self { headings, heading_line, decimal_mark: decimal_mark(&rows, separator)?, rows })
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn line(&self, row: usize) -> usize {
        self.rows[row].0
    }

    pub fn at_heading(&self, cause: impl Into<String>, fix: impl Into<String>) -> TableError {
        TableError::new(self.heading_line, cause, fix)
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        self.rows[row].1.get(column).map_or("", String::as_str)
    }

    pub fn numeric_columns(&self) -> impl Iterator<Item = usize> {
        (0..self.headings.len()).filter(|&column| (0..self.len()).any(|row| is_like_a_number(self.cell(row, column))))
    }

    pub fn number(&self, row: usize, column: usize) -> Result<f64, TableError> {
        let cell = self.cell(row, column);
        number(cell, self.decimal_mark)
            .ok_or_else(|| TableError::not_a_number(self.line(row), cell, "write a number there, or delete the row"))
    }
}

/// What follows the mark of a comment. A heading such as `# upsets` loses nothing by that.
fn remark(line: &str) -> Option<&str> {
    ["#", "%", "//", "!"].into_iter().find_map(|mark| line.trim_start().strip_prefix(mark))
}

fn is_like_a_number(cell: &str) -> bool {
    number(cell, '.').or_else(|| number(cell, ',')).is_some()
}

/// A line such as `Altitude, 800, Inclination, 90` is part of the title.
fn is_data(cells: &[String]) -> bool {
    let numbers = cells.iter().filter(|cell| is_like_a_number(cell)).count();
    let first_is_number = cells.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| is_like_a_number(cell));
    let has_neighbours = cells.windows(2).any(|pair| pair.iter().all(|cell| is_like_a_number(cell)));
    (first_is_number && cells.iter().filter(|cell| !cell.is_empty()).count() == 2)
        || (numbers >= 2 && (first_is_number || has_neighbours))
}

/// The one that gives the most rows of numbers. `None` is white space.
fn separator<'a>(lines: impl Iterator<Item = &'a str> + Clone) -> Option<char> {
    const SAMPLE: usize = 500;
    let rows = |separator: &Option<char>| {
        let has_numbers = |line: &&str| split(line, *separator).iter().filter(|it| is_like_a_number(it)).count() >= 2;
        lines.clone().take(SAMPLE).filter(has_numbers).count()
    };
    // Of equals the last is taken.
    [None].into_iter().chain(SEPARATORS.into_iter().rev().map(Some)).max_by_key(rows).flatten()
}

fn split(line: &str, separator: Option<char>) -> Vec<String> {
    let (mut cells, mut quoted, mut depth) = (vec![String::new()], false, 0_usize);
    let count = |marks: &str| line.chars().filter(|it| marks.contains(*it)).count();
    let (has_quotes, has_brackets) = (count("\"").is_multiple_of(2), count("([") == count(")]"));
    for character in line.chars() {
        let last = cells.len() - 1;
        match character {
            '"' => quoted = has_quotes && !quoted,
            _ if quoted
                || (has_brackets && depth > 0)
                || !separator.map_or(character.is_whitespace(), |it| it == character) =>
            {
                depth = (depth + usize::from("([".contains(character))).saturating_sub(")]".contains(character).into());
                cells[last].push(character);
            }
            _ if cells.len() == MOST_COLUMNS => break,
            _ if separator.is_none() && cells[last].is_empty() => {}
            _ => cells.push(String::new()),
        }
    }
    cells.iter().map(|cell| cell.trim().to_owned()).collect()
}

/// Where white space separates the cells, a heading ends at two spaces or with its unit in brackets.
fn split_headings(line: &str, separator: Option<char>) -> Vec<String> {
    if separator.is_some() {
        return split(line, separator);
    }
    let wide = Vec::from_iter(line.split("  ").map(str::trim).filter(|it| !it.is_empty()).map(str::to_owned));
    let words = split(line.trim(), None);
    let bracketed = Vec::from_iter(words.split_inclusive(|word| word.ends_with([')', ']'])).map(|it| it.join(" ")));
    [wide, bracketed].into_iter().find(|cells| cells.len() > 1).unwrap_or(words)
}

/// The last line that names columns, joined with a line of units below it, and the numbers of both.
fn headings(above: &[(usize, &str)], separator: Option<char>) -> Option<(usize, usize, Vec<String>)> {
    let rows = above.iter().rev().map(|(number, line)| (*number, split_headings(line, separator)));
    let is_worded = |cell: &&String| cell.contains(char::is_alphabetic);
    let mut rows =
        rows.filter(|(_, cells)| cells.iter().filter(|it| is_worded(it) && !is_like_a_number(it)).count() > 1);
    let has_names = |cells: &[String]| cells.iter().any(|cell| NAMES.iter().any(|it| cell.to_lowercase().contains(it)));
    let (line, last) = rows.next()?;
    Some(match rows.next().filter(|(_, names)| has_names(names) && !has_names(&last)) {
        Some((first, names)) => {
            let unit = |column: usize| last.get(column).map_or("", String::as_str);
            (first, line, names.iter().enumerate().map(|(column, name)| format!("{name} {}", unit(column))).collect())
        }
        None => (line, line, last),
    })
}

/// The mark with which all numbers can be read. `1,500` alone could be either.
fn decimal_mark(rows: &[(usize, Vec<String>)], separator: Option<char>) -> Result<char, TableError> {
    let cells = || rows.iter().flat_map(|(line, cells)| cells.iter().map(move |cell| (*line, cell)));
    let needs =
        |mark, other| cells().filter(|(_, it)| number(it, mark).is_some() && number(it, other).is_none()).count();
    let (points, commas) = (needs('.', ','), needs(',', '.'));
    // Spreadsheets separate by `;` where a point groups thousands.
    let is_doubtful = |cell: &str| cell.contains(',') || (separator == Some(';') && cell.contains('.'));
    match cells().find(|(_, cell)| points + commas == 0 && is_doubtful(cell) && is_like_a_number(cell)) {
        Some((line, cell)) => {
            let cause = format!("the mark in `{cell}` could start the decimals, or group thousands");
            Err(TableError::new(line, cause, "save the numbers in scientific form, as in `1.5e3`"))
        }
        None => Ok(if commas > points { ',' } else { '.' }),
    }
}

fn number(cell: &str, decimal_mark: char) -> Option<f64> {
    const LONGEST: usize = 64;
    if cell.len() > LONGEST || !cell.contains(|it: char| it.is_ascii_digit()) {
        return None;
    }
    let cell = cell.trim_start_matches(['\'', '=']).replace('\u{2212}', "-").replace(['D', 'd', 'E'], "e");
    let (digits, exponent) = cell.split_at(cell.find('e').unwrap_or(cell.len()));
    let (whole, fraction) = digits.split_once(decimal_mark).unwrap_or((digits, ""));
    let groups = Vec::from_iter(whole.split(['.', ',', '\'', '’', ' ', '\u{a0}', '\u{202f}']));
    let leading = groups[0].trim_start_matches(['-', '+']);
    let is_grouped = (1..=3).contains(&leading.len()) && !leading.starts_with('0') && exponent.is_empty();
    if groups.len() > 1 && !(is_grouped && groups[1..].iter().all(|group| group.len() == 3)) {
        return None;
    }
    format!("{}.{fraction}{exponent}", groups.concat()).parse().ok().filter(|it: &f64| it.is_finite())
}
