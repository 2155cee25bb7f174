//! The `[book]` table: what is held.

use super::{Economy, Field, JobError, LifeFund, fields::Fields, life_fund, limits};

/// The holdings whose loss is measured.
#[derive(Debug, Clone, PartialEq)]
pub enum Book {
    /// European options, revalued at a horizon.
    Options(Options),
    /// Guarantees on variable annuities, run off to their end.
    Annuities(Annuities),
    /// A life insurer's fund, revalued in a year.
    LifeFund(Box<LifeFund>),
}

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

/// The loss is the present value of the claims, less that of the hedge's gains.
#[derive(Debug, Clone, PartialEq)]
pub struct Annuities {
    /// How markets move.
    pub economy: Economy,
    /// How the guarantees are hedged.
    pub hedge: Hedge,
    /// The contracts.
    pub policies: Vec<Policy>,
}

/// A hedging programme.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hedge {
    /// The guarantees are not hedged, so no inner simulation is needed.
    None,
    /// A delta hedge, rebalanced monthly.
    Delta(InnerPaths),
}

/// How the inner simulations at one scenario's hedge dates are related.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InnerPaths {
    /// Path `j` has the same random numbers at every date. Each delta keeps its distribution.
    Shared,
    /// New random numbers at every date, as Dang, Feng and Hardy write it.
    Fresh,
}

/// One variable annuity.
#[derive(Debug, Clone, PartialEq)]
pub struct Policy {
    /// The guarantee's type.
    pub product: Product,
    /// The asset that the fund follows.
    pub asset: usize,
    /// The fund today.
    pub fund: f64,
    /// The guaranteed amount.
    pub guarantee: f64,
    /// Months to maturity.
    pub term: usize,
}

/// A type of guarantee.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Product {
    /// At maturity the insurer tops the fund up to the guarantee.
    Gmmb,
    /// The same, and also at month `renewal`, when the guarantee then resets to the fund.
    Gmab {
        /// Before maturity.
        renewal: usize,
    },
}

type Reader = fn(&Fields, &Economy) -> Result<Book, JobError>;

const KINDS: &[(&str, &[&str], Option<Reader>)] = &[
    ("options", &["horizon", "positions"], Some(read_options)),
    ("annuities", &["hedge", "inner_paths", "policies"], Some(read_annuities)),
    ("life-fund", life_fund::KEYS, None),
];

impl Book {
    pub(super) fn read(job: &Fields, economy_field: &Field) -> Result<Self, JobError> {
        let economy = Economy::read(economy_field)?;
        let fields = job.required("book", "a [book] table")?.table()?;
        match (fields.kind("kind", KINDS)?, economy) {
            (Some(read), Some(economy)) => read(&fields, &economy),
            (None, None) => {
                Ok(Self::LifeFund(Box::new(LifeFund::read(&fields, &economy_field.table()?)?)))
            }
            _ => {
                let cure = r#"the "life-fund" book and the "libor-market" economy go only with each other"#;
                Err(fields.required("kind", "")?.refuse("does not go with this economy", cure))
            }
        }
    }

    /// The leakage that single precision alone can cause.
    pub fn rounding(&self) -> f64 {
        let size: f64 = match self {
            Self::Options(book) => book
                .positions
                .iter()
                .map(|position| position.quantity.abs() * book.economy.assets[position.asset].spot)
                .sum(),
            Self::Annuities(book) => book.policies.iter().map(|policy| policy.fund).sum(),
            Self::LifeFund(fund) => fund.assets,
        };
        1e-5 * size
    }

    /// Whether a scenario's loss takes an inner simulation. If not, its formula is exact.
    pub fn is_nested(&self) -> bool {
        !matches!(self, Self::Annuities(Annuities { hedge: Hedge::None, .. }))
    }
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
}

impl Annuities {
    /// Months until the last policy matures.
    pub fn term(&self) -> usize {
        self.policies.iter().map(|policy| policy.term).max().unwrap_or(0)
    }
}

fn read_options(fields: &Fields, economy: &Economy) -> Result<Book, JobError> {
    let time = |field: &Field| match economy.is_monthly() {
        true => Ok(field.months("this economy moves a month at a time")? as f64 / 12.0),
        false => field.years(),
    };
    let horizon = time(&fields.required("horizon", r#"when the book is revalued, such as "1w""#)?)?;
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
            quantity: position
                .read_or("quantity", 1.0, |field| field.number(-limits::AMOUNT..=limits::AMOUNT))?,
        })
    };
    let items = fields.required("positions", "a list of options")?.list(1..=limits::HOLDINGS)?;
    let positions = items.iter().map(read_position).collect::<Result<_, _>>()?;
    Ok(Book::Options(Options { economy: economy.clone(), horizon, positions }))
}

fn read_annuities(fields: &Fields, economy: &Economy) -> Result<Book, JobError> {
    let sharing = [("shared", InnerPaths::Shared), ("fresh", InnerPaths::Fresh)];
    let inner_paths =
        fields.read_or("inner_paths", InnerPaths::Shared, |field| field.choice(&sharing))?;
    let hedges = [("none", Hedge::None), ("delta", Hedge::Delta(inner_paths))];
    let hedge = fields.read_or("hedge", Hedge::None, |field| field.choice(&hedges))?;
    let items = fields.required("policies", "a [[book.policies]] table for each policy")?;
    let items = items.list(1..=limits::HOLDINGS)?;
    let policies =
        items.iter().map(|item| read_policy(&item.table()?, economy)).collect::<Result<_, _>>()?;
    Ok(Book::Annuities(Annuities { economy: economy.clone(), hedge, policies }))
}

const MONTHLY: &str = "annuities are projected a month at a time";

type ProductReader = fn(&Fields, usize) -> Result<Product, JobError>;

const PRODUCTS: &[(&str, &[&str], ProductReader)] = &[
    ("gmmb", &["asset", "fund", "guarantee", "term"], |_, _| Ok(Product::Gmmb)),
    ("gmab", &["asset", "fund", "guarantee", "term", "renewal"], read_gmab),
];

fn read_gmab(policy: &Fields, term: usize) -> Result<Product, JobError> {
    if term > 120 && policy.optional("renewal").is_none() {
        return Ok(Product::Gmab { renewal: 120 });
    }
    let field = policy.required("renewal", "when the guarantee resets, before the term ends")?;
    match field.months(MONTHLY)? {
        renewal if renewal < term => Ok(Product::Gmab { renewal }),
        _ => {
            Err(field
                .refuse("is not before the end of the term", r#"move it earlier, or use "gmmb""#))
        }
    }
}

fn read_policy(policy: &Fields, economy: &Economy) -> Result<Policy, JobError> {
    let read_product = policy.kind("product", PRODUCTS)?;
    let term =
        policy.required("term", r#"the time to maturity, such as "20y""#)?.months(MONTHLY)?;
    Ok(Policy {
        product: read_product(policy, term)?,
        asset: economy.asset_of(policy)?,
        fund: policy.required("fund", "the fund's value today")?.amount()?,
        guarantee: policy.required("guarantee", "the guaranteed amount")?.amount()?,
        term,
    })
}
