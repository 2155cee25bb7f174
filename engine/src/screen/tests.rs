//! The screen against the paired t test of every two scenarios.

use proptest::{prelude::*, test_runner::RngSeed};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tailnest_common::{
    inputs::{Chunks, WithPublished, publish},
    moments::Moments,
    shard::{Labels, Task},
};

use super::*;
use crate::{Vectors, testing};

const CRITICAL_T: f64 = 4.5;

fn literal(samples: &[f64], screen: &Screen) -> Vec<Verdict> {
    let rows = || samples.chunks(screen.samples_each as usize);
    let verdict = |own: &[f64]| {
        let statistic = |other: &[f64]| {
            let differences = Moments::of(own.iter().zip(other).map(|(a, b)| a - b));
            differences.mean / differences.std_error().unwrap()
        };
        let beats = rows().map(statistic).filter(|t| *t > CRITICAL_T).count() as u32;
        let beaten = rows().map(statistic).filter(|t| *t < -CRITICAL_T).count() as u32;
        match (beats >= screen.beats_if_high, beaten >= screen.beaten_if_low) {
            (false, false) => Verdict::Survives,
            (true, _) => Verdict::Above,
            (_, true) => Verdict::Below,
        }
    };
    rows().map(verdict).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 120, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    /// Calls on a few factors, with ties and zero variances where none pays, and some own noise.
    #[test]
    fn the_screen_is_the_all_pairs_rule(
        seed in any::<u64>(),
        count in 100..500_u32,
        paths in 5..140_u32,
        factors in 1..4_usize,
        strike in -2.0..2.0_f64,
        noise in prop::sample::select(vec![0.0, 0.0, 0.05, 1.0]),
        tenths in prop::sample::select(vec![1, 5, 9]),
    ) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut draws = |count: usize| Vec::from_iter((0..count).map(|_| rng.random_range(-2.0..2.0_f64)));
        let common = draws(paths as usize * factors);
        let mut samples = Vec::new();
        for _ in 0..count {
            let scenario = draws(factors);
            for (path, own) in common.chunks(factors).zip(draws(paths as usize)) {
                let payoff: f64 = scenario.iter().zip(path).map(|(x, z)| (x + 0.5 * z - strike).max(0.0)).sum();
                samples.push(payoff + noise * own);
            }
        }
        let inputs = Arc::new(WithPublished::new(Arc::new(Chunks::default())));
        let screen = Screen {
            sha256: publish(&Vec::from_iter(samples.iter().flat_map(|own| own.to_le_bytes())), |chunk| inputs.add(chunk)),
            scenarios: count,
            samples_each: paths,
            slope: CRITICAL_T / f64::from(paths * (paths - 1)).sqrt(),
            beaten_if_low: count - count * tenths / 10 + 5,
            beats_if_high: count * tenths / 10 + 5,
        };
        let labels = Arc::new(Labels { screen: Some(screen.clone()), ..Labels::default() });
        let shard = Shard { labels, ..testing::shard(Task::Screen, count, 0) };
        let resources = Resources { inputs, ..Vectors::widest().into() };
        let table = Screens::default().verdicts(&shard, &resources).unwrap();
        prop_assert_eq!(Vec::from_iter(table.numbers().map(Verdict::from_number)), literal(&samples, &screen));
    }
}
