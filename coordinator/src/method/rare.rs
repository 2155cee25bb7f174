//! What no sample can show: rounding, and payments so rare that the run has probably missed them.

use tailnest_common::{
    findings::{Findings, RarePayment},
    numbers::figure,
    text::{counted, grouped},
};
use tailnest_estimate::{Estimate, Warning, effective_size, round_up, square};
use tailnest_job::{Job, rounding_of};
use tailnest_report::answer::Answer;

/// A book's bound on rounding is a generous one for each path. This share of it can remain in a mean.
const ROUNDING_IN_MEAN: f64 = 0.03;

/// A payment that so many scenarios or paths are expected to meet shows in the error bars by itself.
const OFTEN_ENOUGH: f64 = 30.0;

/// The error of a mean is trusted if it comes from as many as this many equal payments.
const FEWEST_PATHS: f64 = 15.0;

/// One matters if it could move a figure by this share of the width of its interval.
const MATTERS: f64 = 0.1;

/// An option near the money is worth at least the value of its assets divided by this.
const MOST_GEARING: f64 = 100.0;

/// What single precision can do to a mean.
///
/// The book's own bound goes by the assets that it is written on. That is far too much for options so far out of the
/// money that they nearly always pay an exact 0, and too little for rules that pay large fixed amounts.
pub fn rounding(job: &Job, findings: &Findings) -> f64 {
    let by_value = rounding_of(findings.gross_value);
    let bound = match by_value > 0.0 {
        true => job.model.rounding.clamp(by_value, MOST_GEARING * by_value),
        false => job.model.rounding,
    };
    ROUNDING_IN_MEAN * bound
}

/// Widens the value today by its rounding, and warns of a rare payment that nothing has sought out.
pub fn allow_for_findings(job: &Job, findings: &Findings, answer: &mut Answer) {
    if job.model.is_built_in && !job.model.is_certain {
        let margin = rounding(job, findings);
        let of_segments = answer.segments.iter_mut().map(|own| &mut own.value_today);
        let of_valuation = (job.method.outer() == 0).then_some(&mut answer.mean);
        for value in of_segments.chain(&mut answer.value_today).chain(of_valuation) {
            value.lower = value.lower.map(|end| end - margin);
            value.upper = value.upper.map(|end| end + margin);
        }
    }
    let warning = findings.rare_payments.iter().find_map(|payment| doubt(payment, answer));
    let is_warned = answer.warnings.iter().any(|own| own.code == "rare-payment");
    answer.warnings.extend(warning.filter(|_| !is_warned));
}

fn doubt(payment: &RarePayment, answer: &Answer) -> Option<Warning> {
    let RarePayment { description, loss, chance, has_direction, is_in_scenarios } = payment;
    let scenarios = answer.work.outer as f64;
    let is_left_to_scenarios = *is_in_scenarios && scenarios > 0.0;
    let cure = match (has_direction, answer.tilt.is_some()) {
        (false, _) => "The search found no straight way to it, so the paths may meet it too seldom. Compare runs with \
                       other seeds and ten times the budget."
            .to_string(),
        (true, false) if is_left_to_scenarios && chance * scenarios < OFTEN_ENOUGH => format!(
            "That is very roughly a 1 in {} event, and these scenarios are not tilted toward it. The method auto does \
             that, if it makes the scenarios itself.",
            grouped(round_up(1.0 / chance))
        ),
        _ => return None,
    };
    let moves = |figure: Estimate, effect: f64| {
        figure.width().is_some_and(|width| effect > MATTERS * width)
    };
    let moves_tail = answer.measures.iter().any(|measure| {
        let share = if is_left_to_scenarios && *loss > 0.0 {
            measure.level.complement().value()
        } else {
            1.0
        };
        moves(measure.cte, loss.abs() * chance / share) || moves(measure.var, loss.abs() * chance)
    });
    (moves_tail || moves(answer.mean, loss.abs() * chance)).then(|| {
        let message = format!(
            "The intervals may miss a rare payment: {description}. Far out in the markets it changes the value by about {}. {cure}",
            figure(loss.abs(), 2),
        );
        Warning::new("rare-payment", message)
    })
}

/// Warns if the error of a value rests on the few of its samples that have met a rare payment. Other runs then meet more
/// or fewer, and most of them are too low and too narrow.
pub fn doubt_few_paths(findings: &Findings, samples: &[f64]) -> Option<Warning> {
    let payment = findings.rare_payments.first()?;
    let mean = samples.iter().sum::<f64>() / samples.len() as f64;
    let worth = effective_size(samples.iter().map(|sample| square(sample - mean)));
    (worth > 0.0 && worth < FEWEST_PATHS).then(|| {
        let message = format!(
            "The error of the value rests on about {} that met a rare payment, such as {}. That is too few to trust the \
             interval. Raise method.budget.",
            counted(worth.round() as u64, "path", "paths"),
            payment.description
        );
        Warning::new("rare-payment", message)
    })
}
