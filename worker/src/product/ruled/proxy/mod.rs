//! The proxy of a contract in rules: its value at the horizon and its deltas, regressed on its own states.
//!
//! The contract is followed along some [trial](Trials) scenarios, and valued from each on sixteen paths. A
//! [curve](Curve) is fitted for the horizon, and for each asset at the hedge dates. In a large book
//! some dates are skipped, and blend the two nearest.

mod curve;
mod least_squares;
mod trials;

use curve::{Curve, Observations};
use fearless_simd::prelude::*;
use least_squares::LeastSquares;
use tailnest_job::{
    MODEL_POINTS,
    rules::{FUND, GUARANTEE, TOTAL},
};
pub use trials::Trials;

use super::{
    Ruled,
    machine::{ROWS, ln},
    program::Goal,
    run::Origin,
};
use crate::{
    economy::{Bump, Paths},
    product::{Outer, Standing, record},
    simd::{LANES, Row, Vector, math},
};

/// A curve has no more features than this.
const MOST_FEATURES: usize = 16;

/// A state that is never negative enters as the log of itself plus this share of its mean.
const LOG_OFFSET: f32 = 0.02;

/// Every hedge date gets curves until the book's fits would take more than about a second. Their work goes
/// as curves × term × (term + `FITTING`) in months, for the usual number of trials.
const AFFORDABLE: f64 = 3e5;
const FITTING: f64 = 200.0;

/// A curve that also serves the skipped dates near it must cover the prices that those may have. So the prices it is
/// fitted on are spread, in logs, by up to this much times the square root of the number of months skipped.
const SPREAD: f64 = 0.06;

/// A curve of values is extrapolated for this share of the trials' range beyond each end. One of deltas is level there.
const REACH_OF_VALUES: f64 = 0.5;

#[derive(Default)]
pub struct Proxy {
    /// For each carried state, what is added to it before its log is taken. `None` means that no log is taken.
    offsets: Vec<Option<f32>>,
    /// The places of the assets whose levels are features. A fund's only asset adds nothing to the fund.
    priced: Vec<usize>,
    value: Option<Curve>,
    /// In order of date, each with a curve for each asset.
    deltas: Vec<(usize, Vec<Curve>)>,
    /// For each of those dates, if rates are hedged.
    rhos: Vec<Curve>,
    /// What an option gains by the horizon, for each unit that an asset's level does.
    pub exposures: Vec<f64>,
}

/// A contract in sixteen scenarios at one date.
#[derive(Clone)]
struct Point {
    states: Vec<Row>,
    levels: Vec<Row>,
}

/// A contract in sixteen scenarios at a hedge date, ready for the curves to be read.
struct HedgePoint<'a> {
    date: usize,
    states: &'a [Row],
    levels: &'a [Row],
    features: &'a [Row],
    /// The places of the nearest dates with curves, before and after it, and the weight of the first.
    curves: [usize; 2],
    earliness: f32,
}

impl HedgePoint<'_> {
    /// Blends the curves of the two nearest dates. They give the delta in the asset at the place `asset`, or with
    /// `None` an amount of money such as a rho.
    fn read(&self, ruled: &Ruled, [early, late]: [&Curve; 2], asset: Option<usize>) -> Row {
        let scale = scale_of(ruled, self.states, self.levels, asset);
        with_vectors!(ruled.book.vectors, simd => {
            let late = late.at(simd, self.features);
            (math::fused(early.at(simd, self.features) - late, self.earliness, late) * scale.load(simd)).into()
        })
    }
}

impl Proxy {
    pub fn new(ruled: &Ruled, trials: &Trials) -> Self {
        let horizon = ruled.book.horizon.map(|step| step.min(ruled.last_step));
        let gap = trials.gap_for(ruled);
        let hedge_dates = if trials.is_hedged {
            hedge_dates(ruled.last_step, horizon.unwrap_or(ruled.last_step), gap)
        } else {
            Vec::new()
        };
        let mut points =
            points_at(ruled, trials, &Vec::from_iter(hedge_dates.iter().copied().chain(horizon)));
        let reads_prices = !ruled.contract.underlying.is_empty()
            || ruled.contract.rules.priced_assets().next().is_some();
        let mut proxy = Self {
            offsets: (0..ruled.compiled.carried.len())
                .map(|state| offset_of(points.iter().flatten().map(|point| point.states[state])))
                .collect(),
            priced: (0..ruled.assets.len())
                .filter(|_| reads_prices || ruled.assets.len() > 1)
                .collect(),
            ..Self::default()
        };
        if let Some((step, points)) = horizon.zip(horizon.and_then(|_| points.pop())) {
            let values = means(ruled, trials, step, &points, None);
            proxy.value = Some(proxy.fit(ruled, trials, step, &points, &values, None));
            proxy.exposures = exposures(ruled, trials, &points, &values);
        }
        for (date, mut points) in hedge_dates.into_iter().zip(points) {
            spread(ruled, &mut points, SPREAD * ((gap - 1) as f64).sqrt());
            let curve = |asset| {
                proxy.fit(
                    ruled,
                    trials,
                    date,
                    &points,
                    &means(ruled, trials, date, &points, Some(asset)),
                    Some(asset),
                )
            };
            let curves = (0..ruled.assets.len()).map(curve).collect();
            proxy.deltas.push((date, curves));
            if trials.hedges_rates() {
                let [up, down] = [0, 1].map(|way| {
                    means_on(ruled, date, &points, None, &|row| {
                        &trials.group(ruled, date, row).shifted[way]
                    })
                });
                let rhos = Vec::from_iter(
                    up.into_iter().zip(down).map(|(up, down)| Bump::slope(up.less(down))),
                );
                proxy.rhos.push(proxy.fit(ruled, trials, date, &points, &rhos, None));
            }
        }
        proxy
    }

    /// The present value of one contract at the horizon.
    pub fn value(&self, ruled: &Ruled, from: Standing) -> Row {
        let Some(curve) = &self.value else { return Row::default() };
        let (levels, mut features) =
            (Vec::from_iter(ruled.levels(from.outer, from.step)), Vec::new());
        self.features(ruled, from.own, &levels, from.outer.state(from.step), &mut features);
        let scale = scale_of(ruled, from.own, &levels, None);
        with_vectors!(ruled.book.vectors, simd => (curve.at(simd, &features) * scale.load(simd)).into())
    }

    /// What one contract's hedge loses in each scenario with these deltas.
    /// Each date's part, for all the contracts held, is also put in `each`.
    pub fn hedge_loss(&self, ruled: &Ruled, outer: &Outer, each: &mut [Row]) -> Row {
        let mut loss = Row::default();
        self.visit_dates(ruled, outer, &mut |point| {
            let (before, [early, late]) = (loss, point.curves.map(|place| &self.deltas[place].1));
            for (asset, fall) in ruled.falls(outer, point.date).enumerate() {
                let delta = point.read(ruled, [&early[asset], &late[asset]], Some(asset));
                loss = with_vectors!(ruled.book.vectors, simd => math::fused(delta.load(simd), fall.load(simd), loss.load(simd)).into());
            }
            record(each, point.date, ruled.for_all(loss.less(before)));
        });
        loss
    }

    /// The rho of all the contracts held, at each hedge date.
    pub fn rhos(&self, ruled: &Ruled, outer: &Outer, each: &mut [Row]) {
        self.visit_dates(ruled, outer, &mut |point| {
            let rho = point.read(ruled, point.curves.map(|place| &self.rhos[place]), None);
            record(each, point.date, ruled.for_all(rho));
        });
    }

    fn visit_dates(&self, ruled: &Ruled, outer: &Outer, visit: &mut dyn FnMut(&HedgePoint)) {
        let (mut levels, mut features) = (Vec::new(), Vec::new());
        ruled.visit_hedge_dates(outer, &mut |date, states| {
            levels.clear();
            levels.extend(ruled.levels(&outer.paths, date));
            self.features(ruled, states, &levels, outer.paths.state(date), &mut features);
            let next = self.deltas.partition_point(|(own, _)| *own < date);
            let curves = [next.saturating_sub(1), next];
            let [early, late] = curves.map(|place| self.deltas[place].0);
            let earliness = (late - date) as f32 / (late - early).max(1) as f32;
            visit(&HedgePoint {
                date,
                states,
                levels: &levels,
                features: &features,
                curves,
                earliness,
            });
        });
    }

    /// The economy's state comes last. A number that is not finite counts as 0.
    fn features(
        &self,
        ruled: &Ruled,
        states: &[Row],
        levels: &[Row],
        market: &[Row],
        features: &mut Vec<Row>,
    ) {
        let prices = self.priced.iter().map(|place| (&levels[*place], Some(0.0)));
        let states = states.iter().zip(self.offsets.iter().copied());
        // A fund is the first of the states, and is the likeliest index if there is one.
        let (before, after) =
            if ruled.contract.mix.is_empty() { (usize::MAX, 0) } else { (0, usize::MAX) };
        let own =
            prices.clone().take(before).chain(states).chain(prices.take(after)).take(MOST_FEATURES);
        features.clear();
        with_vectors!(ruled.book.vectors, simd => for (row, offset) in own.chain(market.iter().map(|row| (row, None))) {
            let feature = match offset {
                Some(offset) => ln(math::at_least(row.load(simd), 0.0) + offset),
                None => row.load(simd),
            };
            features.push(feature.abs().simd_le(f32::MAX).select(feature, Vector::splat(simd, 0.0)).into());
        });
    }

    /// Fits the values, or else the deltas in the asset at one place, each over its scale.
    fn fit(
        &self,
        ruled: &Ruled,
        trials: &Trials,
        step: usize,
        points: &[Point],
        means: &[Row],
        asset: Option<usize>,
    ) -> Curve {
        let scales = Vec::from_iter(
            points.iter().map(|point| scale_of(ruled, &point.states, &point.levels, asset)),
        );
        let usual_scale = mean_of(scales.iter().copied()) as f64;
        let (mut observations, mut features, mut market_size) =
            (Observations::default(), Vec::new(), 0);
        for (row, point) in points.iter().enumerate() {
            let market = &trials.group(ruled, step, row).state;
            self.features(ruled, &point.states, &point.levels, market, &mut features);
            market_size = market.len();
            for lane in 0..LANES {
                let scale = f64::from(scales[row].0[lane]);
                let (target, size) =
                    (f64::from(means[row].0[lane]) / scale, scale / (scale + usual_scale));
                if (target * size).is_finite() && scale > 0.0 {
                    observations
                        .features
                        .extend(features.iter().map(|feature| f64::from(feature.0[lane])));
                    observations.targets.push(target);
                    observations.weights.push(size * size);
                }
            }
        }
        let tilting = (market_size > 0 && !observations.targets.is_empty())
            .then(|| features.len() - market_size);
        Curve::fit(&observations, tilting, if asset.is_none() { REACH_OF_VALUES } else { 0.0 })
    }
}

impl Trials {
    /// The most months between a contract's hedge dates that get curves.
    fn gap_for(&self, ruled: &Ruled) -> usize {
        let (term, curves) = (
            ruled.last_step as f64,
            (self.contracts.min(MODEL_POINTS) * ruled.assets.len()) as f64,
        );
        let hedged = ruled.book.horizon.map_or(term, |step| term.min(step as f64));
        let share = self.outer.len() as f64 / trials::OUTER_ROWS as f64;
        ((curves * share * hedged * (term + FITTING) / AFFORDABLE).ceil() as usize).max(1)
    }

    /// The inner paths of a row of scenarios. The pairing shifts with the contract and the date.
    fn group(&self, ruled: &Ruled, step: usize, row: usize) -> &trials::Group {
        &self.groups[(row + step + ruled.place as usize) % self.groups.len()]
    }
}

/// The dates before `end` that get curves: the first, the last, and more of them near maturity.
fn hedge_dates(maturity: usize, end: usize, widest_gap: usize) -> Vec<usize> {
    let earlier = |date: &usize| {
        (*date > 0).then(|| date.saturating_sub(((maturity - date) / 3).clamp(1, widest_gap)))
    };
    let mut dates = Vec::from_iter(std::iter::successors(Some(end - 1), earlier));
    dates.reverse();
    dates
}

/// For each of some rising steps, the contract in each row of the trial scenarios.
fn points_at(ruled: &Ruled, trials: &Trials, steps: &[usize]) -> Vec<Vec<Point>> {
    let at = |step: usize| {
        trials.outer.iter().map(move |paths| Point {
            states: Vec::new(),
            levels: ruled.levels(paths, step).collect(),
        })
    };
    let mut points = Vec::from_iter(steps.iter().map(|step| Vec::from_iter(at(*step))));
    for (rows, first) in trials.outer.chunks(ROWS).zip((0..).step_by(ROWS)) {
        // An option need have no date at the horizon, so each step keeps the states of the last one before it.
        ruled.history(
            &Vec::from_iter(rows),
            steps.last().copied().unwrap_or(0),
            &mut |step, row, states| {
                if let Some(points) = points.get_mut(steps.partition_point(|own| *own < step)) {
                    states.clone_into(&mut points[first + row].states);
                }
            },
        );
    }
    points
}

/// Moves all prices in each lane by a factor of its own, from the golden-ratio sequence, which fills
/// its range evenly. The log of a factor is at most `most` in size.
fn spread(ruled: &Ruled, points: &mut [Point], most: f64) {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    for (row, point) in points.iter_mut().enumerate() {
        let factor = |lane: usize| {
            libm::exp(most * (2.0 * ((row * LANES + lane) as f64 * GOLDEN).fract() - 1.0)) as f32
        };
        let (factors, funds) =
            (Row(std::array::from_fn(factor)), usize::from(!ruled.contract.mix.is_empty()));
        for amount in point.levels.iter_mut().chain(&mut point.states[..funds]) {
            amount.0.iter_mut().zip(factors.0).for_each(|(amount, factor)| *amount *= factor);
        }
    }
}

/// Each point's value over its inner paths, or else its derivative in the log price of the asset at one place.
fn means(
    ruled: &Ruled,
    trials: &Trials,
    step: usize,
    points: &[Point],
    asset: Option<usize>,
) -> Vec<Row> {
    means_on(ruled, step, points, asset, &|row| &trials.group(ruled, step, row).paths)
}

/// The same, on the paths that each row of points is given.
fn means_on<'a>(
    ruled: &Ruled,
    step: usize,
    points: &[Point],
    asset: Option<usize>,
    paths_of: &dyn Fn(usize) -> &'a [Paths],
) -> Vec<Row> {
    let goal = asset.map_or(Goal::Value, |_| ruled.slope_goal());
    let schedule = ruled.schedule(goal, ruled.last_step);
    let moves = Vec::from_iter(
        (0..ruled.assets.len()).map(|place| Row::splat(f32::from(Some(place) == asset))),
    );
    let mean = |(row, Point { states, levels }): (usize, &Point)| {
        let origins = Vec::from_iter(paths_of(row).iter().map(|paths| Origin {
            paths,
            step,
            states,
            levels,
            moves: &moves,
        }));
        ruled.run((goal, &schedule), &origins, ruled.last_step, None, |found| {
            let rows: [Row; ROWS] = std::array::from_fn(|row| {
                asset.map_or_else(|| found.value(TOTAL, row), |_| found.slope(row))
            });
            Row(std::array::from_fn(|lane| {
                rows.iter().map(|row| row.0[lane]).sum::<f32>() / ROWS as f32
            }))
        })
    };
    points.iter().enumerate().map(mean).collect()
}

/// An amount to which the contract's value is roughly proportional, or with `asset` its delta in the asset at that
/// place. Curves are fitted to the ratio, which varies far less.
fn scale_of(ruled: &Ruled, states: &[Row], levels: &[Row], asset: Option<usize>) -> Row {
    let (mix, carried) = (&ruled.contract.mix, &ruled.compiled.carried);
    let worth = |(asset, share): &(usize, f64), lane: usize| {
        *share as f32 * levels[ruled.place_of(*asset)].0[lane]
    };
    let Some(place) = asset else {
        let state = |variable: usize| {
            carried.iter().position(|own| *own == variable).map(|place| states[place])
        };
        let guarantee = state(GUARANTEE).unwrap_or(Row::splat(ruled.contract.guarantee as f32));
        let total = |fund: Row| {
            Row(std::array::from_fn(|lane| fund.0[lane].abs() + guarantee.0[lane].abs() + 1.0))
        };
        return state(FUND).map_or(Row::splat(1.0), total);
    };
    let is_priced = ruled
        .contract
        .rules
        .priced_assets()
        .chain(ruled.contract.underlying.iter().map(|(asset, _)| *asset))
        .any(|own| own == ruled.assets[place]);
    match (mix.iter().find(|(own, _)| *own == ruled.assets[place]), mix.len()) {
        (Some(_), 1) if !is_priced => states[0],
        (Some(held), _) if !is_priced => Row(std::array::from_fn(|lane| {
            states[0].0[lane] * worth(held, lane)
                / mix.iter().map(|held| worth(held, lane)).sum::<f32>()
        })),
        _ => levels[place],
    }
}

/// The mean of the lanes that are finite.
fn mean_of(rows: impl Iterator<Item = Row>) -> f32 {
    let (sum, count) = rows
        .flat_map(|row| row.0)
        .filter(|value| value.is_finite())
        .fold((0.0, 0.0), |(sum, count), value| (sum + f64::from(value), count + 1.0));
    (sum / f64::max(count, 1.0)) as f32
}

fn offset_of(rows: impl Iterator<Item = Row> + Clone) -> Option<f32> {
    let offset = LOG_OFFSET * mean_of(rows.clone());
    (offset > 0.0 && rows.flat_map(|row| row.0).all(|value| value >= 0.0)).then_some(offset)
}

/// Regresses what an option has paid by the horizon, plus its `values` then, on its assets' levels.
fn exposures(ruled: &Ruled, trials: &Trials, points: &[Point], values: &[Row]) -> Vec<f64> {
    let mut problem = LeastSquares::new(ruled.assets.len() + 1);
    for ((paths, point), value) in trials.outer.iter().zip(points).zip(values) {
        let end = paths.steps().min(ruled.last_step);
        let paid = ruled.run_from_today(
            (Goal::Value, &ruled.schedule(Goal::Value, end)),
            &[paths],
            end,
            None,
            |found| found.value(TOTAL, 0),
        );
        for lane in 0..LANES {
            let terms = Vec::from_iter(
                [1.0]
                    .into_iter()
                    .chain(point.levels.iter().map(|level| f64::from(level.0[lane]) - 1.0)),
            );
            let total = f64::from(paid.0[lane] + value.0[lane]);
            if (total + terms.iter().sum::<f64>()).is_finite() {
                problem.add(0, &terms, total, 1.0);
            }
        }
    }
    problem.solve()[1..].into()
}
