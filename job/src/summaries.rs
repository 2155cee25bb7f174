//! Works out the summary of a job's policies, for a client that has sent only their chunks.

use tailnest_common::inputs::Inputs;
use toml::{Table, Value};

use crate::{Book, Job, JobError, StressTerms, Summary, parse_table};

impl Job {
    /// Reads a job whose `book.policies` may have `chunks` and no `summary`.
    pub fn parse_with_inputs(text: &str, inputs: &dyn Inputs) -> Result<Self, JobError> {
        let written = parse_table(text)?;
        let mut job = summarised(&written, inputs)?;
        if job == written {
            return Self::from_table(job);
        }
        // A stress of the assumptions can change the way in which policies are run, and so their summary.
        for (place, terms) in
            StressTerms::all_of(&written)?.iter().enumerate().filter(|(_, terms)| terms.sets_keys())
        {
            let stressed = summarised(&terms.applied_to(&written)?, inputs)
                .map_err(|error| terms.blame(error))?;
            let read = StressTerms::differences(&job, &stressed);
            job["stresses"][place]
                .as_table_mut()
                .map(|stress| stress.insert("read".into(), read.into()));
        }
        Self::from_table(job)
    }
}

fn policies(job: &mut Table) -> Option<&mut Table> {
    job.get_mut("book")?
        .get_mut("policies")?
        .as_table_mut()
        .filter(|own| own.contains_key("chunks"))
}

fn summarised(written: &Table, inputs: &dyn Inputs) -> Result<Table, JobError> {
    let mut job = written.clone();
    if policies(&mut job).is_none_or(|own| own.contains_key("summary")) {
        return Ok(job);
    }
    let set = |job: &mut Table, summary: &Summary| {
        let summary =
            Value::try_from(summary).map_err(|error| JobError::whole(error.to_string(), ""))?;
        policies(job).map(|own| own.insert("summary".into(), summary));
        Ok::<_, JobError>(())
    };
    set(&mut job, &Summary::default())?;
    if let Book::Annuities(book) = Book::of_table(&job)? {
        let cure = "put each chunk first, with one policy on each line as a JSON object";
        let summary = book
            .tally(inputs, 1, |_| {})
            .map_err(|error| JobError::whole(error.to_string(), cure))?;
        if summary.months == 0 {
            return Err(JobError::whole("the chunks of `book.policies` hold no policy", cure));
        }
        set(&mut job, &summary)?;
    }
    Ok(job)
}
