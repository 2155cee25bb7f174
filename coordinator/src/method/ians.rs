//! Importance-allocated nested simulation (Dang, Feng and Hardy).
//!
//! Stage I ranks every scenario by a proxy. Stage II spends the budget on the highest ranks.

use tailnest_common::{moments::Halves, text::grouped};
use tailnest_estimate::{
    Counted, Jackknife, Tail, Warning, Weighting, concomitant_rank, empirical_copula,
    interval_ranks,
};
use tailnest_job::{Ians, Job, ProxyLevel};
use tailnest_report::answer::{Answer, IansDetails, LossTable, Outcome, Round, wanted_by};

use crate::{
    RunError,
    stage::{Stages, each, to_paths},
};

/// The one-sided 95% point of the normal distribution, as in the paper's formula 10.
const ONE_SIDED: f64 = 1.645;

/// Formula 9 needs two pairs below the tested rank.
const LEAST_RANK: usize = 3;

pub fn memory(_: &Job, settings: &Ians) -> u64 {
    u64::from(settings.outer) * crate::memory::numbers(5)
}

pub fn run(job: &Job, settings: &Ians, stages: &mut Stages) -> Result<Outcome, RunError> {
    let proxies = stages.formula("proxy losses", settings.outer)?.losses;
    let order = (0..proxies.len()).collect();
    let mut set =
        LikelyTail { settings, stages, proxies: &proxies, order, ranked: 0, simulated: Vec::new() };

    let rounds = match settings.proxy_level {
        ProxyLevel::Fixed(_) => set.simulate_fixed()?,
        ProxyLevel::Concomitant => set.widen_until_caught()?,
    };

    let LikelyTail { order, simulated, .. } = set;
    let means: Vec<f64> = simulated.iter().map(|scenario| scenario.whole().mean).collect();
    let sorted = tailnest_estimate::sorted(means.clone());
    let tail = Tail { count: proxies.len(), top: &sorted };
    let mut answer = Answer::for_job(job, stages.work(settings.outer));
    answer.measures = tail.measures(wanted_by(&job.measures), &mut answer.warnings);
    let cure = |paths: u64| {
        format!(
            "Raise method.budget to {}.",
            grouped(tailnest_estimate::round_up(
                job.sampling.budget_for(paths.saturating_mul(sorted.len() as u64)) as f64
            ))
        )
    };
    Jackknife::annotate(
        Jackknife::new(&simulated, tail),
        job.sampling.paths(1),
        &mut answer.measures,
        &mut answer.warnings,
        cure,
    );

    let counted = Counted {
        losses: &means,
        count: tail.count,
        weights: Weighting::Equal,
        lucks: &[],
        error_today: stages.today().map_or(0.0, |today| today.variance().sqrt()),
        confidence: job.measures.confidence,
    };
    // Only the widest tail is known to lie within the set.
    let edge = sorted[sorted.len().saturating_sub(settings.tail_count + 1)];
    super::standard::add_exceedances(job, &counted, &simulated, edge, &mut answer);

    let lower_end = |level: &_| interval_ranks(tail.count, *level, job.measures.confidence)[0];
    let bounds_var =
        job.measures.levels.iter().filter_map(lower_end).all(|rank| rank >= tail.first_rank());
    if sorted.len() < tail.count && !(bounds_var && rounds.last().is_some_and(|round| round.passed))
    {
        answer.warnings.push(misses_tail(settings, sorted.len()));
    }
    let threshold = sorted[sorted.len() - settings.tail_count];
    answer.ians = Some(IansDetails {
        proxy_level: (tail.count - sorted.len()) as f64 / tail.count as f64,
        simulated: sorted.len(),
        tail: settings.tail_count,
        found_by_proxy: means[..settings.tail_count]
            .iter()
            .filter(|mean| **mean >= threshold)
            .count(),
        rounds,
    });
    let simulated = order.into_iter().zip(simulated.into_iter().map(Halves::whole));
    Ok(Outcome::new(answer, LossTable::of_simulated(job, simulated).with("proxy", proxies)))
}

/// The paper's highly likely tail scenarios, with all the paths spent on them.
struct LikelyTail<'a, 'b> {
    settings: &'a Ians,
    stages: &'a mut Stages<'b>,
    proxies: &'a [f64],
    /// Every scenario. The first `ranked` run from the highest proxy loss down.
    order: Vec<usize>,
    ranked: usize,
    /// The moments of the first of those.
    simulated: Vec<Halves>,
}

impl LikelyTail<'_, '_> {
    fn simulate_fixed(&mut self) -> Result<Vec<Round>, RunError> {
        let Ians { first_set, tail_count, .. } = *self.settings;
        // The VaR is the scenario just below the tail, so there must be one.
        self.simulated
            .resize(first_set.max(tail_count + 1).min(self.order.len()), Halves::default());
        self.spend_the_rest()?;
        // The set cannot grow, so the rank tested is near its edge, with a tenth of the margin below.
        Ok(self.test(((first_set - tail_count) / 10).max(LEAST_RANK)).into_iter().collect())
    }

    /// Section 3.4. The rank tested stays fixed while the set grows beneath it.
    fn widen_until_caught(&mut self) -> Result<Vec<Round>, RunError> {
        let Ians { first_set, tail_count, budget, .. } = *self.settings;
        let outer = self.order.len();
        let usual_paths = budget / 2 / first_set as u64;
        self.top_up("round 1", first_set, 0, usual_paths)?;
        let mut rounds = Vec::new();
        while let Some(round) = self.test(first_set - tail_count) {
            rounds.push(round);
            // Growing by at least 1% bounds the number of rounds.
            let size = round.scenarios;
            let wanted = round.upper_bound.ceil() as usize + tail_count;
            let wider = wanted.max(size + size.div_ceil(100)).min(outer);
            if round.passed || wider == size {
                break;
            }
            // If the bound kept its share of the set, the set would end at this size. Keep paths for
            // that, and for another round like this one.
            let foreseen =
                (tail_count as f64 / (1.0 - round.upper_bound / size as f64).max(1e-9)) as usize;
            let to_come = foreseen.max(2 * wider - size).min(outer) - size;
            let paths = usual_paths.min(self.left() / to_come as u64).max(2);
            if paths * (wider - size) as u64 > self.left() {
                break;
            }
            self.top_up(&format!("round {}", rounds.len() + 1), wider, size, paths)?;
        }
        self.spend_the_rest()?;
        Ok(rounds)
    }

    /// Formula 10: whether the scenario at this proxy rank is, with 95% confidence, outside the tail.
    /// It is `None` if the margin is too small to test.
    fn test(&self, rank: usize) -> Option<Round> {
        let scenarios = self.simulated.len();
        let margin = scenarios - self.settings.tail_count;
        if rank < LEAST_RANK || rank > margin || rank + 2 > scenarios {
            return None;
        }
        let by_proxy: Vec<f64> =
            self.simulated.iter().rev().map(|scenario| scenario.whole().mean).collect();
        let (expected_rank, deviation) =
            concomitant_rank(empirical_copula(&by_proxy), rank, scenarios);
        let upper_bound = expected_rank + ONE_SIDED * deviation;
        let inner_paths = self.stages.work(0).inner_paths;
        Some(Round {
            scenarios,
            inner_paths,
            margin,
            rank,
            expected_rank,
            upper_bound,
            passed: upper_bound < margin as f64,
        })
    }

    /// Raises the scenarios with the fewest paths to a common number, as high as the budget allows.
    fn spend_the_rest(&mut self) -> Result<(), RunError> {
        let cost = |paths: u64| {
            self.simulated
                .iter()
                .map(|scenario| paths.saturating_sub(scenario.whole().count))
                .sum::<u64>()
        };
        // The largest number that the budget allows, found bit by bit from the highest.
        let paths = (0..32).rev().fold(0, |paths, bit| {
            if cost(paths | 1 << bit) <= self.left() { paths | 1 << bit } else { paths }
        });
        self.top_up("likely tail", self.simulated.len(), 0, paths)
    }

    /// Makes the set `size` long, and gives its scenarios from `first` on what they lack of `paths`.
    fn top_up(
        &mut self,
        name: &str,
        size: usize,
        first: usize,
        paths: u64,
    ) -> Result<(), RunError> {
        self.rank(size);
        self.simulated.resize(size, Halves::default());
        let lack = |place: usize| {
            (place, to_paths(paths.saturating_sub(self.simulated[place].whole().count)))
        };
        let lacking: Vec<(usize, u32)> =
            (first..size).map(lack).filter(|(_, paths)| *paths > 0).collect();
        let added = self.stages.moments(
            name,
            each(lacking.iter().map(|(place, paths)| (self.order[*place], *paths))),
        )?;
        for ((place, _), added) in lacking.into_iter().zip(added) {
            self.simulated[place] = self.simulated[place].merge(added);
        }
        Ok(())
    }

    /// Puts at least the first `size` scenarios in order. Most of the others never need to be.
    fn rank(&mut self, size: usize) {
        let proxies = self.proxies;
        let rest = &mut self.order[self.ranked..];
        if size > self.ranked {
            let before = |a: &usize, b: &usize| proxies[*b].total_cmp(&proxies[*a]).then(a.cmp(b));
            let more = (2 * size - self.ranked).min(rest.len());
            rest.select_nth_unstable_by(more - 1, before);
            rest[..more].sort_unstable_by(before);
            self.ranked += more;
        }
    }

    fn left(&self) -> u64 {
        self.settings.budget - self.stages.spent()
    }
}

fn misses_tail(settings: &Ians, simulated: usize) -> Warning {
    let cure = match settings.proxy_level {
        ProxyLevel::Fixed(_) => r#"Lower method.proxy_level, or set it to "concomitant"."#,
        ProxyLevel::Concomitant => "Raise method.budget, or use the standard method.",
    };
    let message = format!(
        "The {} scenarios that the proxy chose leave too thin a margin around the worst {}, so some of \
         the tail may be missed and the estimates too low. {cure}",
        grouped(simulated as u64),
        grouped(settings.tail_count as u64),
    );
    Warning::new("proxy-misses-tail", message)
}

#[cfg(test)]
mod tests {
    use tailnest_estimate::testing::{assert_mean, level, normal_tail, sorted};

    use super::*;
    use crate::testing::Toy;

    const FIXED: &str = "name = 'ians'\nouter = 5000\nbudget = 1e6\nproxy_level = 0.9";
    const CONCOMITANT: &str = "name = 'ians'\nouter = 5000\nbudget = 1e6";

    fn toy(seed: u64, proxy_error: f64) -> Toy {
        Toy { seed, noise: 1.0, proxy_error }
    }

    fn warns(answer: &Answer) -> bool {
        answer.warnings.iter().any(|warning| warning.code == "proxy-misses-tail")
    }

    /// The estimate less the CTE of the same scenarios' true losses.
    fn shortfall(toy: Toy, answer: &Answer) -> f64 {
        let losses = sorted((0..5000).map(|scenario| toy.loss(scenario)));
        answer.measures[0].cte.estimate.unwrap() - Tail::whole(&losses).cte(level("0.95"))
    }

    #[test]
    fn with_a_good_proxy_both_rules_cover_and_spend_their_budget() {
        let (var, cte) = normal_tail(0.05);
        for settings in [FIXED, CONCOMITANT] {
            let runs: Vec<_> =
                (0..300).map(|seed| toy(seed, 0.05).run(settings).unwrap().answer).collect();
            assert_mean(
                runs.iter().map(|run| f64::from(run.measures[0].var.covers(var).unwrap())),
                0.95,
            );
            assert_mean(
                runs.iter().map(|run| f64::from(run.measures[0].cte.covers(cte).unwrap())),
                0.95,
            );
            assert!(runs.iter().all(|run| (999_000..=1_000_000).contains(&run.work.inner_paths) && !warns(run)));
        }
    }

    #[test]
    fn with_a_poor_proxy_the_fixed_rule_warns_and_the_concomitant_rule_widens() {
        for toy in (0..20).map(|seed| toy(seed, 0.6)) {
            let fixed = toy.run(FIXED).unwrap().answer;
            let widened = toy.run(CONCOMITANT).unwrap().answer;
            assert!(warns(&fixed));
            let details = widened.ians.clone().unwrap();
            assert!(details.simulated > 700 && details.rounds.len() > 2, "{details:?}");
            assert!(
                details.rounds.iter().all(|round| round.rank == 150)
                    && widened.work.inner_paths <= 1_000_000
            );
            assert!(shortfall(toy, &widened).abs() < shortfall(toy, &fixed).abs());
        }
    }

    #[test]
    fn a_set_that_the_budget_cannot_widen_is_flagged() {
        let answer = toy(1, 5.0).run("name = 'ians'\nouter = 5000\nbudget = 1600").unwrap().answer;
        assert!(warns(&answer) && answer.work.inner_paths <= 1600);
    }

    #[test]
    fn tiny_jobs_have_a_result() {
        for outer in 1..60 {
            for rule in ["0.94", "0.5", "'concomitant'"] {
                let settings =
                    format!("name = 'ians'\nouter = {outer}\nbudget = 300\nproxy_level = {rule}");
                assert!(toy(1, 0.5).run(&settings).unwrap().answer.work.inner_paths <= 300);
            }
        }
    }
}
