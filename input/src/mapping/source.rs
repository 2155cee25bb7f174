//! A table that a job names.
//!
//! Only the submitter opens such a file. What it holds goes into the job, so neither the coordinator
//! nor a worker ever sees a path.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use tailnest_common::text::{shorten, suggest};
use tailnest_job::InputFile;
use toml::Value;

use crate::{
    Doubt, Notify, ReadError, Remarks, Said,
    formats::{self, Content, Quantity, Table, TableError, TableOptions, Unit},
    remarks::word_for,
};

/// Where a job is, and the folder from which the paths in it count.
#[derive(Clone, Copy)]
pub struct JobLocation<'a> {
    pub job_file: &'a Path,
    pub folder: &'a Path,
}

/// A job's `"file.csv"`, or its `{ file = "file.csv", ... }`.
pub struct Source<'a> {
    /// The job file and the key, for messages.
    place: String,
    folder: &'a Path,
    settings: toml::Table,
    /// The keys that have been asked for.
    known: Vec<&'static str>,
    /// The doubts that the job accepts, once they have been read.
    accepted: Vec<Doubt>,
    /// The files that have been read.
    pub files: Vec<InputFile>,
    /// What was said of those that are tables, with their own names.
    pub said: Vec<(String, Said)>,
    pub notify: Notify<'a>,
}

impl<'a> Source<'a> {
    /// The source that `value` describes, if it describes one.
    pub fn of(
        origin: JobLocation<'a>,
        key: &str,
        value: &Value,
        notify: Notify<'a>,
    ) -> Option<Self> {
        let settings = match value {
            Value::String(_) => toml::Table::from_iter([("file".into(), value.clone())]),
            Value::Table(settings) => settings.clone(),
            _ => return None,
        };
        let JobLocation { job_file, folder } = origin;
        Some(Self {
            place: format!("{}: `{key}", job_file.display()),
            folder,
            settings,
            known: Vec::new(),
            accepted: Vec::new(),
            files: Vec::new(),
            said: Vec::new(),
            notify,
        })
    }

    pub fn refuse(&self, key: &str, problem: impl std::fmt::Display) -> ReadError {
        ReadError::new(format!("{}.{key}` {problem}", self.place))
    }

    /// Whether a setting is there, and has not been taken yet.
    pub fn has(&self, key: &str) -> bool {
        self.settings.contains_key(key)
    }

    /// Takes a setting out.
    pub fn take(&mut self, key: &'static str) -> Option<Value> {
        self.known.push(key);
        self.settings.remove(key)
    }

    /// A setting that is text. A column may be given by its number.
    pub fn text(&mut self, key: &'static str) -> Result<Option<String>, ReadError> {
        match self.take(key) {
            None => Ok(None),
            Some(Value::String(text)) => Ok(Some(text)),
            Some(Value::Integer(number)) => Ok(Some(number.to_string())),
            Some(_) => Err(self.refuse(key, "is not text; put it in quotes")),
        }
    }

    /// A setting that is true or false.
    pub fn flag(&mut self, key: &'static str) -> Result<Option<bool>, ReadError> {
        let flag = self.take(key).map(|flag| flag.as_bool());
        flag.map(|flag| flag.ok_or_else(|| self.refuse(key, "is neither true nor false")))
            .transpose()
    }

    /// A setting that is text with a meaning.
    pub fn parsed<T, E: std::fmt::Display>(
        &mut self,
        key: &'static str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> Result<Option<T>, ReadError> {
        let parse = |text: String| {
            parse(&text).map_err(|error| format!("= `{}` will not do: {error}", shorten(&text)))
        };
        self.text(key)?.map(parse).transpose().map_err(|problem| self.refuse(key, problem))
    }

    /// A setting that is one of some words, in any letter case.
    pub fn choice<T: ValueEnum>(&mut self, key: &'static str) -> Result<Option<T>, ReadError> {
        self.parsed(key, |word| choose(word, |_| true))
    }

    /// A setting that is a unit of such a quantity.
    pub fn unit(
        &mut self,
        key: &'static str,
        quantity: Quantity,
    ) -> Result<Option<Unit>, ReadError> {
        self.parsed(key, |word| choose(word, |unit: &Unit| unit.suits(quantity)))
    }

    /// A setting that is a list of texts. One may stand alone.
    pub fn list(&mut self, key: &'static str) -> Option<Vec<String>> {
        self.take(key).as_ref().map(as_texts)
    }

    /// A setting that is a list of choices, and may be left out. `noun` says what each is.
    pub fn choices<T: ValueEnum>(
        &mut self,
        key: &'static str,
        noun: &str,
    ) -> Result<Vec<T>, ReadError> {
        let words = self.list(key).unwrap_or_default();
        let chosen: Result<_, _> = words.iter().map(|word| choose(word, |_| true)).collect();
        chosen.map_err(|cure| self.refuse(key, format!("has an unknown {noun}; {cure}")))
    }

    /// The file's path and how to read it. All other settings must have been taken.
    pub fn locate(&mut self) -> Result<(PathBuf, TableOptions), ReadError> {
        let file = self.text("file")?;
        let options = self.options()?;
        let file = file.ok_or_else(|| self.refuse("file", "is missing; add the table's path"))?;
        Ok((self.path_of(&file), options))
    }

    /// How to read the file. All other settings must have been taken.
    pub fn options(&mut self) -> Result<TableOptions, ReadError> {
        let options = TableOptions {
            accept: self.choices("accept", "code")?,
            sheet: self.text("sheet")?,
            separator: self.parsed("separator", formats::parse_separator)?,
            decimal: self.choice("decimal")?,
            encoding: self.parsed("encoding", formats::parse_encoding)?,
            header_row: self.parsed("header_row", str::parse)?,
            skip_rows: self.list("skip_rows"),
            ..TableOptions::default()
        };
        self.accepted.clone_from(&options.accept);
        self.check_all_taken().map(|()| options)
    }

    /// Refuses any setting that has not been asked for.
    pub fn check_all_taken(&self) -> Result<(), ReadError> {
        let Some(unknown) = self.settings.keys().next() else { return Ok(()) };
        Err(self.refuse(
            &shorten(unknown),
            format!("is an unknown key; {}", suggest(unknown, &self.known)),
        ))
    }

    /// Takes out a setting that is a table of its own, and may be left out. A bare value stands for its `main_key`.
    pub fn part(&mut self, key: &'static str, main_key: &str) -> Self {
        let settings = match self.take(key) {
            Some(Value::Table(settings)) => settings,
            bare => toml::Table::from_iter(bare.map(|bare| (main_key.into(), bare))),
        };
        let place = format!("{}.{key}", self.place);
        Self {
            place,
            settings,
            known: Vec::new(),
            accepted: Vec::new(),
            files: Vec::new(),
            said: Vec::new(),
            ..*self
        }
    }

    pub fn path_of(&self, file: &str) -> PathBuf {
        // Jobs travel between systems, and no one means a backslash in a file's name.
        self.folder.join(".").join(file.replace('\\', "/")).components().collect()
    }

    /// Reads the table. All other settings must have been taken.
    pub fn read<T>(
        &mut self,
        wanted: &[&str],
        consume: impl FnOnce(&mut Table) -> Result<T, TableError>,
    ) -> Result<T, ReadError> {
        let (path, options) = self.locate()?;
        self.read_at(&path, &options, wanted, consume)
    }

    /// Reads one of its tables.
    pub fn read_at<T>(
        &mut self,
        path: &Path,
        options: &TableOptions,
        wanted: &[&str],
        consume: impl FnOnce(&mut Table) -> Result<T, TableError>,
    ) -> Result<T, ReadError> {
        self.read_content_at(path, options, wanted, |content, _| {
            let table = content.table()?;
            consume(table).inspect(|_| table.conclude())
        })
    }

    /// The same for a file that may be XML.
    pub fn read_content_at<T>(
        &mut self,
        path: &Path,
        options: &TableOptions,
        wanted: &[&str],
        consume: impl FnOnce(Content, &Remarks) -> Result<T, TableError>,
    ) -> Result<T, ReadError> {
        let remarks = Remarks::of_job(&options.accept);
        let found = formats::read_content(path, options, wanted, &remarks, |content| {
            consume(content, &remarks)
        });
        let said = remarks.into_said();
        // A note may explain a refusal, as that of the unused columns does.
        said.notes.iter().for_each(|note| (self.notify)(&format!("{}: {note}", path.display())));
        let (consumed, file) = found?;
        self.record(path, file.sha256);
        self.said.push((own_name(path), said));
        Ok(consumed)
    }

    /// Adds a note on all its files together.
    pub fn note(&mut self, note: &str) {
        (self.notify)(note);
        self.said.last_mut().into_iter().for_each(|(_, said)| said.notes.push(note.into()));
    }

    /// The same for a doubt.
    pub fn advise(&mut self, look: impl FnOnce(&Remarks)) {
        let remarks = Remarks::of_job(&self.accepted);
        look(&remarks);
        if let Some((_, said)) = self.said.last_mut() {
            let Said { facts, warnings, .. } = remarks.into_said();
            said.facts.extend(facts);
            said.warnings.extend(warnings);
        }
    }

    /// Lists a file in the job. Only its own name is kept, so that a job is the same from any folder.
    pub fn record(&mut self, path: &Path, sha256: String) {
        self.files.push(InputFile { name: own_name(path), sha256 });
    }
}

/// A setting as text. A column may be given by its number, as `3`, or by its name.
pub fn as_text(setting: &Value) -> String {
    setting.as_str().map_or_else(|| setting.to_string(), String::from)
}

/// A setting that may be a list, as the texts of its items.
pub fn as_texts(setting: &Value) -> Vec<String> {
    setting
        .as_array()
        .map_or(std::slice::from_ref(setting), Vec::as_slice)
        .iter()
        .map(as_text)
        .collect()
}

/// The choice that a word names, among those that are `allowed`. The error lists those.
pub fn choose<T: ValueEnum>(word: &str, allowed: impl Fn(&T) -> bool) -> Result<T, String> {
    T::from_str(word, true).ok().filter(&allowed).ok_or_else(|| {
        let choices = T::value_variants().iter().filter(|choice| allowed(choice));
        format!("give one of {}", Vec::from_iter(choices.cloned().map(word_for)).join(", "))
    })
}

fn own_name(path: &Path) -> String {
    shorten(&path.file_name().unwrap_or_default().to_string_lossy())
}
