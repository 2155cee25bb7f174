//! Which charts an answer gets. Each draws a bounded number of marks, however many scenarios there are.

mod control;
mod distribution;
mod methods;
mod widths;

pub use control::of_control;
use distribution::distribution;
use methods::{proxy_fit, survivors};
use tailnest_common::text::grouped;
use tailnest_estimate::{Measure, Sample};
use widths::widths;

use super::canvas::{Chart, ChartMarks, Layer};
use crate::answer::{Answer, LossTable, Side};

const MOST_DOTS: usize = 1000;

fn layer(marks: ChartMarks, colour: plotters::style::RGBColor, label: &str) -> Layer {
    Layer(marks, colour, label.into())
}

/// At most [`MOST_DOTS`] of `count` items, evenly spread, and a sentence if that is not all.
fn thinned<T>(items: impl Iterator<Item = T>, count: usize) -> (Vec<T>, String) {
    let stride = count.div_ceil(MOST_DOTS).max(1);
    (
        items.step_by(stride).collect(),
        if stride > 1 {
            format!(" One point in {} is drawn.", grouped(stride as u64))
        } else {
            String::new()
        },
    )
}

/// The charts of a run, from its table of losses.
pub(crate) fn of_run(answer: &Answer, table: &LossTable) -> Vec<Chart> {
    let column = |name| table.column(name).unwrap_or_default();
    let losses = column("loss");
    let proxies = column("proxy");
    let first_means = column("first_stage_mean");
    if let Some(control) = &answer.control {
        return of_control(
            column("value").iter().copied().zip(column("leakage").iter().copied()),
            control,
        );
    }
    if !first_means.is_empty() {
        let source = " These are first-stage means, which share the noise of their common paths.";
        let mut charts = of_sample(answer, &Sample::new(first_means, None, false), source);
        charts.extend(survivors(answer, losses, column("std_error")));
        return charts;
    }
    if answer.auto.is_some() {
        let sample = Sample::new(losses, table.column("weight"), false);
        let source = " It is drawn from the weighted sample, which is sparse outside the tail.";
        let losses_chart =
            extreme(answer).and_then(|measure| distribution(&sample, measure, answer.tail, source));
        return losses_chart.into_iter().chain(proxy_fit(answer, proxies, losses)).collect();
    }
    if proxies.is_empty() {
        return of_sample(answer, &Sample::new(losses, table.weights(), false), "");
    }
    let best: Vec<f64> = losses
        .iter()
        .zip(proxies)
        .map(|(loss, proxy)| if loss.is_nan() { *proxy } else { *loss })
        .collect();
    let mut charts = of_sample(
        answer,
        &Sample::new(&best, None, false),
        " Scenarios that were not simulated count by their proxy loss.",
    );
    charts.extend(proxy_fit(answer, proxies, losses));
    charts
}

/// The distribution and the widths, at the answer's most extreme level. `source` qualifies the sample.
pub fn of_sample(answer: &Answer, sample: &Sample, source: &str) -> Vec<Chart> {
    let Some(measure) = extreme(answer) else { return Vec::new() };
    [distribution(sample, measure, answer.tail, source), widths(sample, answer, measure)]
        .into_iter()
        .flatten()
        .collect()
}

fn extreme(answer: &Answer) -> Option<&Measure> {
    answer.measures.iter().max_by_key(|measure| {
        if answer.tail == Side::Upper { measure.level } else { measure.level.complement() }
    })
}
