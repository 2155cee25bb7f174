//! Risks in scenario files. A step's number is the risk's level throughout that step.

use tailnest_common::{
    numbers::figure,
    text::{shorten, suggest},
};
use tailnest_job::{Economy, Moves, Risk};
use toml::Value;

use super::plan::{FileSeries, StepPlan};
use crate::{
    Doubt, ReadError,
    formats::{Quantity, Table, TableError, fold_name},
    mapping::{
        source::{Source, as_text},
        units::RateColumn,
    },
};

/// The mean of a factor lies within these, and no yearly rate moves by more than this.
const MEAN_FACTORS: [f64; 2] = [0.25, 4.0];
const LARGEST_MOVE_OF_RATE: f64 = 0.5;

/// Each risk that the job's `risks` names, with its column or file.
pub fn places<'a>(
    source: &mut Source,
    economy: &'a Economy,
) -> Result<Vec<(&'a Risk, String)>, ReadError> {
    let given = match source.take("risks") {
        None => return Ok(Vec::new()),
        Some(Value::Table(given)) => given,
        Some(_) => {
            return Err(source.refuse(
                "risks",
                r#"is not a table; write one such as { longevity = "q_factor" }"#,
            ));
        }
    };
    let all = &economy.risks.all;
    let place = |(name, place): (&String, &Value)| {
        let risk = all.iter().find(|risk| risk.name == *name).ok_or_else(|| {
            let names = Vec::from_iter(all.iter().map(|risk| risk.name.as_str()));
            let cure = if names.is_empty() {
                "declare it as [risks.NAME]".into()
            } else {
                suggest(name, &names)
            };
            source.refuse(
                "risks",
                format!("names `{}`, which is no risk of the job; {cure}", shorten(name)),
            )
        })?;
        Ok((risk, as_text(place)))
    };
    given.iter().map(place).collect()
}

/// Says which risks a long file lacks, and warns if an `unused` column seems to be meant for one.
pub fn tell_of_drawn<'a>(table: &Table, drawn: impl Iterator<Item = &'a Risk>, unused: &[usize]) {
    for risk in drawn.filter(|risk| risk.law.is_some()) {
        let name = shorten(&risk.name);
        let words = [risk.name.as_str(), risk.moves.word()].map(fold_name);
        let is_like = |column: &&usize| {
            words
                .iter()
                .any(|word| !word.is_empty() && fold_name(&table.names[**column]).contains(word))
        };
        match unused.iter().find(is_like).map(|column| table.name(*column)) {
            Some(column) => {
                let message = format!(
                    "Column {column} is not used, and the risk `{name}` is drawn. If the column gives it, name that under `risks`."
                );
                table.remarks.warn(Doubt::UnusedColumn, message);
            }
            None => {
                table.remarks.note(format!("No column gives the risk `{name}`, so it is drawn."))
            }
        }
    }
}

/// A risk's name, and its level at each of the book's dates, scenario after scenario.
pub fn convert(
    risk: &Risk,
    plan: &StepPlan,
    all: &[FileSeries],
    table: &Table,
    column: RateColumn,
) -> Result<(String, Vec<f32>), TableError> {
    let unit = table.certain_unit(column.place, Quantity::Rate).filter(|_| !column.has_signs);
    let name = shorten(&risk.name);
    let mut levels = Vec::new();
    let mut sum = 0.0;
    for series in all {
        let steps = &plan.after_time_zero(series)?[..plan.needed()];
        let steps =
            Vec::from_iter(steps.iter().map(|own| unit.map_or(*own, |unit| unit.apply(*own))));
        if let Some((wrong, cure)) =
            steps.iter().find_map(|level| Some((level, objection(risk, *level)?)))
        {
            return Err(TableError::at(
                series.row,
                format!("its scenario gives `{name}` a level of {wrong}; {cure}"),
            ));
        }
        sum += steps[steps.len() - 1];
        let mut last = None;
        for step in plan.steps_of_dates() {
            // They leave once, at the start of the step.
            let is_past = risk.moves == Moves::MassLapse && last.replace(step) == Some(step);
            levels.push(if is_past { 0.0 } else { steps[step] as f32 });
        }
    }
    let mean = sum / all.len() as f64;
    if risk.multiplies
        && risk.moves != Moves::Nothing
        && !(MEAN_FACTORS[0]..MEAN_FACTORS[1]).contains(&mean)
    {
        return Err(TableError::new(format!(
            "`{name}` has a mean of {}, and it multiplies \"{}\"; give factors, such as 0.9 for 10% less",
            figure(mean, 3),
            risk.moves.word()
        )));
    }
    let unit = unit.map(|unit| format!(", read in {}", unit.words())).unwrap_or_default();
    table.remarks.fact(
        format!("Of {name}"),
        format!("a mean level of {} at the book's last date{unit}", figure(mean, 3)),
    );
    Ok((risk.name.clone(), levels))
}

/// The cure, if a risk cannot have this level.
fn objection(risk: &Risk, level: f64) -> Option<&'static str> {
    let (is_sound, cure) = match risk.moves {
        Moves::Nothing | Moves::Curve => (level.abs() < 1e30, "give a smaller one"),
        Moves::MassLapse => {
            ((0.0..=1.0).contains(&level), "give the share that leaves, from 0 to 1")
        }
        _ if risk.multiplies => {
            ((0.0..1e6).contains(&level), "give factors, such as 0.9 for 10% less, and not shocks")
        }
        _ => (
            level.abs() <= LARGEST_MOVE_OF_RATE,
            "give what is added to the yearly rate, such as 0.01 for one point",
        ),
    };
    (!is_sound).then_some(cure)
}
