//! `tailnest explain`.

mod at_var;

use std::{path::PathBuf, sync::Arc};

use serde_json::json;
use tailnest_common::{
    level::Level,
    numbers::Decimals,
    text::{counted, grouped, printable, shorten},
};
use tailnest_engine::{Engine, Explanation, Resources};
use tailnest_job::{Book, Discounting, Method, ValueToday};
use tailnest_report::{RESULT_FILE, text};

use super::{ModelArgs, cashflows::running_totals};
use crate::{
    failure::Failure,
    stored_run::{StoredRun, answer_in},
    terminal,
};

/// The inner samples of a replay, under methods that give different numbers to different scenarios. Under `standard`
/// it has as many as the run had.
const DEFAULT_SAMPLES: u32 = 4096;

#[derive(clap::Args)]
pub struct Args {
    /// The --out folder of a `run`, `submit` or `fetch`
    run: PathBuf,
    /// The scenario's number, as in losses.csv
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), required_unless_present = "at_var")]
    scenario: Option<u32>,
    /// In place of that: a typical scenario whose loss is about the VaR at this level
    #[arg(long, value_name = "LEVEL", conflicts_with = "scenario")]
    at_var: Option<Level>,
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
    let (scenario, why) = choose(args)?;
    if scenario > job.method.outer() {
        return Err(Failure::input(format!(
            "the run has {}, so there is no scenario {}",
            counted(job.method.outer().into(), "scenario", "scenarios"),
            scenario
        )));
    }
    let engine =
        Engine::new(&job, Resources { inputs: Arc::new(store), ..args.models.resources()? })
            .map_err(Failure::run)?;
    let samples =
        if let Method::Standard(standard) = &job.method { standard.inner } else { DEFAULT_SAMPLES };
    let tilt =
        if matches!(job.method, Method::Auto(_)) { answer_in(&args.run)?.tilt } else { None };
    let Explanation { mut path, mut losses } =
        engine.explain(scenario - 1, samples, tilt.as_ref()).map_err(Failure::run)?;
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
        let all = json!({ "format": 1, "scenario": scenario, "loss": total, "columns": columns });
        return terminal::print(&format!("{all:#}\n"));
    }
    let timing = match &job.book {
        book if book.discounting() == Discounting::Discounted => {
            "Amounts are carried to the horizon with interest, and then discounted to today. "
        }
        book @ (Book::Annuities(_) | Book::Company(_)) if book.horizon().is_some() => {
            "Cash flows include interest up to the horizon. "
        }
        Book::Annuities(_) | Book::Company(_) => "Cash flows are discounted to today. ",
        _ => "",
    };
    let sum =
        total.map(|total| format!("\n{timing}{closing} {}.\n", Decimals::of(total, 6).show(total)));
    terminal::print(&format!(
        "Scenario {}{why}\n\n{}{}",
        grouped(scenario.into()),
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

/// The scenario to replay, and any words on how it was chosen.
fn choose(args: &Args) -> Result<(u32, String), Failure> {
    let Some(level) = args.at_var else { return Ok((args.scenario.unwrap_or(1), String::new())) };
    let answer = answer_in(&args.run)?;
    let (measure, scenario) = at_var::typical_scenario(&args.run, &answer, level)?;
    let var = measure.var.decimals().show(measure.var.estimate);
    let year =
        answer.bad_year(measure).map(|year| format!("\n{}", printable(&year))).unwrap_or_default();
    Ok((scenario, format!(", whose loss is about the VaR {} of {var}.{year}", level.percent())))
}

/// The value today that the run counted in every loss.
fn value_today(args: &Args) -> Result<f64, Failure> {
    answer_in(&args.run)?.value_today.and_then(|own| own.estimate).ok_or_else(|| {
        let path = args.run.join(RESULT_FILE);
        Failure::input(format!(
            "{} does not give the book's value today; finish the run first",
            path.display()
        ))
    })
}
