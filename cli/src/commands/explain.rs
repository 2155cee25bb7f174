//! `tailnest explain`.

use std::{fs, path::PathBuf, sync::Arc};

use serde_json::json;
use tailnest_common::{
    numbers::Decimals,
    text::{counted, grouped, shorten},
    tilt::Tilt,
};
use tailnest_engine::{Engine, Explanation, Resources};
use tailnest_job::{Book, Discounting, Method, ValueToday};
use tailnest_report::{RESULT_FILE, text};

use super::{ModelArgs, cashflows::running_totals};
use crate::{failure::Failure, stored_run::StoredRun, terminal};

/// The inner samples of a replay, under methods that give different numbers to different scenarios. Under `standard`
/// it has as many as the run had.
const DEFAULT_SAMPLES: u32 = 4096;

#[derive(clap::Args)]
pub struct Args {
    /// The --out folder of a `run`, `submit` or `fetch`
    run: PathBuf,
    /// The scenario's number, as in losses.csv
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    scenario: u32,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    models: ModelArgs,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let StoredRun { job, store, .. } = StoredRun::open_to_replay(&args.run)?;
    args.models.check(&job)?;
    if job.method.outer() == 0 {
        return Err(Failure::input(
            "the run is a valuation, which has no scenarios; to see a projection date by date, run the job again \
             with --set 'method={name=\"standard\",outer=1}' and explain scenario 1",
        ));
    }
    if args.scenario > job.method.outer() {
        return Err(Failure::input(format!(
            "the run has {}, so there is no scenario {}",
            counted(job.method.outer().into(), "scenario", "scenarios"),
            args.scenario
        )));
    }
    let engine =
        Engine::new(&job, Resources { inputs: Arc::new(store), ..args.models.resources()? })
            .map_err(Failure::run)?;
    let samples =
        if let Method::Standard(standard) = &job.method { standard.inner } else { DEFAULT_SAMPLES };
    let tilt = if matches!(job.method, Method::Auto(_)) { tilt(args)? } else { None };
    let Explanation { mut path, mut losses } =
        engine.explain(args.scenario - 1, samples, tilt.as_ref()).map_err(Failure::run)?;
    if job.book.economy().is_some() {
        path.insert(0, ("year".into(), [vec![0.0], job.book.outer_dates()].concat()));
    }
    if let Some((_, flows)) =
        losses.first().filter(|_| job.model.value_today != ValueToday::NotNeeded)
    {
        let mut amounts = vec![0.0; flows.len()];
        amounts[0] = job.model.value_today.sign() * value_today(args)?;
        let is_added = job.model.value_today == ValueToday::Added;
        losses.push((if is_added { "value today" } else { "less value today" }.into(), amounts));
    }
    let mut total =
        (!losses.is_empty()).then(|| losses.iter().flat_map(|(_, flows)| flows).sum::<f64>());
    let mut closing = "The parts of the loss add up to".to_string();
    if let Some(floor) = job.model.shape.floor {
        let so_far = running_totals(losses.iter().map(|(_, flows)| flows.as_slice()));
        let worst = job.model.shape.worst_month(&so_far);
        total = Some(worst.map_or(floor, |month| so_far[month]));
        closing = match worst {
            Some(month) => {
                format!("The loss is the greatest deficiency at a year end, in month {month}:")
            }
            None if floor == 0.0 => "No year end has a deficiency, so the loss is".into(),
            None => {
                "No year end's deficiency is above the cash surrender value's floor, so the loss is"
                    .into()
            }
        };
        path.push(("deficiency".into(), so_far));
    }
    let path = path.into_iter().map(|(name, values)| DatedColumn { name, kind: "path", values });
    let losses =
        losses.into_iter().map(|(name, values)| DatedColumn { name, kind: "loss", values });
    let columns: Vec<DatedColumn> = path.chain(losses).collect();
    if args.json {
        let column = |DatedColumn { name, kind, values }| json!({ "name": name, "kind": kind, "values": values });
        let columns: Vec<_> = columns.into_iter().map(column).collect();
        let all =
            json!({ "format": 1, "scenario": args.scenario, "loss": total, "columns": columns });
        return terminal::print(&format!("{all:#}\n"));
    }
    let timing = match &job.book {
        book if book.discounting() == Discounting::Discounted => {
            "Amounts are carried to the horizon with interest, and then discounted to today. "
        }
        Book::Annuities(book) if book.horizon.is_some() => {
            "Cash flows include interest up to the horizon. "
        }
        Book::Annuities(_) => "Cash flows are discounted to today. ",
        _ => "",
    };
    let sum =
        total.map(|total| format!("\n{timing}{closing} {}.\n", Decimals::of(total, 6).show(total)));
    terminal::print(&format!(
        "Scenario {}\n\n{}{}",
        grouped(args.scenario.into()),
        table(&columns),
        sum.unwrap_or_default()
    ))
}

/// A number for each date from today.
struct DatedColumn {
    name: String,
    /// `path` if it describes the scenario, and `loss` if it is part of the loss.
    kind: &'static str,
    values: Vec<f64>,
}

fn table(columns: &[DatedColumn]) -> String {
    let cell = |column: &DatedColumn, step: usize| {
        let largest = column.values.iter().fold(0.0, |most, value| value.abs().max(most));
        Decimals::of(largest, 5).show(column.values.get(step).copied())
    };
    let header: Vec<String> = columns.iter().map(|column| shorten(&column.name)).collect();
    let steps = 0..columns.first().map_or(0, |column| column.values.len());
    let rows = steps.map(|step| columns.iter().map(|column| cell(column, step)).collect());
    text::table(&[header].into_iter().chain(rows).collect::<Vec<_>>())
}

/// The run's result. Its scenarios cannot be replayed without the value today and the tilt that it found.
fn result(args: &Args) -> Result<serde_json::Value, Failure> {
    let bytes = fs::read(args.run.join(RESULT_FILE)).ok();
    bytes
        .and_then(|bytes| serde_json::from_slice(&bytes).ok())
        .ok_or_else(|| lacks(args, "the run's figures"))
}

fn lacks(args: &Args, what: &str) -> Failure {
    let path = args.run.join(RESULT_FILE);
    Failure::input(format!("{} does not give {what}; finish the run first", path.display()))
}

/// The value today that the run counted in every loss.
fn value_today(args: &Args) -> Result<f64, Failure> {
    result(args)?["value_today"]["estimate"]
        .as_f64()
        .ok_or_else(|| lacks(args, "the book's value today"))
}

/// The law of the run's scenarios, if it tilted them.
fn tilt(args: &Args) -> Result<Option<Tilt>, Failure> {
    let tilt = serde_json::from_value::<Option<Tilt>>(result(args)?["tilt"].take()).ok();
    tilt.filter(|tilt| tilt.as_ref().is_none_or(Tilt::is_sound))
        .ok_or_else(|| lacks(args, "a sound tilt"))
}
