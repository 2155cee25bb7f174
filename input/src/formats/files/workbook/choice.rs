//! Which sheet of a workbook holds the table.

use std::collections::BTreeSet;

use calamine::Data;
use tailnest_common::text::shorten;

use super::{FIRST_CELLS, Workbook};
use crate::{
    Remarks,
    formats::{Heading, TableError, TableOptions, fold, fold_name, number::is_number, quoted_list},
};

/// Words in the names of sheets that describe a table.
#[rustfmt::skip]
const NOTE_WORDS: &[&str] = &[
    "note", "notes", "readme", "read", "info", "about", "cover", "contents", "settings", "parameters", "metadata", "summary",
    "log", "legend", "description", "documentation", "instructions", "notizen", "hinweise", "deckblatt", "notas", "lisez",
];

/// A sheet of settings, such as `Seed, 42`, has no more rows of numbers than this...
const MOST_SETTINGS: usize = 20;
/// ... and the table has at least this many times as many.
const TIMES_LONGER: usize = 3;

/// What a sheet's first cells show.
struct Glance {
    name: String,
    is_shown: bool,
    rows_of_numbers: usize,
    /// Whether each of those rows has one number, after a label in words.
    is_settings: bool,
    has_wanted_names: bool,
}

/// The sheet that was asked for, or else the only one that holds a table.
pub fn choose(
    workbook: &mut Workbook,
    options: &TableOptions,
    wanted_names: &[&str],
    remarks: &Remarks,
) -> Result<String, TableError> {
    let sheets = workbook.sheets();
    if let Some(wanted) = &options.sheet {
        let by_place = || sheets.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        let found = sheets.iter().find(|(name, _)| fold(name) == fold(wanted)).or_else(by_place);
        return found.map(|(name, _)| name.clone()).ok_or_else(|| {
            let names = quoted_list(sheets.iter().map(|(name, _)| name));
            TableError::new(format!(
                "it has no sheet `{}`; its sheets are {names}",
                shorten(wanted)
            ))
        });
    }
    if let Some((name, _)) = sheets.iter().find(|(name, _)| Some(&**name) == options.usual_sheet) {
        remarks.note(format!("The sheet `{name}` was read. To read another, name it as `sheet`."));
        remarks.pin(&["sheet"], name.as_str());
        return Ok(name.clone());
    }
    let mut glances = Vec::new();
    for (name, is_shown) in sheets {
        glances.extend(Glance::at(workbook, name, is_shown, wanted_names)?);
    }
    let longest =
        glances.iter().map(|own| own.rows_of_numbers).max().ok_or_else(TableError::empty)?;
    let mut tables = Vec::from_iter(&glances);
    let tests: [&dyn Fn(&Glance) -> bool; 4] = [
        &|own| own.rows_of_numbers > 0,
        &|own| own.has_wanted_names,
        &|own| !own.is_notes(longest),
        &|own| own.is_shown,
    ];
    for test in tests {
        if tables.iter().any(|own| test(own)) {
            tables.retain(|own| test(own));
        }
    }
    let [only] = tables[..] else {
        let names = quoted_list(tables.iter().map(|own| &own.name));
        return Err(TableError::new(format!(
            "it has several sheets, {names}; choose one with --sheet, or `sheet` in a job"
        )));
    };
    if glances.len() > 1 {
        remarks.pin(&["sheet"], only.name.as_str());
        let others =
            quoted_list(glances.iter().map(|own| &own.name).filter(|name| **name != only.name));
        remarks.note(format!("The sheet `{}` was read, and not {others}.", shorten(&only.name)));
    }
    Ok(only.name.clone())
}

impl Glance {
    /// It is `None` for an empty sheet.
    fn at(
        workbook: &mut Workbook,
        name: String,
        is_shown: bool,
        wanted: &[&str],
    ) -> Result<Option<Self>, TableError> {
        let mut cells = workbook.cells(&name)?.take(FIRST_CELLS).collect::<Result<Vec<_>, _>>()?;
        cells.retain(|cell| cell.value != Data::Empty || cell.has_formula());
        let mut rows_of_numbers = 0;
        let mut is_settings = true;
        let mut texts = BTreeSet::new();
        for row in cells.chunk_by(|first, second| first.row == second.row) {
            let is_numeric = |cell: &&super::Cell| match &cell.value {
                Data::String(text) => is_number(text),
                other => cell.has_formula() || matches!(other, Data::Int(_) | Data::Float(_)),
            };
            let numbers = row.iter().filter(is_numeric).count();
            let is_labelled = matches!(&row[0].value, Data::String(label) if label.ends_with(|last: char| !last.is_numeric()));
            rows_of_numbers += usize::from(numbers > 0);
            is_settings &= numbers == 0 || (numbers == 1 && is_labelled);
            texts.extend(
                row.iter().filter(|_| numbers == 0).map(|cell| fold_name(&cell.value.to_string())),
            );
        }
        let has_wanted_names = wanted.iter().all(|name| texts.contains(&fold_name(name)));
        Ok((!cells.is_empty()).then_some(Self {
            name,
            is_shown,
            rows_of_numbers,
            is_settings,
            has_wanted_names,
        }))
    }

    /// Whether it only describes a table, beside a sheet with so many rows of numbers.
    fn is_notes(&self, longest: usize) -> bool {
        let is_short =
            self.rows_of_numbers <= MOST_SETTINGS && TIMES_LONGER * self.rows_of_numbers <= longest;
        let is_named_so = Heading::new(&self.name).has_any(NOTE_WORDS);
        (is_short && self.is_settings)
            || (is_named_so && (self.is_settings || self.rows_of_numbers < longest))
    }
}
