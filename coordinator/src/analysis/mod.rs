//! Tail measures of losses that were simulated elsewhere.

mod serial;
mod verify;

use tailnest_common::{
    level::Level,
    moments::{CoMoments, Moments},
    text::grouped,
};
use tailnest_estimate::Wanted;
use tailnest_job::Measures;
use tailnest_report::answer::wanted_by;
pub use verify::Verify;

use tailnest_estimate::{Estimate, Measure, Sample, ScenariosNeeded, Warning, Weighting};
use tailnest_report::answer::{Answer, Antithetic, Side, Work};

/// The American Academy of Actuaries' C-3 guidance asks for more scenarios past this width.
const WIDEST_CTE_INTERVAL: f64 = 0.1;

/// The rows of a table, in their order. There is at least one, and an even number if they are paired.
#[derive(Debug, Clone, Copy)]
pub struct LossRows<'a> {
    /// The losses.
    pub losses: &'a [f64],
    /// Their weights.
    pub weights: Weighting<'a>,
    /// A control variate for each, with its assumed mean. It does not go with weights.
    pub control: Option<(&'a [f64], f64)>,
    /// Whether each two rows in turn are an antithetic pair.
    pub paired: bool,
}

/// A width for an interval, from end to end.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Width {
    /// In the losses' units.
    Absolute(f64),
    /// As a share of the estimate.
    Relative(f64),
}

/// What to work out.
#[derive(Debug, Clone, PartialEq)]
pub struct Analysis {
    /// The levels, confidence and convention.
    pub measures: Measures,
    /// The side of the VaR that the CTE averages.
    pub side: Side,
    /// A width for which to work out the scenarios needed.
    pub target: Option<Width>,
    /// How to verify the CTE's error formula.
    pub verify: Option<Verify>,
}

impl LossRows<'_> {
    /// A column's independent draws: its rows, or the means of its pairs.
    pub fn draws<'a>(self, column: &'a [f64]) -> impl Iterator<Item = f64> + Clone + 'a {
        column
            .chunks_exact(1 + usize::from(self.paired))
            .map(|draw| draw.iter().sum::<f64>() / draw.len() as f64)
    }
}

impl Analysis {
    /// The answer, and the sorted sample that it came from.
    pub fn run(&self, name: &str, rows: LossRows) -> (Answer, Sample) {
        let mut answer = Answer::new(name, "analyze", &self.measures);
        answer.work = Work { outer: rows.losses.len() as u64, inner_paths: 0 };
        answer.tail = self.side;
        let sample = Sample::new(rows.losses, rows.weights, rows.paired);
        answer.mean = sample.mean(self.measures.confidence);
        answer.warnings.extend(serial::dependence(rows, &sample));
        answer.antithetic = rows.paired.then(|| antithetic(rows));
        if let Some((control, assumed_mean)) = rows.control {
            let draws = CoMoments::of(rows.draws(rows.losses).zip(rows.draws(control)));
            let rounding = 1e-9 * (draws.value.mean.abs() + assumed_mean.abs());
            answer.control =
                tailnest_estimate::control(draws, assumed_mean, rounding, self.measures.confidence);
        }
        if let Some(control) = &answer.control {
            answer.mean = control.adjusted;
            answer.warnings.splice(0..0, control.warning(true));
        }

        let (measures, sample) = self.tail_measures(sample, &mut answer.warnings);
        answer.measures = measures;
        for measure in &mut answer.measures {
            let needed = |estimate, target| scenarios_needed(estimate, target, rows.losses.len());
            measure.scenarios_needed = self.target.map(|target| ScenariosNeeded {
                var: needed(measure.var, target),
                cte: needed(measure.cte, target),
            });
            let for_guidance = needed(measure.cte, Width::Relative(WIDEST_CTE_INTERVAL));
            answer.warnings.extend(wide_interval(measure, for_guidance));
            answer.warnings.extend(
                measure
                    .verification
                    .as_ref()
                    .and_then(|verification| verification.warning(measure.level)),
            );
        }
        (answer, sample)
    }

    fn tail_measures(&self, sample: Sample, warnings: &mut Vec<Warning>) -> (Vec<Measure>, Sample) {
        let verified = |sample: &Sample, wanted: Wanted, warnings: &mut Vec<Warning>| {
            let mut measures = sample.measures(wanted, warnings);
            for measure in &mut measures {
                measure.verification =
                    self.verify.map(|verify| verify.run(sample, measure, wanted, self.side));
            }
            measures
        };
        let wanted = wanted_by(&self.measures);
        if self.side == Side::Upper {
            return (verified(&sample, wanted, warnings), sample);
        }
        // The lower tail is the upper tail of the negated losses. The VaR keeps its own convention.
        let vars = sample.measures(wanted, &mut Vec::new());
        let is_exact = sample.is_exact();
        let mirrored = sample.mirrored();
        let mut doubts = Vec::new();
        let opposite = Vec::from_iter(wanted.levels.iter().copied().map(Level::complement));
        let ctes = verified(&mirrored, Wanted { levels: &opposite, ..wanted }, &mut doubts);
        let reworded = |doubt: Warning| {
            let mut levels = self.measures.levels.iter();
            let message = levels.find_map(|level| {
                Some(format!(
                    "At {},{}",
                    level.percent(),
                    doubt.message.strip_prefix(&format!("At {},", level.complement().percent()))?
                ))
            });
            let other_way = |word| match word {
                "above" => "below",
                "below" => "above",
                word => word,
            };
            Warning::new(
                &doubt.code,
                message
                    .unwrap_or(doubt.message)
                    .split(' ')
                    .map(other_way)
                    .collect::<Vec<_>>()
                    .join(" "),
            )
        };
        warnings.extend(doubts.into_iter().map(reworded));
        let join = |(own, mirror): (Measure, Measure)| Measure {
            level: own.level,
            var: if is_exact { mirror.var.negated() } else { own.var },
            cte: mirror.cte.negated(),
            ..mirror
        };
        (vars.into_iter().zip(ctes).map(join).collect(), mirrored.mirrored())
    }
}

fn antithetic(rows: LossRows) -> Antithetic {
    let pairs = CoMoments::of(rows.losses.chunks_exact(2).map(|pair| (pair[0], pair[1])));
    Antithetic {
        pairs: pairs.value.count,
        correlation: pairs.correlation(),
        unpaired_std_error: rows
            .weights
            .values()
            .map_or_else(|| Moments::of(rows.losses.iter().copied()).std_error(), |_| None),
    }
}

/// Widths fall as one over the root of the scenarios (van Haastrecht and Pelsser, Figure 3).
fn scenarios_needed(estimate: Estimate, target: Width, scenarios: usize) -> Option<u64> {
    let target = match target {
        Width::Absolute(width) => width,
        Width::Relative(share) => share * estimate.estimate?.abs(),
    };
    let ratio = estimate.width()? / target;
    (ratio.is_finite() && ratio > 0.0).then(|| (scenarios as f64 * ratio * ratio).ceil() as u64)
}

fn wide_interval(measure: &Measure, needed: Option<u64>) -> Option<Warning> {
    let share = measure.cte.width()? / measure.cte.estimate?.abs();
    let needed = needed.filter(|_| share > WIDEST_CTE_INTERVAL)?;
    let message = format!(
        "At {}, the width of the CTE's interval is {:.0}% of the CTE. The American Academy of Actuaries' C-3 \
         guidance calls for more scenarios above 10%; that takes about {}.",
        measure.level.percent(),
        (100.0 * share).ceil(),
        grouped(tailnest_estimate::round_up(needed as f64)),
    );
    Some(Warning::new("wide-interval", message))
}
