//! `results.xlsx`: a result as numbers, for those who go on in a spreadsheet.
//!
//! It is made where the user is, from the other files of the result, so it costs a coordinator nothing.

mod figures;
mod inputs;
mod losses;
mod sheet;

use std::path::Path;

use rust_xlsxwriter::{DocProperties, ExcelDateTime, Workbook, XlsxError};
use sheet::Sheet;
use tailnest_coordinator::{
    answer::Answer,
    report::{LOSSES_FILE, question, question_of_losses},
};
use tailnest_input::Losses;
use tailnest_job::Job;

use crate::failure::Failure;

/// The workbook of the run whose result is `json`, and whose files are in `folder`.
pub fn of_run(job: Option<&Job>, json: &str, folder: &Path) -> Result<Vec<u8>, Failure> {
    let answer: Answer = serde_json::from_str(json).map_err(Failure::run)?;
    let path = folder.join(LOSSES_FILE);
    let losses = losses::of_file(&path)
        .map_err(|error| Failure::run(format!("cannot read {}: {error}", path.display())))?;
    let asked = job.map(|job| question(job, &answer)).unwrap_or_default();
    let mut sheets = figures::sheets(&answer.name, &asked, std::slice::from_ref(&answer));
    sheets.extend([inputs::of_job(job), losses]);
    save(&sheets)
}

/// The workbook of `analyze`, with an answer for each column of losses.
pub fn of_analysis(
    title: &str,
    answers: &[Answer],
    facts: &[(String, String)],
    losses: &Losses,
) -> Result<Vec<u8>, Failure> {
    let asked = answers.first().map(question_of_losses).unwrap_or_default();
    let mut sheets = figures::sheets(title, &asked, answers);
    let tail = answers.first().map(|answer| answer.tail).unwrap_or_default();
    sheets.extend([inputs::of_facts(facts), losses::of_columns(losses, tail)]);
    save(&sheets)
}

fn save(sheets: &[Sheet]) -> Result<Vec<u8>, Failure> {
    let write = || {
        let mut workbook = Workbook::new();
        // With a fixed date, the same result gives the same bytes.
        let date = ExcelDateTime::from_ymd(2000, 1, 1)?;
        workbook.set_properties(&DocProperties::new().set_creation_datetime(&date));
        sheets.iter().try_for_each(|sheet| sheet.write(workbook.add_worksheet()))?;
        workbook.save_to_buffer()
    };
    write().map_err(|error: XlsxError| Failure::run(format!("cannot make the workbook: {error}")))
}
