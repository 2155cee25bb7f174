//! The `[measures]` table: what to report.

use tailnest_common::level::{Level, Quantile};

use crate::{
    JobError,
    fields::Field,
    keys::{NumberOrText, OneOrMore, words},
    limits,
};

keys!(MeasuresKeys {
    /// The levels of VaR and CTE
    levels: Option<OneOrMore>,
    /// Of every interval
    confidence: Option<NumberOrText>,
    /// Which order statistic is the VaR
    #[schemars(extend("enum" = words(&Quantile::NAMED)))]
    quantile: Option<String>,
    /// The column or key of the policies among whose values the figures are split
    by: Option<String>,
});

/// The tail measures wanted.
#[derive(Debug, Clone, PartialEq)]
pub struct Measures {
    /// The levels of VaR and CTE, in the order given. There is at least one.
    pub levels: Vec<Level>,
    /// The confidence of every interval.
    pub confidence: Level,
    /// The convention for the VaR reported.
    pub quantile: Quantile,
}

impl Default for Measures {
    fn default() -> Self {
        Self {
            levels: vec![Level::NINETY_FIVE],
            confidence: Level::NINETY_FIVE,
            quantile: Quantile::Lower,
        }
    }
}

impl Measures {
    /// The least share of the scenarios that lies to one side of any level.
    pub fn thinnest_tail(&self) -> f64 {
        self.levels.iter().map(|level| level.complement().min(*level).value()).fold(0.5, f64::min)
    }

    pub(crate) fn read(field: &Field) -> Result<Self, JobError> {
        let fields = field.table_of(MeasuresKeys::KEYS)?;
        let default = Self::default();
        let read_levels = |field: &Field| match field.value.is_array() {
            true => field.list(1..=limits::LEVELS)?.iter().map(Field::level).collect(),
            false => Ok(vec![field.level()?]),
        };
        Ok(Self {
            levels: fields.read_or("levels", default.levels, read_levels)?,
            confidence: fields.read_or("confidence", default.confidence, Field::level)?,
            quantile: fields
                .read_or("quantile", default.quantile, |field| field.choice(&Quantile::NAMED))?,
        })
    }
}
