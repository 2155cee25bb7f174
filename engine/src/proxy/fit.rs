//! Fits a product's proxy on the trials.

use super::{
    Fitted, Knot,
    curve::{Curve, Observations},
    features::Features,
    least_squares::LeastSquares,
    trials::{Group, HedgeTrials, PAIRS, Trials},
};
use crate::{
    factor::{Bump, Economy, Paths},
    product::{Product, Standing},
    samples::Ledger,
    simd::{LANES, Row, Sums, add_to, math, widened},
};

/// Every hedge date is a knot until the book's fits would take more than a few seconds. Their work goes as
/// curves × rows of scenarios × (term + `FITTING`), with the term in steps.
const AFFORDABLE: f64 = 6e7;
const FITTING: f64 = 200.0;
/// Knots are no further apart than this share of the time that is left, since a delta changes fastest near the end.
const WIDEST_SHARE: usize = 3;
/// A curve of values is extrapolated for this share of the trials' range beyond each end. One of deltas is level there.
const REACH_OF_VALUES: f64 = 0.5;

/// A product on the trial scenarios.
struct Fitter<'a> {
    product: &'a dyn Product,
    trials: &'a Trials,
    economy: &'a Economy,
    /// It shifts the pairing of scenarios and inner paths, so that the errors of several products differ.
    turn: usize,
    /// For each date that is fitted, and each row of scenarios: the step from which its states come.
    sources: Vec<Vec<usize>>,
    /// By row of scenarios, then by such date, and then by state.
    states: Vec<Row>,
    width: usize,
}

/// One of the dates that are fitted.
#[derive(Clone, Copy)]
struct Target<'a> {
    place: usize,
    /// The steps of a path from today that have passed.
    step: usize,
    groups: &'a [Group],
}

impl Fitted {
    /// `turn` may be any number that tells the product from the book's others.
    pub fn new(product: &dyn Product, trials: &Trials, economy: &Economy, turn: usize) -> Self {
        let assets = product.hedged().map_or_else(Vec::new, |hedged| hedged.assets());
        let knots = knots(product.last_step(), assets.len(), trials);
        let end = trials.outer.first().map_or(0, Paths::steps);
        let horizon = trials.horizon.as_ref().filter(|horizon| horizon.step < product.last_step());
        let horizon =
            horizon.map(|own| Target { place: knots.len(), step: own.step, groups: &own.groups });

        // A knot also serves the dates round it, so it is fitted on their states too.
        let sources_of = |knot: &Target| {
            let before = knots[..knot.place]
                .last()
                .map_or(knot.step, |own| (own.step + knot.step).div_ceil(2));
            let after =
                knots.get(knot.place + 1).map_or(knot.step, |own| (own.step + knot.step) / 2);
            (0..trials.outer.len())
                .map(|row| before + row * (after + 1 - before) / trials.outer.len())
                .collect()
        };
        let sources = Vec::from_iter(
            knots.iter().map(sources_of).chain(horizon.map(|_| vec![end; trials.outer.len()])),
        );
        let mut states = Vec::new();
        for (row, paths) in trials.outer.iter().enumerate().filter(|_| !sources.is_empty()) {
            product.states_at(
                paths,
                &Vec::from_iter(sources.iter().map(|own| own[row])),
                &mut states,
            );
        }
        let width = states.len() / (sources.len() * trials.outer.len()).max(1);
        let features = Features::new(product.anatomy(), &states, width);
        let fitter = Fitter { product, trials, economy, turn, sources, states, width };

        let values = horizon.map(|target| (target, fitter.values(target, |group| &group.paths)));
        let mut fitted_knots = Vec::new();
        for target in knots.iter().rev() {
            fitted_knots.push(fitter.knot(*target, &assets, &features, fitted_knots.last()));
        }
        fitted_knots.reverse();
        Self {
            value: values.as_ref().map(|(target, values)| {
                fitter.curve(*target, &features, &rounded(values), None, REACH_OF_VALUES, None)
            }),
            exposures: fitter.exposures(&assets, values.as_ref().map_or(&[], |(_, values)| values)),
            knots: fitted_knots,
            assets,
            features,
            details: economy.details_in_state(),
            vectors: economy.vectors,
        }
    }
}

/// The knots of a product that ends with a step and has so many assets: its first hedge date, its last, and more of
/// them near its end.
fn knots(last_step: usize, assets: usize, trials: &Trials) -> Vec<Target<'_>> {
    let dated: Vec<(usize, &[Group])> = match &trials.hedge {
        None => Vec::new(),
        Some(HedgeTrials::Dated(restarts)) => restarts
            .iter()
            .filter(|own| own.step < last_step)
            .map(|own| (own.step, &own.groups[..]))
            .collect(),
        Some(HedgeTrials::Shared { dates, groups }) => {
            let dates = &dates[..dates.partition_point(|date| *date < last_step)];
            let work = (trials.products * assets * dates.len() * trials.outer.len()) as f64
                * (last_step as f64 + FITTING);
            let widest = (work / AFFORDABLE).ceil().max(1.0) as usize;
            let earlier = |place: &usize| {
                let left = (last_step - dates[*place]) * place / dates[*place].max(1);
                (*place > 0).then(|| place.saturating_sub((left / WIDEST_SHARE).clamp(1, widest)))
            };
            let places = Vec::from_iter(std::iter::successors(dates.len().checked_sub(1), earlier));
            places.into_iter().rev().map(|place| (dates[place], &groups[..])).collect()
        }
    };
    dated
        .into_iter()
        .enumerate()
        .map(|(place, (step, groups))| Target { place, step, groups })
        .collect()
}

/// That of a trial scenario.
fn weight_of(scenarios: &Paths, lane: usize) -> f64 {
    scenarios.leaning.as_ref().map_or(1.0, |leaning| leaning.weights.0[lane].into())
}

fn rounded(amounts: &[Sums]) -> Vec<Row> {
    amounts.iter().copied().map(Row::rounded).collect()
}

impl<'a> Fitter<'a> {
    /// Where the product stands in each row of scenarios, with the inner paths that it gets there.
    fn points<'t>(&'t self, target: Target<'t>) -> impl Iterator<Item = (Standing<'t>, &'t Group)> {
        self.trials.outer.iter().enumerate().map(move |(row, paths)| {
            let states = &self.states[(row * self.sources.len() + target.place) * self.width..]
                [..self.width];
            let from = Standing {
                step: target.step,
                ..Standing::after(paths, self.sources[target.place][row], states)
            };
            (from, &target.groups[(row + target.place + self.turn) % target.groups.len()])
        })
    }

    /// Each row's mean value, on some of its group's paths.
    fn values(&self, target: Target, paths_of: impl Fn(&Group) -> &[Paths]) -> Vec<Sums> {
        let mean = |(from, group): (Standing, &Group)| {
            let mut values = [[0.0; LANES]; 2 * PAIRS];
            self.product.value(from, paths_of(group), &mut Ledger::of_trial(&mut values));
            let total = group.weights.iter().fold(Row::default(), |sum, own| sum.plus(*own));
            let mut mean = [0.0; LANES];
            for (values, weights) in values.into_iter().zip(&group.weights) {
                let shares = widened(weights.over(total));
                add_to(&mut mean, std::array::from_fn(|lane| shares[lane] * values[lane]), 1.0);
            }
            mean
        };
        self.points(target).map(mean).collect()
    }

    /// The curves of a `later` knot are a good first guess.
    fn knot(
        &self,
        target: Target,
        assets: &[usize],
        features: &Features,
        later: Option<&Knot>,
    ) -> Knot {
        let delta = |(place, asset): (usize, &usize)| {
            let slope = |(from, group): (Standing, &Group)| {
                self.product.hedged().map_or_else(Row::default, |hedged| {
                    hedged.mean_slope(from, *asset, &group.paths)
                })
            };
            let slopes = Vec::from_iter(self.points(target).map(slope));
            self.curve(
                target,
                features,
                &slopes,
                Some(*asset),
                0.0,
                later.map(|knot| &knot.deltas[place]),
            )
        };
        let rho = target.groups[0].shifted.is_some().then(|| {
            let [up, down] = [0, 1].map(|way| {
                self.values(target, |group| group.shifted.as_ref().map_or(&[], |both| &both[way]))
            });
            let rhos =
                Vec::from_iter(up.into_iter().zip(down).map(|(up, down)| Bump::slope([up, down])));
            self.curve(target, features, &rhos, None, 0.0, later.and_then(|knot| knot.rho.as_ref()))
        });
        Knot { date: target.step, deltas: assets.iter().enumerate().map(delta).collect(), rho }
    }

    /// Fits some amounts of money, or with an `asset` the slopes in it, each over its scale.
    fn curve(
        &self,
        target: Target,
        features: &Features,
        means: &[Row],
        asset: Option<usize>,
        reach: f64,
        guess: Option<&Curve>,
    ) -> Curve {
        let is_rare = self.trials.outer.iter().any(|paths| paths.leaning.is_some());
        let mut observations = Observations { is_rare, ..Observations::default() };
        let mut rows = Vec::new();
        let mut scales = Vec::new();
        for ((from, group), means) in self.points(target).zip(means) {
            let states = from.states.unwrap_or_default();
            let scale: Row = with_vectors!(self.economy.vectors, simd => {
                features.read(simd, from, &group.state[self.economy.details_in_state()..], &mut rows);
                let level = |asset: usize| Row::from(math::exp(from.log_level(asset).load(simd))).load(simd);
                match asset {
                    Some(asset) => (features.units(simd, asset, states, level) * level(asset)).into(),
                    None => features.scale(simd, states).into(),
                }
            });
            for lane in (0..LANES).filter(|lane| {
                scale.0[*lane] > 0.0
                    && (means.0[*lane] / scale.0[*lane] * scale.0[*lane]).is_finite()
            }) {
                observations.features.extend(rows.iter().map(|feature| f64::from(feature.0[lane])));
                observations.targets.push(f64::from(means.0[lane] / scale.0[lane]));
                scales.push(f64::from(scale.0[lane]));
                observations.weights.push(weight_of(from.outer, lane));
            }
        }
        let usual = scales.iter().sum::<f64>() / scales.len() as f64;
        for (weight, scale) in observations.weights.iter_mut().zip(&scales) {
            let size = scale / (scale + usual);
            *weight *= size * size;
        }
        let tilting = Some(features.first_of_market())
            .filter(|place| *place < rows.len() && !scales.is_empty());
        Curve::fit(&observations, tilting, reach, guess)
    }

    /// Regresses what the product has paid by the horizon, plus any `values` then, on its assets' levels.
    fn exposures(&self, assets: &[usize], values: &[Sums]) -> Vec<(usize, f64)> {
        let mut problem = LeastSquares::new(assets.len() + 1);
        for (row, paths) in
            self.trials.outer.iter().enumerate().filter(|_| self.trials.horizon.is_some())
        {
            let paid = self.product.follow(paths, &mut Vec::new());
            for lane in 0..LANES {
                let gain = |asset: &usize| {
                    libm::expm1(paths.log_growth(paths.steps(), *asset).0[lane].into())
                };
                let terms = Vec::from_iter([1.0].into_iter().chain(assets.iter().map(gain)));
                let total = paid[lane] + values.get(row).map_or(0.0, |value| value[lane]);
                if (total + terms.iter().sum::<f64>()).is_finite() {
                    problem.add(0, &terms, total, weight_of(paths, lane));
                }
            }
        }
        assets.iter().copied().zip(problem.solve().into_iter().skip(1)).collect()
    }
}
