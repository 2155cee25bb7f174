//! What a control variate does.

use tailnest_common::moments::CoMoments;
use tailnest_estimate::Control;

use super::{layer, thinned};
use crate::html::canvas::{AxisScale, BLUE, Chart, ChartMarks, ChartPoint, INK, Plot, RED};

/// Meister and others' Figures 1 and 2, from each independent draw's value and control.
pub fn of_control(
    draws: impl Iterator<Item = ChartPoint> + Clone,
    control: &Control,
) -> Vec<Chart> {
    let moments = CoMoments::of(draws.clone());
    let count = moments.value.count as usize;
    let adjust =
        |(value, leakage): ChartPoint| value - control.slope * (leakage - control.assumed_mean);
    let (dots, thinning) = thinned(draws.clone(), count);
    let ends = [f64::min, f64::max].map(|pick| dots.iter().map(|dot| dot.1).fold(f64::NAN, pick));
    let layers = vec![
        layer(ChartMarks::Dots(dots.iter().map(|dot| (dot.1, dot.0)).collect()), BLUE, "value"),
        layer(
            ChartMarks::Dots(dots.iter().map(|dot| (dot.1, adjust(*dot))).collect()),
            RED,
            "adjusted value",
        ),
        layer(
            ChartMarks::Line(
                ends.map(|end| {
                    (end, moments.value.mean + control.slope * (end - moments.control.mean))
                })
                .into(),
            ),
            INK,
            "fitted line",
        ),
    ];
    let caption = format!(
        "The adjustment takes out the part of each value that its leakage explains.{thinning}"
    );
    let scatter =
        Plot { axes: [("Leakage", AxisScale::Linear), ("Value", AxisScale::Linear)], layers }
            .chart("Value against leakage", caption);

    let running = |of: &dyn Fn(ChartPoint) -> f64| {
        let sums = draws.clone().scan(0.0, |sum, draw| {
            *sum += of(draw);
            Some(*sum)
        });
        // The first fiftieth swings so widely that it would flatten the rest.
        ChartMarks::Line(
            thinned(
                sums.zip(1..)
                    .skip(count / 50)
                    .map(|(sum, done)| (f64::from(done), sum / f64::from(done))),
                count,
            )
            .0,
        )
    };
    let layers = vec![
        layer(running(&|draw| draw.0), BLUE, "without the control"),
        layer(running(&adjust), RED, "with the control"),
    ];
    let caption = "The mean of the first so many independent draws.".into();
    let convergence = Plot {
        axes: [("Scenarios or pairs", AxisScale::Linear), ("Running mean", AxisScale::Linear)],
        layers,
    }
    .chart("Convergence with and without the control", caption);
    [scatter, convergence].into_iter().flatten().collect()
}
