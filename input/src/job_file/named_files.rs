//! Replaces each file that a job names by what it holds, or by the hashes of its chunks.

use tailnest_common::{inputs::Chunks, text::shorten};
use tailnest_job::{Book, Compounding, InputFile, JobError, Note, Reading, StressTerms, Summary};
use toml::{Table, Value};

use crate::{
    Notify, ReadError,
    advice::small_tables::PolicyYearTable,
    formats::life_words::Sex,
    mapping::{
        curve, mortality, policies, policy_years, scenarios,
        source::{JobLocation, Source},
    },
    remarks::Pins,
};

pub struct NamedFiles<'a> {
    pub origin: JobLocation<'a>,
    /// Shows a fault of the job in its place.
    pub explain: &'a dyn Fn(JobError) -> ReadError,
    pub notify: Notify<'a>,
    pub found: FilesRead,
}

/// What has been read so far.
#[derive(Default)]
pub struct FilesRead {
    pub chunks: Chunks,
    pub files: Vec<InputFile>,
    pub readings: Vec<Reading>,
    pub warnings: Vec<Note>,
    /// For the key of each file, the settings that say what was worked out, unless that is in doubt.
    pub pins: Vec<(String, Option<Pins>)>,
}

/// The heading of a note among the facts of a file.
const NOTE: &str = "Note";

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
            self.read_under(
                terms,
                written["stresses"][place]["name"].as_str().unwrap_or_default(),
                &mut after,
            )?;
            if after != before || terms.applied_to(job).ok().as_ref() != Some(&after) {
                let read = StressTerms::differences(job, &after);
                job["stresses"][place]
                    .as_table_mut()
                    .map(|stress| stress.insert("read".into(), read.into()));
            }
        }
        if !self.found.files.is_empty() {
            job.insert(
                "inputs".into(),
                Value::try_from(&self.found.files).map_err(ReadError::new)?,
            );
        }
        Ok(())
    }

    /// Keeps only what has not been said of the files already.
    fn read_under(
        &mut self,
        stress: &StressTerms,
        name: &str,
        job: &mut Table,
    ) -> Result<(), ReadError> {
        let explain = |error| (self.explain)(stress.blame(error));
        let name = shorten(name);
        let found =
            FilesRead { chunks: std::mem::take(&mut self.found.chunks), ..FilesRead::default() };
        let mut again =
            NamedFiles { origin: self.origin, explain: &explain, notify: &|_| {}, found };
        again.read_all(job)?;
        let FilesRead { chunks, mut files, mut readings, mut warnings, .. } = again.found;
        let own = &mut self.found;
        files.retain(|file| !own.files.contains(file));
        readings.retain(|reading| !own.readings.contains(reading));
        warnings.retain(|warning| !own.warnings.contains(warning));
        for reading in readings {
            for [_, note] in reading.facts.iter().filter(|[heading, _]| heading == NOTE) {
                (self.notify)(&format!("under `{name}`, {}: {note}", reading.file));
            }
            own.readings
                .push(Reading { key: format!("{} under `{name}`", reading.key), ..reading });
        }
        own.warnings.extend(
            warnings
                .into_iter()
                .map(|own| Note { message: format!("Under `{name}`: {}", own.message), ..own }),
        );
        own.files.append(&mut files);
        own.chunks = chunks;
        Ok(())
    }

    /// Each file's meaning may depend on those before it: the scenarios' on the curve and the policies.
    fn read_all(&mut self, job: &mut Table) -> Result<(), ReadError> {
        let scenario_files = job
            .get_mut("economy")
            .and_then(Value::as_table_mut)
            .and_then(|economy| economy.remove("scenarios"));
        let compounding =
            at(job, "economy.compounding").and_then(|word| Compounding::named(word.as_str()?).ok());
        self.replace(job, "economy.curve", |source, _| curve::read(source, compounding))?;
        for (tables, is_improvement) in
            [("book.mortality", false), ("book.mortality_improvement.scale", true)]
        {
            for sex in [Some(Sex::Male), Some(Sex::Female), None] {
                let key = sex.map_or(tables.into(), |sex| format!("{tables}.{}", sex.key()));
                if at(job, &key).is_some_and(|value| value.is_str() || value.get("file").is_some())
                {
                    self.replace(job, &key, |source, _| {
                        mortality::read(source, is_improvement, sex)
                    })?;
                }
            }
        }
        for (key, share) in [
            ("book.lapse.rates", PolicyYearTable::Lapses),
            ("book.surrender_charges", PolicyYearTable::SurrenderCharges),
        ] {
            self.replace(job, key, |source, _| policy_years::read(source, share))?;
        }
        for (name, product) in
            job.get_mut("products").and_then(Value::as_table_mut).into_iter().flatten()
        {
            product.as_table_mut().map_or(Ok(()), |product| self.read_product(name, product))?;
        }
        let with_policies = self.read_policies(job)?;
        if let Some(files) = scenario_files {
            let book =
                with_policies.map_or_else(|| Book::of_table(job), Ok).map_err(self.explain)?;
            job.get_mut("economy")
                .and_then(Value::as_table_mut)
                .map(|economy| economy.insert("scenarios".into(), files));
            if let Some(economy) = book.economy() {
                self.replace(job, "economy.scenarios", |source, chunks| {
                    scenarios::read(source, &book, economy, chunks)
                })?;
            }
        }
        Ok(())
    }

    /// Returns the book, if its policies come from a file. The job keeps only their chunks, and this has seen each one.
    fn read_policies(&mut self, job: &mut Table) -> Result<Option<Book>, ReadError> {
        let by = at(job, "measures.by").and_then(|by| by.as_str().map(String::from));
        let mut without_policies = job.clone();
        let Some(place) =
            at(&mut without_policies, "book.policies").filter(|place| !place.is_array())
        else {
            return Ok(None);
        };
        let summary =
            Value::try_from(Summary::empty(job.contains_key("reserve"))).map_err(ReadError::new)?;
        *place = Table::from_iter([
            ("chunks".into(), Value::Array(Vec::new())),
            ("summary".into(), summary),
        ])
        .into();
        let explain = self.explain;
        let Book::Annuities(mut book) = Book::of_table(&without_policies).map_err(explain)? else {
            return Ok(None);
        };
        self.replace(job, "book.policies", |source, chunks| {
            policies::read(source, &mut book, by.as_deref(), explain, chunks)
        })?;
        Ok(Some(Book::Annuities(book)))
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
        if let Some(mut source) = Source::of(self.origin, key, place, self.notify) {
            *place = read(&mut source, &mut self.found.chunks)?;
            self.found.files.append(&mut source.files);
            let mut pins = Pins::default();
            let is_in_doubt = source.said.iter().any(|(_, said)| said.is_in_doubt());
            for (file, said) in source.said {
                said.pins.0.into_iter().for_each(|(path, value)| pins.add(path, value));
                let in_file =
                    |own: Note| Note { message: format!("In {file}: {}", own.message), ..own };
                self.found.warnings.extend(said.warnings.into_iter().map(in_file));
                let facts = said
                    .facts
                    .into_iter()
                    .chain(said.notes.into_iter().map(|note| [NOTE.into(), note]));
                self.found.readings.push(Reading { key: key.into(), file, facts: facts.collect() });
            }
            self.found.pins.push((key.into(), (!is_in_doubt).then_some(pins)));
        }
        Ok(())
    }
}
