//! `tailnest explain`.

use std::{path::PathBuf, sync::Arc};

use serde_json::json;
use tailnest_common::{
    NUMERICS_VERSION,
    text::{grouped, shorten},
};
use tailnest_coordinator::{answer::Precision, store::Store};
use tailnest_job::{Job, Method};
use tailnest_worker::{Engine, Explanation, Resources};

use super::{ModelArgs, scenarios::prices};
use crate::{failure::Failure, out_folder, terminal};

/// The inner samples of a replay, where the run gave scenarios no one number of them.
const SAMPLES: u32 = 4096;

#[derive(clap::Args)]
pub struct Args {
    /// The --out folder of a `run` or `submit`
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
    let (job, store) = open(args)?;
    args.models.check(&job)?;
    if args.scenario > job.method.outer() {
        return Err(Failure::input(format!(
            "the run has {} scenarios, so there is no scenario {}",
            grouped(job.method.outer().into()),
            args.scenario
        )));
    }
    let engine =
        Engine::new(&job, Resources { inputs: Arc::new(store), ..args.models.resources()? })
            .map_err(Failure::run)?;
    let samples =
        if let Method::Standard(standard) = &job.method { standard.inner } else { SAMPLES };
    let Explanation { mut path, losses } =
        engine.explain(args.scenario - 1, samples).map_err(Failure::run)?;
    if let Some(economy) = job.book.economy() {
        let steps = prices(&job, economy, &engine, args.scenario - 1).map_err(Failure::run)?;
        let years = ("year".to_owned(), [vec![0.0], job.book.outer_dates()].concat());
        let assets = economy.assets.iter().enumerate().map(|(index, asset)| {
            (asset.name.clone(), steps.iter().map(|assets| assets[index][0]).collect())
        });
        path.splice(0..0, [years].into_iter().chain(assets));
    }
    let total =
        (!losses.is_empty()).then(|| losses.iter().flat_map(|(_, flows)| flows).sum::<f64>());
    let columns = path
        .into_iter()
        .map(|column| (column, "path"))
        .chain(losses.into_iter().map(|(name, flows)| ((name.to_owned(), flows), "loss")));
    let columns: Vec<((String, Vec<f64>), &str)> = columns.collect();
    if args.json {
        let columns: Vec<_> = columns
            .iter()
            .map(|((name, values), kind)| json!({ "name": name, "kind": kind, "values": values }))
            .collect();
        return terminal::print(&format!(
            "{:#}\n",
            json!({ "format": 1, "scenario": args.scenario, "loss": total, "columns": columns })
        ));
    }
    let header = columns.iter().map(|((name, _), _)| shorten(name)).collect();
    let precision = |values: &[f64]| {
        Precision::of(values.iter().fold(0.0, |most, value| value.abs().max(most)), 5)
    };
    let row = |step: usize| {
        columns
            .iter()
            .map(|((_, values), _)| precision(values).show(values.get(step).copied()))
            .collect()
    };
    let rows: Vec<Vec<String>> = [header]
        .into_iter()
        .chain((0..columns.first().map_or(0, |((_, values), _)| values.len())).map(row))
        .collect();
    let sum = total.map(|total| {
        format!("\nThe parts of the loss add up to {}.\n", Precision::of(total, 6).show(total))
    });
    terminal::print(&format!(
        "Scenario {}\n\n{}{}",
        grouped(args.scenario.into()),
        terminal::table(&rows),
        sum.unwrap_or_default()
    ))
}

fn open(args: &Args) -> Result<(Job, Store), Failure> {
    let (private, shown) = (out_folder::private(&args.run), args.run.display());
    let absent = || {
        Failure::input(format!(
            "{shown} holds no job; name the --out folder of a `run` or `submit`"
        ))
    };
    let store = Store::open(
        Some(&private)
            .filter(|private| private.join("state.sqlite").exists())
            .ok_or_else(absent)?,
    )?;
    let stored = store.jobs()?.pop().ok_or_else(absent)?;
    // A seed has had the same outer scenarios in every version so far.
    if stored.numerics > NUMERICS_VERSION {
        return Err(Failure::input(format!(
            "{shown} was run under numerics version {}, which this tailnest cannot replay; use the version in its run.json",
            stored.numerics
        )));
    }
    Ok((store.load(&stored)?, store))
}
