//! Works out the summary of a job's policies from their chunks: for a client that has sent only those, and for a
//! job that an earlier release summed up in another way.

use tailnest_common::inputs::Inputs;
use toml::{Table, Value};

use crate::{Book, Job, JobError, Origin, StressTerms, Summary, fields::Field, parse_table};

impl Job {
    /// Reads a new job whose `book.policies` may have `chunks`, and no `summary` or one that lacks a part.
    pub fn parse_with_inputs(text: &str, inputs: &dyn Inputs) -> Result<Self, JobError> {
        let mut job = parse_table(text)?;
        let has_reserve = job.contains_key("reserve");
        let is_whole = |summary: &Value| !has_reserve || summary.get("accounts").is_some();
        if policies(&mut job).is_some_and(|own| !own.get("summary").is_some_and(is_whole)) {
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

fn policies(job: &mut Table) -> Option<&mut Table> {
    job.get_mut("book")?
        .get_mut("policies")?
        .as_table_mut()
        .filter(|own| own.contains_key("chunks"))
}

/// A stress of the assumptions can change the way in which policies are run, so each has a summary of its own.
fn with_summaries(written: &Table, inputs: &dyn Inputs, origin: Origin) -> Result<Table, JobError> {
    let mut job = with_summary(written.clone(), inputs, origin)?;
    for (place, terms) in StressTerms::all_of(written)?.iter().enumerate() {
        let mut stressed = terms.applied_to(written)?;
        if terms.sets_keys() && policies(&mut stressed).is_some() {
            let stressed =
                with_summary(stressed, inputs, origin).map_err(|error| terms.blame(error))?;
            let read = StressTerms::differences(&job, &stressed);
            let stress = job["stresses"][place].as_table_mut();
            stress.map(|stress| stress.insert("read".into(), read.into()));
        }
    }
    Ok(job)
}

fn with_summary(mut job: Table, inputs: &dyn Inputs, origin: Origin) -> Result<Table, JobError> {
    let set = |job: &mut Table, summary: &Summary| {
        let summary =
            Value::try_from(summary).map_err(|error| JobError::whole(error.to_string(), ""))?;
        policies(job).map(|own| own.insert("summary".into(), summary));
        Ok::<_, JobError>(())
    };
    if policies(&mut job).is_none() {
        return Ok(job);
    }
    let empty = Summary::empty(job.contains_key("reserve"));
    set(&mut job, &empty)?;
    let root = Value::Table(job.clone());
    if let Book::Annuities(book) = Book::read(&Field::root(&root).table()?, origin)? {
        let cure = "put each chunk first, with one policy on each line as a JSON object";
        let summary = book
            .tally(inputs, 1, |_, _| {})
            .map_err(|error| JobError::whole(error.to_string(), cure))?;
        if summary.months == 0 {
            return Err(JobError::whole("the chunks of `book.policies` hold no policy", cure));
        }
        set(&mut job, &summary)?;
    }
    Ok(job)
}
