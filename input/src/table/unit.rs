//! The units that a file may give its numbers in.

use clap::ValueEnum;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Quantity {
    Amount,
    Rate,
    Time,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Unit {
    /// Amounts or rates that stand as they are written.
    Ones,
    Thousands,
    Millions,
    Billions,
    #[value(skip)]
    Cents,
    #[value(skip)]
    TenThousands,
    #[value(skip)]
    Lakhs,
    #[value(skip)]
    Crores,
    #[value(skip)]
    HundredMillions,
    Percent,
    PerMille,
    BasisPoints,
    PerHundredThousand,
    Days,
    Weeks,
    Months,
    Quarters,
    Years,
}

impl Unit {
    pub fn words(self) -> &'static str {
        match self {
            Self::Ones => "ones",
            Self::Thousands => "thousands",
            Self::Millions => "millions",
            Self::Billions => "billions",
            Self::Cents => "cents",
            Self::TenThousands => "tens of thousands",
            Self::Lakhs => "lakhs",
            Self::Crores => "crores",
            Self::HundredMillions => "hundreds of millions",
            Self::Percent => "per cent",
            Self::PerMille => "per mille (per 1,000)",
            Self::BasisPoints => "basis points",
            Self::PerHundredThousand => "parts per 100,000",
            Self::Days => "days",
            Self::Weeks => "weeks",
            Self::Months => "months",
            Self::Quarters => "quarters",
            Self::Years => "years",
        }
    }

    pub fn suits(self, quantity: Quantity) -> bool {
        match self {
            Self::Ones => quantity != Quantity::Time,
            Self::Thousands
            | Self::Millions
            | Self::Billions
            | Self::Cents
            | Self::TenThousands
            | Self::Lakhs
            | Self::Crores
            | Self::HundredMillions => quantity == Quantity::Amount,
            Self::Percent | Self::PerMille | Self::BasisPoints | Self::PerHundredThousand => {
                quantity == Quantity::Rate
            }
            Self::Days | Self::Weeks | Self::Months | Self::Quarters | Self::Years => {
                quantity == Quantity::Time
            }
        }
    }

    /// A number in this unit as a plain amount, as a fraction, or in years.
    pub fn apply(self, number: f64) -> f64 {
        match self {
            Self::Ones | Self::Years => number,
            Self::Thousands => shifted(number, 3),
            Self::Millions => shifted(number, 6),
            Self::Billions => shifted(number, 9),
            Self::TenThousands => shifted(number, 4),
            Self::Lakhs => shifted(number, 5),
            Self::Crores => shifted(number, 7),
            Self::HundredMillions => shifted(number, 8),
            Self::Percent | Self::Cents => shifted(number, -2),
            Self::PerMille => shifted(number, -3),
            Self::BasisPoints => shifted(number, -4),
            Self::PerHundredThousand => shifted(number, -5),
            Self::Days => number / 365.0,
            Self::Weeks => number / 52.0,
            Self::Months => number / 12.0,
            Self::Quarters => number / 4.0,
        }
    }
}

/// Moves the decimal point. Dividing 0.9 by 100 would not give the very number that `0.009` does.
fn shifted(number: f64, places: i32) -> f64 {
    let text = format!("{number:e}");
    let moved = || {
        let (digits, exponent) = text.split_once('e')?;
        format!("{digits}e{}", exponent.parse::<i32>().ok()? + places).parse().ok()
    };
    moved().unwrap_or(number)
}
