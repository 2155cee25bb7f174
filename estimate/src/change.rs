//! The change in a figure from a base to a stress, with its own interval.
//!
//! To first order each figure is a weighted mean of some function of the loss. Where both cases have the same
//! scenarios, the change is the mean of the differences of those functions, and most of their errors cancel.

use tailnest_common::level::Level;

use crate::{
    ChangedMeasure, Estimate, Mean, Measure, Stratified, doubts::FEWEST_IN_ATOM, luck::REAL_SHARE,
    square, weighted::Weighted, weighting::Reading,
};

/// One order statistic is too rough to difference, so a change in the VaR is measured on the mean of the quantiles
/// nearby. They reach this many of their standard errors to each side, and take in at least so many scenarios.
const WINDOW_ERRORS: f64 = 2.0;
const FEWEST_TO_EACH_SIDE: usize = 20;

/// The stress's proxy loss less the base's. It serves as a control for the change in the mean.
pub struct ChangeByProxy {
    /// In the scenarios that both cases have.
    pub in_sample: Vec<f64>,
    /// Its mean over all the outer scenarios.
    pub mean: f64,
}

/// One case's losses in the scenarios that both have.
#[derive(Clone, Copy)]
pub struct CaseLosses<'a> {
    /// A NaN is a scenario that is known only to lie below the tail.
    pub values: &'a [f64],
    /// The variance that inner noise gives to each. It is empty if the intervals do not count its bias.
    pub noises: &'a [f64],
    /// The [luck](super::Luck) in each. It is empty if there is none.
    pub lucks: &'a [f64],
}

/// A base and a stress on the same scenarios.
pub struct Paired<'a> {
    sample: &'a Stratified,
    sides: [Sorted<'a>; 2],
    /// The proxy that the sample's strata follow.
    guide: Sorted<'a>,
    /// Of the change in the value today, which shifts every loss alike.
    variance_today: f64,
    confidence: Level,
}

struct Sorted<'a> {
    losses: CaseLosses<'a>,
    ascending: Weighted,
}

/// A figure as `constant + the weighted mean of the terms`.
struct LinearFigure {
    constant: f64,
    terms: Vec<f64>,
}

/// What inner noise can do to a change.
#[derive(Default)]
struct Bias {
    /// From 0, where the two cases are the same and their biases cancel, to 1, where nothing is known of that.
    unlikeness: f64,
    /// How much too low and too high it could be if nothing cancelled.
    bounds: [f64; 2],
    /// The stress's luck less the base's.
    luck: f64,
}

impl<'a> CaseLosses<'a> {
    /// Losses that are taken as exact.
    pub fn plain(values: &'a [f64]) -> Self {
        Self { values, noises: &[], lucks: &[] }
    }
}

impl<'a> Sorted<'a> {
    fn new(losses: CaseLosses<'a>, sample: &Stratified) -> Self {
        let known = |loss: &f64| if loss.is_nan() { f64::NEG_INFINITY } else { *loss };
        let points = losses
            .values
            .iter()
            .map(known)
            .zip(sample.weights())
            .zip(0..)
            .map(|((loss, weight), draw)| (loss, weight, draw));
        Self {
            ascending: Weighted::new(points.filter(|point| point.1 > 0.0), losses.values.len()),
            losses,
        }
    }

    fn each(&self, term: impl Fn(f64) -> f64) -> Vec<f64> {
        self.losses.values.iter().map(|loss| term(*loss)).collect()
    }

    fn cte(&self, size: f64) -> LinearFigure {
        let var = self.ascending.quantile(1.0 - size);
        LinearFigure { constant: var, terms: self.each(|loss| (loss - var).max(0.0) / size) }
    }

    fn window_ends(&self, size: f64, reach: f64) -> [f64; 2] {
        [size + reach, size - reach].map(|beyond| self.ascending.quantile(1.0 - beyond))
    }

    /// Whether the quantiles have a kink in the window, because an atom begins or ends there.
    fn has_kink(&self, size: f64, reach: f64) -> bool {
        let [low, high] = self.window_ends(size, reach);
        let losses = self.ascending.points().map(|(loss, _)| loss);
        let within =
            Vec::from_iter(losses.filter(|loss| loss.is_finite() && (low..=high).contains(loss)));
        low < high && within.chunk_by(f64::eq).any(|tied| tied.len() >= FEWEST_IN_ATOM)
    }

    /// The mean of the quantiles that lie within `reach` of the weight of the VaR.
    fn window(&self, size: f64, reach: f64) -> LinearFigure {
        let [low, high] = self.window_ends(size, reach);
        let terms = self.each(|loss| (loss.max(low).min(high) - low) / (2.0 * reach));
        LinearFigure { constant: low - (size - reach) * (high - low) / (2.0 * reach), terms }
    }

    /// 1 for each scenario at or beyond the VaR, and otherwise 0.
    fn in_tail(&self, size: f64) -> Vec<f64> {
        let var = self.ascending.quantile(1.0 - size);
        self.each(|loss| f64::from(loss >= var))
    }

    /// The mean over the tail of a number for each scenario, or 0 if there are none.
    fn over_tail(&self, sample: &Stratified, size: f64, numbers: &[f64]) -> f64 {
        let in_tail = self.in_tail(size);
        sample.average(in_tail.iter().zip(numbers).map(|(share, number)| share * number))
            / sample.average(in_tail)
    }
}

impl<'a> Paired<'a> {
    pub fn new(
        sample: &'a Stratified,
        sides: [CaseLosses<'a>; 2],
        guide: &'a [f64],
        variance_today: f64,
        confidence: Level,
    ) -> Self {
        let guide = Sorted::new(CaseLosses::plain(guide), sample);
        Self {
            sample,
            sides: sides.map(|losses| Sorted::new(losses, sample)),
            guide,
            variance_today,
            confidence,
        }
    }

    /// The change in the mean loss.
    pub fn mean(&self, foreseen: Option<&ChangeByProxy>) -> Estimate {
        let found = self.difference(None, |side| LinearFigure {
            constant: 0.0,
            terms: side.losses.values.to_vec(),
        });
        let lucks = self
            .sides
            .each_ref()
            .map(|side| self.sample.average(side.losses.lucks.iter().copied()));
        let bias =
            Bias { unlikeness: found.unlikeness(), bounds: lucks, luck: lucks[1] - lucks[0] };
        // A control that gains little is left out, so that the choice cannot follow the noise of the sample.
        let controlled = foreseen
            .map(|foreseen| self.controlled_mean(foreseen))
            .filter(|controlled| controlled.variance < found.change.variance / 2.0);
        self.estimate(controlled.unwrap_or(found.change), &bias, None)
    }

    /// The sample is sparse away from the tail, so it is left to measure only what the proxies did not foresee.
    fn controlled_mean(&self, foreseen: &ChangeByProxy) -> Mean {
        let [base, stressed] = self.sides.each_ref().map(|side| side.losses.values);
        let changes =
            Vec::from_iter(stressed.iter().zip(base).map(|(stressed, base)| stressed - base));
        let unforeseen = Vec::from_iter(
            changes.iter().zip(&foreseen.in_sample).map(|(change, guess)| change - guess),
        );
        let rest = self.sample.mean(&unforeseen, self.guide.losses.values);
        let value = foreseen.mean + rest.value;
        let of_outer = self
            .sample
            .members
            .iter()
            .zip(&changes)
            .map(|(weights, change)| weights.own * square(change - value));
        Mean { value, ..rest }.with_error(self.sample.average(of_outer))
    }

    /// The changes at one level, given what was found of the base and of the stress there.
    pub fn measure(&self, [base, stressed]: [&Measure; 2]) -> ChangedMeasure {
        let Reading { level, exact_count } = self.sample.total.reading(base.level);
        let size = level.complement().value();
        let cte = self.difference(exact_count, |side| side.cte(size));
        let reach = self.window_reach(size, exact_count);
        let var = self.difference(exact_count, |side| side.window(size, reach));

        let over_tails = |numbers: fn(CaseLosses<'a>) -> &'a [f64]| {
            self.sides
                .each_ref()
                .map(|side| side.over_tail(self.sample, size, numbers(side.losses)))
        };
        // A bias goes as the noise times the density of the losses at the VaR.
        let spreads = self.sides.each_ref().map(|side| self.sample.average(side.cte(size).terms));
        let unlikeness =
            (cte.unlikeness() + log_ratio(over_tails(|own| own.noises)) + log_ratio(spreads))
                .min(1.0);
        let lucks = over_tails(|own| own.lucks);
        let [of_base, of_stressed] = [base, stressed].map(bias_bounds_of);
        // Noise can only raise a CTE, and can move a VaR either way.
        let bias = |bounds| Bias { unlikeness, bounds, luck: lucks[1] - lucks[0] };
        let of_window = self.estimate(
            var.change,
            &bias([of_base[0] + of_stressed[0]; 2]),
            Some([base.var, stressed.var]),
        );
        // At a kink the mean of the window is not its middle, and the two cases' errors need not cancel.
        let has_kink =
            var.change.variance > 0.0 && self.sides.iter().any(|side| side.has_kink(size, reach));
        ChangedMeasure {
            level: base.level,
            var: if has_kink {
                measure_apart([base, stressed], 0.0).var.widened_to(of_window)
            } else {
                of_window
            },
            cte: self.estimate(
                cte.change,
                &bias([of_base[1], of_stressed[1]]),
                Some([base.cte, stressed.cte]),
            ),
        }
    }

    fn window_reach(&self, size: f64, exact_count: Option<f64>) -> f64 {
        let base = &self.sides[0];
        let error = self
            .sample
            .tail_mean(&base.in_tail(size), &self.guide.in_tail(size), exact_count)
            .std_error();
        let of_fewest = base.ascending.weight_around(1.0 - size, FEWEST_TO_EACH_SIDE) / 2.0;
        (WINDOW_ERRORS * error).max(of_fewest).min(size.min(1.0 - size) / 2.0)
    }

    fn difference(
        &self,
        exact_count: Option<f64>,
        figure: impl Fn(&Sorted) -> LinearFigure,
    ) -> Difference {
        let [base, stressed] = self.sides.each_ref().map(&figure);
        let guide = figure(&self.guide).terms;
        let terms = Vec::from_iter(
            stressed.terms.iter().zip(&base.terms).map(|(stressed, base)| stressed - base),
        );
        let mean = self.sample.tail_mean(&terms, &guide, exact_count);
        let own_error =
            |own: &LinearFigure| self.sample.tail_mean(&own.terms, &guide, exact_count).std_error();
        Difference {
            change: Mean { value: stressed.constant - base.constant + mean.value, ..mean },
            own_error: own_error(&base).max(own_error(&stressed)),
        }
    }

    /// `figures` are the base's and the stress's own. The less alike the cases, the more the estimate rests on them.
    fn estimate(
        &self,
        change: Mean,
        Bias { unlikeness, bounds, luck }: &Bias,
        figures: Option<[Estimate; 2]>,
    ) -> Estimate {
        let plain = figures.and_then(|[base, stressed]| stressed.change_from(base));
        let has_intervals = figures.is_none_or(|both| both.iter().all(|own| own.width().is_some()));
        if !(has_intervals
            && change.value.is_finite()
            && change.variance.is_finite()
            && self.sample.members.len() > 1)
        {
            return Estimate {
                estimate: plain.or(Some(change.value).filter(|value| value.is_finite())),
                ..Estimate::default()
            };
        }
        let change = change.with_error(self.variance_today);
        let half_width = change.half_width(self.confidence);
        let [too_low, too_high] =
            [unlikeness * bounds[0] + (-luck).max(0.0), unlikeness * bounds[1] + luck.max(0.0)];
        let own = change.value - (1.0 - REAL_SHARE) * luck;
        let found = Estimate {
            estimate: None,
            std_error: Some(libm::hypot(change.std_error(), too_low.midpoint(too_high) / 2.0)),
            lower: Some(change.value - half_width - too_high),
            upper: Some(change.value + half_width + too_low),
        };
        found.moved_to(Some(own + unlikeness * (plain.unwrap_or(own) - own)))
    }
}

/// The bounds on the bias of the VaR and of the CTE, or zeros if the method gives none.
fn bias_bounds_of(measure: &Measure) -> [f64; 2] {
    measure.bias_bound.map_or([0.0; 2], |bound| [bound.var, bound.cte])
}

struct Difference {
    change: Mean,
    /// The larger of the two cases' own standard errors.
    own_error: f64,
}

impl Difference {
    fn unlikeness(&self) -> f64 {
        if self.own_error > 0.0 { (self.change.std_error() / self.own_error).min(1.0) } else { 0.0 }
    }
}

/// How far apart two numbers that are not negative lie.
fn log_ratio([first, second]: [f64; 2]) -> f64 {
    if first == second { 0.0 } else { libm::log(first / second).abs() }
}

/// The change between two figures that were measured on different samples.
///
/// `correlation` is that of their errors, or a lower bound on it. `bias_bounds` says how much bias
/// each figure's interval allows for. Biases do not cancel, so they are added in full.
pub fn change_apart(
    [base, stressed]: [Estimate; 2],
    bias_bounds: [f64; 2],
    correlation: f64,
) -> Estimate {
    let combined = |first: f64, second: f64| {
        (first * first + second * second - 2.0 * correlation * first * second).max(0.0).sqrt()
    };
    let reach = |own: Estimate, end: Option<f64>| Some((end? - own.estimate?).abs());
    let both = |of_base: Option<f64>, of_stressed: Option<f64>| {
        let reaches = [reach(base, of_base)?, reach(stressed, of_stressed)?];
        let biases = [0, 1].map(|side| (bias_bounds[side] / 2.0).min(reaches[side]));
        Some(combined(reaches[0] - biases[0], reaches[1] - biases[1]) + biases[0] + biases[1])
    };
    let estimate = stressed.change_from(base);
    Estimate {
        estimate,
        std_error: base
            .std_error
            .zip(stressed.std_error)
            .map(|(first, second)| combined(first, second)),
        lower: estimate
            .zip(both(base.upper, stressed.lower))
            .map(|(estimate, reach)| estimate - reach),
        upper: estimate
            .zip(both(base.lower, stressed.upper))
            .map(|(estimate, reach)| estimate + reach),
    }
}

/// The same of the measures at one level.
pub fn measure_apart(both: [&Measure; 2], correlation: f64) -> ChangedMeasure {
    let bounds = both.map(bias_bounds_of);
    ChangedMeasure {
        level: both[0].level,
        var: change_apart(both.map(|own| own.var), bounds.map(|own| own[0]), correlation),
        cte: change_apart(both.map(|own| own.cte), bounds.map(|own| own[1]), correlation),
    }
}
