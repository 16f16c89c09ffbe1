//! Takes the random terms of a card at their nominal values. ngspice would draw them anew in each run.

/// ngspice's random functions, and how many arguments each takes. The first is the nominal value.
const RANDOM: [(&str, usize); 5] = [("agauss", 3), ("gauss", 3), ("aunif", 2), ("unif", 2), ("limit", 2)];

/// One open bracket.
struct Bracket {
    /// For a random function: where its name starts, and how many arguments it takes.
    call: Option<(usize, usize)>,
    open: usize,
    /// Where each of its commas is.
    commas: Vec<usize>,
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// The text with each random call replaced by its first argument, if it has any. A function that the text defines
/// under such a name is its own.
pub fn without_random_terms(text: &str) -> Option<String> {
    let defines = |line: &str, name: &str| {
        let mut words = line.split([' ', '(']).filter(|word| !word.is_empty());
        words.next().is_some_and(|it| [".func", ".param"].iter().any(|keyword| it.eq_ignore_ascii_case(keyword)))
            && words.next().is_some_and(|it| it.eq_ignore_ascii_case(name))
    };
    let random = Vec::from_iter(RANDOM.into_iter().filter(|(name, _)| !text.lines().any(|line| defines(line, name))));
    let (mut result, mut open, mut changed) = (String::new(), Vec::<Bracket>::new(), false);
    for character in text.chars() {
        match character {
            '(' => {
                let before = result.trim_end_matches(' ');
                let start = before.trim_end_matches(is_in_name).len();
                let known = random.iter().find(|(name, _)| before[start..].eq_ignore_ascii_case(name));
                open.push(Bracket { call: known.map(|it| (start, it.1)), open: result.len(), commas: Vec::new() });
            }
            ',' => open.last_mut().into_iter().for_each(|bracket| bracket.commas.push(result.len())),
            ')' => {
                if let Some(Bracket { call: Some((start, arguments)), open, commas }) = open.pop()
                    && commas.len() + 1 == arguments
                {
                    result.truncate(commas[0]);
                    result.replace_range(start..open, "");
                    changed = true;
                }
            }
            _ => {}
        }
        result.push(character);
    }
    changed.then_some(result)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_ngspices_own_random_calls_are_replaced() {
        let text = ".param a={1+AGAUSS (max(b,gauss(2,1,3)),\n+ 0.1, 3)*limit(c,1)} d=limit(e,0,1) f=my_unif(1,2)\n";
        let nominal = ".param a={1+(max(b,(2)))*(c)} d=limit(e,0,1) f=my_unif(1,2)\n";
        assert_eq!(without_random_terms(text).as_deref(), Some(nominal));
        assert_eq!(without_random_terms(".func unif(a,b) {a*b}\n.param c=unif(2,3)\n"), None);
    }
}
