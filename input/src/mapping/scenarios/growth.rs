//! Turns a file's numbers into fractions, and those into the log growths that the book needs.

use tailnest_common::text::shorten;

use super::plan::{FileSeries, StepPlan, ValueKind};
use crate::{
    Remarks,
    advice::{self, returns::ReturnSums},
    formats::{Table, TableError, Unit},
    mapping::units::{RateColumn, UnitKey},
    remarks::word_for,
};

/// Turns some series into fractions, if the job or their heading gives them another unit. The heading is doubted if
/// they make sense as they stand.
pub fn apply_unit(
    table: &Table,
    key: UnitKey,
    column: RateColumn,
    all: &mut [FileSeries],
    make_sense: bool,
) -> Unit {
    let example = all.iter().find(|series| series.numbers.iter().any(|number| *number != 0.0));
    let unit = key.of_rates(table, column, example.map_or(&[], |own| &own.numbers), |_| make_sense);
    key.apply(table, column.place, unit, all.iter_mut().flat_map(|series| &mut series.numbers));
    unit
}

impl StepPlan<'_> {
    /// Turns a column of returns or factors into fractions.
    pub fn apply_unit(&self, table: &Table, column: RateColumn, all: &mut [FileSeries]) {
        /// As fractions, yearly returns of this mean or root mean square are past belief.
        const MOST_MEAN: f64 = 0.5;
        const MOST_SPREAD: f64 = 0.8;
        advice::scenarios::heading(table, column.place, self);
        if self.terms.values == ValueKind::Levels {
            return;
        }
        let neutral = f64::from(self.terms.values == ValueKind::Factors);
        let moves = || all.iter().flat_map(|series| &series.numbers).map(|number| number - neutral);
        let years = moves().count() as f64 * self.step;
        let mean = moves().sum::<f64>() / years;
        let spread = (moves().map(|own| own * own).sum::<f64>() / years).sqrt();
        let key = UnitKey { given: self.terms.unit, path: &["unit"] };
        apply_unit(table, key, column, all, mean.abs() <= MOST_MEAN && spread <= MOST_SPREAD);
    }

    /// The log growth at each of the book's dates, discounted at the flat rate, scenario after scenario.
    /// `volatility` is the asset's in the job's model, if that is one number.
    pub fn convert(
        &self,
        asset: &str,
        volatility: Option<f64>,
        all: &[FileSeries],
        remarks: &Remarks,
    ) -> Result<Vec<f32>, TableError> {
        let mut path = Vec::new();
        let mut returns = ReturnSums::default();
        let values = self.terms.values;
        for series in all {
            let FileSeries { row, numbers, .. } = series;
            let mut logs = vec![0.0];
            for (step, number) in self.after_time_zero(series)?.iter().enumerate() {
                let log = match values {
                    ValueKind::Levels => libm::log(number / numbers[0]),
                    ValueKind::Factors => logs[step] + libm::log(*number),
                    ValueKind::Returns => logs[step] + libm::log1p(*number),
                    ValueKind::LogReturns => logs[step] + number,
                };
                if !log.is_finite() || (values == ValueKind::Levels && *number <= 0.0) {
                    let cure = if values == ValueKind::Returns {
                        ", and set `percent = true` if they are in per cent"
                    } else {
                        ""
                    };
                    let problem = format!(
                        "its scenario has {number} at step {}, which {} cannot be; check `values`{cure}",
                        step + 1,
                        word_for(values)
                    );
                    return Err(TableError::at(*row, problem));
                }
                logs.push(log);
            }
            returns.add(&logs);
            let dates = self.at_dates(&logs).zip(self.terms.dates);
            path.extend(dates.map(|(log, date)| (log - self.terms.rate * date) as f32));
        }
        returns.check(self, &shorten(asset), volatility, remarks).map(|()| path)
    }
}
