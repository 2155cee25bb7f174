//! Which columns of a plain table hold its ages and its rates.

use super::wanted::{Wanted, across_key};
use crate::{
    advice::mortality::{self as advice, has_chances},
    formats::{
        Heading, Quantity, Table, TableError, fold,
        life_words::{self, IMPROVEMENT_WORDS, LifeColumn, Sex},
    },
};

#[rustfmt::skip]
const AGE_NAMES: &[&str] = &[
    "age", "x", "alter", "âge", "edad", "età", "idade", "leeftijd", "wiek", "ålder", "alder", "ikä", "věk", "yaş", "возраст",
    "年齢", "年龄", "연령",
];

pub struct MortalityColumns {
    pub age: usize,
    /// The columns that give each row's sex, and its year since issue or its calendar year.
    pub sex: Option<usize>,
    pub across: Option<usize>,
    /// For everyone, or for men and for women: a column of rates, or one for each year. Each is given with its year.
    pub rates: Vec<Vec<(usize, f64)>>,
}

impl MortalityColumns {
    /// Call it before reading rows.
    pub fn find(table: &Table, wanted: &Wanted) -> Result<Self, TableError> {
        let age = table.named(wanted.age.as_deref())?.map_or_else(|| find_age(table), Ok)?;
        let sex = table.named(wanted.sex.as_deref())?.or(table.any_of(life_words::SEX_COLUMNS));
        let is_across = |own: &Heading| match wanted.is_improvement {
            true => own.is_only(&["year", "jahr"], &["calendar"]),
            false => {
                own.is_only(&["duration", "dur"], &["year", "years", "policy"])
                    || own.joined() == "policyyear"
            }
        };
        let across = table
            .named(wanted.across.as_deref())?
            .or(table.headed(is_across).find(|own| *own != age));
        let others = Vec::from_iter(
            table.data_columns().filter(|own| ![Some(age), sex, across].contains(&Some(*own))),
        );
        for (key, column) in
            [("age", Some(age)), ("sex", sex), (across_key(wanted.is_improvement), across)]
        {
            column
                .into_iter()
                .for_each(|column| table.remarks.pin(&[key], table.setting_for(column)));
        }
        advice::age_heading(table, age);
        if let Some(by_year) =
            by_year(table, &others).filter(|_| wanted.rates.is_empty() && across.is_none())
        {
            return Ok(Self { age, sex, across, rates: vec![by_year] });
        }
        let rates = match wanted.rates.as_slice() {
            [] => find_rates(table, &others, wanted.is_improvement)?,
            names => names.iter().map(|name| table.column(name)).collect::<Result<_, _>>()?,
        };
        rates.iter().for_each(|column| advice::rate_heading(table, *column, wanted.is_improvement));
        if let [only] = rates[..] {
            let own = life_words::sex_of_label(&table.heading(only));
            let name = table.name(only);
            advice::sex(&format!("Column {name}"), own, wanted.only, table.remarks);
            if wanted.rates.is_empty() && !wanted.is_improvement {
                advice::unused(table, &others, only);
            }
            if wanted.rates.is_empty() && own.is_some() && wanted.only.is_none() {
                table.remarks.note(format!(
                    "The table has only the column {name}, so it serves both sexes."
                ));
            }
            table.remarks.pin(&["rate"], table.setting_for(only));
        } else {
            Sex::BOTH.iter().zip(&rates).for_each(|(sex, own)| {
                table.remarks.pin(&["rate", sex.key()], table.setting_for(*own))
            });
        }
        Ok(Self {
            age,
            sex,
            across,
            rates: rates.into_iter().map(|column| vec![(column, 0.0)]).collect(),
        })
    }
}

fn find_age(table: &Table) -> Result<usize, TableError> {
    let is_like_age =
        |column: &usize| fold(&table.names[*column]).replace("percentage", "").contains("age");
    let like_age = Vec::from_iter(table.data_columns().filter(is_like_age));
    // A grid by age at issue may end with the attained age of its ultimate rates.
    let of_grid = like_age
        .first()
        .copied()
        .filter(|first| by_year(table, &Vec::from_iter(first + 1..table.names.len())).is_some());
    match (table.any_of(AGE_NAMES).or(of_grid), like_age.as_slice()) {
        (Some(column), _) | (_, &[column]) => Ok(column),
        (_, []) => Ok(unnamed_age(table)),
        _ => Err(TableError::new(format!(
            r#"say which of its columns {} holds the ages: {{ file = "...", age = "..." }}"#,
            table.list(like_age)
        ))),
    }
}

/// The first column, unless that only numbers the rows and the next counts up too.
fn unnamed_age(table: &Table) -> usize {
    let first = table.data_columns().start;
    let counts_up = |column: usize| {
        let numbers =
            Vec::from_iter(table.first_rows().map_while(|row| row.cell(column).parse::<u8>().ok()));
        numbers.len() > 2 && numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
    };
    let is_row_number =
        matches!(table.first_rows().next().map(|row| row.cell(first)), Some("0" | "1"));
    first
        + usize::from(
            is_row_number
                && table.names.len() > first + 2
                && counts_up(first)
                && counts_up(first + 1),
        )
}

/// The columns that are headed by one year after another, as in `0, 1, 2+`, `q[x], q[x]+1, qx+2` or `1, 2, Ult`.
fn by_year(table: &Table, others: &[usize]) -> Option<Vec<(usize, f64)>> {
    let mut found = Vec::<(usize, f64)>::new();
    let mut ultimate = None;
    for column in others.iter().copied().filter(|_| table.has_header()) {
        let heading = table.heading(column);
        let name = &table.names[column];
        let in_words =
            || heading.words().filter_map(|word| word.parse::<u16>().ok()).last().map(f64::from);
        match name.parse().ok().filter(|year: &f64| year.is_finite()).or_else(in_words) {
            _ if heading.has_any(&["age"]) || heading.words().next() == Some("x") => {}
            _ if heading.has_any(&["ult", "ultimate"]) => {
                ultimate = ultimate.map_or(Some(Some(column)), |_| None)?
            }
            Some(year) => found.push((column, year)),
            None if name.contains("[x]") || heading.has_any(&["select"]) => {
                found.push((column, 0.0))
            }
            None if !table.is_numeric(column) => {}
            None => return None,
        }
    }
    found.sort_by(|(_, first), (_, second)| first.total_cmp(second));
    let after_last = found.last()?.1 + 1.0;
    found.extend(ultimate.map(|column| (column, after_last)));
    let are_in_turn = found.array_windows().all(|[(_, year), (_, next)]| year + 1.0 == *next);
    (found.len() > 1 && are_in_turn).then_some(found)
}

fn find_rates(
    table: &Table,
    others: &[usize],
    is_improvement: bool,
) -> Result<Vec<usize>, TableError> {
    // The best are those that are headed as what is wanted, and the worst those that are headed as something else.
    let rank = |column: &usize| {
        let heading = table.heading(*column);
        let is_scale = heading.has_any(IMPROVEMENT_WORDS)
            && (life_words::names_other_rates(&heading) || !life_words::names_deaths(&heading));
        match is_improvement {
            true => (
                !is_scale,
                life_words::names_deaths(&heading) && !is_scale,
                LifeColumn::of(&heading),
            ),
            false => (is_scale, life_words::names_other_rates(&heading), LifeColumn::of(&heading)),
        }
    };
    // A sex whose column is empty must not be given the other's rates.
    let is_of_rates = |own: usize| {
        table.is_numeric(own) || life_words::sex_of_label(&table.heading(own)).is_some()
    };
    let numeric = others
        .iter()
        .copied()
        .filter(|own| is_of_rates(*own) && !table.heading(*own).is_only(&["y", "year"], &[]));
    let best = numeric.clone().map(|column| rank(&column)).min();
    let candidates = Vec::from_iter(numeric.filter(|column| Some(rank(column)) == best));
    let headings = Vec::from_iter(candidates.iter().map(|column| table.heading(*column)));
    let usual = ["qx", "q", "rate"]
        .iter()
        .find_map(|name| headings.iter().position(|own| own.stem(Quantity::Rate) == *name));
    let usual = usual.map(|place| candidates[place]);
    // Beside a column for everyone, one such as `male share` does not hold rates.
    let is_of_rates = |place: &usize| {
        let is_head_count = usual.is_some_and(|usual| has_chances(table, usual))
            && !has_chances(table, candidates[*place]);
        (headings[*place].words().count() == 1 && !is_head_count)
            || headings[*place].has_any(&["qx", "qy", "q"])
    };
    let pair = life_words::pair_of_sexes(&headings)
        .filter(|pair| usual.is_none() || pair.iter().all(is_of_rates));
    match (pair, usual, others, candidates.as_slice()) {
        (Some(pair), ..) => Ok(pair.map(|place| candidates[place]).into()),
        (_, Some(column), ..) | (_, _, &[column], _) | (_, _, _, &[column]) => Ok(vec![column]),
        (_, _, [], _) => {
            Err(TableError::new("it has no column of rates beside the ages; add one, such as `qx`"))
        }
        _ => Err(TableError::new(format!(
            r#"say which of its columns {} holds the rates: {{ file = "...", age = "...", rate = "..." }}"#,
            table.list(others.iter().copied())
        ))),
    }
}
