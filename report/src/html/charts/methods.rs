//! The charts that show how a method chose its scenarios.

use tailnest_common::text::grouped;
use tailnest_estimate::Measure;

use super::{layer, thinned};
use crate::{
    answer::Answer,
    html::canvas::{AxisScale, BLUE, Chart, ChartMarks, ChartPoint, GREY, INK, Plot},
};

/// The most survivors that are drawn with their error bars, and the most levels whose VaR is marked.
const MOST_SURVIVORS: usize = 150;
const MOST_LEVELS: usize = 10;

pub fn survivors(answer: &Answer, losses: &[f64], errors: &[f64]) -> Option<Chart> {
    let mut survivors: Vec<ChartPoint> = losses
        .iter()
        .copied()
        .zip(errors.iter().copied())
        .filter(|(loss, _)| !loss.is_nan())
        .collect();
    survivors.sort_by(|a, b| a.0.total_cmp(&b.0));
    let stride = survivors.len().div_ceil(MOST_SURVIVORS).max(1);
    let shown = survivors
        .iter()
        .zip(1..)
        .step_by(stride)
        .map(|(survivor, rank)| (f64::from(rank), *survivor));
    let mut layers = Vec::new();
    for (index, Measure { var, .. }) in answer.measures.iter().take(MOST_LEVELS).enumerate() {
        layers.push(layer(
            ChartMarks::Band(var.lower?, var.upper?),
            BLUE,
            if index == 0 { "the VaR's interval" } else { "" },
        ));
        layers.push(layer(
            ChartMarks::Flat(var.estimate?),
            BLUE,
            if index == 0 { "its estimate" } else { "" },
        ));
    }
    layers.extend(shown.clone().map(|(rank, (loss, error))| {
        layer(
            ChartMarks::Line(vec![(rank, loss - 2.0 * error), (rank, loss + 2.0 * error)]),
            GREY,
            "",
        )
    }));
    layers.push(layer(
        ChartMarks::Dots(shown.map(|(rank, (loss, _))| (rank, loss)).collect()),
        INK,
        "a survivor",
    ));
    let thinning = if stride > 1 { format!(" One in {stride} is drawn.") } else { String::new() };
    let caption = format!(
        "The {} scenarios that the screen could not rule out, each with two standard errors of its second stage. Any that lie well outside the interval are strays that the screen kept, and whose number it knows.{thinning}",
        grouped(survivors.len() as u64)
    );
    Plot {
        axes: [("Survivors, in order of loss", AxisScale::Linear), ("Loss", AxisScale::Linear)],
        layers,
    }
    .chart("The survivors and the interval", caption)
}

pub fn proxy_fit(answer: &Answer, proxies: &[f64], losses: &[f64]) -> Option<Chart> {
    let simulated =
        proxies.iter().copied().zip(losses.iter().copied()).filter(|(_, loss)| !loss.is_nan());
    let (dots, thinning) = thinned(simulated.clone(), simulated.count());
    let ends = [f64::min, f64::max].map(|pick| dots.iter().map(|dot| dot.0).fold(f64::NAN, pick));
    let measure = answer.measures.iter().min_by_key(|measure| measure.level)?;
    let layers = vec![
        layer(ChartMarks::Dots(dots), BLUE, "a scenario"),
        layer(ChartMarks::Line(ends.map(|end| (end, end)).into()), GREY, "a perfect proxy"),
        layer(
            ChartMarks::Flat(measure.var.estimate?),
            INK,
            &format!("VaR {}", measure.level.percent()),
        ),
    ];
    let reading = match answer.auto {
        Some(_) => {
            "The proxy was not fitted to these paths. Scatter about the line is its error and their noise."
        }
        None => {
            "If the dots at the left edge reach well above the VaR, some of the tail was probably left out."
        }
    };
    let caption = format!("The scenarios that got inner paths. {reading}{thinning}");
    Plot {
        axes: [("Proxy loss", AxisScale::Linear), ("Simulated loss", AxisScale::Linear)],
        layers,
    }
    .chart("The proxy against the simulation", caption)
}
