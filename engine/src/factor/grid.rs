//! The steps by which a path reaches the dates that a book needs.

/// A month in years.
pub const MONTH: f64 = 1.0 / 12.0;

/// The steps of a path.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    /// The years from today to the path's start.
    pub start: f64,
    /// The length of each step, in years.
    pub lengths: Vec<f64>,
    /// The years from the path's start to the end of each step.
    pub dates: Vec<f64>,
}

impl Grid {
    /// A step for each month.
    pub fn monthly(months: usize) -> Self {
        Self {
            start: 0.0,
            lengths: vec![MONTH; months],
            dates: (1..=months).map(|month| month as f64 / 12.0).collect(),
        }
    }

    /// A step for each year.
    pub fn yearly(years: usize) -> Self {
        Self {
            start: 0.0,
            lengths: vec![1.0; years],
            dates: (1..=years).map(|year| year as f64).collect(),
        }
    }

    /// The fewest steps through ascending `dates`: one to each, unless the economy is `monthly`.
    pub fn through(dates: &[f64], monthly: bool) -> Self {
        if monthly {
            return Self::monthly(dates.last().map_or(0, |last| (12.0 * last).round() as usize));
        }
        let starts = [0.0].iter().chain(dates);
        let lengths = dates.iter().zip(starts).map(|(end, start)| end - start).collect();
        Self { start: 0.0, lengths, dates: dates.into() }
    }

    /// Whether each step is a month.
    pub fn is_monthly(&self) -> bool {
        self.lengths.iter().all(|length| *length == MONTH)
    }

    /// What is left of it after some steps.
    pub fn after(&self, steps: usize) -> Self {
        let lengths = Vec::from(&self.lengths[steps.min(self.steps())..]);
        let start = self.time(steps.min(self.steps()));
        if self.is_monthly() {
            return Self { start, ..Self::monthly(lengths.len()) };
        }
        Self {
            start,
            lengths,
            dates: self.dates.iter().skip(steps).map(|date| date - start).collect(),
        }
    }

    /// The years from its start to the end of so many steps.
    pub fn time(&self, steps: usize) -> f64 {
        steps.checked_sub(1).map_or(0.0, |last| self.dates[last])
    }

    pub fn steps(&self) -> usize {
        self.lengths.len()
    }

    /// The steps that it takes to reach one of its dates, or its start.
    pub fn steps_to(&self, years: f64) -> usize {
        // A monthly grid's dates may differ from those asked for by rounding.
        let before = self.dates.partition_point(|date| *date < years);
        let distance = |steps: usize| (self.time(steps) - years).abs();
        if before < self.steps() && distance(before + 1) <= distance(before) {
            before + 1
        } else {
            before
        }
    }
}
