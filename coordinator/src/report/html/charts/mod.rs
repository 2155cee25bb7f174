//! What each chart shows. Each draws a bounded number of marks, however many scenarios there are.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use tailnest_common::{job::Measures, moments::CoMoments, text::grouped};

use super::canvas::{BLUE, Chart, GREY, INK, Layer, Marks, Plot, Point, RED, Scale};
use crate::{
    estimate::Sample,
    report::{Answer, Control, Estimate, LossTable, Measure, Side},
};

const BINS: usize = 70;
const MOST_DOTS: usize = 1000;

fn layer(marks: Marks, colour: plotters::style::RGBColor, label: &str) -> Layer {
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
pub fn of_run(answer: &Answer, table: &LossTable) -> Vec<Chart> {
    let column = |name| table.column(name).unwrap_or_default();
    let (losses, proxies, first_means) =
        (column("loss"), column("proxy"), column("first_stage_mean"));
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
        return of_sample(answer, &Sample::new(losses, table.column("weight"), false), "");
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

fn distribution(sample: &Sample, measure: &Measure, side: Side, source: &str) -> Option<Chart> {
    let (var, cte) = (measure.var.estimate?, measure.cte.estimate);
    let marked = [var, cte.unwrap_or(var)];
    let (low, high) = (
        sample.rough_quantile(0.001).min(marked[0]).min(marked[1]),
        sample.rough_quantile(0.999).max(marked[0]).max(marked[1]),
    );
    // A few far values must not squeeze all the rest into one bar.
    let reach = 3.0
        * (marked[1].max(sample.rough_quantile(0.99)) - marked[1].min(sample.rough_quantile(0.01)));
    let (low, high) = (
        low.max(marked[0].min(marked[1]) - reach),
        high.min(marked[0].max(marked[1]) + reach / 3.0),
    );
    let width = Some((high - low) / (BINS - 1) as f64)
        .filter(|width| *width > 0.0)
        .unwrap_or(var.abs().max(1.0) / BINS as f64);
    // The VaR is an edge, so each bar is wholly in the tail or out of it.
    let bins_below = ((var - low) / width).floor() + 1.0;
    let (mut bins, mut total) = ([0.0; BINS + 1], 0.0);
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
    let (tallest, next) = (heights[BINS], heights[BINS - 1]);
    let cap = if next > 0.0 && tallest > 4.0 * next { 1.5 * next } else { tallest };
    let bars = |in_tail: bool| {
        let on_side = (0..=BINS).filter(|bin| {
            bins[*bin] > 0.0 && ((*bin as f64 >= bins_below) == (side == Side::Upper)) == in_tail
        });
        let edge = |bin: usize, inset: f64| var + (bin as f64 - bins_below + inset) * width;
        Marks::Boxes(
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
        layer(Marks::Upright(var), INK, &format!("VaR {level}")),
    ];
    layers.extend(cte.map(|cte| layer(Marks::Upright(cte), BLUE, &format!("CTE {level}"))));
    let mut caption = format!("The share of scenarios with each loss.{source}");
    if cap < tallest {
        caption += &format!(" The tallest bar, of {:.1}%, is cut short.", 100.0 * tallest);
    }
    if outside > 5e-5 {
        caption += &format!(" {:.2}% of the scenarios lie off the chart.", 100.0 * outside);
    }
    Plot { axes: [("Loss", Scale::Linear), ("Share of scenarios", Scale::Percent)], layers }
        .chart("The distribution of losses", caption)
}

/// Van Haastrecht and Pelsser's Figure 3, from random halves, quarters and so on of the sample.
fn widths(sample: &Sample, answer: &Answer, measure: &Measure) -> Option<Chart> {
    let wanted =
        Measures { levels: Vec::new(), confidence: answer.confidence, quantile: answer.quantile };
    let (mut rng, scenarios) = (ChaCha8Rng::seed_from_u64(0), answer.work.outer as f64);
    let mut halve = |sample: &Sample| sample.subsample(sample.draws() / 2, &mut rng);
    // Screening's width is mostly inner noise, which its first stage says nothing about.
    let first_half = halve(sample).filter(|_| answer.screening.is_none());
    let mut measured = vec![(scenarios, measure.var, measure.cte)];
    for part in std::iter::successors(first_half, halve).take(7) {
        let (size, var) = (
            scenarios * part.draws() as f64 / sample.draws() as f64,
            part.measure(measure.level, &wanted).var,
        );
        let cte = if answer.tail == Side::Upper {
            part.measure(measure.level, &wanted)
        } else {
            part.mirrored().measure(measure.level.complement(), &wanted)
        }
        .cte;
        measured.push((size, var, cte));
    }
    // With the budget spread well, screening's width falls as the cube root of the budget, and so
    // still as the square root of the scenarios that go with it.
    let mut layers = Vec::new();
    for (name, colour, pick) in [
        ("VaR", INK, (|row| row.1) as fn(&(f64, Estimate, Estimate)) -> Estimate),
        ("CTE", BLUE, |row| row.2),
    ] {
        let point = |row| {
            Some((
                measured[row as usize].0,
                pick(&measured[row as usize]).width().filter(|width| *width > 0.0)?,
            ))
        };
        let Some((_, width)) = point(0) else { continue };
        let dots: Vec<Point> = (0..measured.len() as u32).filter_map(point).collect();
        let trend = [dots.last()?.0, 16.0 * scenarios]
            .map(|size| (size, width * (scenarios / size).sqrt()));
        layers.push(layer(Marks::Dashes(trend.into()), colour, ""));
        layers.push(layer(
            Marks::Dots(dots),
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
    Plot { axes: [("Scenarios", Scale::Log), ("Width of the interval", Scale::Log)], layers }
        .chart("What more scenarios would buy", caption.into())
}

fn survivors(answer: &Answer, losses: &[f64], errors: &[f64]) -> Option<Chart> {
    let mut survivors: Vec<Point> = losses
        .iter()
        .copied()
        .zip(errors.iter().copied())
        .filter(|(loss, _)| !loss.is_nan())
        .collect();
    survivors.sort_by(|a, b| a.0.total_cmp(&b.0));
    let stride = survivors.len().div_ceil(150).max(1);
    let shown = survivors
        .iter()
        .zip(1..)
        .step_by(stride)
        .map(|(survivor, rank)| (f64::from(rank), *survivor));
    let mut layers = Vec::new();
    for (index, Measure { var, .. }) in answer.measures.iter().take(10).enumerate() {
        layers.push(layer(
            Marks::Band(var.lower?, var.upper?),
            BLUE,
            if index == 0 { "the VaR's interval" } else { "" },
        ));
        layers.push(layer(
            Marks::Flat(var.estimate?),
            BLUE,
            if index == 0 { "its estimate" } else { "" },
        ));
    }
    layers.extend(shown.clone().map(|(rank, (loss, error))| {
        layer(Marks::Line(vec![(rank, loss - 2.0 * error), (rank, loss + 2.0 * error)]), GREY, "")
    }));
    layers.push(layer(
        Marks::Dots(shown.map(|(rank, (loss, _))| (rank, loss)).collect()),
        INK,
        "a survivor",
    ));
    let thinning = if stride > 1 { format!(" One in {stride} is drawn.") } else { String::new() };
    let caption = format!(
        "The {} scenarios that the screen could not rule out, each with two standard errors of its second stage. Any that lie well outside the interval are strays that the screen kept, and whose number it knows.{thinning}",
        grouped(survivors.len() as u64)
    );
    Plot { axes: [("Survivors, in order of loss", Scale::Linear), ("Loss", Scale::Linear)], layers }
        .chart("The survivors and the interval", caption)
}

fn proxy_fit(answer: &Answer, proxies: &[f64], losses: &[f64]) -> Option<Chart> {
    let simulated =
        proxies.iter().copied().zip(losses.iter().copied()).filter(|(_, loss)| !loss.is_nan());
    let (dots, thinning) = thinned(simulated.clone(), simulated.count());
    let ends = [f64::min, f64::max].map(|pick| dots.iter().map(|dot| dot.0).fold(f64::NAN, pick));
    let measure = answer.measures.iter().min_by_key(|measure| measure.level)?;
    let layers = vec![
        layer(Marks::Dots(dots), BLUE, "a scenario"),
        layer(Marks::Line(ends.map(|end| (end, end)).into()), GREY, "a perfect proxy"),
        layer(Marks::Flat(measure.var.estimate?), INK, &format!("VaR {}", measure.level.percent())),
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
    Plot { axes: [("Proxy loss", Scale::Linear), ("Simulated loss", Scale::Linear)], layers }
        .chart("The proxy against the simulation", caption)
}

/// Meister and others' Figures 1 and 2, from each independent draw's value and control.
pub fn of_control(draws: impl Iterator<Item = Point> + Clone, control: &Control) -> Vec<Chart> {
    let moments = CoMoments::of(draws.clone());
    let (count, adjust) = (moments.value.count as usize, |(value, leakage): Point| {
        value - control.slope * (leakage - control.assumed_mean)
    });
    let (dots, thinning) = thinned(draws.clone(), count);
    let ends = [f64::min, f64::max].map(|pick| dots.iter().map(|dot| dot.1).fold(f64::NAN, pick));
    let layers = vec![
        layer(Marks::Dots(dots.iter().map(|dot| (dot.1, dot.0)).collect()), BLUE, "value"),
        layer(
            Marks::Dots(dots.iter().map(|dot| (dot.1, adjust(*dot))).collect()),
            RED,
            "adjusted value",
        ),
        layer(
            Marks::Line(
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
    let scatter = Plot { axes: [("Leakage", Scale::Linear), ("Value", Scale::Linear)], layers }
        .chart("Value against leakage", caption);

    let running = |of: &dyn Fn(Point) -> f64| {
        let sums = draws.clone().scan(0.0, |sum, draw| {
            *sum += of(draw);
            Some(*sum)
        });
        // The first fiftieth swings so widely that it would flatten the rest.
        Marks::Line(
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
        axes: [("Scenarios or pairs", Scale::Linear), ("Running mean", Scale::Linear)],
        layers,
    }
    .chart("Convergence with and without the control", caption);
    [scatter, convergence].into_iter().flatten().collect()
}
