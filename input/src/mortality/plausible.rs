//! Whether a table's rates could be people's chances of death.

use super::Rates;
use crate::{Doubt, Remarks, remarks::plain, table::TableError};

/// Mortality rises steadily between these ages, in every population.
const ADULT_AGES: std::ops::RangeInclusive<f64> = 30.0..=95.0;

/// A table that is this many times the usual is in doubt. Rates in per cent are about 100 times it, and the
/// heaviest tables of impaired lives about 20 at some ages.
const MOST_TIMES_USUAL: f64 = 30.0;

/// A rate this many times both its neighbours, or this many times below them, has probably lost or gained a zero.
const LARGEST_JUMP: f64 = 7.0;

/// A table is in doubt if its rates fall over so many adult years.
const FEWEST_YEARS_FALLING: usize = 9;

/// A rough yearly chance of death, by Makeham's law: 0.1% at 30, 0.8% at 60 and 5% at 80.
fn usual(age: f64) -> f64 {
    (0.0005 + 0.000025 * libm::pow(1.1, age)).min(0.5)
}

/// The median of some rates by age, each over the usual one.
pub fn times_usual(rates: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let mut ratios =
        Vec::from_iter(rates.filter(|(_, rate)| *rate > 0.0).map(|(age, rate)| rate / usual(age)));
    ratios.sort_by(f64::total_cmp);
    ratios.get(ratios.len() / 2).copied()
}

pub fn check(rates: &Rates, remarks: &Remarks) -> Result<(), TableError> {
    // A table may close with rates of 1, at whatever age.
    let open = Vec::from_iter(
        rates.iter().map(|(age, rate)| (*age as f64, *rate)).filter(|(_, rate)| *rate < 1.0),
    );
    let adult = Vec::from_iter(open.iter().copied().filter(|(age, _)| ADULT_AGES.contains(age)));
    let (Some((young, first)), Some((old, last))) = (adult.first().copied(), adult.last().copied())
    else {
        return Ok(());
    };
    let ends = format!("{} at age {young} and {} at age {old}", plain(first), plain(last));
    if first > 0.5
        && last < first
        && adult.iter().rev().is_sorted_by(|older, younger| older.1 <= younger.1)
    {
        return Err(TableError::new(format!(
            "its rates fall from near 1, with {ends}, so they are chances of surviving; give chances of death, or head the column `px` for the chance of surviving one year, or `lx` for survivors"
        )));
    }
    let excess = times_usual(adult.iter().copied()).unwrap_or(0.0);
    if adult.len() > FEWEST_YEARS_FALLING && last < first {
        let message = format!(
            "Its rates fall with age, with {ends}, and mortality rises. Check that they are not rates of lapse or of improvement."
        );
        remarks.warn(Doubt::Quantity, message);
    } else if excess > MOST_TIMES_USUAL {
        let message = format!(
            "Its rates are about {excess:.0} times usual mortality, with {ends}. If they are in per cent or per mille (per 1,000), say so in their heading. Check too that they are not chances of surviving."
        );
        remarks.warn(Doubt::Unit, message);
    } else if excess > 0.0 && excess < 1.0 / MOST_TIMES_USUAL {
        let message = format!(
            "Its rates are about 1/{:.0} of usual mortality, with {ends}. Check that they are for a whole year, and were not divided twice.",
            1.0 / excess
        );
        remarks.warn(Doubt::Unit, message);
    }
    let mut from_first_rate = adult.iter().skip_while(|(_, rate)| *rate == 0.0);
    if let Some((age, _)) = from_first_rate.find(|(_, rate)| *rate == 0.0) {
        let message = format!(
            "Its rate at age {age} is 0, after one that is not. Check that it does not stand for a missing rate."
        );
        remarks.warn(Doubt::EmptyCells, message);
    }
    let stands_out = |[before, own, after]: &&[(f64, f64); 3]| {
        let (lower, higher) = (before.1.min(after.1), before.1.max(after.1));
        lower > 0.0 && (own.1 > LARGEST_JUMP * higher || own.1 < lower / LARGEST_JUMP)
    };
    if let Some([(_, before), (age, rate), (_, after)]) = adult.array_windows().find(stands_out) {
        let message = format!(
            "Its rate at age {age} is {}, between {} and {}. Check it for a slip.",
            plain(*rate),
            plain(*before),
            plain(*after)
        );
        remarks.warn(Doubt::Unit, message);
    }
    Ok(())
}
