//! Estimates of the mean, VaR and CTE, with their errors.

mod concomitant;
mod control;
mod doubts;
mod inner_bias;
mod ranks;
mod sample;
mod student;
mod study;
mod tail;
mod weighted;

pub(crate) use concomitant::{concomitant_rank, empirical_copula};
pub use control::control;
pub use inner_bias::Jackknife;
pub use ranks::interval_ranks;
pub use sample::Sample;
pub use student::student_quantile;
pub use study::{Figures, Findings, StudiedMeasure, Study, Truth};
pub use tail::Tail;
use tailnest_common::{level::Level, moments::Moments, normal};

use crate::report::Estimate;

/// The standard errors on each side of a two-sided normal interval.
pub fn critical_value(confidence: Level) -> f64 {
    normal::upper_quantile(confidence.complement().value() / 2.0)
}

/// An estimate with the normal interval that its standard error gives.
pub fn with_normal_interval(estimate: f64, std_error: Option<f64>, confidence: Level) -> Estimate {
    let half_width = std_error.map(|error| error * critical_value(confidence));
    Estimate {
        estimate: Some(estimate),
        std_error,
        lower: half_width.map(|half| estimate - half),
        upper: half_width.map(|half| estimate + half),
    }
}

/// The mean of independent losses.
pub fn mean(losses: &[f64], confidence: Level) -> Estimate {
    let moments = Moments::of(losses.iter().copied());
    with_normal_interval(moments.mean, moments.std_error(), confidence)
}

/// The values in ascending order, with no negative zero.
pub fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    values.iter_mut().for_each(|value| *value += 0.0);
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// A size to advise, rounded up to two significant digits.
pub fn round_up(size: f64) -> u64 {
    let size = size.ceil().min(1e18) as u64;
    let unit = 10u64.pow(size.max(10).ilog10() - 1);
    size.next_multiple_of(unit)
}
