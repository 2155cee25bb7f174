//! Replaces each file that a job names by what it holds, or by the hashes of its chunks.

use std::path::Path;

use tailnest_common::inputs::Chunks;
use tailnest_job::{Book, InputFile, JobError, StressTerms, Summary};
use toml::{Table, Value};

use super::{curve, mortality, number_rows, policies, scenarios, source::Source};
use crate::{Notify, ReadError};

pub struct NamedFiles<'a> {
    pub job_file: &'a Path,
    /// Shows a fault of the job in its place.
    pub explain: &'a dyn Fn(JobError) -> ReadError,
    pub notify: Notify<'a>,
    pub chunks: Chunks,
    pub files: Vec<InputFile>,
}

fn at<'a>(job: &'a mut Table, key: &str) -> Option<&'a mut Value> {
    let (first, rest) = key.split_once('.')?;
    rest.split('.').try_fold(job.get_mut(first)?, |value, step| value.get_mut(step))
}

impl NamedFiles<'_> {
    /// Reads a job's files, and lists them in it. A stress may name others, or change what the same ones mean,
    /// so they are read again under each.
    pub fn read_with_stresses(&mut self, job: &mut Table) -> Result<(), ReadError> {
        let written = job.clone();
        self.read_all(job)?;
        for (place, terms) in
            StressTerms::all_of(&written).map_err(self.explain)?.iter().enumerate()
        {
            if !terms.sets_keys() || written["stresses"][place].get("read").is_some() {
                continue;
            }
            let before = terms.applied_to(&written).map_err(self.explain)?;
            let mut after = before.clone();
            self.read_under(terms, &mut after)?;
            if after != before || terms.applied_to(job).ok().as_ref() != Some(&after) {
                let read = StressTerms::differences(job, &after);
                job["stresses"][place]
                    .as_table_mut()
                    .map(|stress| stress.insert("read".into(), read.into()));
            }
        }
        if !self.files.is_empty() {
            job.insert("inputs".into(), Value::try_from(&self.files).map_err(ReadError::new)?);
        }
        Ok(())
    }

    /// What is assumed of the files has been said once already.
    fn read_under(&mut self, stress: &StressTerms, job: &mut Table) -> Result<(), ReadError> {
        let explain = |error| (self.explain)(stress.blame(error));
        let chunks = std::mem::take(&mut self.chunks);
        let mut again = NamedFiles {
            job_file: self.job_file,
            explain: &explain,
            notify: &|_| {},
            chunks,
            files: Vec::new(),
        };
        again.read_all(job)?;
        let NamedFiles { chunks, mut files, .. } = again;
        files.retain(|file| !self.files.contains(file));
        self.chunks = chunks;
        self.files.append(&mut files);
        Ok(())
    }

    /// Each file's meaning may depend on those before it: the scenarios' on the curve and the policies.
    fn read_all(&mut self, job: &mut Table) -> Result<(), ReadError> {
        let scenario_files = job
            .get_mut("economy")
            .and_then(Value::as_table_mut)
            .and_then(|economy| economy.remove("scenarios"));
        self.replace(job, "economy.curve", |source, _| curve::read(source))?;
        for tables in ["book.mortality", "book.mortality_improvement.scale"] {
            for sex in [Some("male"), Some("female"), None] {
                let key = sex.map_or(tables.into(), |sex| format!("{tables}.{sex}"));
                if at(job, &key).is_some_and(|value| value.is_str() || value.get("file").is_some())
                {
                    self.replace(job, &key, |source, _| mortality::read(source, sex))?;
                }
            }
        }
        for key in ["book.lapse.rates", "book.surrender_charges"] {
            self.replace(job, key, |source, _| number_rows::read(source))?;
        }
        for (name, product) in
            job.get_mut("products").and_then(Value::as_table_mut).into_iter().flatten()
        {
            product.as_table_mut().map_or(Ok(()), |product| self.read_product(name, product))?;
        }
        let by = at(job, "measures.by").and_then(|by| by.as_str().map(String::from));
        let mut without_policies = job.clone();
        if let Some(place) =
            at(&mut without_policies, "book.policies").filter(|place| !place.is_array())
        {
            let summary = Value::try_from(Summary::default()).map_err(ReadError::new)?;
            *place = Table::from_iter([
                ("chunks".into(), Value::Array(Vec::new())),
                ("summary".into(), summary),
            ])
            .into();
            if let Book::Annuities(book) =
                Book::of_table(&without_policies).map_err(self.explain)?
            {
                let explain = self.explain;
                self.replace(job, "book.policies", |source, chunks| {
                    policies::read(source, *book, by.as_deref(), explain, chunks)
                })?;
            }
        }
        if let Some(files) = scenario_files {
            let book = Book::of_table(job).map_err(self.explain)?;
            job.get_mut("economy")
                .and_then(Value::as_table_mut)
                .map(|economy| economy.insert("scenarios".into(), files));
            if let Some(economy) = book.economy() {
                self.replace(job, "economy.scenarios", |source, chunks| {
                    scenarios::read(source, economy, &book.outer_dates(), chunks)
                })?;
            }
        }
        Ok(())
    }

    fn replace(
        &mut self,
        job: &mut Table,
        key: &str,
        read: impl FnOnce(&mut Source, &mut Chunks) -> Result<Value, ReadError>,
    ) -> Result<(), ReadError> {
        at(job, key).map_or(Ok(()), |place| self.replace_at(place, key, read))
    }

    /// Does nothing if the value at `place` names no file.
    pub(super) fn replace_at(
        &mut self,
        place: &mut Value,
        key: &str,
        read: impl FnOnce(&mut Source, &mut Chunks) -> Result<Value, ReadError>,
    ) -> Result<(), ReadError> {
        if let Some(mut source) = Source::of(self.job_file, key, place, self.notify) {
            *place = read(&mut source, &mut self.chunks)?;
            self.files.append(&mut source.files);
        }
        Ok(())
    }
}
