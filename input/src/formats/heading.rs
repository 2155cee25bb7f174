//! What a column's heading says: its words, and the unit among them.
//!
//! `AV ($000)`, `av_k` and `Fund in TEUR` are all in thousands. A letter can stand for more than one unit, so a
//! heading is asked for the unit of some kind of quantity.

use super::{Quantity, Unit, fold};

const CURRENCIES: &[&str] = &[
    "$", "€", "£", "¥", "usd", "eur", "euro", "euros", "gbp", "chf", "jpy", "cad", "aud", "sek",
    "nok", "dkk", "pln", "czk", "cny", "rmb", "hkd", "sgd", "zar", "inr", "brl", "mxn", "krw",
    "nzd", "dollars",
];

/// Words that name a unit wherever they stand.
#[rustfmt::skip]
const NAMES: &[(Unit, &[&str])] = &[
    (Unit::Thousands, &["000", "thousand", "thousands", "thou", "tsd", "tausend", "milliers", "miles", "migliaia", "duizend", "duizenden", "tusen", "tys", "тыс", "千", "tkr", "tis", "milhares", "천원"]),
    (Unit::Millions, &["000000", "million", "millions", "mn", "mln", "mio", "millionen", "millones", "milhões", "milioni", "miljoen", "млн", "百万", "mkr", "mnkr", "백만원"]),
    (Unit::Cents, &["cents", "pence", "centimes"]),
    (Unit::TenThousands, &["万", "만원"]),
    (Unit::Lakhs, &["lakh", "lakhs"]),
    (Unit::Crores, &["crore", "crores"]),
    (Unit::HundredMillions, &["億", "亿", "억원"]),
    (Unit::Billions, &["billion", "billions", "bn", "mrd", "milliarden", "milliards", "млрд"]),
    (Unit::Percent, &["%", "percent", "percentage", "pct", "prozent", "proz", "pourcent", "pourcentage", "porcentaje", "percento", "procent"]),
    (Unit::PerMille, &["‰", "permille", "permil", "pormil", "promille", "mille", "1000", "thousand", "tausend"]),
    (Unit::BasisPoints, &["‱", "bp", "bps", "pb", "basispoints", "basispunkte", "10000"]),
    (Unit::PerHundredThousand, &["100000"]),
    (Unit::Days, &["day", "days", "tage", "tagen", "jours", "días", "dias", "giorni", "dagen"]),
    (Unit::Weeks, &["week", "weeks", "woche", "wochen", "semaine", "semaines", "semanas"]),
    (Unit::Months, &["month", "months", "mth", "mths", "mo", "mos", "monat", "monate", "monaten", "mois", "mes", "meses", "mese", "mesi", "maand", "maanden", "месяц", "мес", "月", "mnths", "mnd", "månad", "månader", "måneder", "miesiąc", "miesiące"]),
    (Unit::Quarters, &["quarter", "quarters", "qtr", "qtrs", "quartal", "quartale", "trimestre", "trimestres", "trimestri", "kwartaal", "kvartal"]),
    (Unit::Years, &["year", "years", "yr", "yrs", "jahr", "jahre", "jahren", "ans", "année", "années", "annee", "año", "años", "ano", "anos", "anno", "anni", "jaar", "år", "rok", "год", "лет", "年", "年度", "vuosi"]),
];

/// Letters that name a unit only beside a currency, in brackets, or at the end.
#[rustfmt::skip]
const LETTERS: &[(Unit, &[&str])] = &[
    (Unit::Thousands, &["k"]),
    (Unit::Millions, &["m", "mm", "mil"]),
    (Unit::Billions, &["b"]),
    (Unit::Percent, &["pc"]),
    (Unit::Months, &["m", "mon"]),
    (Unit::Quarters, &["q"]),
    (Unit::Years, &["y"]),
];

/// After one of these words a letter is a name, as in `Class K`.
#[rustfmt::skip]
const BEFORE_NAME: &[&str] =
    &["class", "plan", "series", "share", "shares", "schedule", "type", "option", "tier", "portfolio", "group", "rider", "product"];

/// Endings that name months in a word that runs on, as `TERMMONTHS` does.
const MONTH_ENDINGS: &[&str] = &["months", "monate", "月数"];

/// After the first of these words or before the second, a time is a moment, as in `Age at month end`.
const BEFORE_MOMENT: &[&str] =
    &["birth", "valuation", "at", "to", "nearest", "last", "since", "from"];
const AFTER_MOMENT: &[&str] = &["end", "start"];

/// Words for the period that a rate is for. The first that a heading has is the one that counts.
#[rustfmt::skip]
const PERIODS: &[(Unit, &[&str])] = &[
    (Unit::Years, &["annualised", "annualized"]),
    (Unit::Weeks, &["weekly", "wkly", "wöchentlich", "hebdomadaire"]),
    (Unit::Months, &["monthly", "mthly", "monatsbeitrag", "monatsprämie", "pm", "monatlich", "mensuel", "mensuelle", "mensual", "mensal", "mensile", "maandelijks"]),
    (Unit::Quarters, &["quarterly", "qtrly", "vierteljährlich", "trimestriel", "trimestral", "trimestrale"]),
    (Unit::Years, &["annual", "yearly", "pa", "annum", "jährlich", "annuel", "anual", "annuale"]),
];

const CUMULATIVE: &[&str] = &["cumulative", "cumulated", "cum", "kumuliert", "cumulé", "acumulado"];

/// Pairs of words that make one.
const PAIRS: &[[&str; 2]] = &[
    ["per", "cent"],
    ["pour", "cent"],
    ["per", "mil"],
    ["por", "mil"],
    ["p", "m"],
    ["p", "a"],
    ["basis", "points"],
    ["basis", "punkte"],
];

/// Words that go with a unit, and add nothing to a name.
const FILLERS: &[&str] = &["(", "in", "en", "of", "per", "pro", "je", "pour", "x", "s", "pa"];

/// A heading, as its words in lower case. An opening bracket counts as one.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Heading(Vec<String>);

/// The unit that a heading names.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stated {
    pub unit: Unit,
    /// False if the heading could mean something else, as `fund_mm` may be a money market fund.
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

    /// Its words run together.
    pub fn joined(&self) -> String {
        self.words().collect()
    }

    /// The period that it says a rate is for, as `monthly` and `per month` do.
    pub fn period(&self) -> Option<Unit> {
        let named = PERIODS.iter().find(|(_, words)| self.has_any(words)).map(|(unit, _)| *unit);
        let is_per = self.has_any(&["per", "pro", "par", "por"]);
        named.or_else(|| Some(self.unit(Quantity::Time).filter(|_| is_per)?.unit))
    }

    /// The same as a count of periods in a year. It knows some that have no unit.
    pub fn times_a_year(&self) -> Option<f64> {
        let joined = self.joined();
        match () {
            () if self.has_any(PERIODS[0].1) => Some(1.0),
            () if ["semiannual", "halfyear", "halbjähr", "halbjahr", "semestr"]
                .iter()
                .any(|word| joined.contains(word)) =>
            {
                Some(2.0)
            }
            () if ["fortnight", "biweekly"].iter().any(|word| joined.contains(word)) => Some(26.0),
            () => self.period().map(|period| (1.0 / period.apply(1.0)).round()),
        }
    }

    pub fn is_cumulative(&self) -> bool {
        self.has_any(CUMULATIVE)
    }

    /// The unit that it states, if it is a title or a footnote. There a short word such as `MN` may be a name,
    /// so it counts only beside a currency, in brackets or after a word such as `in`.
    pub fn unit_in_sentence(&self, quantity: Quantity) -> Option<Unit> {
        const LETTERS_OF_CLEAR_WORD: usize = 7;
        let is_clear = |place: usize| {
            let word = &self.0[place];
            self.unit_at(place, quantity).is_some()
                && (self.is_set_off(place)
                    || word.len() >= LETTERS_OF_CLEAR_WORD
                    || !word.is_ascii())
        };
        let is_clear = quantity != Quantity::Amount || (0..self.0.len()).any(is_clear);
        self.unit(quantity).filter(|stated| stated.is_certain && is_clear).map(|stated| stated.unit)
    }

    /// The same without its last word.
    #[must_use]
    pub fn without_last(&self) -> Self {
        Self(self.0[..self.0.len().saturating_sub(1)].to_vec())
    }

    /// The unit that it gives to such a quantity. If it names two different units, the first is
    /// returned as uncertain.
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

    fn neighbours(&self, place: usize) -> [Option<&str>; 2] {
        [place.wrapping_sub(1), place + 1].map(|place| self.0.get(place).map(String::as_str))
    }

    fn is_by_currency(&self, place: usize) -> bool {
        self.neighbours(place).into_iter().flatten().any(|word| CURRENCIES.contains(&word))
    }

    fn is_set_off(&self, place: usize) -> bool {
        self.is_by_currency(place)
            || matches!(self.neighbours(place)[0], Some("(" | "in" | "en" | "x"))
    }

    /// Whether the word at this place is part of the name of a moment.
    fn is_moment(&self, place: usize) -> bool {
        let [before, after] = self.neighbours(place);
        before.is_some_and(|word| BEFORE_MOMENT.contains(&word))
            || after.is_some_and(|word| AFTER_MOMENT.contains(&word))
            || (place > 1
                && ["end", "fin", "début"].contains(&self.0[place - 2].as_str())
                && matches!(before, Some("of" | "de" | "du")))
    }

    fn unit_at(&self, place: usize, quantity: Quantity) -> Option<Stated> {
        let word = self.0[place].as_str();
        let [before, after] = self.neighbours(place);
        let certainly = |unit: Unit| Some(Stated { unit, is_certain: true });
        // `5%` and `401k` are values or names. `AV 2024 k€` has a date.
        let is_value = |before: &str| {
            let is_year = before.parse().is_ok_and(|year: u32| (1990..2100).contains(&year));
            before.starts_with(|first: char| first.is_ascii_digit())
                && !(is_year && quantity == Quantity::Amount)
        };
        if before.is_some_and(is_value) || (quantity == Quantity::Time && self.is_moment(place)) {
            return None;
        }
        if quantity == Quantity::Time && MONTH_ENDINGS.iter().any(|ending| word.ends_with(ending)) {
            return certainly(Unit::Months);
        }
        let among = |lists: &[(Unit, &[&str])]| {
            lists
                .iter()
                .find(|(unit, words)| unit.suits(quantity) && words.contains(&word))
                .map(|(unit, _)| *unit)
        };
        if let Some(unit) = among(NAMES) {
            // An index may have such a number in its name.
            let leads_to_unit = |before: &str| {
                FILLERS.contains(&before)
                    || ["q", "qx", "qy", "por", "rate"].contains(&before)
                    || (CURRENCIES.contains(&before) && self.has_any(&["per"]))
            };
            let is_name = word.starts_with('1') && !before.is_none_or(leads_to_unit);
            return (!is_name).then_some(Stated { unit, is_certain: true });
        }
        let by_currency = self.is_by_currency(place);
        let is_set_off = self.is_set_off(place);
        if quantity == Quantity::Amount && word == "1000" {
            return certainly(Unit::Thousands).filter(|_| is_set_off || after == Some("s"));
        }
        if quantity == Quantity::Amount && word == "t" && after == Some("€") {
            return certainly(Unit::Thousands);
        }
        // `401(k)` and `403(b)` are kinds of plan.
        let is_section =
            |number: &String| number.len() == 3 && number.parse().is_ok_and(|own: u16| own >= 100);
        let is_of_section = before == Some("(") && place > 1 && is_section(&self.0[place - 2]);
        if is_of_section || before.is_some_and(|word| BEFORE_NAME.contains(&word)) {
            return None;
        }
        let unit = among(LETTERS).filter(|_| is_set_off || (place > 0 && after.is_none()))?;
        // `mil` is a thousand in Spanish, and a million in English.
        let is_certain = word != "mil"
            && (by_currency
                || !matches!(unit, Unit::Millions | Unit::Billions | Unit::Quarters)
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
    let mut words: Vec<String> = Vec::new();
    let mut last = (Kind::Gap, ' ');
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
            | '元' | '万' | '億' | '亿' => Kind::Sign,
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
        let cases: [(Quantity, Unit, &[&str]); 11] = [
            (Amount, Thousands, &["AV ($000)", "AV £'000", "fund_000s", "fund_k", "Fonds (TEUR)", "PM kEUR", "AV (x1,000)", "Guthaben in Tsd.", "AV (in 1000)", "残高(千円)", "Encours (k€)"]),
            (Amount, Millions, &["AV ($m)", "AV USDm", "AV (mm)", "fund_mn", "Guthaben Mio. €", "AV [MEUR]", "AV (000,000)"]),
            (Amount, Thousands, &["AV 2024 k€", "Guthaben 31.12.2024 TEUR", "Guthaben T€", "Värde (tkr)"]),
            (Amount, TenThousands, &["残高(万円)", "账户价值万元"]),
            (Rate, Percent, &["Fee %", "fee_pct", "qx (per cent)", "% of fund", "Gebühr in Prozent", "feePercent"]),
            (Rate, PerMille, &["qx ‰", "1000qx", "q per 1,000", "Rate per thousand", "Rate per $1,000", "qx (per mille)"]),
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
            "AV 401(k)",
            "GB 403 (b)",
            "AV Class K",
            "Russell 1000",
            "Russell 2000",
            "Loss 99.5%",
            "rate +100bp",
            "fund",
            "M&E fee",
            "monthly_fee",
            "AgeLastBirthDay",
            "Age at month end",
            "Age fin de mois",
            "Steps since year end",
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
