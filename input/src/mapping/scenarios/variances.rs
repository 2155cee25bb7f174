//! Heston variances in scenario files, from which inner paths start.

use tailnest_job::{Asset, Economy};

use super::plan::{FileSeries, StepPlan};
use crate::formats::TableError;

/// The highest variance that is accepted: a volatility of 500%.
const HIGHEST: f64 = 25.0;

/// A file's variance at time zero may be this many times the job's, or the job's this many times its.
const LARGEST_RATIO: f64 = 1.5;

/// A difference that is too small to be a mistake, whatever the ratio: that of a volatility of 1%.
const NEGLIGIBLE: f64 = 1e-4;

/// The assets that have a Heston variance, and each one's variance today.
pub fn wanted(economy: &Economy) -> Vec<(&Asset, f64)> {
    economy
        .market
        .variances()
        .into_iter()
        .map(|(asset, today)| (&economy.assets[asset], today))
        .collect()
}

/// The variance at each of the book's dates, scenario after scenario.
pub fn convert(today: f64, plan: &StepPlan, all: &[FileSeries]) -> Result<Vec<f32>, TableError> {
    let mut variances = Vec::new();
    for series in all {
        let later = plan.after_time_zero(series)?;
        let first = series.numbers[0];
        let refuse = |problem: String| {
            Err(TableError::at(
                series.row,
                format!("{problem}; give annual variances, such as 0.04 for a volatility of 20%"),
            ))
        };
        if let Some(wrong) = later.iter().find(|variance| !(0.0..=HIGHEST).contains(*variance)) {
            return refuse(format!("its scenario has a variance of {wrong}"));
        }
        if series.has_time_zero && first.max(today) > LARGEST_RATIO * first.min(today) + NEGLIGIBLE
        {
            return refuse(format!(
                "its scenario starts from a variance of {first}, and the job's `variance.initial` is {today}"
            ));
        }
        variances
            .extend(plan.at_dates(&[&[today], later].concat()).map(|variance| variance as f32));
    }
    Ok(variances)
}
