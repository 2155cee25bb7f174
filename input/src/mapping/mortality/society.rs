//! The Society of Actuaries' CSV and XTbML files.

use roxmltree::Node;
use tailnest_common::text::shorten;

use super::{
    grid::{LifeTable, RateGrid},
    wanted::Wanted,
};
use crate::{
    Remarks, advice,
    formats::{Heading, Record, Table, TableError, fold, life_words::sex_named},
};

/// What the row that heads a table's rates starts with, in a CSV file.
const CORNER: &str = r"row\column";

/// What a file says of itself, and its tables.
#[derive(Default)]
pub struct Published {
    name: String,
    content: String,
    tables: Vec<SocietyTable>,
}

/// One table: by age, or by age and year.
#[derive(Default)]
struct SocietyTable {
    description: String,
    /// What its rows stand for, and then its columns.
    axes: Vec<String>,
    grid: RateGrid,
}

impl Published {
    pub fn into_table(
        mut self,
        wanted: &Wanted,
        remarks: &Remarks,
    ) -> Result<LifeTable, TableError> {
        for (heading, text) in [("Name", &self.name), ("Content", &self.content)]
            .into_iter()
            .filter(|(_, text)| !text.is_empty())
        {
            remarks.fact(heading, shorten(text));
        }
        advice::mortality::content(&self.content, wanted.is_improvement, remarks)?;
        let what = format!("The table `{}`", shorten(&self.name));
        advice::mortality::sex(&what, sex_named(&Heading::new(&self.name)), wanted.only, remarks);
        let has_select = self.tables.len() == 2 && !wanted.is_improvement;
        let ultimate = self.tables.pop_if(|part| has_select && !part.grid.is_by_year());
        let is_whole =
            |part: &mut SocietyTable| wanted.is_improvement || part.grid.is_by_year() == has_select;
        let Some(SocietyTable { description, axes, grid }) =
            self.tables.pop_if(is_whole).filter(|_| self.tables.is_empty())
        else {
            return Err(TableError::new(
                "it does not hold one table by age, or a select table and then an ultimate one; save the rates that you want as a plain table",
            ));
        };
        let axis = axes.into_iter().next().unwrap_or_default();
        if Heading::new(&axis).is_only(&["duration", "year", "month"], &["policy", "calendar"]) {
            return Err(TableError::new(format!(
                "its rates are by `{}`, and not by age; choose a table by age",
                shorten(&axis)
            )));
        }
        Ok(LifeTable {
            grid,
            ultimate: ultimate.map(|mut part| part.grid.take_last()),
            words: vec![axis, description, self.name],
        })
    }
}

/// Whether a table is laid out as the Society's CSV files and workbooks are. Call it before reading rows.
pub fn is_published(table: &Table) -> bool {
    table.first_raw_rows().any(|row| fold(row.cell(0)) == CORNER)
}

/// Each table follows some labelled rows that describe it.
pub fn csv(table: &mut Table) -> Result<Published, TableError> {
    let mut file = Published::default();
    let mut next = SocietyTable::default();
    let mut record = Record::default();
    // Among a table's rates, these are the years that head its columns.
    let mut years: Option<Record> = None;
    while table.next_raw(&mut record)? {
        let label = fold(record.cell(0));
        let text = record.cell(1).to_owned();
        let refuse = |problem: String| TableError::at(record.row, problem);
        years.take_if(|_| label.starts_with("table"));
        match (label.trim_end_matches(':'), file.tables.last_mut().zip(years.as_ref())) {
            (age, Some((part, years))) if age.starts_with(|first: char| first.is_ascii_digit()) => {
                for (column, rate) in record.cells().enumerate().skip(1) {
                    add(&mut part.grid, age, years.cell(column), rate).map_err(refuse)?;
                }
            }
            (CORNER, _) => {
                file.tables.push(std::mem::take(&mut next));
                years = Some(record.clone());
            }
            ("table name", _) => file.name = text,
            ("content type", _) => file.content = text,
            ("table description", _) => next.description = text,
            ("scaling factor", _) => check_scaling(&text).map_err(refuse)?,
            (label, _) if label.ends_with("axisname") => {
                next.axes = record.cells().skip(1).map(String::from).collect()
            }
            _ => {}
        }
    }
    Ok(file)
}

pub fn xtbml(text: &str) -> Result<Published, TableError> {
    check_depth(text)?;
    let document = roxmltree::Document::parse(text).map_err(|error| {
        TableError::at(
            error.pos().row.into(),
            format!("it is not valid XML ({error}); download it again"),
        )
    })?;
    let at = |node: Node, problem: String| {
        TableError::at(document.text_pos_at(node.range().start).row.into(), problem)
    };
    let root = document.root();
    let mut file = Published {
        name: text_of(root, "TableName"),
        content: text_of(root, "ContentType"),
        tables: Vec::new(),
    };
    for table in all(root, "Table") {
        for factor in all(table, "ScalingFactor") {
            check_scaling(factor.text().unwrap_or("0")).map_err(|problem| at(factor, problem))?;
        }
        let axes =
            all(table, "AxisName").map(|axis| axis.text().unwrap_or_default().into()).collect();
        let mut part = SocietyTable {
            description: text_of(table, "TableDescription"),
            axes,
            grid: RateGrid::default(),
        };
        for value in all(table, "Y") {
            // In a table by age and year an outer axis gives the age, and its values run through the years.
            let own = value.attribute("t").unwrap_or_default();
            let (age, year) = value
                .ancestors()
                .skip(1)
                .find_map(|axis| axis.attribute("t"))
                .map_or((own, "0"), |age| (age, own));
            add(&mut part.grid, age, year, value.text().unwrap_or_default())
                .map_err(|problem| at(value, problem))?;
        }
        file.tables.push(part);
    }
    Ok(file)
}

/// The parser recurses, and the format nests six deep.
fn check_depth(text: &str) -> Result<(), TableError> {
    let depths = text.split('<').skip(1).scan(0_i64, |depth, tag| {
        let tag = tag.split('>').next().unwrap_or_default();
        *depth += if tag.starts_with('/') {
            -1
        } else {
            i64::from(!tag.ends_with('/') && !tag.starts_with(['?', '!']))
        };
        Some(*depth)
    });
    match depths.max() {
        Some(51..) => Err(TableError::new(
            "its elements nest past the limit of 50; check that it is an XTbML file",
        )),
        _ => Ok(()),
    }
}

fn all<'a>(within: Node<'a, 'a>, tag: &'a str) -> impl Iterator<Item = Node<'a, 'a>> {
    within.descendants().filter(move |node| node.tag_name().name() == tag)
}

fn text_of(within: Node, tag: &str) -> String {
    all(within, tag).find_map(|node| node.text()).unwrap_or_default().trim().into()
}

fn check_scaling(factor: &str) -> Result<(), String> {
    if factor.trim().parse() == Ok(0.0) {
        Ok(())
    } else {
        Err(format!(
            "it has a scaling factor of `{}`, and only 0 is read; save the rates as a plain table",
            shorten(factor)
        ))
    }
}

/// Adds a rate to a grid, unless it is blank.
fn add(grid: &mut RateGrid, age: &str, year: &str, rate: &str) -> Result<(), String> {
    if rate.trim().is_empty() {
        Ok(())
    } else {
        grid.add(number(age)?, number(year)?, number(rate)?)
    }
}

fn number(text: &str) -> Result<f64, String> {
    // A spreadsheet in another language writes a decimal comma. No rate or age has thousands.
    text.trim()
        .replace(',', ".")
        .parse()
        .map_err(|_| format!("`{}` is not a number; mend it", shorten(text)))
}
