//! The parts of the report for a reserve and for stresses, with the tornado chart.

use maud::{Markup, html};
use tailnest_common::{
    numbers::{figure, in_round_words},
    text::shorten,
};
use tailnest_estimate::Estimate;

use super::exhibit;
use crate::{
    answer::{Answer, StochasticReserve, Stressed},
    filings::Sensitivity,
};

/// The share of the chart's width, in percent, that is left clear at each side.
const MARGIN: f64 = 2.0;

pub fn reserve_in_words(reserve: &StochasticReserve) -> Markup {
    html! {
        p.lead {
            "The stochastic reserve is " (amount(reserve.figures.stochastic))
            ", on top of the policyholders' funds of " (in_round_words(reserve.funds)) "."
        }
    }
}

pub fn reserve(answer: &Answer, reserve: &StochasticReserve) -> Markup {
    html! {
        h2 { "The reserve" }
        p {
            "In each simulated future we find the money that the company must hold today so that, with its fees, it can pay "
            "every guarantee and is never short at a year end. The reserve rests on the average of that over the worst 30% "
            "of futures, which is called the CTE 70."
            @if reserve.cash_surrender_value < reserve.funds {
                " With the funds, it is never taken to be less than the " (in_round_words(reserve.cash_surrender_value))
                " that policyholders would get if all left today."
            }
            @for (effect, share) in reserve.hedge_effect.iter().filter_map(|effect| Some((effect, effect.share_removed()?))) {
                " In the worst " (effect.level.complement().percent()) " of futures the hedge "
                (if share < 0.0 { "raises" } else { "cuts" }) " the average need by " (figure(100.0 * share.abs(), 2)) "%."
            }
        }
        (exhibit(&reserve.exhibit()))
        @if let Some(table) = reserve.hedge_exhibit() { (exhibit(&table)) }
        @if !answer.measures.is_empty() { h2 { "The losses of the book as it is run" } }
    }
}

pub fn stresses(answer: &Answer) -> Markup {
    let all = answer.sensitivities();
    let Some(first) = all.first() else { return html! {} };
    let mut bars = first.stresses.clone();
    let size = |(_, [_, change]): &(&Stressed, [Estimate; 2])| change.estimate.unwrap_or(0.0).abs();
    bars.sort_by(|first, second| size(second).total_cmp(&size(first)));
    let (largest, [_, change]) = bars[0];
    html! {
        h2 { "Stresses" }
        p {
            "Each stress runs the same futures again with something changed. "
            @if let Some(by) = change.estimate.filter(|by| *by != 0.0) {
                @if bars.len() > 1 { "The largest change is under “" (largest.name) "”, which " } @else { "“" (largest.name) "” " }
                (if by < 0.0 { "lowers" } else { "raises" }) " the " (first.name) " by "
                (amount(if by < 0.0 { change.negated() } else { change })) "."
            }
        }
        @if let Some(effect) = answer.immediate_effect() { p { (effect) } }
        (tornado(first, &bars))
        dl { @for stress in answer.stresses.iter().filter(|stress| !stress.description.is_empty()) { dt { (stress.name) } dd { (stress.description) } } }
        @for sensitivity in &all { (exhibit(&sensitivity.exhibit())) }
        @for table in answer.stresses_by_segment() { (exhibit(&table)) }
    }
}

/// An amount in round words, with its interval.
fn amount(own: Estimate) -> Markup {
    html! {
        strong { (own.estimate.map_or("unknown".into(), in_round_words)) }
        @if let Some((lower, upper)) = own.lower.zip(own.upper) { " (between " (in_round_words(lower)) " and " (in_round_words(upper)) ")" }
    }
}

/// A bar for each stress's change, from the largest down. Names are text of the page, and not of the pictures.
fn tornado(figure: &Sensitivity, bars: &[(&Stressed, [Estimate; 2])]) -> Markup {
    let numbers = || {
        bars.iter()
            .flat_map(|(_, [_, change])| [change.estimate, change.lower, change.upper])
            .flatten()
    };
    let (low, high) = (numbers().fold(0.0, f64::min), numbers().fold(0.0, f64::max));
    let place = |number: f64| {
        if high > low {
            MARGIN + (100.0 - 2.0 * MARGIN) * (number - low) / (high - low)
        } else {
            50.0
        }
    };
    let percent = |share: f64| format!("{share:.2}%");
    html! {
        figure {
            h3 { "What each stress does to the " (figure.name) @if let Some(base) = figure.base.estimate { " of " (in_round_words(base)) } }
            div.tornado {
                @for (stress, [_, change]) in bars {
                    @let by = change.estimate.unwrap_or(0.0);
                    span { (shorten(&stress.name)) }
                    svg height="30" aria-hidden="true" {
                        rect.rise[by > 0.0] x=(percent(place(by.min(0.0)))) width=(percent((place(by) - place(0.0)).abs())) y="5" height="20" {}
                        line x1=(percent(place(0.0))) x2=(percent(place(0.0))) y1="0" y2="30" {}
                        @if let Some((lower, upper)) = change.lower.zip(change.upper) {
                            line x1=(percent(place(lower))) x2=(percent(place(upper))) y1="15" y2="15" {}
                            @for end in [lower, upper] { line x1=(percent(place(end))) x2=(percent(place(end))) y1="10" y2="20" {} }
                        }
                    }
                    span.change { (if by > 0.0 { "+" } else { "" }) (in_round_words(by)) }
                }
            }
            figcaption { "The upright line is the base. A red bar is a rise and a blue one a fall. The bracket at its end is the interval of that change." }
        }
    }
}
