//! Rows of an Arrow file or stream, which is also what Feather is. The schema is given out as row 1.

use std::{
    fs::File,
    io::{BufReader, Read, Seek, SeekFrom},
};

use arrow_array::{
    Array, ArrayRef, RecordBatchReader, cast::AsArray, downcast_integer_array,
    downcast_temporal_array, types,
};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::DataType;

use super::decode::decode;
use crate::formats::{MOST_COLUMNS, Record, TableError, record::Records};

/// A batch of rows is held whole, and may unpack to this many bytes.
const MOST_BATCH_BYTES: u64 = 2 << 30;

/// A file ends with the length of its footer, and then `ARROW1`.
const TRAILER_BYTES: u64 = 10;

/// Adds the cell of some row to a record.
type CellReader = Box<dyn Fn(usize, &mut Record)>;

pub struct Arrow {
    batches: Box<dyn RecordBatchReader>,
    columns: Vec<CellReader>,
    /// The rows of the batch that are still to come.
    left: std::ops::Range<usize>,
    row: u64,
}

type ArrowFailure = Box<dyn std::error::Error>;

impl Arrow {
    pub fn open(mut file: File, is_file: bool) -> Result<Self, TableError> {
        if decode("Arrow", || largest_batch(&mut file, is_file))? > MOST_BATCH_BYTES {
            return Err(TableError::new(
                "one of its batches unpacks to more than the limit of 2 GiB; write it in smaller batches",
            ));
        }
        file.rewind()?;
        let file = BufReader::new(file);
        let batches: Box<dyn RecordBatchReader> = match is_file {
            true => Box::new(decode("Arrow", || FileReader::try_new(file, None))?),
            false => Box::new(decode("Arrow", || StreamReader::try_new(file, None))?),
        };
        if !(1..=MOST_COLUMNS).contains(&batches.schema().fields().len()) {
            return Err(TableError::new(format!(
                "it has no columns, or is past the limit of {MOST_COLUMNS}; export it again"
            )));
        }
        Ok(Self { batches, columns: Vec::new(), left: 0..0, row: 0 })
    }
}

/// The most bytes that any message says it unpacks to. The library believes what they say.
fn largest_batch(file: &mut File, is_file: bool) -> Result<u64, ArrowFailure> {
    let length = file.metadata()?.len();
    let mut largest = 0;
    if !is_file {
        let mut start = 0;
        while let Some((bytes, end)) = measure_message(file, start, length)? {
            (largest, start) = (largest.max(bytes), end);
        }
        return Ok(largest);
    }
    let trailer = length.checked_sub(TRAILER_BYTES).ok_or(CUT_SHORT)?;
    let footer_bytes = u64::from(u32::from_le_bytes(read_at(file, trailer)?));
    let footer = bytes_at(file, trailer.checked_sub(footer_bytes).ok_or(CUT_SHORT)?, footer_bytes)?;
    let footer = arrow_ipc::root_as_footer(&footer).map_err(|_| CUT_SHORT)?;
    for block in footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten() {
        let stated = u64::try_from(block.bodyLength())? + u64::try_from(block.metaDataLength())?;
        let measured =
            measure_message(file, block.offset().try_into()?, length)?.filter(|_| stated <= length);
        largest = largest.max(measured.ok_or(CUT_SHORT)?.0);
    }
    Ok(largest)
}

const CUT_SHORT: &str = "it is damaged or cut short";

/// The bytes that the message at `start` unpacks to, and where it ends. It is `None` at the end of a stream.
fn measure_message(
    file: &mut File,
    start: u64,
    length: u64,
) -> Result<Option<(u64, u64)>, ArrowFailure> {
    if start == length {
        return Ok(None);
    }
    // A marker of four 0xff bytes comes before the header's length, except in Arrow's legacy format.
    let start = if read_at(file, start)? == [0xff; 4] { start + 4 } else { start };
    let header_bytes = u64::from(u32::from_le_bytes(read_at(file, start)?));
    if header_bytes == 0 {
        return Ok(None);
    }
    let header = bytes_at(file, start + 4, header_bytes)?;
    let message = arrow_ipc::root_as_message(&header).map_err(|_| CUT_SHORT)?;
    let body = start + 4 + header_bytes;
    let mut bytes = u64::try_from(message.bodyLength())?;
    let end = Some(body + bytes).filter(|end| *end <= length).ok_or(CUT_SHORT)?;
    let batch =
        message.header_as_record_batch().or_else(|| message.header_as_dictionary_batch()?.data());
    let packed =
        batch.filter(|batch| batch.compression().is_some()).and_then(|batch| batch.buffers());
    // Each packed buffer starts with its unpacked length, or with -1.
    for buffer in packed.into_iter().flatten().filter(|buffer| buffer.length() >= 8) {
        let unpacked = i64::from_le_bytes(read_at(file, body + u64::try_from(buffer.offset())?)?);
        bytes = bytes.saturating_add(unpacked.try_into().unwrap_or(0));
    }
    Ok(Some((bytes, end)))
}

fn read_at<const BYTES: usize>(file: &mut File, start: u64) -> Result<[u8; BYTES], ArrowFailure> {
    Ok(bytes_at(file, start, BYTES as u64)?.try_into().map_err(|_| CUT_SHORT)?)
}

fn bytes_at(file: &mut File, start: u64, count: u64) -> Result<Vec<u8>, ArrowFailure> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(start))?;
    file.take(count).read_to_end(&mut bytes)?;
    if bytes.len() as u64 == count { Ok(bytes) } else { Err(CUT_SHORT.into()) }
}

impl Records for Arrow {
    fn next(&mut self, record: &mut Record) -> Result<bool, TableError> {
        self.row += 1;
        record.start(self.row);
        if self.row == 1 {
            self.batches
                .schema()
                .fields()
                .iter()
                .for_each(|field| record.push(field.name(), false));
            return Ok(true);
        }
        decode("Arrow", || {
            loop {
                if let Some(row) = self.left.next() {
                    self.columns.iter().for_each(|column| column(row, record));
                    return Ok::<_, arrow_schema::ArrowError>(true);
                }
                let Some(batch) = self.batches.next().transpose()? else { return Ok(false) };
                (self.columns, self.left) =
                    (batch.columns().iter().cloned().map(column).collect(), 0..batch.num_rows());
            }
        })
    }
}

fn column(array: ArrayRef) -> CellReader {
    let whole = array.clone();
    let values = values(array);
    Box::new(move |row, record| match whole.is_null(row) || whole.data_type().is_null() {
        true => record.push_null(),
        false => values(row, record),
    })
}

fn values(array: ArrayRef) -> CellReader {
    if let Some(dictionary) = array.as_any_dictionary_opt().filter(|own| !own.values().is_empty()) {
        let keys = dictionary.normalized_keys();
        let values = column(dictionary.values().clone());
        return Box::new(move |row, record| values(keys[row], record));
    }
    Box::new(move |row, record| match array.data_type() {
        DataType::Float64 => {
            record.push(array.as_primitive::<types::Float64Type>().value(row), true)
        }
        DataType::Float32 => {
            record.push(f64::from(array.as_primitive::<types::Float32Type>().value(row)), true)
        }
        DataType::Float16 => {
            record.push(array.as_primitive::<types::Float16Type>().value(row).to_f64(), true)
        }
        DataType::Decimal32(..) => {
            record.push(array.as_primitive::<types::Decimal32Type>().value_as_string(row), true)
        }
        DataType::Decimal64(..) => {
            record.push(array.as_primitive::<types::Decimal64Type>().value_as_string(row), true)
        }
        DataType::Decimal128(..) => {
            record.push(array.as_primitive::<types::Decimal128Type>().value_as_string(row), true)
        }
        DataType::Decimal256(..) => {
            record.push(array.as_primitive::<types::Decimal256Type>().value_as_string(row), true)
        }
        DataType::Boolean => record.push(array.as_boolean().value(row), false),
        DataType::Utf8 => record.push(array.as_string::<i32>().value(row), false),
        DataType::LargeUtf8 => record.push(array.as_string::<i64>().value(row), false),
        DataType::Utf8View => record.push(array.as_string_view().value(row), false),
        _ => push_other(array.as_ref(), row, record),
    })
}

/// A whole number or a date. Anything else, such as a list, is given out as text that is no number.
fn push_other(array: &dyn Array, row: usize, record: &mut Record) {
    let date = downcast_temporal_array!(array => array.value_as_date(row), _ => None);
    match date {
        Some(date) => record.push(date, false),
        None => {
            downcast_integer_array!(array => record.push(array.value(row), true), _ => record.push("(not a plain value)", false))
        }
    }
}
