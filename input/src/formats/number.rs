//! Numbers as people and spreadsheets write them.

/// The mark between the units and the tenths.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Decimal {
    /// 1,234.5
    #[value(alias = ".", alias = "dot")]
    Point,
    /// 1.234,5
    #[value(alias = ",")]
    Comma,
}

/// A cell's value under each decimal mark.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Readings {
    pub point: Option<f64>,
    pub comma: Option<f64>,
}

/// What stands in a cell whose formula was never calculated. It looks like a spreadsheet's own errors.
pub(super) const UNCALCULATED: &str = "#UNCALCULATED!";

pub fn is_number(cell: &str) -> bool {
    let readings = readings(cell);
    readings.point.or(readings.comma).is_some()
}

/// Whether a cell stands for a missing or failed number, and so is no heading.
pub fn is_missing(cell: &str) -> bool {
    #[rustfmt::skip]
    const WORDS: &[&str] =
        &["", "\"\"", "nan", "-nan", "na", "n/a", "<na>", "null", "none", "inf", "-inf", "+inf", "infinity", "-infinity"];
    let is_spreadsheet_error = cell.starts_with('#')
        && (cell.ends_with(['!', '?']) || matches!(cell, "#N/A" | "#NV" | "#NA"));
    is_spreadsheet_error || WORDS.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

pub(super) fn readings(cell: &str) -> Readings {
    let is_currency = |character: char| character.is_whitespace() || "$€£¥".contains(character);
    // Only full-width forms are narrowed: a wider folding would turn 10² into 102.
    let narrow = |character: char| match character {
        '\u{ff01}'..='\u{ff5e}' => char::from((character as u32 - 0xfee0) as u8),
        '\u{2212}' | '\u{2013}' => '-',
        '\u{2019}' => '\'',
        space if space.is_whitespace() => ' ',
        other => other,
    };
    // Exporters write `="12.5"` so that Excel leaves a number as it is.
    let cell = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell);
    let text = cell.chars().map(narrow).collect::<String>().to_ascii_lowercase();
    // Excel's accounting format shows 0 as a dash beside the currency.
    let is_accounting_zero = text.trim() != "-" && text.trim_matches(is_currency) == "-";
    let text = if is_accounting_zero { "0" } else { text.trim_matches(is_currency) };
    let bracketed = text.strip_prefix('(').and_then(|inner| inner.strip_suffix(')'));
    let (sign, text) = match bracketed.or(text.strip_prefix('-')).or(text.strip_suffix('-')) {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let text = text.trim_matches(is_currency);
    let (text, shift) = text.strip_suffix('%').map_or((text, 0), |rest| (rest.trim_end(), -2));
    // Fortran writes the exponent with a D.
    let (digits, exponent) = text.split_once(['e', 'd']).unwrap_or((text, "0"));
    let under = |mark: char, other: char| {
        let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
        if !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let exponent = exponent.parse::<i32>().ok()?.checked_add(shift)?;
        format!("{sign}{}.{fraction}e{exponent}", ungroup(whole, other)?)
            .parse()
            .ok()
            .filter(|value: &f64| value.is_finite())
    };
    Readings { point: under('.', ','), comma: under(',', '.') }
}

/// The digits of a whole number, if its thousands are marked properly or not at all.
fn ungroup(whole: &str, mark: char) -> Option<String> {
    let Some(used) = whole.chars().find(|character| !character.is_ascii_digit()) else {
        return Some(whole.into());
    };
    let groups: Vec<&str> = whole.split(used).collect();
    let first = groups[0];
    let middle = &groups[1..groups.len() - 1];
    let last = groups[groups.len() - 1];
    // In India the groups before the last have two digits.
    let size =
        if used == ',' && middle.first().is_some_and(|group| group.len() == 2) { 2 } else { 3 };
    let proper = [mark, ' ', '\''].contains(&used)
        && (1..=size).contains(&first.len())
        && !first.starts_with('0')
        && middle.iter().all(|group| group.len() == size)
        && last.len() == 3;
    Some(groups.concat())
        .filter(|digits| proper && digits.bytes().all(|byte| byte.is_ascii_digit()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_usual_styles() {
        for (cell, point, comma) in [
            ("-12", Some(-12.0), Some(-12.0)),
            ("1,234", Some(1234.0), Some(1.234)),
            ("0,234", None, Some(0.234)),
            ("(1,234.50)", Some(-1234.5), None),
            ("1.234.567,5-", None, Some(-1_234_567.5)),
            ("\u{2212}1\u{202f}234,5 €", None, Some(-1234.5)),
            ("-$1'234.5", Some(-1234.5), None),
            ("12,34,567.5", Some(1_234_567.5), None),
            ("1,5E+03", None, Some(1500.0)),
            ("1.5D-2", Some(0.015), None),
            ("0.7%", Some(0.007), None),
            ("１２．５", Some(12.5), None),
        ] {
            assert_eq!(readings(cell), Readings { point, comma }, "{cell}");
        }
    }

    #[test]
    fn refuses_what_is_no_number() {
        for cell in [
            "",
            "-",
            ".",
            "e5",
            "1 2",
            "1,23,4",
            "1.2.3",
            "--1",
            "(-1)",
            "about 12",
            "12 apples",
            "2024-01-02",
            "1e999",
            "NaN",
            "10²",
            "1½",
        ] {
            assert!(!is_number(cell), "{cell}");
        }
    }
}
