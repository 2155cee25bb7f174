//! A proxy that a regression has found. The coordinator fits it, and workers apply it to each scenario.

use tailnest_proto as proto;

/// The most risk factors of a scenario that a regression takes.
pub const MAX_FACTORS: usize = 128;

/// The most factors that are multiplied in a term.
pub const MOST_DEGREE: usize = 6;

/// A constant, each factor and each square.
const MOST_TERMS: usize = 2 * MAX_FACTORS + 1;

/// A polynomial in a scenario's risk factors.
#[derive(Debug, Clone, PartialEq)]
pub struct Polynomial {
    /// Each factor's mean, and one over its standard deviation.
    pub scales: Vec<(f64, f64)>,
    /// The least and the most of each factor at which the terms are trusted.
    pub ranges: Vec<(f64, f64)>,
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
    ///
    /// Beyond the scenarios that it was fitted to, a polynomial may turn back, and so rank the worst losses as the
    /// best. So outside its ranges it goes on from their edge, and changes by as much as it did over the same
    /// distance inside.
    pub fn at(&self, row: &[f64]) -> f64 {
        let is_inside =
            |(factor, (least, most)): (&f64, &(f64, f64))| least <= factor && factor <= most;
        if row.iter().zip(&self.ranges).all(is_inside) {
            return self.sum_of_terms(row);
        }
        let edge = self.within_ranges(row.iter().copied());
        let mirrored = self.within_ranges(edge.iter().zip(row).map(|(edge, own)| 2.0 * edge - own));
        2.0 * self.sum_of_terms(&edge) - self.sum_of_terms(&mirrored)
    }

    fn within_ranges(&self, row: impl Iterator<Item = f64>) -> Vec<f64> {
        row.zip(&self.ranges).map(|(factor, (least, most))| factor.clamp(*least, *most)).collect()
    }

    fn sum_of_terms(&self, row: &[f64]) -> f64 {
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
            && [&message.scales, &message.least, &message.most]
                .iter()
                .all(|own| own.len() == width)
            && message.least.iter().zip(&message.most).all(|(least, most)| least <= most)
            && message.terms.len() <= MOST_TERMS
            && message.terms.iter().all(is_sound);
        let term = |term: proto::Term| {
            (term.factors.into_iter().map(|factor| factor as usize).collect(), term.coefficient)
        };
        is_sound.then(|| Self {
            scales: message.means.into_iter().zip(message.scales).collect(),
            ranges: message.least.into_iter().zip(message.most).collect(),
            terms: message.terms.into_iter().map(term).collect(),
            centre: message.centre,
        })
    }
}

impl From<&Polynomial> for proto::Polynomial {
    fn from(polynomial: &Polynomial) -> Self {
        let (means, scales) = polynomial.scales.iter().copied().unzip();
        let (least, most) = polynomial.ranges.iter().copied().unzip();
        let term = |(factors, coefficient): &(Vec<usize>, f64)| proto::Term {
            factors: factors.iter().map(|factor| *factor as u32).collect(),
            coefficient: *coefficient,
        };
        Self {
            means,
            scales,
            least,
            most,
            terms: polynomial.terms.iter().map(term).collect(),
            centre: polynomial.centre,
        }
    }
}
