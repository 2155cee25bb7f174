//! A study in a few readable lines.

use tailnest_common::{
    numbers::Decimals,
    text::{counted, grouped, printable},
};
use tailnest_estimate::{Figures, Findings};

use super::table;
use crate::answer::Study;

type PickFigure = fn(Figures) -> Option<f64>;

const ROWS: [(&str, PickFigure); 9] = [
    ("mean", |figures| figures.mean),
    ("bias", |figures| figures.bias),
    ("mean inner bias", |figures| figures.mean_inner_bias),
    ("std dev", |figures| figures.std_dev),
    ("mean std error", |figures| figures.mean_std_error),
    ("variance", |figures| figures.variance),
    ("mean squared error", |figures| figures.mse),
    ("mean width", |figures| figures.mean_width),
    ("coverage", |figures| figures.coverage),
];

/// A table of the findings, and how often each warning was given.
pub fn study_summary(study: &Study) -> String {
    let columns = study.measures.iter().flat_map(|measure| {
        [("VaR", measure.var), ("CTE", measure.cte)]
            .map(|(name, findings)| (format!("{name} {}", measure.level.percent()), findings))
    });
    let (titles, columns): (Vec<String>, Vec<Findings>) = [("mean".into(), study.mean)]
        .into_iter()
        .chain(columns)
        .filter(|(_, findings)| findings.figures.mean.is_some())
        .unzip();
    let mut rows = vec![[vec![String::new()], titles].concat()];
    for (name, pick) in ROWS
        .into_iter()
        .filter(|(_, pick)| columns.iter().any(|column| pick(column.figures).is_some()))
    {
        let cells =
            columns.iter().map(|column| with_error(pick(column.figures), pick(column.std_errors)));
        rows.push([name.to_owned()].into_iter().chain(cells).collect());
    }
    if columns.iter().any(|column| column.intervals < study.repeats as u64) {
        rows.push(
            ["runs with an interval".to_owned()]
                .into_iter()
                .chain(columns.iter().map(|column| grouped(column.intervals)))
                .collect(),
        );
    }
    let mut text = format!(
        "{}\n{}: {}, with {} intervals. Each ± is one standard error.\n\n{}",
        printable(&study.name),
        study.method,
        counted(study.repeats as u64, "seed", "seeds"),
        study.confidence.percent(),
        table(&rows),
    );
    for (code, count) in &study.warning_counts {
        text += &format!("\nwarning [{code}] in {} of the runs\n", grouped(*count as u64));
    }
    text
}

fn with_error(figure: Option<f64>, error: Option<f64>) -> String {
    let Some(figure) = figure else { return "-".into() };
    let decimals = error
        .filter(|error| *error > 0.0)
        .map_or(Decimals::of(figure, 4), |error| Decimals::of(error, 2));
    format!("{} ± {}", decimals.show(figure), decimals.show(error))
}
