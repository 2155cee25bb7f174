//! A proxy that a regression has found. The coordinator fits it, and workers apply it to each scenario.

use tailnest_proto as proto;

use crate::shard::MAX_FACTORS;

/// The most factors that are multiplied in a term.
pub const MOST_DEGREE: usize = 6;

/// A constant, each factor and each square.
const MOST_TERMS: usize = 2 * MAX_FACTORS + 1;

/// A polynomial in a scenario's risk factors.
#[derive(Debug, Clone, PartialEq)]
pub struct Polynomial {
    /// Each factor's mean, and one over its standard deviation.
    pub scales: Vec<(f64, f64)>,
    /// The scaled factors that are multiplied in each term, and its coefficient.
    pub terms: Vec<(Vec<usize>, f64)>,
    /// What is added to the sum of the terms.
    pub centre: f64,
}

impl Polynomial {
    /// The product of some of a row's factors, once they are scaled.
    pub fn product(&self, term: &[usize], row: &[f64]) -> f64 {
        term.iter()
            .map(|factor| (row[*factor] - self.scales[*factor].0) * self.scales[*factor].1)
            .product()
    }

    /// Its value for a row that has a factor for each of the scales.
    pub fn at(&self, row: &[f64]) -> f64 {
        self.centre
            + self
                .terms
                .iter()
                .map(|(term, coefficient)| coefficient * self.product(term, row))
                .sum::<f64>()
    }

    /// It is `None` if the message is past a limit, or names a factor that it does not scale.
    pub(crate) fn read(message: proto::Polynomial) -> Option<Self> {
        let width = message.means.len();
        let is_sound = |term: &proto::Term| {
            term.factors.len() <= MOST_DEGREE
                && term.factors.iter().all(|factor| (*factor as usize) < width)
        };
        let is_sound = width <= MAX_FACTORS
            && message.scales.len() == width
            && message.terms.len() <= MOST_TERMS
            && message.terms.iter().all(is_sound);
        let term = |term: proto::Term| {
            (term.factors.into_iter().map(|factor| factor as usize).collect(), term.coefficient)
        };
        is_sound.then(|| Self {
            scales: message.means.into_iter().zip(message.scales).collect(),
            terms: message.terms.into_iter().map(term).collect(),
            centre: message.centre,
        })
    }
}

impl From<&Polynomial> for proto::Polynomial {
    fn from(polynomial: &Polynomial) -> Self {
        let (means, scales) = polynomial.scales.iter().copied().unzip();
        let term = |(factors, coefficient): &(Vec<usize>, f64)| proto::Term {
            factors: factors.iter().map(|factor| *factor as u32).collect(),
            coefficient: *coefficient,
        };
        Self {
            means,
            scales,
            terms: polynomial.terms.iter().map(term).collect(),
            centre: polynomial.centre,
        }
    }
}
