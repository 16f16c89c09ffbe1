//! `extends`.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::block::{Block, Data, Field};
use super::structure::{Parent, own};
use crate::diagnostic::{Code, closest};
use crate::model::findings::{Anchor, Problem, Remarks};
use crate::model::schema::{FieldSchema, Preset, Type};
use crate::model::{Db, Declaration, wording};

/// The declarations in one chain of `extends`.
pub const MOST_ANCESTORS: usize = 64;

/// A declaration with all that it inherits.
#[derive(Debug, PartialEq)]
pub struct Merged {
    pub block: Block,
    pub findings: Remarks,
    /// Neither it nor an ancestor has an error in its entries.
    pub sound: bool,
}

#[salsa::tracked]
pub fn merged<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Option<Merged> {
    let own = own(db, declaration).as_ref()?;
    let mut findings = Remarks::default();
    let parent = match &own.parent {
        Parent::Known(origin, _) if has_root(db, declaration, &mut findings) => {
            merged(db, Declaration::of(db, origin)).as_ref()
        }
        _ => None,
    };
    let orphan = parent.is_none() && own.parent != Parent::None;
    let block = merge(parent.map(|parent| &parent.block), &own.block, orphan, &mut findings);
    let sound = own.sound && !orphan && parent.is_none_or(|parent| parent.sound) && !findings.has_errors();
    Some(Merged { block, findings, sound })
}

#[salsa::tracked]
fn parent<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Parent {
    own(db, declaration).as_ref().map_or(Parent::Unknown, |own| own.parent.clone())
}

/// Whether the chain of parents ends. It is walked in a loop, so that a cycle never reaches salsa.
fn has_root<'db>(db: &'db dyn Db, start: Declaration<'db>, findings: &mut Remarks) -> bool {
    let mut chain: Vec<(Declaration<'db>, &Anchor)> = Vec::new();
    let mut current = start;
    while let Parent::Known(origin, place) = parent(db, current) {
        chain.push((current, place));
        current = Declaration::of(db, origin);
        if let Some(first) = chain.iter().position(|(member, _)| *member == current) {
            let names: Vec<_> = chain.iter().map(|(member, _)| member.name(db)).collect();
            // One member speaks for the whole cycle.
            if first == 0 && names.iter().all(|name| names[0] <= *name) {
                let message = format!("`{}` extends itself: {}", names[0], wording::cycle(&names));
                let problem = Problem::new(Code::InheritanceCycle, message, "remove one `extends`");
                findings.report(chain.iter().fold(problem, |problem, (_, place)| problem.at((*place).clone())));
            }
            return false;
        }
        if chain.len() == MOST_ANCESTORS {
            let message = format!("this chain of `extends` is longer than the limit of {MOST_ANCESTORS} declarations");
            let help = "extend a declaration nearer to its start, and check that it has one";
            findings.report(Problem::new(Code::LimitExceeded, message, help).at(chain[0].1.clone()));
            return false;
        }
    }
    true
}

/// An orphan's parent is unknown, so any of its blocks may lack what the parent would have given.
fn merge(parent: Option<&Block>, child: &Block, orphan: bool, findings: &mut Remarks) -> Block {
    let mut fields = parent.map_or(Vec::new(), |parent| parent.fields.clone());
    let inherited: FxHashMap<_, _> = parent.iter().flat_map(|parent| &parent.fields).map(Field::key).zip(0..).collect();
    for field in &child.fields {
        match inherited.get(&field.key()).copied() {
            Some(index) => fields[index] = field.clone(),
            None => fields.push(field.clone()),
        }
    }
    fields.retain(|field| field.value.data != Data::None);

    let incomplete = orphan || child.incomplete || parent.is_some_and(|parent| parent.incomplete);
    let elders = parent.map_or(&[][..], |parent| &parent.blocks);
    let positions: FxHashMap<_, _> = elders.iter().enumerate().map(|(index, block)| (block.key(), index)).collect();
    let mut blocks: Vec<_> = elders.iter().cloned().map(Some).collect();
    for block in &child.blocks {
        let position = positions.get(&block.key()).copied();
        let namesake = position.map(|index| &*elders[index]);
        namesake.inspect(|namesake| link_namesakes(block, namesake, findings));
        let result = match namesake {
            None if block.removed && !incomplete => {
                findings.warn_with(|| removes_nothing(block, elders));
                None
            }
            _ if block.removed => None,
            Some(namesake) if namesake.schema != block.schema => {
                findings.report(changes_kind(block, namesake));
                Some(Arc::new(Block { incomplete: true, ..namesake.clone() }))
            }
            Some(namesake) if !block.schema.replaces => Some(Arc::new(merge(Some(namesake), block, orphan, findings))),
            _ => {
                let lost_namesake = orphan || parent.is_some_and(|parent| parent.incomplete);
                Some(match lost_namesake || removes(block) {
                    true => Arc::new(merge(None, block, lost_namesake, findings)),
                    false => block.clone(),
                })
            }
        };
        match position {
            Some(index) => blocks[index] = result,
            None => blocks.push(result),
        }
    }
    let (name, qualifier, place) = (child.name.clone(), child.qualifier.clone(), child.place.clone());
    let blocks = blocks.into_iter().flatten().collect();
    Block { schema: child.schema, place, name, qualifier, fields, blocks, removed: false, incomplete }
}

fn removes(block: &Block) -> bool {
    block.removed
        || block.fields.iter().any(|it| it.value.data == Data::None)
        || block.blocks.iter().any(|it| removes(it))
}

/// Renaming one must rename the other.
fn link_namesakes(block: &Block, namesake: &Block, findings: &mut Remarks) {
    let is_member = matches!(block.schema.head.name(), Some(Type::Member(_)));
    let names = block.name.iter().zip(&namesake.name).filter(|_| is_member);
    names.chain(block.qualifier.iter().zip(&namesake.qualifier)).for_each(|(name, other)| findings.link(name, other));
}

fn removes_nothing(block: &Block, inherited: &[Arc<Block>]) -> Problem {
    let (family, name, _) = block.key();
    let siblings =
        inherited.iter().filter(|other| other.key().0 == family).filter_map(|other| other.key().1).take(1000);
    let help = match name.and_then(|name| closest(name, siblings)) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => "remove this entry".into(),
    };
    Problem::new(Code::NoEffect, format!("there is no inherited `{}` to remove", block.title()), help)
        .at(block.place.clone())
}

fn changes_kind(block: &Block, namesake: &Block) -> Problem {
    let message = format!("`{}` is inherited as `{}`", block.title(), namesake.title());
    let help = format!("write `{0}` to change it, or `{0} = none` and another name to replace it", namesake.title());
    Problem::new(Code::ConflictingFields, message, help)
        .at(block.place.clone())
        .label(namesake.place.clone(), "inherited from here")
}

/// Reports the required fields that a block, or a block within it, lacks.
pub fn require_fields(block: &Block, findings: &mut Remarks) {
    let required = block.schema.fields.iter().filter(|field| field.preset == Preset::Required);
    required.for_each(|field| require_field(block, field, findings));
    block.blocks.iter().for_each(|block| require_fields(block, findings));
}

pub fn require_field(block: &Block, field: &FieldSchema, findings: &mut Remarks) {
    if !block.has(field.name) && !block.incomplete {
        let message = format!("`{}` needs `{}`", block.title(), field.name);
        let help = format!("add `{} = …`, {}", field.name, field.ty.describe());
        let help =
            if let Type::Measure(measure) = field.ty { format!("{help} such as `{}`", measure.example) } else { help };
        findings.report(Problem::new(Code::MissingField, message, help).at(block.place.clone()));
    }
}
