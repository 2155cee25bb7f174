//! What the pilot teaches: where in the proxy's ranks to sample, and with how many inner paths.
//!
//! The plan rests on a rough normal model. If that is wrong the intervals are wider, and no less valid.

use tailnest_common::{
    job::Measures,
    level::Level,
    moments::{CoMoments, Halves, Moments},
    normal,
};

use super::strata::{Ranking, Sample};
use crate::estimate::{Stratified, spacing_below};

/// The share of the sample that is spread over all ranks, whatever the proxy says.
const DEFENSIVE: f64 = 0.15;

/// The pilot's scenarios on each side that describe a rank.
const NEIGHBOURS: usize = 16;

/// The bias that the jackknife leaves is aimed at this share of the CTE's error.
const HARMLESS: f64 = 0.2;

const FEWEST_SCENARIOS: u64 = 400;
const MOST_SCENARIOS: u64 = 1_000_000;
const FEWEST_SAMPLES: u64 = 8;
/// With fewer, a scenario cannot find its own slope on the control, and is noisier than the pilot showed.
const FEWEST_CONTROLLED_SAMPLES: u64 = 64;

pub struct Plan {
    /// For each band of ranks.
    pub effort: Vec<f64>,
    pub scenarios: usize,
}

/// The losses in a band of ranks.
struct Band {
    share: f64,
    mean: f64,
    /// Of the true losses.
    variance: f64,
    /// The part of that which the pilot's noise could not have made.
    clear_variance: f64,
    /// Of one inner sample.
    noise: f64,
}

/// Half evenly over the ranks, and half over the logs of their distance from the top.
pub fn pilot_effort(bands: &[usize], measures: &Measures) -> Vec<f64> {
    let (outer, offset) = (bands[bands.len() - 1] as f64, measures.thinnest_tail() / 4.0);
    let reached = |rank: usize| {
        rank as f64 / outer + libm::log1p(rank as f64 / outer / offset) / libm::log1p(1.0 / offset)
    };
    bands.windows(2).map(|band| reached(band[1]) - reached(band[0])).collect()
}

fn describe(ranking: &Ranking, bands: &[usize], pilot: &Sample, found: &[Halves]) -> Vec<Band> {
    let pairs = || {
        pilot
            .scenarios
            .iter()
            .zip(found)
            .map(|(scenario, found)| (found.whole().mean, ranking.proxies[*scenario]))
    };
    let slope = CoMoments::of(pairs()).slope();
    let residuals: Vec<f64> = pairs().map(|(loss, proxy)| loss - slope * proxy).collect();
    let band = |band: &[usize]| {
        let (middle, count) = ((band[0] + band[1]) / 2, (2 * NEIGHBOURS).min(found.len()));
        let first = pilot
            .ranks
            .partition_point(|rank| *rank < middle)
            .saturating_sub(NEIGHBOURS)
            .min(found.len() - count);
        let near = Moments::of(residuals[first..first + count].iter().copied());
        let noise = Moments::of(
            found[first..first + count].iter().map(|found| found.whole().variance().unwrap_or(0.0)),
        )
        .mean;
        let own_noise = noise / found[0].whole().count as f64;
        Band {
            share: (band[1] - band[0]) as f64 / ranking.len() as f64,
            mean: slope * ranking.proxy_at(middle) + near.mean,
            // A variance that is hidden in the pilot's noise is not taken for zero.
            variance: (near.variance().unwrap_or(0.0) - own_noise).max(0.25 * own_noise),
            clear_variance: (near.variance().unwrap_or(0.0) - 2.0 * own_noise).max(0.0),
            noise,
        }
    };
    bands.windows(2).map(band).collect()
}

/// The plan for `budget` inner samples.
pub fn plan(
    ranking: &Ranking,
    edges: &[usize],
    pilot: &Sample,
    found: &[Halves],
    measures: &Measures,
    budget: u64,
    needs_own_slopes: bool,
) -> Plan {
    let (bands, estimates) = (
        describe(ranking, edges, pilot, found),
        Stratified { shares: &pilot.shares, scenarios: found, outer: ranking.len() },
    );
    let spread = estimates.spread_about(|_| bands[bands.len() / 2].mean);
    // For each level, the VaR that the bands imply, and the mean excess over it.
    let tails: Vec<(f64, f64)> =
        measures.levels.iter().map(|level| tail_of(&bands, level.complement().value())).collect();
    let samples = |(level, (var, scale)): (&Level, &(f64, f64))| {
        samples_for(
            &bands,
            *var,
            scale.min(scale_below(&bands, level.complement().value())),
            budget as f64,
        )
    };
    let samples = measures.levels.iter().zip(&tails).map(samples).fold(0.0, f64::max) as u64;
    let fewest = if needs_own_slopes { FEWEST_CONTROLLED_SAMPLES } else { FEWEST_SAMPLES };
    let scenarios =
        (budget / samples.max(fewest)).clamp(FEWEST_SCENARIOS, MOST_SCENARIOS).min(budget / 4);

    let mut effort: Vec<f64> = pilot_effort(edges, measures)
        .iter()
        .zip(&bands)
        .map(|(pilot, band)| DEFENSIVE * (0.125 * pilot + 0.75 * band.share))
        .collect();
    for (var, scale) in &tails {
        // Neyman's allocation for the VaR, and for the CTE. Half the paths have twice the noise.
        let deviations = |band: &Band| {
            let variance = band.variance + 2.0 * band.noise * scenarios as f64 / budget as f64;
            let blurred = (variance + 1e-3 * scale * scale + 1e-12 * spread * spread)
                .sqrt()
                .max(f64::MIN_POSITIVE);
            let chance = normal::cdf((band.mean - var) / blurred);
            [band.share * (chance * (1.0 - chance)).sqrt(), band.share * blurred * chance.sqrt()]
        };
        let deviations: Vec<[f64; 2]> = bands.iter().map(deviations).collect();
        for (measure, share) in [(0, 0.4), (1, 0.6)] {
            let total =
                deviations.iter().map(|band| band[measure]).sum::<f64>() * tails.len() as f64;
            for (effort, band) in
                effort.iter_mut().zip(&deviations).filter(|_| total > 0.0 && total.is_finite())
            {
                *effort += (1.0 - DEFENSIVE) * share * band[measure] / total;
            }
        }
    }
    Plan { effort, scenarios: scenarios as usize }
}

fn tail_of(bands: &[Band], tail: f64) -> (f64, f64) {
    let standardised =
        |band: &Band, loss: f64| (band.mean - loss) / band.variance.sqrt().max(1e-150);
    let [mut low, mut high] =
        [(-8.0, f64::min as fn(f64, f64) -> f64), (8.0, f64::max)].map(|(reach, pick)| {
            bands.iter().map(|band| band.mean + reach * band.variance.sqrt()).fold(f64::NAN, pick)
        });
    for _ in 0..40 {
        let middle = 0.5 * (low + high);
        let beyond: f64 =
            bands.iter().map(|band| band.share * normal::cdf(standardised(band, middle))).sum();
        *(if beyond > tail { &mut low } else { &mut high }) = middle;
    }
    let excess = |band: &Band| {
        band.share
            * ((band.mean - high) * normal::cdf(standardised(band, high))
                + band.variance.sqrt() * normal::density(standardised(band, high)))
    };
    (high, bands.iter().map(excess).sum::<f64>() / tail)
}

/// The spacing of the losses just below the VaR. It is far less than the mean excess
/// where losses pile up there, as those of a short option out of the money do.
fn scale_below(bands: &[Band], tail: f64) -> f64 {
    let at = |chance: f64| {
        let reached = bands.iter().scan(0.0, |sum, band| {
            *sum += band.share;
            Some(*sum)
        });
        &bands[reached.take_while(|sum| *sum < chance).count().min(bands.len() - 1)]
    };
    spacing_below(tail, |chance| at(chance).mean).max(0.5 * at(tail).clear_variance.sqrt())
}

/// The samples for each scenario. In an exponential tail of this `scale`, noise of variance `s²` biases
/// the CTE by `s² / 2 scale`, and the jackknife leaves the square of that over the scale.
fn samples_for(bands: &[Band], var: f64, scale: f64, budget: f64) -> f64 {
    let Some(band) =
        bands.iter().min_by(|a, b| (a.mean - var).abs().total_cmp(&(b.mean - var).abs()))
    else {
        return 0.0;
    };
    let improve = |samples: f64, _| {
        let error = ((band.noise + samples * band.variance) / (0.5 * budget)).sqrt();
        band.noise / (2.0 * scale * (HARMLESS * error * scale).sqrt()).max(f64::MIN_POSITIVE)
    };
    (0..5).fold(1.0, improve).min(budget)
}
