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
    Cents,
    TenThousands,
    Lakhs,
    Crores,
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
    /// Its name in a sentence, what it measures, and how large it is.
    fn meaning(self) -> (&'static str, Quantity, UnitSize) {
        use Quantity::{Amount, Rate, Time};
        use UnitSize::{InYear, PowerOfTen};
        match self {
            Self::Ones => ("ones", Amount, PowerOfTen(0)),
            Self::Thousands => ("thousands", Amount, PowerOfTen(3)),
            Self::Millions => ("millions", Amount, PowerOfTen(6)),
            Self::Billions => ("billions", Amount, PowerOfTen(9)),
            Self::Cents => ("cents", Amount, PowerOfTen(-2)),
            Self::TenThousands => ("tens of thousands", Amount, PowerOfTen(4)),
            Self::Lakhs => ("lakhs", Amount, PowerOfTen(5)),
            Self::Crores => ("crores", Amount, PowerOfTen(7)),
            Self::HundredMillions => ("hundreds of millions", Amount, PowerOfTen(8)),
            Self::Percent => ("per cent", Rate, PowerOfTen(-2)),
            Self::PerMille => ("per mille (per 1,000)", Rate, PowerOfTen(-3)),
            Self::BasisPoints => ("basis points", Rate, PowerOfTen(-4)),
            Self::PerHundredThousand => ("parts per 100,000", Rate, PowerOfTen(-5)),
            Self::Days => ("days", Time, InYear(365.0)),
            Self::Weeks => ("weeks", Time, InYear(52.0)),
            Self::Months => ("months", Time, InYear(12.0)),
            Self::Quarters => ("quarters", Time, InYear(4.0)),
            Self::Years => ("years", Time, InYear(1.0)),
        }
    }

    pub fn words(self) -> &'static str {
        let (words, ..) = self.meaning();
        words
    }

    pub fn suits(self, quantity: Quantity) -> bool {
        let (_, measured, _) = self.meaning();
        measured == quantity || (self, quantity) == (Self::Ones, Quantity::Rate)
    }

    /// A number in this unit as a plain amount, as a fraction, or in years.
    pub fn apply(self, number: f64) -> f64 {
        let (.., size) = self.meaning();
        match size {
            UnitSize::PowerOfTen(places) => shifted(number, places),
            UnitSize::InYear(count) => number / count,
        }
    }
}

enum UnitSize {
    PowerOfTen(i32),
    /// There are so many in a year.
    InYear(f64),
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
