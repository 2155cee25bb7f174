//! Whether a row is a total, a mean or the like of some others, and how likely that is to be chance.

/// Of a wide table, so many columns are enough.
pub const MOST_COLUMNS: usize = 24;

/// Chance agreement with the other values is judged on so many of them.
const MOST_COMPARED: usize = 2000;

/// The share of itself by which a total that was kept in single precision may be off.
const SINGLE_PRECISION: f64 = 3e-7;

/// A normal variable's density is about 1 over this many standard deviations.
const DEVIATIONS_PER_DENSITY: f64 = 2.5;

/// Only a very heavy tail puts a real value as far out as the sum of all the others.
const RARITY_OF_OUTLIER: f64 = 10.0;

/// A statistic that a row agrees with.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Agreement {
    pub statistic: &'static str,
    /// The chance that one more real row would agree as closely.
    pub chance: f64,
}

impl Agreement {
    /// Two real rows may tie for the largest value, as at a cap, so the other statistics are weak signs.
    pub fn is_sum_or_mean(&self) -> bool {
        ["sum", "mean"].contains(&self.statistic)
    }
}

/// Some columns of one length. A NaN is a blank cell.
pub struct ColumnSet<'a>(Vec<ColumnStatistics<'a>>);

struct ColumnStatistics<'a> {
    values: &'a [f64],
    /// The last decimal place that they use, such as 0.01.
    grain: f64,
}

/// Running totals of some values. They are taken about the first, so that the squares keep their digits.
#[derive(Debug, Clone, Copy, Default)]
pub struct RunningTotals {
    first: f64,
    count: f64,
    sum: f64,
    squares: f64,
    least: f64,
    most: f64,
}

impl<'a> ColumnSet<'a> {
    pub fn new(columns: &'a [impl AsRef<[f64]>]) -> Self {
        Self(
            columns
                .iter()
                .take(MOST_COLUMNS)
                .map(|own| ColumnStatistics::new(own.as_ref()))
                .collect(),
        )
    }

    pub fn rows(&self) -> usize {
        self.0.first().map_or(0, |column| column.values.len())
    }

    /// Each column's totals over some rows.
    pub fn totals(&self, rows: impl Iterator<Item = usize> + Clone) -> Vec<RunningTotals> {
        self.with_rows(&vec![RunningTotals::default(); self.0.len()], rows)
    }

    /// Such totals with more rows.
    pub fn with_rows(
        &self,
        totals: &[RunningTotals],
        rows: impl Iterator<Item = usize> + Clone,
    ) -> Vec<RunningTotals> {
        let add = |(column, totals): (&ColumnStatistics, &RunningTotals)| {
            rows.clone().map(|row| column.values[row]).fold(*totals, RunningTotals::with)
        };
        self.0.iter().zip(totals).map(add).collect()
    }

    /// How a row agrees with the totals of some `others`. It must do so in half of the columns that can tell.
    pub fn agreement(&self, row: usize, others: &[RunningTotals]) -> Option<Agreement> {
        let filled = self.0.iter().zip(others).filter(|(column, _)| column.values[row].is_normal());
        let telling = filled.clone().filter(|(_, others)| others.least < others.most).count();
        let mut found =
            Vec::from_iter(filled.filter_map(|(column, own)| column.agreement(row, own)));
        if 2 * found.len() < telling {
            return None;
        }
        // Columns move together, so each after the best counts for half, and not at all if it is a copy.
        found.sort_by(|first, second| first.chance.total_cmp(&second.chance));
        found.dedup();
        let mut chances = found.iter().map(|own| (own.chance * telling.max(1) as f64).min(1.0));
        Some(Agreement { chance: chances.next()? * chances.product::<f64>().sqrt(), ..found[0] })
    }

    /// The first row whose first value is about the sum of at least so many before it, and beyond them all.
    pub fn first_running_sum(&self, fewest: usize) -> Option<usize> {
        let ColumnStatistics { values, grain } = self.0.first()?;
        let mut above = RunningTotals::default();
        values.iter().position(|value| {
            let sum = above.mean() * above.count;
            let allowed = grain * (1.0 + above.count).sqrt() + SINGLE_PRECISION * sum.abs();
            let is_beyond = value.abs() > above.most.max(-above.least);
            above = above.with(*value);
            above.count > fewest as f64 && is_beyond && (value - sum).abs() <= allowed
        })
    }
}

impl RunningTotals {
    fn with(self, value: f64) -> Self {
        if value.is_nan() {
            return self;
        } else if self.count == 0.0 {
            return Self { first: value, count: 1.0, least: value, most: value, ..self };
        }
        let gap = value - self.first;
        Self {
            count: self.count + 1.0,
            sum: self.sum + gap,
            squares: self.squares + gap * gap,
            least: self.least.min(value),
            most: self.most.max(value),
            ..self
        }
    }

    fn mean(&self) -> f64 {
        self.first + self.sum / self.count
    }

    fn deviation(&self, divisor: f64) -> f64 {
        ((self.squares - self.sum * self.sum / self.count).max(0.0) / divisor).sqrt()
    }
}

impl<'a> ColumnStatistics<'a> {
    fn new(values: &'a [f64]) -> Self {
        const LOOKED_AT: usize = 41;
        let filled = values.iter().filter(|value| value.is_normal());
        let mut grains = Vec::from_iter(filled.take(LOOKED_AT).map(|value| last_place(*value)));
        grains.sort_by(f64::total_cmp);
        // A mean among them may have more decimals than the rest, and some of the rest end in 0.
        Self { values, grain: grains.get(grains.len() / 3).copied().unwrap_or(1.0) }
    }

    /// The statistic of the `others` that a row's value agrees with best.
    fn agreement(&self, row: usize, others: &RunningTotals) -> Option<Agreement> {
        let value = self.values[row];
        let count = others.count;
        let deviation = others.deviation((count - 1.0).max(1.0));
        // Each has its name, its value, and its error in units of one value's rounding.
        let statistics = [
            ("sum", others.mean() * count, count.sqrt()),
            ("mean", others.mean(), 1.0 / count.sqrt()),
            ("standard deviation", deviation, 1.0 / count.sqrt()),
            ("standard deviation", others.deviation(count), 1.0 / count.sqrt()),
            ("largest", others.most, 0.0),
            ("smallest", others.least, 0.0),
        ];
        // A real value could lie anywhere in this much room, and so could the sum.
        let spread = DEVIATIONS_PER_DENSITY * deviation;
        let beyond = (value - others.most).max(others.least - value);
        let of_outlier = if beyond > spread { beyond * count * RARITY_OF_OUTLIER } else { 0.0 };
        let agreement = |(statistic, exact, roundings): (&'static str, f64, f64)| {
            let gap = (value - exact).abs();
            let allowed =
                last_place(value) / 2.0 + self.grain * roundings + SINGLE_PRECISION * exact.abs();
            let reach = gap.max(self.grain / 2.0);
            let by_room = 2.0 * reach / of_outlier.max(spread * roundings.max(1.0));
            (gap <= allowed && gap <= exact.abs() / 10.0).then(|| Agreement {
                statistic,
                chance: by_room.max(self.share_within(row, reach, roundings == 0.0)).min(1.0),
            })
        };
        let found = statistics.into_iter().filter_map(agreement);
        found.min_by(|first, second| first.chance.total_cmp(&second.chance))
    }

    /// The share of the other values that lie as close to a row's. An extreme is a copy of one of them anyway.
    fn share_within(&self, row: usize, reach: f64, is_extreme: bool) -> f64 {
        let places = (0..self.values.len()).step_by(self.values.len().div_ceil(MOST_COMPARED));
        let is_close = |place: &usize| {
            *place != row && (self.values[*place] - self.values[row]).abs() <= reach
        };
        places.clone().filter(is_close).count().saturating_sub(is_extreme.into()) as f64
            / places.count() as f64
    }
}

/// The size of a number's last digit that is not 0: 0.01 for 12.34, and 100 for 1,200.
fn last_place(value: f64) -> f64 {
    let text = format!("{:e}", value.abs());
    let (digits, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let decimals = digits.len().saturating_sub(2) as f64;
    libm::exp10(exponent.parse().unwrap_or(0.0) - decimals)
}
