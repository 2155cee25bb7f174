//! Coverage over seeds, on standard normal losses.

mod shapes;

use tailnest_common::moments::Moments;
use tailnest_estimate::testing::normal_tail;
use tailnest_report::answer::{Answer, PRECISION_MISSED};

use crate::testing::Toy;

const PLAIN: &str = "antithetic = false\ncontrol = 'none'";

fn runs(noise: f64, proxy_error: f64, settings: &str) -> Vec<Answer> {
    (0..200)
        .map(|seed| {
            Toy { seed, noise, proxy_error }.run(&format!("{PLAIN}\n{settings}")).unwrap().answer
        })
        .collect()
}

/// Asserts coverage of the mean, VaR and CTE within three standard errors of 95% or above, and returns
/// the CTE's mean width.
#[track_caller]
fn assert_covers(runs: &[Answer]) -> f64 {
    let (var, cte) = normal_tail(0.05);
    let covers = |run: &Answer| {
        [run.mean.covers(0.0), run.measures[0].var.covers(var), run.measures[0].cte.covers(cte)]
    };
    let coverage =
        [0, 1, 2].map(|which| runs.iter().filter(|run| covers(run)[which] == Some(true)).count());
    assert!(coverage.iter().all(|covered| *covered >= 181), "{coverage:?}");
    Moments::of(runs.iter().map(|run| run.measures[0].cte.width().unwrap())).mean
}

#[test]
fn a_worse_proxy_costs_width_and_not_coverage() {
    let widths = [0.02, 0.5, 100.0].map(|proxy_error| {
        let runs = runs(3.0, proxy_error, "budget = 4e5\nouter = 40_000");
        assert!(runs.iter().all(|run| (390_000..=400_000).contains(&run.work.inner_paths)));
        assert_covers(&runs)
    });
    assert!(widths.is_sorted() && widths[0] < 0.08, "{widths:?}");
}

#[test]
fn heavy_inner_noise_and_a_small_fixed_set_are_covered() {
    assert_covers(&runs(10.0, 0.1, "budget = 1e6\nouter = 20_000"));
    assert_covers(&runs(1.0, 0.1, "budget = 1e5\nouter = 2000"));
}

#[test]
fn stopping_at_a_precision_keeps_the_coverage() {
    let runs = runs(5.0, 0.1, "precision = 0.04\nouter = 30_000");
    assert_covers(&runs);
    let is_met = |run: &Answer| {
        [run.measures[0].var, run.measures[0].cte]
            .iter()
            .all(|found| found.width().unwrap() <= 0.08)
    };
    assert!(
        runs.iter().all(|run| is_met(run)
            != run.warnings.iter().any(|warning| warning.code == PRECISION_MISSED))
    );
    let met_later = runs.iter().filter(|run| is_met(run) && run.work.inner_paths > 100_000).count();
    assert!(met_later > 180, "{met_later}");
}

#[test]
fn tiny_and_noiseless_jobs_have_a_result() {
    for outer in 1..40 {
        for noise in [0.0, 1.0] {
            let answer = Toy { seed: 1, noise, proxy_error: 0.0 }
                .run(&format!("{PLAIN}\nbudget = 2e4\nouter = {outer}"))
                .unwrap()
                .answer;
            assert!(
                answer.measures[0].cte.estimate.unwrap().is_finite() && !answer.warnings.is_empty()
            );
        }
    }
}
