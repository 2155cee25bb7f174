//! A yield curve that a job takes from a table.

use toml::Value;

use super::{
    source::Source,
    table::{Heading, Quantity, Record, Table, TableError, Unit},
};
use crate::{Doubt, ReadError, remarks::plain};

/// A rate past this, as a fraction, is taken to be in the unit that its heading states.
pub const HIGHEST_USUAL_RATE: f64 = 0.15;

/// The highest that a job takes.
const HIGHEST_RATE: f64 = 0.5;

/// Words for what a column of a curve may hold in place of spot rates.
const OTHER_QUANTITIES: &[&str] =
    &["forward", "forwards", "fwd", "par", "swap", "spread", "discount", "price"];

/// Reads the table into the list of points that a job may hold itself.
pub fn read(source: &mut Source) -> Result<Value, ReadError> {
    let [term, rate] = [source.text("term")?, source.text("rate")?];
    let wanted: Vec<&str> = term.iter().chain(&rate).map(String::as_str).collect();
    source.read(&wanted, |table| {
        let find = |given: &Option<String>, usual: &[&str], quantity: Quantity| match given {
            Some(name) => table.column(name).map(Some),
            None => Ok(table.any_of(usual).or_else(|| {
                table.headed(|own| usual.contains(&own.stem(quantity).as_str())).next()
            })),
        };
        let term = find(&term, &["term", "maturity", "tenor"], Quantity::Time)?;
        let rate = find(&rate, &["rate", "yield"], Quantity::Rate)?;
        if table.names.len() != 2 && term.zip(rate).is_none() {
            let columns = table.list(0..table.names.len());
            let example = r#"curve = { file = "...", term = "...", rate = "..." }"#;
            let cure = format!("say which of its columns {columns} to use: {example}");
            return Err(TableError::new(cure));
        }
        let rate = rate.unwrap_or_else(|| 1 - term.unwrap_or(0));
        points(table, term.unwrap_or_else(|| 1 - rate), rate)
    })
}

fn points(table: &mut Table, term: usize, rate: usize) -> Result<Value, TableError> {
    let (mut years, mut rates, mut record) =
        (table.numbers(term), table.numbers(rate), Record::default());
    // A term is a number of years, or a time such as 6M that the job's own reader takes.
    let mut written: Vec<(u64, Option<String>)> = Vec::new();
    while table.next(&mut record)? {
        table.check_shape(&record)?;
        if rates.push(&record, rate)?.is_none() {
            return Err(table.not_a_number(&record, rate));
        }
        let is_number = years.push(&record, term)?.is_some();
        written.push((record.row, (!is_number).then(|| as_time(record.cell(term)))));
    }
    let cure = "If that is right, take the unit out of the heading, and otherwise write a % sign in each cell.";
    let (mut years, rates) =
        (table.finish(years)?, table.finish_rates(rates, HIGHEST_USUAL_RATE, cure)?);
    match table.certain_unit(term, Quantity::Time) {
        Some(unit) if unit != Unit::Years && !years.is_empty() => {
            table.apply_unit(term, unit, &mut years)
        }
        _ => doubt_months(table, term, &years),
    }
    if let Some(place) = rates.iter().position(|rate| rate.abs() > HIGHEST_RATE) {
        return Err(TableError::at(written[place].0, out_of_range(rates[place], &rates)));
    }
    doubt_rates(table, rate, &rates);
    let mut years = years.into_iter();
    let terms = written
        .into_iter()
        .map(|(_, text)| text.map_or_else(|| years.next().unwrap_or(0.0).into(), Value::String));
    let points = Vec::from_iter(terms.zip(rates));
    describe(table, [term, rate], &points);
    Ok(Value::Array(
        points.into_iter().map(|(term, rate)| Value::Array(vec![term, rate.into()])).collect(),
    ))
}

/// A term such as `1 Yr` or `6 Mo` as a job writes it.
fn as_time(cell: &str) -> String {
    let (number, word) = cell.split_at(cell.find(char::is_alphabetic).unwrap_or(cell.len()));
    match Heading::new(word).unit(Quantity::Time).map(|stated| stated.unit) {
        Some(Unit::Years) => format!("{}y", number.trim()),
        Some(Unit::Months) => format!("{}m", number.trim()),
        _ => cell.into(),
    }
}

fn out_of_range(rate: f64, all: &[f64]) -> String {
    let falls_from_one =
        all.len() > 1 && (0.9..=1.05).contains(&all[0]) && all.iter().rev().is_sorted();
    if falls_from_one {
        return format!(
            "a rate of {rate} is out of range, and the column looks like discount factors; give spot rates, which are -ln(factor) / term"
        );
    }
    format!(
        "a rate of {rate} is out of range; for {rate}% write {} or {rate}%, or put a % sign in the heading",
        (rate / 100.0) as f32
    )
}

fn doubt_months(table: &Table, column: usize, years: &[f64]) {
    const MONTHS: [f64; 4] = [3.0, 6.0, 12.0, 24.0];
    if MONTHS.iter().all(|months| years.contains(months))
        && !years.contains(&5.0)
        && !years.contains(&10.0)
    {
        let message = format!(
            "Column {} was read in years, but its terms are those of a curve in months. If they are, say so in its heading.",
            table.list([column])
        );
        table.remarks.warn(Doubt::Unit, message);
    }
}

fn doubt_rates(table: &Table, column: usize, rates: &[f64]) {
    let (name, heading) = (table.list([column]), table.heading(column));
    if heading.has_any(OTHER_QUANTITIES)
        && !heading.has_any(&["spot", "zero", "an"])
        && !["discountrate", "discountcurve"].contains(&heading.stem(Quantity::Rate).as_str())
    {
        let message = format!(
            "Column {name} was taken as spot rates, and its heading names something else. Check that it is the right one."
        );
        table.remarks.warn(Doubt::Quantity, message);
    }
    let highest = rates.iter().copied().fold(0.0, f64::max);
    if highest > 2.0 * HIGHEST_USUAL_RATE && table.unit(column, Quantity::Rate).is_none() {
        let message = format!(
            "Column {name} was read as rates of up to {}%. If it is in per cent, say so in its heading.",
            plain(100.0 * highest)
        );
        table.remarks.warn(Doubt::Unit, message);
    }
}

fn describe(table: &Table, [term, rate]: [usize; 2], points: &[(Value, f64)]) {
    table.remarks.fact(
        "Columns",
        format!("terms in {}, rates in {}", table.list([term]), table.list([rate])),
    );
    let point = |(term, rate): &(Value, f64)| {
        let term = term.as_float().map_or_else(
            || tailnest_common::text::shorten(term.as_str().unwrap_or_default()),
            |years| format!("{}y", plain(years)),
        );
        format!("{}% at {term}", plain(100.0 * rate))
    };
    if let (Some(first), Some(last)) = (points.first(), points.last()) {
        table.remarks.fact("Rates", format!("from {} to {}", point(first), point(last)));
    }
}
