//! A yield curve, from a table with a row for each term or a column for each.

mod par;
mod published;

use clap::ValueEnum;
use published::Publisher;
use tailnest_common::{
    text::shorten,
    time::{parse_years, unrounded},
};
use tailnest_job::{Compounding, limits};
use toml::Value;

use super::{
    source::Source,
    units::{RateColumn, UnitKey},
};
use crate::{
    ReadError, advice,
    formats::{Heading, Quantity, Record, Table, TableError, Unit, dates::read_dates},
    remarks::{plain, word_for},
};

const TERM_NAMES: &[&str] = &["term", "maturity", "tenor"];
const RATE_NAMES: &[&str] = &["rate", "yield", "spot", "spotrate", "zero", "zerorate"];

/// Rates within this range make sense as fractions.
const USUAL_RATES: std::ops::RangeInclusive<f64> = -0.02..=0.15;

/// A table has a column for each term if so many of its headings are terms.
const FEWEST_TERMS: usize = 3;

/// What a curve's numbers are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum CurveQuote {
    /// The rates of zero-coupon bonds
    Spot,
    /// The coupons, paid every half year, at which bonds are worth their face
    ParYields,
}

/// What the job says of the file.
struct CurveSettings {
    term: Option<String>,
    rate: Option<String>,
    date: Option<String>,
    term_unit: Option<Unit>,
    rate_unit: Option<Unit>,
    quote: Option<CurveQuote>,
    compounding: Option<Compounding>,
}

/// A curve as its file quotes it.
struct Quotes {
    /// Each point's row, its term in years, and its rate as a fraction.
    points: Vec<(u64, f64, f64)>,
    /// The column of rates, or the first of them.
    column: usize,
    /// As the file shows it.
    compounding: Option<Compounding>,
}

/// Reads the table into the points that a job may hold itself. `of_job` is the job's `compounding`, if it has one.
pub fn read(source: &mut Source, of_job: Option<Compounding>) -> Result<Value, ReadError> {
    let settings = CurveSettings::read(source)?;
    let (path, mut options) = source.locate()?;
    options.usual_sheet = Some(published::EIOPA_SHEET);
    let wanted = Vec::from_iter(settings.term.iter().chain(&settings.rate).map(String::as_str));
    source.read_at(&path, &options, &wanted, |table| {
        let publisher = Publisher::of(table);
        let terms = Vec::from_iter(
            table.data_columns().filter_map(|own| Some((own, term_in(&table.names[own])?))),
        );
        let is_wide = wanted.is_empty() && (settings.date.is_some() || terms.len() >= FEWEST_TERMS);
        let quotes = match is_wide {
            true => settings.along_row(table, &terms, publisher)?,
            false => settings.down_column(table, publisher)?,
        };
        let points = in_order(quotes.points)?;
        let is_rate_stated =
            settings.rate_unit.is_some() || table.unit(quotes.column, Quantity::Rate).is_some();
        advice::curve::rates(table, &points, is_rate_stated)?;
        let points = Vec::from_iter(points.into_iter().map(|(_, term, rate)| (term, rate)));
        let shown =
            |(term, rate): (f64, f64)| format!("{}% at {}y", plain(100.0 * rate), plain(term));
        table.remarks.fact(
            "Rates",
            format!("from {} to {}", shown(points[0]), shown(points[points.len() - 1])),
        );
        let points = settings.as_spot_rates(
            table,
            quotes.column,
            publisher,
            [of_job, quotes.compounding],
            points,
        )?;
        Ok(Value::Array(points.into_iter().map(|(term, rate)| vec![term, rate].into()).collect()))
    })
}

impl CurveSettings {
    fn read(source: &mut Source) -> Result<Self, ReadError> {
        let mut units = source.part("units", "rate");
        let term_unit = units.unit("term", Quantity::Time)?;
        let rate_unit = units.unit("rate", Quantity::Rate)?;
        units.check_all_taken()?;
        Ok(Self {
            term: source.text("term")?,
            rate: source.text("rate")?,
            date: source
                .take("date")
                .map(|date| date.as_str().map_or_else(|| date.to_string(), String::from)),
            term_unit,
            rate_unit,
            quote: source.choice("values")?,
            compounding: source.parsed("compounding", Compounding::named)?,
        })
    }

    fn rate_unit(&self, publisher: Option<Publisher>) -> UnitKey<'static> {
        let usual = (publisher == Some(Publisher::Treasury)).then_some(Unit::Percent);
        UnitKey { given: self.rate_unit.or(usual), path: &["units", "rate"] }
    }

    /// The column of terms and that of rates.
    fn columns(
        &self,
        table: &Table,
        publisher: Option<Publisher>,
    ) -> Result<[usize; 2], TableError> {
        let headed = |usual: &[&str], quantity: Quantity| {
            let is_usual = |own: &Heading| usual.contains(&own.stem(quantity).as_str());
            table.any_of(usual).or_else(|| table.headed(is_usual).next())
        };
        let rate =
            table.named(self.rate.as_deref())?.or_else(|| headed(RATE_NAMES, Quantity::Rate));
        let is_of_times = |own: &Heading| {
            own.unit(Quantity::Time).is_some() && own.stem(Quantity::Time).is_empty()
        };
        let term = (table.named(self.term.as_deref())?)
            .or_else(|| headed(TERM_NAMES, Quantity::Time))
            .or_else(|| publisher.and(table.data_columns().find(|own| table.is_numeric(*own))))
            .or_else(|| table.headed(is_of_times).next());
        let others =
            Vec::from_iter(table.data_columns().filter(|own| ![term, rate].contains(&Some(*own))));
        match (term, rate, others.as_slice()) {
            (Some(term), Some(rate), _)
            | (Some(term), None, &[rate])
            | (None, Some(rate), &[term]) => Ok([term, rate]),
            (None, None, &[first, second]) if table.unit(first, Quantity::Rate).is_some() => {
                Ok([second, first])
            }
            (None, None, &[term, rate]) => Ok([term, rate]),
            _ => Err(TableError::new(format!(
                r#"say which of its columns {} to use: curve = {{ file = "...", term = "...", rate = "..." }}"#,
                table.list(table.data_columns())
            ))),
        }
    }

    /// A row for each term.
    fn down_column(
        &self,
        table: &mut Table,
        publisher: Option<Publisher>,
    ) -> Result<Quotes, TableError> {
        let [term, rate] = self.columns(table, publisher)?;
        table.remarks.fact(
            "Columns",
            format!("terms in {}, rates in {}", table.name(term), table.name(rate)),
        );
        table.remarks.pin(&["term"], table.setting_for(term));
        table.remarks.pin(&["rate"], table.setting_for(rate));
        let mut rows = table.rest(limits::CURVE_POINTS, "keep the terms that matter")?;
        rows.retain(|row| publisher.is_none() || !published::is_parameter(row.cell(term)));
        let rates = table.numbers_in(&rows, rate, |_| None)?;
        let rates = self.rate_unit(publisher).rates(table, rates, are_fractions)?;

        // A term with a unit of its own, as `6M` has, takes none from its column.
        let mut terms =
            table.finish(table.numbers_in(&rows, term, |cell| term_in(cell).map(|_| f64::NAN))?)?;
        let unit = self.term_unit.or(table.certain_unit(term, Quantity::Time));
        if unit.is_none() {
            advice::curve::terms(table, term, &terms);
        }
        let key = UnitKey { given: self.term_unit, path: &["units", "term"] };
        key.apply(
            table,
            term,
            unit.unwrap_or(Unit::Years),
            terms.iter_mut().filter(|own| !own.is_nan()),
        );
        let point = |((row, years), rate): ((&Record, f64), f64)| {
            (row.row, term_in(row.cell(term)).unwrap_or(years), rate)
        };
        let compounding =
            rows.first().and_then(|row| published::compounding(table, rate, row, publisher));
        Ok(Quotes {
            points: rows.iter().zip(terms).zip(rates).map(point).collect(),
            column: rate,
            compounding,
        })
    }

    /// A column for each of the `terms`, and a row for each date. A term that is not quoted that day is left out.
    fn along_row(
        &self,
        table: &mut Table,
        terms: &[(usize, f64)],
        publisher: Option<Publisher>,
    ) -> Result<Quotes, TableError> {
        let column = terms
            .first()
            .ok_or_else(|| {
                TableError::new("it has no column for a term, such as `10 Yr`; remove `date`")
            })?
            .0;
        let has_signs = table.has_percent_signs(column);
        let rows = table.rest(published::MOST_DATES, "keep the date that is wanted")?;
        let row = self.row_of_date(table, &rows, publisher)?;
        let mut numbers = table.numbers(column);
        let quoted = Vec::from_iter(
            terms.iter().filter(|(own, _)| !crate::formats::is_missing(row.cell(*own))),
        );
        for (own, _) in &quoted {
            numbers.push(row, *own)?.ok_or_else(|| table.not_a_number(row, *own))?;
        }
        let mut rates = table.finish(numbers)?;
        let key = self.rate_unit(publisher);
        let unit =
            key.of_rates(table, RateColumn { place: column, has_signs }, &rates, are_fractions);
        key.apply(table, column, unit, &mut rates);
        let points = quoted.iter().zip(rates).map(|((_, term), rate)| (row.row, *term, rate));
        Ok(Quotes {
            points: points.collect(),
            column,
            compounding: published::compounding(table, column, row, publisher),
        })
    }

    fn row_of_date<'r>(
        &self,
        table: &Table,
        rows: &'r [Record],
        publisher: Option<Publisher>,
    ) -> Result<&'r Record, TableError> {
        let column = table.any_of(&["date"]).unwrap_or(table.data_columns().start);
        let cure = || {
            let ends = [&rows[0], &rows[rows.len() - 1]].map(|row| shorten(row.cell(column)));
            format!(
                "set `date` to one of its dates, which run from {} to {}, as in date = 2027-01-29",
                ends[0], ends[1]
            )
        };
        let row = match (&self.date, rows) {
            (None, [only]) => only,
            (None, _) => {
                return Err(TableError::new(format!(
                    "it has a curve for each of several dates; {}",
                    cure()
                )));
            }
            (Some(date), _) => {
                let cells = Vec::from_iter(rows.iter().map(|row| (row.row, row.cell(column))));
                let dates = read_dates(&cells, publisher.and_then(Publisher::date_format))?;
                let wanted = read_dates(&[(0, date)], None).ok();
                let place =
                    wanted.and_then(|wanted| dates.iter().position(|own| *own == wanted[0]));
                &rows[place.ok_or_else(|| {
                    TableError::new(format!("it has no curve for `{}`; {}", shorten(date), cure()))
                })?]
            }
        };
        table
            .remarks
            .fact("Curve", format!("that of row {}, `{}`", row.row, shorten(row.cell(column))));
        Ok(row)
    }

    /// The rates of zero-coupon bonds, compounded as the job's other rates are.
    fn as_spot_rates(
        &self,
        table: &Table,
        column: usize,
        publisher: Option<Publisher>,
        [of_job, of_file]: [Option<Compounding>; 2],
        points: Vec<(f64, f64)>,
    ) -> Result<Vec<(f64, f64)>, TableError> {
        let wanted = of_job.unwrap_or_default();
        let usual = if publisher == Some(Publisher::Treasury) {
            CurveQuote::ParYields
        } else {
            CurveQuote::Spot
        };
        let quote = self.quote.unwrap_or(usual);
        table.remarks.pin(&["values"], word_for(quote));
        if quote == CurveQuote::ParYields {
            table
                .remarks
                .fact("Compounding", "par yields with half-yearly coupons, turned into spot rates");
            let spot = par::spot_rates(&points).ok_or_else(|| {
                TableError::new("no spot rates give these par yields; check them, and `units`")
            })?;
            return Ok(spot.into_iter().map(|(term, rate)| (term, wanted.quote(rate))).collect());
        }
        if self.quote.is_none() {
            advice::curve::heading(table, column);
        }
        if let (None, Some(of_job), Some(of_file)) = (self.compounding, of_job, of_file) {
            advice::curve::compounding(table, of_job, of_file);
        }
        let (own, witness) = match (self.compounding.or(of_job), of_file) {
            (Some(own), _) => (own, "as the job says"),
            (None, Some(own)) => (own, "as the file shows"),
            (None, None) => {
                advice::curve::annual(table, column);
                (wanted, "the default, since `compounding` is not set")
            }
        };
        table.remarks.fact("Compounding", format!("{}, {witness}", own.word()));
        if of_job.is_none() {
            table.remarks.pin(&["compounding"], own.word());
        }
        let convert =
            |rate: f64| if own == wanted { rate } else { wanted.quote(own.continuous(rate)) };
        Ok(points.into_iter().map(|(term, rate)| (term, convert(rate))).collect())
    }
}

fn are_fractions(rates: &[f64]) -> bool {
    rates.iter().all(|rate| USUAL_RATES.contains(rate))
}

/// The years in a term that has a unit, such as `6M`, `1 Yr` or `10d`.
fn term_in(cell: &str) -> Option<f64> {
    let (number, word) = cell.split_at(cell.find(char::is_alphabetic)?);
    let in_words = || {
        let heading = Some(Heading::new(word)).filter(|own| own.words().count() == 1)?;
        Some(
            heading.unit(Quantity::Time)?.unit.apply(number.trim().replace(',', ".").parse().ok()?),
        )
    };
    parse_years(cell).or_else(in_words)
}

/// Shortest first. A bond that matures today costs 1 whatever its rate, so a term of 0 is left out.
fn in_order(mut points: Vec<(u64, f64, f64)>) -> Result<Vec<(u64, f64, f64)>, TableError> {
    points.retain(|(_, term, _)| *term != 0.0);
    points.iter_mut().for_each(|(_, term, _)| *term = unrounded(*term));
    points.sort_by(|first, second| first.1.total_cmp(&second.1));
    if let Some((row, term, _)) =
        points.iter().find(|(_, term, _)| !(0.0..=limits::CURVE_YEARS).contains(term))
    {
        let cure = r#"if the terms are in days or months, give their unit, as in units = { term = "days" }"#;
        return Err(TableError::at(
            *row,
            format!("a term of {term} years is out of range; {cure}"),
        ));
    }
    match points.array_windows().find(|[first, second]| first.1 == second.1) {
        Some([first, second]) => {
            let problem = format!(
                "it has the same term as row {}; keep one curve, with one rate for each term",
                first.0
            );
            Err(TableError::at(second.0, problem))
        }
        None if points.is_empty() => {
            Err(TableError::new("it has no rate for a term above zero; add one"))
        }
        None => Ok(points),
    }
}
