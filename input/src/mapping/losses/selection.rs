//! The options that choose columns and rows of losses.

use super::filter::Filter;

/// As many as a table may have rows.
const MOST_SCENARIOS: i64 = 100_000_000;

#[derive(clap::Args, Clone, Default)]
pub struct Selection {
    /// The column of losses, by name or number. Repeat it for several [default: the only candidate]
    #[arg(long = "column", value_name = "COLUMN")]
    pub columns: Vec<String>,
    /// The values are profits, so negate them
    #[arg(long)]
    pub pnl: bool,
    /// A column of probabilities or likelihood ratios. They need not add up to 1
    #[arg(long, value_name = "COLUMN")]
    pub weights: Option<String>,
    /// The weights are exact ratios of likelihoods, whose true mean is 1. A tail's weight is then not divided by their sum
    #[arg(long, requires = "weights")]
    pub likelihood_ratios: bool,
    /// Take only rows with this value in this column. Repeat it for several conditions, which must all hold
    #[arg(long = "where", value_name = "COLUMN=VALUE")]
    pub(super) filters: Vec<Filter>,
    /// A control variate: a column whose true mean is known, such as leakage. It narrows the interval of the mean
    #[arg(long, value_name = "COLUMN", conflicts_with = "weights")]
    pub control: Option<String>,
    /// Rows 1 and 2, 3 and 4, and so on are antithetic pairs
    #[arg(long)]
    pub antithetic: bool,
    /// Rows with the same value in this column, such as the events of a year, are one scenario
    #[arg(long, value_name = "COLUMN", conflicts_with_all = ["control", "antithetic"])]
    pub(super) sum_by: Option<String>,
    /// How many scenarios there are in all. Those that have no row count as a loss of 0
    #[arg(long, value_name = "N", requires = "sum_by", value_parser = clap::value_parser!(u32).range(1..=MOST_SCENARIOS))]
    pub(super) scenarios: Option<u32>,
    /// Whether low values are the bad ones.
    #[arg(skip)]
    pub is_lower_tail: bool,
    /// Leave out rows with a missing or bad number, and say so, instead of refusing the file
    #[arg(long)]
    pub(super) drop_invalid: bool,
}

impl Selection {
    /// Every column that the user named.
    pub fn named(&self) -> Vec<&str> {
        let filtered = self.filters.iter().map(|filter| &filter.column);
        let others = [&self.weights, &self.control, &self.sum_by].into_iter().flatten();
        self.columns.iter().chain(others).chain(filtered).map(String::as_str).collect()
    }
}
