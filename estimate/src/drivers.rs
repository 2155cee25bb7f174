//! What the markets and the risks do in the scenarios of the tail.

use tailnest_common::level::Level;

use crate::{Descending, Estimate, Measure, effective_size, square, student_quantile};

impl Descending {
    /// A driver's mean shock over the CTE's tail, and its typical move at the VaR. Both are given by a scenario's place.
    pub fn driver_in_tail(
        &self,
        measure: &Measure,
        [shocks, moves]: [&[f64]; 2],
        confidence: Level,
    ) -> Option<(Estimate, f64)> {
        let near = self.near(measure)?;
        let at_edge = near.fit(|place| shocks[place]);
        let tail = measure.level.complement().value();
        let in_tail = self.0.iter().zip(self.shares_in(tail)).take_while(|(_, share)| *share > 0.0);
        // A scenario that enters the tail pushes out one at its edge, as in a segment's part of the CTE.
        let added =
            Vec::from_iter(in_tail.map(|(own, share)| {
                own.weight * share * (shocks[own.place] - at_edge.mean) / tail
            }));
        let mean = at_edge.mean + added.iter().sum::<f64>();
        let error =
            measure.cte.std_error.map(|_| added.iter().copied().map(square).sum::<f64>().sqrt());
        let freedom = effective_size(added.iter().copied().map(square)).max(1.0);
        // Inner noise puts some wrong scenarios in the tail. Their true losses are lower by no more than the CTE's bias.
        let bias = measure.bias_bound.map(|own| own.cte).or(measure.inner_bias.map(|own| own.cte));
        let margin = (at_edge.slope * bias.unwrap_or(0.0)).abs();
        let reach = error.map(|error| {
            student_quantile(confidence.complement().value() / 2.0, freedom) * error + margin
        });
        let shock = Estimate {
            estimate: Some(mean),
            std_error: error,
            lower: reach.map(|reach| mean - reach),
            upper: reach.map(|reach| mean + reach),
        };
        Some((shock, near.fit(|place| moves[place]).mean))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        Located, Tail, Wanted,
        testing::{assert_honest, assert_mean, normal_tail, normals, sorted},
    };

    /// A normal shock that has a correlation of 0.6 with the loss has that share of it, on average.
    #[test]
    fn a_shock_in_the_tail_is_its_correlation_times_the_loss() {
        let run = |seed| {
            let draws: Vec<f64> = normals(seed).take(8000).collect();
            let (shocks, others) = draws.split_at(4000);
            let losses = shocks.iter().zip(others).map(|(own, other)| 0.6 * own + 0.8 * other);
            let measure = Tail::whole(&sorted(losses.clone()))
                .measures(Wanted::default(), &mut Vec::new())
                .remove(0);
            let located = |(place, loss)| Located { place, loss, noise: 0.0, weight: 1.0 / 4000.0 };
            let descending = Descending::new(losses.enumerate().map(located));
            descending.driver_in_tail(&measure, [shocks; 2], Level::NINETY_FIVE).unwrap()
        };
        let (shocks, moves): (Vec<_>, Vec<_>) = (0..600).map(run).unzip();
        let (var, cte) = normal_tail(0.05);
        assert_honest(&shocks, 0.6 * cte);
        assert_mean(moves, 0.6 * var);
    }
}
