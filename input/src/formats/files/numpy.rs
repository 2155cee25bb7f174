//! Rows of a NumPy array: a list, a matrix, or records with names.

use std::io::{BufReader, Cursor, Read};

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, TypeStr};

use super::decode::decode;
use crate::formats::{
    MOST_COLUMNS, MOST_NUMBERS, MOST_ROW_BYTES, MOST_ROWS, Record, TableError, record::Records,
};

/// The header is a Python literal, whose parser recurses. That of a table nests three deep.
const MOST_HEADER_BYTES: u64 = 1 << 16;
const DEEPEST_HEADER: i32 = 4;

pub struct NumPy<'a> {
    data: BufReader<Box<dyn Read + 'a>>,
    /// Those of the records' fields, until they have been given out.
    names: Vec<String>,
    /// Each column's type, and its bytes.
    columns: Vec<(TypeStr, usize)>,
    bytes: Vec<u8>,
    rows_left: u64,
    row: u64,
}

impl<'a> NumPy<'a> {
    pub fn open(mut source: impl Read + 'a) -> Result<Self, TableError> {
        let header = read_header(&mut source)?;
        let (rows, width) = match Vec::from_iter(
            header.shape().iter().copied().filter(|length| *length != 1),
        )[..]
        {
            [] => (1, 1),
            [rows] => (rows, 1),
            [rows, width] => (rows, width),
            _ => {
                let problem = format!(
                    "its array has the shape {:?}; save one with at most two dimensions",
                    header.shape()
                );
                return Err(TableError::new(problem));
            }
        };
        if rows > MOST_ROWS || width > MOST_COLUMNS as u64 {
            return Err(TableError::new(format!(
                "its array is past the limit of {MOST_ROWS} rows or {MOST_COLUMNS} columns; transpose or split it"
            )));
        }
        let (names, types): (Vec<String>, Vec<DType>) = match header.dtype() {
            DType::Record(fields) if width == 1 => {
                fields.into_iter().map(|field| (field.name, field.dtype)).unzip()
            }
            plain => (Vec::new(), vec![plain; width as usize]),
        };
        let columns = types.into_iter().map(readable).collect::<Result<Vec<_>, _>>()?;
        let row_bytes: usize = columns.iter().map(|(_, bytes)| bytes).sum();
        if !(1..=MOST_ROW_BYTES).contains(&row_bytes) {
            return Err(TableError::new(format!(
                "its rows are empty, or past the limit of {MOST_ROW_BYTES} bytes; save it again"
            )));
        }
        let data: Box<dyn Read> = match header.order() == Order::Fortran && width > 1 {
            true => Box::new(Cursor::new(by_rows(
                source,
                [rows, width].map(|length| length as usize),
                columns[0].1,
            )?)),
            false => Box::new(source),
        };
        Ok(Self {
            data: BufReader::new(data),
            names,
            columns,
            bytes: vec![0; row_bytes],
            rows_left: rows,
            row: 0,
        })
    }

    pub fn has_names(&self) -> bool {
        !self.names.is_empty()
    }
}

fn read_header(source: &mut impl Read) -> Result<NpyHeader, TableError> {
    let mut bytes = Vec::new();
    let mut more = |count: u64| source.take(count).read_to_end(&mut bytes).map(|_| bytes.clone());
    // The signature and the version come first, and then the header's length.
    let length_bytes = if more(8)?.get(6) == Some(&1) { 2 } else { 4 };
    let length =
        more(length_bytes)?.iter().skip(8).rfold(0, |length, byte| length << 8 | u64::from(*byte));
    let bytes = more(length.min(MOST_HEADER_BYTES))?;
    let depths = bytes.iter().skip(8 + length_bytes as usize).scan(0, |depth, byte| {
        *depth =
            (*depth + i32::from(b"([{".contains(byte)) - i32::from(b")]}".contains(byte))).max(0);
        Some(*depth)
    });
    if length > MOST_HEADER_BYTES || depths.max() > Some(DEEPEST_HEADER) {
        return Err(TableError::new(
            "its NumPy header is too long or too deeply nested for a table; save a plain array",
        ));
    }
    decode("NumPy", || NpyHeader::from_reader(bytes.as_slice()))
}

/// A column's type and its bytes, if it holds numbers or text.
fn readable(kind: DType) -> Result<(TypeStr, usize), TableError> {
    let cure = "save an array of plain numbers, as with `array.astype(float)`";
    let DType::Plain(kind) = kind else {
        return Err(TableError::new(format!("its array has nested fields; {cure}")));
    };
    match (kind.type_char(), kind.num_bytes()) {
        (TypeChar::Float, Some(bytes @ (4 | 8)))
        | (TypeChar::Int | TypeChar::Uint | TypeChar::Bool, Some(bytes @ 1..=8))
        | (TypeChar::ByteStr | TypeChar::UnicodeStr, Some(bytes @ 1..=MOST_ROW_BYTES)) => {
            Ok((kind, bytes))
        }
        (TypeChar::Object, _) => {
            Err(TableError::new(format!("its array holds pickled Python objects; {cure}")))
        }
        _ => Err(TableError::new(format!("its array is of the type `{kind}`; {cure}"))),
    }
}

/// The bytes of a matrix that is stored column after column, row after row.
fn by_rows(
    source: impl Read,
    [rows, width]: [usize; 2],
    size: usize,
) -> Result<Vec<u8>, TableError> {
    let total = rows * width * size;
    let mut stored = Vec::new();
    if total > MOST_NUMBERS * size_of::<f64>() {
        return Err(TableError::new(format!(
            "it is past the limit of {MOST_NUMBERS} numbers; split it"
        )));
    }
    if source.take(total as u64).read_to_end(&mut stored)? < total {
        return Err(cut_short());
    }
    let cell = |place: usize| &stored[(place % width * rows + place / width) * size..][..size];
    Ok((0..rows * width).flat_map(cell).copied().collect())
}

fn cut_short() -> TableError {
    TableError::new("it has fewer numbers than its NumPy header promises; copy or save it again")
}

impl Records for NumPy<'_> {
    fn next(&mut self, record: &mut Record) -> Result<bool, TableError> {
        self.row += 1;
        record.start(self.row);
        if self.has_names() {
            self.names.drain(..).for_each(|name| record.push(name, false));
            return Ok(true);
        }
        if self.rows_left == 0 {
            // `numpy.save` can be called twice on one file.
            return match self.data.read(&mut [0])? {
                0 => Ok(false),
                _ => Err(TableError::new(
                    "more follows its first NumPy array; join the arrays, and save them as one",
                )),
            };
        }
        self.rows_left -= 1;
        self.data.read_exact(&mut self.bytes).map_err(|error| match error.kind() {
            std::io::ErrorKind::UnexpectedEof => cut_short(),
            _ => error.into(),
        })?;
        let mut rest = self.bytes.as_slice();
        for (kind, size) in &self.columns {
            let (cell, later) = rest.split_at(*size);
            push(kind, cell, record);
            rest = later;
        }
        Ok(true)
    }
}

fn push(kind: &TypeStr, cell: &[u8], record: &mut Record) {
    let bits_of = |bytes: &[u8]| {
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        if kind.endianness() == Endianness::Big {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rfold(0, append)
        }
    };
    match (kind.type_char(), cell.len()) {
        (TypeChar::Float, 4) => record.push(f64::from(f32::from_bits(bits_of(cell) as u32)), true),
        (TypeChar::Float, _) => record.push(f64::from_bits(bits_of(cell)), true),
        (TypeChar::Int, size) => {
            let unused = 64 - 8 * size;
            record.push(((bits_of(cell) << unused) as i64) >> unused, true);
        }
        (TypeChar::ByteStr, _) => record.push(String::from_utf8_lossy(cell), false),
        (TypeChar::UnicodeStr, _) => {
            let characters =
                cell.chunks(4).filter_map(|bytes| char::from_u32(bits_of(bytes) as u32));
            record.push(String::from_iter(characters), false);
        }
        _ => record.push(bits_of(cell), true),
    }
}
