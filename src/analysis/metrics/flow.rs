//! Where a system's FIT comes from and goes, and its call graph, for drawing.

use crate::analysis::gauge::Joint;
use crate::lower::Network;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Flow {
    pub functions: Vec<String>,
    pub entry: usize,
    /// Each caller and callee; in a task graph, each reader and what it reads.
    pub calls: Vec<(usize, usize)>,
    pub streams: Vec<Stream>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stream {
    pub array: usize,
    /// `None` if the array itself detects the upset.
    pub function: Option<usize>,
    /// The index of the mode, with `detected` last.
    pub mode: usize,
    pub fit: f64,
}

impl Flow {
    pub(super) fn new(network: &Network, joint: &Joint) -> Self {
        let (tables, mut streams) = (&*network.tables, Vec::new());
        for (array, raw_fit) in tables.arrays.iter().map(|array| array.raw_fit).enumerate() {
            for (state, function) in [None].into_iter().chain(network.functions.iter().copied().map(Some)).enumerate() {
                let fits = joint.outcomes(array, state)[1..].iter().map(|chance| raw_fit * chance).enumerate();
                streams.extend(fits.filter(|it| it.1 > 0.0).map(|(mode, fit)| Stream { array, function, mode, fit }));
            }
        }
        let functions = tables.functions.iter().enumerate();
        let calls =
            functions.flat_map(|(callee, it)| it.callers.iter().map(move |caller| (caller.function, callee))).collect();
        Self {
            functions: tables.functions.iter().map(|it| it.name.clone()).collect(),
            entry: tables.entry,
            calls,
            streams,
        }
    }
}
