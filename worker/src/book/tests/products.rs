//! Policies that are projected month by month.

use tailnest_common::address::SEGMENT_PATHS;

use super::*;
use crate::proxy::precise_value;

const DECREMENTS: &str = "mortality = { first_age = 60, rates = [0.02, 0.03, 0.05, 0.08, 0.1, 0.15, 0.2], select_first_age = 60, select = [[0.01, 0.02]] }
    lapse = { monthly_rate = 0.004, monthly_later_rate = 0.01, after = '2y', dynamic = { threshold = 0.95 } }";
const MIXED: [&str; 5] = [
    "product = 'gmmb', guarantee = 1000, term = '3y', roll_up = 0.03, fee = 0.02, fee_income = 0.01, age = 60",
    "product = 'gmab', guarantee = 1050, term = '3y', renewal = '14m', fee = 0.015, age = 61.5, duration = '9m'",
    "product = 'gmdb', guarantee = 950, term = '30m', ratchet_every = '1y', age = 63, duration = '5m'",
    "product = 'gmwb', guarantee = 1000, term = '3y', withdrawal = 0.4, ratchet_every = '1m', fee = 0.02, age = 62",
    "product = 'gmwb', guarantee = 1200, term = '2y', monthly_withdrawal = 0.04, age = 60",
];

fn book(economy: &str, hedge: &str, policies: &[&str]) -> Job {
    let funds = if economy == THREE_ASSETS {
        "funds = { index = 600, other = 300, third = 100 }"
    } else {
        "fund = 1000"
    };
    let policies: Vec<_> =
        policies.iter().map(|policy| format!("{{ {funds}, {policy} }}")).collect();
    let flat = job(
        economy,
        &format!("kind = 'annuities'\n{hedge}\n{DECREMENTS}\npolicies = [{}]", policies.join(",")),
    );
    Job::parse(
        &flat.text().replace("\nrate = 0.03", "\ncurve = [[0.5, 0.01], [2, 0.03], [5, 0.045]]"),
    )
    .unwrap()
}

#[test]
fn each_product_matches_a_plain_projection_with_finite_difference_deltas() {
    let mut errors = Vec::new();
    for (economy, hedge) in
        ECONOMIES.iter().flat_map(|economy| HEDGES.map(|hedge| (economy, hedge)))
    {
        for job in MIXED.map(|policy| book(economy, hedge, &[policy])) {
            assert!(job.text().contains("curve"));
            for (index, sample) in compute(&job, Task::Samples, 4, 16).into_iter().enumerate() {
                let (scenario, lane) = ((index / LANES) as u32, index % LANES);
                let mut stream = inner_stream(&job, scenario, 0);
                let draws = |steps| plain::draw(plain::economy(&job), &mut stream, lane, steps);
                let expected = plain::annuity_sample(&job, &plain_outer(&job, scenario), draws);
                errors.push((sample - expected).abs());
            }
        }
    }
    // A delta jumps where a path lies on a kink, and rounding decides which side it is on. These samples pass
    // over a million kinks between them, so a few of those are close enough.
    errors.retain(|error| error.is_nan() || *error > 5e-3);
    assert!(errors.len() <= 3 && errors.iter().all(|error| *error < 0.5), "{errors:?}");
}

#[test]
fn a_books_loss_is_the_sum_of_its_policies() {
    // Paths are drawn for the longest term, so these have the same one.
    let policies = [MIXED[0], MIXED[1], MIXED[3]];
    for economy in ECONOMIES {
        let samples =
            |policies: &[&str]| compute(&book(economy, HEDGES[1], policies), Task::Samples, 3, 20);
        let parts = policies.map(|policy| samples(&[policy]));
        for (index, whole) in samples(&policies).into_iter().enumerate() {
            assert!((whole - parts.iter().map(|part| part[index]).sum::<f64>()).abs() < 1e-9);
        }
    }
}

#[test]
fn death_and_maturity_benefits_are_sums_of_puts() {
    let (fee, roll_up, survival) = (0.02, 0.01, libm::pow(0.9, 1.0 / 12.0));
    let put = |month: usize| {
        let years = month as f64 / 12.0;
        let (fund, strike) =
            (1000.0 * libm::exp(-fee * years), 1000.0 * libm::exp((roll_up - 0.03) * years));
        strike * precise_value(-1.0, libm::log(fund / strike), 0.04 * years)
    };
    let in_force = |month: usize| libm::pow(survival * 0.99, month as f64);
    let at_death: f64 =
        (1..=24).map(|month| in_force(month - 1) * (1.0 - survival) * put(month)).sum();
    for (product, expected) in [("gmdb", at_death), ("gmmb", in_force(23) * survival * put(24))] {
        let policy = format!(
            "product = '{product}', fund = 1000, guarantee = 1000, term = 2, age = 0, fee = {fee}, fee_income = 0, roll_up = {roll_up}"
        );
        let job = job(
            ONE_ASSET,
            &format!(
                "kind = 'annuities'\nmortality.rates = [0.1, 0.1]\nlapse.monthly_rate = 0.01\npolicies = [{{ {policy} }}]"
            ),
        );
        let today = Shard {
            draws: Draws { purpose: Purpose::Today, ..Draws::default() },
            ..shard(Task::Samples, 1, 30 * SEGMENT_PATHS)
        };
        let found =
            Moments::of(Engine::new(&job, Vectors::widest()).unwrap().compute(&today).unwrap());
        assert!(
            (found.mean - expected).abs() < 4.0 * found.std_error().unwrap(),
            "{found:?} {expected}"
        );
    }
}

#[test]
fn projected_policies_have_the_same_bits_at_every_width() {
    let job = book(THREE_ASSETS, HEDGES[1], &MIXED);
    for shard in [shard(Task::Formula, 17, 0), shard(Task::CoMoments, 2, 21)] {
        let values = |vectors| Engine::new(&job, vectors).unwrap().compute(&shard).unwrap();
        Vectors::available().into_iter().for_each(|(name, vectors)| {
            assert_eq!(values(vectors), values(Vectors::widest()), "{name}")
        });
    }
}

/// On the model's own paths a filter must be calibrated, or exact where nothing is hidden from it.
#[test]
fn filters_recover_the_state_from_the_past_alone() {
    for text in [TWO_REGIMES, GARCH] {
        let job = job(text, POLICIES);
        let economy = crate::economy::build(plain::economy(&job), Vectors::widest());
        let (dynamics, mut errors) =
            (economy.dynamics(Measure::RealWorld, &Grid::monthly(24)), Vec::new());
        for block in 0..2000 {
            let paths = crate::economy::paths_from_today(
                &*economy,
                &*dynamics,
                24,
                &mut inner_stream(&job, 0, block),
            );
            let filtered = economy.filter(&paths, 24);
            assert_eq!(
                economy.filter(&paths, 12).iter().map(|row| row.0).collect::<Vec<_>>(),
                filtered[..13].iter().map(|row| row.0).collect::<Vec<_>>()
            );
            errors.extend(
                filtered[24]
                    .0
                    .into_iter()
                    .zip(paths.state(24).0)
                    .map(|(guess, truth)| (f64::from(guess), f64::from(truth - guess))),
            );
        }
        let [error, weighted] = [0.0, 1.0].map(|power| {
            Moments::of(errors.iter().map(|(guess, error)| libm::pow(*guess, power) * error))
        });
        for moments in [error, weighted] {
            assert!(moments.mean.abs() < 4.0 * moments.std_error().unwrap() + 1e-9, "{moments:?}");
        }
        // Knowing only the long-run chance of a sixth would leave a variance of 5/36.
        assert!(error.variance().unwrap() < if text == GARCH { 1e-14 } else { 0.1 }, "{error:?}");
    }
}
