//! Which independent normals a step of the hybrid takes, and how each shock is made from them.
//!
//! First come the factors of the correlation matrix, of which the first is the rates' shock if they move.
//! Then one for each Heston variance, and last the rates' second normal.

use tailnest_job::hybrid::Hybrid;

use crate::factor::lognormal::Loadings;

/// A share of a variance below this is rounding.
const NONE: f64 = 1e-12;

pub struct Factors<'a> {
    model: &'a Hybrid,
    rates_move: bool,
}

pub struct AssetShocks {
    /// Of its price. For a Heston asset, only the part that is independent of its variance.
    pub price: Loadings,
    pub variance: Loadings,
}

impl<'a> Factors<'a> {
    pub fn new(model: &'a Hybrid, rates_move: bool) -> Self {
        Self { model, rates_move }
    }

    pub fn count(&self) -> usize {
        self.bridge() + usize::from(self.rates_move)
    }

    /// The place of the rates' second normal.
    pub fn bridge(&self) -> usize {
        self.model.factors() + self.model.hestons().count()
    }

    /// A variance follows the part of its asset's shock that rates do not explain, and has a factor of its
    /// own for the rest. So it is independent of rates, and no correlation between assets is ruled out.
    pub fn of_asset(&self, asset: usize) -> AssetShocks {
        let own = self.model.assets[asset];
        let mut whole = self.model.loadings[asset].clone();
        let Some(heston) = own.heston() else {
            return AssetShocks { price: Loadings::new(&whole), variance: Loadings::new(&[]) };
        };
        let earlier = self.model.assets[..asset].iter().filter(|other| other.heston().is_some());
        let own_factor = whole.len() + earlier.count();
        whole.resize(own_factor + 1, 0.0);

        let correlation = heston.correlation;
        let unexplained = 1.0 - own.rate_correlation * own.rate_correlation;
        let following = if unexplained > NONE { correlation / unexplained } else { 0.0 };
        let mut variance: Vec<f64> = whole.iter().map(|weight| following * weight).collect();
        if self.rates_move {
            variance[0] = 0.0;
        }
        variance[own_factor] = (1.0 - following * correlation).max(0.0).sqrt();

        let independent = 1.0 - correlation * correlation;
        let price: Vec<f64> = if independent > NONE {
            let rest = |(whole, variance): (&f64, &f64)| {
                (whole - correlation * variance) / independent.sqrt()
            };
            whole.iter().zip(&variance).map(rest).collect()
        } else {
            (0..=own_factor).map(|factor| f64::from(factor == own_factor)).collect()
        };
        AssetShocks { price: Loadings::new(&price), variance: Loadings::new(&variance) }
    }
}
