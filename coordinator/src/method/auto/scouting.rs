//! Scouts: scenarios that are drawn far and wide before the real ones, to fit the regression and to aim the tilt.
//!
//! A *look* gives a few inner paths to each of some scouts. It shows the regression the tail, and shows the tilt any
//! part of the tail that the proxy is blind to. Between looks, the tilt is aimed on many more scouts by the proxy alone.

use tailnest_common::{
    moments::Moments,
    polynomial::{MAX_FACTORS, MOST_DEGREE, Polynomial},
    shard::Span,
    tilt::Tilt,
};
use tailnest_estimate::square;
use tailnest_job::{Auto, Job, Proxy};

use super::{
    aim::{self, Wanted, Weighted},
    calibration::calibrate,
    regression,
};
use crate::{
    RunError,
    stage::{ByFormula, Stages, first, to_paths},
};

/// The shares of the outer scenarios that are stretched, and that are aimed. The rest are plain.
const STRETCHED: f32 = 0.1;
const AIMED: f64 = 0.6;

/// Scouts have the plain and the stretched shares the other way round, so that they look far and wide.
const STRETCHED_SCOUTS: f32 = 1.0 - AIMED as f32 - STRETCHED;

/// A look takes the budget divided by this, and has at most so many scouts.
const PART_FOR_LOOK: u64 = 20;
const MOST_LOOKED_AT: u64 = 10_000;

/// The tilt is aimed on this many scouts at a time.
const AIMING_SCOUTS: u32 = 8192;

/// The proxy is blind to a scout in the tail, if it does not even put it in a tail this many times as wide.
const BLIND_MARGIN: f64 = 8.0;

/// A regression that is blind to more than this share of a tail has turned over, and is fitted again with a lower degree.
const MOST_BLIND: f64 = 0.05;

/// A tilt that is not needed to find a rare payment is kept only if it divides the scenarios' variance by this.
const WORTHWHILE_GAIN: f64 = 2.0;

/// What the scouts of one case have found.
#[derive(Default)]
pub struct Scouted {
    /// The proxy, if it is a regression.
    pub polynomial: Option<Polynomial>,
    pub tilt: Option<Tilt>,
    /// About how much of the thinnest tail's CTE comes from scenarios that the proxy is blind to.
    pub blind_part: f64,
}

/// Some scouts that have had inner paths.
#[derive(Default)]
struct Looks {
    /// Their mean is about 1.
    weights: Vec<f64>,
    shocks: Vec<f64>,
    factors: Vec<f64>,
    found: Vec<Moments>,
    proxies: Vec<f64>,
}

struct Scouting<'a, 'b> {
    job: &'a Job,
    stages: &'a mut Stages<'b>,
    /// The risk factors of a scenario, or 0 if the proxy is the model's formula.
    width: usize,
    /// The sizes of the thinnest tail and of the widest, or of the only one.
    tails: Vec<f64>,
    looks: Looks,
    /// The scouts that the proxy is blind to.
    blind: Vec<Wanted>,
    found: Scouted,
}

/// Scouts for a pass of `outer` scenarios and `budget` samples.
pub fn run(
    job: &Job,
    settings: &Auto,
    stages: &mut Stages,
    outer: u32,
    budget: u64,
) -> Result<Scouted, RunError> {
    let findings = stages.findings()?;
    // Exact losses are plentiful, and their table is of more use with equal weights.
    let is_wanted =
        settings.tilt.unwrap_or(job.model.is_nested || !findings.rare_payments.is_empty());
    let tilt = (is_wanted && !findings.directions.is_empty()).then(|| Tilt {
        family: 0,
        directions: findings.directions.clone(),
        stretched: STRETCHED_SCOUTS,
        aims: Vec::new(),
    });
    // So few scouts meet a rare payment that a regression may drop it. The formula has been fitted on trials that seek it out.
    let prefers_formula = settings.chooses_proxy && !findings.rare_payments.is_empty();
    let is_regressed =
        job.model.is_nested && settings.proxy == Proxy::Regression && !prefers_formula;
    let width = if is_regressed { stages.factor_count()? } else { 0 };
    if is_regressed && !(1..=MAX_FACTORS).contains(&width) {
        return Err(RunError::TooManyFactors(width));
    }
    let sizes = job.measures.levels.iter().map(|level| level.complement().value());
    let mut tails = vec![sizes.clone().fold(1.0, f64::min), sizes.fold(0.0, f64::max)];
    tails.dedup();
    let found = Scouted { tilt, ..Scouted::default() };
    let mut scouting =
        Scouting { job, stages, width, tails, looks: Looks::default(), blind: Vec::new(), found };

    let samples = budget / PART_FOR_LOOK;
    if job.model.is_nested && (is_regressed || scouting.found.tilt.is_some()) {
        scouting.look(samples, outer)?;
    }
    scouting.aim()?;
    if is_regressed {
        scouting.look(samples, outer)?;
    }
    let gain = scouting.aim()?;
    scouting.stages.lean(None);
    let is_needed = settings.tilt == Some(true) || scouting.stages.has_rare_payments()?;
    let tilt = scouting
        .found
        .tilt
        .filter(|_| is_needed || gain > WORTHWHILE_GAIN)
        .map(|tilt| Tilt { family: 0, stretched: STRETCHED, ..tilt });
    Ok(Scouted { tilt, ..scouting.found })
}

impl Scouting<'_, '_> {
    /// Has the next stages draw scouts that no earlier stage had.
    fn send_out(&mut self) {
        if let Some(tilt) = &mut self.found.tilt {
            tilt.family += 1;
        }
        self.stages.lean(self.found.tilt.clone());
    }

    /// Spends so many samples on new scouts, and learns what it can from all the looks so far.
    fn look(&mut self, samples: u64, outer: u32) -> Result<(), RunError> {
        self.send_out();
        // Two samples in each half show a scout's noise.
        let mut count = (samples / 4).clamp(1, MOST_LOOKED_AT) as u32;
        let mut spans = first(count, 0);
        if self.found.tilt.is_none() {
            // Scenarios that cannot be tilted are their own scouts.
            count = count.min(outer);
            let first_scenario = (self.looks.found.len() as u32).min(outer - count);
            spans = vec![Span { first_scenario, ..first(count, 0)[0] }];
        }
        let paths = to_paths(samples / u64::from(count)).max(2);
        let found = self.stages.moments("scouts", vec![Span { paths, ..spans[0] }])?;
        self.looks.found.extend(found.iter().map(|own| own.whole()));
        if self.width > 0 {
            self.looks.factors.extend(self.stages.factors(spans, self.width)?);
        }
        if self.found.tilt.is_some() {
            let ByFormula { losses, weights, shocks } = self.by_proxy(count)?;
            self.looks.weights.extend((0..losses.len()).map(|place| weights.weighting().at(place)));
            self.looks.proxies.extend(losses);
            self.looks.shocks.extend(shocks);
        }
        // With no proxy so far, all count as equally near the tail.
        self.looks.weights.resize(self.looks.found.len(), 1.0);
        self.looks.proxies.resize(self.looks.found.len(), 0.0);
        if self.width > 0 {
            self.regress();
        }
        (self.blind, self.found.blind_part) = self.blind_spots();
        Ok(())
    }

    fn by_proxy(&mut self, count: u32) -> Result<ByFormula, RunError> {
        self.stages.proxies("scouts", count, self.found.polynomial.as_ref(), true)
    }

    /// Fits the polynomial of the highest degree that is not blind, or else the one that is least so.
    fn regress(&mut self) {
        let importance = self.importance();
        let losses = Vec::from_iter(self.looks.found.iter().map(|own| own.mean));
        let mut best: Option<(f64, Polynomial, Vec<f64>)> = None;
        for degree in [MOST_DEGREE, MOST_DEGREE / 2, 1] {
            let polynomial = regression::fit(
                &self.looks.factors,
                self.width,
                &losses,
                &importance,
                regression::Terms::quick(degree),
            );
            self.looks.proxies =
                self.looks.factors.chunks(self.width).map(|row| polynomial.at(row)).collect();
            let blind: f64 = self.blind_spots().0.iter().map(|own| own.need).sum();
            // A lower degree fits worse elsewhere, so it must be clearly less blind.
            if best.as_ref().is_none_or(|(least, ..)| blind < least / 2.0) {
                best = Some((blind, polynomial, self.looks.proxies.clone()));
            }
            if blind <= MOST_BLIND {
                break;
            }
        }
        if let Some((_, polynomial, proxies)) = best {
            (self.found.polynomial, self.looks.proxies) = (Some(polynomial), proxies);
        }
    }

    /// Each scout's weight in the regression. One counts for less if it is far rarer than the tail, or if the last proxy
    /// put it so far from the VaR that a large error would not change its side.
    fn importance(&self) -> Vec<f64> {
        let scouts = || self.looks.weights.iter().copied().zip(self.looks.proxies.iter().copied());
        let edge = aim::edge_of(scouts(), self.tails[0]);
        let scale = (edge - aim::edge_of(scouts(), self.tails[0].midpoint(1.0))).abs();
        let importance = |(weight, proxy): Weighted| {
            let distance = if scale > 0.0 { (proxy - edge) / scale } else { 0.0 };
            weight / (weight + self.tails[0]) / (1.0 + square(distance))
        };
        scouts().map(importance).collect()
    }

    /// The scouts whose own paths put them in the thinnest tail, though the proxy is blind to them, and their part of its CTE.
    fn blind_spots(&self) -> (Vec<Wanted>, f64) {
        let Looks { weights, shocks, found, proxies, .. } = &self.looks;
        let mut order = Vec::from_iter(0..found.len());
        order.sort_by(|a, b| proxies[*b].total_cmp(&proxies[*a]));
        let priors = calibrate(
            &Vec::from_iter(order.iter().map(|place| proxies[*place])),
            &Vec::from_iter(order.iter().map(|place| found[*place])),
        );
        let forecast = |(place, prior): (&usize, super::calibration::LossForecast)| {
            (weights[*place], prior.updated(found[*place]).0.loss)
        };
        let scouts = Vec::from_iter(order.iter().zip(priors).map(forecast));

        let size = self.tails[0];
        let edge = aim::edge_of(scouts.iter().copied(), size);
        let seen_above = aim::edge_of(
            weights.iter().copied().zip(proxies.iter().copied()),
            (BLIND_MARGIN * size).min(size.midpoint(1.0)),
        );
        let total: f64 = weights.iter().sum();
        let directions = shocks.len() / found.len();
        let mut blind = Vec::new();
        let mut part = 0.0;
        for ((place, need), (weight, loss)) in
            order.iter().zip(aim::needs(&scouts, edge)).zip(&scouts)
        {
            if need > 0.0 && proxies[*place] <= seen_above {
                blind.push(Wanted {
                    shocks: shocks[place * directions..][..directions].into(),
                    need,
                    tail: 0,
                });
                part += weight / total * (loss - edge) / size;
            }
        }
        (blind, part)
    }

    /// Aims the tilt afresh, if there is one. Returns what the last aim gained in the thinnest tail.
    fn aim(&mut self) -> Result<f64, RunError> {
        let Some(width) = self.found.tilt.as_ref().map(|tilt| tilt.directions.len()) else {
            return Ok(1.0);
        };
        self.send_out();
        let ByFormula { losses, weights, shocks } = self.by_proxy(AIMING_SCOUTS)?;
        let weights = (0..losses.len()).map(|place| weights.weighting().at(place));
        let scouts = Vec::from_iter(weights.clone().zip(losses.iter().copied()));

        let beyond = |threshold: &f64| {
            scouts
                .iter()
                .filter(|(_, loss)| loss > threshold)
                .map(|(weight, _)| weight)
                .sum::<f64>()
                / scouts.len() as f64
        };
        // Only the rarest threshold is aimed at, and not one so rare that no interval could tell it from impossible.
        let of_threshold = self
            .job
            .measures
            .thresholds
            .iter()
            .map(beyond)
            .filter(|size| (1e-7..self.tails[0]).contains(size))
            .reduce(f64::min);
        let mut wanted = self.blind.clone();
        for (tail, size) in self.tails.iter().copied().chain(of_threshold).enumerate() {
            let needs = aim::needs_of_tail(&scouts, size).into_iter().zip(shocks.chunks(width));
            wanted.extend(needs.filter(|(need, _)| *need > 0.0).map(|(need, shocks)| Wanted {
                shocks: shocks.into(),
                need,
                tail,
            }));
        }
        let aims = aim::fit(&wanted, &aim::correlations(&shocks, weights, width), AIMED);
        if let Some(tilt) = &mut self.found.tilt {
            tilt.aims = aims;
        }
        Ok(aim::gain(&scouts, of_threshold.unwrap_or(self.tails[0])))
    }
}
