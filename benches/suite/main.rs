//! The benchmarks behind `docs/performance.md`. `cargo bench` runs all, and `cargo bench -- NAME` those whose name
//! contains NAME.

mod accuracy;
mod cell;
mod decisions;
mod editor;
mod firmware;
mod kernel;
mod precision;
mod simulation;
mod timing;

const BENCHMARKS: &[(&str, fn())] = &[
    ("campaign", simulation::campaign),
    ("fit-precision", precision::cost),
    ("stopping", precision::coverage),
    ("chip", simulation::chip),
    ("fast-core", simulation::fast_core),
    ("gem5", simulation::against_gem5),
    ("firmware", firmware::run),
    ("kernel", kernel::speed),
    ("with-and-without", kernel::side_by_side),
    ("mutants", simulation::mutants),
    ("accuracy", accuracy::run),
    ("cell", cell::run),
    ("editor", editor::run),
    ("solver", decisions::solver),
    ("stack", decisions::stack),
    ("monte-carlo", decisions::monte_carlo),
    ("front", decisions::front),
];

fn main() {
    let filters: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for (name, run) in BENCHMARKS {
        if filters.is_empty() || filters.iter().any(|filter| name.contains(filter)) {
            println!("\n## {name}");
            run();
        }
    }
}
