//! The `options` book.

use crate::{
    Capabilities, Cost, Economy, Factors, JobError, OptionPrices, TestedPrice, ValueToday,
    capabilities::rounding_of,
    fields::{Field, Fields},
    keys::{Number, Time, words},
    limits,
};

const TYPES: [(&str, OptionType); 2] = [("call", OptionType::Call), ("put", OptionType::Put)];

keys!(OptionsKeys {
    /// When the options are revalued
    horizon: Time,
    positions: Vec<PositionKeys>,
});

keys!(PositionKeys {
    /// It may be left out if the economy has one asset
    asset: Option<String>,
    #[schemars(extend("enum" = words(&TYPES)))]
    r#type: String,
    strike: Number,
    /// The time from today
    maturity: Time,
    /// Negative for a short position
    quantity: Option<Number>,
});

/// The loss is the value today less the value at the horizon, not discounted.
#[derive(Debug, Clone, PartialEq)]
pub struct Options {
    /// How markets move.
    pub economy: Economy,
    /// Years until the revaluation.
    pub horizon: f64,
    /// None matures before the horizon.
    pub positions: Vec<Position>,
}

/// A holding of one European option.
#[derive(Debug, Clone, PartialEq)]
pub struct Position {
    /// An index into the economy's assets.
    pub asset: usize,
    /// Call or put.
    pub option_type: OptionType,
    /// The strike price.
    pub strike: f64,
    /// Years from today.
    pub maturity: f64,
    /// Negative when short.
    pub quantity: f64,
}

/// The right that an option gives.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OptionType {
    /// To buy.
    Call,
    /// To sell.
    Put,
}

impl Options {
    /// The distinct maturities, in order.
    pub fn maturities(&self) -> Vec<f64> {
        let mut maturities: Vec<f64> =
            self.positions.iter().map(|position| position.maturity).collect();
        maturities.sort_by(f64::total_cmp);
        maturities.dedup();
        maturities
    }

    pub(crate) fn capabilities(&self) -> Capabilities {
        let (economy, maturities) = (&self.economy, self.maturities());
        let tested = TestedPrice::spread_over(maturities.len()).map(|date| maturities[date - 1]);
        let size =
            |position: &Position| position.quantity.abs() * economy.assets[position.asset].spot;
        Capabilities {
            is_nested: true,
            can_be_valued: true,
            value_today: match economy.option_prices() {
                OptionPrices::Exact | OptionPrices::WithEachSample => ValueToday::NotNeeded,
                OptionPrices::Simulated => ValueToday::Added,
            },
            factors: Factors::Available,
            population: None,
            reduces_variance: true,
            tests_leakage: false,
            rounding: rounding_of(self.positions.iter().map(size).sum()),
            segments: Vec::new(),
            martingale_tests: economy.martingale_tests(tested.into()),
        }
    }

    pub(crate) fn cost(&self) -> Cost {
        let (traits, maturities) = (self.economy.traits, self.maturities());
        let last = maturities.last().copied().unwrap_or(0.0);
        let steps = (traits.steps_a_year * last).max(maturities.len() as f64);
        let positions = self.positions.len() as f64;
        // A monthly model's steps to the horizon are too cheap to count.
        let outer_steps =
            if traits.is_monthly { 1.0 } else { (traits.steps_a_year * self.horizon).max(1.0) };
        Cost::new(
            50.0 + outer_steps * traits.step_cost + positions,
            1.0 + steps * traits.step_cost + 0.2 * positions,
        )
    }

    pub(crate) fn read(fields: &Fields, economy: Economy) -> Result<Self, JobError> {
        let time = |field: &Field| match economy.is_monthly() {
            true => Ok(field.months("this economy moves a month at a time")? as f64 / 12.0),
            false => field.years(),
        };
        let horizon =
            time(&fields.required("horizon", r#"when the book is revalued, such as "1w""#)?)?;
        let read_position = |item: &Field| {
            let position = item.table_of(PositionKeys::KEYS)?;
            let maturity_field =
                position.required("maturity", r#"the time from today, such as "3m""#)?;
            let maturity = time(&maturity_field)?;
            if maturity < horizon {
                let cure = "shorten the horizon, or leave out options that expire before it";
                return Err(maturity_field.refuse("is before the horizon", cure));
            }
            Ok(Position {
                asset: economy.asset_of(&position)?,
                option_type: position.required("type", r#""call" or "put""#)?.choice(&TYPES)?,
                strike: position.required("strike", "the strike price")?.amount()?,
                maturity,
                quantity: position.read_or("quantity", 1.0, |field| {
                    field.number(-limits::AMOUNT..=limits::AMOUNT)
                })?,
            })
        };
        let items =
            fields.required("positions", "a list of options")?.list(1..=limits::HOLDINGS)?;
        let positions = items.iter().map(read_position).collect::<Result<_, _>>()?;
        Ok(Self { economy, horizon, positions })
    }
}
