//! The Society of Actuaries' CSV and XTbML files.

use tailnest_common::text::shorten;

use super::{Rates, add};
use crate::table::{Record, Table, TableError, fold};

/// Each table follows a row that starts with `Row\Column`.
pub fn csv(table: &mut Table) -> Result<Vec<Rates>, TableError> {
    let (mut tables, mut record, mut in_rates) = (Vec::new(), Record::default(), false);
    while table.next_raw(&mut record)? {
        let label = fold(record.cell(0));
        let mut take = || match tables
            .last_mut()
            .filter(|_| in_rates && label.starts_with(|first: char| first.is_ascii_digit()))
        {
            Some(rates) => {
                let cells: Vec<&str> = record.cells().skip(1).collect();
                let filled =
                    cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
                add(
                    rates,
                    number(&label)?,
                    cells[..filled].iter().map(|cell| number(cell)).collect::<Result<_, _>>()?,
                )
            }
            None if label.starts_with("scaling factor") => check_scaling(record.cell(1)),
            None => Ok(()),
        };
        take().map_err(|problem| TableError::at(record.row, problem))?;
        in_rates = label == r"row\column" || (in_rates && !label.starts_with("table"));
        tables.extend((label == r"row\column").then(Rates::new));
    }
    Ok(tables)
}

pub fn xtbml(text: &str) -> Result<Vec<Rates>, TableError> {
    // The parser recurses, and the format nests six deep.
    let depths = text.split('<').skip(1).scan(0_i64, |depth, tag| {
        let tag = tag.split('>').next().unwrap_or_default();
        *depth += if tag.starts_with('/') {
            -1
        } else {
            i64::from(!tag.ends_with('/') && !tag.starts_with(['?', '!']))
        };
        Some(*depth)
    });
    if depths.max().is_some_and(|depth| depth > 50) {
        return Err(TableError::new(
            "its elements nest past the limit of 50; check that it is an XTbML file",
        ));
    }
    let document = roxmltree::Document::parse(text).map_err(|error| {
        TableError::at(
            error.pos().row.into(),
            format!("it is not valid XML ({error}); download it again"),
        )
    })?;
    let mut tables = Vec::new();
    for node in document.descendants() {
        let age = |node: roxmltree::Node| node.attribute("t").map(number);
        let mut take = || match (node.tag_name().name(), tables.last_mut()) {
            ("ScalingFactor", _) => check_scaling(node.text().unwrap_or("0")),
            // In a select table an outer axis gives the age, and its values run through the years.
            ("Axis", Some(rates)) if node.has_attribute("t") => {
                let values = node
                    .descendants()
                    .filter(|value| value.has_tag_name("Y"))
                    .map(|value| value.text().unwrap_or_default().trim());
                add(
                    rates,
                    age(node).unwrap_or(Ok(f64::NAN))?,
                    values
                        .take_while(|value| !value.is_empty())
                        .map(number)
                        .collect::<Result<_, _>>()?,
                )
            }
            ("Y", Some(rates))
                if !node
                    .ancestors()
                    .skip(1)
                    .any(|axis| axis.has_tag_name("Axis") && axis.has_attribute("t")) =>
            {
                add(
                    rates,
                    age(node).unwrap_or(Ok(f64::NAN))?,
                    vec![number(node.text().unwrap_or_default())?],
                )
            }
            _ => Ok(()),
        };
        take().map_err(|problem| {
            TableError::at(document.text_pos_at(node.range().start).row.into(), problem)
        })?;
        tables.extend(node.has_tag_name("Table").then(Rates::new));
    }
    Ok(tables)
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

fn number(text: &str) -> Result<f64, String> {
    // A spreadsheet in another language writes a decimal comma. No rate or age has thousands.
    text.trim()
        .replace(',', ".")
        .parse()
        .map_err(|_| format!("`{}` is not a number; mend it", shorten(text)))
}
