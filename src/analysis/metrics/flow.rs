//! Where a system's FIT comes from and goes, and its call graph, for drawing.

use std::collections::{BTreeMap, BTreeSet};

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

    /// Adds the calls that a run made, by name, as far as they lead to a function in which failures begin.
    pub fn add_calls(&mut self, calls: &BTreeSet<(String, String)>) {
        let mut callers = BTreeMap::<&str, Vec<&str>>::new();
        calls.iter().for_each(|(caller, callee)| callers.entry(callee).or_default().push(caller));
        let mut numbers = BTreeMap::from_iter(self.functions.iter().cloned().zip(0..));
        let mut reached = BTreeSet::from_iter(self.streams.iter().filter_map(|stream| stream.function));
        let (mut pending, mut known) = (Vec::from_iter(reached.clone()), BTreeSet::from_iter(self.calls.clone()));
        while let Some(callee) = pending.pop() {
            for &name in callers.get(&*self.functions[callee]).into_iter().flatten() {
                let caller = *numbers.entry(name.to_owned()).or_insert_with(|| {
                    self.functions.push(name.to_owned());
                    self.functions.len() - 1
                });
                self.calls.extend(known.insert((caller, callee)).then_some((caller, callee)));
                pending.extend(reached.insert(caller).then_some(caller));
            }
        }
    }
}
