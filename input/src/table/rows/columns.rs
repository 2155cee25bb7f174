//! Finds a table's columns by name or place.

use tailnest_common::text::{did_you_mean, shorten};

use super::Table;
use crate::table::{TableError, fold_name};

impl Table<'_> {
    /// The column with this name, or else at this place, counted from 1.
    pub fn column(&self, wanted: &str) -> Result<usize, TableError> {
        let matching = |same: &dyn Fn(&str) -> bool| {
            (0..self.names.len()).filter(|column| same(&self.names[*column])).collect::<Vec<_>>()
        };
        let (exact, folded) = (matching(&|name| name == wanted), fold_name(wanted));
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

    /// Some columns' names, for a message.
    pub fn list(&self, columns: impl IntoIterator<Item = usize>) -> String {
        let names = columns.into_iter().take(41).enumerate();
        let names = names.map(|(shown, column)| {
            if shown < 40 { format!("`{}`", shorten(&self.names[column])) } else { "...".into() }
        });
        names.collect::<Vec<_>>().join(", ")
    }

    /// The column with the first of these names that one has.
    pub fn any_of(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.find(name).ok().flatten())
    }
}
