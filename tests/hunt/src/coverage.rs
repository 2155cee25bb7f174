//! Runs a book over many seeds, and counts how often its intervals hold the truth.

use std::{
    collections::BTreeMap,
    fs, io,
    ops::Range,
    path::{Path, PathBuf},
    process::Command,
};

use rayon::prelude::*;
use serde_json::Value;

use crate::{Book, Truth};

/// The true prices are good to about this. It matters where a VaR sits on an atom, and its interval is a point.
const ROUNDING: f64 = 1e-8;

/// Why a book could not be measured.
#[derive(Debug, thiserror::Error)]
pub enum HuntError {
    /// Its job could not be written, or the program could not be started.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The program gave no result.
    #[error("the run failed: {0}")]
    Failed(String),
}

/// A book whose true values are known.
pub trait Quarry: Sync {
    /// What a table of results calls it.
    fn name(&self) -> &str;

    /// The level of its VaR and CTE.
    fn level(&self) -> f64;

    /// The text of its job. `method` holds the keys of the `[method]` table, separated by commas.
    fn job(&self, method: &str) -> String;

    /// Its true values.
    fn truth(&self) -> Truth;

    /// Those under its stress, if it has one.
    fn stressed_truth(&self) -> Option<Truth> {
        None
    }

    /// Its further figures.
    fn parts(&self) -> Vec<Part> {
        Vec::new()
    }
}

/// A further figure of a result, whose true value is known.
#[derive(Debug, Clone)]
pub struct Part {
    /// What a table of results calls those of its kind.
    pub kind: &'static str,
    pointer: String,
    truth: f64,
}

impl Part {
    /// `pointer` says where it is in `result.json`.
    pub(crate) fn new(kind: &'static str, pointer: String, truth: f64) -> Self {
        Self { kind, pointer, truth }
    }
}

impl Quarry for Book {
    fn name(&self) -> &str {
        &self.name
    }

    fn level(&self) -> f64 {
        self.level
    }

    fn job(&self, method: &str) -> String {
        self.job(method)
    }

    fn truth(&self) -> Truth {
        Truth::of(self)
    }
}

/// A way to run books.
pub struct Hunter {
    /// The `tailnest` program.
    pub program: PathBuf,
    /// The keys of the `[method]` table, separated by commas.
    pub method: String,
    /// The seeds of the runs.
    pub seeds: Range<u64>,
}

/// What the runs of one book gave.
#[derive(Debug, Clone)]
pub struct Record {
    /// The values that they should have found.
    pub truth: Truth,
    /// For the mean, the VaR and the CTE.
    pub figures: [Coverage; 3],
    /// For the change in the CTE under its stress, if it has one.
    pub change: Option<Coverage>,
    /// For each of its further figures.
    pub parts: Vec<(Part, Coverage)>,
    /// The share of the runs that had a warning.
    pub warned: f64,
}

/// How one figure's intervals did. Widths and errors are in money.
#[derive(Debug, Clone, Copy)]
pub struct Coverage {
    /// The share of the runs whose interval had both ends, and held the truth.
    pub covered: f64,
    /// The share that did so, or had a warning.
    pub covered_or_warned: f64,
    /// The mean width of the intervals that had both ends.
    pub width: f64,
    /// The mean of the estimates, less the truth.
    pub bias: f64,
    /// The root of their mean squared error.
    pub error: f64,
}

impl Hunter {
    /// Runs a book with each seed.
    pub fn measure(&self, book: &dyn Quarry) -> Result<Record, HuntError> {
        let folder = tempfile::tempdir()?;
        let job = folder.path().join("book.toml");
        fs::write(&job, book.job(&self.method))?;
        let runs = self.seeds.clone().into_par_iter().map(|seed| self.run(&job, seed));
        let (runs, (truth, stressed)) = rayon::join(
            || runs.collect::<Result<Vec<Value>, _>>(),
            || (book.truth(), book.stressed_truth()),
        );
        let runs = runs?;
        let figures =
            [("/mean", truth.mean), ("/measures/0/var", truth.var), ("/measures/0/cte", truth.cte)];
        Ok(Record {
            truth,
            figures: figures.map(|(pointer, truth)| Coverage::of(&runs, pointer, truth)),
            change: stressed.map(|own| {
                Coverage::of(&runs, "/stresses/0/change/measures/0/cte", own.cte - truth.cte)
            }),
            parts: book
                .parts()
                .into_iter()
                .map(|own| (own.clone(), Coverage::of(&runs, &own.pointer, own.truth)))
                .collect(),
            warned: average(runs.iter().map(|run| f64::from(is_warned(run)))),
        })
    }

    fn run(&self, job: &Path, seed: u64) -> Result<Value, HuntError> {
        let seed = format!("--set=seed={seed}");
        let output = Command::new(&self.program)
            .arg("run")
            .arg(job)
            .args([&seed, "--threads=1", "--json"])
            .output()?;
        serde_json::from_slice(&output.stdout)
            .map_err(|_| HuntError::Failed(String::from_utf8_lossy(&output.stderr).trim().into()))
    }
}

impl Record {
    /// The distance from the mean loss to the CTE, which widths are measured against.
    pub fn scale(&self) -> f64 {
        self.truth.cte - self.truth.mean
    }
}

impl Coverage {
    fn of(runs: &[Value], pointer: &str, truth: f64) -> Self {
        let field = |run: &Value, name: &str| run.pointer(pointer)?[name].as_f64();
        let ends = |run: &Value| field(run, "lower").zip(field(run, "upper"));
        let covers = |run: &Value| {
            ends(run).is_some_and(|(lower, upper)| {
                (lower - ROUNDING..=upper + ROUNDING).contains(&truth)
            })
        };
        let errors = || runs.iter().filter_map(|run| Some(field(run, "estimate")? - truth));
        Self {
            covered: average(runs.iter().map(|run| f64::from(covers(run)))),
            covered_or_warned: average(
                runs.iter().map(|run| f64::from(covers(run) || is_warned(run))),
            ),
            width: average(runs.iter().filter_map(ends).map(|(lower, upper)| upper - lower)),
            bias: average(errors()),
            error: average(errors().map(|error| error * error)).sqrt(),
        }
    }
}

fn is_warned(run: &Value) -> bool {
    run["warnings"].as_array().is_some_and(|warnings| !warnings.is_empty())
}

/// It is NaN if there are no values.
fn average(values: impl Iterator<Item = f64>) -> f64 {
    let (count, sum) = values.fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value));
    sum / count
}

/// The middle value, or the higher of the two. It is NaN if there are none.
pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

/// For each kind of further figure, the share of all its intervals that covered, and the least share of any one figure.
pub fn coverage_of_parts(records: &[Record]) -> BTreeMap<&'static str, [f64; 2]> {
    let mut by_kind = BTreeMap::<_, Vec<f64>>::new();
    for (part, own) in records.iter().flat_map(|record| &record.parts) {
        by_kind.entry(part.kind).or_default().push(own.covered);
    }
    let pooled = |shares: &[f64]| {
        [average(shares.iter().copied()), shares.iter().copied().fold(1.0, f64::min)]
    };
    by_kind.into_iter().map(|(kind, shares)| (kind, pooled(&shares))).collect()
}
