//! What a job's model can do. This is all that a method knows of it.

/// What a book, with its economy, offers to a method.
#[derive(Debug, Clone, PartialEq)]
pub struct Capabilities {
    /// Whether a scenario's loss takes an inner simulation. If not, its formula is exact.
    pub is_nested: bool,
    /// Whether it can sample its value today.
    pub can_be_valued: bool,
    /// What its losses lack of that value.
    pub value_today: ValueToday,
    /// Whether its losses can be regressed on risk factors.
    pub factors: Factors,
    /// Its policies, if a sample may draw a few in place of visiting all.
    pub population: Option<Population>,
    /// Whether it is sure to have antithetic paths and a control, so that `auto` may try them unasked.
    pub reduces_variance: bool,
    /// Whether its leakage is a test of its rules, and so is tracked even if it is no control.
    pub tests_leakage: bool,
    /// The leakage that single precision alone can cause.
    pub rounding: f64,
    /// The labels of the parts that add up to its loss. It is empty if the loss is not split.
    pub segments: Vec<String>,
    /// The prices by which its paths from today are tested.
    pub martingale_tests: Vec<TestedPrice>,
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

/// What single precision can do to amounts of this size.
pub(crate) fn rounding_of(size: f64) -> f64 {
    1e-5 * size
}
