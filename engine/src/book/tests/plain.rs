//! The books written plainly: one path at a time, in double precision, in undiscounted money.

use std::{cell::Cell, ops::Range};

use tailnest_common::inputs::Chunks;
use tailnest_job::{Annuities, Book, Contract, European, Hedge, InnerPaths, Job, OptionType};

use super::markets::{Draws, Path, economy, inner_path};
use crate::{draws::Stream, factor::Grid};

/// The options' payoff on one risk-neutral path from time `start`, discounted to then.
pub fn option_payoff(
    job: &Job,
    start: f64,
    growth: &[f64],
    state: &[f64],
    stream: &mut Stream,
    lane: usize,
) -> f64 {
    let Book::Options(book) = &job.book else { unreachable!() };
    let waits: Vec<f64> = book.maturities().iter().map(|maturity| maturity - start).collect();
    let grid = Grid::through(&waits, economy(job).is_monthly());
    let inner = inner_path(job, start, state, &grid, &Draws::new(job, stream, lane, &grid));
    let payoff = |position: &European| {
        let is_due = |date: &f64| (start + date - position.maturity).abs() < 1e-9;
        let step = grid.dates.iter().position(is_due).map_or(0, |last| last + 1);
        let asset = position.asset;
        let price = economy(job).assets[asset].spot * growth[asset] * inner.growth[step][asset];
        let sign = if position.option_type == OptionType::Call { 1.0 } else { -1.0 };
        position.quantity * (sign * (price - position.strike)).max(0.0) * inner.discounts[step]
    };
    book.positions.iter().map(payoff).sum()
}

/// A policy's holding of each asset, its guarantee, and the share of it that is still in force.
#[derive(Clone)]
struct Account {
    holdings: Vec<f64>,
    guarantee: f64,
    in_force: f64,
    /// For each month so far, the share of one more withdrawal that the fund could pay.
    ramps: Vec<f64>,
    /// If this account is a bumped one, the same for the whole term with no bump.
    unbumped_ramps: Vec<f64>,
}

impl Account {
    fn fund(&self) -> f64 {
        self.holdings.iter().sum()
    }

    /// Money comes and goes in proportion to the holdings.
    fn set_fund(&mut self, fund: f64) {
        let scale = fund / self.fund().max(1e-300);
        self.holdings.iter_mut().for_each(|holding| *holding *= scale);
    }
}

/// One policy of a book.
struct Projection<'a> {
    book: &'a Annuities,
    policy: &'a Contract,
    /// How near any path has come to a kink in the rules, as a share of the guarantee.
    nearest_kink: &'a Cell<f64>,
}

impl Projection<'_> {
    /// One of the numbers that its keys come to, or 0 if its product has none such.
    fn input(&self, name: &str) -> f64 {
        let place = self.policy.rules.inputs.iter().position(|input| input.name == name);
        place.map_or(0.0, |place| self.policy.inputs[place])
    }

    /// How it stands after some months of a scenario, and the present value of its claims less fees.
    fn after(&self, months: usize, outer: &Path) -> (Account, f64) {
        let mut holdings = vec![0.0; self.book.economy.assets.len()];
        self.policy
            .mix
            .iter()
            .for_each(|(asset, share)| holdings[*asset] = share * self.policy.fund);
        let mut account = Account {
            holdings,
            guarantee: self.policy.guarantee,
            in_force: 1.0,
            ramps: Vec::new(),
            unbumped_ramps: Vec::new(),
        };
        let paid = self.project(&mut account, 0..months.min(self.policy.months()), outer);
        (account, paid)
    }

    /// The claims less fees from `date` on, along a path that starts then, and discounted to then.
    fn value(&self, mut account: Account, date: usize, inner: &Path) -> f64 {
        self.project(&mut account, date..self.policy.months(), inner)
    }

    fn project(&self, account: &mut Account, months: Range<usize>, path: &Path) -> f64 {
        let month = |(step, start): (usize, usize)| {
            for (asset, holding) in account.holdings.iter_mut().enumerate() {
                *holding *= path.growth[step + 1][asset] / path.growth[step][asset];
            }
            self.settle(account, start) * path.discounts[step + 1]
        };
        months.enumerate().map(month).sum()
    }

    /// `max(first - second, 0)`. Amounts that are one and the same move together, and so make no kink.
    fn excess(&self, first: f64, second: f64) -> f64 {
        if first != second {
            self.nearest_kink
                .set(self.nearest_kink.get().min((first - second).abs() / self.policy.guarantee));
        }
        (first - second).max(0.0)
    }

    /// The claims less fees at the end of the month that begins at `start`.
    fn settle(&self, account: &mut Account, start: usize) -> f64 {
        let book = self.book;
        let policy = self.policy;
        let end = start + 1;
        let since_issue = policy.duration + start + 1;
        let mut paid = -account.in_force * account.fund() * self.input("monthly_fee_income");
        account.set_fund(account.fund() * (1.0 - self.input("monthly_fee")));
        let fund = account.fund();
        account.guarantee *= 1.0 + self.input("monthly_roll_up");
        let [ratchet, renewal] =
            ["ratchet_every", "renewal"].map(|name| (12.0 * self.input(name)).round() as usize);
        if since_issue.is_multiple_of(ratchet) && self.excess(fund, account.guarantee) > 0.0 {
            account.guarantee = fund;
        }
        let yearly = policy.life.map_or(0.0, |life| {
            let rate = book.mortality.as_ref().unwrap().of(life.sex).rate_in(
                life.age,
                policy.duration,
                start,
            );
            rate.unwrap() * f64::from(life.multiplier)
        });
        let dying = account.in_force * (1.0 - libm::pow(1.0 - yearly, 1.0 / 12.0));
        account.in_force -= dying;
        match policy.rules.name.as_str() {
            "gmdb" => paid += dying * self.excess(account.guarantee, fund),
            "gmwb" => {
                let withdrawal = self.input("monthly_withdrawal");
                paid += account.in_force * self.excess(withdrawal * account.guarantee, fund);
                account.set_fund((fund - withdrawal * account.guarantee).max(0.0));
            }
            _ if end == policy.months() || end == renewal => {
                let shortfall = self.excess(account.guarantee, fund);
                paid += account.in_force * shortfall;
                account.set_fund(fund + shortfall);
                account.guarantee = fund + shortfall;
            }
            _ => {}
        }
        if let Some(lapse) = &book.lapse {
            let has_fund = self.has_fund(account);
            let multiplier = lapse.dynamic.map_or(1.0, |rule| {
                for kink in [rule.threshold, rule.threshold + (1.0 - rule.floor) / rule.slope] {
                    self.excess(account.guarantee, kink * account.fund());
                }
                (1.0 - rule.slope * (account.guarantee / account.fund() - rule.threshold))
                    .clamp(rule.floor, 1.0)
            });
            account.in_force *= 1.0
                - has_fund
                    * multiplier
                    * lapse.monthly_rates[since_issue.min(lapse.monthly_rates.len()) - 1];
        }
        paid
    }

    /// Lapses stop with a jump when the fund is empty. A bump sees that jump as a ramp over the last withdrawal.
    fn has_fund(&self, account: &mut Account) -> f64 {
        let has_fund = f64::from(account.fund() > 0.0);
        let due = self.input("monthly_withdrawal") * account.guarantee;
        if due == 0.0 {
            return has_fund;
        }
        let ramp = 1.0 - self.excess(due, account.fund()) / due;
        let unbumped = account.unbumped_ramps.get(account.ramps.len()).copied();
        account.ramps.push(ramp);
        has_fund + ramp - unbumped.unwrap_or(ramp)
    }

    /// The present value of what its hedge loses in the month from `date`. The deltas are finite
    /// differences on the inner path, so agreeing with them also checks the pathwise formulas.
    fn hedge_loss(&self, date: usize, outer: &Path, inner: &Path) -> f64 {
        const BUMP: f64 = 1e-7;
        let mut account = self.after(date, outer).0;
        let mut unbumped = account.clone();
        self.project(&mut unbumped, date..self.policy.months(), inner);
        account.unbumped_ramps = unbumped.ramps;
        let of_asset = |(asset, _): &(usize, f64)| {
            let value = |bump: f64| {
                let mut bumped = account.clone();
                bumped.holdings[*asset] *= 1.0 + bump;
                self.value(bumped, date, inner)
            };
            let invested = (value(BUMP) - value(-BUMP)) / (2.0 * BUMP);
            let dividends = libm::exp(self.book.economy.assets[*asset].dividend_yield / 12.0);
            let growth = dividends * outer.growth[date + 1][*asset] / outer.growth[date][*asset];
            invested * (outer.discounts[date] - growth * outer.discounts[date + 1])
        };
        self.policy.mix.iter().map(of_asset).sum()
    }
}

pub struct Sample {
    /// With a horizon, it lacks the value today.
    pub loss: f64,
    /// How near its paths came to a kink in the rules, as a share of the guarantee. A delta jumps there.
    pub nearest_kink: f64,
}

/// The inner sample of an annuity book's loss that one lane of a stream gives.
pub fn annuity_sample(job: &Job, outer: &Path, stream: &Stream, lane: usize) -> Sample {
    let Book::Annuities(book) = &job.book else { unreachable!() };
    let mut policies = Vec::new();
    let nearest_kink = Cell::new(f64::INFINITY);
    book.visit_policies(&Chunks::default(), 1, |policy, _| policies.push(policy)).unwrap();
    let projections = Vec::from_iter(policies.iter().map(|policy| Projection {
        book,
        policy,
        nearest_kink: &nearest_kink,
    }));
    let grid_from = |date: usize| Grid::monthly(book.summary.months.saturating_sub(date));
    let path_from = |date: usize, draws: &Draws| {
        inner_path(job, date as f64 / 12.0, &outer.states[date], &grid_from(date), draws)
    };
    let end = book.outer_months();

    let mut loss: f64 = projections.iter().map(|projection| projection.after(end, outer).1).sum();
    if let Some(Hedge { inner_paths, .. }) = book.hedge {
        let mut draws = Draws::default();
        let mut stream = stream.clone();
        for date in 0..end.min(book.summary.months) {
            if date == 0 || inner_paths == InnerPaths::Fresh {
                draws = Draws::new(job, &mut stream, lane, &grid_from(date));
            }
            let inner = path_from(date, &draws);
            let in_force = projections.iter().filter(|own| date < own.policy.months());
            loss +=
                in_force.map(|projection| projection.hedge_loss(date, outer, &inner)).sum::<f64>();
        }
    }
    if book.horizon.is_some() {
        let inner = path_from(end, &Draws::new(job, &mut stream.clone(), lane, &grid_from(end)));
        let value =
            |projection: &Projection| projection.value(projection.after(end, outer).0, end, &inner);
        loss = loss / outer.discounts[end] + projections.iter().map(value).sum::<f64>();
    }
    Sample { loss, nearest_kink: nearest_kink.get() }
}
