//! Which of the survey's scenarios to simulate again, and with how many inner samples.

mod follow_up;
mod plan;

use follow_up::follow_up;
pub use plan::FEWEST_SAMPLES;
use plan::{Due, dues, level_plans};
use rand::Rng;
use rayon::prelude::*;
use tailnest_job::Job;

use super::{
    outlook::ForecastGroup,
    strata::{Band, Lineup},
    survey::{Candidate, Survey},
};

/// Each candidate is a band of its own. With this many picks it is sure to be a whole stratum, and so
/// to be chosen, whatever fraction of a pick the bands before it left over.
const ALONE: f64 = 3.0;

/// What the plan depends on, beside the job and the survey.
#[derive(Debug, Clone, Copy)]
pub struct Brief {
    /// The samples to spend.
    pub budget: u64,
    /// Whether the book has rare payments. Few of the proxy's trials met those, so it is only a rough guide to them.
    pub has_rare_payments: bool,
    /// See [`Pilot`](super::pilot::Pilot).
    pub sobol_power: Option<f64>,
}

/// A scenario to simulate.
#[derive(Debug, Clone, Copy)]
pub struct Chosen {
    pub candidate: Candidate,
    /// The share of all the scenarios that it stands for.
    pub weight: f64,
    /// The samples in each of its two halves.
    pub half_samples: u64,
}

/// The sample, in the order of its strata.
pub fn choose(job: &Job, survey: &Survey, brief: Brief, rng: &mut impl Rng) -> Vec<Chosen> {
    let mut candidates = survey.candidates.clone();
    candidates.par_sort_by(|a, b| b.forecast.loss.total_cmp(&a.forecast.loss));
    let group = |each: &Candidate| ForecastGroup {
        weight: each.weight,
        count: 1.0,
        forecast: each.forecast,
    };
    let groups: Vec<ForecastGroup> = candidates.iter().map(group).collect();
    let plans = level_plans(job, survey, &groups, brief);
    let dues = dues(&groups, &plans, brief.budget as f64);
    let mut line: Vec<(Candidate, Due)> = candidates.into_iter().zip(dues).collect();
    let ordinary = follow_up(&mut line, &plans, brief.budget as f64);

    let band = |(place, (_, due)): (usize, &(Candidate, Due))| Band {
        end: place + 1,
        picks: if place < ordinary { (due.allotted / due.needed).min(ALONE) } else { ALONE },
    };
    let bands: Vec<Band> = line.iter().enumerate().map(band).collect();
    let picks = Lineup::weighted(line.iter().map(|(each, _)| each.weight)).draw(&bands, rng);
    let wishes = picks.iter().map(|pick| {
        let allotted: f64 = line[pick.stratum.clone()].iter().map(|(_, due)| due.allotted).sum();
        allotted.max(line[pick.place].1.needed)
    });
    let halves =
        fit_to_budget(&wishes.collect::<Vec<_>>(), brief.budget / 2, brief.sobol_power.is_some());
    let chosen = picks.iter().zip(halves).map(|(pick, half_samples)| {
        let candidate = line[pick.place].0;
        Chosen { candidate, weight: pick.weight.max(candidate.weight), half_samples }
    });
    chosen.collect()
}

/// Whole numbers in proportion to `wishes` that use up `total`. Each is at least 2, which gives a
/// variance. Rounding errors are carried from each to the next.
///
/// Sobol points are most even in whole powers of two, so with them a number keeps only its first two binary digits.
fn fit_to_budget(wishes: &[f64], total: u64, is_sobol: bool) -> Vec<u64> {
    let spare = total.saturating_sub(2 * wishes.len() as u64);
    let scale = spare as f64 / wishes.iter().sum::<f64>();
    let mut wished = 0.0;
    let mut given = 0;
    let round = |wish: &f64| {
        wished += scale * wish;
        let due = 2 + (wished as u64).min(spare) - given;
        let unit = if is_sobol { 1 << (due.ilog2() - 1) } else { 1 };
        let samples = due - due % unit;
        given += samples - 2;
        samples
    };
    wishes.iter().map(round).collect()
}
