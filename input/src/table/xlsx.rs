//! Rows of an Excel workbook.

use std::{
    fs::File,
    io::{self, BufReader, Read, Seek},
};

use calamine::{Cell, DataRef, Reader, SheetType, Xlsx, XlsxCellReader};
use tailnest_common::text::shorten;

use super::{
    MOST_COLUMNS, MOST_ROW_BYTES, Record, TableError, TableOptions, decode::decode, fold,
    record::Records,
};

/// The unpacked size of all parts together. Only sheets are streamed, so the others get less.
const MOST_BYTES: u64 = 2 << 30;
const MOST_HELD_BYTES: u64 = 256 << 20;

type Workbook = Xlsx<BufReader<File>>;

pub fn read<T>(
    mut file: File,
    options: &TableOptions,
    consume: impl FnOnce(&mut dyn Records) -> Result<T, TableError>,
) -> Result<T, TableError> {
    check_size(&mut file)?;
    let mut workbook = decode("xlsx", || Workbook::new(BufReader::new(file)))?;
    let sheet = choose_sheet(&mut workbook, options.sheet.as_deref())?;
    let cells = decode("xlsx", || workbook.worksheet_cells_reader(&sheet))?;
    consume(&mut Sheet { cells, ahead: None, ended: false })
}

/// A small archive can unpack to any size, whatever it declares, so the parts are measured.
fn check_size(file: &mut File) -> Result<(), TableError> {
    let mut archive = decode("xlsx", || zip::ZipArchive::new(BufReader::new(&*file)))?;
    let (mut total, mut held) = (0, 0);
    for index in 0..archive.len() {
        let part = decode("xlsx", || archive.by_index(index))?;
        let is_sheet =
            part.name().is_ok_and(|name| name.contains("worksheets/") && name.ends_with(".xml"));
        let room = if is_sheet {
            MOST_BYTES - total
        } else {
            (MOST_BYTES - total).min(MOST_HELD_BYTES - held)
        };
        let declared = part.size();
        let size = if declared > room {
            declared
        } else {
            decode("xlsx", || io::copy(&mut part.take(room + 1), &mut io::sink()))?
        };
        if size > room {
            return Err(TableError::new(
                "it unpacks to more than the limit of 2 GiB, or 256 MiB outside its sheets; save the sheet as CSV",
            ));
        }
        (total, held) = (total + size, held + if is_sheet { 0 } else { size });
    }
    Ok(file.rewind()?)
}

/// The sheet that was asked for, or else the only one that holds anything.
fn choose_sheet(workbook: &mut Workbook, wanted: Option<&str>) -> Result<String, TableError> {
    let sheets =
        workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut names: Vec<String> = sheets.map(|sheet| sheet.name.clone()).collect();
    let list = |names: &[String]| {
        names
            .iter()
            .take(40)
            .map(|name| format!("`{}`", shorten(name)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    if let Some(wanted) = wanted {
        let by_place = || names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        let found = names.iter().find(|name| fold(name) == fold(wanted)).or_else(by_place).cloned();
        return found.ok_or_else(|| {
            TableError::new(format!(
                "it has no sheet `{}`; its sheets are {}",
                shorten(wanted),
                list(&names)
            ))
        });
    }
    names.retain(|name| {
        !decode("xlsx", || {
            workbook.worksheet_cells_reader(name)?.next_cell().map(|cell| cell.is_none())
        })
        .unwrap_or(false)
    });
    match names.as_slice() {
        [only] => Ok(only.clone()),
        [] => Err(TableError::new("it is empty; check that the export finished")),
        _ => Err(TableError::new(format!(
            "it has several sheets, {}; choose one with --sheet",
            list(&names)
        ))),
    }
}

struct Sheet<'a> {
    cells: XlsxCellReader<'a, BufReader<File>>,
    /// The first cell of the next row.
    ahead: Option<Cell<DataRef<'a>>>,
    ended: bool,
}

impl Records for Sheet<'_> {
    fn next(&mut self, record: &mut Record) -> Result<bool, TableError> {
        record.start(0);
        while !self.ended {
            let Some(cell) = self
                .ahead
                .take()
                .map_or_else(|| decode("xlsx", || self.cells.next_cell()), |cell| Ok(Some(cell)))?
            else {
                self.ended = true;
                break;
            };
            let (row, column) =
                (u64::from(cell.get_position().0) + 1, cell.get_position().1 as usize);
            if record.row != 0 && row != record.row {
                self.ahead = Some(cell);
                break;
            }
            record.row = row;
            if column < record.ends.len()
                || column >= MOST_COLUMNS
                || record.text.len() > MOST_ROW_BYTES
            {
                return Err(TableError::at(
                    row,
                    "its cells are out of order or too large; open the workbook and save it again",
                ));
            }
            (record.ends.len()..column).for_each(|_| record.push("", false));
            match cell.get_value() {
                DataRef::Int(number) => record.push(number, true),
                DataRef::Float(number) => record.push(number, true),
                DataRef::SharedString(text) => record.push(text, false),
                DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                    record.push(text, false)
                }
                DataRef::Bool(truth) => record.push(truth, false),
                DataRef::DateTime(moment) => {
                    let (year, month, day, ..) =
                        decode("xlsx", || Ok::<_, &str>(moment.to_ymd_hms_milli()))?;
                    record.push(format_args!("{year:04}-{month:02}-{day:02}"), false);
                }
                DataRef::Error(error) => record.push(error, false),
                DataRef::Empty => record.push("", false),
            }
        }
        Ok(record.row != 0)
    }
}
