//! The prices in a Libor market.

use crate::simd::Row;

/// Deflated prices on some paths. `T` is a row in memory, or vectors at work.
#[derive(Debug, Clone)]
pub struct Prices<T> {
    pub year: usize,
    /// The zero-coupon bond of each year. Those before `year` are stale.
    pub bonds: Vec<T>,
    /// The `V(i)`.
    pub(super) coupons: Vec<T>,
}

impl<T> Prices<T> {
    #[inline(always)]
    pub fn map<U>(&self, change: impl Fn(&T) -> U) -> Prices<U> {
        Prices {
            year: self.year,
            bonds: self.bonds.iter().map(&change).collect(),
            coupons: self.coupons.iter().map(&change).collect(),
        }
    }
}

impl<T: Copy> Prices<T> {
    /// The market in some year, from the numbers that [`Self::to_state`] lists.
    #[inline(always)]
    pub fn from_state(year: usize, mut state: Vec<T>) -> Self {
        let coupons = state.split_off(state.len().div_ceil(2));
        Self { year, bonds: state, coupons }
    }

    /// All its prices in one list.
    pub fn to_state(&self) -> Vec<T> {
        [self.bonds.as_slice(), &self.coupons].concat()
    }
}

impl Prices<Row> {
    /// The same market with the deflator made 1, so that values are in this year's money.
    pub fn rebased(&self) -> Self {
        let deflator = self.bonds[self.year];
        self.map(|row| Row(std::array::from_fn(|lane| row.0[lane] / deflator.0[lane])))
    }
}
