//! How the intervals narrow with more scenarios.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use tailnest_estimate::{Estimate, Measure, Sample, Wanted};

use super::layer;
use crate::{
    answer::{Answer, Side},
    html::canvas::{AxisScale, BLUE, Chart, ChartMarks, ChartPoint, INK, Plot},
};

/// The figures from some of the sample, which stands for `size` scenarios.
struct MeasuredPart {
    size: f64,
    var: Estimate,
    cte: Estimate,
}

/// Van Haastrecht and Pelsser's Figure 3, from random halves, quarters and so on of the sample.
pub fn widths(sample: &Sample, answer: &Answer, measure: &Measure) -> Option<Chart> {
    let wanted =
        Wanted { confidence: answer.confidence, quantile: answer.quantile, ..Wanted::default() };
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let scenarios = answer.work.outer as f64;
    let mut halve = |sample: &Sample| sample.subsample(sample.draws() / 2, &mut rng);
    // Screening's width is mostly inner noise, which its first stage says nothing about.
    let first_half = halve(sample).filter(|_| answer.screening.is_none());
    let mut measured = vec![MeasuredPart { size: scenarios, var: measure.var, cte: measure.cte }];
    for part in std::iter::successors(first_half, halve).take(7) {
        let size = scenarios * part.draws() as f64 / sample.draws() as f64;
        let var = part.measure(measure.level, wanted).var;
        let cte = if answer.tail == Side::Upper {
            part.measure(measure.level, wanted)
        } else {
            part.mirrored().measure(measure.level.complement(), wanted)
        }
        .cte;
        measured.push(MeasuredPart { size, var, cte });
    }
    // With the budget spread well, screening's width falls as the cube root of the budget, and so
    // still as the square root of the scenarios that go with it.
    let mut layers = Vec::new();
    for (name, colour, pick) in [
        ("VaR", INK, (|row| row.var) as fn(&MeasuredPart) -> Estimate),
        ("CTE", BLUE, |row| row.cte),
    ] {
        let point = |row| {
            Some((
                measured[row as usize].size,
                pick(&measured[row as usize]).width().filter(|width| *width > 0.0)?,
            ))
        };
        let Some((_, width)) = point(0) else { continue };
        let dots: Vec<ChartPoint> = (0..measured.len() as u32).filter_map(point).collect();
        let trend = [dots.last()?.0, 16.0 * scenarios]
            .map(|size| (size, width * (scenarios / size).sqrt()));
        layers.push(layer(ChartMarks::Dashes(trend.into()), colour, ""));
        layers.push(layer(
            ChartMarks::Dots(dots),
            colour,
            &format!("{name} {}", measure.level.percent()),
        ));
    }
    let caption = match answer.screening {
        Some(_) => {
            "The dot is this run. The dashes project it: four times the scenarios, with eight times the budget, halve the width."
        }
        None => {
            "The rightmost dots are the whole sample, and the others random parts of it. The dashes project them: four times the scenarios halve the width."
        }
    };
    Plot {
        axes: [("Scenarios", AxisScale::Log), ("Width of the interval", AxisScale::Log)],
        layers,
    }
    .chart("What more scenarios would buy", caption.into())
}
