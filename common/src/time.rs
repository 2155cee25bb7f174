//! Times as users write them: `"10d"`, `"1w"`, `"3m"`, `"20y"`, or a number of years.

/// The number of each unit in a year. Days count as in Actual/365.
const DAYS: f64 = 365.0;
const BUSINESS_DAYS: f64 = 252.0;
const WEEKS: f64 = 52.0;
/// The months in a year.
pub const MONTHS: f64 = 12.0;

/// Removes rounding error from a date, so that twelve steps of a month and one of a year give the same
/// number. It moves to a whole month, week or day within 1e-9 years, or else is rounded to nine decimals.
pub fn snapped(years: f64) -> f64 {
    const NANOS: f64 = 1e9;
    let nearest = |per_year: f64| (years * per_year).round() / per_year;
    let mut whole = [MONTHS, WEEKS, DAYS, BUSINESS_DAYS].into_iter().map(nearest);
    whole.find(|date| (date - years).abs() * NANOS < 1.0).unwrap_or(nearest(NANOS))
}

/// Restores a whole number of months that was written as years to four decimals or more, such as 4.583333.
pub fn unrounded(years: f64) -> f64 {
    const HALF_OF_LAST_DECIMAL: f64 = 5e-5;
    let nearest = (years * MONTHS).round() / MONTHS;
    if nearest > 0.0 && (nearest - years).abs() < HALF_OF_LAST_DECIMAL { nearest } else { years }
}

/// The number of months in `years`, if it is whole.
pub fn whole_months(years: f64) -> Option<usize> {
    let months = unrounded(years) * MONTHS;
    ((months - months.round()).abs() < 1e-6 && months > 0.5).then_some(months.round() as usize)
}

/// The years in a time such as `3m`.
pub fn parse_years(text: &str) -> Option<f64> {
    let text = text.trim().to_ascii_lowercase();
    let number = text.trim_end_matches(|character: char| character.is_ascii_alphabetic());
    let per_year = match &text[number.len()..] {
        "d" | "day" | "days" => DAYS,
        "bd" => BUSINESS_DAYS,
        "w" | "week" | "weeks" => WEEKS,
        "m" | "month" | "months" => MONTHS,
        "" | "y" | "year" | "years" => 1.0,
        _ => return None,
    };
    Some(number.trim().parse::<f64>().ok()? / per_year)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_each_unit() {
        assert_eq!(parse_years("1w"), Some(1.0 / 52.0));
        assert_eq!(parse_years("3M"), Some(0.25));
        assert_eq!(parse_years(" 1.5 years"), Some(1.5));
        assert_eq!(["73d", "63bd"].map(parse_years), [Some(0.2), Some(0.25)]);
        assert_eq!(["1h", "y", "", "nan", "1,5y"].map(parse_years), [None; 5]);
    }

    #[test]
    fn whole_months_allow_for_rounding_only() {
        assert_eq!(
            [7.0 / 12.0, 13.0 / 52.0, 4.583333, 0.0833, 4.59, 1.0 / 52.0, 1e-9].map(whole_months),
            [Some(7), Some(3), Some(55), Some(1), None, None, None]
        );
    }
}
