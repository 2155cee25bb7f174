//! Measures a workbook before a library loads it. A small one can unpack to any size, whatever it declares.

use std::{
    fs::File,
    io::{self, BufReader, Read},
};

use quick_xml::events::{BytesStart, Event};

use super::WorkbookKind;
use crate::formats::{TableError, files::decode::decode};

/// The unpacked size of all parts together. Only sheets are streamed, so the others get less.
const MOST_BYTES: u64 = 2 << 30;
const MOST_HELD_BYTES: u64 = 256 << 20;

/// The formats xls and ods are loaded whole, with every cell of the box around each sheet's values.
pub const MOST_HELD_CELLS: usize = 20_000_000;

/// The bytes that a loaded cell takes, without its text.
const CELL_BYTES: u64 = 32;

pub fn check(file: &mut File, kind: WorkbookKind) -> Result<(), TableError> {
    let is_within = match kind {
        WorkbookKind::Xls => file.metadata()?.len() <= MOST_HELD_BYTES,
        _ => parts_fit(file, kind.name())?,
    };
    if !is_within {
        return Err(TableError::new(
            "it unpacks to more than the limit of 2 GiB, or 256 MiB outside its sheets; save the sheet as CSV",
        ));
    }
    if kind == WorkbookKind::Ods && decode("ods", || loaded_cells(file))? > MOST_HELD_CELLS as u64 {
        return Err(TableError::new(
            "it is past the limit of 20 million cells for ods; save the sheet as CSV",
        ));
    }
    Ok(())
}

fn parts_fit(file: &File, format: &str) -> Result<bool, TableError> {
    let mut archive = decode(format, || zip::ZipArchive::new(BufReader::new(file)))?;
    let mut total = 0;
    let mut held = 0;
    for index in 0..archive.len() {
        let part = decode(format, || archive.by_index(index))?;
        let is_sheet = part.name().is_ok_and(|name| {
            name == "content.xml"
                || (name.contains("worksheets/")
                    && (name.ends_with(".xml") || name.ends_with(".bin")))
        });
        let room = if is_sheet {
            MOST_BYTES - total
        } else {
            (MOST_BYTES - total).min(MOST_HELD_BYTES - held)
        };
        if part.size() > room {
            return Ok(false);
        }
        let size = decode(format, || io::copy(&mut part.take(room + 1), &mut io::sink()))?;
        if size > room {
            return Ok(false);
        }
        (total, held) = (total + size, held + if is_sheet { 0 } else { size });
    }
    Ok(true)
}

/// The cells that an OpenDocument workbook comes to, where one element may stand for a million rows. Text counts
/// as the cells that would take as much memory.
fn loaded_cells(file: &File) -> Result<u64, Box<dyn std::error::Error>> {
    let mut archive = zip::ZipArchive::new(BufReader::new(file))?;
    let mut reader =
        quick_xml::Reader::from_reader(BufReader::new(archive.by_name("content.xml")?));
    reader.config_mut().expand_empty_elements = true;
    let number = |element: &BytesStart, name: &str| {
        let stated = element.try_get_attribute(name).ok().flatten();
        stated.and_then(|own| own.value.parse::<u32>().ok()).map_or(1, u64::from)
    };
    let mut buffer = Vec::new();
    let mut extent = Extent::default();
    let mut total = 0_u64;
    loop {
        match reader.read_event_into(&mut buffer)? {
            Event::Start(element) => match element.local_name().as_ref() {
                "table" => total = total.saturating_add(std::mem::take(&mut extent).cells()),
                "table-row" => extent.next_rows(number(&element, "table:number-rows-repeated")),
                "table-cell" | "covered-table-cell" => {
                    extent.next_cells(number(&element, "table:number-columns-repeated"));
                    let mut stated = element.attributes();
                    let is_value = |key: &str| key.contains("value") || key.contains("formula");
                    for own in
                        stated.with_checks(false).flatten().filter(|own| is_value(own.key.as_ref()))
                    {
                        extent.fill(own.value.len() as u64);
                    }
                }
                "s" => extent.fill(number(&element, "text:c")),
                _ => {}
            },
            Event::Text(text) => extent.fill(text.trim().len() as u64),
            Event::Eof => return Ok(total.saturating_add(extent.cells())),
            _ => {}
        }
        buffer.clear();
    }
}

/// How far a sheet has got. Each pair is of rows and columns.
#[derive(Default)]
struct Extent {
    /// The end of the present cells, and how many they are.
    end: [u64; 2],
    repeats: [u64; 2],
    /// The end of the box around all the cells that hold something.
    filled: [u64; 2],
    text_bytes: u64,
}

impl Extent {
    fn next_rows(&mut self, count: u64) {
        (self.end, self.repeats) = ([self.end[0] + count, 0], [count, 0]);
    }

    fn next_cells(&mut self, count: u64) {
        (self.end[1], self.repeats[1]) = (self.end[1] + count, count);
    }

    /// Counts some text in the present cells.
    fn fill(&mut self, bytes: u64) {
        if bytes > 0 {
            self.filled = [0, 1].map(|axis| self.filled[axis].max(self.end[axis]));
            let copies = self.repeats[0].saturating_mul(self.repeats[1]);
            self.text_bytes = self.text_bytes.saturating_add(bytes.saturating_mul(copies));
        }
    }

    fn cells(&self) -> u64 {
        self.filled[0].saturating_mul(self.filled[1]).max(self.text_bytes / CELL_BYTES)
    }
}
