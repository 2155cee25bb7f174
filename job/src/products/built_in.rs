//! The keys of `gmmb`, `gmab`, `gmdb` and `gmwb`. These are rules of the library like any other, but their policies
//! may give a rate by the year or by the month, and choose a type of guarantee by a word. This turns such keys into
//! the rules' inputs.

use tailnest_common::text::counted;

use crate::{
    JobError,
    fields::{Field, Fields},
    keys::{Kind, NoKeys, Number, Time, words},
    time::MONTHLY,
};

/// The month of a `gmab`'s renewal, if a policy that runs for longer does not say.
const USUAL_RENEWAL: usize = 120;
/// The months between ratchets, unless `ratchet_every` says.
const USUAL_RATCHET: usize = 12;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Benefit {
    Maturity,
    Accumulation,
    Death,
    Withdrawal,
}

pub(crate) const KINDS: &[Kind<Benefit>] = &[
    Kind { word: "gmmb", keys: &[NoKeys::KEYS], read: Benefit::Maturity },
    Kind { word: "gmab", keys: &[GmabKeys::KEYS], read: Benefit::Accumulation },
    Kind { word: "gmdb", keys: &[NoKeys::KEYS], read: Benefit::Death },
    Kind { word: "gmwb", keys: &[GmwbKeys::KEYS], read: Benefit::Withdrawal },
];

/// How a guaranteed amount grows.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Growth {
    Level,
    RollUp,
    Ratchet,
}

const GROWTHS: [(&str, Growth); 3] = [
    ("return-of-premium", Growth::Level),
    ("roll-up", Growth::RollUp),
    ("ratchet", Growth::Ratchet),
];

keys!(GuaranteeKeys {
    #[schemars(extend("enum" = words(&GROWTHS)))]
    guarantee_type: Option<String>,
    /// The guarantee's annual growth
    roll_up: Option<Number>,
    /// How often the guarantee rises to the fund
    ratchet_every: Option<Time>,
    /// The share of the fund that is charged a year
    fee: Option<Number>,
    monthly_fee: Option<Number>,
    /// The part of the fee that reaches the insurer
    fee_income: Option<Number>,
    monthly_fee_income: Option<Number>,
});

keys!(GmabKeys {
    /// Of a gmab: the time from today at which the guarantee resets
    renewal: Option<Time>,
});

keys!(GmwbKeys {
    /// Of a gmwb: the share of the guarantee that is paid a year
    withdrawal: Option<Number>,
    /// The same by the month
    monthly_withdrawal: Option<Number>,
});

/// Their names.
pub fn names() -> impl Iterator<Item = &'static str> {
    KINDS.iter().map(|kind| kind.word)
}

/// The keys that only some of them have.
pub fn own_keys() -> impl Iterator<Item = &'static str> {
    KINDS.iter().flat_map(Kind::key_names)
}

/// Whether one of those keys holds a time.
pub fn is_time(key: &str) -> bool {
    GmabKeys::KEYS.names.contains(&key)
}

/// Whether `key` is one that others have, and the product of this name has not.
pub fn is_foreign(key: &str, name: &str) -> bool {
    KINDS.iter().any(|kind| kind.word != name && kind.key_names().any(|own| own == key))
}

/// What a policy's keys come to.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Terms {
    benefit: Benefit,
    /// Monthly shares: of the fund for the first two, and of the guarantee for the next two.
    fee: f64,
    fee_income: f64,
    roll_up: f64,
    withdrawal: f64,
    /// In months. Each is 0 if there is none.
    ratchet_every: usize,
    renewal: usize,
}

impl Terms {
    /// Reads a policy that has `term` months to run.
    pub fn read(policy: &Fields, term: usize, has_mortality: bool) -> Result<Self, JobError> {
        let kind = policy.kind_named("product", KINDS)?;
        let benefit = kind.read;
        let renewal =
            if benefit == Benefit::Accumulation { read_renewal(policy, term)? } else { 0 };
        let withdrawal =
            if benefit == Benefit::Withdrawal { read_withdrawal(policy)? } else { 0.0 };
        for key in own_keys().filter(|key| is_foreign(key, kind.word)) {
            policy.forbid(&[key], "does not belong to this product", "remove it")?;
        }
        if benefit == Benefit::Death && !has_mortality {
            let problem = "pays at death, and the book has no mortality";
            return Err(policy.required("product", "")?.refuse(problem, "add `book.mortality`"));
        }

        let (fee, fee_income) = read_fees(policy)?;
        let mut terms =
            Self { benefit, fee, fee_income, roll_up: 0.0, withdrawal, ratchet_every: 0, renewal };
        match read_growth(policy)? {
            Growth::Level => {}
            Growth::RollUp => {
                let yearly = policy
                    .required("roll_up", "the guarantee's annual growth")?
                    .fraction(0.0..=0.5)?;
                terms.roll_up = libm::expm1(yearly / 12.0);
            }
            Growth::Ratchet => {
                terms.ratchet_every = policy
                    .read_or("ratchet_every", USUAL_RATCHET, |field| field.months(MONTHLY))?;
            }
        }
        Ok(terms)
    }

    /// The value of one of the rules' inputs.
    pub fn input(&self, name: &str) -> f64 {
        match name {
            "monthly_fee" => self.fee,
            "monthly_fee_income" => self.fee_income,
            "monthly_roll_up" => self.roll_up,
            "monthly_withdrawal" => self.withdrawal,
            "ratchet_every" => self.ratchet_every as f64 / 12.0,
            "renewal" => self.renewal as f64 / 12.0,
            _ => f64::NAN,
        }
    }

    /// Whether its withdrawals over so many months pass its guarantee.
    pub fn is_overdrawn(&self, term: usize) -> bool {
        self.withdrawal * term as f64 > 1.0 + 1e-9
    }

    /// Whether its monthly blocks pay anything that depends on the fund.
    pub fn reads_fund_monthly(&self) -> bool {
        self.fee_income > 0.0 || matches!(self.benefit, Benefit::Death | Benefit::Withdrawal)
    }
}

/// A rate that may be given by the year, as `fee`, or by the month, as `monthly_fee`.
struct Rate<'a> {
    field: Field<'a>,
    value: f64,
    is_monthly: bool,
}

impl<'a> Rate<'a> {
    fn read(policy: &Fields<'a>, annual: &str) -> Result<Option<Self>, JobError> {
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
        let value = field.fraction(0.0..=if is_monthly { 0.1 } else { 0.5 })?;
        Ok(Some(Self { field, value, is_monthly }))
    }
}

/// The monthly shares of the fund that are charged, and that reach the insurer.
fn read_fees(policy: &Fields) -> Result<(f64, f64), JobError> {
    let fee = Rate::read(policy, "fee")?;
    let income = Rate::read(policy, "fee_income")?;
    let (rate, is_monthly) = fee.map_or((0.0, true), |fee| (fee.value, fee.is_monthly));
    let share = if is_monthly { rate } else { -libm::expm1(-rate / 12.0) };
    let Some(Rate { field, value: income, is_monthly: income_is_monthly }) = income else {
        return Ok((share, share));
    };
    if income > 0.0 && (income > rate || is_monthly != income_is_monthly) {
        return Err(field.refuse(
            "is not a part of the fee",
            "give a `fee` at least as large (it defaults to 0), and both by the year or both by the month",
        ));
    }
    Ok((share, if income > 0.0 { share * income / rate } else { 0.0 }))
}

/// Without `guarantee_type`, the keys that are there say.
fn read_growth(policy: &Fields) -> Result<Growth, JobError> {
    let [roll_up, ratchet] = ["roll_up", "ratchet_every"].map(|key| policy.optional(key));
    let implied = match (&roll_up, &ratchet) {
        (Some(_), _) => Growth::RollUp,
        (None, Some(_)) => Growth::Ratchet,
        (None, None) => Growth::Level,
    };
    let growth = policy.read_or("guarantee_type", implied, |field| field.choice(&GROWTHS))?;
    match ratchet
        .filter(|_| growth != Growth::Ratchet)
        .or(roll_up.filter(|_| growth != Growth::RollUp))
    {
        None => Ok(growth),
        Some(stray) if policy.optional("guarantee_type").is_none() => Err(stray.refuse(
            "is given beside `roll_up`, which makes `guarantee_type` default to \"roll-up\"",
            "keep one of the two, since a guarantee either rolls up or ratchets",
        )),
        Some(stray) => Err(stray.refuse(
            "does not belong to this type of guarantee",
            "remove it, or change `guarantee_type`",
        )),
    }
}

fn read_withdrawal(policy: &Fields) -> Result<f64, JobError> {
    let wanted = "the share of the guarantee that is paid a year";
    let rate =
        Rate::read(policy, "withdrawal")?.ok_or_else(|| policy.missing("withdrawal", wanted))?;
    Ok(if rate.is_monthly { rate.value } else { rate.value / 12.0 })
}

fn read_renewal(policy: &Fields, term: usize) -> Result<usize, JobError> {
    let Some(field) = policy.optional("renewal") else {
        if term > USUAL_RENEWAL {
            return Ok(USUAL_RENEWAL);
        }
        let wanted = format!(
            "the time from today at which the guarantee resets. The default of {} years is not \
             before the end of this policy's term of {}. If it never resets, use the product \"gmmb\"",
            USUAL_RENEWAL / 12,
            counted(term as u64, "month", "months")
        );
        return Err(policy.missing("renewal", &wanted));
    };
    let renewal = field.months(MONTHLY)?;
    if renewal >= term {
        return Err(
            field.refuse("is not before the end of the term", r#"move it earlier, or use "gmmb""#)
        );
    }
    Ok(renewal)
}
