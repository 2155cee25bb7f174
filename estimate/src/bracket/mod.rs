//! VaR and CTE of noisy losses, between two estimates that err in opposite directions.
//!
//! Inner noise biases a tail measure, by an amount that no formula gives for every book. So the tail is
//! found in two ways, and the truth lies between them at any noise:
//!
//! - **The noisy tail** is chosen by the paths that measure it. It picks up lucky noise, so its CTE is
//!   never too low on average.
//! - **The blind tail** is chosen by the forecast and one half of the paths, and measured on the other
//!   half. It takes in some wrong scenarios, so its CTE is never too high on average.
//!
//! Both statements are of the bias from inner noise. Like any CTE of a finite sample, each also has a
//! bias that falls as one over its scenarios, and is small beside its sampling error.
//!
//! A loss that is itself a maximum has [luck](super::Luck) in it. The noisy tail keeps that, and the blind tail is read
//! without it, so each errs the further in its own direction.
//!
//! An interval runs from the lower confidence limit of one to the upper limit of the other. The gap
//! between them bounds the bias, and closes as the scenarios at the tail's edge get more paths.
//!
//! In these files a *place* is a scenario's index in the sample, the tail's *edge* is its boundary at
//! the VaR, and a *pile* is a mass of equal or nearly equal losses, such as those of a guarantee that
//! pays nothing.

mod cte;
mod edge;
mod exceedance;
mod segments;
mod var;

use std::sync::Arc;

use edge::Edge;
use tailnest_common::{
    level::{Level, Quantile},
    moments::{Halves, Moments},
};

use super::{Luck, Mean, REAL_SHARE, Stratified, weighted::Weighted, weighting::Reading};
use crate::{BiasBound, Estimate, Measure, Wanted};

/// A scenario of the sample.
#[derive(Debug, Clone, PartialEq)]
pub struct Simulated {
    /// Its loss by the proxy, calibrated to the losses of other paths.
    pub by_proxy: f64,
    /// The best guess at its loss that owes nothing to `halves`.
    pub forecast: f64,
    /// The variance of that guess's error.
    pub forecast_variance: f64,
    /// Two independent sets of inner samples, of the same size. If the loss is a maximum over dates,
    /// each half is measured at the date that the other half found worst.
    pub halves: Halves,
    pub luck: Luck,
    /// For each half, the mean loss of each of the book's segments, before any control variate.
    pub segments: [Vec<f64>; 2],
}

/// The outer scenarios that one of the survey's stands for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stratum {
    /// Their share of all the weight.
    pub weight: f64,
    /// The calibrated proxy in the middle of each eighth of that.
    pub proxies: [f64; 8],
}

/// Errors that the sample cannot show.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Unseen {
    /// The variance of the value today, if a stage of its own found it. It shifts every loss alike.
    pub variance_today: f64,
    /// A bound on the furthest that an inner sample has been seen to depart from its mean. A payoff may
    /// be so rare that no path met it, so the error of one more path that departs by this much is counted.
    pub rare_payoff: f64,
    /// What single precision can do to a loss.
    pub rounding: f64,
}

/// A sample of scenarios, ready to be measured.
pub struct Bracket<'a> {
    pub sample: &'a Stratified,
    pub scenarios: &'a [Simulated],
    /// All those of the survey.
    pub strata: &'a [Stratum],
    pub unseen: Unseen,
    pub wanted: Wanted<'a>,
}

/// The figures at one level.
pub struct Measured {
    pub measure: Measure,
    /// How many of the survey's scenarios its tail rests on.
    pub surveyed_in_tail: f64,
    /// The most of the tail that one scenario stands for: of its weight, or of its losses beyond the VaR.
    pub largest_share: f64,
}

/// The sample in order of some guess at its losses.
struct Order {
    guesses: Vec<f64>,
    ascending: Weighted,
}

/// What is the same at every level.
struct Orders {
    noisy: Arc<Order>,
    forecast: Arc<Order>,
    by_proxy: Arc<Order>,
    /// For each scenario, the standard deviation of its noisy loss about its forecast.
    blurs: Vec<f64>,
}

/// The tail that an order gives.
struct Ranked {
    order: Arc<Order>,
    /// The guess at the tail's edge.
    threshold: f64,
    /// How much of each scenario is in the tail. Those that tie at its edge share what is left of it.
    shares: Vec<f64>,
}

/// The ways in which the tail is chosen at one level.
struct Tails {
    /// As the sample's weights [read](Reading) it.
    level: Level,
    exact_count: Option<f64>,
    /// The variance that the strata which straddle the edge give to the tail's weight.
    straddling: f64,
    edge: Edge,
    /// By the mean of all the paths.
    noisy: Ranked,
    /// By the forecast and each half of the paths.
    blind: [Ranked; 2],
    /// By the forecast alone.
    forecast: Ranked,
    /// By the proxy alone.
    by_proxy: Ranked,
}

impl Simulated {
    /// Its loss by all its samples.
    pub fn loss(&self) -> f64 {
        self.halves.whole().mean + self.luck.of_all
    }

    /// The variance of that.
    pub fn noise(&self) -> f64 {
        self.halves.whole().std_error().map_or(0.0, |error| error * error)
    }

    fn samples(&self) -> f64 {
        self.halves.whole().count as f64
    }

    /// The mean of the half that did not help to choose the blind tail of `half`.
    fn other_half(&self, half: usize) -> f64 {
        self.halves.0[1 - half].mean
    }
}

impl Bracket<'_> {
    /// The mean loss. If `survey` is given, the sample's mean is blended with the survey's. It holds
    /// that mean, and the variance that inner noise adds to it.
    pub fn mean(&self, survey: Option<(Mean, f64)>) -> Estimate {
        let losses = self.column(|each| each.loss() - (1.0 - REAL_SHARE) * each.luck.of_all);
        let of_sample = self
            .sample
            .mean(&losses, &self.column(|each| each.by_proxy))
            .at_least(self.noise_of(|_| 1.0));
        let mean = survey.map_or(of_sample, |(mean, noise)| of_sample.blended_with(mean, noise));
        let samples: f64 = self.scenarios.iter().map(Simulated::samples).sum();
        let mean = mean.with_error(
            self.unseen.variance_today + super::square(self.unseen.rare_payoff / samples),
        );
        let found = mean.estimate(self.wanted.confidence, self.unseen.rounding);
        let luck = self.sample.average(self.column(|each| each.luck.of_all));
        // Any weight that the outer scenarios have missed is taken to lie with the heaviest.
        let heaviest =
            self.sample.members.iter().zip(&losses).max_by(|a, b| a.0.own.total_cmp(&b.0.own));
        let unseen = self.sample.total.unseen();
        let pull = heaviest.map_or(0.0, |(_, loss)| (loss - mean.value) * unseen / (1.0 + unseen));
        Estimate {
            std_error: found.std_error.map(|error| libm::hypot(error, luck / 2.0)),
            lower: found.lower.map(|end| end - REAL_SHARE * luck + pull.min(0.0)),
            upper: found.upper.map(|end| end + (1.0 - REAL_SHARE) * luck + pull.max(0.0)),
            ..found
        }
    }

    /// The root mean square of the true losses about some guesses at them. The product of the two
    /// halves' departures leaves the inner noise out.
    pub fn spread_about(&self, guess: impl Fn(usize) -> f64) -> f64 {
        let product = |(place, scenario): (usize, &Simulated)| {
            let [first, second] = scenario.halves.0.map(|half| half.mean - guess(place));
            first * second
        };
        self.sample.average(self.scenarios.iter().enumerate().map(product)).max(0.0).sqrt()
    }

    /// The VaR and CTE at each level, each split among the segments of these names.
    pub fn measures(&self, segment_names: &[String]) -> Vec<Measured> {
        let segments = segments::Segments::new(self, segment_names);
        let orders = self.orders();
        let measure = |level: &Level| {
            let tails = self.tails(&orders, *level);
            let edges = self.edges(&tails);
            let cte = self.cte(&tails, &edges);
            let var = self.var(&tails, &edges);
            let shares = [&tails.noisy.shares[..], &tails.by_proxy.shares];
            let excesses = [&cte.excesses[..], &cte.excesses_by_proxy];
            let errors = [shares, excesses].map(|[values, by_proxy]| {
                self.sample.tail_mean(values, by_proxy, tails.exact_count).std_error()
            });
            let correlation = self.sample.correlation(shares, excesses, errors, tails.exact_count);
            let mut measure = Measure {
                var: var.estimate.no_more_than(cte.estimate),
                cte: cte.estimate,
                covariance: var.estimate.std_error.map(|_| {
                    correlation * (var.variance * cte.variance).sqrt() + self.unseen.variance_today
                }),
                bias_bound: Some(BiasBound { var: var.bias_bound, cte: cte.gap }),
                ..Measure::empty(*level)
            };
            measure.contributions = segments.contributions(self, &tails, &measure, &cte);
            Measured {
                measure,
                surveyed_in_tail: self.surveyed_in(&tails),
                largest_share: cte.largest_share,
            }
        };
        let with_unseen = |level: &Level| {
            let found = measure(level);
            match self.sample.total.level_with_unseen(*level) {
                Some(wider) => Measured {
                    measure: found.measure.reaching_down_to(&measure(&wider).measure),
                    ..found
                },
                None => found,
            }
        };
        self.wanted.levels.iter().map(with_unseen).collect()
    }

    /// Kish's effective size: how many equally weighted scenarios the survey's tail is worth.
    fn surveyed_in(&self, tails: &Tails) -> f64 {
        let weights = self.sample.members.iter().enumerate();
        let in_tail =
            weights.map(|(place, weights)| weights.in_survey * tails.forecast.shares[place]);
        super::square(tails.size()) / self.sample.average(in_tail)
    }

    fn orders(&self) -> Orders {
        Orders {
            noisy: self.order_by(Simulated::loss),
            forecast: self.order_by(|each| each.forecast),
            by_proxy: self.order_by(|each| each.by_proxy),
            blurs: self.column(|each| (each.forecast_variance + each.noise()).sqrt()),
        }
    }

    fn order_by(&self, guess: impl Fn(&Simulated) -> f64) -> Arc<Order> {
        let guesses = self.column(guess);
        let points = guesses.iter().zip(self.sample.weights()).zip(0..);
        let ascending = Weighted::new(
            points.map(|((guess, weight), draw)| (*guess, weight, draw)),
            guesses.len(),
        );
        Arc::new(Order { guesses, ascending })
    }

    fn tails(&self, orders: &Orders, level: Level) -> Tails {
        let Reading { level, exact_count } = self.sample.total.reading(level);
        let forecast = self.rank(orders.forecast.clone(), level);
        let edge = Edge::measure(self, &forecast, &orders.blurs);
        let by_proxy = self.rank(orders.by_proxy.clone(), level);
        Tails {
            level,
            exact_count,
            straddling: self.variance_in_strata(|proxy| f64::from(proxy > by_proxy.threshold)),
            noisy: self.rank(orders.noisy.clone(), level),
            blind: [0, 1]
                .map(|half| self.rank(self.order_by(|each| edge.guess(each, half)), level)),
            by_proxy,
            forecast,
            edge,
        }
    }

    fn rank(&self, order: Arc<Order>, level: Level) -> Ranked {
        let threshold = order.ascending.var(level, Quantile::Lower);
        let mut beyond = 0.0;
        let mut tied = 0.0;
        for (guess, weight) in order.guesses.iter().zip(self.sample.weights()) {
            beyond += if *guess > threshold { weight } else { 0.0 };
            tied += if *guess == threshold { weight } else { 0.0 };
        }
        let room = level.complement().value() - beyond;
        let tied_share = (room / tied).clamp(0.0, 1.0);
        let share = |guess: &f64| match *guess == threshold {
            true => tied_share,
            false => f64::from(*guess > threshold),
        };
        Ranked { shares: order.guesses.iter().map(share).collect(), order, threshold }
    }

    fn column(&self, of: impl Fn(&Simulated) -> f64) -> Vec<f64> {
        self.scenarios.iter().map(of).collect()
    }

    /// The variance in the mean of a function of the proxy, from which scenario the survey took in each stratum. Beside the
    /// error of plain scenarios this is small, but beside that of tilted ones it is not.
    fn variance_in_strata(&self, of_proxy: impl Fn(f64) -> f64) -> f64 {
        let variance = |stratum: &Stratum| {
            let within = Moments::of(stratum.proxies.map(&of_proxy));
            super::square(stratum.weight) * within.squares / within.count as f64
        };
        let varies = |stratum: &&Stratum| {
            let first = of_proxy(stratum.proxies[0]);
            stratum.proxies.iter().any(|proxy| of_proxy(*proxy) != first)
        };
        self.strata.iter().filter(varies).map(variance).sum()
    }

    /// The variance that inner noise gives to the weighted mean of `factor` times each loss.
    fn noise_of(&self, factor: impl Fn(usize) -> f64) -> f64 {
        let weighted = self.sample.weights().zip(self.scenarios).enumerate();
        weighted
            .map(|(place, (weight, each))| super::square(weight * factor(place)) * each.noise())
            .sum()
    }
}

impl Tails {
    /// The share of all the scenarios that lies beyond the VaR.
    fn size(&self) -> f64 {
        self.level.complement().value()
    }

    /// How much of a scenario is in the blind tails, on average over the two.
    fn blind_share(&self, place: usize) -> f64 {
        0.5 * (self.blind[0].shares[place] + self.blind[1].shares[place])
    }

    /// The point between a blind and a noisy figure where their biases cancel.
    fn between(&self, blind: f64, noisy: f64) -> f64 {
        blind + self.edge.noisy_weight() * (noisy - blind)
    }

    /// The share of the luck to add to [`Self::between`]. That holds the noisy weight of the luck,
    /// where it should hold [`REAL_SHARE`].
    fn missing_luck(&self) -> f64 {
        REAL_SHARE - self.edge.noisy_weight()
    }
}

impl Estimate {
    /// A VaR cannot exceed its CTE, though where losses pile up at a cap their estimates may cross.
    fn no_more_than(self, cte: Self) -> Self {
        let capped = |own: Option<f64>| own.map(|own| cte.estimate.map_or(own, |cte| own.min(cte)));
        Self { estimate: capped(self.estimate), lower: capped(self.lower), ..self }
    }
}
