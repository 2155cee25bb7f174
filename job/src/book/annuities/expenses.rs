//! What it costs the insurer to keep a policy.

use crate::{JobError, fields::Field, keys::Number, limits};

keys!(ExpensesKeys {
    /// An amount a year for each policy in force, in today's money
    per_policy: Option<Number>,
    /// The yearly growth of that amount
    inflation: Option<Number>,
    /// A share of the fund, a year
    of_fund: Option<Number>,
});

/// A policy's expenses. Each is a yearly figure, of which a twelfth is paid at the end of each month.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[allow(missing_docs)]
pub struct Expenses {
    pub per_policy: f64,
    /// The growth of `per_policy`, compounded yearly from today.
    pub inflation: f64,
    pub of_fund: f64,
}

impl Expenses {
    pub(crate) fn read(field: &Field) -> Result<Self, JobError> {
        let fields = field.table_of(ExpensesKeys::KEYS)?;
        if fields.optional("per_policy").or(fields.optional("of_fund")).is_none() {
            return Err(fields
                .missing("per_policy", "the amount a year for each policy; or give `of_fund`"));
        }
        Ok(Self {
            per_policy: fields
                .read_or("per_policy", 0.0, |field| field.number(0.0..=limits::AMOUNT))?,
            inflation: fields.read_or("inflation", 0.0, |field| field.fraction(-0.2..=0.3))?,
            of_fund: fields.read_or("of_fund", 0.0, |field| field.fraction(0.0..=0.1))?,
        })
    }
}
