//! The integrals against closed forms and traced rays, and tables in many spellings.

use std::f64::consts::PI;

use rand::RngExt;
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

use super::chords::Volume;
use super::*;

#[track_caller]
fn assert_near(found: f64, expected: f64, share: f64) {
    assert!((found / expected - 1.0).abs() < share, "{found:e} is not {expected:e}");
}

fn tabulated(heading: &str, particle: Particle, (low, high): (f64, f64), flux: impl Fn(f64) -> f64) -> Spectrum {
    let grid = (0..=400).map(|step| low * (high / low).powf(f64::from(step) / 400.0));
    let rows = String::from_iter(grid.map(|x| format!("{x:e},{:e}\n", flux(x))));
    Spectrum::read(&format!("{heading}\n{rows}"), particle).unwrap()
}

#[test]
fn chords_have_the_moments_of_any_convex_body() {
    for (side, depth) in [(1.0, 1.0), (44.7, 1.0), (0.1, 2.0), (1000.0, 0.05)] {
        let (volume, content) = (Volume { side, depth }, side * side * depth);
        let moment = |power: i32| volume.chords().iter().map(|(length, area)| area * length.powi(power)).sum::<f64>();
        // Cauchy's two, and Crofton's.
        assert_near(moment(0), side * (side / 2.0 + depth), 2e-3);
        assert_near(moment(1), content, 2e-3);
        assert_near(moment(4), 3.0 * content * content / PI, 1e-2);
    }
}

#[test]
fn ions_in_a_power_law_have_a_closed_form() {
    // With a flux of L^-n above L, the rate is the nth moment of the chords times that of 1 / threshold.
    let (depth, area, width) = (1e-4, 2e-5, 30.0_f64);
    let content = area * depth;
    let gamma = statrs::function::gamma::gamma;
    for (power, chords) in [(1.0, content), (4.0, 3.0 * content * content / PI)] {
        let curve = Weibull { onset: 0.0, width, shape: 8.0, saturation_cm2: area };
        let expected = chords * (width * depth).powf(-power) * gamma(1.0 - power / curve.shape);
        let integral = tabulated("LET (MeV cm2/mg),flux (1/cm2/s)", Particle::Ion, (1e-4, 1e6), |x| x.powf(-power));
        let heading = "LET (MeV cm2/mg),flux (1/cm2/s/(MeV cm2/mg))";
        let differential = tabulated(heading, Particle::Ion, (1e-4, 1e6), |x| power * x.powf(-power - 1.0));
        for spectrum in [integral, differential] {
            let upsets = ion_upsets(&curve, depth, &spectrum);
            assert_near(upsets.per_second, expected, 5e-3);
            assert!(!upsets.misses_low);
        }
    }
}

#[test]
fn ions_upset_a_box_as_traced_rays_do() {
    const RAYS: u32 = 400_000;
    let (half, curve) = ([1.5, 1.5, 0.5], Weibull { onset: 2.0, width: 10.0, shape: 1.5, saturation_cm2: 9.0 });
    let (radius, mut random, mut hits) = (2.2, ChaCha8Rng::seed_from_u64(1), 0.0);
    let on_sphere = |random: &mut ChaCha8Rng| {
        let (z, turn) = (random.random_range(-1.0..1.0_f64), random.random_range(0.0..2.0 * PI));
        [(1.0 - z * z).sqrt() * turn.cos(), (1.0 - z * z).sqrt() * turn.sin(), z].map(|it| it * radius)
    };
    for _ in 0..RAYS {
        // Lines through two random points of a sphere are those of an isotropic flux.
        let (from, to) = (on_sphere(&mut random), on_sphere(&mut random));
        let (mut enters, mut leaves, mut squares) = (0.0_f64, 1.0_f64, 0.0);
        for axis in 0..3 {
            let [a, b] = [-half[axis], half[axis]].map(|wall| (wall - from[axis]) / (to[axis] - from[axis]));
            (enters, leaves) = (enters.max(a.min(b)), leaves.min(a.max(b)));
            squares += (to[axis] - from[axis]).powi(2);
        }
        let transfer = -8.0 * random.random_range(0.0..1.0_f64).ln();
        hits += curve.share(transfer * (leaves - enters).max(0.0) * squares.sqrt());
    }
    let spectrum = tabulated("LET (MeV cm2/mg),flux (1/cm2/s)", Particle::Ion, (1e-3, 300.0), |x| (-x / 8.0).exp());
    assert_near(ion_upsets(&curve, 1.0, &spectrum).per_second, PI * radius * radius * hits / f64::from(RAYS), 0.01);
}

#[test]
fn protons_in_an_exponential_have_a_closed_form() {
    let curve = Weibull { onset: 30.0, width: 10.0, shape: 1.0, saturation_cm2: 1e-11 };
    let expected = 1e-11 * 4.0 * PI / 1e4 * (-30.0_f64 / 80.0).exp() * 80.0 / (80.0 + 10.0);
    let upsets = |heading, ends, divisor: f64| {
        proton_upsets(&curve, &tabulated(heading, Particle::Proton, ends, |x| (-x / 80.0).exp() / divisor))
    };
    for (heading, divisor) in [("E (MeV),flux (m-2 s-1 sr-1 MeV-1)", 80.0), ("E (MeV),flux (m-2 s-1 sr-1)", 1.0)] {
        let whole = upsets(heading, (1.0, 3000.0), divisor);
        assert_near(whole.per_second, expected, 1e-3);
        assert!(!whole.misses_low && !whole.misses_high);
        assert!(upsets(heading, (50.0, 3000.0), divisor).misses_low);
        assert!(upsets(heading, (1.0, 45.0), divisor).misses_high);
    }
}

#[test]
fn a_table_reads_alike_however_it_is_saved() {
    let plain = "LET (MeV cm2/mg),flux (1/cm2/s)\n0.5,1500\n2.5,10\n40,0.125\n";
    let flux =
        |text: &str| Spectrum::read(text, Particle::Ion).unwrap_or_else(|it| panic!("{text}: {it:?}")).above(1.0);
    for text in [
        "\u{feff}sep=;\r\nOrbit 3, quiet sun;\r\n;\r\nLET [MeV·cm²/mg];Flux [cm⁻² s⁻¹]\r\n0,5;1.500\r\n;\r\n2,5;10\r\n40;0,125\r\n",
        "LET\tIntegral flux\rMeV-cm^2/g\t#/cm^2/s\r500\t1.5E+03\r2500\t10\r40000\t1.25D-1\rSource: our notes\r",
        "# Altitude 800 90\n# LET (MeV/(mg/cm2)) flux > LET (particles/cm2/sec)\n 40  0.125\n 2.5 10\n 0.5 1500\n",
        ",\"flux, per cm2 per s\",\"LET, MeV cm2 mg-1\",\n,\"1,500.0\",0.5,\n,10,2.5,\n,0.125,40,\n,,,\n",
        "LET (MeV cm2/mg),flux (1/m2/day)\n0.5,1.296e12\n2.5,8.64e9\n40,1.08e8\n",
    ] {
        assert_near(flux(text), flux(plain), 1e-12);
    }
}

#[test]
fn a_doubtful_table_is_refused_at_its_line() {
    let heading = "energy (MeV),flux (1/cm2/s)\n";
    for (text, line, words) in [
        ("1,5\n2,4\n".to_owned(), 1, "no headings"),
        ("energy,flux (1/cm2/s)\n1,5\n2,4\n".into(), 1, "with a unit"),
        ("energy (MeV),fluence (1/cm2)\n1,5\n2,4\n".into(), 1, "per what time"),
        ("energy (MeV),differential flux (1/cm2/s)\n1,5\n2,4\n".into(), 1, "per what unit"),
        ("energy (MeV),flux (1e3/cm2/s)\n1,5\n2,4\n".into(), 1, "a factor"),
        ("energy (MeV),quiet (1/cm2/s),flare (1/cm2/s)\n1,5,6\n2,4,5\n".into(), 1, "several"),
        ("energy (MeV);flux (1/cm2/s)\n1;5,000\n2;4\n".into(), 2, "thousands"),
        (format!("{heading}1,n/a\n2,4\n3,3\n"), 2, "`n/a`"),
        (format!("{heading}about 1,5e0\n2,4\n3,3\n"), 2, "`about 1`"),
        (format!("{heading}1,5\n\n2,\n3,3\n"), 4, "missing"),
        (format!("{heading}1,5\n2,6\n"), 3, "higher than on line 2"),
        (format!("{heading}1,5\n1,4\n"), 3, "same value"),
        (format!("{heading}1,5\n2,-4\n"), 3, "negative"),
        (format!("{heading}1,5,7\n2,4,5\n"), 2, "decimal commas"),
    ] {
        let error = Spectrum::read(&text, Particle::Proton).unwrap_err();
        assert!(error.line == line && (error.cause.clone() + &error.fix).contains(words), "{text}: {error:?}");
    }
}

#[test]
fn cremes_files_are_per_square_metre_steradian_and_gram() {
    let file = |lightest: u32, kind: u32, fluxes: &str| {
        format!(
            " 1 a.DLT 200 {kind}\r\n %remark\r\n 1.0000E+03 1.0000E+05 3 {lightest} 2 SILICON 200 {kind}\r\n\r\n {fluxes}\r\n"
        )
    };
    let ions = |text: &str| Spectrum::read(text, Particle::Ion);
    let sphere = 4.0 * PI / 1e4;
    assert_near(ions(&file(2, 5, "100 1 1.0000-102")).unwrap().above(2.0), 25.0 * sphere, 1e-9);
    assert_near(ions(&file(2, 6, "1 1e-2 1e-4")).unwrap().above(2.0), (500.0 - 10.0) * sphere, 1e-9);
    assert!(ions(&file(1, 5, "3 2 1")).unwrap().doubt.is_some() && ions(&file(2, 5, "3 2 1")).unwrap().doubt.is_none());
    let protons = Spectrum::read(&file(1, 4, "1 1e-2 1e-4\r\n\r\n 7 7 7"), Particle::Proton).unwrap();
    assert_near(protons.above(2000.0), (500.0 - 10.0) * sphere, 1e-9);
    assert_eq!(ions(&file(2, 6, "1 1e-2")).unwrap_err().line, 5);
    assert!(ions(&file(1, 4, "1 1 1 1 1 1")).unwrap_err().fix.contains(".DLT"));
}

#[test]
fn a_fit_finds_the_curve_that_made_its_points() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for _ in 0..20 {
        let [onset, width, shape] = [0.2..2.5, 5.0..30.0, 0.8..3.0].map(|range| random.random_range(range));
        let curve = Weibull { onset, width, shape, saturation_cm2: 3e-8 };
        let table = |heading: &str, row: &dyn Fn(f64) -> String| {
            let rows = [0.1, 3.0, 5.0, 10.0, 20.0, 35.0, 60.0, 100.0]
                .map(|x| format!("{x},{}\n", row(curve.cross_section(x))));
            format!("LET (MeV cm2/mg),{heading}\n{}", rows.concat())
        };
        for (text, bits) in [
            (table("cross-section (µm²/bit)", &|it| format!("{:e}", it * 1e8)), None),
            (table("σ (cm2/device)", &|it| format!("{:e}", it * 4e6)), Some(4e6)),
            (table("fluence (ions/cm2),upsets,bits", &|it| format!("1e7,{},1e6", it * 1e13)), None),
        ] {
            let found = fit(&BeamResults::read(&text, Particle::Ion, bits).unwrap(), Held::default()).unwrap().curve;
            let parameters = |it: Weibull| [it.onset, it.width, it.shape, it.saturation_cm2];
            parameters(found).into_iter().zip(parameters(curve)).for_each(|(a, b)| assert_near(a, b, 5e-3));
        }
    }
}

#[test]
fn counts_weigh_as_poisson_says() {
    // With only the saturation free, the likeliest is all upsets over all exposure.
    let text = "energy (MeV),upsets,fluence (p/cm2)\n200,10,1e9\n400,0,1e8\n300,900,3e10\n";
    let held = Held { onset: Some(1.0), width: Some(1.0), shape: Some(1.0), saturation_cm2: None };
    let found = fit(&BeamResults::read(text, Particle::Proton, Some(1e6)).unwrap(), held).unwrap();
    assert_near(found.curve.saturation_cm2, 910.0 / 3.11e10 / 1e6, 1e-5);
    assert!(BeamResults::read(text, Particle::Proton, None).unwrap_err().fix.contains("bits = "));
}
