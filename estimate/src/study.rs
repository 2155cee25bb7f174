//! How an estimator behaves over many seeds.

use serde::Serialize;
use tailnest_common::{level::Level, moments::Moments};

use crate::{Estimate, Measure};

/// The true values at one level, where they are known.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Truth {
    /// The VaR.
    pub var: Option<f64>,
    /// The CTE.
    pub cte: Option<f64>,
}

/// The findings at one level.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct StudiedMeasure {
    /// The level.
    pub level: Level,
    /// For the VaR.
    pub var: Findings,
    /// For the CTE.
    pub cte: Findings,
    /// The mean of the covariances that the runs claimed.
    pub mean_covariance: Option<f64>,
    /// The covariance of the runs' VaR and CTE.
    pub covariance: Option<f64>,
}

/// The findings for one estimator.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Findings {
    /// The true value that was given.
    pub truth: Option<f64>,
    /// The runs that gave both ends of an interval. Coverage and width are of these.
    pub intervals: u64,
    /// The figures.
    #[serde(flatten)]
    pub figures: Figures,
    /// The standard error of each, from having only so many seeds.
    pub std_errors: Figures,
}

/// Figures over seeds. Each is `None` if the runs, or the lack of a true value, do not allow it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Figures {
    /// Of the estimates.
    pub mean: Option<f64>,
    /// Of the estimates.
    pub std_dev: Option<f64>,
    /// Of the estimates.
    pub variance: Option<f64>,
    /// The mean less the truth.
    pub bias: Option<f64>,
    /// The mean squared error.
    pub mse: Option<f64>,
    /// The share of intervals that hold the truth.
    pub coverage: Option<f64>,
    /// Of the intervals.
    pub mean_width: Option<f64>,
    /// Of the standard errors that the runs claimed.
    pub mean_std_error: Option<f64>,
    /// Of the biases from inner noise that the runs estimated.
    pub mean_inner_bias: Option<f64>,
}

fn over<T>(runs: &[T], figure: impl Fn(&T) -> Option<f64>) -> Moments {
    Moments::of(runs.iter().filter_map(figure).collect::<Vec<_>>())
}

fn mean_of(moments: Moments) -> Option<f64> {
    (moments.count > 0).then_some(moments.mean)
}

/// The factor that makes a mean of squared deviations unbiased.
fn bessel(moments: Moments) -> Option<f64> {
    (moments.count > 1).then(|| moments.count as f64 / (moments.count - 1) as f64)
}

impl StudiedMeasure {
    /// Sums up the runs' measures at one level. There must be at least one.
    pub fn of(runs: &[&Measure], truth: Truth) -> Self {
        let of_var: Vec<_> =
            runs.iter().map(|run| (run.var, run.inner_bias.map(|bias| bias.var))).collect();
        let of_cte: Vec<_> =
            runs.iter().map(|run| (run.cte, run.inner_bias.map(|bias| bias.cte))).collect();
        let (var, cte) = (Findings::of(&of_var, truth.var), Findings::of(&of_cte, truth.cte));
        let products = over(runs, |run| {
            Some((run.var.estimate? - var.figures.mean?) * (run.cte.estimate? - cte.figures.mean?))
        });
        Self {
            level: runs[0].level,
            var,
            cte,
            mean_covariance: mean_of(over(runs, |run| run.covariance)),
            covariance: bessel(products).map(|factor| factor * products.mean),
        }
    }
}

impl Findings {
    /// Sums up the runs' estimates, each with the inner bias that it estimated.
    pub fn of(runs: &[(Estimate, Option<f64>)], truth: Option<f64>) -> Self {
        let estimates = over(runs, |(run, _)| run.estimate);
        let errors = over(runs, |(run, _)| Some(run.estimate? - truth?));
        let squares_about = |centre: Option<f64>| {
            over(runs, |(run, _)| Some(libm::pow(run.estimate? - centre?, 2.0)))
        };
        let deviations = squares_about(Some(estimates.mean));
        let squared_errors = squares_about(truth);
        let covered = over(runs, |(run, _)| run.covers(truth?).map(f64::from));
        let widths = over(runs, |(run, _)| run.width());
        let claimed = over(runs, |(run, _)| run.std_error);
        let inner_biases = over(runs, |(_, bias)| *bias);
        // All but the standard deviation are means over seeds, so one rule gives them, and another
        // their errors.
        let by_rule = |rule: fn(Moments) -> Option<f64>| Figures {
            mean: rule(estimates),
            std_dev: None,
            variance: rule(deviations)
                .zip(bessel(deviations))
                .map(|(figure, factor)| figure * factor),
            bias: rule(errors),
            mse: rule(squared_errors),
            coverage: rule(covered),
            mean_width: rule(widths),
            mean_std_error: rule(claimed),
            mean_inner_bias: rule(inner_biases),
        };
        let mut figures = by_rule(mean_of);
        let mut std_errors = by_rule(Moments::std_error);
        figures.std_dev = figures.variance.map(f64::sqrt);
        std_errors.std_dev = std_errors
            .variance
            .zip(figures.std_dev)
            .map(|(error, deviation)| if error > 0.0 { error / (2.0 * deviation) } else { 0.0 });
        // A coverage of all or none is no proof of certainty: add two successes and two failures.
        std_errors.coverage = figures.coverage.map(|share| {
            let count = covered.count as f64 + 4.0;
            let share = (share * covered.count as f64 + 2.0) / count;
            (share * (1.0 - share) / count).sqrt()
        });
        Self { truth, intervals: widths.count, figures, std_errors }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_worked_by_hand() {
        let run = |estimate: f64, upper| {
            (
                Estimate {
                    estimate: Some(estimate),
                    std_error: Some(1.0),
                    lower: Some(estimate - 2.0),
                    upper,
                },
                None,
            )
        };
        let runs =
            [run(9.0, Some(11.0)), run(11.0, Some(15.0)), run(13.0, Some(15.0)), run(15.0, None)];
        let Findings { figures, std_errors, intervals, .. } = Findings::of(&runs, Some(10.0));
        assert_eq!((figures.mean, figures.bias, figures.mse), (Some(12.0), Some(2.0), Some(9.0)));
        assert_eq!(intervals, 3);
        for (found, expected) in [
            (figures.variance, 20.0 / 3.0),
            (figures.coverage, 2.0 / 3.0),
            (figures.mean_width, 14.0 / 3.0),
            (std_errors.bias, (20.0_f64 / 12.0).sqrt()),
            (std_errors.mse, 32.0_f64.sqrt()),
        ] {
            assert!((found.unwrap() - expected).abs() < 1e-12, "{found:?}");
        }
        assert_eq!(Findings::of(&runs, None).figures.coverage, None);
    }
}
