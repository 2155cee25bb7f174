//! What rules may know of the book that holds them.

use tailnest_common::{text::grouped, time::whole_months};

use crate::{Given, limits};

/// The book for which some rules are checked.
#[derive(Debug, Clone, PartialEq)]
pub struct Setting {
    /// Who holds the product.
    pub holders: Holders,
    /// The names of the economy's assets.
    pub assets: Vec<String>,
    /// Those of the optional series that the book publishes, such as [`Given::Deaths`] or [`Given::Deflator`].
    /// Any other is left out of the rules, so that no work is spent on it.
    pub series: Vec<Given>,
    /// How a valuable guarantee holds people back from lapsing.
    pub dynamic_lapse: Option<DynamicLapse>,
    /// The dates that paths can stop at.
    pub calendar: Calendar,
    /// The job's risks, and then any twists of the curve that its scenarios bring.
    pub risks: Vec<NamedRisk>,
}

/// A risk, as rules see it.
#[derive(Debug, Clone, PartialEq)]
pub struct NamedRisk {
    /// What `risk(NAME)` calls it.
    pub name: String,
    /// Its level today: 1 if its draws multiply, and 0 if they add.
    pub today: f64,
    /// Whether it acts on this book. If not, it stays at that level.
    pub acts: bool,
    /// If it twists the curve: rising terms in years, each with what a level of 1 adds to the zero rate.
    pub shape: Vec<(f64, f64)>,
}

/// The two kinds of holding.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Holders {
    /// They have a fund, a guarantee and a life.
    Policies,
    /// They have an asset or a basket.
    Options,
}

/// The dates that a book's paths can stop at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Calendar {
    /// Any.
    Free,
    /// Whole months from today, for this reason.
    Monthly(&'static str),
}

/// The rate of lapses is multiplied by `1 - slope (guarantee / fund - threshold)`, kept between `floor` and 1.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub struct DynamicLapse {
    pub threshold: f64,
    pub slope: f64,
    pub floor: f64,
}

impl Setting {
    /// Whether the book has a series.
    pub fn publishes(&self, series: Given) -> bool {
        self.series.contains(&series)
    }

    /// What is wrong with a time between dates, and the cure.
    pub fn objection_to_period(&self, years: f64) -> Option<(String, String)> {
        if !(limits::SHORTEST_PERIOD..=limits::YEARS).contains(&years) {
            let problem =
                format!("is not a time from an hour to {} years", grouped(limits::YEARS as u64));
            return Some((problem, "write one such as 1d, 1m or 1y".into()));
        }
        match self.calendar {
            Calendar::Monthly(reason) if whole_months(years).is_none() => Some((
                "is not a whole number of months".into(),
                format!("{reason}, so write a time such as 1m"),
            )),
            _ => None,
        }
    }
}
