//! One investment, as a job or a row of a table gives it.

use tailnest_common::text::suggest;

use super::{
    Investments,
    bond::{Flow, Maturity, implied_spread},
};
use crate::{
    European, JobError, OptionType,
    fields::{Field, Fields},
    keys::{Number, Time, words},
    limits,
};

/// The share of a bond's value that is left after a default, unless the holding says.
const USUAL_RECOVERY: f64 = 0.4;

/// A bond that is worth less than this share of its face, at a wider spread than this, was probably priced in the wrong unit.
const LEAST_WORTH: f64 = 0.02;
const WIDE_SPREAD: f64 = 0.05;

#[derive(Clone, Copy, PartialEq)]
enum Type {
    GovernmentBond,
    CorporateBond,
    Cash,
    Asset,
    Swap,
    Option(OptionType),
}

const TYPES: [(&str, Type); 8] = [
    ("government-bond", Type::GovernmentBond),
    ("corporate-bond", Type::CorporateBond),
    ("cash", Type::Cash),
    ("equity", Type::Asset),
    ("property", Type::Asset),
    ("swap", Type::Swap),
    ("call", Type::Option(OptionType::Call)),
    ("put", Type::Option(OptionType::Put)),
];

const SIDES: [(&str, f64); 2] = [("receive", 1.0), ("pay", -1.0)];

keys!(HoldingKeys {
    #[schemars(extend("enum" = words(&TYPES)))]
    r#type: String,
    /// The asset that an equity or a property follows, or that an option is on
    asset: Option<String>,
    /// The asset whose price is the exchange rate of the holding's amounts. Left out, they are in the job's own money
    currency: Option<String>,
    /// Its market value, with any accrued interest
    value: Option<Number>,
    /// Of an asset, or of options on it. Negative when short
    units: Option<Number>,
    /// Of a bond, or the notional of a swap
    face: Option<Number>,
    /// A bond's yearly coupon, or a swap's fixed rate, as a share of the face
    coupon: Option<Number>,
    /// The time between coupons
    coupon_every: Option<Time>,
    /// The time from today
    maturity: Option<Time>,
    /// In place of that: a date, counted from the book's `valuation_date`
    maturity_date: Option<serde_json::Value>,
    /// A bond's clean price for a face of 100
    price: Option<Number>,
    /// A bond's continuously compounded yield over the curve
    spread: Option<Number>,
    /// What the risks that move spreads are multiplied by for this bond
    spread_multiplier: Option<Number>,
    /// A bond's yearly chance of default
    default_chance: Option<Number>,
    /// The share of its value that a default leaves
    recovery: Option<Number>,
    /// Whether a swap receives the fixed rate or pays it
    #[schemars(extend("enum" = words(&SIDES)))]
    side: Option<String>,
    strike: Option<Number>,
    /// A label, which a file's `codes` can turn into other keys
    rating: Option<serde_json::Value>,
    /// A label for `measures.by`
    segment: Option<serde_json::Value>,
});

/// One investment.
#[derive(Debug, Clone, PartialEq)]
pub struct Investment {
    /// What it is.
    pub claim: Claim,
    /// The asset that is the exchange rate of its amounts, unless they are in the job's own money.
    pub currency: Option<usize>,
    /// Its place among the book's segments.
    pub segment: usize,
}

/// What an investment gives its holder.
#[derive(Debug, Clone, PartialEq)]
pub enum Claim {
    /// Fixed amounts, as a bond, a swap or cash does.
    Flows(Vec<Flow>, Credit),
    /// Units of an asset, with its income reinvested.
    Asset {
        /// Its place in the economy.
        asset: usize,
        /// What they are worth before any stress of prices.
        value: f64,
    },
    /// A call or a put.
    Option(European),
}

/// How safe some amounts are.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Credit {
    /// What the market discounts them at, above the curve.
    pub spread: f64,
    /// What the risks that move spreads are multiplied by.
    pub spread_multiplier: f64,
    /// The continuous rate at which defaults take their value, net of recoveries.
    pub loss_rate: f64,
}

/// Every key that an investment may have.
pub fn investment_keys() -> &'static [&'static str] {
    HoldingKeys::KEYS.names
}

/// Those that one of this type reads, or `None` if it is no type.
pub fn keys_of_investment(word: &str) -> Option<&'static [&'static str]> {
    TYPES.iter().find(|(own, _)| own.eq_ignore_ascii_case(word.trim())).map(|(_, own)| own.keys())
}

impl Type {
    fn keys(self) -> &'static [&'static str] {
        macro_rules! with_labels {
            ($($key:literal)*) => { &["type", "rating", "segment", $($key),*] };
        }
        match self {
            Self::GovernmentBond | Self::CorporateBond => with_labels!(
                "currency" "face" "coupon" "coupon_every" "maturity" "maturity_date" "value" "price" "spread"
                "spread_multiplier" "default_chance" "recovery"
            ),
            Self::Cash => with_labels!("currency" "value"),
            Self::Asset => with_labels!("currency" "asset" "value" "units"),
            Self::Swap => {
                with_labels!("currency" "face" "coupon" "coupon_every" "maturity" "maturity_date" "side")
            }
            Self::Option(_) => {
                with_labels!("currency" "asset" "units" "strike" "maturity" "maturity_date")
            }
        }
    }
}

fn signed(field: &Field) -> Result<f64, JobError> {
    field.number(-limits::AMOUNT..=limits::AMOUNT)
}

impl Investments {
    pub(super) fn read_holding(&self, holding: &Fields) -> Result<Investment, JobError> {
        holding.allow(investment_keys())?;
        let kind = holding.required("type", &suggest("", &words(&TYPES)))?.choice(&TYPES)?;
        let mut idle = investment_keys().to_vec();
        idle.retain(|key| !kind.keys().contains(key));
        holding.forbid(&idle, "does not belong to this type of holding", "remove it")?;

        let currency = holding.read_or("currency", None, |field| self.read_currency(field))?;
        let claim = match kind {
            Type::GovernmentBond | Type::CorporateBond => {
                self.read_bond(holding, kind, currency)?
            }
            Type::Cash => {
                let amount = signed(&holding.required("value", "the amount held")?)?;
                Claim::Flows(vec![Flow { years: 0.0, amount }], Credit::default())
            }
            Type::Asset => self.read_asset(holding)?,
            Type::Swap => self.read_swap(holding, currency)?,
            Type::Option(_) if currency.is_some() => {
                let cure = "give the economy an asset whose price is in the job's own money, and hold the option on that";
                return Err(holding
                    .required("currency", "")?
                    .refuse("cannot be had of an option", cure));
            }
            Type::Option(option_type) => Claim::Option(European {
                asset: self.economy.asset_of(holding)?,
                option_type,
                strike: holding.required("strike", "the strike price")?.amount()?,
                maturity: Maturity::read(holding, self.valuation_date)?.years(),
                quantity: signed(&holding.required("units", "how many are held")?)?,
                segment: 0,
            }),
        };
        Ok(Investment { claim, currency, segment: 0 })
    }

    fn read_currency(&self, field: &Field) -> Result<Option<usize>, JobError> {
        let name = field.name()?;
        let is_it = |own: &str| own.eq_ignore_ascii_case(name.trim());
        if self.currency.as_deref().is_some_and(is_it) {
            return Ok(None);
        }
        self.economy.assets.iter().position(|asset| is_it(&asset.name)).map(Some).ok_or_else(|| {
            let cure = "if it is the job's own money, give the book that `currency`; if not, add an asset of that name, \
                        with the exchange rate as its `spot` and the foreign interest rate as its `dividend_yield`";
            field.refuse("is not an asset of the economy", cure)
        })
    }

    fn read_asset(&self, holding: &Fields) -> Result<Claim, JobError> {
        let asset = self.economy.asset_of(holding)?;
        let value = match holding.optional("value") {
            Some(value) => signed(&value)?,
            None => {
                let units = holding.required("units", "how many are held; or give `value`")?;
                signed(&units)? * self.economy.assets[asset].spot
            }
        };
        Ok(Claim::Asset { asset, value })
    }

    fn read_coupons(&self, holding: &Fields, rate: f64) -> Result<super::bond::Coupons, JobError> {
        let months = holding.read_or("coupon_every", 12, |field| {
            field.months("coupons are counted back from maturity by the calendar")
        })?;
        Ok(Maturity::read(holding, self.valuation_date)?.coupons(rate, months as u32))
    }

    /// A market value settles the spread, or else a price does.
    fn read_bond(
        &self,
        holding: &Fields,
        kind: Type,
        currency: Option<usize>,
    ) -> Result<Claim, JobError> {
        let face = signed(&holding.required("face", "the amount that is repaid")?)?;
        let coupon = holding.read_or("coupon", 0.0, |field| field.fraction(0.0..=0.3))?;
        let coupons = self.read_coupons(holding, coupon)?;
        let implied = |field: &Field, for_unit: f64| {
            let discount = |years| self.discount_before_stress(currency, years);
            let is_likely =
                |spread: &f64| for_unit - coupons.accrued > LEAST_WORTH || *spread < WIDE_SPREAD;
            implied_spread(&coupons.flows, for_unit, discount).filter(is_likely).ok_or_else(|| {
                let problem = format!("makes the bond worth {for_unit:.4} times its face, which no likely spread gives");
                let cure = "check its units: a price is for a face of 100, and a value for the whole holding. Hold one \
                            that has defaulted as cash";
                field.refuse(problem, cure)
            })
        };
        let is_corporate = kind == Type::CorporateBond;
        let spread = match ["value", "price", "spread"].map(|key| holding.optional(key)) {
            _ if face == 0.0 => 0.0,
            [Some(value), ..] => implied(&value, signed(&value)? / face)?,
            [_, Some(price), _] => implied(&price, price.amount()? / 100.0 + coupons.accrued)?,
            [.., Some(spread)] => spread.fraction(-0.05..=0.5)?,
            _ if is_corporate => {
                return Err(holding
                    .missing("spread", "its yield over the curve; or give `price` or `value`"));
            }
            _ => 0.0,
        };
        let chance = holding.read_or("default_chance", 0.0, |field| field.fraction(0.0..=0.99))?;
        let recovery =
            holding.read_or("recovery", USUAL_RECOVERY, |field| field.fraction(0.0..=1.0))?;
        let spread_multiplier =
            holding.read_or("spread_multiplier", is_corporate.into(), |field| {
                field.number(0.0..=100.0)
            })?;
        let credit = Credit {
            spread: spread + spread_multiplier * self.added_spread,
            spread_multiplier,
            loss_rate: -libm::log1p(-chance * (1.0 - recovery)),
        };
        Ok(Claim::Flows(scaled(coupons.flows, face), credit))
    }

    /// The floating leg compounds the overnight rate, so it is worth its notional and the interest so far. That interest is
    /// taken from today's curve.
    fn read_swap(&self, holding: &Fields, currency: Option<usize>) -> Result<Claim, JobError> {
        let face = signed(&holding.required("face", "the notional")?)?;
        let side =
            holding.required("side", r#""receive" or "pay", of the fixed rate"#)?.choice(&SIDES)?;
        let rate = holding.required("coupon", "the fixed rate")?.fraction(-0.05..=0.3)?;
        let mut fixed = self.read_coupons(holding, rate)?;
        let floating = 1.0 / self.discount_before_stress(currency, fixed.elapsed.max(0.0));
        fixed.flows.push(Flow { years: 0.0, amount: -floating });
        Ok(Claim::Flows(scaled(fixed.flows, side * face), Credit::default()))
    }

    /// The price of a safe payment, in the markets that the holdings' prices were quoted in.
    fn discount_before_stress(&self, currency: Option<usize>, years: f64) -> f64 {
        match currency.and_then(|asset| self.quoted_in.foreign_rates.get(asset)) {
            Some(rate) => libm::exp(-rate * years),
            None => self.quoted_in.curve.discount(years),
        }
    }
}

fn scaled(flows: Vec<Flow>, face: f64) -> Vec<Flow> {
    flows.into_iter().map(|flow| Flow { amount: face * flow.amount, ..flow }).collect()
}
