//! The models written plainly: one path at a time, in double precision, in undiscounted prices.
//!
//! It shares nothing with the kernels but the random draws.

use tailnest_job as job;
use tailnest_job::{
    Annuities, Book, Guarantee, Hedge, InnerPaths, Job, Market, OptionType, Policy, Product,
};

use crate::{
    Vectors,
    simd::{Shocks, Stream},
};

pub fn economy(job: &Job) -> &job::Economy {
    match &job.book {
        Book::Options(book) => &book.economy,
        Book::Annuities(book) => &book.economy,
        _ => unreachable!(),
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
        Book::Annuities(book) => vec![1.0 / 12.0; book.summary.months],
        _ => unreachable!(),
    };
    let state = first_state(economy(job), stream, lane);
    path(economy(job), true, state, &lengths, &draw(economy(job), stream, lane, lengths.len()))
}

/// A policy's holding of each asset, its guarantee, and the share of it that is still in force.
#[derive(Clone)]
struct Account {
    holdings: Vec<f64>,
    guarantee: f64,
    in_force: f64,
}

impl Account {
    fn opening(book: &Annuities, policy: &Policy) -> Self {
        let mut holdings = vec![0.0; book.economy.assets.len()];
        policy.mix.iter().for_each(|(asset, share)| holdings[*asset] = share * policy.fund);
        Self { holdings, guarantee: policy.guarantee, in_force: 1.0 }
    }

    fn fund(&self) -> f64 {
        self.holdings.iter().sum()
    }

    /// Money comes and goes in proportion to the holdings.
    fn set_fund(&mut self, fund: f64) {
        let scale = fund / self.fund().max(1e-300);
        self.holdings.iter_mut().for_each(|holding| *holding *= scale);
    }
}

/// Moves an account through some months along `growth`, which starts with them. Returns the claims
/// less the fees, discounted to today.
fn project(
    book: &Annuities,
    policy: &Policy,
    account: &mut Account,
    months: std::ops::Range<usize>,
    growth: &[Vec<f64>],
) -> f64 {
    let mut loss = 0.0;
    for (step, start) in months.enumerate() {
        let (end, since_issue) = (start + 1, policy.duration + start + 1);
        for (asset, holding) in account.holdings.iter_mut().enumerate() {
            *holding *= growth[step + 1][asset] / growth[step][asset];
        }
        let mut paid = -account.in_force * account.fund() * policy.fee_income;
        account.set_fund(account.fund() * (1.0 - policy.fee));
        let fund = account.fund();
        match policy.guarantee_type {
            Guarantee::RollUp(factor) => account.guarantee *= factor,
            Guarantee::Ratchet(every) if since_issue % every == 0 => {
                account.guarantee = account.guarantee.max(fund)
            }
            _ => {}
        }
        let yearly = policy.life.map_or(0.0, |(age, table)| {
            book.mortality.as_ref().unwrap().0[table].rate_in(age, policy.duration, start).unwrap()
        });
        let dying = account.in_force * (1.0 - libm::pow(1.0 - yearly, 1.0 / 12.0));
        account.in_force -= dying;
        let shortfall = (account.guarantee - fund).max(0.0);
        match policy.product {
            Product::Gmdb => paid += dying * shortfall,
            Product::Gmwb { withdrawal } => {
                paid += account.in_force * (withdrawal * account.guarantee - fund).max(0.0);
                account.set_fund((fund - withdrawal * account.guarantee).max(0.0));
            }
            product if end == policy.term || product == (Product::Gmab { renewal: end }) => {
                paid += account.in_force * shortfall;
                account.set_fund(fund + shortfall);
                account.guarantee = fund + shortfall;
            }
            _ => {}
        }
        if let Some(lapse) = book.lapse {
            let multiplier = lapse.dynamic.map_or(1.0, |rule| {
                (1.0 - rule.slope * (account.guarantee / account.fund() - rule.threshold))
                    .clamp(rule.floor, 1.0)
            });
            account.in_force *=
                1.0 - multiplier * lapse.monthly_rates[usize::from(since_issue > lapse.after)];
        }
        loss += paid * book.economy.curve.discount(end as f64 / 12.0);
    }
    loss
}

/// One inner sample of an annuity book's loss. Its deltas are finite differences on the inner path,
/// so agreeing with it also checks the pathwise formulas.
pub fn annuity_sample(job: &Job, outer: &Path, mut draws: impl FnMut(usize) -> Draws) -> f64 {
    let Book::Annuities(book) = &job.book else { unreachable!() };
    let policies = book.policies(&tailnest_common::inputs::Chunks::default()).unwrap();
    let discount = |month: usize| book.economy.curve.discount(month as f64 / 12.0);
    let claims = |policy| {
        project(book, policy, &mut Account::opening(book, policy), 0..policy.term, &outer.growth)
    };
    let mut loss: f64 = policies.iter().map(claims).sum();
    let Hedge::Delta(inner_paths) = book.hedge else { return loss };
    let mut drawn = Draws::default();
    for date in 0..book.summary.months {
        let months = book.summary.months - date;
        if date == 0 || inner_paths == InnerPaths::Fresh {
            drawn = draws(months);
        }
        let mut inner =
            path(economy(job), false, outer.states[date], &vec![1.0 / 12.0; months], &drawn).growth;
        // Risk-neutral prices grow at the forward rates, and not at the flat one.
        for (step, prices) in inner.iter_mut().enumerate() {
            let factor = libm::exp(-book.economy.rate * step as f64 / 12.0) * discount(date)
                / discount(date + step);
            prices.iter_mut().for_each(|price| *price *= factor);
        }
        for policy in policies.iter().filter(|policy| date < policy.term) {
            let mut account = Account::opening(book, policy);
            project(book, policy, &mut account, 0..date, &outer.growth);
            for (asset, _) in policy.mix.iter().copied() {
                let value = |bump: f64| {
                    let mut bumped = account.clone();
                    bumped.holdings[asset] *= 1.0 + bump;
                    project(book, policy, &mut bumped, date..policy.term, &inner)
                };
                let month_growth = outer.growth[date + 1][asset] / outer.growth[date][asset];
                loss += (value(1e-7) - value(-1e-7)) / 2e-7
                    * (1.0 - month_growth * discount(date + 1) / discount(date));
            }
        }
    }
    loss
}
