//! Which instructions each one waits for.

use std::collections::HashMap;

use super::instrument::Placed;
use super::ir::{Function, Instruction};

/// Of the values that are followed back from one instruction, so that a web of phis takes no quadratic time.
const MOST_VALUES: usize = 32;

/// Fills in the `inputs` of a function's instructions, which are given with their numbers in `catalog`. A phi or a cast
/// makes no code, so it stands for all of its own operands.
pub(super) fn connect(function: &Function, placed: &[(usize, &Instruction)], catalog: &mut [Placed]) {
    let all = function.blocks.iter().flat_map(|block| &block.instructions);
    let definitions: HashMap<&str, &Instruction> = all.filter_map(|it| Some((it.result.as_deref()?, it))).collect();
    let numbers: HashMap<&str, usize> =
        placed.iter().filter_map(|(at, it)| Some((it.result.as_deref()?, *at))).collect();
    for &(number, instruction) in placed {
        let (mut values, mut next) = (Vec::from_iter(operands(instruction).take(MOST_VALUES)), 0);
        while let Some(&value) = values.get(next) {
            next += 1;
            match (numbers.get(value), definitions.get(value)) {
                (Some(&input), _) => catalog[number].inputs.push(input),
                (None, Some(definition)) => operands(definition).take(MOST_VALUES).for_each(|operand| {
                    values.extend((values.len() < MOST_VALUES && !values.contains(&operand)).then_some(operand));
                }),
                (None, None) => {}
            }
        }
    }
}

fn operands(instruction: &Instruction) -> impl Iterator<Item = &str> {
    instruction.tokens.iter().map(String::as_str).filter(|token| token.starts_with('%'))
}
