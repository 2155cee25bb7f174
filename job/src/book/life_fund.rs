//! The `life-fund` book. `docs/life-fund.md` gives each rule.

use std::ops::RangeInclusive;

use super::{Context, Discounting};
use crate::{
    Capabilities, Cost, Curve, Economy, Factors, JobError, TestedPrice, ValueToday,
    capabilities::rounding_of,
    fields::{Field, Fields},
    keys::{Number, Time, words},
    libor::INDICES,
    limits,
};

/// Declares the fund's numeric settings, each once, with its default and range.
macro_rules! rules {
    ($($(#[$doc:meta])* $name:ident = $default:literal in $range:expr,)*) => {
        /// The settings of a fund's rules. Rates here are annual and simple.
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub struct FundPolicy {
            $($(#[$doc])* pub $name: f32,)*
        }

        keys!(RulesKeys {
            $($(#[$doc])* #[schemars(extend("default" = $default))] $name: Option<Number>,)*
        });

        impl FundPolicy {
            fn read(field: Option<Field>) -> Result<Self, JobError> {
                let fields = field.map(|field| field.table_of(RulesKeys::KEYS)).transpose()?;
                let read = |key, default: f64, range: RangeInclusive<f64>| {
                    let field = fields.as_ref().and_then(|fields| fields.optional(key));
                    field.map_or(Ok(default), |field| field.fraction(range)).map(|value| value as f32)
                };
                Ok(Self { $($name: read(stringify!($name), $default, $range)?,)* })
            }
        }
    };
}

rules! {
    /// The weight of this year's market rate in the smoothed one.
    rate_smoothing = 0.3 in 0.0..=1.0,
    /// The share of unrealised gains or losses that each year's income takes in.
    gains_release = 0.15 in 0.0..=1.0,
    /// Unrealised losses beyond this share of the reserves are written off at once.
    impairment_limit = 0.1 in 0.0..=1.0,
    /// The guaranteed rate is this share of the smoothed market rate,
    guarantee_share = 0.7 in 0.0..=2.0,
    /// but at least this.
    guarantee_floor = 0.0 in -0.5..=0.5,
    /// Annuities are reserved at the smoothed market rate, but at most at this and at least at zero.
    technical_rate = 0.02 in 0.0..=0.2,
    /// The share of annuitants who die each year.
    annuitant_mortality = 0.04 in 0.005..=0.9,
    /// The share of savings whose owners retire each year.
    retirement_rate = 0.05 in 0.0..=1.0,
    /// The yearly annuity that 1 of savings buys today.
    conversion_rate = 0.066 in 0.0..=0.5,
    /// The share of its gap to the cost-neutral rate that the conversion rate closes each year.
    conversion_adjustment = 0.15 in 0.0..=1.0,
    /// The share of retiring savings that is taken as capital,
    capital_take_up = 0.4 in 0.0..=1.0,
    /// plus this many times the market rate's excess over the technical rate.
    take_up_sensitivity = 3.0 in 0.0..=100.0,
    /// The share of savings that lapses each year,
    lapse_rate = 0.06 in 0.0..=1.0,
    /// plus this many times the market rate's excess over the rate last credited.
    lapse_sensitivity = 1.5 in 0.0..=100.0,
    /// Each year's savings premium, as a share of the savings.
    savings_premium = 0.09 in 0.0..=0.5,
    /// Each year's premium for death and disability, as a share of the savings.
    risk_premium = 0.025 in 0.0..=0.5,
    /// The claims, as a share of that premium.
    claims_ratio = 0.6 in 0.0..=3.0,
    /// The charge for expenses, as a share of the savings.
    expense_charge = 0.007 in 0.0..=0.5,
    /// The expenses, as a share of all the reserves.
    expenses = 0.006 in 0.0..=0.5,
    /// The least share of gross income that must go to policyholders.
    legal_share = 0.9 in 0.0..=1.0,
    /// On profits, after losses carried forward.
    tax_rate = 0.2 in 0.0..=1.0,
}

/// A life insurer's group pension fund, with its economy.
#[derive(Debug, Clone, PartialEq)]
pub struct LifeFund {
    /// How markets move.
    pub economy: Economy,
    /// The length of the projection.
    pub years: usize,
    /// Whether its own funds in a year are discounted.
    pub discounting: Discounting,
    /// The market value of the assets today.
    pub assets: f64,
    /// Policyholders' savings today.
    pub savings: f64,
    /// The yearly amount of the annuities in payment.
    pub annuities: f64,
    /// The shares of the assets in equity, property and the second currency. The rest is in bonds.
    pub allocation: [f64; 3],
    /// Bonds are spread evenly over maturities up to this, in years. It is also the market rate's term.
    pub bond_term: usize,
    /// How the fund is run.
    pub rules: FundPolicy,
    /// A cash flow that is left out of the leakage on purpose, to show that the test notices.
    pub omitted: Option<CashFlow>,
}

/// A kind of payment out of the fund.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CashFlow {
    /// To policyholders, less their premiums.
    Benefits,
    /// The cost of running the fund.
    Expenses,
    /// To the state.
    Tax,
    /// To shareholders, less their injections.
    Dividends,
}

const CASH_FLOWS: [(&str, CashFlow); 4] = [
    ("benefits", CashFlow::Benefits),
    ("expenses", CashFlow::Expenses),
    ("tax", CashFlow::Tax),
    ("dividends", CashFlow::Dividends),
];

keys!(LifeFundKeys {
    /// The length of the projection, in whole years
    term: Option<Time>,
    /// Whether the own funds in a year are discounted to today
    discount: Option<bool>,
    /// Their market value today
    assets: Number,
    /// The policyholders' savings today
    savings: Number,
    /// The yearly amount in payment
    annuities: Option<Number>,
    /// Shares of the assets. The rest is in bonds
    allocation: Option<AllocationKeys>,
    /// Bonds are an even ladder up to this term
    bond_term: Option<Time>,
    rules: Option<RulesKeys>,
    /// Leaves a cash flow out of the leakage, to show that the warning works
    #[schemars(extend("enum" = words(&CASH_FLOWS)))]
    omit_cash_flow: Option<String>,
});

keys!(AllocationKeys {
    equity: Option<Number>,
    property: Option<Number>,
    currency: Option<Number>,
});

impl LifeFund {
    /// The years until it is revalued.
    pub const HORIZON: f64 = 1.0;

    /// What the economy and a stress call its bonds.
    pub(crate) const BONDS: &str = "bonds";

    /// The share of the assets that is in bonds.
    pub(crate) fn bond_share(&self) -> f64 {
        (1.0 - self.allocation.iter().sum::<f64>()).max(0.0)
    }

    /// What its bonds are multiplied by when today's curve moves to another. They are equal amounts in
    /// zero-coupon bonds of each term up to `bond_term`.
    pub(crate) fn bond_growth(&self, moved: &Curve) -> f64 {
        let rungs = self.bond_term.min(self.years);
        let growth = |term: usize| self.economy.curve.bond_growth(moved, term as f64);
        (1..=rungs).map(growth).sum::<f64>() / rungs as f64
    }

    pub(crate) fn capabilities(&self) -> Capabilities {
        let tested = TestedPrice::spread_over(self.years).map(|year| year as f64);
        Capabilities {
            is_nested: true,
            is_certain: false,
            is_built_in: true,
            can_be_valued: true,
            holding: Some(crate::Holding::Asset),
            drivers: Vec::new(),
            value_today: ValueToday::Added,
            factors: Factors::Preferred,
            shape: crate::Shape::default(),
            segment_floors: Vec::new(),
            population: None,
            reduces_variance: true,
            has_close_control: false,
            tests_leakage: true,
            rounding: rounding_of(self.assets),
            segments: Vec::new(),
            martingale_tests: TestedPrice::all(&INDICES, true, tested.into()),
        }
    }

    pub(crate) fn cost(&self) -> Cost {
        // A year has fixed work, and work for the forward rates, of which there is one for each year.
        const YEAR: f64 = 10.0;
        const FORWARD_RATE: f64 = 0.3;
        let path = self.years as f64 * (YEAR + FORWARD_RATE * self.years as f64);
        Cost::new(path, path)
    }

    pub(crate) fn read(
        fields: &Fields,
        mut economy: Economy,
        context: &Context,
    ) -> Result<Self, JobError> {
        if let Some(horizon) = &context.horizon
            && horizon.years()? != Self::HORIZON
        {
            return Err(
                horizon.refuse("is not a year", "a life fund is revalued in a year; remove it")
            );
        }
        let whole_years = |least: usize| {
            move |field: &Field| match field.months("the fund is projected a year at a time")? {
                months if months % 12 == 0 && months >= 12 * least => Ok(months / 12),
                _ => Err(field.refuse(
                    "is too short, or is not a whole number of years",
                    format!(r#"give a whole number of years from {least} up, such as "40y""#),
                )),
            }
        };
        let years = fields.read_or("term", 40, whole_years(2))?;
        let bond_term = fields.read_or("bond_term", 10, whole_years(1))?;
        economy.add_ladder(Self::BONDS, bond_term);
        Ok(Self {
            economy,
            years,
            discounting: context.discounting()?,
            assets: fields
                .required("assets", "the market value of the fund's assets today")?
                .amount()?,
            savings: fields.required("savings", "the policyholders' savings today")?.amount()?,
            annuities: fields
                .read_or("annuities", 0.0, |field| field.number(0.0..=limits::AMOUNT))?,
            allocation: fields.read_or("allocation", [0.0; 3], read_allocation)?,
            bond_term,
            rules: FundPolicy::read(fields.optional("rules"))?,
            omitted: fields
                .optional("omit_cash_flow")
                .map(|field| field.choice(&CASH_FLOWS))
                .transpose()?,
        })
    }
}

fn read_allocation(field: &Field) -> Result<[f64; 3], JobError> {
    let table = field.table_of(AllocationKeys::KEYS)?;
    let share = |key| table.read_or(key, 0.0, |field| field.fraction(0.0..=1.0));
    let shares = [share("equity")?, share("property")?, share("currency")?];
    if shares.iter().sum::<f64>() > 1.0 + 1e-9 {
        return Err(field.refuse(
            "adds up to more than 1",
            "lower the shares; what they leave is held in bonds",
        ));
    }
    Ok(shares)
}
