//! Whether a number is a total, a mean or the like of some others, and how likely that is to be chance.

/// Chance agreement with the other values is judged on so many of them.
const MOST_COMPARED: usize = 2000;

/// The share of itself by which a total that was kept in single precision may be off.
const SINGLE_PRECISION: f64 = 3e-7;

/// A normal variable's density is about 1 over this many standard deviations.
const DEVIATIONS_PER_DENSITY: f64 = 2.5;

/// Only a very heavy tail puts a real value as far out as the sum of all the others.
const RARITY_OF_OUTLIER: f64 = 10.0;

/// Two real values may tie for these, as at a cap, so they are weak signs.
pub const EXTREMES: [&str; 2] = ["largest", "smallest"];

/// Running totals of some values. They are taken about a `centre`, so that the squares keep their digits.
#[derive(Debug, Clone, Copy)]
pub struct Totals {
    centre: f64,
    pub count: f64,
    sum: f64,
    squares: f64,
    least: f64,
    most: f64,
}

impl Totals {
    pub fn about(centre: f64) -> Self {
        let centre = if centre.is_finite() { centre } else { 0.0 };
        Self {
            centre,
            count: 0.0,
            sum: 0.0,
            squares: 0.0,
            least: f64::INFINITY,
            most: f64::NEG_INFINITY,
        }
    }

    /// The same with more values. A NaN is a blank cell.
    #[must_use]
    pub fn with(mut self, values: impl IntoIterator<Item = f64>) -> Self {
        for value in values.into_iter().filter(|value| !value.is_nan()) {
            let gap = value - self.centre;
            (self.count, self.sum, self.squares) =
                (self.count + 1.0, self.sum + gap, self.squares + gap * gap);
            self.least = if value < self.least { value } else { self.least };
            self.most = if value > self.most { value } else { self.most };
        }
        self
    }

    pub fn is_varied(&self) -> bool {
        self.least < self.most
    }

    fn mean(&self) -> f64 {
        self.centre + self.sum / self.count
    }

    fn variance(&self, divisor: f64) -> f64 {
        (self.squares - self.sum * self.sum / self.count).max(0.0) / divisor
    }
}

/// A statistic that a value agrees with.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Agreement {
    pub statistic: &'static str,
    /// The chance that one more real value would agree as closely.
    pub chance: f64,
}

/// One column, and what is known of how its values were rounded.
pub struct Column<'a> {
    pub values: &'a [f64],
    /// The last decimal place that they use, such as 0.01.
    grain: f64,
}

impl<'a> Column<'a> {
    pub fn new(values: &'a [f64]) -> Self {
        const LOOKED_AT: usize = 41;
        let filled = values.iter().filter(|value| value.is_normal());
        let mut grains = Vec::from_iter(filled.take(LOOKED_AT).map(|value| last_place(*value)));
        grains.sort_by(f64::total_cmp);
        // A mean among them may have more decimals than the rest, and some of the rest end in 0.
        Self { values, grain: grains.get(grains.len() / 3).copied().unwrap_or(1.0) }
    }

    /// The statistic of the `others` that a row's value agrees with best. A row `is_labelled` if it stands out.
    pub fn agreement(&self, row: usize, others: &Totals, is_labelled: bool) -> Option<Agreement> {
        let (value, count, mean) = (self.values[row], others.count, others.mean());
        if !value.is_normal() || count < 2.0 || !(others.is_varied() || is_labelled) {
            return None;
        }
        let deviation = others.variance(count - 1.0).sqrt();
        // Each has its name, its value, and its error in units of one value's rounding.
        let statistics = [
            ("sum", mean * count, count.sqrt()),
            ("mean", mean, 1.0 / count.sqrt()),
            ("standard deviation", deviation, 1.0 / count.sqrt()),
            ("standard deviation", others.variance(count).sqrt(), 1.0 / count.sqrt()),
            (EXTREMES[0], others.most, 0.0),
            (EXTREMES[1], others.least, 0.0),
        ];
        let agreement = |(statistic, exact, roundings): (&'static str, f64, f64)| {
            let gap = (value - exact).abs();
            let allowed =
                last_place(value) / 2.0 + self.grain * roundings + SINGLE_PRECISION * exact.abs();
            // A real value could lie anywhere in this much room, and so could the sum.
            let spread = DEVIATIONS_PER_DENSITY * deviation;
            let beyond = (value - others.most).max(others.least - value);
            let of_outlier = if beyond > spread { beyond * count * RARITY_OF_OUTLIER } else { 0.0 };
            let (reach, room) =
                (gap.max(self.grain / 2.0), of_outlier.max(spread * roundings.max(1.0)));
            (gap <= allowed && gap <= exact.abs() / 10.0).then(|| Agreement {
                statistic,
                chance: (2.0 * reach / room)
                    .max(self.share_within(
                        row,
                        reach,
                        is_labelled || EXTREMES.contains(&statistic),
                    ))
                    .min(1.0),
            })
        };
        statistics
            .into_iter()
            .filter_map(agreement)
            .min_by(|first, second| first.chance.total_cmp(&second.chance))
    }

    /// The first place in a range whose value is about the sum of at least so many before it, and beyond them all.
    pub fn next_running_sum(&self, places: std::ops::Range<usize>, fewest: f64) -> Option<usize> {
        let (mut sum, mut largest) = (0.0_f64, 0.0_f64);
        for (count, place) in places.enumerate() {
            let value = self.values[place];
            let allowed = self.grain * (1.0 + count as f64).sqrt() + SINGLE_PRECISION * sum.abs();
            if count as f64 >= fewest && value.abs() > largest && (value - sum).abs() <= allowed {
                return Some(place);
            }
            (sum, largest) = (sum + value, largest.max(value.abs()));
        }
        None
    }

    /// The share of the other values that lie as close to a row's. It may be a copy of one of them.
    fn share_within(&self, row: usize, reach: f64, may_be_copy: bool) -> f64 {
        let places = (0..self.values.len()).step_by(self.values.len().div_ceil(MOST_COMPARED));
        let is_close = |place: &usize| {
            *place != row && (self.values[*place] - self.values[row]).abs() <= reach
        };
        places.clone().filter(is_close).count().saturating_sub(may_be_copy.into()) as f64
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
