//! The kernels against a plain double-precision model, and against closed forms.

mod plain;
mod products;

use tailnest_common::{
    address::{Purpose, StreamKey},
    moments::{Halves, Moments},
    shard::{Draws, Shard, Span, Task},
};
use tailnest_job::{Book, Job, Market};

use crate::{
    Engine, Vectors,
    economy::{Grid, Measure, Paths},
    simd::{LANES, Row, Shocks, Stream},
};

const ONE_ASSET: &str = r#"model = "lognormal"
    assets = [{ name = "index", spot = 100, drift = 0.08, volatility = 0.2 }]"#;
const THREE_ASSETS: &str = r#"model = "lognormal"
    correlation = [[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]]
    assets = [
      { name = "other", spot = 40, drift = 0.02, volatility = 0.4 },
      { name = "third", spot = 70, log_drift = 0.05, volatility = 0.1 },
      { name = "index", spot = 100, drift = 0.08, volatility = 0.2 },
    ]"#;
const TWO_REGIMES: &str = r#"model = "regime-switching"
    monthly_mean = [0.0085, -0.02]
    monthly_volatility = [0.035, 0.08]
    monthly_switch = [0.04, 0.2]"#;
const GARCH: &str = r#"model = "garch"
    monthly_mean = 0.00375
    monthly_constant = 0.0002
    shock_weight = 0.1
    persistence = 0.8
    monthly_volatility = 0.07"#;
const ECONOMIES: &[&str] = &[ONE_ASSET, THREE_ASSETS, TWO_REGIMES, GARCH];

const OPTIONS: &str = r#"kind = "options"
    horizon = "2m"
    positions = [
      { asset = "index", type = "call", strike = 95, maturity = "1y", quantity = 2 },
      { asset = "index", type = "put", strike = 105, maturity = "5m", quantity = -3 },
      { asset = "index", type = "put", strike = 100, maturity = "2m" },
    ]"#;
const POLICIES: &str = r#"kind = "annuities"
    policies = [
      { asset = "index", product = "gmmb", fund = 1000, guarantee = 1100, term = "5y" },
      { asset = "index", product = "gmmb", fund = 500, guarantee = 450, term = "31m" },
      { asset = "index", product = "gmab", fund = 700, guarantee = 720, term = "4y", renewal = "2y" },
    ]"#;
const HEDGES: [&str; 3] =
    ["hedge = 'none'", "hedge = 'delta'", "hedge = 'delta'\ninner_paths = 'fresh'"];

fn job(economy: &str, book: &str) -> Job {
    let method = "name = 'standard'\nouter = 1\ninner = 1";
    Job::parse(&format!(
        "seed = 3\n[economy]\nrate = 0.03\n{economy}\n[book]\n{book}\n[method]\n{method}"
    ))
    .unwrap()
}

fn annuity_jobs(economy: &str) -> [Job; 3] {
    HEDGES.map(|hedge| job(economy, &format!("{hedge}\n{POLICIES}")))
}

fn shard(task: Task, scenarios: u32, paths: u32) -> Shard {
    Shard {
        segments: 0,
        task,
        draws: Draws::default(),
        spans: vec![Span { first_scenario: 0, scenarios, first_path: 0, paths }],
    }
}

fn compute(job: &Job, task: Task, scenarios: u32, paths: u32) -> Vec<f64> {
    Engine::new(job, Vectors::widest()).unwrap().compute(&shard(task, scenarios, paths)).unwrap()
}

/// Each scenario's moments over `segments` segments of paths.
fn inner_moments(job: &Job, scenarios: u32, segments: usize) -> Vec<Moments> {
    let values = compute(job, Task::Moments, scenarios, 4096 * segments as u32);
    let segment = |values: &[f64; 4]| Halves::from_values(*values, 4096).whole();
    let scenario =
        |all: &[[f64; 4]]| all.iter().map(segment).fold(Moments::default(), Moments::merge);
    values.as_chunks().0.chunks(segments).map(scenario).collect()
}

fn plain_outer(job: &Job, scenario: u32) -> plain::Path {
    let mut stream =
        Stream::across_scenarios(StreamKey::new(job.seed, Purpose::Outer, 0), [scenario; LANES]);
    plain::outer_path(job, &mut stream, 0)
}

fn inner_stream(job: &Job, scenario: u32, block: u32) -> Stream {
    Stream::across_paths(StreamKey::new(job.seed, Purpose::Inner, 0), scenario, block)
}

#[test]
fn annuity_samples_match_a_plain_projection_with_finite_difference_deltas() {
    for job in ECONOMIES.iter().flat_map(|economy| annuity_jobs(economy)) {
        let samples = compute(&job, Task::Samples, 20, 16);
        for (index, sample) in samples.into_iter().enumerate() {
            let (scenario, lane) = ((index / LANES) as u32, index % LANES);
            let mut stream = inner_stream(&job, scenario, 0);
            let draws = |steps| plain::draw(plain::economy(&job), &mut stream, lane, steps);
            let expected = plain::annuity_sample(&job, &plain_outer(&job, scenario), draws);
            // Two parts in a million of the funds.
            assert!(
                (sample - expected).abs() < 4.4e-3,
                "{sample} is not {expected} in {}",
                job.text()
            );
        }
    }
}

#[test]
fn option_samples_match_a_plain_revaluation() {
    for job in ECONOMIES.iter().map(|economy| job(economy, OPTIONS)) {
        let Book::Options(book) = &job.book else { unreachable!() };
        let today = vec![1.0; plain::economy(&job).assets.len()];
        // What is left of a sample once its payoff at the horizon is added back is the value today.
        let samples = compute(&job, Task::Samples, 20, 16).into_iter().enumerate();
        let values_today = Moments::of(samples.map(|(index, sample)| {
            let (scenario, lane) = ((index / LANES) as u32, index % LANES);
            let outer = plain_outer(&job, scenario);
            let (growth, state) = (outer.growth.last().unwrap(), *outer.states.last().unwrap());
            let draws = |steps| {
                plain::draw(plain::economy(&job), &mut inner_stream(&job, scenario, 0), lane, steps)
            };
            let value_today =
                sample + plain::option_payoff(&job, book.horizon, growth, state, draws);
            // GARCH has no exact price, and takes today's payoff on the same draws.
            let exact = !matches!(plain::economy(&job).market, Market::Garch(_));
            value_today
                - if exact {
                    0.0
                } else {
                    plain::option_payoff(&job, 0.0, &today, outer.states[0], draws)
                }
        }));
        assert!(values_today.variance().unwrap().sqrt() < 1e-4, "{values_today:?}");
        if matches!(plain::economy(&job).market, Market::Garch(_)) {
            assert!(values_today.mean.abs() < 1e-4);
            continue;
        }

        let simulated = Moments::of(
            (0..100_000)
                .map(|block| {
                    let mut stream = inner_stream(&job, 99, block);
                    let state = plain::first_state(plain::economy(&job), &mut stream, 0);
                    plain::option_payoff(&job, 0.0, &today, state, |steps| {
                        plain::draw(plain::economy(&job), &mut stream, 0, steps)
                    })
                })
                .collect::<Vec<_>>(),
        );
        assert!((values_today.mean - simulated.mean).abs() < 4.0 * simulated.std_error().unwrap());
    }
}

#[test]
fn inner_means_converge_to_black_scholes_in_a_lognormal_economy() {
    let [_, shared, fresh] = annuity_jobs(THREE_ASSETS);
    for job in [job(THREE_ASSETS, OPTIONS), shared, fresh] {
        let exact = compute(&job, Task::Formula, 20, 0);
        for (moments, exact) in inner_moments(&job, 20, 16).into_iter().zip(exact) {
            assert!(
                (moments.mean - exact).abs() < 4.0 * moments.std_error().unwrap(),
                "{moments:?} {exact}"
            );
        }
    }
}

#[test]
fn shared_and_fresh_paths_estimate_the_same_loss() {
    let [_, shared, fresh] = annuity_jobs(TWO_REGIMES).map(|job| inner_moments(&job, 20, 16));
    for (shared, fresh) in shared.into_iter().zip(fresh) {
        let error = shared.std_error().unwrap().hypot(fresh.std_error().unwrap());
        assert!((shared.mean - fresh.mean).abs() < 4.0 * error, "{shared:?} {fresh:?}");
    }
}

#[test]
fn inner_prices_are_martingales_with_the_expected_variance() {
    for (economy, start) in [(TWO_REGIMES, 0.0), (TWO_REGIMES, 1.0), (GARCH, 0.006)] {
        let economy = crate::economy::build(
            &plain::economy(&job(economy, OPTIONS)).clone(),
            Vectors::widest(),
        );
        let dynamics = economy.dynamics(Measure::RiskNeutral, &Grid::monthly(12));
        let (mut shocks, mut paths, mut ends) = (Shocks::default(), Paths::default(), Vec::new());
        for block in 0..100_000 {
            dynamics.draw(
                &mut Stream::across_paths(StreamKey::new(1, Purpose::Inner, 0), 0, block),
                1,
                12,
                &mut shocks,
            );
            dynamics.evolve(&Row::splat(start), &shocks, 1, 12, &mut paths);
            ends.extend(paths.log_growth(0, 12, 0).0.map(f64::from));
        }
        let price = Moments::of(ends.iter().map(|end| libm::exp(*end)));
        assert!((price.mean - 1.0).abs() < 4.0 * price.std_error().unwrap());
        // The log price falls by half the variance on average, and the price less 1 is a control.
        let variance = Moments::of(ends.iter().map(|end| 2.0 * (libm::expm1(*end) - end)));
        let expected = economy.expected_variance(0, 1.0);
        let expected = expected.constant + expected.slope * f64::from(start);
        assert!(
            (variance.mean - expected).abs() < 4.0 * variance.std_error().unwrap(),
            "{variance:?} {expected}"
        );
    }
}

#[test]
fn the_two_regime_price_is_the_published_one() {
    let economy = plain::economy(&job(TWO_REGIMES, OPTIONS)).clone();
    let law = crate::economy::build(&economy, Vectors::widest()).variance_law(0, 20.0).unwrap();
    let moneyness = 0.024 * 20.0;
    let value = |(chance, variance): &(f64, f64)| {
        chance * crate::proxy::precise_value(-1.0, moneyness, *variance)
    };
    let price = 1000.0 * libm::exp(-moneyness) * law.iter().map(value).sum::<f64>();
    assert!((price - 79.3588).abs() < 1e-4, "{price}");
}

#[test]
fn every_vector_width_gives_the_same_bits() {
    for economy in ECONOMIES {
        for job in annuity_jobs(economy).into_iter().chain([job(economy, OPTIONS)]) {
            for shard in [shard(Task::Formula, 100, 0), shard(Task::Moments, 18, 301)] {
                let bits = |vectors| {
                    let values = Engine::new(&job, vectors).unwrap().compute(&shard).unwrap();
                    values.into_iter().map(f64::to_bits).collect::<Vec<_>>()
                };
                for (name, vectors) in Vectors::available() {
                    assert_eq!(bits(vectors), bits(Vectors::widest()), "{name}");
                }
            }
        }
    }
}

#[test]
fn more_paths_leave_the_first_ones_unchanged() {
    for job in [job(THREE_ASSETS, OPTIONS), job(TWO_REGIMES, OPTIONS)] {
        assert_eq!(compute(&job, Task::Samples, 1, 45), compute(&job, Task::Samples, 1, 600)[..45]);
    }
}
