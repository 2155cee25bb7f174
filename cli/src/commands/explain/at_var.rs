//! Chooses a typical scenario among those whose loss is about a VaR.

use std::{
    fs::File,
    io::{self, BufRead, BufReader},
    path::Path,
};

use tailnest_common::{level::Level, moments::Moments};
use tailnest_estimate::{Measure, square};
use tailnest_report::{LOSSES_FILE, answer::Answer};

use crate::failure::Failure;

/// It is chosen from at most so many of the nearest, and from none further from the VaR than this share of the way
/// from there to the CTE.
const MOST_NEAR: usize = 500;
const FURTHEST: f64 = 0.1;

/// A row of `losses.csv`.
struct LossRow {
    scenario: u32,
    /// Its loss's distance from the VaR.
    gap: f64,
    /// Its drivers' moves.
    moves: Vec<f64>,
}

/// The measure at a level, and the scenario near its VaR whose drivers are most like the usual ones there.
pub fn typical_scenario<'a>(
    folder: &Path,
    answer: &'a Answer,
    level: Level,
) -> Result<(&'a Measure, u32), Failure> {
    let measure = answer
        .measures
        .iter()
        .find(|own| own.level == level && own.var.estimate.is_some())
        .ok_or_else(|| {
            let levels =
                Vec::from_iter(answer.measures.iter().map(|own| own.level.value().to_string()));
            Failure::input(format!(
                "the run has no VaR at {}; its levels are {}",
                level.percent(),
                levels.join(", ")
            ))
        })?;
    let path = folder.join(LOSSES_FILE);
    let unreadable = |why: String| {
        Failure::input(format!("cannot read {}: {why}; run the job again", path.display()))
    };
    let mut near = nearest(&path, measure).map_err(|error| unreadable(error.to_string()))?;
    let reach = FURTHEST * measure.cte.change_from(measure.var).unwrap_or(0.0);
    near.truncate(near.partition_point(|row| row.gap <= reach).max(1));

    let variance = |driver: usize| {
        Moments::of(near.iter().map(|row| row.moves[driver])).variance().unwrap_or(0.0)
    };
    let variances = Vec::from_iter((0..measure.drivers.len()).map(variance));
    let oddity = |row: &&LossRow| -> f64 {
        let each = row
            .moves
            .iter()
            .zip(&measure.drivers)
            .zip(&variances)
            .filter(|(_, variance)| **variance > 0.0);
        each.map(|((own, driver), variance)| square(own - driver.at_var) / variance).sum()
    };
    let typical = near.iter().min_by(|a, b| oddity(a).total_cmp(&oddity(b)));
    Ok((measure, typical.ok_or_else(|| unreadable("it has no losses".into()))?.scenario))
}

/// The rows nearest to the VaR, from the nearest. The drivers are the file's last columns.
fn nearest(path: &Path, measure: &Measure) -> io::Result<Vec<LossRow>> {
    let keep_nearest = |rows: &mut Vec<LossRow>| {
        rows.sort_by(|a, b| a.gap.total_cmp(&b.gap));
        rows.truncate(MOST_NEAR);
    };
    let read = |line: &str| {
        let cells = Vec::from_iter(line.split(','));
        let moves = cells[cells.len().checked_sub(measure.drivers.len())?..]
            .iter()
            .map(|cell| cell.parse().ok());
        Some(LossRow {
            scenario: cells[0].parse().ok().filter(|own| *own > 0)?,
            gap: (cells.get(1)?.parse::<f64>().ok()? - measure.var.estimate?).abs(),
            moves: moves.collect::<Option<_>>()?,
        })
    };
    let mut rows = Vec::new();
    for line in BufReader::new(File::open(path)?).lines().skip(1) {
        rows.extend(read(&line?));
        if rows.len() == 2 * MOST_NEAR {
            keep_nearest(&mut rows);
        }
    }
    keep_nearest(&mut rows);
    Ok(rows)
}
