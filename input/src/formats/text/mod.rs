//! Tables in text: its encoding, and how its lines divide into cells.

mod ahead;
mod aligned;
mod delimited;
mod separator;

use std::io::{BufReader, Cursor, Read};

use delimited::{Delimited, NONE};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use separator::Separator;

use super::{MOST_ROW_BYTES, TableError, TableOptions, record::Records};

/// Takes some rows, the separator between their cells if they have several, and words for their format.
pub type Deliver<'a> =
    &'a mut dyn FnMut(&mut dyn Records, Option<u8>, &str) -> Result<(), TableError>;

/// Text as UTF-8, or as bytes of an unknown code page.
pub struct Decoded<'a> {
    start: Vec<u8>,
    rest: Box<dyn Read + Send + 'a>,
}

impl<'a> Decoded<'a> {
    /// `first_bytes` are also in `input`.
    pub fn new(
        input: impl Read + Send + 'a,
        first_bytes: &[u8],
        options: &TableOptions,
    ) -> Result<Self, TableError> {
        let unmarked_utf16 = match first_bytes {
            [0, _, 0, _, ..] => Some(UTF_16BE),
            [_, 0, _, 0, ..] => Some(UTF_16LE),
            _ => None,
        };
        let mut rest = DecodeReaderBytesBuilder::new()
            .encoding(options.encoding.or(unmarked_utf16))
            .bom_override(true)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(input);
        let mut start = Vec::new();
        rest.by_ref().take(2 * MOST_ROW_BYTES as u64).read_to_end(&mut start)?;
        Ok(Self { start, rest: Box::new(rest) })
    }

    pub fn start(&self) -> &[u8] {
        &self.start
    }

    /// All of it, if it has no more than so many bytes.
    pub fn into_string(self, most_bytes: u64) -> Result<String, TableError> {
        let mut bytes = self.start;
        self.rest.take(most_bytes).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > most_bytes {
            let limit = most_bytes >> 20;
            return Err(TableError::new(format!(
                "it is XML, and past the limit of {limit} MiB; check that it is the right file"
            )));
        }
        let encoding = if std::str::from_utf8(&bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
        Ok(encoding.decode(&bytes).0.into_owned())
    }

    /// Finds how its lines divide, and hands over its rows.
    pub fn with_rows(self, options: &TableOptions, deliver: Deliver) -> Result<(), TableError> {
        let separator = separator::detect(&self.start, options)?;
        let is_long = self.start.len() > MOST_ROW_BYTES;
        let input = BufReader::with_capacity(1 << 16, Cursor::new(self.start).chain(self.rest));
        let (mut rows, separator, words): (Box<dyn Records + Send>, _, _) = match separator {
            Separator::Byte(NONE) => {
                (Box::new(Delimited::new(input, NONE)), None, "Text in one column".into())
            }
            Separator::Byte(byte) => {
                let name = match byte {
                    b'\t' => "tabs".into(),
                    b' ' => "spaces".into(),
                    _ => format!("`{}`", byte.escape_ascii()),
                };
                (
                    Box::new(Delimited::new(input, byte)),
                    Some(byte),
                    format!("Text separated by {name}"),
                )
            }
            Separator::Aligned(columns) => (
                Box::new(aligned::Aligned::new(input, columns)),
                Some(b' '),
                "Text lined up with spaces".into(),
            ),
        };
        match is_long {
            true => ahead::read_ahead(rows, |rows| deliver(rows, separator, &words)),
            false => deliver(rows.as_mut(), separator, &words),
        }
    }
}
