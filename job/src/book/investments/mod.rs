//! The `investments` book: bonds, equities, property, swaps, options and cash, in any currency.

mod bond;
mod holding;

use std::sync::Arc;

pub use bond::Flow;
use chrono::NaiveDate;
use holding::HoldingKeys;
pub use holding::{Claim, Credit, Investment, investment_keys, keys_of_investment};
use serde::{Deserialize, Serialize};
use tailnest_common::inputs::{InputError, Inputs};
use tailnest_rules::Holders;

use super::{Context, Discounting, Options, SplitBy, segments::segment_of};
use crate::{
    Capabilities, Catalogue, Cost, Curve, Economy, European, Factors, Holding, JobError, Market,
    Moves, Shape, ValueToday,
    fields::{Field, Fields},
    file_keys::HoldingsFile,
    keys::{Either, Number, Time},
    limits,
};

/// The work of one scenario for each month of the longest holding, and that of one option on a path.
const MONTH_OF_FLOWS: f64 = 2.0;
const OPTION: f64 = 1.0;

keys!(InvestmentsKeys {
    /// When the holdings are revalued
    horizon: Option<Time>,
    /// Whether their value then is discounted to today
    discount: Option<bool>,
    /// A list of holdings, or a file of them
    holdings: Either<Vec<HoldingKeys>, Either<String, HoldingsFile>>,
    /// Today's date, from which a holding's `maturity_date` is counted
    valuation_date: Option<serde_json::Value>,
    /// What the holdings call the job's own money, such as "EUR"
    currency: Option<String>,
    /// For a stress: what is added at once to each bond's spread, times its `spread_multiplier`
    added_spread: Option<Number>,
});

/// What an insurer holds. Its loss is its value today, less what it has paid by the horizon and is worth then.
#[derive(Debug, Clone, PartialEq)]
pub struct Investments {
    /// How markets move.
    pub economy: Economy,
    /// The months until it is revalued.
    pub horizon: usize,
    /// Whether its value then is discounted.
    pub discounting: Discounting,
    /// What puts a holding in a segment.
    pub by: Option<SplitBy>,
    /// What the coordinator needs to know of the holdings.
    pub tally: Tally,
    /// The hashes of chunks that hold further holdings, one JSON object a line.
    pub chunks: Vec<String>,
    /// The holdings that are written in the job itself, as they are written.
    written: Arc<[toml::Value]>,
    valuation_date: Option<NaiveDate>,
    currency: Option<String>,
    added_spread: f64,
    quoted_in: Quotes,
}

/// The rates beside which the holdings' prices were quoted. A stress moves today's, and leaves the spreads alone.
#[derive(Debug, Clone, PartialEq)]
struct Quotes {
    curve: Curve,
    /// By asset, for those that are currencies.
    foreign_rates: Vec<f64>,
}

/// Totals over the holdings.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
pub struct Tally {
    /// How many there are, and how many of them are options.
    pub count: u32,
    /// See `count`.
    pub options: u32,
    /// The months until the last one ends, and until the last option does.
    pub months: usize,
    /// See `months`.
    pub option_months: usize,
    /// Whether a spread can move any, whether any can default, and whether an option expires before the horizon.
    pub has_spreads: bool,
    /// See `has_spreads`.
    pub has_defaults: bool,
    /// See `has_spreads`.
    pub has_early_options: bool,
    /// The segments' names, in order of appearance.
    pub segments: Vec<String>,
}

impl Quotes {
    fn of(economy: &Economy) -> Self {
        let foreign_rates = economy.assets.iter().map(|asset| asset.dividend_yield).collect();
        Self { curve: economy.curve.clone(), foreign_rates }
    }
}

impl Investments {
    pub(super) fn read(
        fields: &Fields,
        economy: Economy,
        context: &Context,
    ) -> Result<Self, JobError> {
        let wanted = r#"when the investments are revalued, such as "1y""#;
        let horizon = context.horizon.as_ref().ok_or_else(|| fields.missing("horizon", wanted))?;
        if matches!(economy.market, Market::Libor(_)) {
            let kind = fields.required("kind", "")?;
            return Err(kind.refuse(
                "has no prices for its bonds in a Libor market",
                "use the hybrid economy",
            ));
        }
        let mut book = Self {
            horizon: horizon.months("investments are followed a month at a time")?,
            discounting: context.discounting()?,
            by: context.split_by()?,
            tally: Tally::default(),
            chunks: Vec::new(),
            written: Arc::default(),
            valuation_date: fields
                .optional("valuation_date")
                .as_ref()
                .map(bond::read_date)
                .transpose()?,
            currency: fields.optional("currency").as_ref().map(Field::name).transpose()?,
            added_spread: fields
                .read_or("added_spread", 0.0, |field| field.fraction(-0.05..=0.3))?,
            quoted_in: Quotes::of(context.before_stress.unwrap_or(&economy)),
            economy,
        };
        let holdings = fields.required("holdings", "a list of holdings, or the name of a file")?;
        if holdings.value.is_table() {
            book.take_stored(&holdings.table()?)?;
        } else {
            let items = holdings.list(1..=limits::HOLDINGS)?;
            items.iter().try_for_each(|item| book.admit_field(item).map(drop))?;
            book.written = items.iter().map(|item| item.value.clone()).collect();
        }
        let Tally { has_spreads, has_defaults, .. } = book.tally;
        book.economy.risks.feel(book.economy.risks.acting(|_, risk| match risk.moves {
            Moves::Spread => has_spreads,
            Moves::Default => has_defaults,
            _ => false,
        }));
        Ok(book)
    }

    fn take_stored(&mut self, stored: &Fields) -> Result<(), JobError> {
        stored.allow(&["chunks", "summary"])?;
        self.chunks = stored.required("chunks", "their hashes")?.hashes()?;
        self.by = self.by.as_ref().map(SplitBy::as_stored);
        let field = stored.required("summary", "their totals")?;
        let is_sound = |own: &Tally| {
            own.months.max(own.option_months) as f64 <= 12.0 * limits::YEARS
                && own.segments.len() <= limits::SEGMENTS
        };
        self.tally = field.value.clone().try_into().ok().filter(is_sound).ok_or_else(|| {
            field.refuse(
                "is not one that tailnest wrote",
                "name the file of holdings, and let tailnest read it",
            )
        })?;
        Ok(())
    }

    /// Checks a holding that is written as in a job, and counts it in the tally.
    pub fn admit(&mut self, holding: &toml::Value) -> Result<Investment, JobError> {
        self.admit_field(&Field::root(holding))
    }

    fn admit_field(&mut self, item: &Field) -> Result<Investment, JobError> {
        let fields = item.table()?;
        let mut holding = self.read_holding(&fields)?;
        let tally = &mut self.tally;
        if let Some(by) = &self.by {
            let segment = segment_of(&mut tally.segments, by.label_of(&fields)?);
            holding.segment =
                segment.map_err(|error| JobError { path: item.path().clone(), ..error })?;
        }
        let months = |years: f64| (12.0 * years).ceil() as usize;
        tally.count += 1;
        match &holding.claim {
            Claim::Flows(flows, credit) => {
                tally.months =
                    flows.iter().map(|flow| months(flow.years)).fold(tally.months, usize::max);
                tally.has_spreads |= credit.spread_multiplier > 0.0;
                tally.has_defaults |= credit.loss_rate > 0.0;
            }
            Claim::Option(option) => {
                tally.options += 1;
                tally.option_months = tally.option_months.max(months(option.maturity));
                tally.has_early_options |= 12.0 * option.maturity < self.horizon as f64;
            }
            Claim::Asset { .. } => {}
        }
        Ok(holding)
    }

    /// Calls `visit` on every holding in order. It fails if they do not match the tally, since the work was planned from that.
    pub fn visit_holdings(
        &self,
        inputs: &dyn Inputs,
        mut visit: impl FnMut(Investment),
    ) -> Result<(), InputError> {
        let malformed = |error: String| InputError::Malformed(error);
        // Written units were counted before any stress had moved their prices.
        let mut again = Self { tally: Tally::default(), ..self.clone() };
        again.economy.assets.iter_mut().for_each(|asset| asset.spot /= asset.moved);
        let mut admit = |holding: &toml::Value| {
            again.admit(holding).map(&mut visit).map_err(|error| malformed(error.to_string()))
        };
        self.written.iter().try_for_each(&mut admit)?;
        for hash in &self.chunks {
            for line in serde_json::Deserializer::from_slice(&inputs.get_once(hash)?).into_iter() {
                admit(&line.map_err(|error| malformed(error.to_string()))?)?;
            }
        }
        let agrees = again.tally == self.tally;
        agrees
            .then_some(())
            .ok_or_else(|| malformed("the holdings do not match their summary".into()))
    }

    /// Some options of its own, which mature at the ends of months, as a book.
    pub fn book_of(&self, positions: Vec<European>) -> Options {
        let economy = self.economy.clone();
        let last = self.tally.option_months.max(self.horizon);
        Options {
            horizon: self.horizon as f64 / 12.0,
            discounting: self.discounting,
            positions,
            contracts: Vec::new(),
            dates: (1..=last)
                .map(|month| tailnest_common::time::snapped(month as f64 / 12.0))
                .collect(),
            hedge: None,
            segments: self.tally.segments.clone(),
            products: Catalogue::empty(economy.setting(Holders::Options, economy.calendar())),
            economy,
        }
    }

    pub(super) fn capabilities(&self) -> Capabilities {
        Capabilities {
            is_nested: true,
            is_certain: self.economy.is_certain(),
            is_built_in: true,
            can_be_valued: true,
            holding: Some(Holding::Asset),
            value_today: ValueToday::Added,
            factors: Factors::Preferred,
            shape: Shape::default(),
            segment_floors: Vec::new(),
            population: None,
            reduces_variance: true,
            has_close_control: false,
            tests_leakage: false,
            rounding: 0.0,
            segments: self.tally.segments.clone(),
            martingale_tests: Vec::new(),
            drivers: Vec::new(),
        }
    }

    /// Only its options take inner paths.
    pub(super) fn cost(&self) -> Cost {
        let Tally { months, options, option_months, .. } = self.tally;
        let step = self.economy.traits.step_cost;
        let options = OPTION * f64::from(options);
        let scenario = self.horizon as f64 * step + MONTH_OF_FLOWS * months as f64 + options;
        Cost::new(scenario, option_months.saturating_sub(self.horizon) as f64 * step + options)
    }
}
