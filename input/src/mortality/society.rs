//! The Society of Actuaries' CSV and XTbML files.

use roxmltree::Node;
use tailnest_common::text::shorten;

use super::{
    LifeTable, OLDEST, Purpose, Rates, add, check_rate,
    select::{self, Grid},
    sexes,
};
use crate::{
    Doubt, Remarks,
    table::{Heading, Record, Table, TableError, fold},
};

/// What the row that heads a table's rates starts with, in a CSV file.
const CORNER: &str = r"row\column";

/// Words in the content types of scales of improvement, and of tables of other things than death.
const IMPROVEMENT: &[&str] = &["projection", "improvement", "scale"];
#[rustfmt::skip]
const OTHER_CONTENT: &[&str] = &[
    "termination", "lapse", "persistency", "withdrawal", "claim", "incidence", "recovery", "remarriage", "factors", "morbidity", "retirement",
];

/// What a file says of itself, and its tables.
#[derive(Default)]
pub struct Published {
    name: String,
    content: String,
    tables: Vec<Part>,
}

/// One table: of select rates, or of one rate for each age.
#[derive(Default)]
struct Part {
    description: String,
    /// What its rows stand for, and then its columns.
    axes: Vec<String>,
    grid: Grid,
}

impl Part {
    fn add(&mut self, age: f64, cells: Vec<Option<f64>>) -> Result<(), String> {
        if cells.len() > OLDEST as usize {
            return Err(format!(
                "age {age} has more than {OLDEST} rates; check that the file is a mortality table"
            ));
        }
        add(&mut self.grid, age, cells)
    }

    fn is_ultimate(&self) -> bool {
        !self.grid.is_empty()
            && self.grid.values().all(|row| row.iter().skip(1).all(Option::is_none))
    }
}

impl Published {
    pub fn into_table(
        mut self,
        purpose: Purpose,
        remarks: &Remarks,
    ) -> Result<LifeTable, TableError> {
        self.check_content(purpose, remarks)?;
        for (age, row) in self.tables.iter().flat_map(|part| &part.grid) {
            row.iter()
                .flatten()
                .try_for_each(|rate| check_rate(*age, *rate).map(drop))
                .map_err(TableError::new)?;
        }
        let ultimate = self.tables.pop_if(|part| part.is_ultimate());
        let select = self.tables.pop_if(|part| !part.is_ultimate());
        let Some(ultimate) = ultimate.filter(|_| self.tables.is_empty()) else {
            return Err(TableError::new(
                "it does not hold one table by age, or a select table and then an ultimate one; save the rates that you want as a plain table",
            ));
        };
        if let Some(axis) = ultimate.axes.first().filter(|axis| {
            Heading::new(axis).is_only(&["duration", "year", "month"], &["policy", "calendar"])
        }) {
            return Err(TableError::new(format!(
                "its rates are by `{}`, and not by age; choose a table by age",
                shorten(axis)
            )));
        }
        let rate = |(age, row): (&i64, &Vec<Option<f64>>)| Some((*age, (*row.first()?)?));
        let ultimate = Rates::from_iter(ultimate.grid.iter().filter_map(rate));
        let Some(Part { description, axes, grid }) = select else {
            return Ok(LifeTable { ultimate, ..LifeTable::default() });
        };
        if let Some(axis) =
            axes.get(1).filter(|axis| Heading::new(axis).is_only(&["year"], &["calendar"]))
        {
            return Err(TableError::new(format!(
                "its first table is by `{}`, and not by years since issue; save one year's rates as a plain table",
                shorten(axis)
            )));
        }
        // An axis that says what it is overrules the description.
        let said = axes
            .first()
            .filter(|axis| Heading::new(axis).has_any(&["attained", "issue"]))
            .unwrap_or(&description);
        Ok(LifeTable { select: select::by_issue_age(grid, said, &ultimate, remarks)?, ultimate })
    }

    fn check_content(&self, purpose: Purpose, remarks: &Remarks) -> Result<(), TableError> {
        for (heading, text) in [("Name", &self.name), ("Content", &self.content)]
            .into_iter()
            .filter(|(_, text)| !text.is_empty())
        {
            remarks.fact(heading, shorten(text));
        }
        let (content, shown) = (Heading::new(&self.content), shorten(&self.content));
        let is_mortality =
            content.has_any(&["mortality", "cso", "life"]) && !content.has_any(IMPROVEMENT);
        let refuse =
            |problem: &str| Err(TableError::new(format!("its content is `{shown}`, {problem}")));
        match (purpose.is_improvement, content.has_any(IMPROVEMENT)) {
            (false, true) => {
                return refuse(
                    "a scale of improvement and not chances of death; give it as `book.mortality_improvement.scale`, and choose a mortality table here",
                );
            }
            (true, false) if is_mortality || content.has_any(OTHER_CONTENT) => {
                return refuse("and not a scale of improvement; choose a Projection Scale");
            }
            (false, false) if !is_mortality && content.has_any(OTHER_CONTENT) => {
                return refuse("and not mortality; choose a mortality table");
            }
            (false, false) if !is_mortality && !self.content.is_empty() => {
                remarks.warn(Doubt::Quantity, format!("Its content is `{shown}`, and it was taken as chances of death from any cause. Check that it is the right table."));
            }
            _ => {}
        }
        if let Some(wanted) = purpose.sex.filter(|wanted| {
            sexes::named(&Heading::new(&self.name)).is_some_and(|own| own != *wanted)
        }) {
            let message = format!(
                "The table `{}` was taken for `{}`. Check that it is the right one.",
                shorten(&self.name),
                wanted.key()
            );
            remarks.warn(Doubt::Contradiction, message);
        }
        Ok(())
    }
}

/// Whether a table is laid out as the Society's CSV files and workbooks are. Call it before reading rows.
pub fn is_published(table: &Table) -> bool {
    table.first_raw_rows().any(|row| fold(row.cell(0)) == CORNER)
}

/// Each table follows some labelled rows that describe it.
pub fn csv(table: &mut Table) -> Result<Published, TableError> {
    let (mut file, mut next, mut record, mut in_rates) =
        (Published::default(), Part::default(), Record::default(), false);
    while table.next_raw(&mut record)? {
        let (label, text) = (fold(record.cell(0)), record.cell(1).to_owned());
        let refuse = |problem: String| TableError::at(record.row, problem);
        in_rates &= !label.starts_with("table");
        match (label.trim_end_matches(':'), file.tables.last_mut().filter(|_| in_rates)) {
            (age, Some(part)) if age.starts_with(|first: char| first.is_ascii_digit()) => {
                let mut cells = record
                    .cells()
                    .skip(1)
                    .map(cell)
                    .collect::<Result<Vec<_>, _>>()
                    .map_err(refuse)?;
                while cells.pop_if(|last| last.is_none()).is_some() {}
                part.add(number(age).map_err(refuse)?, cells).map_err(refuse)?;
            }
            (CORNER, _) => {
                file.tables.push(std::mem::take(&mut next));
                in_rates = true;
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
        let mut part =
            Part { description: text_of(table, "TableDescription"), axes, grid: Grid::new() };
        // In a select table an outer axis gives the age, and its values run through the years.
        let rows = Vec::from_iter(all(table, "Axis").filter(|axis| axis.has_attribute("t")));
        let first_year = all(table, "Y").filter_map(year_of).min().unwrap_or(0);
        for row in &rows {
            let added =
                select_row(*row, first_year).and_then(|cells| part.add(index_of(*row)?, cells));
            added.map_err(|problem| at(*row, problem))?;
        }
        for value in all(table, "Y").filter(|_| rows.is_empty()) {
            let added = cell(value.text().unwrap_or_default())
                .and_then(|cell| part.add(index_of(value)?, vec![cell]));
            added.map_err(|problem| at(value, problem))?;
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

fn index_of(node: Node) -> Result<f64, String> {
    node.attribute("t").map_or(Ok(f64::NAN), number)
}

fn year_of(value: Node) -> Option<usize> {
    value.attribute("t")?.trim().parse().ok()
}

/// A year that has no element is a blank, like one whose element is empty.
fn select_row(row: Node, first_year: usize) -> Result<Vec<Option<f64>>, String> {
    let mut cells = Vec::new();
    for value in all(row, "Y") {
        let place = year_of(value).map_or(cells.len(), |year| year - first_year);
        if place < cells.len() || place > OLDEST as usize {
            return Err("its years since issue are repeated, out of order or too many; download the file again".into());
        }
        cells.resize(place, None);
        cells.push(cell(value.text().unwrap_or_default())?);
    }
    Ok(cells)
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

fn cell(text: &str) -> Result<Option<f64>, String> {
    (!text.trim().is_empty()).then(|| number(text)).transpose()
}

fn number(text: &str) -> Result<f64, String> {
    // A spreadsheet in another language writes a decimal comma. No rate or age has thousands.
    text.trim()
        .replace(',', ".")
        .parse()
        .map_err(|_| format!("`{}` is not a number; mend it", shorten(text)))
}
