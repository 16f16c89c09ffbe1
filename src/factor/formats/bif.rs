//! The Bayesian Interchange Format, version 0.15.

use rustc_hash::FxHashMap;

use super::tokens::Tokens;
use super::{Budget, FormatError, MOST_STATES};
use crate::factor::{Factor, Graph, Variable};

/// Files round their probabilities, to as few as two digits. A row that is this close to 1 is divided by its sum.
pub(super) const SLACK: f64 = 0.021;

#[derive(Default)]
struct Reader<'a> {
    graph: Graph,
    budget: Budget,
    variables: FxHashMap<&'a str, usize>,
    states: FxHashMap<(usize, &'a str), usize>,
}

pub fn read(tokens: &mut Tokens) -> Result<Graph, FormatError> {
    let mut reader = Reader { graph: Graph::network(), ..Reader::default() };
    while tokens.peek().is_some() {
        if tokens.eat("network") {
            while tokens.next_if(|token| !token.is_mark).is_some() {}
            tokens.expect("{")?;
            skip_properties(tokens)?;
            tokens.expect("}")?;
        } else if tokens.eat("variable") {
            reader.variable(tokens)?;
        } else if tokens.eat("probability") {
            reader.probability(tokens)?;
        } else if !tokens.eat(";") {
            return Err(tokens.unexpected("`variable` or `probability`"));
        }
    }
    Ok(reader.graph)
}

fn skip_properties(tokens: &mut Tokens) -> Result<(), FormatError> {
    while tokens.eat("property") {
        tokens.words_hold_slashes = true;
        while tokens.next_if(|token| !(token.is_mark && token.text == ";")).is_some() {}
        tokens.words_hold_slashes = false;
        tokens.expect(";")?;
    }
    Ok(())
}

/// Items up to the mark `end`, with or without commas between them.
fn list<'a, T>(
    tokens: &mut Tokens<'a>,
    end: &str,
    mut item: impl FnMut(&mut Tokens<'a>) -> Result<T, FormatError>,
) -> Result<Vec<T>, FormatError> {
    let mut items = Vec::new();
    while !tokens.eat(end) {
        items.push(item(tokens)?);
        _ = tokens.eat(",") || tokens.eat("|");
    }
    Ok(items)
}

/// The names of states up to the mark `end`. They are single words, if that gives as many as are `wanted`.
fn state_names<'a>(tokens: &mut Tokens<'a>, end: &str, wanted: usize) -> Result<Vec<&'a str>, FormatError> {
    let attempt = |as_phrases: bool| {
        let (mut tokens, mut names) = (tokens.clone(), Vec::new());
        while !tokens.eat(end) {
            names.push(if as_phrases { tokens.phrase(end) } else { tokens.next_if(|token| !token.is_mark) }?);
            _ = tokens.eat(",") || tokens.eat("|");
        }
        Some((tokens, names))
    };
    let words = attempt(false);
    let found =
        if words.as_ref().is_some_and(|(_, names)| names.len() == wanted) { words } else { attempt(true).or(words) };
    let (after, names) = found.ok_or_else(|| {
        tokens.error(
            "this is no list of states",
            format!("put each name in double quotes, and end the list with `{end}`"),
        )
    })?;
    *tokens = after;
    Ok(names)
}

impl<'a> Reader<'a> {
    fn variable(&mut self, tokens: &mut Tokens<'a>) -> Result<(), FormatError> {
        let (name, index) = (tokens.word("a variable's name")?, self.graph.variables.len());
        if self.variables.insert(name, index).is_some() {
            return Err(tokens.error(format!("the variable `{name}` is declared twice"), "rename one of them"));
        }
        tokens.expect("{")?;
        skip_properties(tokens)?;
        ["type", "discrete", "["].into_iter().try_for_each(|word| tokens.expect(word))?;
        let size = tokens.index("the number of states", MOST_STATES + 1)?;
        ["]", "{"].into_iter().try_for_each(|mark| tokens.expect(mark))?;
        let states = state_names(tokens, "}", size)?;
        for (place, &state) in states.iter().enumerate() {
            if self.states.insert((index, state), place).is_some() {
                return Err(tokens.error(format!("`{name}` has the state `{state}` twice"), "rename one of them"));
            }
        }
        if states.len() != size || size == 0 {
            let cause = format!("`{name}` states that it has {size} states, and lists {}", states.len());
            return Err(tokens.error(cause, "list each state, at least one; put a name with spaces in quotes"));
        }
        tokens.expect(";")?;
        skip_properties(tokens)?;
        self.graph
            .variables
            .push(Variable { name: name.to_owned(), states: states.into_iter().map(str::to_owned).collect() });
        tokens.expect("}")
    }

    fn probability(&mut self, tokens: &mut Tokens<'a>) -> Result<(), FormatError> {
        tokens.expect("(")?;
        let mut scope = list(tokens, ")", |tokens| {
            let name = tokens.word("a variable's name")?;
            self.variables
                .get(name)
                .copied()
                .ok_or_else(|| tokens.error(format!("there is no variable `{name}`"), "declare it above"))
        })?;
        if scope.is_empty() || rustc_hash::FxHashSet::from_iter(&scope).len() < scope.len() {
            return Err(
                tokens.error("this table lists no variable, or one twice", "write `( child | parent, parent )`")
            );
        }
        scope.rotate_left(1);
        let (parents, child) = (&scope[..scope.len() - 1], &self.graph.variables[scope[scope.len() - 1]]);
        let (name, size) = (&child.name, child.states.len());
        let entries = self.budget.take(scope.iter().map(|&variable| self.graph.cardinality(variable)), tokens)?;
        let numbers = |tokens: &mut Tokens<'a>, wanted: usize| match list(tokens, ";", |tokens| tokens.entry())? {
            found if found.len() == wanted => Ok(found),
            found => {
                let cause = format!("`{name}` needs {wanted} probabilities here, and has {}", found.len());
                Err(tokens.error(cause, "give one for each state, with a point for decimals"))
            }
        };
        let normalised = |tokens: &Tokens, row: Vec<f64>| match row.iter().sum::<f64>() {
            sum if (sum - 1.0).abs() <= SLACK => Ok(Vec::from_iter(row.iter().map(|value| value / sum))),
            sum => {
                Err(tokens.error(format!("a row of `{name}` adds up to {sum}"), "make its probabilities add up to 1"))
            }
        };
        let (mut values, mut given, mut default) = (vec![0.0; entries], vec![false; entries / size], None);
        let mut set = |tokens: &Tokens, row: usize, chances: Vec<f64>| {
            values[row * size..][..size].copy_from_slice(&normalised(tokens, chances)?);
            match std::mem::replace(&mut given[row], true) {
                true => Err(tokens.error(format!("a row of `{name}` is given twice"), "keep one of them")),
                false => Ok(()),
            }
        };
        tokens.expect("{")?;
        while skip_properties(tokens).map(|()| !tokens.eat("}"))? {
            if tokens.eat("default") {
                default = Some(numbers(tokens, size).and_then(|row| normalised(tokens, row))?);
            } else if tokens.eat("(") {
                let row = self.row(tokens, parents)?;
                numbers(tokens, size).and_then(|chances| set(tokens, row, chances))?;
            } else {
                tokens.expect("table")?;
                // The child changes slowest, and the last parent fastest.
                let (table, rows) = (numbers(tokens, entries)?, entries / size);
                (0..rows).try_for_each(|row| set(tokens, row, table[row..].iter().step_by(rows).copied().collect()))?;
            }
        }
        for (row, _) in values.chunks_mut(size).zip(given).filter(|(_, given)| !given) {
            let missing =
                || tokens.error(format!("the table of `{name}` lacks a row"), "give one for each state of its parents");
            row.copy_from_slice(default.as_ref().ok_or_else(missing)?);
        }
        self.graph.factors.push(Factor { scope, values });
        Ok(())
    }

    fn row(&self, tokens: &mut Tokens<'a>, parents: &[usize]) -> Result<usize, FormatError> {
        let states = state_names(tokens, ")", parents.len())?;
        if states.len() != parents.len() {
            let cause = format!("this row names {} states for {} parents", states.len(), parents.len());
            return Err(tokens.error(cause, "name one state of each parent, in their order"));
        }
        parents.iter().zip(states).try_fold(0, |row, (&parent, state)| match self.states.get(&(parent, state)) {
            Some(index) => Ok(row * self.graph.cardinality(parent) + index),
            None => Err(tokens.error(
                format!("`{}` has no state `{state}`", self.graph.variables[parent].name),
                "check its spelling",
            )),
        })
    }
}
