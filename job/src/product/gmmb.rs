//! Guaranteed minimum maturity benefit: pays `max(guarantee - fund, 0)` at maturity.

use super::{Amount, Balances, Benefit, Month};
use crate::{
    JobError,
    fields::Fields,
    keys::{Keys, NoKeys},
};

/// It has no terms of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Gmmb;

impl Benefit for Gmmb {
    const KEYS: Keys = NoKeys::KEYS;
    const RULES: [&str; 2] = [
        "",
        "if time >= term
            pay living * max(guarantee - fund, 0) as claims
        end",
    ];

    fn read(_: &Fields, _: usize) -> Result<Self, JobError> {
        Ok(Self)
    }

    #[inline(always)]
    fn pay<A: Amount>(self, balances: &mut Balances<A>, month: Month) -> A {
        balances.top_up_if(month.is_last)
    }
}
