//! Losses that may carry weights, or come in antithetic pairs.

use tailnest_common::level::Level;

use crate::{
    Estimate, Measure, Tail, Total, Wanted, Warning, Weighting, mean, sorted, weighted::Weighted,
};

/// A sample in ascending order.
#[derive(Debug, Clone, PartialEq)]
pub enum Sample {
    /// Independent and equally likely losses.
    Plain(Vec<f64>),
    /// Anything else.
    Weighted(Weighted),
}

impl Sample {
    /// The sample of these rows. If they are `paired`, each two in turn are one independent draw.
    pub fn new<'a>(losses: &[f64], weights: impl Into<Weighting<'a>>, paired: bool) -> Self {
        let weights = weights.into();
        if weights == Weighting::Equal && !paired {
            return Self::Plain(sorted(losses.to_vec()));
        }
        let weight = |row: usize| weights.at(row);
        let counted = (0..losses.len()).filter(|row| weight(*row) > 0.0);
        let first_weight = counted.clone().next().map(weight);
        if !paired
            && !matches!(weights, Weighting::Exact(_))
            && counted.clone().all(|row| Some(weight(row)) == first_weight)
        {
            return Self::Plain(sorted(counted.map(|row| losses[row]).collect()));
        }
        let draw = |row: usize| (row >> usize::from(paired)) as u32;
        Self::Weighted(
            Weighted::new(
                counted.map(|row| (losses[row], weight(row), draw(row))),
                losses.len() >> usize::from(paired),
            )
            .with_total(weights.total()),
        )
    }

    /// Whether its weights are exact ratios of likelihoods.
    pub fn is_exact(&self) -> bool {
        matches!(self, Self::Weighted(sample) if matches!(sample.sum, Total::Exact { .. }))
    }

    /// The number of independent draws.
    pub fn draws(&self) -> usize {
        match self {
            Self::Plain(losses) => losses.len(),
            Self::Weighted(sample) => sample.draws,
        }
    }

    /// Each loss with its weight, in ascending order.
    pub fn points(&self) -> Box<dyn Iterator<Item = (f64, f64)> + '_> {
        match self {
            Self::Plain(losses) => Box::new(losses.iter().map(|loss| (*loss, 1.0))),
            Self::Weighted(sample) => Box::new(sample.points()),
        }
    }

    /// The lower quantile at a share from 0 to 1, near enough for drawing and diagnosis.
    pub fn rough_quantile(&self, share: f64) -> f64 {
        match self {
            Self::Plain(losses) => {
                losses[((share * losses.len() as f64) as usize).min(losses.len() - 1)]
            }
            Self::Weighted(sample) => sample.quantile(share),
        }
    }

    /// The mean loss.
    pub fn mean(&self, confidence: Level) -> Estimate {
        match self {
            Self::Plain(losses) => mean(losses, confidence),
            Self::Weighted(sample) => sample.mean(confidence),
        }
    }

    /// VaR and CTE at each level.
    pub fn measures(&self, wanted: Wanted, warnings: &mut Vec<Warning>) -> Vec<Measure> {
        match self {
            Self::Plain(losses) => Tail::whole(losses).measures(wanted, warnings),
            Self::Weighted(sample) => sample.measures(wanted, warnings),
        }
    }

    /// The measures at one level, without their warnings.
    pub fn measure(&self, level: Level, wanted: Wanted) -> Measure {
        let wanted = Wanted { levels: &[level], ..wanted };
        self.measures(wanted, &mut Vec::new()).pop().unwrap_or(Measure::empty(level))
    }

    /// The sample of the negated losses.
    #[must_use]
    pub fn mirrored(mut self) -> Self {
        match &mut self {
            Self::Plain(losses) => {
                losses.reverse();
                losses.iter_mut().for_each(|loss| *loss = 0.0 - *loss);
            }
            Self::Weighted(sample) => sample.mirror(),
        }
        self
    }

    /// `size` of the draws, chosen without replacement by Knuth's selection sampling.
    /// It is `None` if they have no weight.
    pub fn subsample(&self, size: usize, rng: &mut impl rand::Rng) -> Option<Self> {
        let mut wanted = size as u64;
        let mut left = self.draws() as u64;
        let mut choose = || {
            let chosen = (u128::from(rng.next_u64()) * u128::from(left)) >> 64 < u128::from(wanted);
            (wanted, left) = (wanted - u64::from(chosen), left - 1);
            chosen
        };
        match self {
            Self::Plain(losses) => (size > 0)
                .then(|| Self::Plain(losses.iter().copied().filter(|_| choose()).collect())),
            Self::Weighted(sample) => sample.subset(choose).map(Self::Weighted),
        }
    }
}
