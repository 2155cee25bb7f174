//! `tailnest scenarios`.

use std::{
    io::{self, Write},
    path::PathBuf,
};

use tailnest_coordinator::report::write_atomically;
use tailnest_job::{Economy, Job};
use tailnest_worker::{Engine, Resources, Vectors};

use crate::{commands::JobArgs, failure::Failure, terminal};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    job: JobArgs,
    /// long: a row for each trial and step. wide: a row for each scenario, for one asset
    #[arg(long, default_value = "long", value_parser = ["long", "wide"])]
    layout: String,
    /// The asset of a wide file [default: the only one]
    #[arg(long, value_name = "NAME")]
    asset: Option<String>,
    /// A new file to write [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn execute(args: &Args) -> Result<(), Failure> {
    let (job, chunks) = args.job.load()?;
    let economy = job.book.economy().ok_or_else(|| {
        Failure::input("only books of options and annuities have scenarios of prices")
    })?;
    let names: Vec<&str> = economy.assets.iter().map(|asset| asset.name.as_str()).collect();
    let wide = match args.asset.as_deref().or((names.len() == 1).then(|| names[0])) {
        _ if args.layout == "long" => None,
        wanted => Some(names.iter().position(|name| Some(*name) == wanted).ok_or_else(|| {
            Failure::input(format!("a wide file holds one asset; give --asset one of {names:?}"))
        })?),
    };
    let vectors = Vectors::from_environment().map_err(Failure::input)?;
    let engine =
        Engine::new(&job, Resources { inputs: chunks, ..vectors.into() }).map_err(Failure::run)?;
    match &args.out {
        Some(path) if path.exists() => {
            Err(Failure::input(format!("{} already exists; name a new file", path.display())))
        }
        Some(path) => Ok(write_atomically(path, |file| write(file, &job, economy, &engine, wide))?),
        None => terminal::written(write(
            &mut io::BufWriter::new(io::stdout().lock()),
            &job,
            economy,
            &engine,
            wide,
        )),
    }
}

/// The prices of sixteen scenarios from `first`, by step from time zero, by asset and then by scenario.
pub fn prices(
    job: &Job,
    economy: &Economy,
    engine: &Engine,
    first: u32,
) -> io::Result<Vec<Vec<[f64; 16]>>> {
    let logs = engine.flat_paths(first, job.method.outer() - 1).map_err(io::Error::other)?;
    let at_date = |(logs, date): (&[[f32; 16]], f64)| {
        logs.iter()
            .zip(&economy.assets)
            .map(|(logs, asset)| {
                logs.map(|log| asset.spot * libm::exp(f64::from(log) + economy.rate * date))
            })
            .collect()
    };
    let today = economy.assets.iter().map(|asset| [asset.spot; 16]).collect();
    Ok([today]
        .into_iter()
        .chain(logs.chunks(economy.assets.len()).zip(job.book.outer_dates()).map(at_date))
        .collect())
}

fn write(
    out: &mut impl Write,
    job: &Job,
    economy: &Economy,
    engine: &Engine,
    wide: Option<usize>,
) -> io::Result<()> {
    if wide.is_none() {
        writeln!(
            out,
            "trial,step,{}",
            economy
                .assets
                .iter()
                .map(|asset| terminal::csv_text(&asset.name))
                .collect::<Vec<_>>()
                .join(",")
        )?;
    }
    for first in (0..job.method.outer()).step_by(16) {
        let steps = prices(job, economy, engine, first)?;
        for (lane, scenario) in (first..job.method.outer()).take(16).enumerate() {
            for (step, assets) in steps.iter().enumerate() {
                match wide {
                    Some(asset) => write!(
                        out,
                        "{}{}",
                        assets[asset][lane],
                        if step + 1 < steps.len() { ',' } else { '\n' }
                    )?,
                    None => writeln!(
                        out,
                        "{},{step},{}",
                        scenario + 1,
                        assets
                            .iter()
                            .map(|prices| prices[lane].to_string())
                            .collect::<Vec<_>>()
                            .join(",")
                    )?,
                }
            }
        }
    }
    out.flush()
}
