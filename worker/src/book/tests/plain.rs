//! The models written plainly: one path at a time, in double precision, in undiscounted prices.
//!
//! It shares nothing with the kernels but the random draws.

use tailnest_common::job::{
    self, Book, Hedge, InnerPaths, Job, Market, OptionType, Policy, Product,
};

use crate::{
    Vectors,
    simd::{Shocks, Stream},
};

pub fn economy(job: &Job) -> &job::Economy {
    match &job.book {
        Book::Options(book) => &book.economy,
        Book::Annuities(book) => &book.economy,
        Book::LifeFund(_) => unreachable!(),
    }
}

/// One path's draws.
#[derive(Clone, Default)]
pub struct Draws {
    normals: Vec<f64>,
    uniforms: Vec<f64>,
}

/// The next draws of one lane of one row of paths.
pub fn draw(economy: &job::Economy, stream: &mut Stream, lane: usize, steps: usize) -> Draws {
    let mut shocks = Shocks::default();
    let pick = |rows: &[crate::simd::Row]| rows.iter().map(|row| row.0[lane].into()).collect();
    if let Market::RegimeSwitching(_) = economy.market {
        shocks.draw_normals_and_uniforms(Vectors::widest(), stream, 1, steps);
        return Draws { normals: pick(shocks.normals(0)), uniforms: pick(shocks.uniforms(0)) };
    }
    shocks.draw_normals(Vectors::widest(), stream, 1, steps * factors(economy));
    Draws { normals: pick(shocks.normals(0)), uniforms: Vec::new() }
}

fn factors(economy: &job::Economy) -> usize {
    if let Market::Lognormal(model) = &economy.market { model.loadings[0].len() } else { 1 }
}

/// Each asset's price over its price at the start, and the state, at each step from the start.
pub struct Path {
    pub growth: Vec<Vec<f64>>,
    pub states: Vec<f64>,
}

pub fn path(
    economy: &job::Economy,
    real_world: bool,
    mut state: f64,
    lengths: &[f64],
    draws: &Draws,
) -> Path {
    let mut path = Path { growth: vec![vec![1.0; economy.assets.len()]], states: vec![state] };
    for (step, years) in lengths.iter().enumerate() {
        let normals = &draws.normals[step * factors(economy)..];
        let mean = |real: f64, variance: f64| {
            if real_world { real } else { economy.rate * years - variance / 2.0 }
        };
        let returns: Vec<f64> = match &economy.market {
            Market::Garch(model) => {
                let log_return = mean(model.mean, state) + state.sqrt() * normals[0];
                let surprise = log_return - model.mean;
                state = model.constant
                    + model.shock_weight * surprise * surprise
                    + model.persistence * state;
                vec![log_return]
            }
            Market::Lognormal(model) => (0..economy.assets.len())
                .map(|asset| {
                    let shock: f64 =
                        model.loadings[asset].iter().zip(normals).map(|(a, z)| a * z).sum();
                    let deviation = model.volatility[asset] * years.sqrt();
                    mean(model.log_drift[asset] * years, deviation * deviation) + deviation * shock
                })
                .collect(),
            Market::RegimeSwitching(model) => {
                if draws.uniforms[step] < model.switch[state as usize] {
                    state = 1.0 - state;
                }
                let deviation = model.volatility[state as usize];
                vec![
                    mean(model.mean[state as usize], deviation * deviation)
                        + deviation * normals[0],
                ]
            }
        };
        let next = path.growth[step]
            .iter()
            .zip(returns)
            .map(|(growth, x)| growth * libm::exp(x))
            .collect();
        path.growth.push(next);
        path.states.push(state);
    }
    path
}

pub fn first_state(economy: &job::Economy, stream: &mut Stream, lane: usize) -> f64 {
    match &economy.market {
        Market::Lognormal(_) => 0.0,
        Market::Garch(model) => model.first_variance,
        Market::RegimeSwitching(model) => {
            let stationary = model.switch[0] / (model.switch[0] + model.switch[1]);
            f64::from(draw(economy, stream, lane, 1).uniforms[0] < stationary)
        }
    }
}

/// The steps from `start` to the last of `dates`, and the time after each, with `start` first.
fn steps(economy: &job::Economy, start: f64, dates: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let months = ((dates[dates.len() - 1] - start) * 12.0).round() as usize;
    let times: Vec<f64> = match economy.is_monthly() {
        true => (0..=months).map(|month| start + month as f64 / 12.0).collect(),
        false => [&[start], dates].concat(),
    };
    (times.windows(2).map(|pair| pair[1] - pair[0]).collect(), times)
}

/// The options' payoff on one risk-neutral path from time `start`, discounted to then.
pub fn option_payoff(
    job: &Job,
    start: f64,
    growth: &[f64],
    state: f64,
    draws: impl FnOnce(usize) -> Draws,
) -> f64 {
    let Book::Options(book) = &job.book else { unreachable!() };
    let (lengths, times) = steps(economy(job), start, &book.maturities());
    let inner = path(economy(job), false, state, &lengths, &draws(lengths.len()));
    let payoff = |position: &job::Position| {
        let step = times.iter().position(|time| (time - position.maturity).abs() < 1e-9).unwrap();
        let asset = position.asset;
        let price = economy(job).assets[asset].spot * growth[asset] * inner.growth[step][asset];
        let gain = if position.option_type == OptionType::Call {
            price - position.strike
        } else {
            position.strike - price
        };
        position.quantity
            * gain.max(0.0)
            * libm::exp(-economy(job).rate * (position.maturity - start))
    };
    book.positions.iter().map(payoff).sum()
}

pub fn outer_path(job: &Job, stream: &mut Stream, lane: usize) -> Path {
    let lengths = match &job.book {
        Book::Options(book) => steps(economy(job), 0.0, &[book.horizon]).0,
        Book::Annuities(book) => vec![1.0 / 12.0; book.term()],
        Book::LifeFund(_) => unreachable!(),
    };
    let state = first_state(economy(job), stream, lane);
    path(economy(job), true, state, &lengths, &draw(economy(job), stream, lane, lengths.len()))
}

/// A policy's fund and guarantee.
#[derive(Clone, Copy)]
pub struct Account {
    pub fund: f64,
    pub guarantee: f64,
}

/// Moves an account from month `from` to month `to` along `growth`, which starts at `from`.
/// Returns the claims, discounted to `from`.
pub fn project(
    policy: &Policy,
    rate: f64,
    account: &mut Account,
    from: usize,
    to: usize,
    growth: &[Vec<f64>],
) -> f64 {
    let mut claims = 0.0;
    for month in from + 1..=to {
        account.fund *= growth[month - from][policy.asset] / growth[month - from - 1][policy.asset];
        let pays = match policy.product {
            Product::Gmmb => month == policy.term,
            Product::Gmab { renewal } => month == policy.term || month == renewal,
        };
        if pays {
            claims += (account.guarantee - account.fund).max(0.0)
                * libm::exp(-rate * (month - from) as f64 / 12.0);
            account.fund = account.fund.max(account.guarantee);
            account.guarantee = account.fund;
        }
    }
    claims
}

/// One inner sample of an annuity book's loss. Its deltas are finite differences on the inner path,
/// so agreeing with it also checks the pathwise formulas.
pub fn annuity_sample(job: &Job, outer: &Path, mut draws: impl FnMut(usize) -> Draws) -> f64 {
    let Book::Annuities(book) = &job.book else { unreachable!() };
    let rate = economy(job).rate;
    let opening = |policy: &Policy| Account { fund: policy.fund, guarantee: policy.guarantee };
    let claims =
        |policy| project(policy, rate, &mut opening(policy), 0, policy.term, &outer.growth);
    let mut loss: f64 = book.policies.iter().map(claims).sum();
    let Hedge::Delta(inner_paths) = book.hedge else { return loss };
    let mut drawn = Draws::default();
    for date in 0..book.term() {
        let months = book.term() - date;
        if date == 0 || inner_paths == InnerPaths::Fresh {
            drawn = draws(months);
        }
        let inner =
            path(economy(job), false, outer.states[date], &vec![1.0 / 12.0; months], &drawn);
        for policy in book.policies.iter().filter(|policy| date < policy.term) {
            let mut account = opening(policy);
            project(policy, rate, &mut account, 0, date, &outer.growth);
            let value = |bump: f64| {
                let mut bumped = Account { fund: account.fund * (1.0 + bump), ..account };
                project(policy, rate, &mut bumped, date, policy.term, &inner.growth)
            };
            let held = (value(1e-7) - value(-1e-7)) / 2e-7;
            let month_growth =
                outer.growth[date + 1][policy.asset] / outer.growth[date][policy.asset];
            loss += held
                * libm::exp(-rate * date as f64 / 12.0)
                * (1.0 - month_growth * libm::exp(-rate / 12.0));
        }
    }
    loss
}
