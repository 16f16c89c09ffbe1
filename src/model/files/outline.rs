//! A file's imports and declarations, and the queries that shield the rest from its positions.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::{Code, closest};
use crate::model::schema::KINDS;
use crate::model::{Db, Declaration, Kind, SourceFile, wording};
use crate::syntax::{self, Balance, Body, Entry, Item, Relation, SyntaxError, TokenKind, Tree, Word};

/// What a `use` names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Import {
    /// The dotted name, `std` included.
    Module(String),
    File(String),
}

/// A parsed file, sorted into imports and declarations.
#[derive(Debug, Default, PartialEq)]
pub struct Outline {
    pub tree: Tree,
    pub index: Index,
    /// One for each of the index's imports.
    pub import_ranges: Vec<Range<usize>>,
    /// One for each of the index's declarations: its item, and whether its braces pair up.
    items: Vec<(usize, bool)>,
    name_ranges: Vec<Range<usize>>,
    pub errors: Vec<SyntaxError>,
}

/// The names in a file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Index {
    pub imports: Vec<Import>,
    pub declarations: Vec<(Kind, Arc<str>)>,
    positions: FxHashMap<Kind, FxHashMap<Arc<str>, usize>>,
    /// Words in items that could not be understood, and which may have declared them.
    pub doubtful: FxHashSet<String>,
    /// Anything may be missing: the file, or an import in it, could not be understood.
    pub opaque: bool,
}

impl Index {
    pub fn position(&self, kind: Kind, name: &str) -> Option<usize> {
        self.positions.get(&kind)?.get(name).copied()
    }
}

/// A declaration's syntax.
#[derive(Clone, Debug, PartialEq)]
pub struct Written {
    pub entry: Arc<Entry>,
    /// If not, its entries may sit in the wrong blocks, and checking them would only make noise.
    pub balanced: bool,
}

#[salsa::tracked]
pub fn outline(db: &dyn Db, file: SourceFile) -> Outline {
    let Ok(text) = file.contents(db) else {
        return Outline { index: Index { opaque: true, ..Index::default() }, ..Outline::default() };
    };
    let tree = db.parse(file, text);
    let mut outline = Outline::default();
    outline.index.opaque = tree.refused;
    let mut errors_before_loose_entries = 0;
    for (position, item) in tree.items.iter().enumerate() {
        if item.balance == Balance::Stray {
            // The entries since the last declaration were meant to be inside it.
            outline.errors.truncate(errors_before_loose_entries);
            if let Some((_, balanced)) = outline.items.last_mut() {
                *balanced = false;
            }
        } else if outline.add(position, item, text) {
            errors_before_loose_entries = outline.errors.len();
        }
    }
    Outline { tree, ..outline }
}

#[salsa::tracked]
pub fn index(db: &dyn Db, file: SourceFile) -> Index {
    outline(db, file).index.clone()
}

#[salsa::tracked]
pub fn written<'db>(db: &'db dyn Db, declaration: Declaration<'db>) -> Option<Written> {
    let outline = outline(db, declaration.file(db));
    let (item, balanced) = outline.items[outline.index.position(declaration.kind(db), declaration.name(db))?];
    Some(Written { entry: outline.tree.items[item].entry.clone(), balanced })
}

/// The name in `kind name …`.
fn declared_name(entry: &Entry) -> Option<&Word> {
    entry.head.get(1)?.single()
}

impl Outline {
    pub fn item(&self, kind: Kind, name: &str) -> Option<&Item> {
        Some(&self.tree.items[self.items[self.index.position(kind, name)?].0])
    }

    pub fn name_range(&self, kind: Kind, name: &str) -> Option<Range<usize>> {
        Some(self.name_ranges[self.index.position(kind, name)?].clone())
    }

    /// Says whether the item starts as an import or a declaration does.
    fn add(&mut self, position: usize, item: &Item, text: &str) -> bool {
        let entry = &*item.entry;
        let keyword = entry.head.first().and_then(|path| path.single()).filter(|word| !word.quoted);
        let keyword = keyword.map_or("", |word| &word.text);
        let kind = if keyword == "let" { Some(Kind::Constant) } else { Kind::of_keyword(keyword) };
        let error = match kind {
            _ if keyword == "use" => self.add_import(item),
            Some(kind) => self.add_declaration(kind, position, item),
            None if entry.broken => None,
            None => Some(unknown_kind(item, text)),
        };
        if entry.broken || error.is_some() {
            let source = &text[item.range(entry.id)];
            let source = source.split('{').next().unwrap_or(source);
            let words = syntax::tokens(source).into_iter().filter(|it| it.kind != TokenKind::Comment);
            self.index.doubtful.extend(words.map(|word| source[word.range].trim_matches('"').to_owned()));
            self.index.doubtful.extend(source.split_whitespace().map(str::to_owned));
            self.index.opaque |= keyword == "use" || IMPORT_WORDS.contains(&keyword);
        }
        const MOST_ERRORS: usize = 100;
        self.errors.extend(error.filter(|_| !entry.broken && self.errors.len() < MOST_ERRORS));
        keyword == "use" || (kind.is_some() && entry.head.len() > 1)
    }

    fn add_import(&mut self, item: &Item) -> Option<SyntaxError> {
        let entry = &*item.entry;
        let ([_, path], Body::Empty, false) = (&entry.head[..], &entry.body, entry.broken) else {
            let help = "write `use std.cells` or `use \"board.syra\"`";
            return Some(
                SyntaxError::new(Code::Syntax, "`use` takes one module or file", help).at(item.range(entry.id)),
            );
        };
        let words = || std::iter::once(&path.first).chain(&path.rest);
        self.index.imports.push(match path.single() {
            Some(word) if word.quoted => Import::File(word.text.to_string()),
            _ => Import::Module(words().map(|word| &*word.text).collect::<Vec<_>>().join(".")),
        });
        self.import_ranges.push(item.range(path.first.id).start..item.range(entry.head_id).end);
        None
    }

    fn add_declaration(&mut self, kind: Kind, position: usize, item: &Item) -> Option<SyntaxError> {
        let entry = &*item.entry;
        let misshapen = || {
            let form = match kind.schema() {
                Some(schema) => format!("`{0} name {{ … }}` or `{0} name extends other {{ … }}`", schema.keyword),
                None => "`let name = value`".into(),
            };
            let message = format!("this is not how {} is declared", wording::with_article(kind.noun()));
            SyntaxError::new(Code::Syntax, message, format!("write {form}")).at(item.range(entry.head_id))
        };
        let Some(name) = declared_name(entry) else { return Some(misshapen()) };
        if let Some(first) = self.index.position(kind, &name.text) {
            let message = format!("there are two {}s named `{}`", kind.noun(), name.text);
            let error = SyntaxError::new(Code::Duplicate, message, "rename or remove one of them");
            return Some(
                error
                    .label(item.range(name.id), "declared again here")
                    .label(self.name_ranges[first].clone(), "first declared here"),
            );
        }
        self.index.positions.entry(kind).or_default().insert(name.text.clone(), self.items.len());
        self.index.declarations.push((kind, name.text.clone()));
        self.name_ranges.push(item.range(name.id));
        let fits = is_well_formed(kind, entry);
        self.items.push((position, item.balance == Balance::Even));
        (!fits).then(misshapen)
    }
}

/// Whether a declaration has the head and body that its kind takes.
pub fn is_well_formed(kind: Kind, entry: &Entry) -> bool {
    match (kind, &entry.head[..], &entry.body) {
        (Kind::Constant, [_, name], Body::Value(Relation::Equal, _)) => !name.first.quoted,
        (Kind::Constant, ..) | (_, _, Body::Value(..)) => false,
        (_, [_, _, extends, parent], _) => extends.is_keyword("extends") && parent.single().is_some(),
        (_, head, _) => head.len() == 2,
    }
}

const IMPORT_WORDS: [&str; 3] = ["import", "include", "using"];

fn unknown_kind(item: &Item, text: &str) -> SyntaxError {
    let entry = &*item.entry;
    let at = item.range(entry.head.first().map_or(entry.id, |path| path.first.id));
    let word = &text[at.clone()];
    if let ([_], Body::Value(..)) = (&entry.head[..], &entry.body) {
        let help = format!("move it into a declaration, or write `let {word} = …` to name a constant");
        return SyntaxError::new(Code::UnknownKind, format!("`{word}` is set outside any declaration"), help).at(at);
    }
    let kinds = || KINDS.iter().map(|(_, schema)| schema.keyword).chain(["use", "let"]);
    let parent = KINDS.iter().find(|(_, schema)| schema.block(word).is_some());
    let error = |help| {
        SyntaxError::new(Code::UnknownKind, format!("`{word}` is not a kind of declaration"), help).at(at.clone())
    };
    match (parent, closest(word, kinds()).or(IMPORT_WORDS.contains(&word).then_some("use"))) {
        (Some((kind, _)), _) => error(format!("move it into {}", wording::with_article(kind.noun()))),
        (_, Some(meant)) => error(format!("did you mean `{meant}`?")).replace(at.clone(), meant),
        _ => error(format!("start it with {}", wording::either(kinds()))),
    }
}
