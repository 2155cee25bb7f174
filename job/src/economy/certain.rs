//! The `deterministic` economy: today's curve, and nothing else. An economy that has no `model` is one.

use super::{
    CurveKeys, Market, Memory, Model, ModelKind, OptionPrices, ScenarioKeys, Traits,
    lognormal::Lognormal,
};
use crate::{JobError, fields::Fields};

pub const WORD: &str = "deterministic";

pub(super) const KIND: ModelKind =
    ModelKind { word: WORD, keys: &[CurveKeys::KEYS, ScenarioKeys::KEYS], read };

fn read(_: &Fields) -> Result<Model, JobError> {
    let no_assets =
        Lognormal { log_drift: Vec::new(), volatility: Vec::new(), loadings: Vec::new() };
    let traits = Traits {
        is_monthly: false,
        memory: Memory::Nothing,
        option_prices: OptionPrices::Exact,
        step_cost: 0.0,
        steps_a_year: 0.0,
    };
    Ok(Model { assets: Vec::new(), market: Market::Lognormal(no_assets), rates: None, traits })
}
