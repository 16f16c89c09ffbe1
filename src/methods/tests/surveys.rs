//! A survey that was taken on another core serves only if it is the right one.

use rand::{SeedableRng, rngs::ChaCha8Rng};

use super::cores::{program, random_core, samples};
use crate::inject::Sampling;
use crate::jobs::run::SimulationError;
use crate::machine::config::{CoreConfig, Entries};
use crate::machine::isa::Isa;
use crate::methods::replay::engine::{Campaign, Passes, Survey};

#[test]
fn a_borrowed_survey_gives_the_same_faults_or_is_found_out() {
    let fault_free = &program(Isa::Armv7, &["-O2"]);
    let config = &random_core(Isa::Armv7, &mut ChaCha8Rng::seed_from_u64(1));
    let (arrays, expected) = (Vec::from_iter(config.arrays()), samples(fault_free, config, &[], 0.5).1);
    let sampled_with = |lender: CoreConfig| {
        let survey = &Survey::take::<SimulationError>(fault_free, &lender, &()).unwrap().within(config);
        let sampling = Sampling { margin: Some(0.5), precision: None, confidence: 0.99, seed: 1 };
        let passes = Passes::new(fault_free, config, &());
        let campaign = Campaign { passes, events: &[], survey, sampling, job: "test", store: &() };
        let mut found = campaign.confirm(&arrays, None).unwrap()?;
        Some(campaign.run_round(&arrays, None, &mut found).unwrap())
    };
    let floats = Some(Entries { count: 32 + config.window, bits: 64 });
    assert_eq!(sampled_with(CoreConfig { floats, ..config.clone() }), Some(expected));
    assert_eq!(sampled_with(CoreConfig { memory_latency: 3 * config.memory_latency, ..config.clone() }), None);
}
