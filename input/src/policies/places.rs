//! Which columns of a policy file give each key.

use std::collections::BTreeMap;

use tailnest_job::{Annuities, policy_keys};
use toml::Value;

use super::{Mapping, columns::DERIVED_KEYS};
use crate::{
    Notify,
    table::{Table, TableError},
};

/// For each key, the columns that give it: those that are mapped, or else one of its own name.
pub fn places(
    table: &Table,
    mapping: &Mapping,
    book: &Annuities,
) -> Result<BTreeMap<String, Vec<usize>>, TableError> {
    let find = |names: &Value| {
        let names = names
            .as_array()
            .filter(|names| !names.is_empty())
            .map_or(std::slice::from_ref(names), Vec::as_slice);
        names
            .iter()
            .map(|name| table.column(&name.as_str().map_or_else(|| name.to_string(), String::from)))
            .collect::<Result<Vec<_>, _>>()
    };
    let mut places = BTreeMap::new();
    for (key, names) in &mapping.columns {
        match names.as_table().filter(|_| key == "funds") {
            Some(funds) => funds.iter().try_for_each(|(asset, names)| {
                find(names).map(|found| _ = places.insert(format!("funds.{asset}"), found))
            })?,
            None => _ = places.insert(key.clone(), find(names)?),
        }
    }
    let is_free = |key: &&&str| !mapping.columns.contains_key(**key) && **key != "funds";
    let is_superseded = |key: &str| {
        (mapping.columns.contains_key("funds") && ["fund", "asset"].contains(&key))
            || (key == "sex" && book.mortality.is_none())
    };
    for key in
        policy_keys().iter().chain(DERIVED_KEYS).filter(is_free).filter(|key| !is_superseded(key))
    {
        place_by_name(key, table, &mut places)?;
    }
    if let Some(by) = &mapping.by {
        let column = table
            .column(by)
            .map(|column| vec![column])
            .or_else(|error| places.get(by).cloned().ok_or(error))?;
        places.insert("segment".into(), column);
    }
    Ok(places)
}

/// Gives a key the column of its own name, unless either is taken.
pub fn place_by_name(
    key: &str,
    table: &Table,
    places: &mut BTreeMap<String, Vec<usize>>,
) -> Result<(), TableError> {
    // A column that names the segments can still give a key.
    let is_taken =
        |column: &usize| places.iter().any(|(key, own)| key != "segment" && own.contains(column));
    let own =
        table.find(key)?.or(table.find(&key.replace('_', "-"))?).filter(|column| !is_taken(column));
    if let Some(column) = own {
        places.entry(key.into()).or_insert(vec![column]);
    }
    Ok(())
}

pub fn note_unused(table: &Table, places: &BTreeMap<String, Vec<usize>>, notify: Notify) {
    let unused: Vec<usize> = (0..table.names.len())
        .filter(|column| !places.values().flatten().any(|used| used == column))
        .collect();
    if !unused.is_empty() {
        notify(&format!("these columns of the policies are not used: {}", table.list(unused)));
    }
}
