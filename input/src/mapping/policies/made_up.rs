//! A made-up book of any size, for trying tailnest on a large one. It is the same on every machine.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tailnest_common::{inputs::Chunks, normal, text::grouped};
use tailnest_job::{Annuities, FOR_LIFE};
use toml::{Table as Settings, Value};

use super::{
    records::MOST_POLICIES,
    store::{Fault, store},
};
use crate::{ReadError, mapping::source::Source};

/// Funds are lognormal, so that a few policies are far larger than the rest, as in a real book.
const MEDIAN_FUND: f64 = 60_000.0;
const FUND_SPREAD: f64 = 0.9;

pub fn read(
    source: &mut Source,
    book: &mut Annuities,
    by: Option<&str>,
    chunks: &mut Chunks,
) -> Result<Value, ReadError> {
    let number = |value: Value| value.as_float().or(value.as_integer().map(|whole| whole as f64));
    let count = source.take("made_up").and_then(number);
    let lifetime = source.take("lifetime").map_or(Some(0.0), number);
    source.check_all_taken()?;
    let Some(count) =
        count.filter(|count| count.fract() == 0.0 && (1.0..=MOST_POLICIES as f64).contains(count))
    else {
        return Err(source.refuse(
            "made_up",
            format!("is not a whole number from 1 to {}", grouped(MOST_POLICIES as u64)),
        ));
    };
    let Some(lifetime) = lifetime.filter(|share| (0.0..=1.0).contains(share)) else {
        return Err(source.refuse("lifetime", "is not a share from 0 to 1; write one such as 0.6"));
    };
    let blank = book.clone();
    let make = |index: usize| {
        let mut policy = policy(index, &blank, lifetime);
        let label = by.and_then(|by| policy.get(by)).cloned();
        policy.extend(label.map(|label| ("segment".into(), label)));
        Ok(policy)
    };
    // Advice on policies that the user did not choose would be noise.
    store(book, count as usize, make, &crate::Remarks::default(), chunks).map_err(|fault| {
        match fault {
            Fault::Source(error) => error.in_file("the made-up policies"),
            Fault::Policy(_, error) => source
                .refuse("made_up", format!("makes a policy that does not fit this job: {error}")),
        }
    })
}

/// Maturity and withdrawal benefits, and death benefits too if the book has mortality. A share are `lifetime` withdrawal
/// benefits instead.
fn policy(index: usize, book: &Annuities, lifetime: f64) -> Settings {
    let mut rng = ChaCha8Rng::seed_from_u64(index as u64);
    let mut between = |low: f64, high: f64| {
        low + (high - low) * (f64::from(rng.next_u32()) + 0.5) / (f64::from(u32::MAX) + 1.0)
    };
    let fund =
        (MEDIAN_FUND * libm::exp(FUND_SPREAD * normal::upper_quantile(between(0.0, 1.0)))).round();
    let products = if book.mortality.is_some() { 3.0 } else { 2.0 };
    let product = ["gmmb", "gmwb", "gmdb"][between(0.0, products) as usize];
    let mut policy = Settings::new();
    let mut set = |key: &str, value: Value| policy.insert(key.into(), value);
    set("product", product.into());
    set("guarantee", (fund * between(0.7, 1.25)).round().into());
    set("guarantee_type", ["return-of-premium", "ratchet"][between(0.0, 2.0) as usize].into());
    set("term", format!("{}m", between(24.0, 241.0) as usize).into());
    set("duration", format!("{}m", between(0.0, 121.0) as usize).into());
    set("fee", (between(50.0, 200.0).round() / 10_000.0).into());
    set("age", between(50.0, 75.0).round().into());
    set("sex", ["male", "female"][between(0.0, 2.0) as usize].into());
    if product == "gmwb" {
        set("withdrawal", (between(40.0, 70.0).round() / 1000.0).into());
    }
    // The first asset has at least 30% of the fund, and one of the others the rest.
    let assets = &book.economy.assets;
    let mut funds = Settings::from_iter([(assets[0].name.clone(), fund.into())]);
    if let Some(other) = assets.get(between(1.0, assets.len() as f64) as usize) {
        let first = (fund * between(0.3, 1.0)).round();
        funds.extend([
            (assets[0].name.clone(), first.into()),
            (other.name.clone(), (fund - first).into()),
        ]);
    }
    set("funds", funds.into());
    if between(0.0, 1.0) < lifetime {
        set("product", "glwb".into());
        set("term", FOR_LIFE.into());
        set("withdrawal", 0.05.into());
        set("withdrawal_age", [65, 70, 75][between(0.0, 3.0) as usize].into());
        set("roll_up", 0.05.into());
        // The rest of the fee goes to the funds' managers.
        set("fee", (between(200.0, 320.0).round() / 10_000.0).into());
        set("fee_income", (between(60.0, 140.0).round() / 10_000.0).into());
        policy.remove("guarantee_type");
    }
    policy
}
