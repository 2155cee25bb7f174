//! The `libor-market` economy.

use super::{
    Asset, CurveKeys, Economy, Market, Memory, Model, ModelKind, OptionPrices, Traits,
    correlation::{self, Correlation},
};
use crate::{
    Curve, JobError,
    fields::{Field, Fields},
    keys::{Number, words},
};

pub(super) const KIND: ModelKind =
    ModelKind { word: "libor-market", keys: &[CurveKeys::KEYS, LiborKeys::KEYS], read };

/// The names of the indices, in the order in which they are kept.
pub const INDICES: [&str; 3] = ["equity", "property", "currency"];

const NUMERAIRES: [(&str, Numeraire); 2] =
    [("cash", Numeraire::Cash), ("bond", Numeraire::LastBond)];

keys!(LiborKeys {
    /// Each annual forward rate plus this is lognormal
    displacement: Option<Number>,
    /// Of the level of displaced rates, and of their short end
    volatility: [Number; 2],
    /// How fast the second fades with the time to a rate's fixing
    decay: Option<Number>,
    /// The real-world mean of the level's shock, in standard deviations
    rate_premium: Option<Number>,
    /// What inner paths are deflated by
    #[schemars(extend("enum" = words(&NUMERAIRES)))]
    numeraire: Option<String>,
    equity: Option<IndexKeys>,
    property: Option<IndexKeys>,
    currency: Option<IndexKeys>,
    /// Of the rate level, equity, property and currency
    correlation: Option<Correlation>,
});

keys!(IndexKeys {
    /// Its price today
    spot: Option<Number>,
    volatility: Number,
    /// The real-world expected return over cash
    premium: Option<Number>,
});

/// A two-factor displaced Libor market model with annual forward rates, and three lognormal indices.
#[derive(Debug, Clone, PartialEq)]
pub struct LiborMarket {
    /// If it also has a ladder of bonds, as its last asset: their longest term in years.
    pub ladder: Option<usize>,
    /// Each forward rate plus this is lognormal.
    pub displacement: f64,
    /// The volatility of the level factor, and of the short-end factor.
    pub volatility: [f64; 2],
    /// How fast the second fades for each further year to a rate's fixing.
    pub decay: f64,
    /// The real-world mean of the level factor's yearly shock, in standard deviations.
    pub rate_premium: f64,
    /// What inner paths are deflated by.
    pub numeraire: Numeraire,
    /// Equity, property, and cash in the second currency.
    pub indices: [Index; 3],
    /// The weights of independent factors in the shocks of the level factor, and then of each index.
    pub loadings: Vec<Vec<f64>>,
}

/// The asset in whose units prices are martingales.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Numeraire {
    /// The cash account, rolled over yearly.
    Cash,
    /// The zero-coupon bond that matures when the projection ends.
    LastBond,
}

/// A total return index, in the home currency.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Index {
    /// Of its return over cash.
    pub volatility: f64,
    /// Its real-world expected return over cash.
    pub premium: f64,
}

/// The work of a month, with a year's forward rates spread over it, where moving one lognormal asset is 1.
const STEP_COST: f64 = 6.0;

impl LiborMarket {
    /// Checks it for a book that runs for so many years.
    pub(crate) fn check(
        &self,
        fields: &Fields,
        curve: &Curve,
        years: usize,
    ) -> Result<(), JobError> {
        let displacement = self.displacement;
        let forward = |year: usize| {
            libm::expm1(curve.log_discount(year as f64) - curve.log_discount(year as f64 + 1.0))
        };
        if let Some(year) = (0..years).find(|year| forward(*year) + displacement <= 1e-6) {
            let field = fields
                .optional("displacement")
                .or(fields.optional("curve"))
                .map_or_else(|| fields.required("rate", ""), Ok)?;
            let problem = format!(
                "does not allow for the forward rate of {:.4} in year {}",
                forward(year),
                year + 1
            );
            let mut cure = format!("raise `displacement` well above {:.4}", -forward(year));
            if fields.optional("displacement").is_none() {
                cure += &format!(
                    ". It defaults to {displacement}, and forward rates must stay above -{displacement}"
                );
            }
            return Err(field.refuse(problem, cure));
        }
        if self.ladder.is_none() && self.numeraire == Numeraire::LastBond {
            fields.forbid(
                &["numeraire"],
                "serves only a life fund",
                "remove it, since no value depends on it",
            )?;
        }
        Ok(())
    }
}

impl Economy {
    /// Gives a Libor market one more asset: equal amounts in zero-coupon bonds of each term up to so many years.
    pub(crate) fn add_ladder(&mut self, name: &str, years: usize) {
        if let Market::Libor(model) = &mut self.market {
            model.ladder = Some(years);
            self.assets.push(Asset::plain(name, 1.0));
        }
    }
}

fn read(fields: &Fields) -> Result<Model, JobError> {
    let displacement = fields.read_or("displacement", 0.05, |field| field.fraction(0.0..=0.9))?;
    let volatility = fields
            .required(
                "volatility",
                "two volatilities of forward rates plus `displacement`: one for the level of the curve, and one for its short end",
            )?
            .list(2..=2)?;
    let index = |key| fields.read_or(key, Index::default(), read_index);
    let model = LiborMarket {
        displacement,
        volatility: [volatility[0].fraction(0.0..=1.0)?, volatility[1].fraction(0.0..=1.0)?],
        decay: fields.read_or("decay", 0.15, |field| field.number(0.0..=10.0))?,
        rate_premium: fields.read_or("rate_premium", 0.0, |field| field.number(-3.0..=3.0))?,
        numeraire: fields
            .read_or("numeraire", Numeraire::Cash, |field| field.choice(&NUMERAIRES))?,
        indices: [index("equity")?, index("property")?, index("currency")?],
        loadings: correlation::read_loadings(fields.optional("correlation"), 4)?,
        ladder: None,
    };
    let asset = |name: &&str| {
        let spot = fields
            .read_or(name, 1.0, |index| index.table()?.read_or("spot", 1.0, Field::amount))?;
        Ok(Asset::plain(name, spot))
    };
    Ok(Model {
        assets: INDICES.iter().map(asset).collect::<Result<_, JobError>>()?,
        market: Market::Libor(model),
        rates: None,
        traits: Traits {
            step_cost: STEP_COST,
            ..Traits::monthly(Memory::Numbers, OptionPrices::Simulated)
        },
    })
}

fn read_index(field: &Field) -> Result<Index, JobError> {
    let index = field.table_of(IndexKeys::KEYS)?;
    Ok(Index {
        volatility: index
            .required("volatility", "the annual volatility, such as 0.2")?
            .fraction(0.0..=1.0)?,
        premium: index.read_or("premium", 0.0, |field| field.fraction(-0.5..=0.5))?,
    })
}
