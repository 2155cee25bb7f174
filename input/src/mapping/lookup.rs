//! A table that a product's rules look values up in. The rules' own words for its keys say which column is which.

use clap::ValueEnum;
use tailnest_common::text::shorten;
use tailnest_job::limits;
use tailnest_rules::TableUse;
use toml::Value;

use super::{source::Source, units::UnitKey};
use crate::{
    ReadError,
    advice::small_tables,
    formats::{Heading, Quantity, Record, Table, TableError, Unit},
    remarks::{plain, word_for},
};

/// A rate up to this makes sense as a fraction.
const LARGEST_USUAL_RATE: f64 = 0.5;

/// Words in a heading for the lower end of a band, and for the upper end.
const LOWER_WORDS: &[&str] = &["from", "min", "minimum", "low", "lower", "start", "von", "ab"];
const UPPER_WORDS: &[&str] =
    &["to", "max", "maximum", "high", "upper", "end", "until", "upto", "under", "below", "bis"];

/// Other headings for the times that rules are given.
const SYNONYMS: [(&str, &[&str]); 3] = [
    ("age", &["alter", "âge", "edad", "x"]),
    ("duration", &["dur", "year", "years", "month", "months"]),
    ("time", &["t", "year", "years", "month", "months"]),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum LookupLayout {
    /// A row for each value
    Long,
    /// A row for each value of one key, and a column for each value of the other
    Grid,
}

struct Lookup<'a> {
    /// How the rules read the table.
    usage: &'a TableUse,
    columns: Vec<String>,
    layout: Option<LookupLayout>,
    unit: Option<Unit>,
    key_units: Vec<Unit>,
}

/// Reads the table into the rows that a job may hold itself, or into a list if it has only values.
pub fn read(source: &mut Source, usage: &TableUse) -> Result<Value, ReadError> {
    let lookup = Lookup {
        usage,
        key_units: source.choices("key_units", "unit")?,
        columns: source.list("columns").unwrap_or_default(),
        layout: source.choice("layout")?,
        unit: source.choice("unit")?,
    };
    let wanted = Vec::from_iter(lookup.columns.iter().map(String::as_str));
    source.read(&wanted, |table| {
        let is_grid =
            wanted.is_empty() && usage.keys.len() == 2 && keys_in_headings(table).is_some();
        let layout =
            lookup.layout.unwrap_or(if is_grid { LookupLayout::Grid } else { LookupLayout::Long });
        table.remarks.pin(&["layout"], word_for(layout));
        let columns =
            if layout == LookupLayout::Grid { lookup.grid(table)? } else { lookup.long(table)? };
        let row =
            |row: usize| Value::from(Vec::from_iter(columns.iter().map(|column| column[row])));
        Ok(match columns.as_slice() {
            [only] => only.clone().into(),
            _ => Value::Array((0..columns[0].len()).map(row).collect()),
        })
    })
}

impl Lookup<'_> {
    /// Each key's column, and then the values.
    fn long(&self, table: &mut Table) -> Result<Vec<Vec<f64>>, TableError> {
        let places = match self.columns.as_slice() {
            [] => self.find_columns(table)?,
            names => names.iter().map(|name| table.column(name)).collect::<Result<_, _>>()?,
        };
        table
            .remarks
            .pin(&["columns"], Vec::from_iter(places.iter().map(|own| table.setting_for(*own))));
        let rows = table.rest(limits::TABLE_ROWS, "keep only those where the value changes")?;
        let value = places[places.len() - 1];
        let keys = &places[..places.len() - 1];
        let (mut columns, units): (Vec<_>, Vec<_>) = (keys.iter().enumerate())
            .map(|(key, column)| {
                self.keys(table, &rows, key, *column, size_in_heading(table, *column))
            })
            .collect::<Result<Vec<_>, _>>()?
            .into_iter()
            .unzip();
        table.remarks.pin(&["key_units"], Vec::from_iter(units.into_iter().map(word_for)));
        small_tables::repeated_keys(&rows, &columns)?;
        columns.push(self.values(table, &rows, &[value], size_in_heading(table, value))?);
        for (place, values) in places.iter().zip(&columns) {
            let range = format!("from {} to {}", plain(values[0]), plain(values[values.len() - 1]));
            table.remarks.fact(format!("Column {}", table.name(*place)), range);
        }
        Ok(columns)
    }

    /// The same, from a grid. Its rows are for the first key, unless its corner names only the second.
    fn grid(&self, table: &mut Table) -> Result<Vec<Vec<f64>>, TableError> {
        let problem =
            "it is not a grid of two keys; head each column after the first with a number";
        let across = keys_in_headings(table)
            .filter(|_| self.usage.keys.len() == 2)
            .ok_or_else(|| TableError::new(problem))?;
        let corner = table.data_columns().start;
        let name = &table.names[corner];
        let (of_side, of_top) = name.split_once(['/', '\\']).unwrap_or((name, ""));
        let [of_side, of_top] = [of_side, of_top].map(Heading::new);
        let down = usize::from(self.names_key(&of_side, 1) > self.names_key(&of_side, 0));
        // A unit of size cannot be that of a time, so in `Age / Duration (%)` it is that of the values.
        let mut of_keys = [None; 2];
        let mut of_values = size_in_heading(table, corner + 1);
        for (key, size) in [(down, size_in(&of_side)), (1 - down, size_in(&of_top))] {
            match self.usage.keys[key].is_time {
                true => of_values = of_values.or(size),
                false => of_keys[key] = size,
            }
        }
        let rows = table
            .rest(limits::TABLE_ROWS / across.len(), "keep only those where a value changes")?;
        let (of_rows, _) = self.keys(table, &rows, down, corner, of_keys[down])?;
        small_tables::repeated_keys(&rows, std::slice::from_ref(&of_rows))?;
        let of_headings = table.names[corner + 1].ends_with('%').then_some(Unit::Percent);
        let unit =
            self.key_unit(table, 1 - down, corner + 1, &across, of_keys[1 - down].or(of_headings));
        let mut columns = vec![
            across.iter().flat_map(|_| of_rows.clone()).collect(),
            across.iter().flat_map(|key| vec![unit.apply(*key); rows.len()]).collect(),
        ];
        columns.swap(0, down);
        columns.push(self.values(
            table,
            &rows,
            &Vec::from_iter(corner + 1..table.names.len()),
            of_values,
        )?);
        let [down, across] = [down, 1 - down].map(|key| shorten(&self.usage.keys[key].text));
        table
            .remarks
            .fact("Grid", format!("a row for each `{down}`, and a column for each `{across}`"));
        Ok(columns)
    }

    /// How plainly a heading names a key: 2 by the rules' own word, 1 by another word for it, and otherwise 0.
    fn names_key(&self, heading: &Heading, key: usize) -> usize {
        let by = |name: &String| {
            let is_synonym =
                SYNONYMS.iter().any(|(own, others)| own == name && heading.has_any(others));
            if Heading::new(name).words().all(|word| heading.has_any(&[word])) {
                2
            } else {
                is_synonym.into()
            }
        };
        self.usage.keys[key].names.iter().map(by).max().unwrap_or(0)
    }

    /// Each key takes the column that names it, and the value that of the table's name. The rest go by their order.
    fn find_columns(&self, table: &Table) -> Result<Vec<usize>, TableError> {
        let keys = self.usage.keys.len();
        let mut free = Vec::from_iter(table.data_columns());
        if free.len() == 1 || keys == 0 {
            return Ok(free);
        }
        let is_upper = |column: usize| {
            table.heading(column).has_any(UPPER_WORDS) || table.names[column].contains(['<', '≤'])
        };
        let is_lower = |column: usize| {
            column < table.names.len() && table.heading(column).has_any(LOWER_WORDS)
        };
        if free.len() > keys + 1 {
            free.retain(|column| {
                !(is_upper(*column) && (is_lower(column.wrapping_sub(1)) || is_lower(column + 1)))
            });
        }
        let mut places = vec![None; keys + 1];
        let mut take_only = |place: &mut Option<usize>, test: &dyn Fn(&Heading) -> bool| {
            if let (None, &[only]) = (
                *place,
                Vec::from_iter(free.iter().copied().filter(|own| test(&table.heading(*own))))
                    .as_slice(),
            ) {
                free.retain(|own| *own != only);
                *place = Some(only);
            }
        };
        let own_name = Heading::new(&self.usage.name).joined();
        take_only(&mut places[keys], &|own| {
            own.joined() == own_name || own.stem(Quantity::Rate) == own_name
        });
        for plainness in [2, 1] {
            (0..keys).for_each(|key| {
                take_only(&mut places[key], &|own| self.names_key(own, key) == plainness)
            });
        }
        if free.len() != places.iter().filter(|place| place.is_none()).count()
            && places.contains(&None)
        {
            return Err(TableError::new(format!(
                "it is not clear which of its columns {} hold the {keys} keys of `{}` and its values; list them in that order as `columns`",
                table.list(table.data_columns()),
                shorten(&self.usage.name)
            )));
        }
        let mut free = free.into_iter();
        let places =
            Vec::from_iter(places.into_iter().filter_map(|place| place.or_else(|| free.next())));
        for (key, column) in places[..keys].iter().enumerate() {
            let is_named = self.names_key(&table.heading(*column), key) > 0;
            let name = &self.usage.keys[key];
            let is_upper = is_upper(*column)
                && !name.names.iter().any(|own| Heading::new(own).has_any(UPPER_WORDS));
            small_tables::key_heading(table, *column, name, is_named, is_upper)?;
        }
        Ok(places)
    }

    /// A key's column, and the unit that was applied to it. `size` is the unit of size that the file gives it.
    fn keys(
        &self,
        table: &Table,
        rows: &[Record],
        key: usize,
        column: usize,
        size: Option<Unit>,
    ) -> Result<(Vec<f64>, Unit), TableError> {
        let numbers = table.numbers_in(rows, column, start_of_band)?;
        let has_signs = numbers.percent_signs()[0] > 0 || table.shows_percent(column);
        let keys = table.finish(numbers)?;
        let unit =
            if has_signs { Unit::Ones } else { self.key_unit(table, key, column, &keys, size) };
        if unit != Unit::Ones {
            table.remarks.note(format!(
                "Column {} was read in {}.",
                table.name(column),
                unit.words()
            ));
        }
        Ok((keys.into_iter().map(|own| unit.apply(own)).collect(), unit))
    }

    /// The rules count times in years, so a heading's unit applies, unless they convert the key themselves.
    fn key_unit(
        &self,
        table: &Table,
        key: usize,
        column: usize,
        keys: &[f64],
        size: Option<Unit>,
    ) -> Unit {
        let (None, Some(usage)) = (self.key_units.get(key), self.usage.keys.get(key)) else {
            return self.key_units.get(key).copied().unwrap_or(Unit::Ones);
        };
        small_tables::years_from_one(table, column, usage, keys);
        let of_time = table
            .certain_unit(column, Quantity::Time)
            .filter(|unit| usage.is_time && *unit != Unit::Years);
        let of_size =
            size.filter(|unit| !usage.is_time && !is_among(1.0 / unit.apply(1.0), &usage.factors));
        of_time.or(of_size).unwrap_or(Unit::Ones)
    }

    /// The values in some columns, one column after another. A heading's unit applies unless the rules apply it.
    fn values(
        &self,
        table: &Table,
        rows: &[Record],
        columns: &[usize],
        stated: Option<Unit>,
    ) -> Result<Vec<f64>, TableError> {
        let TableUse { factors, possible_factors, .. } = self.usage;
        // A rate for a year may be made one for a month in the same step, as by `/ 12000`.
        let converts = |unit: Unit, factors: &[f64]| {
            [1.0, 4.0, 12.0].iter().any(|steps| is_among(unit.apply(1.0) / steps, factors))
        };
        let given =
            match stated.filter(|_| self.unit.is_none()) {
                Some(unit) if converts(unit, factors) => {
                    let name = table.name(columns[0]);
                    let unit = unit.words();
                    table.remarks.note(format!(
                        "Column {name} was left in {unit}, since the rules convert it themselves."
                    ));
                    Some(Unit::Ones)
                }
                Some(unit) if converts(unit, possible_factors) => {
                    small_tables::unit_applied_twice(table, columns[0], unit);
                    Some(unit)
                }
                // The unit of a rate in the column's own heading is left to the usual checks.
                stated => self.unit.or(stated
                    .filter(|unit| table.certain_unit(columns[0], Quantity::Rate) != Some(*unit))),
            };
        let key = UnitKey { given, path: &["unit"] };
        let of_column = |column: &usize| {
            let are_fractions = |all: &[f64]| all.iter().all(|own| own.abs() <= LARGEST_USUAL_RATE);
            key.rates(table, table.numbers_in(rows, *column, |_| None)?, are_fractions)
        };
        Ok(columns.iter().map(of_column).collect::<Result<Vec<_>, _>>()?.concat())
    }
}

/// The unit of amounts or of rates that a heading states. `Per thousand` is a rate.
fn size_in(heading: &Heading) -> Option<Unit> {
    let certain = |quantity: Quantity| {
        heading.unit(quantity).filter(|own| own.is_certain).map(|own| own.unit)
    };
    certain(Quantity::Amount).filter(|_| !heading.has_any(&["per"])).or(certain(Quantity::Rate))
}

fn size_in_heading(table: &Table, column: usize) -> Option<Unit> {
    size_in(&table.heading(column))
}

fn is_among(factor: f64, factors: &[f64]) -> bool {
    factors.iter().any(|own| plain(own / factor) == 1.0)
}

/// The lower bound of a band such as `60-64` or `70+`.
fn start_of_band(cell: &str) -> Option<f64> {
    let (start, end) = cell.split_once(['+', '-', '–'])?;
    start
        .trim()
        .parse()
        .ok()
        .filter(|start| end.is_empty() || end.trim().parse().is_ok_and(|end: f64| end >= *start))
}

/// The number in each heading but the first, if they rise as a grid's do: `0`, `5`, `10+`, or `Year 1`, `Year 2`.
fn keys_in_headings(table: &Table) -> Option<Vec<f64>> {
    let number = |name: &String| {
        name.trim_matches(|own: char| !own.is_ascii_digit()).replace(',', ".").parse().ok()
    };
    let names = table
        .names
        .get(table.data_columns().start + 1..)
        .filter(|names| names.len() > 1 && table.has_header())?;
    let keys = names.iter().map(number).collect::<Option<Vec<f64>>>()?;
    keys.is_sorted_by(|first, second| first < second).then_some(keys)
}
