//! Unpacks and divides a long file on a second thread, while the first makes numbers of its cells.

use std::sync::mpsc::{self, Receiver, SyncSender};

use crate::formats::{Record, TableError, record::Records};

/// Rows go from one thread to the other in batches of about this many bytes, which stay in a core's cache.
const BATCH_BYTES: usize = 1 << 16;
const BATCHES_AHEAD: usize = 8;

/// Some rows, end to end.
#[derive(Default)]
struct RowBatch {
    text: String,
    /// Where each cell ends, within its row.
    ends: Vec<u32>,
    /// Each row's number, and its count of cells.
    rows: Vec<(u64, u32)>,
    /// What the reader had to say after them.
    notes: Vec<String>,
}

struct Ahead {
    batches: Receiver<Result<RowBatch, TableError>>,
    batch: RowBatch,
    /// The rows, cells and bytes of the batch that have been given out.
    taken: [usize; 3],
}

pub fn read_ahead(
    mut rows: Box<dyn Records + Send + '_>,
    consume: impl FnOnce(&mut dyn Records) -> Result<(), TableError>,
) -> Result<(), TableError> {
    let (sender, batches) = mpsc::sync_channel(BATCHES_AHEAD);
    std::thread::scope(|scope| {
        std::thread::Builder::new()
            .spawn_scoped(scope, move || send_all(rows.as_mut(), &sender))?;
        consume(&mut Ahead { batches, batch: RowBatch::default(), taken: [0; 3] })
    })
}

/// Stops at the end, at a fault, or when no more rows are wanted.
fn send_all(rows: &mut dyn Records, sender: &SyncSender<Result<RowBatch, TableError>>) {
    let mut record = Record::default();
    loop {
        let mut batch =
            RowBatch { text: String::with_capacity(BATCH_BYTES), ..RowBatch::default() };
        let mut found = Ok(true);
        while batch.text.len() + batch.ends.len() < BATCH_BYTES {
            found = rows.next(&mut record);
            if !matches!(found, Ok(true)) {
                break;
            }
            batch.text.push_str(&record.text);
            batch.ends.extend(record.ends.iter().map(|end| *end as u32));
            batch.rows.push((record.row, record.ends.len() as u32));
        }
        batch.notes = rows.notes();
        let is_wanted = sender.send(Ok(batch)).is_ok();
        match found {
            Ok(true) if is_wanted => {}
            Ok(_) => return,
            Err(error) => return drop(sender.send(Err(error))),
        }
    }
}

impl Records for Ahead {
    fn next(&mut self, record: &mut Record) -> Result<bool, TableError> {
        while self.taken[0] == self.batch.rows.len() {
            let Ok(batch) = self.batches.recv() else { return Ok(false) };
            (self.batch, self.taken) = (batch?, [0; 3]);
        }
        let [rows, cells, bytes] = self.taken;
        let (row, count) = self.batch.rows[rows];
        record.start(row);
        record
            .ends
            .extend(self.batch.ends[cells..][..count as usize].iter().map(|end| *end as usize));
        let length = record.ends.last().copied().unwrap_or(0);
        record.text.push_str(&self.batch.text[bytes..bytes + length]);
        self.taken = [rows + 1, cells + count as usize, bytes + length];
        Ok(true)
    }

    fn notes(&self) -> Vec<String> {
        self.batch.notes.clone()
    }
}
