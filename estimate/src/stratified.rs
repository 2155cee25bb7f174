//! Means over a sample that was drawn in three phases, and their sampling errors.
//!
//! The outer scenarios are drawn from the model. A survey takes one from each stratum of those, and
//! the sample takes one from each stratum of the survey. Each phase adds its own variance, and all
//! three are estimated from the sample alone.

use tailnest_common::level::Level;

use crate::{Estimate, FittedLine, Total, Weighting, square, student_quantile};

/// A scenario is set beside this many neighbours on each side, to see how much its stratum varies.
const NEIGHBOURS: usize = 2;

/// Stands for infinite degrees of freedom: Student's quantile is then the normal one.
const MOST_FREEDOM: f64 = 1e6;

/// The share of all the scenarios' weight that one of them stands for, after each phase.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Weights {
    /// Among the outer scenarios. It is `1 / outer`, unless they have weights.
    pub own: f64,
    /// The weight of its stratum of the outer scenarios.
    pub in_survey: f64,
    /// The weight of its stratum of the survey. Estimates use this one.
    pub in_sample: f64,
}

/// The weights of a sample's scenarios.
#[derive(Debug, Clone, PartialEq)]
pub struct Stratified {
    /// In the order of their strata.
    pub members: Vec<Weights>,
    /// Of the outer scenarios' weights.
    pub total: Total,
}

/// A weighted mean, and what is known of its sampling error.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mean {
    pub value: f64,
    pub variance: f64,
    /// The part of the variance that would be left if the sample took the whole survey.
    pub survey_variance: f64,
    /// Satterthwaite's degrees of freedom, so that an error which rests on a few scenarios gets a
    /// wider interval.
    pub freedom: f64,
}

impl Stratified {
    /// A sample of all `count` outer scenarios.
    pub fn of_all(count: usize, weights: Weighting) -> Self {
        let sum: f64 = (0..count).map(|place| weights.at(place)).sum();
        let of_place = |place: usize| {
            let own = weights.at(place) / sum;
            Weights { own, in_survey: own, in_sample: own }
        };
        Self { members: (0..count).map(of_place).collect(), total: weights.total() }
    }

    /// The share of all the scenarios that each one in the sample stands for.
    pub fn weights(&self) -> impl Iterator<Item = f64> + Clone {
        self.members.iter().map(|weights| weights.in_sample)
    }

    /// The weighted mean of a value for each scenario.
    pub fn average(&self, values: impl IntoIterator<Item = f64>) -> f64 {
        self.weights().zip(values).map(|(weight, value)| weight * value).sum()
    }

    /// The same, with its error. `by_proxy` is what each value would be if the proxy were exact. The
    /// survey's strata follow the proxy, so only what that leaves unexplained varies within them.
    pub fn mean(&self, values: &[f64], by_proxy: &[f64]) -> Mean {
        self.tail_mean(values, by_proxy, None)
    }

    /// The same of values that are 0 outside a tail, whose [reading](crate::weighting::Reading) has this `exact_count`.
    pub fn tail_mean(&self, values: &[f64], by_proxy: &[f64], exact_count: Option<f64>) -> Mean {
        let value = self.average(values.iter().copied());
        let centre = if exact_count.is_some() { 0.0 } else { value };
        let expected = self.line_through(values, by_proxy);
        let mut variance = 0.0;
        let mut survey_variance = 0.0;
        let mut squares = 0.0;
        for (place, Weights { own, in_survey, in_sample }) in
            self.members.iter().copied().enumerate()
        {
            let of_outer = own * square(values[place] - centre);
            let of_survey = (in_survey - own) * square(values[place] - expected(by_proxy[place]));
            let of_sample = if in_sample == in_survey {
                0.0
            } else {
                (in_sample - in_survey) * self.variance_in_stratum(values, place)
            };
            let term = in_sample * (of_outer + of_survey + of_sample);
            variance += term;
            survey_variance += in_sample * (of_outer + of_survey);
            squares += term * term;
        }
        let freedom = if squares > 0.0 { variance * variance / squares } else { f64::INFINITY };
        let of_mean = exact_count.map_or(0.0, |count| square(value) / count);
        let [variance, survey_variance] =
            [variance, survey_variance].map(|own| (own - of_mean).max(0.0));
        Mean { value, variance, survey_variance, freedom: freedom.clamp(1.0, MOST_FREEDOM) }
    }

    /// The correlation of the errors of two means. Each is given as for [`Self::tail_mean`], which found these errors.
    pub fn correlation(
        &self,
        first: [&[f64]; 2],
        second: [&[f64]; 2],
        [first_error, second_error]: [f64; 2],
        exact_count: Option<f64>,
    ) -> f64 {
        if first_error == 0.0 || second_error == 0.0 {
            return 0.0;
        }
        // The sum of two errors of variance 1 has a variance of 2 plus twice their correlation.
        let [values, by_proxy] = [0, 1].map(|part| -> Vec<f64> {
            let pairs = first[part].iter().zip(second[part]);
            pairs.map(|(first, second)| first / first_error + second / second_error).collect()
        });
        (self.tail_mean(&values, &by_proxy, exact_count).variance / 2.0 - 1.0).clamp(-1.0, 1.0)
    }

    /// The least-squares line of the values on what the proxy makes of them.
    fn line_through(&self, values: &[f64], by_proxy: &[f64]) -> impl Fn(f64) -> f64 {
        let weights = self.members.iter().map(|each| each.in_sample * (each.in_survey - each.own));
        let line =
            FittedLine::fit(weights.zip(by_proxy).zip(values).map(|((w, x), y)| (w, *x, *y)));
        move |by_proxy| line.at(by_proxy)
    }

    /// A stratum has only one scenario, so its variance is judged by how far that lies from the mean of
    /// its neighbours. A lighter neighbour counts for less, because it has fewer paths and more noise.
    fn variance_in_stratum(&self, values: &[f64], place: usize) -> f64 {
        let near = place.saturating_sub(NEIGHBOURS)..values.len().min(place + NEIGHBOURS + 1);
        // Most of a sample lies well inside a tail or well outside it.
        if values[near.clone()].iter().all(|value| *value == values[place]) {
            return 0.0;
        }
        let mut total = 0.0;
        let mut squares = 0.0;
        let mut gaps = 0.0;
        for other in near.filter(|other| *other != place) {
            let weight = (self.members[other].in_sample / self.members[place].in_sample).min(1.0);
            total += weight;
            squares += weight * weight;
            gaps += weight * (values[place] - values[other]);
        }
        // The neighbours' own errors are in the gap too, and the divisor takes them out.
        if squares > 0.0 { gaps * gaps / (total * total + squares) } else { 0.0 }
    }
}

impl Mean {
    pub fn std_error(self) -> f64 {
        self.variance.sqrt()
    }

    /// The standard errors on each side of its interval.
    pub fn critical_value(self, confidence: Level) -> f64 {
        student_quantile(confidence.complement().value() / 2.0, self.freedom)
    }

    /// The distance from its value to each end of its interval.
    pub fn half_width(self, confidence: Level) -> f64 {
        self.critical_value(confidence) * self.std_error()
    }

    /// The same, with a further error whose variance is known.
    #[must_use]
    pub fn with_error(self, known_variance: f64) -> Self {
        let variance = self.variance + known_variance;
        let growth = if self.variance > 0.0 { variance / self.variance } else { f64::INFINITY };
        Self { variance, freedom: (self.freedom * growth * growth).min(MOST_FREEDOM), ..self }
    }

    /// The same, with no less variance than is known to come from inner noise alone.
    #[must_use]
    pub fn at_least(self, noise: f64) -> Self {
        self.with_error((noise - self.variance).max(0.0))
    }

    /// The same variance with more degrees of freedom, because `noise` of it is known to come from
    /// inner noise and only the rest is estimated.
    #[must_use]
    pub fn knowing(self, noise: f64) -> Self {
        Self { variance: (self.variance - noise).max(0.0), ..self }
            .with_error(noise.min(self.variance))
    }

    /// The value with its interval, which `margin` widens on each side.
    pub fn estimate(self, confidence: Level, margin: f64) -> Estimate {
        let half_width = self.half_width(confidence) + margin;
        Estimate {
            estimate: Some(self.value),
            std_error: Some(self.std_error()),
            lower: Some(self.value - half_width),
            upper: Some(self.value + half_width),
        }
    }

    /// The best blend of this mean over a sample with the same mean over the survey that it came from.
    /// They have independent inner paths, and share the errors of the outer scenarios and the survey.
    /// `survey_noise` is the variance that the survey's own paths are known to add.
    #[must_use]
    pub fn blended_with(self, survey: Self, survey_noise: f64) -> Self {
        let shared = self.survey_variance.min(survey.variance);
        let own = self.variance - shared;
        let other = (survey.variance - shared).max(survey_noise);
        // The sample can improve on the survey only by averaging its noise away.
        let share = if survey_noise > 0.0 { survey_noise / (own + survey_noise) } else { 0.0 };
        let variance = shared + square(share) * own + square(1.0 - share) * other;
        let doubt = square(square(share) * own) / self.freedom
            + square(variance - square(share) * own) / survey.freedom;
        Self {
            value: survey.value + share * (self.value - survey.value),
            variance,
            survey_variance: shared,
            freedom: if doubt > 0.0 {
                (square(variance) / doubt).clamp(1.0, MOST_FREEDOM)
            } else {
                MOST_FREEDOM
            },
        }
    }
}
