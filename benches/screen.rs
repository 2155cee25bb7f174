//! The screen beside the literal all-pairs rule, on one core: `cargo bench --bench screen`.
//!
//! The literal rule is timed on every 100th scenario and scaled up. It is given vector code, and is
//! charged for each pair once, as if it kept both results of a comparison.

use std::{error::Error, sync::Arc, time::Instant};

use tailnest_common::{
    address::Purpose,
    inputs::{Chunks, WithPublished, publish},
    screen::{Screen, Verdict},
    shard::{Draws, Labels, Shard, Span, Task},
};
use tailnest_engine::{Engine, Resources, Vectors};
use tailnest_job::Job;

const OUTER: usize = 100_000;
const PATHS: usize = 100;
const STRIDE: usize = 100;
/// About the paper's rule for so many scenarios and paths at 95%, with errors of 5% and 2%.
const K_MIN: usize = 94_865;
const K_MAX: usize = 95_134;
const CRITICAL_T: f64 = 7.9;

const FIVE_CALLS: &str = include_str!("../examples/five-calls-screening.toml");

fn main() -> Result<(), Box<dyn Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global()?;
    compare("five calls", &Job::parse(FIVE_CALLS)?)?;
    compare("calls on four assets", &Job::parse(&four_assets())?)
}

/// The same calls spread over four assets, where the means alone no longer order the scenarios.
fn four_assets() -> String {
    let asset = |name| format!("{{ name = '{name}', spot = 100, drift = 0.08, volatility = 0.2 }}");
    let others =
        format!("correlation = 0.3\nassets = [{}, ", ["a", "b", "c"].map(asset).join(", "));
    let spread =
        |text: String, name| text.replacen("asset = \"stock\"", &format!("asset = '{name}'"), 1);
    ["a", "b", "c"].into_iter().fold(FIVE_CALLS.replace("assets = [", &others), spread)
}

fn compare(name: &str, job: &Job) -> Result<(), Box<dyn Error>> {
    let span =
        Span { first_scenario: 0, scenarios: OUTER as u32, first_path: 0, paths: PATHS as u32 };
    let draws = Draws { purpose: Purpose::CommonInner, ..Draws::default() };
    let shard = Shard::new(Task::Samples, draws, vec![span]);
    let inputs = Arc::new(WithPublished::new(Arc::new(Chunks::default())));
    let engine =
        Engine::new(job, Resources { inputs: inputs.clone(), ..Vectors::widest().into() })?;
    let samples: Vec<f64> = engine.compute(&shard)?.numbers().collect();

    let started = Instant::now();
    let bytes = Vec::from_iter(samples.iter().flat_map(|sample| sample.to_le_bytes()));
    let screen = Screen {
        sha256: publish(&bytes, |chunk| inputs.add(chunk)),
        scenarios: OUTER as u32,
        samples_each: PATHS as u32,
        slope: CRITICAL_T / ((PATHS * (PATHS - 1)) as f64).sqrt(),
        beaten_if_low: (OUTER - K_MIN + 1) as u32,
        beats_if_high: K_MAX as u32 + 1,
    };
    let labels = Arc::new(Labels { screen: Some(screen), ..Labels::default() });
    let shard =
        Shard { labels, ..Shard::new(Task::Screen, draws, vec![Span { paths: 0, ..span }]) };
    let verdicts = Vec::from_iter(engine.compute(&shard)?.numbers().map(Verdict::from_number));
    let ours = started.elapsed().as_secs_f64();

    let started = Instant::now();
    let rows = samples.as_chunks::<PATHS>().0;
    let literal: Vec<Verdict> = rows.iter().step_by(STRIDE).map(|row| literal(row, rows)).collect();
    let theirs = started.elapsed().as_secs_f64() * STRIDE as f64 / 2.0;

    assert!(verdicts.iter().step_by(STRIDE).eq(&literal), "the verdicts differ");
    let survivors = verdicts.iter().filter(|verdict| **verdict == Verdict::Survives).count();
    println!(
        "{name}: {survivors} survivors in {ours:.2} s; all pairs {theirs:.0} s; {:.0} times faster",
        theirs / ours
    );
    Ok(())
}

fn literal(own: &[f64; PATHS], rows: &[[f64; PATHS]]) -> Verdict {
    let (mut beats, mut beaten, paths) = (0, 0, PATHS as f64);
    for other in rows {
        let (mut sums, mut squares) = ([0.0; 4], [0.0; 4]);
        for (own, other) in own.as_chunks::<4>().0.iter().zip(other.as_chunks::<4>().0) {
            for lane in 0..4 {
                let difference = own[lane] - other[lane];
                sums[lane] += difference;
                squares[lane] += difference * difference;
            }
        }
        let mean = sums.iter().sum::<f64>() / paths;
        let variance = (squares.iter().sum::<f64>() - paths * mean * mean).max(0.0) / (paths - 1.0);
        let statistic = mean / (variance / paths).sqrt();
        beats += usize::from(statistic > CRITICAL_T);
        beaten += usize::from(statistic < -CRITICAL_T);
    }
    match (beats > K_MAX, beaten > OUTER - K_MIN) {
        (false, false) => Verdict::Survives,
        (true, _) => Verdict::Above,
        (_, true) => Verdict::Below,
    }
}
