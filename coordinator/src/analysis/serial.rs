//! Whether rows depend on their neighbours, which every error formula here assumes they do not.

use tailnest_common::moments::CoMoments;
use tailnest_estimate::{Sample, Warning};

use super::LossRows;

/// A correlation is significant at this many standard errors. With three tests, independent rows
/// get a warning about once in 1,000 files.
const SIGNIFICANT: f64 = 3.6;

/// A smaller correlation changes an error bar by under 3%.
const MATTERS: f64 = 0.03;

/// Only this many draws are tested. They are enough to show any correlation that matters.
const ENOUGH: usize = 200_000;

/// Tests the first draws at lags 1 and 2, and their distances from the median at lag 1, which shows
/// clusters of extremes. They are clamped first, so that a few huge values cannot decide it.
pub fn dependence(rows: LossRows, sample: &Sample) -> Option<Warning> {
    let [low, middle, high] = [0.01, 0.5, 0.99].map(|share| sample.rough_quantile(share));
    let draws: Vec<f64> =
        rows.draws(rows.losses).take(ENOUGH).map(|loss| loss.clamp(low, high) - middle).collect();
    let draws = draws.iter().copied();
    let correlation = |lag: usize, of: fn(f64) -> f64| {
        let pairs = CoMoments::of(draws.clone().map(of).zip(draws.clone().skip(lag).map(of)));
        // Among a few nonzero values one chance meeting gives a large correlation.
        let evidence = draws.clone().filter(|draw| *draw != 0.0).count() as f64;
        pairs
            .correlation()
            .filter(|correlation| correlation.abs() > MATTERS.max(SIGNIFICANT / evidence.sqrt()))
    };
    let (what, correlation) = correlation(1, |draw| draw)
        .map(|correlation| ("neighbouring rows", correlation))
        .or_else(|| Some(("rows two apart", correlation(2, |draw| draw)?)))
        .or_else(|| Some(("the sizes of neighbouring rows", correlation(1, f64::abs)?)))?;
    let cure = match correlation < 0.0 && !rows.paired {
        true => "If they are antithetic pairs, add --antithetic.",
        false => {
            "If the file is merely sorted, the error bars still hold. If the rows are a time series, overlap or repeat, they are too narrow."
        }
    };
    let message = format!(
        "The correlation of {what} is {correlation:.2}, and the error bars assume independent rows. {cure}"
    );
    Some(Warning::new("serial-dependence", message))
}

#[cfg(test)]
mod tests {
    use tailnest_estimate::testing::normals;

    use super::*;

    fn advice(losses: impl Iterator<Item = f64>, paired: bool) -> Option<String> {
        let losses: Vec<f64> = losses.take(2000).collect();
        let rows = LossRows { losses: &losses, weights: None.into(), control: None, paired };
        dependence(rows, &Sample::new(&losses, None, paired)).map(|warning| warning.message)
    }

    #[test]
    fn independent_rows_pass_even_with_heavy_tails_or_atoms() {
        let shapes: [fn(f64) -> f64; 3] = [|z| z, |z| libm::exp(3.0 * z), |z| (z - 2.0).max(0.0)];
        let alarms = shapes.iter().flat_map(|shape| {
            (0..300).filter_map(move |seed| advice(normals(seed).map(shape), false))
        });
        assert!(alarms.count() <= 5);
    }

    #[test]
    fn a_time_series_and_undeclared_pairs_are_caught() {
        let series = normals(1).scan(0.0, |last, z| {
            *last = 0.3 * *last + z;
            Some(*last)
        });
        assert!(advice(series, false).unwrap().contains("too narrow"));
        let pairs = || normals(1).flat_map(|z| [libm::exp(z), libm::exp(-z)]);
        assert!(advice(pairs(), false).unwrap().contains("--antithetic"));
        assert_eq!(advice(pairs(), true), None);
    }
}
