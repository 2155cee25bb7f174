//! The `options` book.

use super::{Economy, Field, JobError, fields::Fields, limits};

pub(crate) const KEYS: &[&str] = &["horizon", "positions"];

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

    pub(crate) fn read(fields: &Fields, economy: Economy) -> Result<Self, JobError> {
        let time = |field: &Field| match economy.is_monthly() {
            true => Ok(field.months("this economy moves a month at a time")? as f64 / 12.0),
            false => field.years(),
        };
        let horizon =
            time(&fields.required("horizon", r#"when the book is revalued, such as "1w""#)?)?;
        let read_position = |item: &Field| {
            let position = item.table()?;
            position.allow(&["asset", "type", "strike", "maturity", "quantity"])?;
            let maturity_field =
                position.required("maturity", r#"the time from today, such as "3m""#)?;
            let maturity = time(&maturity_field)?;
            if maturity < horizon {
                let cure = "shorten the horizon, or leave out options that expire before it";
                return Err(maturity_field.refuse("is before the horizon", cure));
            }
            let types = [("call", OptionType::Call), ("put", OptionType::Put)];
            Ok(Position {
                asset: economy.asset_of(&position)?,
                option_type: position.required("type", r#""call" or "put""#)?.choice(&types)?,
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
