//! What the weights of some scenarios are, and what follows from that for a tail.
//!
//! Estimators work with *shares*: the weights over their sum. If the weights may be on any scale, nothing else can be
//! done, and the sum's error is in every figure. If they are exact ratios of likelihoods, a tail's chance is the mean of
//! its own weights, and owes nothing to the rest. That is the same as reading the shares at another level.

use tailnest_common::level::Level;

use crate::Warning;

/// A tail of weights that is heavier than this has almost no mean, so what it hides is not put any higher.
const HEAVIEST_SHAPE: f64 = 0.9;

/// There is a warning if the sum of the weights may be short by more than this share.
const MUCH_UNSEEN: f64 = 0.1;

/// The weights of some scenarios. None is negative, and they are not all zero.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Weighting<'a> {
    Equal,
    /// On any scale.
    Relative(&'a [f64]),
    /// Ratios of likelihoods, whose true mean is 1.
    Exact(&'a [f64]),
}

/// What is known of the sum of some weights.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Total {
    /// The sum stands for certainty. It may be short by the `unseen` share, for want of a rare heavy scenario.
    Estimated { unseen: f64 },
    /// So many exact weights have this mean. What is `unseen` matters only to figures that still divide by their sum.
    Exact { mean: f64, count: f64, unseen: f64 },
}

/// How the tail beyond a level is read from the shares.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Reading {
    /// The level among the shares.
    pub level: Level,
    /// The number of scenarios, if only the tail's own weights add to its error.
    pub exact_count: Option<f64>,
}

impl<'a> From<Option<&'a [f64]>> for Weighting<'a> {
    fn from(weights: Option<&'a [f64]>) -> Self {
        weights.map_or(Self::Equal, Self::Relative)
    }
}

impl<'a> Weighting<'a> {
    pub fn values(self) -> Option<&'a [f64]> {
        match self {
            Self::Equal => None,
            Self::Relative(values) | Self::Exact(values) => Some(values),
        }
    }

    pub fn at(self, place: usize) -> f64 {
        self.values().map_or(1.0, |values| values[place])
    }

    /// What the weights of so many scenarios are divided by, to make chances.
    pub fn divisor(self, count: usize) -> f64 {
        if let Self::Relative(values) = self { values.iter().sum() } else { count as f64 }
    }

    pub fn total(self) -> Total {
        match self {
            Self::Equal => Total::KNOWN,
            Self::Relative(values) => Total::Estimated { unseen: unseen_share(values) },
            Self::Exact(values) => {
                let count = values.len() as f64;
                Total::Exact {
                    mean: values.iter().sum::<f64>() / count,
                    count,
                    unseen: unseen_share(values),
                }
            }
        }
    }
}

/// Kish's effective size: how many equal weights these are worth. It is 0 if they are all 0.
pub fn effective_size(weights: impl Iterator<Item = f64>) -> f64 {
    let (sum, squares) =
        weights.fold((0.0, 0.0), |(sum, squares), own| (sum + own, squares + own * own));
    if squares > 0.0 { sum * sum / squares } else { 0.0 }
}

impl Total {
    /// That of equal weights.
    pub const KNOWN: Self = Self::Estimated { unseen: 0.0 };

    /// A tail of more than half is better read from the shares, even with exact weights.
    pub fn reading(self, level: Level) -> Reading {
        let size = level.complement().value();
        match self {
            Self::Exact { mean, count, .. } if size < 0.5 * mean.min(1.0) => {
                Reading { level: Level::near(1.0 - size / mean), exact_count: Some(count) }
            }
            _ => Reading { level, exact_count: None },
        }
    }

    /// The level at which the tail would begin, if the unseen weight were found outside it.
    pub fn level_with_unseen(self, level: Level) -> Option<Level> {
        let size = level.complement().value();
        let wider = (size * (1.0 + self.unseen())).min(size.midpoint(1.0));
        (wider > size && self.reading(level).exact_count.is_none())
            .then(|| Level::near(1.0 - wider))
    }

    pub fn unseen(self) -> f64 {
        let (Self::Estimated { unseen } | Self::Exact { unseen, .. }) = self;
        unseen
    }

    /// The warning, if the sample is too small for its weights.
    pub fn warning(self) -> Option<Warning> {
        (self.unseen() > MUCH_UNSEEN).then(|| {
            let effect = match self {
                Self::Estimated { .. } => {
                    "The intervals allow for that, and so are wide. If the weights are exact ratios of likelihoods, say so \
                     with `likelihood_ratios = true` in a job, or --likelihood-ratios. If not, use more scenarios."
                }
                Self::Exact { .. } => "Do not rely on the mean loss. A VaR or CTE in the tail that they lean toward is not affected.",
            };
            let message = format!(
                "The sample is too small for its weights: a few scenarios have much of their sum, which may be {:.0}% \
                 too low. {effect}",
                100.0 * self.unseen() / (1.0 + self.unseen())
            );
            Warning::new("uneven-weights", message)
        })
    }
}

/// The weight that scenarios heavier than any in the sample would add, as a share of its sum.
///
/// Weights with a Pareto tail of shape `k` are expected to have `k / (1 - k)` times their largest beyond it. The shape
/// is Hill's estimate from the root of their number, plus its standard error. Bounded weights have a shape near 0.
fn unseen_share(weights: &[f64]) -> f64 {
    let mut heaviest = Vec::from_iter(weights.iter().copied().filter(|weight| *weight > 0.0));
    let count = heaviest.len().isqrt();
    if count >= heaviest.len() {
        return 0.0;
    }
    let (top, threshold, _) = heaviest.select_nth_unstable_by(count, |a, b| b.total_cmp(a));
    top.sort_by(f64::total_cmp);
    let logs: f64 = top.iter().map(|weight| libm::log(weight / *threshold)).sum();
    let shape = (logs / count as f64 * (1.0 + 1.0 / (count as f64).sqrt())).min(HEAVIEST_SHAPE);
    top[count - 1] * shape / (1.0 - shape) / weights.iter().sum::<f64>()
}
