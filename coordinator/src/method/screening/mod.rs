//! Zhu's confidence interval for the VaR, by screening.
//!
//! The VaR lies between two order statistics of the true losses. A first stage rules out the
//! scenarios that cannot be among those ranks, and the rest of the budget measures the survivors.

mod limits;
mod rule;

use limits::Limits;
use rule::Rule;
use tailnest_common::{moments::Moments, screen::Verdict, text::grouped};
use tailnest_estimate::{Estimate, Measure, Warning};
use tailnest_job::{Job, Screening};
use tailnest_report::answer::{Answer, Exceedance, LossTable, Outcome, Screen, ScreeningDetails};

use crate::{
    RunError,
    stage::{FirstStage, Stages, each, to_paths},
};

/// A survivor gets this many paths if the budget allows, whatever its variance seemed to be. A first
/// stage that met no payoff shows none at all.
const FLOOR_PATHS: u64 = 30;

/// A screen is weak if it keeps more than this many times the scenarios that a perfect one would.
const WEAK_FACTOR: usize = 10;

pub fn memory(_: &Job, settings: &Screening) -> u64 {
    u64::from(settings.outer) * crate::memory::numbers(u64::from(settings.first_stage) + 12)
}

pub fn run(job: &Job, settings: &Screening, stages: &mut Stages) -> Result<Outcome, RunError> {
    let Screening { outer, first_stage, budget, errors } = *settings;
    let FirstStage { moments: first, fits, sha256 } =
        stages.common_samples("first stage", outer, first_stage)?;
    let first_variance = |scenario: usize| first[scenario].variance().unwrap_or(0.0);

    let rule = |level: &_| Rule::new(outer as usize, first_stage, *level, errors);
    let rules = Vec::from_iter(job.measures.levels.iter().map(rule));
    let mut verdicts = Vec::new();
    for rule in &rules {
        verdicts.push(stages.verdicts(rule.screen(outer as usize, first_stage, &sha256))?);
    }
    let survives =
        |scenario: &usize| verdicts.iter().any(|verdicts| verdicts[*scenario] == Verdict::Survives);
    let survivors: Vec<usize> = (0..outer as usize).filter(survives).collect();

    // The control's slopes come from the first stage, so the second's samples stay independent.
    let variance = |scenario: &usize| {
        fits.as_ref().map_or_else(
            || first_variance(*scenario),
            |fits| fits[*scenario].adjusted(fits[*scenario].slope()).squares,
        )
    };
    let variances: Vec<f64> = survivors.iter().map(variance).collect();
    let rare_payoff = (0..outer as usize).map(first_variance).fold(0.0, f64::max).sqrt();
    let slopes =
        fits.map(|fits| survivors.iter().map(|scenario| fits[*scenario].slope()).collect());
    let spent = stages.spent();
    let paths = allot(budget - spent, &variances).ok_or(RunError::TooManySurvivors {
        survivors: survivors.len(),
        left: job.sampling.paths(budget - spent),
    })?;
    let second = stages.moments_with_slopes(
        "second stage",
        each(survivors.iter().copied().zip(paths)),
        slopes,
    )?;
    let second: Vec<Moments> = second.into_iter().map(|halves| halves.whole()).collect();

    let mut answer = Answer::for_job(job, stages.work(outer));
    let mut screens = Vec::new();
    for ((level, rule), verdicts) in job.measures.levels.iter().copied().zip(rules).zip(verdicts) {
        let own = survivors
            .iter()
            .zip(&second)
            .filter(|(scenario, _)| verdicts[**scenario] == Verdict::Survives);
        let mut own: Vec<Moments> = own.map(|(_, moments)| *moments).collect();
        own.sort_by(|a, b| a.mean.total_cmp(&b.mean));
        let below = verdicts.iter().filter(|verdict| **verdict == Verdict::Below).count();
        let (rank, fraction) = job.measures.quantile.rank(level, outer as usize);
        let at = |rank: usize| own[rank.saturating_sub(below).clamp(1, own.len()) - 1].mean;
        let Rule { k_min, k_max, critical_t } = rule;
        let above = outer as usize - below - own.len();
        // Only a faulty worker rules out more than that.
        if below >= k_min || above + k_max >= outer as usize {
            return Err(RunError::Nonsense);
        }
        let limits = Limits { survivors: &own, rare_payoff, error: errors.estimation / 2.0 };
        let var = Estimate {
            estimate: Some(at(rank) + fraction * (at(rank + 1) - at(rank))),
            std_error: None,
            lower: limits.bound(-1.0, k_min - 1 - below),
            upper: limits.bound(1.0, outer as usize - k_max - 1 - above),
        };
        answer.measures.push(Measure { var, ..Measure::empty(level) });
        let screen = Screen { level, k_min, k_max, critical_t, below, above, survivors: own.len() };
        answer.warnings.extend(weak_screen(&screen));
        screens.push(screen);
    }
    let unknown =
        |threshold: &f64| Exceedance { threshold: *threshold, probability: Estimate::default() };
    answer.exceedances = job.measures.thresholds.iter().map(unknown).collect();
    answer.screening = Some(ScreeningDetails {
        first_stage: job.sampling.paths(first_stage.into()) as u32,
        survivors: survivors.len(),
        error_budget: errors,
        screens,
    });
    let losses = LossTable::of_simulated(job, survivors.into_iter().zip(second))
        .with("first_stage_mean", first.iter().map(|own| own.mean).collect());
    Ok(Outcome::new(answer, losses))
}

/// Step 4: paths in proportion to the first stage's variances, above a floor. It is `None` if some
/// survivor could not have two, the fewest that give a variance.
fn allot(paths: u64, variances: &[f64]) -> Option<Vec<u32>> {
    let count = variances.len() as u64;
    let floor = (paths / count.max(1) / 2).clamp(2, FLOOR_PATHS);
    let mut spare = paths.checked_sub(floor * count)?;
    // A first stage that met few payoffs shows too little variance, so none counts for less than the mean.
    let usual = Moments::of(variances.iter().copied()).mean;
    let variances = variances.iter().map(|variance| variance.max(usual));
    let shared = spare as f64;
    let total = variances.clone().sum::<f64>();
    let allotted = variances.map(|variance| {
        let share = if total > 0.0 { variance / total } else { 1.0 / count as f64 };
        let extra = ((shared * share) as u64).min(spare);
        spare -= extra;
        to_paths(floor + extra)
    });
    Some(allotted.collect())
}

/// A perfect screen keeps only the ranks from `k_min` to `k_max + 1`.
fn weak_screen(screen: &Screen) -> Option<Warning> {
    let fewest = screen.k_max + 2 - screen.k_min;
    (screen.survivors > WEAK_FACTOR * fewest).then(|| {
        let message = format!(
            "At {}, the screen kept {} scenarios where {} would do, so the interval is wide. Either \
             many losses tie, or the first stage cannot tell them apart: raise method.first_stage, or \
             use another method.",
            screen.level.percent(),
            grouped(screen.survivors as u64),
            grouped(fewest as u64),
        );
        Warning::new("weak-screen", message)
    })
}

#[cfg(test)]
mod tests {
    use tailnest_estimate::testing::normal_tail;

    use super::*;
    use crate::testing::Toy;

    const SETTINGS: &str = "name = 'screening'\nouter = 1000\nfirst_stage = 30\nbudget = 60_000";

    #[test]
    fn the_interval_covers_at_least_as_often_as_it_claims() {
        let truth = normal_tail(0.05).0;
        let runs: Vec<_> = (0..200)
            .map(|seed| Toy { seed, noise: 0.3, ..Toy::default() }.run(SETTINGS).unwrap().answer)
            .collect();
        assert!(
            runs.iter().filter(|run| run.measures[0].var.covers(truth).unwrap()).count() >= 190
        );
        assert!(runs.iter().all(
            |run| run.work.inner_paths <= 60_000 && run.measures[0].var.width().unwrap() < 1.5
        ));
    }

    #[test]
    fn without_noise_the_interval_is_that_of_the_order_statistics() {
        let toy = Toy { noise: 0.0, ..Toy::default() };
        let answer = toy.run(SETTINGS).unwrap().answer;
        let losses =
            tailnest_estimate::testing::sorted((0..1000).map(|scenario| toy.loss(scenario)));
        let Screen { k_min, k_max, survivors, .. } = answer.screening.unwrap().screens[0];
        assert_eq!(survivors, k_max + 2 - k_min);
        let var = answer.measures[0].var;
        assert_eq!(
            [var.lower, var.estimate, var.upper],
            [losses[k_min - 1], losses[949], losses[k_max]].map(Some)
        );
    }

    #[test]
    fn too_many_survivors_for_the_budget_is_a_clear_error() {
        let outcome =
            Toy { noise: 100.0, ..Toy::default() }.run(&SETTINGS.replace("60_000", "31_000"));
        assert_eq!(
            outcome.unwrap_err(),
            RunError::TooManySurvivors { survivors: 1000, left: 1000 }
        );
    }

    #[test]
    fn paths_follow_the_variance_and_nobody_gets_fewer_than_two() {
        assert_eq!(allot(1090, &[6.0, 0.0, 0.0]), Some(vec![630, 230, 230]));
        assert_eq!(allot(8, &[1.0, 0.0, 0.0]), Some(vec![3, 2, 2]));
        assert_eq!(allot(200, &[0.0, 0.0]), Some(vec![100, 100]));
        assert_eq!(allot(5, &[1.0, 1.0, 1.0]), None);
    }
}
