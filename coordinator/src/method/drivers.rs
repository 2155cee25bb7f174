//! What the markets and the risks do in each scenario of a run, and in its tail.

use tailnest_estimate::{Descending, FittedLine, TailDriver};
use tailnest_job::Job;
use tailnest_report::answer::Outcome;

use super::rows::near_tail;
use crate::{
    RunError,
    stage::{DriverColumns, Stages, each, first},
};

/// Adds the drivers of each measure's tail, and a column of the table of losses for each driver.
pub fn add(job: &Job, stages: &mut Stages, outcome: &mut Outcome) -> Result<(), RunError> {
    let Outcome { answer, losses: table, .. } = outcome;
    let drivers = &job.model.drivers;
    if drivers.is_empty() {
        return Ok(());
    }
    stages.lean(answer.tilt.clone());
    let mut found = match table.scenarios() {
        None => stages.drivers(first(table.rows() as u32, 0), drivers.len())?,
        Some(scenarios) => of_chosen(stages, scenarios, drivers.len())?,
    };
    if drivers.iter().any(|own| own.is_in_files) {
        standardise(job, stages, answer.work.outer as u32, &mut found)?;
    }
    let descending = Descending::new(near_tail(job, table).into_iter());
    for measure in &mut answer.measures {
        for ((driver, shocks), moves) in drivers.iter().zip(&found.shocks).zip(&found.moves) {
            let in_tail =
                descending.driver_in_tail(measure, [shocks, moves], job.measures.confidence);
            measure.drivers.extend(in_tail.map(|(shock, at_var)| TailDriver {
                name: driver.name.clone(),
                kind: driver.kind.into(),
                shock,
                at_var,
            }));
        }
    }
    answer.horizon = job.book.horizon();
    drivers
        .iter()
        .zip(found.moves)
        .for_each(|(driver, moves)| table.add_driver(&driver.name, moves));
    Ok(())
}

/// Workers are asked for scenarios in the order of their numbers, so that each needs a chunk of a file only once.
fn of_chosen(
    stages: &mut Stages,
    scenarios: &[usize],
    count: usize,
) -> Result<DriverColumns, RunError> {
    let mut order = Vec::from_iter(0..scenarios.len());
    order.sort_by_key(|row| scenarios[*row]);
    let mut found = stages.drivers(each(order.iter().map(|row| (scenarios[*row], 0))), count)?;
    for column in found.shocks.iter_mut().chain(&mut found.moves) {
        let by_number = column.clone();
        order.iter().zip(by_number).for_each(|(row, value)| column[*row] = value);
    }
    Ok(found)
}

/// A file gives no shocks, so its moves are measured from their mean over all its scenarios, in standard deviations.
fn standardise(
    job: &Job,
    stages: &mut Stages,
    outer: u32,
    found: &mut DriverColumns,
) -> Result<(), RunError> {
    let all = stages.drivers(first(outer, 0), found.shocks.len())?;
    let weights = stages.weights_in_file()?;
    let columns = found.shocks.iter_mut().zip(&all.shocks).zip(&job.model.drivers);
    for ((shocks, all), _) in columns.filter(|(_, driver)| driver.is_in_files) {
        let weighted =
            all.iter().enumerate().map(|(place, own)| (weights.weighting().at(place), *own, 0.0));
        let FittedLine { weight, mean_x, squares, .. } = FittedLine::fit(weighted);
        let scale = if squares > 0.0 { (weight / squares).sqrt() } else { 0.0 };
        shocks.iter_mut().for_each(|shock| *shock = (*shock - mean_x) * scale);
    }
    Ok(())
}
