use super::*;
use crate::factor::Graph;
use crate::factor::tests::random_network;
use crate::factor::{Evidence, JunctionTree};
use crate::stats::stream;

const BIF: &str = r#"// Two causes.
network "a lawn" { property "by = someone; else"; }
variable rain { type discrete [ 2 ] { yes, no }; property position = (1, 2); }
variable "the hose" { type discrete[3] { <5 5-12 12+ }; }
variable wet { type discrete [ 2 ] { yes, no }; }
probability ( rain ) { table 0.2, 8E-1; }
probability ( "the hose" rain ) { table 0.5 0.1 0.3 0.2 0.2 0.7; }
probability ( wet | rain, "the hose" ) { /* Mostly. */ default 0.9, 0.1; (no, <5) 0, 1; }
"#;
const UAI: &str = "MARKOV\n2\n2 3\n2\n1 0\n2 0 1\n\n2\n1 2\n6\n1 2 3\n4 5 6\n";

fn marginals(graph: &Graph, evidence: &Evidence) -> Vec<Vec<f64>> {
    JunctionTree::plan(graph, evidence, &graph.each_variable(), 1 << 30).unwrap().solve(graph).unwrap().marginals
}

#[test]
fn every_form_of_table_and_evidence_is_read() {
    let graph = read_network(BIF).unwrap();
    for text in ["1 2 1", "1\n1 2 1\n", "# Seen.\r\nwet = no\r\n", "wet no", r#"{ "wet": "no" }"#] {
        let dry_in_rain = marginals(&graph, &read_evidence(text, &graph).unwrap())[0][0];
        assert!((dry_in_rain - 0.02 / (0.02 + 0.8 * (0.1 + 0.9 * 0.1))).abs() < 1e-12, "{text}");
    }
    assert!((marginals(&read_network(UAI).unwrap(), &Evidence::new())[1][2] - 15.0 / 36.0).abs() < 1e-12);
}

#[test]
fn what_is_written_reads_back_with_the_same_marginals() {
    for trial in 0..30 {
        let mut graph = random_network(&mut stream(1, "formats", trial), 6);
        ["table", "a b", "a_b", "1é"].iter().zip(&mut graph.variables).for_each(|(name, it)| it.name = (*name).into());
        for (_, write) in &FORMATS[..2] {
            let read = marginals(&read_network(&write(&graph, "a \"name\"")).unwrap(), &Evidence::new());
            for (read, expected) in read.iter().zip(marginals(&graph, &Evidence::new())) {
                assert!(read.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12));
            }
        }
    }
}

#[test]
fn a_malformed_network_gets_its_line_and_cause() {
    let cases = [
        (BIF, "0.2, 8E-1", "0.2, 0.7", Some(6), "adds up to"),
        (BIF, "0.2, 8E-1", "0,2, 0,8", Some(6), "needs 2 probabilities here, and has 4"),
        (BIF, "0.2, 8E-1", "NaN, 1", Some(6), "holds `NaN`"),
        (BIF, "(no, <5)", "(no, <6)", Some(8), "no state `<6`"),
        (BIF, "default 0.9, 0.1;", "", Some(8), "lacks a row"),
        (BIF, "( rain ) { table 0.2, 8E-1; }", "( rain | wet ) { default 1, 0; }", None, "its own ancestor"),
        (BIF, "probability ( rain ) { table 0.2, 8E-1; }", "", None, "`rain` has 0 tables"),
        (UAI, "2 0 1", "2 0 2", Some(6), "a variable's index is 2"),
        (UAI, "4 5 6", "4 -5 6", Some(12), "holds `-5`"),
        (UAI, "4 5 6", "4 1e-999 6", Some(12), "holds `1e-999`"),
        (UAI, "4 5 6", "4 5 6 7", Some(12), "the end of the file"),
        (UAI, "2 3\n", "2 99999999999\n", Some(3), "number of states is"),
        (UAI, "MARKOV", "<?xml", Some(1), "neither a BIF nor a UAI"),
    ];
    for (text, old, new, line, words) in cases {
        let error = read_network(&text.replace(old, new)).unwrap_err();
        assert!(error.line == line && error.cause.contains(words), "{new}: {error:?}");
    }
}

#[test]
fn no_damage_to_a_file_panics() {
    let mut refused = 0;
    for text in [BIF, UAI] {
        for at in 0..text.len() {
            for insert in ["", "0", "9", "\"", "(", ";", "é"] {
                refused += usize::from(read_network(&[&text[..at], insert, &text[at + 1..]].concat()).is_err());
            }
            refused += usize::from(read_network(&text[..at]).is_err());
        }
    }
    assert!(refused > 2000);
}
