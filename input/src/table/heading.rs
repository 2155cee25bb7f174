//! What a column's heading says: its words, and the unit among them.
//!
//! `AV ($000)`, `av_k` and `Fund in TEUR` are all in thousands. A letter can stand for more than one unit, so a
//! heading is asked for the unit of some kind of quantity.

use clap::ValueEnum;

use super::fold;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Quantity {
    Amount,
    Rate,
    Time,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Unit {
    /// Amounts or rates that stand as they are written.
    Ones,
    Thousands,
    Millions,
    Billions,
    Percent,
    PerMille,
    BasisPoints,
    PerHundredThousand,
    Days,
    Weeks,
    Months,
    Quarters,
    Years,
}

impl Unit {
    pub fn words(self) -> &'static str {
        match self {
            Self::Ones => "ones",
            Self::Thousands => "thousands",
            Self::Millions => "millions",
            Self::Billions => "billions",
            Self::Percent => "per cent",
            Self::PerMille => "per mille (per 1,000)",
            Self::BasisPoints => "basis points",
            Self::PerHundredThousand => "parts per 100,000",
            Self::Days => "days",
            Self::Weeks => "weeks",
            Self::Months => "months",
            Self::Quarters => "quarters",
            Self::Years => "years",
        }
    }

    pub fn suits(self, quantity: Quantity) -> bool {
        match self {
            Self::Ones => quantity != Quantity::Time,
            Self::Thousands | Self::Millions | Self::Billions => quantity == Quantity::Amount,
            Self::Percent | Self::PerMille | Self::BasisPoints | Self::PerHundredThousand => {
                quantity == Quantity::Rate
            }
            Self::Days | Self::Weeks | Self::Months | Self::Quarters | Self::Years => {
                quantity == Quantity::Time
            }
        }
    }

    /// A number in this unit as a plain amount, as a fraction, or in years.
    pub fn apply(self, number: f64) -> f64 {
        match self {
            Self::Ones | Self::Years => number,
            Self::Thousands => shifted(number, 3),
            Self::Millions => shifted(number, 6),
            Self::Billions => shifted(number, 9),
            Self::Percent => shifted(number, -2),
            Self::PerMille => shifted(number, -3),
            Self::BasisPoints => shifted(number, -4),
            Self::PerHundredThousand => shifted(number, -5),
            Self::Days => number / 365.0,
            Self::Weeks => number / 52.0,
            Self::Months => number / 12.0,
            Self::Quarters => number / 4.0,
        }
    }
}

/// Moves the decimal point. Dividing 0.9 by 100 would not give the very number that `0.009` does.
fn shifted(number: f64, places: i32) -> f64 {
    let text = format!("{number:e}");
    let moved = || {
        let (digits, exponent) = text.split_once('e')?;
        format!("{digits}e{}", exponent.parse::<i32>().ok()? + places).parse().ok()
    };
    moved().unwrap_or(number)
}

const CURRENCIES: &[&str] = &[
    "$", "€", "£", "¥", "usd", "eur", "euro", "euros", "gbp", "chf", "jpy", "cad", "aud", "sek",
    "nok", "dkk", "pln", "czk", "cny", "rmb", "hkd", "sgd", "zar", "inr", "brl", "mxn", "krw",
    "nzd", "dollars",
];

/// Words that name a unit wherever they stand.
#[rustfmt::skip]
const NAMES: &[(Unit, &[&str])] = &[
    (Unit::Thousands, &["000", "thousand", "thousands", "thou", "tsd", "tausend", "milliers", "miles", "migliaia", "duizend", "duizenden", "tusen", "tys", "тыс", "千"]),
    (Unit::Millions, &["000000", "million", "millions", "mn", "mln", "mio", "millionen", "millones", "milhões", "milioni", "miljoen", "млн", "百万"]),
    (Unit::Billions, &["billion", "billions", "bn", "mrd", "milliarden", "milliards", "млрд"]),
    (Unit::Percent, &["%", "percent", "percentage", "pct", "prozent", "proz", "pourcent", "pourcentage", "porcentaje", "percento", "procent"]),
    (Unit::PerMille, &["‰", "permille", "permil", "promille", "mille", "1000", "thousand", "tausend"]),
    (Unit::BasisPoints, &["‱", "bp", "bps", "basispoints", "basispunkte", "10000"]),
    (Unit::PerHundredThousand, &["100000"]),
    (Unit::Days, &["day", "days", "tage", "tagen", "jours", "días", "dias", "giorni", "dagen"]),
    (Unit::Weeks, &["week", "weeks", "woche", "wochen", "semaine", "semaines", "semanas"]),
    (Unit::Months, &["month", "months", "mth", "mths", "mo", "mos", "monat", "monate", "monaten", "mois", "mes", "meses", "mese", "mesi", "maand", "maanden", "месяц", "мес", "月"]),
    (Unit::Quarters, &["quarter", "quarters", "qtr", "qtrs", "quartal", "quartale", "trimestre", "trimestres", "trimestri", "kwartaal"]),
    (Unit::Years, &["year", "years", "yr", "yrs", "jahr", "jahre", "jahren", "ans", "année", "années", "annee", "año", "años", "ano", "anos", "anno", "anni", "jaar", "år", "rok", "год", "лет", "年"]),
];

/// Letters that name a unit only beside a currency, in brackets, or at the end.
#[rustfmt::skip]
const LETTERS: &[(Unit, &[&str])] = &[
    (Unit::Thousands, &["k"]),
    (Unit::Millions, &["m", "mm", "mil"]),
    (Unit::Billions, &["b"]),
    (Unit::Percent, &["pc"]),
    (Unit::Months, &["m"]),
    (Unit::Quarters, &["q"]),
    (Unit::Years, &["y"]),
];

/// Pairs of words that make one.
const PAIRS: &[[&str; 2]] =
    &[["per", "cent"], ["pour", "cent"], ["per", "mil"], ["basis", "points"], ["basis", "punkte"]];

/// Words that go with a unit, and add nothing to a name.
const FILLERS: &[&str] = &["(", "in", "en", "of", "per", "pro", "je", "pour", "x", "s", "pa"];

/// A heading, as its words in lower case. An opening bracket counts as one.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Heading(Vec<String>);

/// The unit that a heading names.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stated {
    pub unit: Unit,
    /// It is not where the heading could mean something else, as `fund_mm` may be a money market fund.
    pub is_certain: bool,
}

impl Heading {
    pub fn new(text: &str) -> Self {
        let mut words: Vec<String> = Vec::new();
        for word in split(text) {
            match words.last_mut() {
                Some(last) if PAIRS.contains(&[last, &word]) => last.push_str(&word),
                _ => words.extend(apart_from_currency(word)),
            }
        }
        Self(words)
    }

    pub fn words(&self) -> impl Iterator<Item = &str> + Clone {
        self.0.iter().map(String::as_str).filter(|word| *word != "(")
    }

    pub fn has_any(&self, wanted: &[&str]) -> bool {
        self.words().any(|word| wanted.contains(&word))
    }

    /// Whether it has a word from `wanted`, and no others but those in `allowed`.
    pub fn is_only(&self, wanted: &[&str], allowed: &[&str]) -> bool {
        self.has_any(wanted)
            && self.words().all(|word| wanted.contains(&word) || allowed.contains(&word))
    }

    /// The same without its last word.
    #[must_use]
    pub fn without_last(&self) -> Self {
        Self(self.0[..self.0.len().saturating_sub(1)].to_vec())
    }

    /// The unit that it gives to such a quantity. Two different ones are none for certain.
    pub fn unit(&self, quantity: Quantity) -> Option<Stated> {
        let mut found = (0..self.0.len()).filter_map(|place| self.unit_at(place, quantity));
        let first = found.next()?;
        Some(Stated {
            is_certain: first.is_certain && found.all(|other| other.unit == first.unit),
            ..first
        })
    }

    /// Its words run together, without any unit that is certain or any currency: `fund` for `Fund (kEUR)`.
    pub fn stem(&self, quantity: Quantity) -> String {
        let is_name = |(place, word): &(usize, &String)| {
            self.unit_at(*place, quantity).is_none_or(|stated| !stated.is_certain)
                && !CURRENCIES.contains(&word.as_str())
                && (*place == 0 || !FILLERS.contains(&word.as_str()))
        };
        self.0.iter().enumerate().filter(is_name).map(|(_, word)| word.as_str()).collect()
    }

    fn unit_at(&self, place: usize, quantity: Quantity) -> Option<Stated> {
        let word = self.0[place].as_str();
        let before = place.checked_sub(1).map(|place| self.0[place].as_str());
        let after = self.0.get(place + 1).map(String::as_str);
        // `5%` and `401k` are values or names.
        if before.is_some_and(|before| before.starts_with(|first: char| first.is_ascii_digit())) {
            return None;
        }
        let among = |lists: &[(Unit, &[&str])]| {
            lists
                .iter()
                .find(|(unit, words)| unit.suits(quantity) && words.contains(&word))
                .map(|(unit, _)| *unit)
        };
        if let Some(unit) = among(NAMES) {
            // An index may have such a number in its name.
            let is_name = word.starts_with('1')
                && before.is_some_and(|before| {
                    !FILLERS.contains(&before) && !["q", "qx", "qy", "por"].contains(&before)
                });
            return (!is_name).then_some(Stated { unit, is_certain: true });
        }
        let by_currency =
            [before, after].into_iter().flatten().any(|word| CURRENCIES.contains(&word));
        let is_set_off = by_currency || matches!(before, Some("(" | "in" | "en" | "x"));
        if quantity == Quantity::Amount && word == "1000" {
            return (is_set_off || after == Some("s"))
                .then_some(Stated { unit: Unit::Thousands, is_certain: true });
        }
        let unit = among(LETTERS).filter(|_| is_set_off || (place > 0 && after.is_none()))?;
        // `mil` is a thousand in Spanish, and a million in English.
        let is_certain = word != "mil"
            && (by_currency
                || !matches!(unit, Unit::Millions | Unit::Billions)
                || (is_set_off && word != "b"));
        Some(Stated { unit, is_certain })
    }
}

/// Cuts a heading into runs of letters, runs of digits, and signs. A capital starts a new word, as in `baseFee`.
fn split(text: &str) -> Vec<String> {
    #[derive(PartialEq, Clone, Copy)]
    enum Kind {
        Letter,
        Digit,
        Sign,
        Gap,
    }
    let (mut words, mut last): (Vec<String>, _) = (Vec::new(), (Kind::Gap, ' '));
    // Sentences in a title are read too, but no heading needs more than this.
    const LONGEST: usize = 300;
    for (place, character) in text.char_indices().take(LONGEST) {
        let rest = &text[place + character.len_utf8()..];
        if last.0 == Kind::Digit && ",.' ’".contains(character) && rest.starts_with("000") {
            continue;
        }
        let kind = match character {
            '万' if last.1 == '百' => Kind::Letter,
            '(' | '[' | '（' | '%' | '％' | '‰' | '‱' | '$' | '€' | '£' | '¥' | '千' | '円'
            | '元' => Kind::Sign,
            '0'..='9' => Kind::Digit,
            _ if character.is_alphabetic()
                || unicode_normalization::char::is_combining_mark(character) =>
            {
                Kind::Letter
            }
            _ => Kind::Gap,
        };
        let is_new = kind != last.0
            || kind == Kind::Sign
            || (last.1.is_lowercase() && character.is_uppercase());
        match words.last_mut() {
            _ if kind == Kind::Gap => {}
            Some(word) if !is_new => word.push(character),
            _ => words.push(if character == '[' { '(' } else { character }.into()),
        }
        last = (kind, character);
    }
    words.iter().map(|word| fold(word)).collect()
}

/// `usdm` and `teur` are a currency and a unit.
fn apart_from_currency(word: String) -> Vec<String> {
    for currency in CURRENCIES.iter().filter(|currency| currency.len() == 3) {
        match (word.strip_prefix(currency), word.strip_suffix(currency)) {
            (_, Some("t")) => return vec!["k".into(), (*currency).into()],
            (Some(unit @ ("k" | "m" | "mm" | "mn" | "bn")), _) | (_, Some(unit @ ("k" | "m"))) => {
                return vec![unit.into(), (*currency).into()];
            }
            _ => {}
        }
    }
    vec![word]
}

#[cfg(test)]
mod tests {
    use super::{Quantity::*, Unit::*, *};

    #[test]
    fn finds_the_units_that_people_write() {
        #[rustfmt::skip]
        let cases: [(Quantity, Unit, &[&str]); 9] = [
            (Amount, Thousands, &["AV ($000)", "AV £'000", "fund_000s", "fund_k", "Fonds (TEUR)", "PM kEUR", "AV (x1,000)", "Guthaben in Tsd.", "AV (in 1000)", "残高(千円)", "Encours (k€)"]),
            (Amount, Millions, &["AV ($m)", "AV USDm", "AV (mm)", "fund_mn", "Guthaben Mio. €", "AV [MEUR]", "AV (000,000)"]),
            (Rate, Percent, &["Fee %", "fee_pct", "qx (per cent)", "% of fund", "Gebühr in Prozent", "feePercent"]),
            (Rate, PerMille, &["qx ‰", "1000qx", "q per 1,000", "Rate per thousand", "qx (per mille)"]),
            (Rate, BasisPoints, &["fee_bps", "Fee (basis points)"]),
            (Rate, PerHundredThousand, &["Deaths per 100 000"]),
            (Time, Months, &["Term (months)", "duration_mth", "Laufzeit in Monaten", "term_m", "Durée (mois)"]),
            (Time, Quarters, &["Term (qtrs)", "Quarter"]),
            (Time, Years, &["Year", "term_yrs", "Año"]),
        ];
        for (quantity, unit, headings) in cases {
            for heading in headings {
                let stated = Heading::new(heading).unit(quantity);
                assert_eq!(stated, Some(Stated { unit, is_certain: true }), "{heading}");
            }
        }
    }

    #[test]
    fn a_name_is_not_taken_for_a_unit() {
        for heading in [
            "K",
            "401k balance",
            "Russell 1000",
            "Russell 2000",
            "Loss 99.5%",
            "rate +100bp",
            "fund",
            "M&E fee",
            "monthly_fee",
        ] {
            for quantity in [Amount, Rate, Time] {
                assert_eq!(Heading::new(heading).unit(quantity), None, "{heading}");
            }
        }
        for heading in ["fund_mm", "Fund B", "Saldo (mil)"] {
            assert!(!Heading::new(heading).unit(Amount).unwrap().is_certain, "{heading}");
        }
    }

    #[test]
    fn a_unit_gives_the_very_number_that_would_be_written_without_it() {
        assert_eq!(
            [Percent.apply(0.9), PerMille.apply(4.84), Thousands.apply(1.1)],
            [0.009, 0.00484, 1100.0]
        );
        assert_eq!(Heading::new("Roll-up (% p.a.)").words().next(), Some("roll"));
        assert_eq!(Heading::new("Fund (in kEUR)").stem(Amount), "fund");
    }
}
