//! Where an array's bits lie on the chip, and which of them one particle flips.

use rand::RngExt;
use serde::{Deserialize, Serialize};

/// A row of cells holds `interleave` words side by side, with their bits taking turns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Layout {
    pub rows: u64,
    pub word: u64,
    pub interleave: u64,
}

/// The cells that one event flips, as rows and columns from the corner of the least box that holds them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shape {
    pub cells: Vec<(u64, u64)>,
    /// Of all events.
    pub share: f64,
}

/// What events do to one array. Each strikes anywhere that its shape fits, with equal chance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Events {
    pub layout: Layout,
    /// Each fits in the array, and their shares add up to 1.
    pub shapes: Vec<Shape>,
}

impl Layout {
    pub fn columns(self) -> u64 {
        self.word * self.interleave
    }

    fn bit_at(self, row: u64, column: u64) -> u64 {
        (row * self.interleave + column % self.interleave) * self.word + column / self.interleave
    }

    fn place_of(self, bit: u64) -> (u64, u64) {
        let word = bit / self.word;
        (word / self.interleave, bit % self.word * self.interleave + word % self.interleave)
    }

    /// In how many rows and how many columns the shape's corner can lie.
    pub fn room(self, shape: &Shape) -> (u64, u64) {
        let (rows, columns) = shape.size();
        ((self.rows + 1).saturating_sub(rows), (self.columns() + 1).saturating_sub(columns))
    }

    /// The numbers of the bits that the shape flips, with its corner at this place.
    pub fn bits(self, shape: &Shape, (row, column): (u64, u64)) -> Vec<u64> {
        shape.cells.iter().map(|(down, along)| self.bit_at(row + down, column + along)).collect()
    }
}

impl Shape {
    /// Its rows and columns.
    pub fn size(&self) -> (u64, u64) {
        self.cells.iter().fold((0, 0), |(rows, columns), &(row, column)| (rows.max(row + 1), columns.max(column + 1)))
    }
}

impl Events {
    /// Events that no cluster takes flip one cell. What an array is too small to hold of a cluster is cut off.
    pub fn new(layout: Layout, clusters: &[Shape]) -> Events {
        let single = Shape { cells: vec![(0, 0)], share: 1.0 - clusters.iter().map(|it| it.share).sum::<f64>() };
        let cut = |shape: &Shape| {
            let (top, left) = shape.cells[0];
            let left = if shape.size().1 > layout.columns() { left } else { 0 };
            let moved = shape.cells.iter().filter_map(|&(row, column)| Some((row - top, column.checked_sub(left)?)));
            let cells: Vec<_> = moved.filter(|&(row, column)| row < layout.rows && column < layout.columns()).collect();
            let left = cells.iter().map(|cell| cell.1).min().unwrap_or(0);
            Shape { cells: cells.into_iter().map(|(row, column)| (row, column - left)).collect(), share: shape.share }
        };
        let shapes = [single].into_iter().chain(clusters.iter().map(cut)).filter(|shape| shape.share > 1e-12);
        Events { layout, shapes: shapes.collect() }
    }

    pub fn has_clusters(&self) -> bool {
        self.shapes.iter().any(|shape| shape.cells.len() > 1)
    }

    /// The mean number of cells that an event flips.
    pub fn mean_cells(&self) -> f64 {
        self.shapes.iter().map(|shape| shape.share * shape.cells.len() as f64).sum()
    }

    fn choose(&self, weight: impl Fn(&Shape) -> f64, random: &mut impl RngExt) -> &Shape {
        let mut left = random.random::<f64>() * self.shapes.iter().map(&weight).sum::<f64>();
        let reached = |shape: &&Shape| {
            left -= weight(shape);
            left < 0.0
        };
        self.shapes.iter().find(reached).unwrap_or(&self.shapes[0])
    }

    /// The bits that a random event flips.
    pub fn draw(&self, random: &mut impl RngExt) -> Vec<u64> {
        let shape = self.choose(|shape| shape.share, random);
        let (rows, columns) = self.layout.room(shape);
        self.layout.bits(shape, (random.random_range(0..rows), random.random_range(0..columns)))
    }

    /// The chance of each placing of the shape, summed over its cells, as a multiple of that of one bit of the array.
    fn weight(&self, shape: &Shape) -> f64 {
        let (rows, columns) = self.layout.room(shape);
        let crowding = self.layout.rows as f64 / rows as f64 * (self.layout.columns() as f64 / columns as f64);
        shape.share * shape.cells.len() as f64 * crowding
    }

    /// What a draw of [`Events::draw_around`] a random bit is worth, in events that flip that bit.
    pub fn total_weight(&self) -> f64 {
        self.shapes.iter().map(|shape| self.weight(shape)).sum()
    }

    /// Draws a shape, and which of its cells a given bit is. Gives the shape's index, and the cell's.
    pub fn draw_around(&self, random: &mut impl RngExt) -> (usize, usize) {
        let shape = self.choose(|shape| self.weight(shape), random);
        let index = self.shapes.iter().position(|other| std::ptr::eq(other, shape)).unwrap_or(0);
        (index, random.random_range(0..shape.cells.len()))
    }

    /// The bits of that draw, or `None` if it would stick out of the array.
    pub fn around(&self, bit: u64, (shape, cell): (usize, usize)) -> Option<Vec<u64>> {
        let (shape, (row, column)) = (&self.shapes[shape], self.layout.place_of(bit));
        let (corner, room) = (
            (row.checked_sub(shape.cells[cell].0)?, column.checked_sub(shape.cells[cell].1)?),
            self.layout.room(shape),
        );
        (corner.0 < room.0 && corner.1 < room.1).then(|| self.layout.bits(shape, corner))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_in_a_row_belong_to_different_words() {
        let layout = Layout { rows: 4, word: 8, interleave: 2 };
        let shape = Shape { cells: vec![(0, 0), (0, 1), (0, 2), (1, 0)], share: 1.0 };
        assert_eq!(layout.bits(&shape, (1, 3)), [25, 18, 26, 41]);
        assert!((0..64).all(|bit| layout.bit_at(layout.place_of(bit).0, layout.place_of(bit).1) == bit));
    }

    #[test]
    fn draws_around_every_bit_weigh_each_event_once_for_each_of_its_cells() {
        let corner = Shape { cells: vec![(0, 1), (1, 0), (1, 1)], share: 0.25 };
        let events = Events::new(Layout { rows: 3, word: 4, interleave: 2 }, &[corner]);
        let placed = (0..24).flat_map(|bit| (0..3).map(move |cell| (bit, cell)));
        let fitting = placed.filter_map(|(bit, cell)| events.around(bit, (1, cell))).count();
        assert_eq!(fitting, 2 * 7 * 3);
        let chance = events.weight(&events.shapes[1]) * fitting as f64 / (24.0 * 3.0);
        assert!((chance - 0.25 * 3.0).abs() < 1e-12, "{chance}");
    }
}
