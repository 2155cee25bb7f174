//! Finds a table's columns by name or place.

use tailnest_common::text::{did_you_mean, shorten};

use super::Table;
use crate::formats::{Heading, TableError, fold_name, quoted_list};

impl Table<'_> {
    /// The column with this name, or else at this place, counted from 1.
    pub fn column(&self, wanted: &str) -> Result<usize, TableError> {
        let matching = |same: &dyn Fn(&str) -> bool| {
            (0..self.names.len()).filter(|column| same(&self.names[*column])).collect::<Vec<_>>()
        };
        let exact = matching(&|name| name == wanted);
        let folded = fold_name(wanted);
        let found =
            if exact.is_empty() { matching(&|name| fold_name(name) == folded) } else { exact };
        let place =
            wanted.parse::<usize>().ok().filter(|place| (1..=self.names.len()).contains(place));
        match (found.as_slice(), place) {
            ([column], _) => Ok(*column),
            ([], Some(place)) => Ok(place - 1),
            ([], None) => {
                let guess = did_you_mean(wanted, self.names.iter().map(String::as_str));
                let hint = self
                    .records
                    .notes()
                    .into_iter()
                    .fold(String::new(), |all, note| all + ". " + &note);
                Err(TableError::new(format!(
                    "it has no column `{}`; {guess}its columns are {}{hint}",
                    shorten(wanted),
                    self.list(0..self.names.len())
                )))
            }
            (several, _) => Err(TableError::new(format!(
                "columns {} and {} are both named `{}`; choose one by its number",
                several[0] + 1,
                several[1] + 1,
                shorten(wanted)
            ))),
        }
    }

    /// The column with this name, if there is one.
    pub fn find(&self, wanted: &str) -> Result<Option<usize>, TableError> {
        let folded = fold_name(wanted);
        self.names
            .iter()
            .any(|name| fold_name(name) == folded)
            .then(|| self.column(wanted))
            .transpose()
    }

    /// A column's name, for a message.
    pub fn name(&self, column: usize) -> String {
        self.list([column])
    }

    /// A column as a job would name it: by its name if no other has that, and otherwise by its number.
    pub fn setting_for(&self, column: usize) -> toml::Value {
        match self.has_header() && self.column(&self.names[column]) == Ok(column) {
            true => self.names[column].as_str().into(),
            false => (column as i64 + 1).into(),
        }
    }

    /// The column that the job names, if it names one.
    pub fn named(&self, name: Option<&str>) -> Result<Option<usize>, TableError> {
        name.map(|name| self.column(name)).transpose()
    }

    /// Some columns' names, for a message.
    pub fn list(&self, columns: impl IntoIterator<Item = usize>) -> String {
        quoted_list(columns.into_iter().map(|column| &self.names[column]))
    }

    /// All the columns but the one in which Prophet marks its rows.
    pub fn data_columns(&self) -> std::ops::Range<usize> {
        usize::from(self.layout.is_prophet)..self.names.len()
    }

    /// The columns whose headings pass a test.
    pub fn headed(&self, test: impl Fn(&Heading) -> bool) -> impl Iterator<Item = usize> {
        self.data_columns().filter(move |column| test(&self.heading(*column)))
    }

    /// Whether a column has more than one value in the first rows. Call it before reading rows.
    pub fn is_varied(&self, column: usize) -> bool {
        let mut cells = self.first_rows().map(|row| row.cell(column));
        cells.next().is_some_and(|first| cells.any(|cell| cell != first))
    }

    /// The column with the first of these names that one has.
    pub fn any_of(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.find(name).ok().flatten())
    }
}
