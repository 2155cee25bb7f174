//! The hedging programme of a book of annuities.

use super::MONTHLY;
use crate::{Economy, JobError, fields::Fields};

/// The words of `book.hedge`: `None` is no hedge, and otherwise the flag says whether rates are hedged too.
pub const HEDGES: [(&str, Option<bool>); 3] =
    [("none", None), ("delta", Some(false)), ("delta-rho", Some(true))];
/// The words of `book.inner_paths`.
pub const SHARING: [(&str, InnerPaths); 2] =
    [("shared", InnerPaths::Shared), ("fresh", InnerPaths::Fresh)];

/// The months to maturity of the bonds that hedge rates, unless the job says.
const USUAL_BOND: usize = 120;

/// How a book is hedged.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Hedge {
    /// How the inner simulations at its dates are related.
    pub inner_paths: InnerPaths,
    /// The months between those dates.
    pub rebalance: usize,
    /// The months to maturity of the bonds that hedge rates, if they are hedged.
    pub bond: Option<usize>,
    /// What is lost of the value of each purchase and each sale.
    pub trading_cost: f64,
}

/// How the inner simulations at one scenario's hedge dates are related.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InnerPaths {
    /// Path `j` has the same random numbers at every date. Each delta keeps its distribution.
    Shared,
    /// New random numbers at every date, as Dang, Feng and Hardy write it.
    Fresh,
}

impl Hedge {
    /// Its terms are checked even where the book has no hedge, so that one key turns it on and off.
    pub(super) fn read(book: &Fields) -> Result<Option<Self>, JobError> {
        let bond = book.read_or("hedge_bond", USUAL_BOND, |field| field.months(MONTHLY))?;
        let terms = Self {
            inner_paths: book
                .read_or("inner_paths", InnerPaths::Shared, |field| field.choice(&SHARING))?,
            rebalance: book.read_or("rebalance", 1, |field| field.months(MONTHLY))?,
            bond: None,
            trading_cost: book.read_or("trading_cost", 0.0, |field| field.fraction(0.0..=0.05))?,
        };
        let hedges_rates = book.read_or("hedge", None, |field| field.choice(&HEDGES))?;
        Ok(hedges_rates.map(|hedges_rates| Self { bond: hedges_rates.then_some(bond), ..terms }))
    }

    /// The bond that it holds in an economy. Where rates are certain there is nothing for one to hedge.
    pub fn bond_in(self, economy: &Economy) -> Option<usize> {
        self.bond.filter(|_| economy.rates_move())
    }

    /// What it trades: each asset, and then any bond.
    pub fn instruments(self, economy: &Economy) -> usize {
        economy.assets.len() + usize::from(self.bond_in(economy).is_some())
    }
}
