//! Reads the devices of a CMSIS-SVD file.
//!
//! Vendors' files often break the schema in parts that do not matter here, so only what is needed is looked at.

use std::collections::BTreeMap;

use roxmltree::{Document, Node};

use crate::machine::chip::{Device, Register};

/// Bounds what arrays within arrays can expand to.
const MOST_ITEMS: usize = 1_000_000;
const MOST_DEPTH: usize = 16;

#[derive(Default)]
pub struct Svd {
    pub devices: Vec<Device>,
    /// The numbers and names of each device's interrupts.
    pub interrupts: BTreeMap<String, Vec<(u32, String)>>,
    pub priority_bits: Option<u8>,
}

fn child<'a>(node: Node<'a, 'a>, tag: &str) -> Option<Node<'a, 'a>> {
    node.children().find(|child| child.has_tag_name(tag))
}

fn text<'a>(node: Node<'a, 'a>, tag: &str) -> Option<&'a str> {
    child(node, tag)?.text().map(str::trim)
}

/// In decimal, or after `0x`, `0b` or `#`.
pub fn number(text: &str) -> Option<u64> {
    let text = text.trim_start_matches('+').replace('_', "").to_lowercase();
    let prefixed = [("0x", 16), ("0b", 2), ("#", 2), ("", 10)];
    let (digits, radix) = prefixed.into_iter().find_map(|(prefix, radix)| Some((text.strip_prefix(prefix)?, radix)))?;
    u64::from_str_radix(digits, radix).ok()
}

/// What a register takes from the elements round it, unless it says otherwise.
#[derive(Clone, Copy)]
struct Inherited {
    bits: u64,
    reset: u64,
    is_read_only: bool,
}

struct Reader<'a> {
    /// Elements by their name, and by each tail of their path of names.
    named: BTreeMap<(&'a str, String), Node<'a, 'a>>,
    items: usize,
}

type Read<T> = Result<T, String>;

fn refuse<T>(node: Node, cause: impl std::fmt::Display) -> Read<T> {
    Err(format!("line {}: {cause}", node.document().text_pos_at(node.range().start).row))
}

impl<'a> Reader<'a> {
    /// The element, and then those that it is derived from.
    fn lineage(&self, node: Node<'a, 'a>) -> Read<Vec<Node<'a, 'a>>> {
        let mut lineage = vec![node];
        while let Some((last, name)) = lineage.last().and_then(|&it| Some((it, it.attribute("derivedFrom")?))) {
            let tag = last.tag_name().name();
            let sibling = last.parent().and_then(|it| it.children().find(|&it| text(it, "name") == Some(name)));
            match sibling.or_else(|| self.named.get(&(tag, name.to_owned())).copied()) {
                Some(base) if lineage.len() < MOST_DEPTH => lineage.push(base),
                _ => return refuse(last, format!("`derivedFrom` leads to no {tag} `{name}`, or round in a circle")),
            }
        }
        Ok(lineage)
    }

    /// The name and the distance of each element of an array, or of the one that is none.
    fn elements(&mut self, lineage: &[Node<'a, 'a>]) -> Read<Vec<(String, u64)>> {
        let Some(name) = text(lineage[0], "name") else { return refuse(lineage[0], "it has no `name`") };
        let count = numeric(lineage, "dim")?.filter(|_| name.contains("%s")).unwrap_or(1) as usize;
        self.items = self.items.saturating_add(count);
        if self.items > MOST_ITEMS {
            return refuse(lineage[0], format!("the file passes the limit of {MOST_ITEMS} registers and fields"));
        }
        let (step, listed) =
            (numeric(lineage, "dimIncrement")?.unwrap_or(0), stated(lineage, "dimIndex").unwrap_or("0-"));
        let (first, items) = (listed.split_once('-').map(|(first, _)| first.trim()), Vec::from_iter(listed.split(',')));
        let label = |index: usize| match first.map(|first| (first.parse::<u32>(), first.bytes().next())) {
            Some((Ok(first), _)) => (first as usize + index).to_string(),
            Some((_, Some(letter))) => char::from(letter.wrapping_add(index as u8)).into(),
            _ => items.get(index).map_or(index.to_string(), |item| item.trim().to_owned()),
        };
        let element =
            |index| (name.replace("[%s]", "%s").replace("%s", &label(index)), step.wrapping_mul(index as u64));
        Ok((0..count).map(element).collect())
    }

    /// Adds the registers and clusters among the children of `parents`, where the first of a name counts.
    fn registers(
        &mut self,
        parents: &[Node<'a, 'a>],
        at: (&str, u64, usize),
        outer: Inherited,
        all: &mut Vec<Register>,
    ) -> Read<()> {
        let ((prefix, base, depth), mut seen) = (at, std::collections::BTreeSet::new());
        let children = parents
            .iter()
            .flat_map(Node::children)
            .filter(|it| it.has_tag_name("register") || it.has_tag_name("cluster"));
        for node in children.filter(|&node| seen.insert(text(node, "name"))) {
            let lineage = self.lineage(node)?;
            let (inherited, offset) = (outer.within(&lineage)?, numeric(&lineage, "addressOffset")?.unwrap_or(0));
            for (name, distance) in self.elements(&lineage)? {
                let (name, address) = (format!("{prefix}{name}"), base.wrapping_add(offset).wrapping_add(distance));
                match node.has_tag_name("cluster") {
                    _ if address >> 48 != 0 || depth > MOST_DEPTH => return refuse(node, "it lies out of reach"),
                    true => self.registers(&lineage, (&format!("{name}_"), address, depth + 1), inherited, all)?,
                    false => all.push(self.register(&lineage, name, address, inherited)?),
                }
            }
        }
        Ok(())
    }

    fn register(
        &mut self,
        lineage: &[Node<'a, 'a>],
        name: String,
        address: u64,
        inherited: Inherited,
    ) -> Read<Register> {
        let (mut fields, mut read_only) = (Vec::new(), if inherited.is_read_only { u64::MAX } else { 0 });
        let listed = lineage.iter().find_map(|&it| child(it, "fields")).into_iter().flat_map(|it| it.children());
        for node in listed.filter(|it| it.has_tag_name("field")) {
            let lineage = self.lineage(node)?;
            let range = stated(&lineage, "bitRange").and_then(|it| it.trim_matches(['[', ']']).split_once(':'));
            let low =
                numeric(&lineage, "bitOffset")?.or(numeric(&lineage, "lsb")?).or(range.and_then(|it| number(it.1)));
            let high = numeric(&lineage, "msb")?.or(range.and_then(|it| number(it.0)));
            let Some(low) = low else { continue };
            let count = high
                .map(|high| high.saturating_sub(low).saturating_add(1))
                .or(numeric(&lineage, "bitWidth")?)
                .unwrap_or(1);
            for (name, distance) in self.elements(&lineage)? {
                let first = low.saturating_add(distance).min(64) as u8;
                let bits = first..count.saturating_add(first.into()).min(64) as u8;
                let mask: u64 = bits.clone().map(|bit| 1 << bit).sum();
                read_only = match stated(&lineage, "access") {
                    Some("read-only") => read_only | mask,
                    Some(_) => read_only & !mask,
                    None => read_only,
                };
                fields.push((name, bits));
            }
        }
        let bytes = inherited.bits.div_ceil(8).clamp(1, 8).next_power_of_two() as u8;
        Ok(Register { name, address, bytes, reset: inherited.reset, read_only, fields, ..Register::default() })
    }

    fn peripheral(&mut self, node: Node<'a, 'a>, outer: Inherited, svd: &mut Svd) -> Read<()> {
        let lineage = self.lineage(node)?;
        let Some(base) = numeric(&lineage, "baseAddress")? else { return refuse(node, "it has no `baseAddress`") };
        let (mut bytes, mut interrupts) = (0, Vec::new());
        for part in lineage.iter().flat_map(Node::children).filter(|it| it.has_tag_name("addressBlock")) {
            bytes = bytes
                .max(numeric(&[part], "offset")?.unwrap_or(0).saturating_add(numeric(&[part], "size")?.unwrap_or(0)));
        }
        for part in node.children().filter(|it| it.has_tag_name("interrupt")) {
            interrupts
                .extend(numeric(&[part], "value")?.map(|it| (it as u32, text(part, "name").unwrap_or("").to_owned())));
        }
        let parents = Vec::from_iter(lineage.iter().filter_map(|&it| child(it, "registers")));
        for (name, distance) in self.elements(&lineage)? {
            let (start, mut registers) = (base.saturating_add(distance), Vec::new());
            self.registers(&parents, ("", start, 0), outer.within(&lineage)?, &mut registers)?;
            let end =
                registers.iter().map(|it| it.address + u64::from(it.bytes)).fold(start.saturating_add(bytes), u64::max);
            svd.interrupts.insert(name.clone(), interrupts.clone());
            svd.devices.push(Device { name, addresses: start..end, registers, ..Device::default() });
        }
        Ok(())
    }
}

fn stated<'a>(lineage: &[Node<'a, 'a>], tag: &str) -> Option<&'a str> {
    lineage.iter().find_map(|&node| text(node, tag))
}

fn numeric(lineage: &[Node], tag: &str) -> Read<Option<u64>> {
    match lineage.iter().find_map(|&node| Some((node, text(node, tag)?))) {
        Some((node, text)) if number(text).is_none() => refuse(node, format!("its `{tag}` is no number")),
        found => Ok(found.and_then(|(_, text)| number(text))),
    }
}

impl Inherited {
    fn within<'a>(self, lineage: &[Node<'a, 'a>]) -> Read<Inherited> {
        Ok(Inherited {
            bits: numeric(lineage, "size")?.unwrap_or(self.bits),
            reset: numeric(lineage, "resetValue")?.unwrap_or(self.reset),
            is_read_only: stated(lineage, "access").map_or(self.is_read_only, |access| access == "read-only"),
        })
    }
}

/// A text file in UTF-8, in UTF-16 with its mark, or in any encoding that keeps ASCII.
pub fn decoded(bytes: &[u8]) -> String {
    encoding_rs::UTF_8.decode(bytes).0.into_owned()
}

pub fn read(bytes: &[u8]) -> Read<Svd> {
    let source = decoded(bytes);
    let document = Document::parse(source.trim_start()).map_err(|error| format!("it is not XML: {error}"))?;
    let (root, mut reader) = (document.root_element(), Reader { named: BTreeMap::new(), items: 0 });
    let Some(peripherals) = child(root, "peripherals") else { return refuse(root, "it has no `peripherals`") };
    let is_named = |it: &Node| ["peripheral", "cluster", "register", "field"].iter().any(|tag| it.has_tag_name(*tag));
    if source.contains("derivedFrom") {
        for node in peripherals.descendants().filter(is_named) {
            let mut path = String::new();
            for name in node.ancestors().filter(is_named).take(MOST_DEPTH).filter_map(|it| text(it, "name")) {
                path = if path.is_empty() { name.to_owned() } else { format!("{name}.{path}") };
                reader.named.entry((node.tag_name().name(), path.clone())).or_insert(node);
            }
        }
    }
    let bits = child(root, "cpu").and_then(|cpu| number(text(cpu, "nvicPrioBits")?)).filter(|it| (2..=8).contains(it));
    let mut svd = Svd { priority_bits: bits.map(|bits| bits as u8), ..Svd::default() };
    let inherited = Inherited { bits: 32, reset: 0, is_read_only: false }.within(&[root])?;
    for node in peripherals.children().filter(|it| it.has_tag_name("peripheral")) {
        reader.peripheral(node, inherited, &mut svd)?;
    }
    Ok(svd)
}
