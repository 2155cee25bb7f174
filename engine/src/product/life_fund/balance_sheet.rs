//! One year of a group pension fund, after section 3.1 of Meister and others. Each rule is a function.
//!
//! The assets are never counted up from the cash flows: they are what the balance sheet says, reserves
//! plus unrealised gains. So a rule that loses or invents money shows up as leakage.

use tailnest_job::{FundPolicy, LifeFund};

use crate::simd::{Lanes, math};

/// The fund at the end of a year. `T` is a row in memory, or in registers.
#[derive(Debug, Clone, Copy)]
pub struct BalanceSheet<T> {
    savings: T,
    /// The yearly amount in payment.
    annuities: T,
    /// The market value of the assets less the reserves.
    unrealised: T,
    smoothed_rate: T,
    /// What savers got last year, bonus included.
    credited_rate: T,
    conversion_rate: T,
    /// Past losses that will lower tax.
    tax_losses: T,
}

/// What leaves the fund at the end of a year, in the order of [`tailnest_job::CashFlow`].
pub type CashFlows<V> = [V; 4];

impl<T> BalanceSheet<T> {
    #[inline(always)]
    pub fn map<U>(self, change: impl Fn(T) -> U) -> BalanceSheet<U> {
        BalanceSheet {
            savings: change(self.savings),
            annuities: change(self.annuities),
            unrealised: change(self.unrealised),
            smoothed_rate: change(self.smoothed_rate),
            credited_rate: change(self.credited_rate),
            conversion_rate: change(self.conversion_rate),
            tax_losses: change(self.tax_losses),
        }
    }
}

impl<T: Copy> BalanceSheet<T> {
    /// All its numbers, in the order of its fields.
    pub fn to_list(self) -> [T; 7] {
        [
            self.savings,
            self.annuities,
            self.unrealised,
            self.smoothed_rate,
            self.credited_rate,
            self.conversion_rate,
            self.tax_losses,
        ]
    }

    /// From what [`Self::to_list`] gives.
    pub fn from_list(list: &[T]) -> Self {
        let [
            savings,
            annuities,
            unrealised,
            smoothed_rate,
            credited_rate,
            conversion_rate,
            tax_losses,
        ] = std::array::from_fn(|place| list[place]);
        Self {
            savings,
            annuities,
            unrealised,
            smoothed_rate,
            credited_rate,
            conversion_rate,
            tax_losses,
        }
    }
}

impl<V: Lanes> BalanceSheet<V> {
    #[inline(always)]
    pub fn opening(fund: &LifeFund, market_rate: V) -> Self {
        let all = |value: f64| market_rate.filled(value as f32);
        let mut sheet = Self {
            savings: all(fund.savings),
            annuities: all(fund.annuities),
            unrealised: all(0.0),
            smoothed_rate: market_rate,
            credited_rate: market_rate,
            conversion_rate: all(fund.rules.conversion_rate.into()),
            tax_losses: all(0.0),
        };
        sheet.unrealised = all(fund.assets) - sheet.reserves(&fund.rules);
        sheet
    }

    #[inline(always)]
    pub fn assets(&self, rules: &FundPolicy) -> V {
        self.reserves(rules) + self.unrealised
    }

    #[inline(always)]
    fn reserves(&self, rules: &FundPolicy) -> V {
        self.savings + self.annuities * self.annuity_price(rules)
    }

    #[inline(always)]
    fn technical_rate(&self, rules: &FundPolicy) -> V {
        math::at_most(math::at_least(self.smoothed_rate, 0.0), rules.technical_rate)
    }

    /// The reserve for 1 a year, paid at the end of each year to those who survive it.
    #[inline(always)]
    fn annuity_price(&self, rules: &FundPolicy) -> V {
        self.savings.filled(1.0 - rules.annuitant_mortality)
            / (self.technical_rate(rules) + rules.annuitant_mortality)
    }

    /// Runs one year. `growth` is that of the assets, which are rebalanced at its start.
    #[inline(always)]
    pub fn advance(&mut self, rules: &FundPolicy, growth: V, market_rate: V) -> CashFlows<V> {
        let savings = self.savings;
        let expenses = self.reserves(rules) * rules.expenses;
        let income = self.recognise_income(rules, growth);
        let interest = self.credit_guaranteed_interest(rules);
        let (pensions, annuity_cost) = self.pay_annuities(rules, market_rate);
        let (capital, conversion_loss) = self.retire(rules, market_rate);
        let surrenders = self.lapse(rules, market_rate);
        let (premiums, charges, claims) = self.collect_premiums(rules, savings);

        let gross_income = income + charges;
        let costs = interest + annuity_cost + conversion_loss + claims + expenses;
        let bonus = self.share_profit(rules, gross_income, costs);
        self.credited_rate = (interest + bonus) / math::at_least(savings, 1e-20);
        let profit = gross_income - costs - bonus;
        let tax = self.tax(rules, profit);
        // A negative dividend is an injection.
        [pensions + capital + surrenders + claims - premiums - charges, expenses, tax, profit - tax]
    }

    /// Income is smoothed: the reserves' yield at the smoothed rate, and part of the gains beyond it.
    #[inline(always)]
    fn recognise_income(&mut self, rules: &FundPolicy, growth: V) -> V {
        let reserves = self.reserves(rules);
        let gains = (reserves + self.unrealised) * growth - reserves;
        let deferred = (gains - reserves * self.smoothed_rate) * (1.0 - rules.gains_release);
        let lowest = reserves * -rules.impairment_limit;
        self.unrealised = math::at_least(deferred - lowest, 0.0) + lowest;
        gains - self.unrealised
    }

    #[inline(always)]
    fn credit_guaranteed_interest(&mut self, rules: &FundPolicy) -> V {
        let interest = self.savings
            * math::at_least(self.smoothed_rate * rules.guarantee_share, rules.guarantee_floor);
        self.savings += interest;
        interest
    }

    /// Pays the survivors, and moves the technical rate, which strengthens or releases their reserve.
    /// Returns the payment, and the cost to the year's result.
    #[inline(always)]
    fn pay_annuities(&mut self, rules: &FundPolicy, market_rate: V) -> (V, V) {
        let reserve = self.annuities * self.annuity_price(rules);
        self.annuities = self.annuities * (1.0 - rules.annuitant_mortality);
        self.smoothed_rate += (market_rate - self.smoothed_rate) * rules.rate_smoothing;
        (self.annuities, self.annuities * (self.annuity_price(rules) + 1.0) - reserve)
    }

    /// Returns the capital that is taken, and the loss on converting the rest at the promised rate.
    #[inline(always)]
    fn retire(&mut self, rules: &FundPolicy, market_rate: V) -> (V, V) {
        let retiring = self.savings * rules.retirement_rate;
        let price = self.annuity_price(rules);
        let capital = retiring
            * share(
                (market_rate - self.technical_rate(rules)) * rules.take_up_sensitivity
                    + rules.capital_take_up,
            );
        let annuities = (retiring - capital) * self.conversion_rate;
        self.savings -= retiring;
        self.annuities += annuities;
        self.conversion_rate +=
            (price.filled(1.0) / price - self.conversion_rate) * rules.conversion_adjustment;
        (capital, annuities * price - (retiring - capital))
    }

    /// Leavers get their savings in full, whatever the assets are worth.
    #[inline(always)]
    fn lapse(&mut self, rules: &FundPolicy, market_rate: V) -> V {
        let surrenders = self.savings
            * share(
                (market_rate - self.credited_rate) * rules.lapse_sensitivity + rules.lapse_rate,
            );
        self.savings -= surrenders;
        surrenders
    }

    /// On the year's opening savings: the savings premiums, the charges for risk and expenses, and the claims.
    #[inline(always)]
    fn collect_premiums(&mut self, rules: &FundPolicy, opening: V) -> (V, V, V) {
        let premiums = opening * rules.savings_premium;
        let for_risk = opening * rules.risk_premium;
        self.savings += premiums;
        (premiums, for_risk + opening * rules.expense_charge, for_risk * rules.claims_ratio)
    }

    /// The legal quote: what was spent on policyholders is topped up to their share of gross income.
    #[inline(always)]
    fn share_profit(&mut self, rules: &FundPolicy, gross_income: V, costs: V) -> V {
        let bonus = math::at_least(gross_income * rules.legal_share - costs, 0.0);
        self.savings += bonus;
        bonus
    }

    #[inline(always)]
    fn tax(&mut self, rules: &FundPolicy, profit: V) -> V {
        let taxable = profit - self.tax_losses;
        self.tax_losses = math::at_least(-taxable, 0.0);
        math::at_least(taxable, 0.0) * rules.tax_rate
    }

    /// At the end, shareholders get their share of any unrealised gain, and make good any loss. What
    /// remains of the assets is the policyholders'.
    #[inline(always)]
    pub fn wind_up(&mut self, rules: &FundPolicy) -> CashFlows<V> {
        let theirs = math::at_least(self.unrealised, 0.0) * rules.legal_share;
        let profit = self.unrealised - theirs;
        let nothing = theirs.filled(0.0);
        self.unrealised = theirs;
        let tax = self.tax(rules, profit);
        [nothing, nothing, tax, profit - tax]
    }
}

#[inline(always)]
fn share<V: Lanes>(rate: V) -> V {
    math::at_most(math::at_least(rate, 0.0), 1.0)
}
