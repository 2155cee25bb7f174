//! The histogram of the losses.

use tailnest_estimate::{Measure, Sample};

use super::layer;
use crate::{
    answer::Side,
    html::canvas::{AxisScale, BLUE, Chart, ChartMarks, GREY, INK, Plot, RED},
};

const BINS: usize = 70;

/// The histogram, with the VaR and the CTE marked. `source` is added to the caption.
pub fn distribution(sample: &Sample, measure: &Measure, side: Side, source: &str) -> Option<Chart> {
    let (var, cte) = (measure.var.estimate?, measure.cte.estimate);
    let marked = [var, cte.unwrap_or(var)];
    let low = sample.rough_quantile(0.001).min(marked[0]).min(marked[1]);
    let high = sample.rough_quantile(0.999).max(marked[0]).max(marked[1]);
    // A few far values must not squeeze all the rest into one bar.
    let reach = 3.0
        * (marked[1].max(sample.rough_quantile(0.99)) - marked[1].min(sample.rough_quantile(0.01)));
    let low = low.max(marked[0].min(marked[1]) - reach);
    let high = high.min(marked[0].max(marked[1]) + reach / 3.0);
    let width = Some((high - low) / (BINS - 1) as f64)
        .filter(|width| *width > 0.0)
        .unwrap_or(var.abs().max(1.0) / BINS as f64);
    // The VaR is an edge, so each bar is wholly in the tail or out of it.
    let bins_below = ((var - low) / width).floor() + 1.0;
    let mut bins = [0.0; BINS + 1];
    let mut total = 0.0;
    for (loss, weight) in sample.points() {
        let offset = (loss - var) / width;
        let bin =
            bins_below + if side == Side::Upper { offset.ceil() - 1.0 } else { offset.floor() };
        total += weight;
        if (0.0..=BINS as f64).contains(&bin) {
            bins[bin as usize] += weight;
        }
    }
    let mut heights = bins.map(|weight| weight / total);
    let outside = 1.0 - heights.iter().sum::<f64>();
    heights.sort_by(f64::total_cmp);
    let tallest = heights[BINS];
    let next = heights[BINS - 1];
    // One towering bar, as at an atom, is cut short so that the others can be seen.
    let cap = if next > 0.0 && tallest > 4.0 * next { 1.5 * next } else { tallest };
    let bars = |in_tail: bool| {
        let on_side = (0..=BINS).filter(|bin| {
            bins[*bin] > 0.0 && ((*bin as f64 >= bins_below) == (side == Side::Upper)) == in_tail
        });
        let edge = |bin: usize, inset: f64| var + (bin as f64 - bins_below + inset) * width;
        ChartMarks::Boxes(
            on_side
                .map(|bin| {
                    [(edge(bin, 0.06), 0.0), (edge(bin, 0.94), (bins[bin] / total).min(cap))]
                })
                .collect(),
        )
    };
    let level = measure.level.percent();
    let mut layers = vec![
        layer(bars(false), GREY, ""),
        layer(bars(true), RED, "the tail"),
        layer(ChartMarks::Upright(var), INK, &format!("VaR {level}")),
    ];
    layers.extend(cte.map(|cte| layer(ChartMarks::Upright(cte), BLUE, &format!("CTE {level}"))));
    let mut caption = format!("The share of scenarios with each loss.{source}");
    if cap < tallest {
        caption += &format!(" The tallest bar, of {:.1}%, is cut short.", 100.0 * tallest);
    }
    if outside > 5e-5 {
        caption += &format!(" {:.2}% of the scenarios lie off the chart.", 100.0 * outside);
    }
    Plot { axes: [("Loss", AxisScale::Linear), ("Share of scenarios", AxisScale::Percent)], layers }
        .chart("The distribution of losses", caption)
}
