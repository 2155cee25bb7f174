//! The steps by which a path reaches the dates that a book needs.

/// A month in years.
pub const MONTH: f64 = 1.0 / 12.0;

/// The steps of a path.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    /// The length of each step, in years.
    pub lengths: Vec<f64>,
    /// For each date asked for, the steps taken to reach it.
    pub marks: Vec<usize>,
}

impl Grid {
    /// A step for each month.
    pub fn monthly(months: usize) -> Self {
        Self { lengths: vec![MONTH; months], marks: (0..=months).collect() }
    }

    /// The fewest steps through ascending `dates`: one to each, unless the economy is `monthly`.
    pub fn through(dates: &[f64], monthly: bool) -> Self {
        if monthly {
            let marks: Vec<usize> =
                dates.iter().map(|date| (date * 12.0).round() as usize).collect();
            return Self { lengths: vec![MONTH; marks.last().copied().unwrap_or(0)], marks };
        }
        let starts = [0.0].iter().chain(dates);
        let lengths = dates.iter().zip(starts).map(|(end, start)| end - start).collect();
        Self { lengths, marks: (1..=dates.len()).collect() }
    }

    pub fn steps(&self) -> usize {
        self.lengths.len()
    }
}
