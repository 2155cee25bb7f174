//! What a job's model can do. This is all that a method knows of it.

use tailnest_common::text::grouped;

use crate::{JobError, fields::Fields, limits};

/// What a book, with its economy, offers to a method.
#[derive(Debug, Clone, PartialEq)]
pub struct Capabilities {
    /// Whether a scenario's loss takes an inner simulation. If not, its formula is exact.
    pub is_nested: bool,
    /// Whether nothing in it is random, so that its value today takes no paths.
    pub is_certain: bool,
    /// Whether the engine makes its paths, so that it can be probed and can take Sobol points.
    pub is_built_in: bool,
    /// Whether it can sample its value today.
    pub can_be_valued: bool,
    /// Whose side that value is on, if it has one.
    pub holding: Option<Holding>,
    /// Whether the value today must still be added to its losses, or taken off them.
    pub value_today: ValueToday,
    /// Whether its losses can be regressed on risk factors.
    pub factors: Factors,
    /// How a loss follows from the mean of its samples.
    pub shape: Shape,
    /// Each segment's part of that shape's floor. Segments beyond the end of the list have none.
    pub segment_floors: Vec<f64>,
    /// Its policies, if a sample may draw a few in place of visiting all.
    pub population: Option<Population>,
    /// Whether it is sure to have antithetic paths and a control, so that `auto` may try them unasked.
    pub reduces_variance: bool,
    /// Whether that control takes out nearly all the inner noise.
    pub has_close_control: bool,
    /// Whether its leakage is a test of its rules, and so is tracked even if it is no control.
    pub tests_leakage: bool,
    /// The leakage that single precision alone can cause.
    pub rounding: f64,
    /// The labels of the parts that add up to its loss. It is empty if the loss is not split.
    pub segments: Vec<String>,
    /// The prices by which its paths from today are tested.
    pub martingale_tests: Vec<TestedPrice>,
    /// The drivers whose moves in the tail are wanted.
    pub drivers: Vec<NamedDriver>,
}

/// A [driver](crate::Driver), as results describe it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NamedDriver {
    /// As the job has it.
    pub name: String,
    /// What [kind of thing](crate::Economy::kind_of) it moves.
    pub kind: &'static str,
    /// Whether scenario files give its moves, so that it has no shock of its own.
    pub is_in_files: bool,
}

/// What a book's value is to the company that has it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Holding {
    /// It is held.
    Asset,
    /// It is owed.
    Liability,
}

impl Holding {
    /// What a unit of such a value adds to own funds.
    pub fn sign(self) -> f64 {
        if self == Self::Asset { 1.0 } else { -1.0 }
    }
}

impl Capabilities {
    /// The labels among which a CTE is split. Trading costs fall on the whole book's net trades, so they are
    /// a part of their own.
    pub fn parts_of_loss(&self) -> Vec<String> {
        let has_costs = !self.segments.is_empty() && self.shape.trades() > 0;
        self.segments.iter().cloned().chain(has_costs.then(|| TRADING_COSTS.into())).collect()
    }
}

/// What results call the costs of a hedge's trades.
pub const TRADING_COSTS: &str = "trading costs";

/// How a loss follows from the mean of its samples. By default it is that mean.
///
/// In general a sample has the loss so far at each year end, and the signed cost of each trade. The loss is
/// the greatest, over the year ends and a floor, of the mean loss so far plus the sizes of the mean trades so far.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Shape {
    /// The floor, if the loss is a greatest deficiency.
    pub floor: Option<f64>,
    /// For a greatest deficiency, the number of year ends before the book's end. Otherwise 0.
    pub year_ends: usize,
    /// The instruments whose trades have a cost.
    pub instruments: usize,
    /// The dates on which they may be traded: today, and the end of each step of a scenario.
    pub trade_dates: usize,
}

impl Shape {
    /// Whether the loss is simply the mean, so that noise does not bias it.
    pub fn is_linear(self) -> bool {
        self.floor.is_none() && self.instruments == 0
    }

    /// How many trades a sample has. They go by date, and then by instrument.
    pub fn trades(self) -> usize {
        self.instruments * self.trade_dates
    }

    /// Refuses a book whose hedge has too many of those.
    pub(crate) fn check_trades(self, book: &Fields) -> Result<(), JobError> {
        if self.trades() <= limits::TRADES {
            return Ok(());
        }
        let problem = format!(
            "would be charged on over {} trades, one for each asset on each date",
            grouped(limits::TRADES as u64)
        );
        book.forbid(&["trading_cost"], &problem, "remove it, or use fewer assets")
    }

    /// The first year end that counts what is paid so many months from today. The book's end comes last.
    pub fn year_end_after(self, months: usize) -> usize {
        (months.saturating_sub(1) / 12).min(self.year_ends)
    }

    /// Given the loss so far at each year end, the index of the greatest. It is `None` if that does not
    /// exceed the floor.
    pub fn worst_of(self, losses: impl Iterator<Item = f64>) -> Option<usize> {
        // The earliest wins a tie, and a NaN wins outright so that it is seen.
        let higher = |best: (usize, f64), next: (usize, f64)| {
            if next.1 > best.1 || next.1.is_nan() { next } else { best }
        };
        let (place, loss) = losses.enumerate().reduce(higher)?;
        (!self.floor.is_some_and(|floor| loss <= floor)).then_some(place)
    }

    /// The month of the worst year end, as in [`Self::worst_of`]. `so_far` has the loss so far today, and
    /// then after each month.
    pub fn worst_month(self, so_far: &[f64]) -> Option<usize> {
        let month =
            |year: usize| if year < self.year_ends { 12 * (year + 1) } else { so_far.len() - 1 };
        self.worst_of((0..=self.year_ends).map(|year| so_far[month(year)])).map(month)
    }
}

/// A book whose loss is a sum over policies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Population {
    /// How many to draw for a sample, if nothing is known of the noise.
    pub usual_draw: u16,
    /// Whether visiting them all is slow, and drawing a few much faster.
    pub is_large: bool,
}

/// How the value today enters a loss.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ValueToday {
    /// The model's losses are complete as they come.
    NotNeeded,
    /// The book is an asset: a stage of its own finds the value, which is added to every loss.
    Added,
    /// The book is a liability, and the value is taken off.
    Subtracted,
}

impl ValueToday {
    /// What the value today is multiplied by before it is added to a loss.
    pub fn sign(self) -> f64 {
        match self {
            Self::NotNeeded => 0.0,
            Self::Added => 1.0,
            Self::Subtracted => -1.0,
        }
    }
}

/// How well a few risk factors stand for a scenario.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Factors {
    /// They do not: the loss depends on the whole path.
    None,
    /// They do, but the model's own formula is the better proxy.
    Available,
    /// A regression on them is the usual proxy.
    Preferred,
}

/// A deflated price whose mean must be the price today.
#[derive(Debug, Clone, PartialEq)]
pub struct TestedPrice {
    /// What the result calls it.
    pub name: String,
    /// Its place among the economy's assets, or `None` for the zero-coupon bond that matures then.
    pub asset: Option<usize>,
    /// When it is sold.
    pub years: f64,
}

impl TestedPrice {
    /// Tests of some assets at each of some dates, and of the bond too if `rates_move`.
    pub(crate) fn all(assets: &[&str], rates_move: bool, mut dates: Vec<f64>) -> Vec<Self> {
        let bond = rates_move.then_some(("zero-coupon bond", None));
        let priced = bond.into_iter().chain(assets.iter().copied().zip((0..).map(Some)));
        dates.sort_by(f64::total_cmp);
        dates.dedup();
        let at = |years| {
            priced.clone().map(move |(name, asset)| Self { name: name.into(), asset, years })
        };
        dates.into_iter().flat_map(at).collect()
    }

    /// Which of `count` dates are tested, counted from 1: the first, the last and two between.
    pub(crate) fn spread_over(count: usize) -> [usize; 4] {
        [1, count.div_ceil(4), count.div_ceil(2), count]
    }

    /// How its values are labelled in a shard's result.
    pub fn label(&self) -> String {
        format!("{} in year {}", self.name, self.years)
    }
}

/// The rounding error that single precision can cause in amounts of this size.
pub fn rounding_of(size: f64) -> f64 {
    1e-5 * size
}
