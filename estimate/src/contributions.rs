//! Splits the CTE among segments: each gets its mean loss over the scenarios in the whole book's tail.

use tailnest_common::level::Level;

use super::with_normal_interval;
use crate::{Contribution, Measure};

/// A scenario whose loss is known by segment.
#[derive(Debug, Clone, PartialEq)]
pub struct SplitLoss {
    /// The whole book's loss.
    pub loss: f64,
    /// Its share of all the scenarios' weight.
    pub weight: f64,
    /// Each segment's loss.
    pub segments: Vec<f64>,
}

/// Adds the contributions of the segments with these `names` to each measure. `scenarios` must hold the whole tail.
pub fn add_contributions(
    names: &[String],
    mut scenarios: Vec<SplitLoss>,
    confidence: Level,
    measures: &mut [Measure],
) {
    scenarios.retain(|scenario| scenario.weight > 0.0);
    scenarios.sort_by(|a, b| b.loss.total_cmp(&a.loss));
    for measure in measures {
        measure.contributions = contributions(names, &scenarios, measure, confidence);
    }
}

fn contributions(
    names: &[String],
    descending: &[SplitLoss],
    measure: &Measure,
    confidence: Level,
) -> Vec<Contribution> {
    let (Some(cte), tail) = (measure.cte.estimate, measure.level.complement().value()) else {
        return Vec::new();
    };
    // How much of each scenario is in the tail. Those that tie at its edge share what is left of it.
    let mut room = tail;
    let mut shares = Vec::new();
    for tied in descending.chunk_by(|a, b| a.loss == b.loss) {
        let weight: f64 = tied.iter().map(|scenario| scenario.weight).sum();
        shares.extend(tied.iter().map(|_| (room / weight).clamp(0.0, 1.0)));
        room -= weight;
    }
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
                .map(|(scenario, share)| (scenario.weight, *share, scenario.segments[segment]))
        };
        let mean = in_tail().map(|(weight, share, loss)| weight * share * loss).sum::<f64>() / tail;
        // A scenario that enters the tail pushes out one at its edge, so what it adds is its own loss
        // less the segment's usual loss there. This is Manistre and Hancock's formula for one segment.
        let at_edge = near_edge.iter().map(|scenario| scenario.segments[segment]).sum::<f64>()
            / near_edge.len() as f64;
        let centre = mean - at_edge;
        let squares: f64 = in_tail()
            .map(|(weight, share, loss)| {
                libm::pow(weight * (share * (loss - at_edge) / tail - centre), 2.0)
            })
            .sum();
        (mean, (squares + unlisted_squares * centre * centre).sqrt())
    };
    let parts: Vec<(f64, f64)> = (0..names.len()).map(of_segment).collect();
    // Rounding, and any adjustment that is known only for the whole book, leave a small gap. It comes
    // from noise, so it goes to the noisy segments, and counts as error there.
    let gap = cte - parts.iter().map(|part| part.0).sum::<f64>();
    let size = parts.iter().map(|part| part.1).sum::<f64>();
    let contribution = |(name, (mean, error)): (&String, (f64, f64))| {
        let share = gap * if size > 0.0 { error / size } else { 1.0 / names.len() as f64 };
        let estimate = mean + share;
        let error = libm::hypot(error, share);
        Contribution {
            segment: name.clone(),
            cte: with_normal_interval(estimate, measure.cte.std_error.map(|_| error), confidence),
        }
    };
    names.iter().zip(parts).map(contribution).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        Tail, Wanted,
        testing::{assert_honest, assert_mean, normal_tail, normals, sorted},
    };

    /// Independent normal segments contribute in proportion to their variances.
    #[test]
    fn contributions_add_up_and_are_as_precise_as_they_claim() {
        let run = |seed| {
            let draws: Vec<f64> = normals(seed).take(8000).collect();
            let split = |z: &[f64]| SplitLoss {
                loss: 0.6 * z[0] + 0.8 * z[1],
                weight: 1.0 / 4000.0,
                segments: vec![0.6 * z[0], 0.8 * z[1]],
            };
            let mut scenarios: Vec<SplitLoss> = draws.chunks(2).map(split).collect();
            let measure = Tail::whole(&sorted(scenarios.iter().map(|scenario| scenario.loss)))
                .measures(Wanted::default(), &mut Vec::new())
                .remove(0);
            scenarios.sort_by(|a, b| b.loss.total_cmp(&a.loss));
            let parts = contributions(
                &["a".into(), "b".into()],
                &scenarios[..400],
                &measure,
                Level::NINETY_FIVE,
            );
            assert!(
                (parts.iter().map(|part| part.cte.estimate.unwrap()).sum::<f64>()
                    - measure.cte.estimate.unwrap())
                .abs()
                    < 1e-12
            );
            parts[0].cte
        };
        let runs = (0..1000).map(run).collect::<Vec<_>>();
        let truth = 0.36 * normal_tail(0.05).1;
        assert_mean(runs.iter().map(|run| run.estimate.unwrap()), truth);
        assert_honest(&runs, truth);
    }
}
