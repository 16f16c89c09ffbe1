//! One mutant as a module of its own, which needs no runtime.

use super::instrument::is_own;
use super::ir::{Function, Module, ModuleItem, Types, label_line};
use super::layout;
use super::mutant::{Mutant, Mutation};
use super::sites::{FaultSite, Hooks, variable};

/// Gives the index of the module that holds the mutant, and its text with the mutant in it.
pub fn single_mutant(modules: &[Module], mutant: &Mutant) -> Option<(usize, String)> {
    let mut sites = Vec::new();
    for (index, module) in modules.iter().enumerate() {
        let mut lines = Vec::new();
        for item in &module.items {
            match item {
                // The mutant may write to a constant.
                ModuleItem::Text(text) if text.starts_with('@') && mutant.mutation == Mutation::FlipMemory => {
                    lines.push(if text.contains(" external ") {
                        text.clone()
                    } else {
                        text.replacen(" constant ", " global ", 1)
                    });
                }
                ModuleItem::Text(text) => lines.push(text.clone()),
                ModuleItem::Function(function) if is_own(function) => {
                    lines.extend(hooked(function, &module.types, &mut sites, mutant.site));
                }
                ModuleItem::Function(function) => lines.extend(function.lines()),
            }
        }
        if sites.len() > mutant.site {
            // Attributes such as `readnone` have stopped being true of the struck function and its callers.
            let is_effect = |token: &&str| {
                matches!(*token, "readnone" | "readonly" | "writeonly" | "argmemonly" | "inaccessiblemem_or_argmemonly")
            };
            for line in lines.iter_mut().filter(|line| line.starts_with("attributes #")) {
                if let Some((before, after)) = line.split_once(" memory(") {
                    *line = format!("{before}{}", after.split_once(')').map_or("", |(_, rest)| rest));
                }
                *line = line
                    .split(' ')
                    .filter(|token| !is_effect(token))
                    .collect::<Vec<_>>()
                    .join(" ")
                    .replace("{ }", "{ nofree }");
            }
            return Some((index, lines.join("\n") + &strike(&module.types, mutant)));
        }
    }
    None
}

/// Visits the sites in the order in which the switchable build numbers them, and hooks only one.
fn hooked(function: &Function, types: &Types, sites: &mut Vec<FaultSite>, only: usize) -> Vec<String> {
    let (mut lines, value_types) = (vec![function.header.clone()], function.value_types());
    for (index, block) in function.blocks.iter().enumerate() {
        lines.push(label_line(&block.label));
        if !block.can_be_copied() {
            lines.extend(block.instructions.iter().map(|instruction| instruction.text()));
            continue;
        }
        let (head, body, terminator) = block.parts(index == 0);
        lines.extend(head.iter().map(|instruction| instruction.text()));
        let mut hooks = Hooks::new(types, sites, function, 0, Some(only));
        for instruction in body {
            hooks.instruction(
                instruction,
                instruction.result.as_deref().and_then(|result| value_types.get(result).copied()),
            );
        }
        let terminator = hooks.operands(terminator);
        lines.extend(hooks.lines.into_iter().chain([terminator.text()]));
    }
    lines.push("}".into());
    lines
}

/// The variables that hooks use, and the function that counts the site's executions and strikes.
fn strike(types: &Types, mutant: &Mutant) -> String {
    let at = |ty: &str, address: u64| variable(types, ty, address, true);
    let (byte, count) = (types.pointer_to("i8"), types.pointer_to("i64"));
    let flip = |base: &str, offset: &str| {
        let mask = (1u8 << (mutant.bit % 8)) as i8;
        format!(
            "%at = getelementptr i8, {base}, i64 {offset}
  %byte = load volatile i8, {byte} %at
  %wrong = xor i8 %byte, {mask}
  store volatile i8 %wrong, {byte} %at"
        )
    };
    let change = match mutant.mutation {
        Mutation::Unchanged => String::new(),
        Mutation::FlipAt { .. } | Mutation::Trap | Mutation::Replace { .. } => unreachable!("no class draws these"),
        Mutation::Flip => flip(&at("i8", layout::VALUE), &(mutant.bit / 8).to_string()),
        Mutation::Alternative => format!(
            "%other = load volatile <8 x i64>, {}\n  store volatile <8 x i64> %other, {}",
            at("<8 x i64>", layout::ALTERNATIVE),
            at("<8 x i64>", layout::VALUE)
        ),
        Mutation::FlipMemory => format!(
            "%base = load volatile {byte}, {}
  %length = load volatile i64, {}
  %empty = icmp eq i64 %length, 0
  br i1 %empty, label %done, label %flip
flip:
  %offset = urem i64 {}, %length
  {}",
            at(&byte, layout::VALUE),
            at("i64", layout::LENGTH),
            mutant.bit / 8,
            flip(&format!("{byte} %base"), "%offset")
        ),
    };
    let variables = [layout::VALUE, layout::ALTERNATIVE, layout::LENGTH, layout::SINK]
        .map(|address| format!("@__syra_{address:x} = internal global [64 x i8] zeroinitializer, align 64\n"));
    let (due, instance) = (if mutant.repeats { "uge" } else { "eq" }, mutant.instance);
    format!(
        "

{}@__syra_runs = internal global i64 0

define internal void @__syra_site(i32 %site) noinline nounwind {{
  %runs = load volatile i64, {count} @__syra_runs
  %next = add i64 %runs, 1
  store volatile i64 %next, {count} @__syra_runs
  %due = icmp {due} i64 %runs, {instance}
  br i1 %due, label %strike, label %done
strike:
  {change}
  br label %done
done:
  ret void
}}
",
        variables.concat()
    )
}
