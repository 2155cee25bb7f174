//! Outer scenarios that were read from a generator's files, as the job refers to them.

use tailnest_common::inputs::{CHUNK_BYTES, InputError, Inputs};

use super::Model;
use crate::{JobError, ROW, fields::Field, keys::Number, limits};

keys!(StoredKeys {
    count: Number,
    chunks: Vec<String>,
    weights: Option<Vec<String>>,
    likelihood_ratios: Option<bool>,
    variances: Option<bool>,
    rates: Option<bool>,
    risks: Option<Vec<String>>,
    terms: Option<Vec<Number>>,
});

/// What `tailnest scenarios` calls the short rate. A long file's column of this name is read unasked.
pub const SHORT_RATE_COLUMN: &str = "short_rate";

/// The same for a cash account that earns the short rate.
pub const CASH_COLUMN: &str = "cash_account";

/// Scenarios in chunks of little-endian `f32`. Each scenario has, for each step in turn:
///
/// 1. for each asset, the log of its price over its start, discounted at the economy's one-year rate;
/// 2. if it has variances, that of each asset with Heston's;
/// 3. if it has rates, their [shift](super::HullWhite), and then minus the shift's integral so far;
/// 4. the level of each risk that it gives;
/// 5. if it has whole curves, each term's zero rate less the one that goes with that shift.
#[derive(Debug, Clone, PartialEq)]
pub struct StoredScenarios {
    /// How many there are.
    pub count: u32,
    /// The hashes of their chunks.
    pub chunks: Vec<String>,
    /// The hashes of their weights, as little-endian `f64`. It is empty if they are equally likely.
    pub weights: Vec<String>,
    /// Whether those weights are exact ratios of likelihoods, and so are not to be divided by their sum.
    pub has_exact_weights: bool,
    /// If they carry the assets' variances, those variances today.
    pub first_variances: Vec<f64>,
    /// Whether they carry interest rates.
    pub has_rates: bool,
    /// The names of the risks that they give.
    pub risks: Vec<String>,
    /// The rising terms of their curves, in years.
    pub terms: Vec<f64>,
}

impl StoredScenarios {
    /// The values of one step, in an economy of so many assets.
    pub fn width(&self, assets: usize) -> usize {
        self.width_of_markets(assets) + self.risks.len() + self.terms.len()
    }

    /// How many of those come before the risks.
    pub fn width_of_markets(&self, assets: usize) -> usize {
        assets + self.first_variances.len() + 2 * usize::from(self.has_rates)
    }

    /// The scenarios in a chunk, if each has so many values. It is a multiple of [`ROW`] if possible,
    /// so that the scenarios which a worker makes together lie in one chunk.
    pub fn per_chunk(values: usize) -> usize {
        let most = (CHUNK_BYTES / size_of::<f32>() / values.max(1)).max(1);
        let row = ROW as usize;
        if most >= row { most - most % row } else { most }
    }

    pub(crate) fn read(field: &Field, model: &Model) -> Result<Self, JobError> {
        let fields = field.table_of(StoredKeys::KEYS)?;
        let has_variances = fields.read_or("variances", false, Field::flag)?;
        let has_rates = fields.read_or("rates", false, Field::flag)?;
        if model.rates.is_some() && !has_rates {
            return Err(fields
                .missing("rates", "the scenarios' interest rates, since the model's rates move"));
        }
        let risks =
            |field: &Field| field.list(0..=limits::RISKS)?.iter().map(Field::name).collect();
        let terms = |field: &Field| {
            let terms = field.list(0..=if has_rates { limits::STORED_TERMS } else { 0 })?;
            let terms = terms.iter().map(Field::years).collect::<Result<Vec<_>, _>>()?;
            let rise = terms.is_sorted_by(|earlier, later| earlier < later);
            rise.then_some(terms)
                .ok_or_else(|| field.refuse("do not rise", "list each once, in order"))
        };
        Ok(Self {
            has_rates,
            risks: fields.read_or("risks", Vec::new(), risks)?,
            terms: fields.read_or("terms", Vec::new(), terms)?,
            has_exact_weights: fields.read_or("likelihood_ratios", false, Field::flag)?,
            first_variances: if has_variances {
                model.market.variances().into_iter().map(|(_, today)| today).collect()
            } else {
                Vec::new()
            },
            count: fields.required("count", "the number of scenarios")?.count(1..=limits::OUTER)?
                as u32,
            chunks: fields.required("chunks", "their hashes")?.hashes()?,
            weights: fields.read_or("weights", Vec::new(), Field::hashes)?,
        })
    }

    /// The weights of the first `count` scenarios, if they have any.
    pub fn load_weights(
        &self,
        count: usize,
        inputs: &dyn Inputs,
    ) -> Result<Option<Vec<f64>>, InputError> {
        let mut weights = Vec::new();
        for hash in &self.weights {
            weights.extend(tailnest_proto::unpack(&inputs.get(hash)?));
        }
        weights.truncate(count);
        let is_sound = weights.len() == count
            && weights.iter().all(|weight| (0.0..1e100).contains(weight))
            && weights.iter().any(|weight| *weight > 0.0);
        match (self.weights.is_empty(), is_sound) {
            (true, _) => Ok(None),
            (_, true) => Ok(Some(weights)),
            _ => Err(InputError::Malformed(
                "the weights of the scenarios in use are missing, negative or all zero".into(),
            )),
        }
    }
}
