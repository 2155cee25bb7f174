//! VaR and CTE of independent, equally likely losses.

use tailnest_common::level::{Level, Quantile};

use crate::{
    Estimate, Measure, Wanted, Warning,
    doubts::{
        FEWEST_FOR_ERROR, FEWEST_IN_ATOM, FEWEST_TO_TRUST, atom, heavy_tail, heavy_tail_points,
        thin_tail,
    },
    interval_ranks,
    ranks::rank_deviation,
    with_normal_interval,
};

/// The largest losses of a sample, or all of it.
#[derive(Debug, Clone, Copy)]
pub struct Tail<'a> {
    /// The size of the whole sample.
    pub count: usize,
    /// Its largest losses in ascending order. They must reach down to the VaR.
    pub top: &'a [f64],
}

impl<'a> Tail<'a> {
    /// A whole sample, in ascending order.
    pub fn whole(sorted: &'a [f64]) -> Self {
        Self { count: sorted.len(), top: sorted }
    }

    /// The lowest rank that is known.
    pub fn first_rank(self) -> usize {
        self.count - self.top.len() + 1
    }

    /// The losses from `rank` up.
    pub fn at_and_above(self, rank: usize) -> &'a [f64] {
        &self.top[rank - self.first_rank()..]
    }

    fn at(self, rank: usize) -> f64 {
        self.at_and_above(rank)[0]
    }

    /// The VaR under a convention.
    pub fn var(self, level: Level, quantile: Quantile) -> f64 {
        let (rank, fraction) = quantile.rank(level, self.count);
        let at = |rank: usize| self.at(rank.clamp(self.first_rank(), self.count));
        at(rank) + fraction * (at(rank + 1) - at(rank))
    }

    /// `VaR + mean((L - VaR)+) / (1 - a)`, which is right under ties and fractional ranks.
    pub fn cte(self, level: Level) -> f64 {
        let beyond = self.at_and_above(level.ceil_of(self.count));
        let excess: f64 = beyond.iter().map(|loss| loss - beyond[0]).sum();
        beyond[0] + excess / level.complement().share_of(self.count)
    }

    /// VaR and CTE at each level, with their errors. What the user should know goes in `warnings`.
    pub fn measures(self, wanted: Wanted, warnings: &mut Vec<Warning>) -> Vec<Measure> {
        let measures =
            wanted.levels.iter().map(|level| self.measure(*level, wanted, warnings)).collect();
        let points = heavy_tail_points(self.count).min(self.top.len() / 2);
        warnings.extend(heavy_tail(self.at_and_above(self.count - points)));
        measures
    }

    fn measure(self, level: Level, wanted: Wanted, warnings: &mut Vec<Warning>) -> Measure {
        let beyond = self.count - level.ceil_of(self.count);
        let ends = interval_ranks(self.count, level, wanted.confidence);
        let [lower, upper] = ends.map(|rank| {
            Some(self.at(rank.filter(|rank| beyond > 0 && *rank >= self.first_rank())?))
        });
        // On an atom, the CTE rests on the losses that exceed it, however many ranks lie beyond.
        let above = self.top.len()
            - self.top.partition_point(|loss| *loss <= self.var(level, Quantile::Lower));
        if above < FEWEST_TO_TRUST || ends.contains(&None) {
            warnings.push(thin_tail(self.count, level, above));
        }
        let ties = self.ties_on_atom(level);
        if let Some(ties) = ties {
            warnings.push(atom(self.count, level, ties));
        }
        // On the edge of an atom the VaR jumps, and no standard error describes it.
        let sparsity = self.sparsity(level).filter(|sparsity| ties.is_none() || *sparsity == 0.0);
        let cte = self.cte(level);
        let threshold = self.var(level, Quantile::Upper);
        let cte_error = (above >= FEWEST_FOR_ERROR).then(|| self.cte_error(level, cte));
        let count = self.count as f64;
        let var_error =
            sparsity.map(|sparsity| sparsity * rank_deviation(self.count, level) / count);
        Measure {
            level,
            var: Estimate {
                estimate: Some(self.var(level, wanted.quantile)),
                std_error: var_error,
                lower,
                upper,
            },
            cte: with_normal_interval(cte, cte_error, wanted.confidence),
            // Manistre and Hancock: a (CTE - VaR) / (n f(VaR)).
            covariance: cte_error
                .and(sparsity)
                .map(|sparsity| level.value() * (cte - threshold) * sparsity / count),
            ..Measure::empty(level)
        }
    }

    /// Manistre and Hancock's FSE(CTE): `√((Var(tail) + a (CTE - X(k))²) / (n (1 - a)))`, where `X(k)`
    /// is the smallest loss in the tail. A loss that straddles the level counts by its share.
    fn cte_error(self, level: Level, cte: f64) -> f64 {
        let tail = self.at_and_above(level.floor_of(self.count) + 1);
        let size = level.complement().share_of(self.count);
        let square = |loss: &f64| (loss - cte) * (loss - cte);
        let squares = tail[1..].iter().map(square).sum::<f64>()
            + (1.0 - level.fraction_of(self.count)) * square(&tail[0]);
        ((squares / (size - 1.0) + level.value() * square(&tail[0])) / size).sqrt()
    }

    /// One over the density at the VaR, from the order statistics two standard deviations of rank
    /// to each side. The paper looks a fixed 1% down, which overstates the density in a far tail.
    fn sparsity(self, level: Level) -> Option<f64> {
        let rank = level.ceil_of(self.count);
        let reach = (2.0 * rank_deviation(self.count, level)).ceil() as usize;
        (rank >= self.first_rank() + reach && rank + reach <= self.count).then(|| {
            (self.at(rank + reach) - self.at(rank - reach)) * self.count as f64 / (2 * reach) as f64
        })
    }

    /// How many losses equal the VaR, if they span enough ranks to matter beside its sampling error.
    fn ties_on_atom(self, level: Level) -> Option<usize> {
        let var = self.var(level, Quantile::Lower);
        let ties = self.top.partition_point(|loss| *loss <= var)
            - self.top.partition_point(|loss| *loss < var);
        (ties as f64 >= (2.0 * rank_deviation(self.count, level)).max(FEWEST_IN_ATOM as f64))
            .then_some(ties)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{
        assert_honest_for_normal_losses, assert_mean, level, normal_tail, normals, sorted,
    };

    fn measure(losses: &[f64], at: &str) -> (Measure, Vec<String>) {
        let mut warnings = Vec::new();
        let wanted = Wanted { levels: &[level(at)], ..Wanted::default() };
        let measure = Tail::whole(losses).measures(wanted, &mut warnings).remove(0);
        (measure, warnings.into_iter().map(|warning| warning.code).collect())
    }

    fn up_to(last: u32) -> Vec<f64> {
        (1..=last).map(f64::from).collect()
    }

    #[test]
    fn small_samples_give_the_values_worked_by_hand() {
        for (losses, at, var, cte) in [
            (up_to(10), "0.9", 9.0, 10.0),
            (up_to(100), "0.55", 55.0, 78.0),
            (vec![10.0, 20.0, 30.0, 40.0, 100.0], "0.7", 40.0, 80.0),
            ([vec![0.0; 8], vec![10.0, 30.0]].concat(), "0.7", 0.0, 40.0 / 3.0),
            (vec![1.0, 2.0, 5.0, 5.0, 5.0], "0.8", 5.0, 5.0),
            (vec![7.0], "0.5", 7.0, 7.0),
        ] {
            let (measure, _) = measure(&losses, at);
            assert_eq!((measure.var.estimate, measure.cte.estimate), (Some(var), Some(cte)));
        }
    }

    #[test]
    fn the_three_conventions() {
        let losses = up_to(10);
        let var = |quantile| Tail::whole(&losses).var(level("0.8"), quantile);
        assert_eq!(
            [Quantile::Lower, Quantile::Upper, Quantile::Interpolated].map(var),
            [8.0, 9.0, 8.2]
        );
    }

    #[test]
    fn an_empty_tail_has_a_warning_and_no_error_bar() {
        let (measure, codes) = measure(&up_to(20), "0.99");
        let bare = Estimate { estimate: Some(20.0), ..Estimate::default() };
        assert_eq!((measure.var, measure.cte, codes), (bare, bare, vec!["thin-tail".to_owned()]));
    }

    #[test]
    fn an_atom_is_named_and_its_edge_has_no_standard_error() {
        let losses = [vec![0.0; 900], up_to(100)].concat();
        assert_eq!(measure(&losses, "0.5").0.var.std_error, Some(0.0));
        let (edge, codes) = measure(&losses, "0.9");
        assert_eq!((edge.var.std_error, codes), (None, vec!["var-atom".to_owned()]));
        assert_eq!(measure(&losses, "0.95").1, Vec::<String>::new());
    }

    #[test]
    fn a_tail_that_is_mostly_the_atom_is_thin() {
        let (measure, codes) = measure(&[vec![0.0; 998], up_to(2)].concat(), "0.95");
        assert!(measure.cte.std_error.is_none() && codes.contains(&"thin-tail".into()));
    }

    #[test]
    fn the_top_of_a_sample_gives_what_the_whole_does() {
        let losses = sorted(normals(1).take(5000));
        let top =
            Tail { count: 5000, top: &losses[4500..] }.measures(Wanted::default(), &mut Vec::new());
        assert_eq!(top[0], measure(&losses, "0.95").0);
    }

    #[test]
    fn errors_and_intervals_hold_over_many_samples() {
        for (at, count) in [("0.95", 5000), ("0.995", 40_000)] {
            let runs: Vec<_> =
                (0..1500).map(|seed| measure(&sorted(normals(seed).take(count)), at).0).collect();
            assert_honest_for_normal_losses(&runs);
        }
    }

    #[test]
    fn exact_ranks_cover_in_a_small_sample() {
        let truth = normal_tail(0.05).0;
        let covers =
            |seed| measure(&sorted(normals(seed).take(98)), "0.95").0.var.covers(truth).unwrap();
        // The chance that a binomial(98, 0.05) count lies from 1 to 9.
        assert_mean((0..20_000).map(|seed| f64::from(covers(seed))), 0.96852);
    }
}
