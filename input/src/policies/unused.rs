//! The columns of a policy file that no key takes, and those among them that look as if one should.

use std::collections::BTreeSet;

use tailnest_common::text::shorten;
use tailnest_job::Annuities;

use super::{Mapping, places::Places};
use crate::{
    Doubt,
    table::{Heading, NUMBER_WORDS, Record, Table, fold, quoted_list},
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
    Hint { key: "regular_premium", or: &[], default: 0.0, words: &[],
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

/// Notes all the unused columns, and warns of those that look important. `inputs` are those of the rules in use.
pub fn check(
    table: &Table,
    places: &Places,
    records: &[Record],
    mapping: &Mapping,
    book: &Annuities,
    inputs: &BTreeSet<&str>,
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
    let is_given = |key: &str| places.contains_key(key) || mapping.gives(key);
    let warn = |columns: Vec<usize>, key: &str| {
        if !columns.is_empty() {
            let message = format!(
                "Column {} is not used, though it looks like `{key}`, which the policies lack. Map it under `columns`, or give `{key}` under `defaults`.",
                table.list(columns)
            );
            table.remarks.warn(Doubt::UnusedColumn, message);
        }
    };
    // Only with these does it matter how old a policy is.
    let needs_duration = book.lapse.as_ref().is_some_and(|lapse| lapse.monthly_rates.len() > 1)
        || book.mortality.is_some()
        || is_given("ratchet_every");
    for hint in
        HINTS.iter().filter(|hint| !is_given(hint.key) && !hint.or.iter().any(|key| is_given(key)))
    {
        let is_like = |heading: Heading| {
            let has_word = match hint.key {
                "count" => heading.is_only(hint.words, &[BESIDE_COUNT, NUMBER_WORDS].concat()),
                _ => heading.has_any(hint.words) && !heading.has_any(PAST_WORDS),
            };
            has_word || hint.names.contains(&heading.joined().as_str())
        };
        let matters = |column: usize| {
            let differs = |record: &Record| {
                record.cell(column).parse::<f64>() != Ok(hint.default) && !record.is_blank(column)
            };
            table.is_numeric(column)
                && records.iter().any(differs)
                && (hint.key != "duration" || needs_duration)
        };
        warn(
            unused
                .iter()
                .copied()
                .filter(|column| is_like(table.heading(*column)) && matters(*column))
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
    unused.into_iter().for_each(|column| doubt_values(table, records, column));
}

/// Warns of a column that shows the rows not all to belong in one book.
fn doubt_values(table: &Table, records: &[Record], column: usize) {
    let (heading, name) = (table.heading(column), shorten(&table.names[column]));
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
