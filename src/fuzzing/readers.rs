//! What must hold of the files that a model names, whatever their bytes. A form feed separates the files of one input.

use std::path::Path;

use crate::circuit::Deck;
use crate::driver::workload;
use crate::factor::JunctionTree;
use crate::factor::formats::{FORMATS, read_evidence, read_network, unnormalised_row};
use crate::lower::read_svd;
use crate::machine::config::{Firmware, Workload};
use crate::machine::debug::{Returns, Variables, sources};
use crate::machine::elf::{self, ElfOutline, Needs};
use crate::radiation::{BeamResults, Held, Particle, Spectrum, Weibull, fit, ion_upsets, proton_upsets};

fn each(texts: &[&str]) -> Vec<Vec<u8>> {
    texts.iter().map(|text| text.as_bytes().to_vec()).collect()
}

pub fn numbers() -> Vec<&'static str> {
    vec!["1e308", "1e-308", "1e-320", "-1", "nan", "inf", "255", "65536", "4294967296", "18446744073709551615"]
}

pub fn elf(bytes: &[u8]) {
    let Ok(ElfOutline { isa, pieces, .. }) = ElfOutline::of(bytes) else { return };
    let mut addresses = Vec::new();
    let bare = Firmware { memory: elf::memory_for(&pieces), stop: None, outputs: Vec::new(), board: None };
    for firmware in [None].into_iter().chain(isa.facts().bare_metal.as_ref().map(|_| Some(bare))) {
        let Ok(image) = elf::load(&Workload { firmware, ..workload(isa, bytes.to_vec()) }) else { continue };
        addresses = Vec::from_iter(image.symbols.functions().take(8).map(|it| it.address.wrapping_add(4)));
        addresses.iter().for_each(|&it| _ = (image.symbols.function_at(it), image.symbols.variable_at(it)));
    }
    _ = (Needs::of(isa, bytes), elf::uses_exceptions(isa, bytes));
    _ = (sources(bytes, addresses), Returns::read(isa, bytes), Variables::of(bytes));
}

/// The script adds files with debug information, for every ISA.
pub fn elf_seeds() -> Vec<Vec<u8>> {
    vec![include_bytes!("../../models/programs/quickstart.elf").to_vec()]
}

pub fn svd(bytes: &[u8]) {
    for device in read_svd(bytes).map_or(Vec::new(), |svd| svd.devices) {
        for register in &device.registers {
            assert!(register.address + u64::from(register.bytes) <= device.addresses.end);
            assert!(register.fields.iter().all(|(_, bits)| bits.start <= bits.end && bits.end <= 64));
        }
    }
}

pub fn svd_seeds() -> Vec<Vec<u8>> {
    let arrays = "<device><size>16</size><peripherals><peripheral><name>P%s</name><dim>2</dim><dimIndex>A-B</dimIndex>\
        <dimIncrement>0x100</dimIncrement><baseAddress>0x4000</baseAddress><registers><cluster><name>C[%s]</name>\
        <dim>2</dim><register><name>R</name><addressOffset>#10</addressOffset><fields><field><name>F</name>\
        <bitRange>[3:1]</bitRange></field></fields></register></cluster><cluster derivedFrom=\"C[%s]\"><name>D</name>\
        </cluster></registers></peripheral></peripherals></device>";
    each(&[include_str!("../../tests/data/firmware/chip.svd"), arrays])
}

pub fn svd_words() -> Vec<&'static str> {
    let words =
        ["<dim>3</dim>", "<lsb>2</lsb>", "<msb>70</msb>", "<access>read-only</access>", " derivedFrom=\"R\"", "%s"];
    [&words[..], &["<cluster><name>E</name>", "</cluster>", "<dimIndex>x,y</dimIndex>", "0xffffffffffff"], &numbers()]
        .concat()
}

/// ngspice is given the deck, which must not be able to run a command.
pub fn spice(bytes: &[u8]) {
    let (text, mut reads) = (String::from_utf8_lossy(bytes), 0..40);
    let files = Vec::from_iter(text.split('\u{c}'));
    let mut read = |path: &Path| {
        let file = reads.next().and(files.get(path.as_os_str().len().wrapping_sub(1)));
        file.map(|&text| text.to_owned()).ok_or("it does not exist".into())
    };
    for section in [None, Some("tt")] {
        let Ok(deck) = Deck::read(Path::new("a"), section, &mut read) else { continue };
        let acts = |line: &str| [".control", ".inc", ".lib", "*#"].iter().any(|it| line.to_lowercase().starts_with(it));
        assert!(!deck.text.contains('`') && !deck.text.lines().map(str::trim_start).any(acts), "{}", deck.text);
        _ = (deck.subcircuits(), deck.definitions());
        assert!(deck.scale() > 0.0);
    }
}

pub fn spice_seeds() -> Vec<Vec<u8>> {
    each(&[
        include_str!("../../stdlib/illustrative.pm"),
        ".lib tt\n.param v={agauss(1, 0.1, 3)} w='unif(2,.1)'\n.lib 'bb' mos\n.endl\n\u{c}.lib mos\n.model n.1 nmos\n+ level=54\n.endl",
        "A title\n.option scale=1u\n.include \"bb\" $ why\n\u{c}.subckt bit a \\\\\n b params: w=1\nm1 a b 0 0 n ; on\n.ends\n",
    ])
}

pub fn spice_words() -> Vec<&'static str> {
    let words =
        [".control", ".subckt", ".ends", ".if", ".endif", ".func", "gauss(", "aunif(", "limit(", "\\\\", "*#", "`"];
    [&words[..], &numbers()].concat()
}

/// A network, and then evidence. What is read can be solved, and written so that it reads back.
pub fn network(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let (text, evidence) = text.split_once('\u{c}').unwrap_or((&text, ""));
    let Ok(graph) = read_network(text) else { return };
    if graph.variables.iter().any(|variable| variable.states.len() > 1000) {
        return;
    }
    let evidence = read_evidence(evidence, &graph).unwrap_or_default();
    let plan = JunctionTree::plan(&graph, &evidence, &graph.each_variable(), 1 << 16);
    let Ok(found) = plan.and_then(|tree| tree.solve(&graph)) else { return };
    assert!(found.log10_evidence.is_finite(), "the evidence has no probability");
    for marginal in found.marginals {
        assert!((marginal.iter().sum::<f64>() - 1.0).abs() < 1e-9, "{marginal:?} is no distribution");
    }
    // syra writes only Bayesian networks, and BIF takes only rows that add up to 1.
    if graph.directed {
        let written = FORMATS[usize::from(unnormalised_row(&graph).is_some())].1(&graph, "n");
        assert_eq!(read_network(&written).map(|it| it.factors.len()), Ok(graph.factors.len()), "{written}");
    }
}

pub fn bif_seeds() -> Vec<Vec<u8>> {
    let forms = "network n { property a = \"b\"; }\nvariable a { type discrete[2] { (0, 1], very high }; }\n\
        variable \"b\" { type discrete [ 2 ] { y n }; }\nprobability ( a ) { table 0.2, 8E-1; }\n\
        probability ( b | a ) { /* c */ default 0.9, 0.1; (very high) 0, 1; }\n\u{c}{ \"b\": \"n\" }";
    each(&[&format!("{}\u{c}wet = no", include_str!("../../tests/data/release/lawn.bif")), forms])
}

pub fn uai_seeds() -> Vec<Vec<u8>> {
    each(&[
        "MARKOV\n3\n2 3 1\n3\n1 0\n2 0 1\n0\n2\n1 2\n6\n1 2 3\n4 5 6\n1 7\n\u{c}1 1 2",
        "BAYES\n2\n2 2\n2\n1 0\n2 0 1\n2 0.5 0.5\n4 0.1 0.9 1 0\n\u{c}1\n1 1 0\n",
    ])
}

/// A spectrum, or the results of a beam. Rates and fits take long, so only one length of input in 64 comes to them.
pub fn spectra(bytes: &[u8]) {
    let (text, goes_on) = (String::from_utf8_lossy(bytes), bytes.len().is_multiple_of(64));
    let curve = Weibull { onset: 1.0, width: 10.0, shape: 1.5, saturation_cm2: 1e-8 };
    for particle in Particle::ALL {
        if let Ok(spectrum) = Spectrum::read(&text, particle) {
            let (low, high) = spectrum.ends();
            assert!(0.0 <= low && low < high && high.is_finite(), "it runs from {low} to {high}");
            let rate = goes_on.then(|| match particle {
                Particle::Ion => ion_upsets(&curve, 1e-4, &spectrum).per_second,
                Particle::Proton => proton_upsets(&curve, &spectrum).per_second,
            });
            assert!(rate.is_none_or(|rate| rate >= 0.0 && rate.is_finite()), "its rate is {rate:?}");
        }
        let Ok(results) = BeamResults::read(&text, particle, Some(1e6)) else { continue };
        assert!(
            results.points.iter().flat_map(|it| [it.x, it.cross_section_cm2]).all(|it| it >= 0.0 && it.is_finite())
        );
        if let Some(found) = goes_on.then(|| fit(&results, Held::default()).ok()).flatten() {
            let Weibull { onset, width, shape, saturation_cm2 } = found.curve;
            assert!([onset, width, shape, saturation_cm2].iter().all(|it| *it >= 0.0 && it.is_finite()), "{found:?}");
        }
    }
}

pub fn spectra_seeds() -> Vec<Vec<u8>> {
    let texts = [
        "LET (MeV cm2/mg),flux (1/cm2/s)\n0.5,1500\n2.5,10\n40,0.125\n",
        "sep=;\r\nOrbit 3;\r\nLET [MeV·cm²/mg];Flux [cm⁻² s⁻¹]\r\n0,5;1.500\r\n2,5;10\r\n40;0\r\n",
        "# E (MeV) flux (m-2 s-1 sr-1 MeV-1)\n 400 1.25D-1\n 25 10\n 5 1500\n",
        " 1 a.DLT 200 6\n %remark\n 1.0000E+03 1.0000E+05 3 2 2 SILICON 200 6\n\n 100 1 1.0000-102\n",
        "LET (MeV cm2/mg),fluence (ions/cm2),upsets,bits\n0.1,1e7,0,1e6\n3,1e7,20,1e6\n9,1e7,900,1e6\n30,1e6,300,1e6\n60,1e6,340,1e6\n",
        "energy (MeV)\tσ (cm2/device)\n10\t1e-9\n30\t8e-9\n60\t2e-8\n200\t3e-8\n",
    ];
    texts.map(|text| (text.to_owned() + &"\n".repeat(64 - text.len() % 64)).into_bytes()).into()
}

pub fn spectra_words() -> Vec<&'static str> {
    [&["/day", "/sr", "keV", "µm²", "differential", "per bit", "\"1,500.0\"", "1e300", "1e-300"][..], &numbers()]
        .concat()
}
