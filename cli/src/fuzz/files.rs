//! The readers of tables, and all that is then done with what they accept.

use std::fs;

use tailnest_common::shard::{Draws, Shard, Span, Task};
use tailnest_coordinator::analysis::{Analysis, LossRows, Width};
use tailnest_engine::{Engine, Resources, Vectors};
use tailnest_input::{Selection, formats};
use tailnest_job::Measures;
use tailnest_report::{answer::Side, html::charts, text};

use super::{choose, parsed};
use crate::commands::JobArgs;

pub fn table(bytes: &[u8]) {
    let choices: [&[&str]; 8] = [
        &[],
        &["--column=2", "--drop-invalid", "--pnl"],
        &["--column=loss", "--weights=w", "--drop-invalid"],
        &["--column=loss", "--control=w", "--antithetic", "--drop-invalid"],
        &["--where=kind=a"],
        &["--column=loss", "--weights=w", "--antithetic"],
        &["--sum-by=1", "--drop-invalid"],
        &["--column=loss", "--weights=w", "--sum-by=kind", "--scenarios=5"],
    ];
    let (words, bytes) = choose(&choices, bytes);
    let selection: Selection = parsed(words).expect("the options are sound");
    let file = tempfile::NamedTempFile::new().expect("there is a temporary folder");
    fs::write(&file, bytes).expect("it has room");
    let gather = |table: &mut formats::Table| selection.gather(table, true);
    let Ok((losses, _)) = formats::read(
        file.path(),
        &Default::default(),
        &selection.named(),
        &Default::default(),
        gather,
    ) else {
        return;
    };
    let rows = LossRows {
        losses: &losses.columns[0].values,
        weights: losses.weights.as_ref().map(|column| column.values.as_slice()).into(),
        control: losses.control.as_ref().map(|column| (column.values.as_slice(), 0.0)),
        paired: selection.antithetic,
    };
    let side = if selection.pnl { Side::Lower } else { Side::Upper };
    let target = Some(Width::Relative(0.01));
    let (answer, sample) =
        Analysis { measures: Measures::default(), side, target, verify: None }.run("", rows);
    assert!(answer.measures[0].cte.estimate.is_some_and(f64::is_finite));
    text::summary(&answer);
    charts::of_sample(&answer, &sample, "");
}

pub fn scenarios(bytes: &[u8]) {
    let choices = [
        "layout = 'wide', values = 'factors'",
        "layout = 'wide', values = 'levels', weights = 'w'",
        "layout = 'wide', values = 'returns', skip_columns = 1",
        "layout = 'long', values = 'levels'",
        "layout = 'long', values = 'log-returns', weights = 'w'",
    ];
    let (settings, bytes) = choose(&choices, bytes);
    run_on(bytes, &format!("rate = 0.02\nscenarios = {{ file = 'input', {settings} }}"), POLICY);
}

pub fn mortality(bytes: &[u8]) {
    let choices = ["'input'", "{ male = 'input', female = 'input' }"];
    let (setting, bytes) = choose(&choices, bytes);
    run_on(bytes, "rate = 0.02", &format!("mortality = {setting}\n{POLICY}"));
}

/// Policies, or a yield curve.
pub fn policies(bytes: &[u8]) {
    let choices = [
        ("curve = 'input'", POLICY),
        ("rate = 0.02", "policies = 'input'"),
        (
            "rate = 0.02",
            "policies = { file = 'input', valuation_date = 2027-01-31 }\nmortality.rates = [0.1, 1]\nlapse = { monthly_rate = 0.01, dynamic = true }",
        ),
    ];
    let ((economy, book), bytes) = choose(&choices, bytes);
    run_on(bytes, economy, book);
}

const POLICY: &str =
    "policies = [{ product = 'gmmb', fund = 9, guarantee = 9, term = '3m', age = 1, sex = 'f' }]";

/// Loads a job that names the file `input`, and computes a little of it.
fn run_on(input: &[u8], economy: &str, book: &str) {
    let model = "model = 'regime-switching'\nmonthly_mean = [0.01, 0]\nmonthly_volatility = [0.03, 0.08]\nmonthly_switch = [0.1, 0.2]";
    let method = "name = 'standard'\nouter = 1\ninner = 2";
    let text = format!(
        "[economy]\n{model}\n{economy}\n[book]\nkind = 'annuities'\nhedge = 'delta'\n{book}\n[method]\n{method}"
    );
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    let path = folder.path().join("job.toml");
    fs::write(&path, text).and(fs::write(folder.path().join("input"), input)).expect("it has room");
    let arguments: JobArgs = parsed(&[&path.to_string_lossy()]).expect("the path is sound");
    let Ok((job, inputs)) = arguments.load() else { return };
    let engine = Engine::new(&job, Resources { inputs, ..Vectors::widest().into() })
        .expect("a worker takes what the submitter took");
    if job.cost().path < 1e4 {
        let spans = vec![Span { first_scenario: 0, scenarios: 1, first_path: 0, paths: 2 }];
        let shard = Shard::new(Task::Moments, Draws::default(), spans);
        engine.compute(&shard).expect("the first scenario is there");
    }
}
