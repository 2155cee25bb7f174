//! Guaranteed minimum death benefit: pays `max(guarantee - fund, 0)` at death.

use super::{Amount, Balances, Benefit, Claimants, Month};
use crate::{
    JobError,
    fields::Fields,
    keys::{Keys, NoKeys},
};

/// It has no terms of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Gmdb;

impl Benefit for Gmdb {
    const KEYS: Keys = NoKeys::KEYS;
    const CLAIMANTS: Claimants = Claimants::Dying;
    const RULES: [&str; 2] = ["", "pay in_force * deaths * max(guarantee - fund, 0) as claims"];

    fn read(_: &Fields, _: usize) -> Result<Self, JobError> {
        Ok(Self)
    }

    #[inline(always)]
    fn pay<A: Amount>(self, balances: &mut Balances<A>, _: Month) -> A {
        balances.shortfall()
    }
}
