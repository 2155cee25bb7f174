//! Opens a table by what its first bytes say it is, and hashes it on the way.

use std::{
    fs::File,
    io::{self, Cursor, Read, Seek},
    path::Path,
};

use sha2::{Digest, Sha256};
use tailnest_common::{hash::hexadecimal, text::printable};
use tailnest_job::InputFile;

use super::{Table, TableError, TableOptions, delimited, parquet, separator, xlsx};
use crate::ReadError;

/// Opens the table at `path`, or on standard input for `-`, and hands it to `consume`.
/// `wanted` holds the names of columns that will be asked for, which help to find the header.
pub fn read<T>(
    path: &Path,
    options: &TableOptions,
    wanted: &[&str],
    consume: impl FnOnce(&mut Table) -> Result<T, TableError>,
) -> Result<(T, InputFile), ReadError> {
    let is_piped = path.as_os_str() == "-";
    let name = if is_piped { "standard input".into() } else { printable(&path.to_string_lossy()) };
    let attempt = || {
        let source: Box<dyn Read> =
            if is_piped { Box::new(io::stdin().lock()) } else { Box::new(File::open(path)?) };
        let mut source = Hashed { source, hasher: (!options.skip_hash).then(Sha256::new) };
        let mut start = Vec::new();
        source.by_ref().take(8).read_to_end(&mut start)?;
        let whole = Cursor::new(start.clone()).chain(&mut source);
        let consumed = match start.as_slice() {
            [b'P', b'K', 3, 4, ..] => xlsx::read(spool(whole)?, options, |rows| {
                consume(&mut Table::new(rows, None, options, wanted)?)
            }),
            [b'P', b'A', b'R', b'1', ..] => {
                let mut rows = parquet::Parquet::open(spool(whole)?)?;
                consume(&mut Table::new(
                    &mut rows,
                    None,
                    &TableOptions { header_row: Some(1), ..options.clone() },
                    wanted,
                )?)
            }
            [0xd0, 0xcf, 0x11, 0xe0, ..] => Err(TableError::new(
                "it is an old or password-protected Excel file; save it as .xlsx or CSV",
            )),
            [0x1f, 0x8b, ..] => Err(TableError::new(
                "it is compressed; unpack it first, or pipe it in with `gzip -dc FILE | tailnest analyze -`",
            )),
            _ => {
                let mut rows = delimited::open(whole, &start, options)?;
                let separator =
                    Some(rows.separator).filter(|separator| *separator != separator::NONE);
                consume(&mut Table::new(&mut rows, separator, options, wanted)?)
            }
        }?;
        io::copy(&mut source, &mut io::sink())?;
        Ok::<_, TableError>((
            consumed,
            source.hasher.map(|hasher| hexadecimal(&hasher.finalize())).unwrap_or_default(),
        ))
    };
    match attempt() {
        Ok((consumed, sha256)) => Ok((consumed, InputFile { name, sha256 })),
        Err(error) => Err(error.in_file(&name)),
    }
}

/// Binary formats are read out of order. A copy serves pipes too, and is just what was hashed.
fn spool(mut source: impl Read) -> io::Result<File> {
    let mut file = tempfile::tempfile()?;
    io::copy(&mut source, &mut file)?;
    file.rewind()?;
    Ok(file)
}

struct Hashed {
    source: Box<dyn Read>,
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
