//! The states of outer scenarios: as filters infer them from a file, and under a tilt.

use tailnest_common::{
    address::{Purpose, StreamKey},
    moments::Moments,
    tilt::{Aim, Tilt},
};

use super::*;
use crate::{
    Vectors,
    simd::LANES,
    testing::{assert_mean, assets, job},
};

const MONTHS: usize = 24;

fn two_year_job(economy: &str) -> job::Job {
    let book =
        "kind = 'annuities'\npolicies = [{ product = 'gmmb', fund = 1, guarantee = 1, term = 2 }]";
    job(&format!("rate = 0.03\n{economy}"), book)
}

/// A filter's guess at the state after two years of the model's own paths, and that guess's error.
fn guesses(economy: &str) -> Vec<(f64, f64)> {
    let job = two_year_job(economy);
    let grid = Grid::monthly(MONTHS);
    let shorter = Grid::monthly(MONTHS / 2);
    let whole = assets(&job, grid.clone());
    let half = assets(&job, shorter.clone());
    let market = economy::market(&whole.terms, 2.0, Vectors::widest());
    let mut all = Vec::new();
    for block in 0..2000 {
        let stream = Stream::across_paths(StreamKey::new(1, Purpose::Outer, 0), 0, block);
        let [paths, early] = [&whole, &half]
            .map(|economy| economy.scenarios(&mut stream.clone(), Drawing::default()).unwrap());
        let filtered = market.filter(&paths, &grid).remove(0);
        assert_eq!(market.filter(&early, &shorter)[0], filtered[..=MONTHS / 2], "it looks ahead");
        let pairs = filtered[MONTHS].0.into_iter().zip(paths.state(MONTHS)[0].0);
        all.extend(pairs.map(|(guess, truth)| (f64::from(guess), f64::from(truth - guess))));
    }
    all
}

#[test]
fn the_garch_variance_is_recovered_exactly() {
    let garch = "model = 'garch'\nmonthly_mean = 0.00375\nmonthly_constant = 0.0002\n\
                 shock_weight = 0.1\npersistence = 0.8\nmonthly_volatility = 0.07";
    assert!(guesses(garch).iter().all(|(guess, error)| error.abs() < 1e-4 * guess));
}

#[test]
fn the_chance_of_a_regime_is_calibrated() {
    let all = guesses(
        "model = 'regime-switching'\nmonthly_mean = [0.0085, -0.02]\n\
         monthly_volatility = [0.035, 0.08]\nmonthly_switch = [0.04, 0.2]",
    );
    let errors = Moments::of(all.iter().map(|(_, error)| *error));
    assert_mean(errors, 0.0);
    assert_mean(Moments::of(all.iter().map(|(guess, error)| guess * error)), 0.0);
    // Knowing only the long-run chance of a sixth would leave a variance of 5/36.
    assert!(errors.variance().unwrap() < 0.1, "{errors:?}");
}

/// A Kalman filter is only the best linear guess, so it is held to less than those.
#[test]
fn the_guess_at_hestons_variance_explains_half_of_it() {
    let all = guesses(
        "model = 'hybrid'\n[[economy.assets]]\nname = 'index'\nspot = 1\npremium = 0.04\n\
         variance = { initial = 0.04, level = 0.04, reversion = 1.5, volatility = 0.4, correlation = -0.7 }",
    );
    let errors = Moments::of(all.iter().map(|(_, error)| *error));
    let truths = Moments::of(all.iter().map(|(guess, error)| guess + error));
    assert!(errors.mean.abs() < 0.05 * truths.mean, "{errors:?} {truths:?}");
    assert!(errors.variance().unwrap() < 0.5 * truths.variance().unwrap(), "{errors:?} {truths:?}");
}

#[test]
fn tilted_regimes_have_the_true_law_once_they_are_weighted() {
    for [enter, leave] in [[0.04_f64, 0.2], [1.0, 1.0], [0.3, 0.0]] {
        let job = two_year_job(&format!(
            "model = 'regime-switching'\nmonthly_mean = [0.0085, -0.02]\n\
             monthly_volatility = [0.035, 0.08]\nmonthly_switch = [{enter:?}, {leave:?}]"
        ));
        let economy = assets(&job, Grid::monthly(MONTHS));
        let law = economy
            .tilted(&Tilt {
                family: 0,
                directions: economy.directions_of_regimes(),
                stretched: 0.1,
                aims: vec![Aim { share: 0.6, shifts: vec![(0, 2.0), (1, 1.0)] }],
            })
            .unwrap();
        let mut found = [const { Vec::new() }; 4];
        for row in 0..5000 {
            let numbers = std::array::from_fn(|lane| (row * LANES + lane) as u32);
            let mut stream =
                Stream::across_scenarios(StreamKey::new(1, Purpose::Outer, 0), numbers);
            let paths = economy
                .scenarios(&mut stream, Drawing { tilt: Some(&law), ..Drawing::default() })
                .unwrap();
            for lane in 0..LANES {
                let weight = f64::from(paths.leaning.as_ref().unwrap().weights.0[lane]);
                let regime = |month: usize| f64::from(paths.state(month)[0].0[lane]);
                let growth = f64::from(paths.log_growth(MONTHS, 0).0[lane]);
                let terms = [regime(0), regime(MONTHS), (0..=MONTHS).map(regime).product(), growth];
                found.iter_mut().zip(terms).for_each(|(all, term)| all.push(weight * term));
            }
        }
        let second = enter / (enter + leave);
        let months = MONTHS as f64;
        let always_second = second * libm::pow(1.0 - leave, months);
        let growth = months * ((1.0 - second) * 0.0085 - second * 0.02 - 0.03 / 12.0);
        for (terms, truth) in found.into_iter().zip([second, second, always_second, growth]) {
            assert_mean(Moments::of(terms), truth);
        }
    }
}
