//! What a run gives back, and the files that hold it.

mod answer;
mod details;
mod diagnostics;
mod exhibit;
mod files;
pub mod html;
mod losses;
mod numbers;

pub use answer::{
    Answer, BiasBound, Contribution, Estimate, InnerBias, Measure, PRECISION_MISSED, Warning, Work,
};
pub use details::{AutoDetails, IansDetails, Round, Screen, ScreeningDetails, SurveyDetails};
pub use diagnostics::{
    Antithetic, Control, MartingaleTest, ScenariosNeeded, Side, Spread, VarianceReduction, Verdict,
    Verification,
};
pub use exhibit::Exhibit;
pub use files::{
    FileError, OUTPUT_FILES, REPORT_FILE, RESULT_FILE, RunRecord, to_json, write_atomically,
};
pub(crate) use losses::LossTable;
pub use numbers::Precision;
pub(crate) use numbers::figure;

/// All that a method produces.
#[derive(Debug, Clone, PartialEq)]
pub struct Outcome {
    /// The content of `result.json`.
    pub answer: Answer,
    /// The content of `losses.csv`.
    pub(crate) losses: LossTable,
}
