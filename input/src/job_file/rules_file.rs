//! The files that a job's `[products]` name: their rules, and their tables.

use std::{fs::File, io::Read};

use tailnest_common::hash::sha256;
use tailnest_job::limits;
use tailnest_rules::TableUse;
use toml::{Table, Value};

use super::{decode, named_files::NamedFiles};
use crate::{
    ReadError,
    mapping::{lookup, source::Source},
};

impl NamedFiles<'_> {
    pub(super) fn read_product(
        &mut self,
        name: &str,
        product: &mut Table,
    ) -> Result<(), ReadError> {
        let key = format!("products.{name}");
        if !product.contains_key("rules")
            && let Some(file) = product.remove("file")
            && let Some(mut source) = Source::of(
                self.origin,
                &key,
                &Table::from_iter([("file".into(), file)]).into(),
                self.notify,
            )
        {
            product.insert("rules".into(), read_rules(&mut source)?.into());
            self.found.files.append(&mut source.files);
        }
        let rules = product.get("rules").and_then(Value::as_str).unwrap_or_default().to_owned();
        for (table, value) in
            product.get_mut("tables").and_then(Value::as_table_mut).into_iter().flatten()
        {
            if value.is_str() || value.get("file").is_some() {
                self.replace_at(value, &format!("{key}.tables.{table}"), |source, _| {
                    lookup::read(source, &TableUse::in_rules(&rules, table))
                })?;
            }
        }
        Ok(())
    }
}

fn read_rules(source: &mut Source) -> Result<String, ReadError> {
    let (path, _) = source.locate()?;
    let mut bytes = Vec::new();
    // This leaves room for UTF-16, and what is longer is refused for its length.
    let most = 4 * limits::RULE_BYTES as u64;
    File::open(&path).and_then(|file| file.take(most).read_to_end(&mut bytes)).map_err(
        |error| {
            source.refuse(
                "file",
                format!("names {}, which cannot be read: {error}; check the path", path.display()),
            )
        },
    )?;
    source.record(&path, sha256(&bytes));
    Ok(decode(&bytes, &path, source.notify))
}
