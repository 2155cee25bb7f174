//! Splits the VaR and the CTE among segments: each gets its mean loss at the whole book's VaR, and over its tail.

use tailnest_common::level::Level;

use super::with_normal_interval;
use crate::{Contribution, Descending, Estimate, Measure};

/// Adds the contributions of the segments with these `names` to each measure. `of` gives a segment's loss in the
/// scenario at a place.
pub fn add_contributions(
    names: &[String],
    scenarios: &Descending,
    of: impl Fn(usize, usize) -> f64,
    confidence: Level,
    measures: &mut [Measure],
) {
    for measure in measures {
        let of_var = scenarios.near(measure).map(|near| near.split(names.len(), &of, confidence));
        let of_cte = parts_of_cte(names.len(), scenarios, &of, measure, confidence);
        measure.contributions = Contribution::all(names, of_var, of_cte);
    }
}

impl Contribution {
    /// There are none if neither figure could be split.
    pub(crate) fn all(
        names: &[String],
        of_var: Option<Vec<Estimate>>,
        of_cte: Option<Vec<Estimate>>,
    ) -> Vec<Self> {
        let part = |parts: &Option<Vec<Estimate>>, place: usize| {
            parts.as_ref().map(|own| own[place]).unwrap_or_default()
        };
        let named = |(place, name): (usize, &String)| Self {
            segment: name.clone(),
            var: part(&of_var, place),
            cte: part(&of_cte, place),
        };
        names
            .iter()
            .enumerate()
            .filter(|_| of_var.is_some() || of_cte.is_some())
            .map(named)
            .collect()
    }
}

fn parts_of_cte(
    count: usize,
    scenarios: &Descending,
    of: impl Fn(usize, usize) -> f64,
    measure: &Measure,
    confidence: Level,
) -> Option<Vec<Estimate>> {
    let (cte, tail) = (measure.cte.estimate?, measure.level.complement().value());
    let descending = &scenarios.0;
    let shares = scenarios.shares_in(tail);
    let edge = shares.partition_point(|share| *share > 0.5).min(descending.len().saturating_sub(1));
    let near_edge = &descending[edge - edge.isqrt()..descending.len().min(edge + edge.isqrt() + 1)];
    let unlisted_squares = {
        let (total, squares) = descending.iter().fold((0.0, 0.0), |(total, squares), scenario| {
            (total + scenario.weight, squares + scenario.weight * scenario.weight)
        });
        (1.0 - total).max(0.0) * squares / total
    };
    let of_segment = |segment: usize| {
        let in_tail = || {
            descending
                .iter()
                .zip(&shares)
                .map(|(scenario, share)| (scenario.weight, *share, of(segment, scenario.place)))
        };
        let mean = in_tail().map(|(weight, share, loss)| weight * share * loss).sum::<f64>() / tail;
        // A scenario that enters the tail pushes out one at its edge, so what it adds is its own loss
        // less the segment's usual loss there. This is Manistre and Hancock's formula for one segment.
        let at_edge = near_edge.iter().map(|scenario| of(segment, scenario.place)).sum::<f64>()
            / near_edge.len() as f64;
        let centre = mean - at_edge;
        let squares: f64 = in_tail()
            .map(|(weight, share, loss)| {
                libm::pow(weight * (share * (loss - at_edge) / tail - centre), 2.0)
            })
            .sum();
        (mean, (squares + unlisted_squares * centre * centre).sqrt())
    };
    let parts: Vec<(f64, f64)> = (0..count).map(of_segment).collect();
    // Rounding, and any adjustment that is known only for the whole book, leave a small gap. It comes
    // from noise, so it goes to the noisy segments, and counts as error there.
    let gap = cte - parts.iter().map(|part| part.0).sum::<f64>();
    let size = parts.iter().map(|part| part.1).sum::<f64>();
    let part = |(mean, error): (f64, f64)| {
        let share = gap * if size > 0.0 { error / size } else { 1.0 / count as f64 };
        let error = libm::hypot(error, share);
        with_normal_interval(mean + share, measure.cte.std_error.map(|_| error), confidence)
    };
    Some(parts.into_iter().map(part).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        Located, Tail, Wanted,
        testing::{assert_honest, assert_mean, normal_tail, normals, sorted},
    };

    /// Independent normal segments contribute in proportion to their variances.
    #[test]
    fn contributions_add_up_and_are_as_precise_as_they_claim() {
        let run = |seed| {
            let draws: Vec<f64> = normals(seed).take(8000).collect();
            let of =
                |segment: usize, place: usize| [0.6, 0.8][segment] * draws[2 * place + segment];
            let located = |place| Located {
                place,
                loss: of(0, place) + of(1, place),
                noise: 0.0,
                weight: 1.0 / 4000.0,
            };
            let mut scenarios = Descending::new((0..4000).map(located));
            let measure = Tail::whole(&sorted(scenarios.0.iter().map(|scenario| scenario.loss)))
                .measures(Wanted::default(), &mut Vec::new())
                .remove(0);
            scenarios.0.truncate(400);
            let parts = parts_of_cte(2, &scenarios, of, &measure, Level::NINETY_FIVE).unwrap();
            assert!(
                (parts.iter().map(|part| part.estimate.unwrap()).sum::<f64>()
                    - measure.cte.estimate.unwrap())
                .abs()
                    < 1e-12
            );
            parts[0]
        };
        let runs = (0..1000).map(run).collect::<Vec<_>>();
        let truth = 0.36 * normal_tail(0.05).1;
        assert_mean(runs.iter().map(|run| run.estimate.unwrap()), truth);
        assert_honest(&runs, truth);
    }
}
