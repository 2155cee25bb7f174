//! `tailnest analyze`.

mod output;

use std::path::PathBuf;

use tailnest_common::{
    level::{Level, Quantile},
    text::counted,
};
use tailnest_coordinator::analysis::{Analysis, LossRows, Verify, Width};
use tailnest_estimate::{Warning, Weighting};
use tailnest_input::{Column, Losses, Remarks, Selection, check_likelihood_ratios, formats};
use tailnest_job::{Measures, limits};
use tailnest_report::{answer::Side, html::charts};

use super::finite;
use crate::failure::Failure;

#[derive(clap::Args)]
pub struct Args {
    /// The table of losses: text such as CSV, a workbook, Parquet, Arrow or NumPy, which may be compressed. Give - for standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    #[command(flatten)]
    selection: Selection,
    /// The level of the VaR and CTE, such as 0.995 or 99.5%. Repeat it for several
    #[arg(long = "level", value_name = "A", default_value = "0.95", allow_hyphen_values = true)]
    levels: Vec<Level>,
    /// The confidence of the intervals
    #[arg(long, value_name = "C", default_value = "0.95")]
    confidence: Level,
    /// Which of the sorted losses is the VaR, when the level falls between two
    #[arg(long, default_value = "lower", value_parser = ["lower", "upper", "interpolated"])]
    quantile: String,
    /// The side of the VaR that the CTE averages
    #[arg(long, default_value = "upper", value_parser = ["upper", "lower"])]
    tail: String,
    /// Work out the scenarios needed for intervals this wide from end to end, such as 2.5 or 1%
    #[arg(long, value_name = "WIDTH", value_parser = parse_width)]
    target_width: Option<Width>,
    /// Check the CTE's error formula on random sub-samples
    #[arg(long)]
    verify: bool,
    /// The rows, or pairs, in each sub-sample [default: a fifth of them]
    #[arg(long, value_name = "N", requires = "verify")]
    verify_size: Option<usize>,
    /// The number of sub-samples
    #[arg(long, value_name = "M", default_value_t = 100, requires = "verify", value_parser = clap::value_parser!(u32).range(20..=10_000))]
    verify_repeats: u32,
    /// The random seed that selects the sub-samples
    #[arg(long, default_value_t = 1, requires = "verify")]
    seed: u64,
    /// The true mean of the --control column
    #[arg(long, value_name = "X", default_value = "0", requires = "control", allow_hyphen_values = true, value_parser = finite)]
    control_mean: f64,
    /// Write each row's value, adjusted by the control, to this new CSV file
    #[arg(long, value_name = "FILE", requires = "control")]
    write_adjusted: Option<PathBuf>,
    /// The folder for report.html, results.xlsx and result.json
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print result.json in place of the summary
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    table: formats::TableOptions,
}

fn parse_width(text: &str) -> Result<Width, &'static str> {
    let positive = |text| {
        finite(text)
            .ok()
            .filter(|width| *width > 0.0)
            .ok_or("write a positive width, such as 2.5 or 1%")
    };
    match text.trim().strip_suffix('%') {
        Some(percent) => Ok(Width::Relative(positive(percent)? / 100.0)),
        None => positive(text).map(Width::Absolute),
    }
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    if args.levels.len().max(args.selection.columns.len()) > limits::LEVELS {
        return Err(Failure::input(format!(
            "at most {} levels and as many columns can be taken at once",
            limits::LEVELS
        )));
    }
    if args.file.as_os_str() == "-" && std::io::IsTerminal::is_terminal(&std::io::stdin()) {
        return Err(Failure::input(
            "name a file of losses, or pipe one in: tailnest analyze losses.csv",
        ));
    }
    let mut selection = args.selection.clone();
    let remarks = Remarks::accepting(&args.table.accept);
    selection.is_lower_tail = args.tail == "lower";
    let gather =
        |table: &mut formats::Table| selection.gather(table, args.write_adjusted.is_some());
    let options = formats::TableOptions { skip_hash: args.out.is_none(), ..args.table.clone() };
    let (losses, file) = formats::read(&args.file, &options, &selection.named(), &remarks, gather)?;
    let said = remarks.into_said();
    let analysis = args.analysis(&losses)?;

    let mut results = Vec::new();
    for column in &losses.columns {
        let rows = args.rows(&losses, column);
        let (mut answer, sample) = analysis.run(&column.name, rows);
        answer
            .warnings
            .extend(losses.dropped.iter().map(|dropped| Warning::new("rows-dropped", dropped)));
        answer.warnings.splice(0..0, losses.unused_weights.as_deref().map(weights_unused));
        let of_reading = said
            .warnings
            .iter()
            .map(|own| Warning { code: own.code.clone(), message: own.message.clone() });
        answer.warnings.splice(0..0, of_reading);
        let mut drawn = Vec::new();
        if args.out.is_some() {
            drawn = charts::of_sample(&answer, &sample, "");
            if let Some(((leakage, _), control)) = rows.control.zip(answer.control) {
                drawn.extend(charts::of_control(
                    rows.draws(rows.losses).zip(rows.draws(leakage)),
                    &control,
                ));
            }
        }
        results.push((answer, drawn));
    }
    output::deliver(args, &file, &losses, &said, results)
}

fn weights_unused(column: &str) -> Warning {
    let message = format!(
        "Every row counts the same here, though there is a column `{column}`. If that holds the \
         rows' weights, these figures are wrong: name it with --weights."
    );
    Warning::new("weights-unused", message)
}

impl Args {
    fn rows<'a>(&self, losses: &'a Losses, column: &'a Column) -> LossRows<'a> {
        LossRows {
            losses: &column.values,
            weights: match &losses.weights {
                Some(weights) if self.selection.likelihood_ratios => {
                    Weighting::Exact(&weights.values)
                }
                Some(weights) => Weighting::Relative(&weights.values),
                None => Weighting::Equal,
            },
            control: losses
                .control
                .as_ref()
                .map(|control| (control.values.as_slice(), self.control_mean)),
            paired: self.selection.antithetic,
        }
    }

    fn analysis(&self, losses: &Losses) -> Result<Analysis, Failure> {
        let rows = self.rows(losses, &losses.columns[0]);
        if let Weighting::Exact(weights) = rows.weights {
            check_likelihood_ratios(weights).map_err(|problem| {
                Failure::input(format!("--likelihood-ratios is given, but {problem}"))
            })?;
        }
        let draws = rows.weights.values().map_or(rows.draws(rows.losses).count(), |weights| {
            rows.draws(weights).filter(|weight| *weight > 0.0).count()
        });
        if rows.control.is_some() && draws < 3 {
            return Err(Failure::input(format!(
                "--control needs at least 3 rows or pairs, and the table has {draws}"
            )));
        }
        let size = self.verify_size.unwrap_or(draws / 5);
        if self.verify && !(1..draws).contains(&size) {
            let rows = counted(draws as u64, "row or pair", "rows or pairs");
            let cure = match self.verify_size {
                Some(_) => "give --verify-size a smaller, positive number",
                None => "--verify-size defaults to a fifth of them, so set it or use more rows",
            };
            return Err(Failure::input(format!(
                "--verify cannot take sub-samples of {size} from {rows}; {cure}"
            )));
        }
        let quantile = Quantile::NAMED
            .iter()
            .find(|(name, _)| *name == self.quantile)
            .map_or(Quantile::Lower, |named| named.1);
        Ok(Analysis {
            measures: Measures {
                levels: self.levels.clone(),
                confidence: self.confidence,
                quantile,
                ..Measures::default()
            },
            side: if self.tail == "lower" { Side::Lower } else { Side::Upper },
            target: self.target_width,
            verify: self.verify.then_some(Verify {
                size,
                repeats: self.verify_repeats as usize,
                seed: self.seed,
            }),
        })
    }
}
