//! Numbers as people read them.

use crate::text::grouped;

/// How many decimals to show.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Decimals(usize);

impl Decimals {
    /// Enough for `digits` significant digits of `scale`.
    pub fn of(scale: f64, digits: i32) -> Self {
        if !scale.is_normal() {
            return Self(0);
        }
        Self((digits - 1 - libm::log10(scale.abs()).floor() as i32).clamp(0, 30) as usize)
    }

    /// The number with commas between its thousands, or a dash if there is none.
    pub fn show(self, number: impl Into<Option<f64>>) -> String {
        let Some(number) = number.into() else { return "-".into() };
        if number.abs() >= 1e18 || !number.is_finite() || (self.0 > 12 && number != 0.0) {
            return format!("{number:.4e}");
        }
        let digits = format!("{:.*}", self.0, number.abs());
        let (whole, decimals) = digits.split_at(digits.find('.').unwrap_or(digits.len()));
        let negative = number < 0.0 && digits.bytes().any(|digit| matches!(digit, b'1'..=b'9'));
        format!(
            "{}{}{decimals}",
            if negative { "-" } else { "" },
            grouped(whole.parse().unwrap_or(0))
        )
    }
}

/// A number to `digits` significant digits, or to its units if it is larger than that.
pub fn figure(number: f64, digits: i32) -> String {
    Decimals::of(number, digits).show(number)
}

/// A number's text with no zeros at the end of its decimals: "1.50" becomes "1.5", and "2.00" becomes "2".
pub fn without_trailing_zeros(number: &str) -> &str {
    if number.contains('.') && !number.contains('e') {
        number.trim_end_matches('0').trim_end_matches('.')
    } else {
        number
    }
}

/// An amount as it would be spoken, such as "671.8 million".
pub fn in_round_words(amount: f64) -> String {
    match amount.abs() {
        1e15.. => figure(amount, 4),
        1e9.. => format!("{} billion", figure(amount / 1e9, 4)),
        1e6.. => format!("{} million", figure(amount / 1e6, 4)),
        _ => figure(amount, 4),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_the_digits_that_matter() {
        assert_eq!(
            [1234567.8, -0.012345, 0.0, 2e-20].map(|x| figure(x, 3)),
            ["1,234,568", "-0.0123", "0", "2.0000e-20"]
        );
        assert_eq!(Decimals(1).show(-0.01), "0.0");
    }
}
