//! The tables that rules read.

/// Values by one, two or three keys. A row holds from its keys up to those of the next.
#[derive(Debug, Clone, PartialEq)]
pub struct Table {
    /// For each key, its entries. Those under one entry of the key before are together, and in order.
    pub(crate) levels: Vec<Vec<Entry>>,
    /// One for each entry of the last key.
    pub(crate) values: Vec<f64>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Entry {
    pub key: f64,
    /// Its entries under the next key.
    pub below: std::ops::Range<usize>,
}

impl Table {
    /// The most keys that a table may have.
    pub const MOST_KEYS: usize = 3;

    /// A key that single precision has rounded down still finds its row.
    pub(crate) const KEY_ROUNDING: f64 = 2e-7;

    /// Each row has so many keys, and then its value. It fails with any keys that are there twice.
    pub fn new(keys: usize, rows: &[Vec<f64>]) -> Result<Self, Vec<f64>> {
        let mut rows = Vec::from_iter(rows);
        rows.sort_by(|first, second| {
            first.partial_cmp(second).unwrap_or(std::cmp::Ordering::Equal)
        });
        let mut table = Self { levels: vec![Vec::new(); keys], values: Vec::new() };
        for (place, row) in rows.iter().enumerate() {
            let is_new = |level: &usize| place == 0 || row[*level] != rows[place - 1][*level];
            let first_new = (0..keys).find(is_new).ok_or_else(|| row[..keys].to_vec())?;
            for level in first_new..keys {
                let next = table.levels.get(level + 1).map_or(0, Vec::len);
                table.levels[level].push(Entry { key: row[level], below: next..next });
                if let Some(above) = table.levels[..level].last_mut().and_then(|own| own.last_mut())
                {
                    above.below.end += 1;
                }
            }
            table.values.push(row[keys]);
        }
        Ok(table)
    }

    /// How many keys it has.
    pub fn keys(&self) -> usize {
        self.levels.len()
    }

    /// The value at these keys. It is NaN if one of them comes before the table's first.
    pub fn at(&self, keys: [f64; Self::MOST_KEYS]) -> f64 {
        let mut range = 0..self.levels[0].len();
        let mut place = 0;
        for (entries, key) in self.levels.iter().zip(keys) {
            let reach = key + Self::KEY_ROUNDING * key.abs();
            let reached = entries[range.clone()].partition_point(|entry| entry.key <= reach);
            if reached == 0 {
                return f64::NAN;
            }
            place = range.start + reached - 1;
            range = entries[place].below.clone();
        }
        self.values[place]
    }
}
