//! Workbooks of Excel and of OpenDocument.

mod choice;
mod sheet;
mod size;

use std::{
    collections::BTreeSet,
    fs::File,
    io::{BufReader, Read, Seek},
};

use calamine::{Data, Ods, Range, Reader, SheetType, SheetVisible, Xls, XlsOptions, Xlsb, Xlsx};
use sheet::{Cell, Sheet};
use tailnest_common::text::shorten;

use super::{FileOpening, decode::decode};
use crate::formats::TableError;

/// So many first cells of a sheet are looked at before it is read.
const FIRST_CELLS: usize = 20_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WorkbookKind {
    Xlsx,
    Xlsb,
    Xls,
    Ods,
}

impl WorkbookKind {
    fn name(self) -> &'static str {
        match self {
            Self::Xlsx => "xlsx",
            Self::Xlsb => "xlsb",
            Self::Xls => "xls",
            Self::Ods => "ods",
        }
    }
}

type WorkbookInput = BufReader<File>;

/// A sheet's cells, row by row.
type Cells<'a> = Box<dyn Iterator<Item = Result<Cell, TableError>> + 'a>;

enum Workbook {
    Xlsx(Box<Xlsx<WorkbookInput>>),
    Xlsb(Box<Xlsb<WorkbookInput>>),
    Xls(Box<Xls<WorkbookInput>>),
    Ods(Box<Ods<WorkbookInput>>),
}

pub fn open(
    mut file: File,
    kind: WorkbookKind,
    opening: &mut FileOpening,
) -> Result<(), TableError> {
    size::check(&mut file, kind)?;
    let awaits_calculation = kind == WorkbookKind::Xlsx && asks_to_be_calculated(&file);
    file.rewind()?;
    let mut workbook = Workbook::new(BufReader::new(file), kind)?;
    let name = choice::choose(&mut workbook, opening.options, opening.wanted, opening.remarks)?;
    let percent_columns = workbook.percent_columns(&name);
    let first = Vec::from_iter(workbook.cells(&name)?.take(FIRST_CELLS).map_while(Result::ok));
    let mut sheet = Sheet::new(workbook.cells(&name)?, &first, awaits_calculation, percent_columns);
    let format = format!("{}, sheet `{}`", kind.name(), shorten(&name));
    let options = opening.options;
    opening.deliver(&format, &mut sheet, None, options)
}

/// Libraries that write formulas cannot work them out, and leave a flag for Excel to do so. Excel removes it.
fn asks_to_be_calculated(file: &File) -> bool {
    let text = decode("xlsx", || {
        let mut text = String::new();
        zip::ZipArchive::new(file)?.by_name("xl/workbook.xml")?.read_to_string(&mut text)?;
        Ok::<_, zip::result::ZipError>(text)
    });
    text.is_ok_and(|text| {
        ["1", "true"].iter().any(|yes| text.contains(&format!("fullCalcOnLoad=\"{yes}\"")))
    })
}

impl Workbook {
    fn new(input: WorkbookInput, kind: WorkbookKind) -> Result<Self, TableError> {
        let format = kind.name();
        Ok(match kind {
            WorkbookKind::Xlsx => Self::Xlsx(decode(format, || Xlsx::new(input))?.into()),
            WorkbookKind::Xlsb => Self::Xlsb(decode(format, || Xlsb::new(input))?.into()),
            WorkbookKind::Ods => Self::Ods(decode(format, || Ods::new(input))?.into()),
            WorkbookKind::Xls => {
                let mut options = XlsOptions::default();
                options.max_cells = size::MOST_HELD_CELLS;
                // A workbook with a password has this container, whatever its own format is.
                let locked =
                    "an old Excel workbook, or one with a password, which must be removed: xls";
                Self::Xls(
                    decode(format, || {
                        Xls::new_with_options(input, options)
                            .map_err(|error| format!("{locked}: {error}"))
                    })?
                    .into(),
                )
            }
        })
    }

    /// The names of its sheets of cells, and whether each is shown.
    fn sheets(&self) -> Vec<(String, bool)> {
        let all = match self {
            Self::Xlsx(own) => own.sheets_metadata(),
            Self::Xlsb(own) => own.sheets_metadata(),
            Self::Xls(own) => own.sheets_metadata(),
            Self::Ods(own) => own.sheets_metadata(),
        };
        let of_cells = all.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        of_cells.map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible)).collect()
    }

    fn cells<'a>(&'a mut self, sheet: &str) -> Result<Cells<'a>, TableError> {
        Ok(match self {
            Self::Xlsx(own) => {
                let mut reader = decode("xlsx", || own.worksheet_cells_reader(sheet))?;
                let cells = std::iter::from_fn(move || {
                    decode("xlsx", || reader.next_cell_with_formula_metadata()).transpose()
                });
                Box::new(cells.map(|cell| {
                    cell.map(|cell| Cell::new(cell.pos, cell.value.into(), cell.formula.is_some()))
                }))
            }
            // Only Excel writes this format, so its formulas have been calculated.
            Self::Xlsb(own) => {
                let mut reader = decode("xlsb", || own.worksheet_cells_reader(sheet))?;
                let cells =
                    std::iter::from_fn(move || decode("xlsb", || reader.next_cell()).transpose());
                Box::new(cells.map(|cell| {
                    cell.map(|cell| {
                        Cell::new(cell.get_position(), cell.get_value().clone().into(), false)
                    })
                }))
            }
            Self::Xls(own) => held(
                decode("xls", || own.worksheet_range(sheet))?,
                &decode("xls", || own.worksheet_formula(sheet))?,
            ),
            Self::Ods(own) => held(
                decode("ods", || own.worksheet_range(sheet))?,
                &decode("ods", || own.worksheet_formula(sheet))?,
            ),
        })
    }

    /// The columns whose first numbers are shown as percentages, and so are stored as fractions.
    fn percent_columns(&mut self, sheet: &str) -> BTreeSet<usize> {
        let Self::Xlsx(own) = self else { return BTreeSet::new() };
        let find = || {
            let mut reader = own.worksheet_cells_reader(sheet)?;
            let mut columns = BTreeSet::new();
            for _ in 0..FIRST_CELLS {
                let Some((cell, style)) = reader.next_cell_with_style_id()? else { break };
                let format =
                    reader.styles().get(style).and_then(|style| style.number_format.as_ref());
                let is_number = matches!(
                    cell.get_value(),
                    calamine::DataRef::Float(_) | calamine::DataRef::Int(_)
                );
                if is_number && format.is_some_and(|format| scales_by_hundred(&format.format_code))
                {
                    columns.insert(cell.get_position().1 as usize);
                }
            }
            Ok::<_, calamine::XlsxError>(columns)
        };
        decode("xlsx", find).unwrap_or_default()
    }
}

/// A sign in quotes, or after a backslash, is only shown.
fn scales_by_hundred(format: &str) -> bool {
    format.split('"').step_by(2).any(|part| part.replace("\\%", "").contains('%'))
}

/// The cells of a sheet that has been loaded whole.
fn held<'a>(values: Range<Data>, formulas: &Range<String>) -> Cells<'a> {
    let absolute = |start: Option<(u32, u32)>, row: usize, column: usize| {
        let (first_row, first_column) = start.unwrap_or_default();
        (first_row.saturating_add(row as u32), first_column.saturating_add(column as u32))
    };
    let with_formula = BTreeSet::from_iter(
        formulas.used_cells().map(|(row, column, _)| absolute(formulas.start(), row, column)),
    );
    let with_value =
        values.used_cells().map(|(row, column, _)| absolute(values.start(), row, column));
    let mut places = Vec::from_iter(with_value.chain(with_formula.iter().copied()));
    places.sort_unstable();
    places.dedup();
    Box::new(places.into_iter().map(move |place| {
        Ok(Cell::new(
            place,
            values.get_value(place).cloned().unwrap_or_default(),
            with_formula.contains(&place),
        ))
    }))
}
