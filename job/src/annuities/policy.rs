//! One policy, as a job or a row of a table gives it.

use super::Annuities;
use crate::{Field, JobError, fields::Fields, limits};

/// Every key that a policy may have.
pub const POLICY_KEYS: &[&str] = &[
    "product",
    "asset",
    "fund",
    "funds",
    "guarantee",
    "term",
    "count",
    "age",
    "sex",
    "duration",
    "segment",
    "guarantee_type",
    "roll_up",
    "ratchet_every",
    "renewal",
    "withdrawal",
    "monthly_withdrawal",
    "fee",
    "monthly_fee",
    "fee_income",
    "monthly_fee_income",
];

const MONTHLY: &str = "annuities are projected a month at a time";

/// One variable annuity, or several that are alike. Amounts are for all of them together.
#[derive(Debug, Clone, PartialEq)]
pub struct Policy {
    /// What is guaranteed.
    pub product: Product,
    /// The fund today.
    pub fund: f64,
    /// The assets that it holds, with their shares of it today. They are not rebalanced.
    pub mix: Vec<(usize, f64)>,
    /// The guaranteed amount today.
    pub guarantee: f64,
    /// How that grows.
    pub guarantee_type: Guarantee,
    /// Months to maturity.
    pub term: usize,
    /// Months since issue.
    pub duration: usize,
    /// The share of the fund that is taken each month.
    pub fee: f64,
    /// The share of the fund that the insurer gets of that.
    pub fee_income: f64,
    /// The holder's age today, and which of the book's mortality tables applies.
    pub life: Option<(f64, usize)>,
    /// Its place among the book's segments.
    pub segment: usize,
}

/// A type of benefit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Product {
    /// At maturity the insurer tops the fund up to the guarantee.
    Gmmb,
    /// The same, and also at month `renewal`, when the guarantee then resets to the fund.
    Gmab {
        /// Before maturity.
        renewal: usize,
    },
    /// The insurer tops the fund up at death.
    Gmdb,
    /// A share of the guarantee is paid each month: from the fund, and when that is empty by the insurer.
    Gmwb {
        /// The share.
        withdrawal: f64,
    },
}

/// How a guaranteed amount grows.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Guarantee {
    /// It does not.
    ReturnOfPremium,
    /// By this factor each month.
    RollUp(f64),
    /// To the fund, if that is higher, whenever so many months have passed since issue.
    Ratchet(usize),
}

impl Policy {
    pub(crate) fn read(policy: &Fields, book: &Annuities) -> Result<Self, JobError> {
        policy.allow(POLICY_KEYS)?;
        let term =
            policy.required("term", r#"the time to maturity, such as "20y""#)?.months(MONTHLY)?;
        let product = read_product(policy, term, book)?;
        let count = policy.read_or("count", 1.0, |field| field.number(0.0..=1e9))?;
        let (fund, mix) = read_funds(policy, book)?;
        let (fee, fee_income) = read_fees(policy)?;
        let duration = policy.read_or("duration", 0, |field| {
            if field.is_zero() { Ok(0) } else { field.months(MONTHLY) }
        })?;
        Ok(Self {
            product,
            fund: count * fund,
            mix,
            guarantee: count * money(&policy.required("guarantee", "the guaranteed amount")?)?,
            guarantee_type: read_guarantee_type(policy)?,
            term,
            duration,
            fee,
            fee_income,
            life: book
                .mortality
                .as_ref()
                .map(|mortality| mortality.life_of(policy, term))
                .transpose()?,
            segment: 0,
        })
    }
}

fn money(field: &Field) -> Result<f64, JobError> {
    field.number(0.0..=limits::AMOUNT)
}

/// A rate that may be given by the year or by the month: its field, its value, and whether it is monthly.
fn either<'a>(
    policy: &Fields<'a>,
    annual: &str,
) -> Result<Option<(Field<'a>, f64, bool)>, JobError> {
    let (field, is_monthly) =
        match (policy.optional(annual), policy.optional(&format!("monthly_{annual}"))) {
            (Some(_), Some(field)) => {
                return Err(
                    field.refuse(format!("is given beside `{annual}`"), "keep one of the two")
                );
            }
            (Some(field), None) => (field, false),
            (None, Some(field)) => (field, true),
            (None, None) => return Ok(None),
        };
    let rate = field.fraction(0.0..=if is_monthly { 0.1 } else { 0.5 })?;
    Ok(Some((field, rate, is_monthly)))
}

fn read_product(policy: &Fields, term: usize, book: &Annuities) -> Result<Product, JobError> {
    let field = policy.required("product", r#""gmmb", "gmab", "gmdb" or "gmwb""#)?;
    let kinds = [
        ("gmmb", Product::Gmmb),
        ("gmab", Product::Gmab { renewal: 120 }),
        ("gmdb", Product::Gmdb),
        ("gmwb", Product::Gmwb { withdrawal: 0.0 }),
    ];
    let product = field.choice(&kinds)?;
    let (withdrawal, renewal) = (either(policy, "withdrawal")?, policy.optional("renewal"));
    match (product, withdrawal, renewal) {
        (Product::Gmwb { .. }, Some((_, rate, is_monthly)), None) => {
            Ok(Product::Gmwb { withdrawal: if is_monthly { rate } else { rate / 12.0 } })
        }
        (Product::Gmwb { .. }, None, _) => policy
            .required("withdrawal", "the share of the guarantee that is paid a year")
            .map(|_| product),
        (Product::Gmab { .. }, None, None) if term > 120 => Ok(product),
        (Product::Gmab { .. }, None, _) => {
            let field =
                policy.required("renewal", "when the guarantee resets, before the term ends")?;
            match field.months(MONTHLY)? {
                renewal if renewal < term => Ok(Product::Gmab { renewal }),
                _ => Err(field.refuse(
                    "is not before the end of the term",
                    r#"move it earlier, or use "gmmb""#,
                )),
            }
        }
        (_, _, Some(stray)) | (_, Some((stray, ..)), _) => {
            Err(stray.refuse("does not belong to this product", "remove it"))
        }
        (Product::Gmdb, ..) if book.mortality.is_none() => {
            Err(field
                .refuse("pays at death, and the book has no mortality", "add `book.mortality`"))
        }
        _ => Ok(product),
    }
}

fn read_funds(policy: &Fields, book: &Annuities) -> Result<(f64, Vec<(usize, f64)>), JobError> {
    let Some(funds) = policy.optional("funds") else {
        return Ok((
            money(&policy.required("fund", "the fund's value today")?)?,
            vec![(book.economy.asset_of(policy)?, 1.0)],
        ));
    };
    if let Some(stray) = policy.optional("fund").or(policy.optional("asset")) {
        return Err(
            stray.refuse("is given beside `funds`", "keep `funds` alone, or `fund` and `asset`")
        );
    }
    let (funds, names) = (
        funds.table()?,
        book.economy.assets.iter().map(|asset| asset.name.as_str()).collect::<Vec<_>>(),
    );
    funds.allow(&names)?;
    let amounts = names
        .iter()
        .map(|name| funds.read_or(name, 0.0, money))
        .collect::<Result<Vec<f64>, _>>()?;
    let total: f64 = amounts.iter().sum();
    let held = amounts
        .into_iter()
        .enumerate()
        .filter(|(_, amount)| *amount > 0.0)
        .map(|(asset, amount)| (asset, amount / total));
    Ok((total, if total > 0.0 { held.collect() } else { vec![(0, 1.0)] }))
}

/// The monthly shares of the fund that are charged, and that reach the insurer.
fn read_fees(policy: &Fields) -> Result<(f64, f64), JobError> {
    let (fee, income) = (either(policy, "fee")?, either(policy, "fee_income")?);
    let (rate, is_monthly) = fee.map_or((0.0, true), |(_, rate, is_monthly)| (rate, is_monthly));
    let share = if is_monthly { rate } else { -libm::expm1(-rate / 12.0) };
    let Some((field, income, income_is_monthly)) = income else { return Ok((share, share)) };
    if income > 0.0 && (income > rate || is_monthly != income_is_monthly) {
        return Err(field.refuse(
            "is not a part of the fee",
            "give a fee at least as large, and both by the year or both by the month",
        ));
    }
    Ok((share, if income > 0.0 { share * income / rate } else { 0.0 }))
}

fn read_guarantee_type(policy: &Fields) -> Result<Guarantee, JobError> {
    let types = [
        ("return-of-premium", Guarantee::ReturnOfPremium),
        ("roll-up", Guarantee::RollUp(1.0)),
        ("ratchet", Guarantee::Ratchet(12)),
    ];
    let (roll_up, every) = (policy.optional("roll_up"), policy.optional("ratchet_every"));
    let implied = types[if roll_up.is_some() { 1 } else { 2 * usize::from(every.is_some()) }].1;
    match (policy.read_or("guarantee_type", implied, |field| field.choice(&types))?, roll_up, every)
    {
        (Guarantee::RollUp(_), _, None) => Ok(Guarantee::RollUp(libm::exp(
            policy.required("roll_up", "the guarantee's annual growth")?.fraction(0.0..=0.5)?
                / 12.0,
        ))),
        (Guarantee::Ratchet(_), None, Some(every)) => {
            Ok(Guarantee::Ratchet(every.months(MONTHLY)?))
        }
        (_, _, Some(stray)) | (_, Some(stray), _) => Err(stray.refuse(
            "does not belong to this type of guarantee",
            "remove it, or change `guarantee_type`",
        )),
        (other, ..) => Ok(other),
    }
}
