//! The clusters of a cell, and the layout of an array that they strike.

use super::{Checker, all};
use crate::diagnostic::Code;
use crate::fault::codes::LONGEST_WORD;
use crate::fault::layout::{Layout, Shape};
use crate::model::block::Block;
use crate::model::findings::Problem;
use crate::model::{ArrayKind, Cell};
use crate::units::percent;

/// The most cells that a cluster may flip, and the most rows and columns that it may span.
const LARGEST: u64 = 64;

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

impl Checker<'_> {
    pub(super) fn clusters(&mut self, cell: &Block) -> Option<Vec<Shape>> {
        let shapes = all(cell.blocks("cluster").map(|cluster| self.cluster(cluster)))?;
        let total: f64 = shapes.iter().map(|shape| shape.share).sum();
        if total > 1.0 + 1e-12 {
            let message = format!("the clusters of `{}` have {} of its events", cell.title(), percent(total));
            let help =
                format!("an event is at most one cluster, so lower the shares by {} in all", percent(total - 1.0));
            let label = |problem: Problem, (cluster, shape): (&Block, &Shape)| {
                problem.label(cluster.place_of("share"), percent(shape.share))
            };
            self.report(
                cell.blocks("cluster")
                    .zip(&shapes)
                    .take(50)
                    .fold(Problem::new(Code::ProbabilitySum, message, help), label),
            );
        }
        Some(shapes)
    }

    fn cluster(&mut self, block: &Block) -> Option<Shape> {
        let mut cells = Vec::new();
        for (value, row) in block.list("cells").iter().zip(0u64..) {
            let text = &value.text()?.written;
            if let Some(other) = text.chars().find(|letter| !matches!(letter, 'x' | '.')) {
                let help = "write `x` for a cell that flips and `.` for one that does not, with a string for each row";
                self.error(Code::WrongValue, &value.place, format!("a cluster's row cannot have {other:?}"), help);
                return None;
            }
            cells.extend(
                text.bytes().zip(0u64..).filter(|(letter, _)| *letter == b'x').map(|(_, column)| (row, column)),
            );
        }
        let place = block.field("cells")?.value.place.clone();
        let (Some(&(top, _)), Some(left)) = (cells.first(), cells.iter().map(|cell| cell.1).min()) else {
            let help = "mark the cells that flip, as in `cells = [\"xx\"]`";
            self.error(Code::WrongValue, &place, format!("`{}` flips no cell", block.title()), help);
            return None;
        };
        let shape = Shape {
            cells: cells.iter().map(|(row, column)| (row - top, column - left)).collect(),
            share: block.number("share")?,
        };
        if shape.size().0.max(shape.size().1).max(cells.len() as u64) > LARGEST {
            let message = format!("a cluster has at most {LARGEST} cells, within {LARGEST} rows and {LARGEST} columns");
            self.error(Code::LimitExceeded, &place, message, "keep the part of it that is densest");
        }
        Some(shape)
    }

    /// The rows and words of an array of so many bits. No word may cross from one line or entry to the next.
    pub(super) fn layout(&mut self, block: &Block, kind: &ArrayKind, bits: u64) -> Option<Layout> {
        let (unit, noun, usual) = match *kind {
            ArrayKind::Plain | ArrayKind::Memory => (bits, "the size", 32),
            ArrayKind::Cache(ref cache) => (8 * u64::from(cache.line_bytes), "a line", 64),
            ArrayKind::Registers { width, .. }
            | ArrayKind::StoreQueue { width, .. }
            | ArrayKind::Floats { width, .. } => (width.into(), "an entry", width.into()),
            ArrayKind::Control => (bits, "the registers", block.number("width").map_or(bits, |width| width as u64)),
            ArrayKind::Tlb { .. } => (ArrayKind::TLB_ENTRY_BITS, "an entry", ArrayKind::TLB_ENTRY_BITS),
            ArrayKind::Tags { has_dirty_bit, tag_bits, .. } => {
                let entry = 1 + u64::from(has_dirty_bit) + u64::from(tag_bits);
                (entry, "an entry", entry)
            }
        };
        let usual = greatest_common_divisor(unit, if usual <= LONGEST_WORD { usual } else { LONGEST_WORD });
        let word = if block.has("word") { block.number("word")? as u64 } else { usual };
        let interleave = block.number("interleave")? as u64;
        if !unit.is_multiple_of(word) {
            let message =
                format!("a word of {word} bits does not divide {noun} of `{}`, which has {unit}", block.title());
            let help = format!("give its data bits alone, without check bits, as in `word = {usual} bit`");
            self.error(Code::ArrayLayout, &block.place_of("word"), message, help);
            return None;
        }
        if !(bits / word).is_multiple_of(interleave) {
            let message = format!("the {} words of `{}` do not fill rows of {interleave}", bits / word, block.title());
            let fitting = (1..interleave).rfind(|fewer| (bits / word).is_multiple_of(*fewer)).unwrap_or(1);
            self.error(
                Code::ArrayLayout,
                &block.place_of("interleave"),
                message,
                format!("write `interleave = {fitting}`"),
            );
            return None;
        }
        Some(Layout { rows: bits / word / interleave, word, interleave })
    }

    /// `holder` is the array or the core, whichever names the cell.
    pub(super) fn clusters_fit(&mut self, array: &Block, layout: Layout, (holder, cell): (&Block, &Cell)) {
        let blocks = self.entries(holder, "cell").into_iter().flat_map(|cell| cell.blocks("cluster"));
        let is_too_large =
            |shape: &Shape| shape.share > 0.0 && (shape.size().0 > layout.rows || shape.size().1 > layout.columns());
        let Some((cluster, shape)) = blocks.zip(&cell.clusters).find(|(_, shape)| is_too_large(shape)) else { return };
        let ((rows, columns), message) =
            (shape.size(), format!("`{}` is larger than `{}`", cluster.title(), array.title()));
        let help = "give the array a `cell` without this cluster, or change the shape of its rows with `interleave`";
        let problem = Problem::new(Code::ArrayLayout, message, help)
            .label(array.place.clone(), format!("{} × {} cells, in rows × columns", layout.rows, layout.columns()))
            .label(cluster.place_of("cells"), format!("{rows} × {columns} cells"));
        self.report(problem);
    }
}
