//! `results.xlsx`: a result as numbers, for those who go on in a spreadsheet.
//!
//! It is made where the user is, from the other files of the result, so it costs a coordinator nothing.

mod figures;
mod inputs;
mod losses;
mod proxy;
mod sheet;

use std::{
    io,
    path::{Path, PathBuf},
};

use rust_xlsxwriter::{DocProperties, ExcelDateTime, Workbook, XlsxError};
use sheet::OutputSheet;
use tailnest_job::Job;

use crate::{LOSSES_FILE, answer::Answer, proxy::ExportedProxy, question, question_of_losses};

/// A workbook could not be made.
#[derive(Debug, thiserror::Error)]
pub enum WorkbookError {
    /// The text of the result is not an answer.
    #[error(transparent)]
    Result(#[from] serde_json::Error),
    /// The file of losses could not be read.
    #[error("cannot read {}: {source}", path.display())]
    Losses {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// The sheets could not be written.
    #[error("cannot make the workbook: {0}")]
    Sheets(#[from] XlsxError),
}

/// The workbook of the run whose result is `json`, and whose files are in `folder`.
pub fn of_run(job: Option<&Job>, json: &str, folder: &Path) -> Result<Vec<u8>, WorkbookError> {
    let answer: Answer = serde_json::from_str(json)?;
    let path = folder.join(LOSSES_FILE);
    let losses = losses::of_file(&path).map_err(|source| WorkbookError::Losses { path, source })?;
    let asked = job.map(|job| question(job, &answer)).unwrap_or_default();
    let mut sheets = figures::sheets(&answer.name, &asked, std::slice::from_ref(&answer));
    sheets.extend([inputs::of_job(job), losses]);
    save(&sheets)
}

/// The workbook of `analyze`, with an answer for each column of losses. `columns` has the heading and the
/// values of each, and then those of any weights.
pub fn of_analysis(
    title: &str,
    answers: &[Answer],
    facts: &[(String, String)],
    columns: &[(&str, &[f64])],
) -> Result<Vec<u8>, WorkbookError> {
    let asked = answers.first().map(question_of_losses).unwrap_or_default();
    let mut sheets = figures::sheets(title, &asked, answers);
    let tail = answers.first().map(|answer| answer.tail).unwrap_or_default();
    sheets.extend([inputs::of_facts(facts), losses::of_columns(columns, tail)]);
    save(&sheets)
}

/// The workbook of a proxy, with live formulas.
pub fn of_proxy(proxy: &ExportedProxy) -> Result<Vec<u8>, WorkbookError> {
    save(&proxy::sheets(proxy))
}

fn save(sheets: &[OutputSheet]) -> Result<Vec<u8>, WorkbookError> {
    let mut workbook = Workbook::new();
    // With a fixed date, the same result gives the same bytes.
    let date = ExcelDateTime::from_ymd(2000, 1, 1)?;
    workbook.set_properties(&DocProperties::new().set_creation_datetime(&date));
    sheets.iter().try_for_each(|sheet| sheet.write(workbook.add_worksheet()))?;
    Ok(workbook.save_to_buffer()?)
}
