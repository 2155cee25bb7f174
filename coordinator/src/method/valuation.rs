//! The book's value today, with the statistics of Meister and others, and martingale tests.

use tailnest_common::{
    moments::{CoMoments, Moments},
    shard::{MARTINGALE_ASSETS, martingale_years},
};
use tailnest_job::{Book, Job};

use crate::{
    RunError,
    answer::{Answer, Antithetic, LossTable, MartingaleTest, Outcome, Warning},
    estimate::{self, student_quantile, with_normal_interval},
    stage::Stages,
};

/// Each test's chance of failing on one side by luck. Sixteen of them then raise a false alarm about
/// once in 600 runs.
const TEST_TAIL: f64 = 5e-5;

/// Single precision leaves a price this far out.
const ROUNDING: f64 = 1e-5;

pub fn run(job: &Job, count: u32, stages: &mut Stages) -> Result<Outcome, RunError> {
    let [values, leakages, gaps] = stages.samples_today(count)?;
    let (draws, confidence) = (
        CoMoments::of(values.iter().copied().zip(leakages.iter().copied())),
        job.measures.confidence,
    );
    let mut answer = Answer::for_job(job, stages.work(0));
    answer.control = estimate::control(draws, 0.0, job.book.rounding(), confidence);
    if let Some(control) = answer.control {
        answer.mean = if job.sampling.control { control.adjusted } else { control.unadjusted };
        answer.warnings.extend(control.warning(job.sampling.control));
    }
    answer.value_today = Some(answer.mean);
    answer.antithetic = job.sampling.antithetic.then(|| antithetic(draws.value, &gaps));

    if let Book::LifeFund(fund) = &job.book {
        let labels = martingale_years(fund.years)
            .into_iter()
            .flat_map(|year| MARTINGALE_ASSETS.map(|asset| (asset, year)));
        let critical = student_quantile(TEST_TAIL, f64::from(count - 1));
        let test = |((asset, year), ratio): ((&str, usize), Moments)| MartingaleTest {
            asset: asset.into(),
            year,
            ratio: with_normal_interval(ratio.mean, ratio.std_error(), confidence),
            passed: (ratio.mean - 1.0).abs()
                <= critical * ratio.std_error().unwrap_or(0.0) + ROUNDING,
        };
        answer.martingale_tests = labels.zip(stages.martingales(count)?).map(test).collect();
        answer.warnings.extend(
            answer.martingale_tests.iter().find(|test| !test.passed).map(martingale_warning),
        );
    }
    Ok(Outcome {
        answer,
        losses: LossTable::default().with("value", values).with("leakage", leakages),
    })
}

/// A path's variance is that of its pair's mean plus that of half their gap, and the difference of
/// those two is the pair's covariance.
fn antithetic(pairs: Moments, gaps: &[f64]) -> Antithetic {
    let (of_means, of_gaps) =
        (pairs.variance().unwrap_or(0.0), Moments::of(gaps.iter().map(|gap| gap * gap)).mean);
    let of_paths = of_means + of_gaps;
    Antithetic {
        pairs: pairs.count,
        correlation: (of_paths > 0.0).then(|| (of_means - of_gaps) / of_paths),
        unpaired_std_error: Some((of_paths / (2 * pairs.count) as f64).sqrt()),
    }
}

fn martingale_warning(test: &MartingaleTest) -> Warning {
    let message = format!(
        "The paths misprice the {} in year {}. The model is free of arbitrage, so they have probably \
         missed the rare paths that carry its value, and the error bars are too narrow. Use more paths, \
         the cash numeraire, or lower volatilities.",
        test.asset, test.year,
    );
    Warning::new("martingale", message)
}
