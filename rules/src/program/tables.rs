//! Lookup tables, laid out as words for a program to search.

use crate::Table;

/// An entry of a table takes three words: its key, and the places of the first and the last entry under it. Under
/// the last key it has its value in the second.
pub const ENTRY: u32 = 3;

/// The tables that a program reads with keys that differ between paths.
pub struct TableWords<'a> {
    pub tables: &'a [Table],
    /// Where each starts, once it is there.
    starts: Vec<Option<u32>>,
    pub words: Vec<u32>,
}

impl<'a> TableWords<'a> {
    pub fn new(tables: &'a [Table]) -> Self {
        Self { tables, starts: vec![None; tables.len()], words: vec![0] }
    }

    pub fn start_of(&mut self, place: usize) -> u32 {
        *self.starts[place].get_or_insert_with(|| {
            let table = &self.tables[place];
            let start = self.words.len() as u32;
            for (level, entries) in table.levels.iter().enumerate() {
                let next_level = self.words.len() as u32 + ENTRY * entries.len() as u32;
                for (place, entry) in entries.iter().enumerate() {
                    self.words.push((entry.key as f32).to_bits());
                    self.words.extend(match level + 1 == table.keys() {
                        true => [(table.values[place] as f32).to_bits(), 0],
                        false => [entry.below.start, entry.below.end - 1]
                            .map(|below| next_level + ENTRY * below as u32),
                    });
                }
            }
            start
        })
    }
}
