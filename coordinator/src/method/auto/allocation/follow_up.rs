//! A second look at the scenarios that surprised the survey.

use tailnest_estimate::square;

use super::plan::{Due, LevelPlan};
use crate::method::auto::survey::Candidate;

/// The most of the budget that goes to them.
const FOLLOW_UP_SHARE: f64 = 0.04;

/// A surprise of fewer standard errors is not followed up.
const LEAST_SURPRISE: f64 = 1.5;

/// A scenario that is followed up gets at least this many times its samples in the survey.
const FOLLOW_UP_FACTOR: f64 = 8.0;

/// Moves the candidates that most deserve a second look to the end of the line, where each is sure to be
/// chosen, and returns how many are left before them.
///
/// A proxy's blind spot shows first as a few scenarios that lie well above their forecasts. Each stands
/// for many, and by its forecast alone it would hardly ever be chosen.
pub fn follow_up(line: &mut Vec<(Candidate, Due)>, plans: &[LevelPlan], budget: f64) -> usize {
    let cost =
        |(_, due): &(Candidate, Due)| due.needed.max(FOLLOW_UP_FACTOR * plans[0].survey_samples);
    // The log of its weight, times the odds that its surprise is real, for each sample that it costs.
    let merit = |entry @ (each, _): &(Candidate, Due)| {
        libm::log(each.weight / cost(entry)) + square(each.surprise) / 2.0
    };
    let is_suspect = |place: &usize| {
        let (each, due) = line[*place];
        let may_cross =
            |plan: &LevelPlan| (each.forecast.loss..each.upper_limit).contains(&plan.target.var);
        each.surprise > LEAST_SURPRISE && plans.iter().any(may_cross) && due.allotted < due.needed
    };
    let mut suspects: Vec<usize> = (0..line.len()).filter(is_suspect).collect();
    suspects.sort_by(|a, b| merit(&line[*b]).total_cmp(&merit(&line[*a])));

    let mut left = FOLLOW_UP_SHARE * budget;
    let mut is_followed = vec![false; line.len()];
    for place in suspects {
        let samples = cost(&line[place]);
        if samples <= left {
            left -= samples;
            (line[place].1.needed, is_followed[place]) = (samples, true);
        }
    }
    let mut is_followed = is_followed.into_iter();
    let (followed, ordinary): (Vec<_>, Vec<_>) =
        line.iter().partition(|_| is_followed.next() == Some(true));
    *line = [ordinary.as_slice(), &followed].concat();
    ordinary.len()
}
