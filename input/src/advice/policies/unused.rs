//! The columns of a policy file that no key takes, and those among them that look as if one should.

use std::collections::{BTreeMap, BTreeSet};

use tailnest_common::text::shorten;

use crate::{
    Doubt,
    formats::{Heading, NUMBER_WORDS, Record, Table, fold, quoted_list},
};

/// A key that has a default, and what makes a column look like it.
struct Hint {
    key: &'static str,
    /// Other keys that say the same.
    or: &'static [&'static str],
    words: &'static [&'static str],
    /// Whole headings, with their words run together.
    names: &'static [&'static str],
    default: f64,
}

#[rustfmt::skip]
const HINTS: &[Hint] = &[
    Hint { key: "count", or: &[], default: 1.0,
           words: &["count", "policies", "pols", "contracts", "lives", "weight", "anzahl", "stückzahl", "aantal", "antal", "pólizas", "polizze", "polices", "contrats", "verträge", "件数"],
           names: &["nombre", "nombredecontrats", "nbcontrats", "npol", "nopol", "numpol", "quantity", "qty", "multiplicity"] },
    Hint { key: "fee", or: &["monthly_fee"], default: 0.0,
           words: &["fee", "fees", "mer", "amc", "gebühr", "gebühren", "frais", "comisión", "commissione"],
           names: &["me", "mecharge", "charge", "charges", "ridercharge", "annualcharge", "managementcharge", "mgmtcharge", "verwaltungskosten"] },
    Hint { key: "roll_up", or: &["guarantee_type"], default: 0.0, words: &["rollup"], names: &["rollup", "rolluprate"] },
    Hint { key: "regular_premium", or: &[], default: 0.0, words: &["premium", "premiums", "prem", "beitrag", "monatsbeitrag"],
           names: &["annualpremium", "monthlypremium", "regularpremium", "regularpremiums", "yearlypremium", "jahresbeitrag"] },
    Hint { key: "mortality_multiplier", or: &[], default: 1.0, words: &[],
           names: &["mortalityfactor", "mortalitymult", "mortmult", "mortalityloading", "mortalityrating", "qxmultiplier"] },
    Hint { key: "duration", or: &["duration_months", "issue_date"], default: 0.0,
           words: &["duration", "elapsed"], names: &["policyyear", "yearsinforce", "monthsinforce"] },
];

/// What may stand beside a word for a count of policies. `Child count` is a count of something else.
#[rustfmt::skip]
const BESIDE_COUNT: &[&str] = &[
    "policy", "pol", "contract", "model", "point", "mp", "init", "initial", "if", "in", "force", "inforce", "total", "nb", "nombre",
    "der", "di", "pp",
];

/// Words for what has happened so far, which is no setting.
const PAST_WORDS: &[&str] = &["paid", "accrued", "ytd"];

const CURRENCY_NAMES: &[&str] =
    &["currency", "ccy", "curr", "währung", "waehrung", "devise", "moneda", "moeda", "valuta"];

/// What a column of statuses says of a policy that has ended.
#[rustfmt::skip]
const ENDED: &[&str] = &[
    "lapsed", "lapse", "surrendered", "terminated", "dead", "deceased", "matured", "expired", "cancelled", "canceled", "inactive", "closed",
    "storniert", "gekündigt", "beendet", "résilié", "racheté",
];

/// What may tell how often a premium is paid.
const FREQUENCY_WORDS: &[&str] =
    &["frequency", "freq", "mode", "zahlweise", "périodicité", "frecuencia"];

/// How a job uses a policy file.
pub struct Use<'a> {
    /// For each key, the columns that give it.
    pub places: &'a BTreeMap<String, Vec<usize>>,
    /// Whether the job itself gives a key or a setting.
    pub is_set: &'a dyn Fn(&str) -> bool,
    /// The inputs of the rules that the policies have.
    pub inputs: &'a BTreeSet<&'a str>,
    /// Whether the book's assumptions depend on how old a policy is.
    pub needs_duration: bool,
}

/// Notes all the unused columns, and warns of those that look important.
pub fn check(
    table: &Table,
    records: &[Record],
    Use { places, is_set, inputs, needs_duration }: Use,
) {
    let unused = Vec::from_iter(
        table.data_columns().filter(|column| !places.values().flatten().any(|used| used == column)),
    );
    if unused.is_empty() {
        return;
    }
    table.remarks.note(format!(
        "These columns of the policies are not used: {}.",
        table.list(unused.iter().copied())
    ));
    let is_given = |key: &str| places.contains_key(key) || is_set(key);
    let needs_duration = needs_duration || is_given("ratchet_every");
    let warn = |columns: Vec<usize>, key: &str| {
        if !columns.is_empty() {
            let message = format!(
                "Column {} is not used, though it looks like `{key}`, which the policies lack. Map it under `columns`, or give `{key}` under `defaults`.",
                table.list(columns)
            );
            table.remarks.warn(Doubt::UnusedColumn, message);
        }
    };
    for hint in
        HINTS.iter().filter(|hint| !is_given(hint.key) && !hint.or.iter().any(|key| is_given(key)))
    {
        let matters = |column: usize| {
            has_other_than(table, records, column, hint.default)
                && (hint.key != "duration" || needs_duration)
        };
        warn(
            unused
                .iter()
                .copied()
                .filter(|column| hint.is_like(&table.heading(*column)) && matters(*column))
                .collect(),
            hint.key,
        );
    }
    for input in inputs
        .iter()
        .filter(|input| !is_given(input) && HINTS.iter().all(|hint| hint.key != **input))
    {
        let own = Heading::new(input).joined();
        let is_like = |column: &usize| {
            let name = table.heading(*column).joined();
            own.len() > 3 && name.starts_with(&own) && name.len() <= own.len() + "rate".len()
        };
        warn(unused.iter().copied().filter(is_like).collect(), &shorten(input));
    }
    let with_amounts = Vec::from_iter(
        unused.iter().copied().filter(|column| has_other_than(table, records, *column, 0.0)),
    );
    doubt_siblings(table, places, &with_amounts);
    let premiums = places.get("regular_premium").filter(|_| !is_set("premium_period"));
    if let Some(premium) =
        premiums.into_iter().flatten().find(|own| table.heading(**own).times_a_year().is_none())
        && let Some(column) =
            unused.iter().find(|own| table.heading(**own).has_any(FREQUENCY_WORDS))
    {
        let message = format!(
            r#"Column {} was read as the premium for a whole year, and column {} is not used. If each is one instalment, make them annual or set `premium_period`, as in "1m"."#,
            table.name(*premium),
            table.name(*column)
        );
        table.remarks.warn(Doubt::UnusedColumn, message);
    }
    unused.into_iter().for_each(|column| doubt_values(table, records, column));
}

impl Hint {
    fn is_like(&self, heading: &Heading) -> bool {
        let has_word = match self.key {
            "count" => heading.is_only(self.words, &[BESIDE_COUNT, NUMBER_WORDS].concat()),
            "regular_premium" => {
                heading.has_any(self.words)
                    && (heading.times_a_year().is_some() || heading.has_any(&["regular", "modal"]))
            }
            _ => heading.has_any(self.words) && !heading.has_any(PAST_WORDS),
        };
        has_word || self.names.contains(&heading.joined().as_str())
    }
}

/// Whether a column has a number that differs from this one.
fn has_other_than(table: &Table, records: &[Record], column: usize, number: f64) -> bool {
    let differs = |record: &Record| {
        record.cell(column).parse::<f64>() != Ok(number) && !record.is_blank(column)
    };
    table.is_numeric(column) && records.iter().any(differs)
}

/// Warns of columns that belong with used ones: `FundValue3` with `FundValue1`, or `RiderFee` with `BaseFee`.
fn doubt_siblings(table: &Table, places: &BTreeMap<String, Vec<usize>>, unused: &[usize]) {
    /// A longer number is a year or a date, and marks another time's value.
    const MOST_DIGITS: usize = 3;
    let series = |column: usize| {
        let heading = table.heading(column);
        let is_count = |word: &str| word.len() <= MOST_DIGITS && word.parse::<u32>().is_ok();
        let name = String::from_iter(heading.words().filter(|word| !is_count(word)));
        (heading.words().any(is_count) && !name.is_empty()).then_some(name)
    };
    let is_fee = |column: usize| {
        HINTS.iter().any(|hint| hint.key == "fee" && hint.is_like(&table.heading(column)))
    };
    let is_added_up = |key: &str| {
        ["fund", "funds", "guarantee", "regular_premium", "fee", "monthly_fee"].contains(&key)
    };
    let mut told = BTreeSet::new();
    for (key, used) in
        places.iter().filter(|(key, _)| key.split('.').next().is_some_and(is_added_up))
    {
        let names = Vec::from_iter(used.iter().filter_map(|column| series(*column)));
        let is_sibling = |column: &usize| match series(*column) {
            Some(name) => names.contains(&name),
            None => key.ends_with("fee") && is_fee(*column),
        };
        let siblings = Vec::from_iter(
            unused.iter().copied().filter(is_sibling).filter(|column| told.insert(*column)),
        );
        if !siblings.is_empty() {
            let message = format!(
                "Not used, though named like {}, which gives `{}`: {}. To add columns up, map a list of them under `columns`.",
                table.list(used.iter().copied()),
                shorten(key),
                table.list(siblings)
            );
            table.remarks.warn(Doubt::UnusedColumn, message);
        }
    }
}

/// Warns of a column that shows the rows not all to belong in one book.
fn doubt_values(table: &Table, records: &[Record], column: usize) {
    let heading = table.heading(column);
    let name = shorten(&table.names[column]);
    let values = || {
        BTreeSet::from_iter(
            records
                .iter()
                .filter(|record| !record.is_blank(column))
                .map(|record| fold(record.cell(column))),
        )
    };
    if heading.is_only(CURRENCY_NAMES, &["code", "policy", "fund"]) && values().len() > 1 {
        let message = format!(
            "Column `{name}` has several currencies, {}, and their amounts were added up as they stand. Convert them to one.",
            quoted_list(values().iter().take(5))
        );
        table.remarks.warn(Doubt::UnusedColumn, message);
    } else if (heading.has_any(&["state", "statut", "estado", "stato"])
        || heading.joined().contains("status"))
        && let Some(ended) = values().into_iter().find(|value| ENDED.contains(&value.as_str()))
    {
        let message = format!(
            "Column `{name}` marks some policies as `{ended}`, and all were taken to be in force. Remove those that have ended."
        );
        table.remarks.warn(Doubt::UnusedColumn, message);
    }
}
