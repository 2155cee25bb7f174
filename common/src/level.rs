//! A probability held as the exact decimal that was typed, so that ranks suffer no rounding.

use std::{fmt, str::FromStr};

use crate::text::shorten;

const DECIMALS: usize = 18;
const ONE: u64 = 10u64.pow(DECIMALS as u32);

/// A level strictly between 0 and 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level(u64);

impl Level {
    /// 95%, the default level and confidence.
    pub const NINETY_FIVE: Self = Self(ONE / 100 * 95);

    /// 70%, the level of a stochastic reserve.
    pub const SEVENTY: Self = Self(ONE / 100 * 70);

    /// The level nearest to a share.
    pub fn near(share: f64) -> Self {
        Self(((share * ONE as f64) as u64).clamp(1, ONE - 1))
    }

    /// The nearest floating-point number.
    pub fn value(self) -> f64 {
        // Parsing rounds once. Dividing two rounded integers would round three times.
        self.to_string().parse().unwrap_or(f64::NAN)
    }

    /// One minus the level.
    pub fn complement(self) -> Self {
        Self(ONE - self.0)
    }

    /// `floor(count × level)`.
    pub fn floor_of(self, count: usize) -> usize {
        (count as u128 * u128::from(self.0) / u128::from(ONE)) as usize
    }

    /// `ceil(count × level)`.
    pub fn ceil_of(self, count: usize) -> usize {
        (count as u128 * u128::from(self.0)).div_ceil(u128::from(ONE)) as usize
    }

    /// The fractional part of `count × level`.
    pub fn fraction_of(self, count: usize) -> f64 {
        (count as u128 * u128::from(self.0) % u128::from(ONE)) as f64 / ONE as f64
    }

    /// `count × level`, exact when it is a whole number.
    pub fn share_of(self, count: usize) -> f64 {
        self.floor_of(count) as f64 + self.fraction_of(count)
    }

    /// The level as a percentage, such as `99.5%`.
    pub fn percent(self) -> String {
        let hundredth = ONE / 100;
        let decimals = format!(".{:016}", self.0 % hundredth);
        format!("{}{}%", self.0 / hundredth, decimals.trim_end_matches('0').trim_end_matches('.'))
    }
}

/// Why some text is not a level.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum LevelError {
    /// Not a decimal number.
    #[error("`{0}` is not a level; write a decimal such as 0.95, or 95%")]
    NotDecimal(String),
    /// Between 1 and 100, with no percent sign.
    #[error(
        "a level lies strictly between 0 and 1; for {percent} percent write {decimal} or {percent}%"
    )]
    LooksLikePercent {
        /// What was typed.
        percent: String,
        /// The same as a fraction.
        decimal: Level,
    },
    /// Zero, one or beyond.
    #[error(
        "a level lies strictly between 0 and 1, and `{0}` does not; write a decimal such as 0.95"
    )]
    OutOfRange(String),
    /// More decimals than are held.
    #[error("`{0}` has more than {DECIMALS} decimals; round it")]
    TooPrecise(String),
}

impl FromStr for Level {
    type Err = LevelError;

    fn from_str(text: &str) -> Result<Self, LevelError> {
        let text = text.trim();
        let (number, decimals) = match text.strip_suffix('%') {
            Some(number) => (number.trim_end(), DECIMALS - 2),
            None => (text, DECIMALS),
        };
        let unsigned = number.strip_prefix('-').unwrap_or(number);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let digits = || whole.bytes().chain(fraction.bytes());
        if digits().next().is_none() || !digits().all(|digit| digit.is_ascii_digit()) {
            return Err(LevelError::NotDecimal(shorten(text)));
        }
        let fraction = fraction.trim_end_matches('0');
        if fraction.len() > decimals {
            return Err(LevelError::TooPrecise(shorten(text)));
        }
        let one = u128::from(ONE);
        match format!("{whole}{fraction:0<decimals$}").parse::<u128>() {
            _ if unsigned != number => Err(LevelError::OutOfRange(shorten(text))),
            Ok(units) if units > 0 && units < one => Ok(Self(units as u64)),
            Ok(units) if units > one && units < 100 * one && decimals == DECIMALS => {
                let decimal = Self((units / 100) as u64);
                Err(LevelError::LooksLikePercent { percent: shorten(text), decimal })
            }
            _ => Err(LevelError::OutOfRange(shorten(text))),
        }
    }
}

impl fmt::Display for Level {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(format!("0.{:018}", self.0).trim_end_matches('0'))
    }
}

impl serde::Serialize for Level {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f64(self.value())
    }
}

impl<'de> serde::Deserialize<'de> for Level {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // A level within a rounding error of 1 was written as 1.
        let value = f64::deserialize(deserializer)?.min(1.0_f64.next_down());
        let parsed = value.to_string().parse().or_else(|_| format!("{value:.DECIMALS$}").parse());
        parsed.map_err(serde::de::Error::custom)
    }
}

/// Which point of the sample is reported as the VaR.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Quantile {
    /// Rank `ceil(n a)`.
    #[default]
    Lower,
    /// Rank `floor(n a) + 1`, as Manistre and Hancock count.
    Upper,
    /// Rank `(n - 1) a + 1`, between neighbours: the default of spreadsheets, NumPy and R.
    Interpolated,
}

impl Quantile {
    /// Each convention with its name.
    pub const NAMED: [(&str, Self); 3] =
        [("lower", Self::Lower), ("upper", Self::Upper), ("interpolated", Self::Interpolated)];

    /// The rank of the VaR among `count` losses, from 1, and how far it lies toward the next.
    pub fn rank(self, level: Level, count: usize) -> (usize, f64) {
        match self {
            Self::Lower => (level.ceil_of(count), 0.0),
            Self::Upper => (level.floor_of(count) + 1, 0.0),
            Self::Interpolated => (level.floor_of(count - 1) + 1, level.fraction_of(count - 1)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn level(text: &str) -> Level {
        text.parse().unwrap()
    }

    #[test]
    fn ranks_are_exact_where_floating_point_is_not() {
        assert_eq!((100.0_f64 * 0.55).ceil(), 56.0);
        assert_eq!(level("0.55").ceil_of(100), 55);
        assert_eq!(level("0.9").complement().share_of(10), 1.0);
        assert_eq!(level("0.7").floor_of(5), 3);
        assert_eq!(level("0.7").fraction_of(5), 0.5);
    }

    #[test]
    fn percentages_and_decimals_agree() {
        assert_eq!(level("99.5 %"), level(".99500"));
        assert_eq!(level("0.995").percent(), "99.5%");
        assert_eq!(level("0.9").percent(), "90%");
        assert_eq!(level("0.5%").to_string(), "0.005");
        assert_eq!(level("0.995").value(), 0.995);
    }

    #[test]
    fn refuses_what_is_not_a_level() {
        for text in ["0", "1", "100%", "-0.5", "NaN", "", ".", "0,95", "1e400", "0.9.5", "%"] {
            assert!(text.parse::<Level>().is_err(), "{text}");
        }
        let message = "95".parse::<Level>().unwrap_err().to_string();
        assert!(message.contains("0.95 or 95%"), "{message}");
    }
}
