//! Opens a table by what its first bytes say it is, unpacks it, and hashes it on the way.

mod archive;
mod arrow;
mod decode;
mod numpy;
mod parquet;
mod signature;
mod workbook;

use std::{
    fs::File,
    io::{self, Cursor, Read, Seek},
    path::Path,
};

use sha2::{Digest, Sha256};
use signature::FileFormat;
use tailnest_common::{hash::hexadecimal, text::printable};
use tailnest_job::InputFile;

use super::{Table, TableError, TableOptions, record::Records, text};
use crate::{ReadError, Remarks};

/// Archives inside archives.
const MOST_LAYERS: usize = 3;
/// The bytes that a packed table may unpack to.
const MOST_UNPACKED_BYTES: u64 = 8 << 30;
/// The bytes of a file in XML.
const MOST_XML_BYTES: u64 = 8 << 20;

/// What a file holds.
pub enum Content<'a, 'b> {
    Table(&'a mut Table<'b>),
    Xml(&'a str),
}

/// Opens the table at `path`, or on standard input for `-`, and hands it to `consume`.
/// `wanted` holds the names of columns that will be asked for, which help to find the header.
pub fn read<T>(
    path: &Path,
    options: &TableOptions,
    wanted: &[&str],
    remarks: &Remarks,
    consume: impl FnOnce(&mut Table) -> Result<T, TableError>,
) -> Result<(T, InputFile), ReadError> {
    read_content(path, options, wanted, remarks, |content| content.table().and_then(consume))
}

/// The same for a file that may be XML.
pub fn read_content<T>(
    path: &Path,
    options: &TableOptions,
    wanted: &[&str],
    remarks: &Remarks,
    consume: impl FnOnce(Content) -> Result<T, TableError>,
) -> Result<(T, InputFile), ReadError> {
    let is_piped = path.as_os_str() == "-";
    let name = if is_piped { "standard input".into() } else { printable(&path.to_string_lossy()) };
    let mut consume = Some(consume);
    let mut consumed = None;
    let mut attempt = || {
        let source: Box<dyn Read + Send> =
            if is_piped { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        let mut source = Hashed { source, hasher: (!options.skip_hash).then(Sha256::new) };
        let consume = &mut |content: Content| {
            consumed = consume.take().map(|consume| consume(content)).transpose()?;
            Ok(())
        };
        FileOpening { options, wanted, remarks, layers: Vec::new(), consume }.open(&mut source)?;
        io::copy(&mut source, &mut io::sink())?;
        Ok::<_, TableError>(
            source.hasher.map(|hasher| hexadecimal(&hasher.finalize())).unwrap_or_default(),
        )
    };
    let sha256 = attempt().map_err(|error| error.in_file(&name))?;
    let consumed = consumed.ok_or_else(|| TableError::empty().in_file(&name))?;
    Ok((consumed, InputFile { name, sha256 }))
}

impl<'a, 'b> Content<'a, 'b> {
    /// The table, where nothing else will do.
    pub fn table(self) -> Result<&'a mut Table<'b>, TableError> {
        match self {
            Self::Table(table) => Ok(table),
            Self::Xml(_) => Err(not_read(signature::XML, EXPORT)),
        }
    }
}

const EXPORT: &str = "save the table as CSV or xlsx";

fn not_read(what: &str, cure: &str) -> TableError {
    TableError::new(format!("it is {what}, which tailnest does not read as a table; {cure}"))
}

fn unpacks_too_large() -> TableError {
    let limit = MOST_UNPACKED_BYTES >> 30;
    TableError::new(format!("it unpacks to more than the limit of {limit} GiB; split it"))
}

/// The state of opening one file: its options, the layers unpacked so far, and who reads its table.
struct FileOpening<'a> {
    options: &'a TableOptions,
    wanted: &'a [&'a str],
    remarks: &'a Remarks,
    /// What it has been taken out of so far, in words.
    layers: Vec<String>,
    consume: &'a mut dyn FnMut(Content) -> Result<(), TableError>,
}

impl FileOpening<'_> {
    fn open(&mut self, source: &mut (dyn Read + Send)) -> Result<(), TableError> {
        let mut start = Vec::new();
        source.take(signature::START_BYTES).read_to_end(&mut start)?;
        let format = signature::detect(&start);
        let whole = Cursor::new(start.clone()).chain(source);
        match format {
            FileFormat::Text => self.open_text(whole, &start),
            FileFormat::Gzip => {
                self.unpack("packed with gzip".into(), flate2::read::MultiGzDecoder::new(whole))
            }
            FileFormat::Zstandard => {
                self.unpack("packed with Zstandard".into(), zstd::Decoder::new(whole)?)
            }
            FileFormat::Zip => archive::open(spool(whole)?, self),
            FileFormat::OldExcel => {
                workbook::open(spool(whole)?, workbook::WorkbookKind::Xls, self)
            }
            FileFormat::Parquet => {
                self.deliver_columns("Parquet", &mut parquet::Parquet::open(spool(whole)?)?, true)
            }
            FileFormat::ArrowFile | FileFormat::ArrowStream => {
                let mut rows = arrow::Arrow::open(spool(whole)?, format == FileFormat::ArrowFile)?;
                self.deliver_columns("Arrow", &mut rows, true)
            }
            FileFormat::NumPy => {
                let mut rows = numpy::NumPy::open(whole)?;
                let has_names = rows.has_names();
                self.deliver_columns("NumPy", &mut rows, has_names)
            }
            FileFormat::Unread(what, cure) => Err(not_read(what, cure)),
        }
    }

    /// Opens what a packed file holds.
    fn unpack(&mut self, layer: String, unpacked: impl Read + Send) -> Result<(), TableError> {
        if self.layers.len() == MOST_LAYERS {
            return Err(TableError::new(format!(
                "it is packed in more than {MOST_LAYERS} layers; unpack it first"
            )));
        }
        self.layers.push(layer);
        let mut unpacked = Unpacked { source: unpacked, room: MOST_UNPACKED_BYTES };
        self.open(&mut unpacked)?;
        // The checksum comes last.
        io::copy(&mut unpacked, &mut io::sink())?;
        Ok(())
    }

    fn open_text(&mut self, source: impl Read + Send, start: &[u8]) -> Result<(), TableError> {
        let decoded = text::Decoded::new(source, start, self.options)?;
        match signature::markup(decoded.start()) {
            None => {}
            Some(signature::XML) => {
                self.describe(signature::XML);
                return (self.consume)(Content::Xml(
                    decoded.into_string(MOST_XML_BYTES)?.trim_start(),
                ));
            }
            Some(what) => return Err(not_read(what, EXPORT)),
        }
        let options = self.options;
        decoded.with_rows(options, &mut |rows, separator, words| {
            self.deliver(words, rows, separator, options)
        })
    }

    /// Hands over a table from a format that says for itself whether its columns have names.
    fn deliver_columns(
        &mut self,
        format: &str,
        rows: &mut dyn Records,
        has_names: bool,
    ) -> Result<(), TableError> {
        self.deliver(
            format,
            rows,
            None,
            &TableOptions { header_row: Some(has_names.into()), ..self.options.clone() },
        )
    }

    fn deliver(
        &mut self,
        format: &str,
        rows: &mut dyn Records,
        separator: Option<u8>,
        options: &TableOptions,
    ) -> Result<(), TableError> {
        self.describe(format);
        let mut table = Table::new(rows, separator, options, self.wanted, self.remarks)?;
        (self.consume)(Content::Table(&mut table))
    }

    fn describe(&self, format: &str) {
        let layers = self
            .layers
            .iter()
            .rev()
            .fold(format.to_owned(), |all, layer| format!("{all}, {layer}"));
        self.remarks.fact("Format", layers);
    }
}

/// Binary formats are read out of order. A copy serves pipes too, and is just what was hashed.
fn spool(mut source: impl Read) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut source, &mut file)?;
    file.rewind()?;
    Ok(file)
}

/// Stops at the limit, and says what a fault in unpacking means.
struct Unpacked<R> {
    source: R,
    room: u64,
}

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer).map_err(|error| match error.downcast::<TableError>() {
            Ok(known) => io::Error::other(known),
            Err(error) => io::Error::other(TableError::new(format!(
                "it cannot be unpacked ({error}), so it is damaged or cut short; copy or pack it again"
            ))),
        })?;
        self.room = self
            .room
            .checked_sub(count as u64)
            .ok_or_else(|| io::Error::other(unpacks_too_large()))?;
        Ok(count)
    }
}

struct Hashed {
    source: Box<dyn Read + Send>,
    hasher: Option<Sha256>,
}

impl Read for Hashed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        if let Some(hasher) = &mut self.hasher {
            hasher.update(&buffer[..count]);
        }
        Ok(count)
    }
}
