//! Reasons to doubt an error bar, and the warnings that give them.

use tailnest_common::{
    level::Level,
    text::{counted, grouped},
};

use super::round_up;
use crate::{Estimate, Measure, Warning};

/// With fewer points than this beyond the VaR, the CTE gets no error bar.
pub const FEWEST_FOR_ERROR: usize = 5;

/// With fewer than this, its normal interval covers clearly less often than it claims.
pub const FEWEST_TO_TRUST: usize = 30;

/// Fewer equal losses than this are never taken for an atom.
pub const FEWEST_IN_ATOM: usize = 3;

/// The warning advises enough scenarios to put about this many on the thin side of the VaR.
const ADVISED_IN_TAIL: f64 = 100.0;

/// A CTE's interval is too wide to use beyond this share of both the CTE and its distance from the mean loss.
const ABSURD_WIDTH: f64 = 0.5;

/// Warns of intervals that cannot both be right, or that say next to nothing.
///
/// A CTE is never below its VaR. Where the two are nearly the same, their lower ends may cross by chance, and the VaR's is
/// moved down to the CTE's. Where the CTE's interval is also much the wider, it rests on a few wild scenarios.
pub fn doubt_intervals(measure: &mut Measure, mean: Estimate) -> Option<Warning> {
    let Measure { level, var, cte, .. } = measure;
    let width = cte.width()?;
    let size = cte.estimate?.abs().max(cte.estimate? - mean.estimate.or(cte.estimate)?);
    let is_crossed = var.lower.is_some_and(|end| cte.lower < Some(end));
    let is_wild = var.width().is_some_and(|own| width > 4.0 * own && cte.estimate > var.upper);
    let problem = if width > ABSURD_WIDTH * size {
        "is too wide to be of use"
    } else if is_crossed && is_wild {
        "reaches below the VaR's, though a CTE is never below its VaR"
    } else {
        var.lower = if is_crossed { cte.lower } else { var.lower };
        return None;
    };
    let message = format!(
        "At {}, the CTE's interval, {}, {problem}. A few scenarios or paths probably decide it. Use more of them.",
        level.percent(),
        cte.interval_in_words()
    );
    Some(Warning::new("wide-interval", message))
}

/// `beyond` counts the losses above the VaR, or what they are worth if they have weights.
pub fn thin_tail(count: usize, level: Level, beyond: usize) -> Warning {
    let rank = level.ceil_of(count);
    let (points, side) = if beyond < FEWEST_TO_TRUST || rank > count / 2 {
        (beyond, "above")
    } else {
        (rank - 1, "below")
    };
    let enough = round_up(
        ADVISED_IN_TAIL * count as f64
            / level
                .share_of(count)
                .min(level.complement().share_of(count))
                .min(points.max(1) as f64),
    )
    .max(2 * count as u64);
    let message = format!(
        "At {}, {} of the {} {} {side} the VaR, so error bars are missing or too \
         narrow. Use about {} scenarios or more.",
        level.percent(),
        if points == 0 { "none".into() } else { format!("only {points}") },
        counted(count as u64, "loss", "losses"),
        if points == 1 { "lies" } else { "lie" },
        grouped(enough),
    );
    Warning::new("thin-tail", message)
}

pub fn atom(count: usize, level: Level, ties: usize) -> Warning {
    let message = format!(
        "At {}, the VaR sits on a value that {} of the {} losses share, so it does not move smoothly \
         with the level. Its interval still holds. The CTE, or a level beyond that value, says more.",
        level.percent(),
        grouped(ties as u64),
        grouped(count as u64),
    );
    Warning::new("var-atom", message)
}

/// How many of the largest losses the tail's shape is judged on.
pub fn heavy_tail_points(count: usize) -> usize {
    (count / 10).min(200).max(count.isqrt()).min(count / 2)
}

/// Fits a generalised Pareto shape to the excesses over the first of some ascending losses, by the
/// probability-weighted moments of Hosking and Wallis.
///
/// The variance is infinite from a shape of 1/2, and its estimate is erratic from 1/4. The threshold
/// lies between, and rises in a small sample so that an exponential tail seldom trips it.
pub fn heavy_tail(top: &[f64]) -> Option<Warning> {
    let threshold = *top.first()?;
    let excesses = &top[top.partition_point(|loss| *loss <= threshold)..];
    let count = excesses.len() as f64;
    let mut mean = 0.0;
    let mut weighted = 0.0;
    for (place, loss) in excesses.iter().enumerate() {
        mean += loss - threshold;
        weighted += (loss - threshold) * (count - 1.0 - place as f64) / (count - 1.0);
    }
    let shape = 2.0 - mean / (mean - 2.0 * weighted);
    (excesses.len() >= FEWEST_TO_TRUST && shape <= 1.0 && shape > (3.0 / count.sqrt()).max(1.0 / 3.0)).then(|| {
        let message = format!(
            "The tail is very heavy (a Pareto shape of about {shape:.2}; from 0.5 the variance is \
             infinite), so the CTE's error bar is unreliable and probably too narrow. The VaR's interval \
             still holds. Use far more scenarios, or rely on the VaR."
        );
        Warning::new("heavy-tail", message)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{normal_cdf, normals, sorted};

    fn warnings_in_100(loss: impl Fn(f64) -> f64) -> usize {
        let sample = |seed| sorted(normals(seed).take(5000).map(&loss));
        (0..100)
            .filter(|seed| heavy_tail(&sample(*seed)[4999 - heavy_tail_points(5000)..]).is_some())
            .count()
    }

    fn doubted(var: [f64; 3], cte: [f64; 3]) -> (Measure, Option<Warning>) {
        let [var, cte, mean] = [var, cte, [0.0; 3]].map(|[lower, estimate, upper]| Estimate {
            estimate: Some(estimate),
            std_error: None,
            lower: Some(lower),
            upper: Some(upper),
        });
        let mut measure = Measure { var, cte, ..Measure::empty(crate::testing::level("0.995")) };
        let warning = doubt_intervals(&mut measure, mean);
        (measure, warning)
    }

    #[test]
    fn intervals_that_are_absurd_or_crossed_are_doubted() {
        let var = [251.0, 253.0, 255.0];
        assert!(doubted(var, [283.0, 286.0, 289.0]).1.is_none());
        assert!(doubted(var, [184.0, 291.0, 399.0]).1.unwrap().message.contains("too wide"));
        assert!(doubted(var, [245.0, 286.0, 327.0]).1.unwrap().message.contains("below the VaR's"));
        // In a flat tail the ends cross by chance, and are put in order.
        let (flat, warning) = doubted(var, [250.0, 253.1, 256.0]);
        assert!(warning.is_none() && flat.var.lower == Some(250.0));
    }

    #[test]
    fn a_tail_without_a_variance_is_told_from_lighter_ones() {
        assert!(warnings_in_100(|z| libm::pow(normal_cdf(z), -0.6)) >= 97);
        assert_eq!(warnings_in_100(|z| -libm::log(normal_cdf(z))), 0);
        assert_eq!(warnings_in_100(|z| z), 0);
        assert_eq!(warnings_in_100(|z| (z - 2.2).max(0.0)), 0);
        assert_eq!(warnings_in_100(f64::round), 0);
    }
}
