//! Works out the summary of a job's policies from their chunks: for a client that has sent only those, and for a
//! job that an earlier release summed up in another way.

use tailnest_common::inputs::Inputs;
use toml::{Table, Value};

use crate::{
    Book, Job, JobError, Origin, StressTerms, Summary, book_key, book_names, fields::Field,
    parse_table,
};

impl Job {
    /// Reads a new job whose `book.policies` may have `chunks`, and no `summary` or one that lacks a part.
    pub fn parse_with_inputs(text: &str, inputs: &dyn Inputs) -> Result<Self, JobError> {
        let mut job = parse_table(text)?;
        let has_reserve = job.contains_key("reserve");
        let is_whole = |summary: &Value| !has_reserve || summary.get("accounts").is_some();
        if any_policies(&mut job, |own| !own.get("summary").is_some_and(is_whole)) {
            job = with_summaries(&job, inputs, Origin::New)?;
        }
        Self::from_table(job)
    }

    /// The same stored job as this release would have written it, so that it can be run.
    pub fn brought_up_to_date(&self, inputs: &dyn Inputs) -> Result<Self, JobError> {
        let job = with_summaries(&parse_table(self.text())?, inputs, Origin::Stored)?;
        Self::read(job, Origin::Stored)
    }
}

/// The policies of a book, if they are in chunks.
fn policies<'a>(job: &'a mut Table, name: Option<&str>) -> Option<&'a mut Table> {
    let book = match name {
        Some(name) => job.get_mut("books")?.get_mut(name)?,
        None => job.get_mut("book")?,
    };
    book.get_mut("policies")?.as_table_mut().filter(|own| own.contains_key("chunks"))
}

/// Whether those of any book pass a test.
fn any_policies(job: &mut Table, test: impl Fn(&Table) -> bool) -> bool {
    book_names(job).iter().any(|name| policies(job, name.as_deref()).is_some_and(|own| test(own)))
}

/// A stress of the assumptions can change the way in which policies are run, so each has a summary of its own.
fn with_summaries(written: &Table, inputs: &dyn Inputs, origin: Origin) -> Result<Table, JobError> {
    let of_all_books = |job: Table| {
        book_names(&job)
            .iter()
            .try_fold(job, |job, name| with_summary(job, name.as_deref(), inputs, origin))
    };
    let mut job = of_all_books(written.clone())?;
    for (place, terms) in StressTerms::all_of(written)?.iter().enumerate() {
        let mut stressed = terms.applied_to(written)?;
        if terms.sets_keys() && any_policies(&mut stressed, |_| true) {
            let stressed = of_all_books(stressed).map_err(|error| terms.blame(error))?;
            let read = StressTerms::differences(&job, &stressed);
            let stress = job["stresses"][place].as_table_mut();
            stress.map(|stress| stress.insert("read".into(), read.into()));
        }
    }
    Ok(job)
}

fn with_summary(
    mut job: Table,
    name: Option<&str>,
    inputs: &dyn Inputs,
    origin: Origin,
) -> Result<Table, JobError> {
    let set = |job: &mut Table, summary: &Summary| {
        let summary =
            Value::try_from(summary).map_err(|error| JobError::whole(error.to_string(), ""))?;
        policies(job, name).map(|own| own.insert("summary".into(), summary));
        Ok::<_, JobError>(())
    };
    if policies(&mut job, name).is_none() {
        return Ok(job);
    }
    let empty = Summary::empty(job.contains_key("reserve"));
    set(&mut job, &empty)?;
    let root = Value::Table(job.clone());
    if let Book::Annuities(book) = Book::read_one(&Field::root(&root).table()?, name, origin)? {
        let cure = "put each chunk first, with one policy on each line as a JSON object";
        let summary = book
            .tally(inputs, 1, |_, _| {})
            .map_err(|error| JobError::whole(error.to_string(), cure))?;
        if summary.months == 0 {
            let problem = format!("the chunks of `{}.policies` hold no policy", book_key(name));
            return Err(JobError::whole(problem, cure));
        }
        set(&mut job, &summary)?;
    }
    Ok(job)
}
