//! Warns when a figure of capital is not discounted, the job has not said so, and it matters.

use tailnest_common::numbers::in_round_words;
use tailnest_estimate::Warning;
use tailnest_job::{Book, Discounting, Job};
use tailnest_report::answer::Answer;

/// Discounting matters if it would move a VaR by more than this share of it.
const MATERIAL: f64 = 0.01;

/// With `P` the price of a bond to the horizon and `V` the liability today, discounting turns a loss `L` into
/// `P (L + V) - V`. That keeps the scenarios in order, so it turns the VaR in the same way.
pub fn doubt_discount(job: &Job, answer: &Answer) -> Option<Warning> {
    let is_insurance =
        matches!(job.book, Book::Annuities(_) | Book::LifeFund(_) | Book::Company(_));
    if !is_insurance || job.book.discounting() != Discounting::Unstated {
        return None;
    }
    let bond = job.book.curve()?.discount(job.book.horizon()?);
    let liability = -job.model.value_today.sign() * answer.value_today?.estimate?;
    let (level, discounted) = answer.measures.iter().find_map(|measure| {
        let var = measure.var.estimate?;
        let discounted = bond * (var + liability) - liability;
        ((discounted - var).abs() > MATERIAL * var.abs()).then_some((measure.level, discounted))
    })?;
    let message = format!(
        "The loss at the horizon is not discounted, so it counts the interest that the book earns until then. \
         Discounted, the VaR {} would be about {}. Set `discount = true` beside the horizon, as a figure of \
         capital needs, or `discount = false` to keep these figures.",
        level.percent(),
        in_round_words(discounted)
    );
    Some(Warning::new("not-discounted", message))
}
