//! How markets move. An economy turns random draws into paths, and knows no product.

mod assets;
mod bump;
mod garch;
mod grid;
mod hybrid;
pub mod libor;
mod lognormal;
mod paths;
mod probe;
mod recursion;
mod regime_switching;
mod shifted;
mod stored;
#[cfg(test)]
mod tests;

pub use assets::{Assets, Linear, Outlook};
pub use bump::Bump;
pub use grid::Grid;
pub use paths::Paths;
pub use probe::Probe;
use tailnest_common::inputs::InputError;
use tailnest_job::{self as job, TestedPrice};

use crate::{
    Series,
    simd::{Row, RowShocks, Shocks, Stream, Vectors},
};

/// Which probabilities paths are drawn under.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    /// For outer scenarios.
    RealWorld,
    /// For inner paths, on which deflated prices are martingales.
    RiskNeutral,
}

impl Measure {
    /// The volatility that holds under it.
    fn volatility(self, volatility: job::Volatility) -> f64 {
        match self {
            Self::RealWorld => volatility.real_world,
            Self::RiskNeutral => volatility.pricing,
        }
    }

    /// How many of a state's `size` numbers its paths record.
    fn recorded(self, size: usize) -> usize {
        if self == Self::RealWorld { size } else { 0 }
    }
}

/// All that a book needs of the markets.
///
/// Beside prices, an economy has a *state*: a few numbers, such as the regime, a variance or the level of
/// interest rates. The future depends on the past through the state alone.
pub trait Economy: Send + Sync {
    /// How many assets have log prices in its paths.
    fn assets(&self) -> usize;

    /// Sixteen outer scenarios, one from each lane of `stream`, with the state at every date.
    fn scenarios(&self, stream: &mut Stream) -> Result<Paths, InputError>;

    /// The same scenarios, as people read them.
    fn describe(&self, stream: &mut Stream) -> Result<Vec<Series>, InputError>;

    /// Each lane's state today, drawn from `stream` if it is not known.
    fn first_state(&self, stream: &mut Stream, shocks: &mut Shocks) -> Vec<Row>;

    /// The generator of risk-neutral paths on a grid.
    fn inner_dynamics(&self, grid: &Grid) -> Box<dyn Dynamics>;

    /// A few paths with no randomness that stand for those, if its products need them for a proxy.
    fn stand_ins(&self, _: &Grid) -> Option<Box<dyn StandIns>> {
        None
    }

    /// A test's deflated price over its price today, after `step` steps of some paths from today.
    fn deflated_price(&self, test: &TestedPrice, paths: &Paths, step: usize) -> Row;
}

/// A model of the returns of some assets. [`Assets`] makes an [`Economy`] of it.
///
/// Its real-world paths are discounted at the economy's one-year rate, as scenario files are stored.
trait Market: Send + Sync {
    /// The path generator for one measure on one grid.
    fn dynamics(&self, measure: Measure, grid: &Grid) -> Box<dyn Dynamics>;

    /// Each lane's state today, without the level of interest rates.
    fn first_state(&self, stream: &mut Stream, shocks: &mut Shocks) -> Vec<Row>;

    /// Each number of that state at each date of some real-world paths that came without it, as far as
    /// the path up to that date reveals it.
    fn filter(&self, paths: &Paths, grid: &Grid) -> Vec<Vec<Row>>;

    /// The names of those numbers, if users would know them.
    fn state_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// `Some(n)` if that state is always one of 0, 1, ... n - 1.
    fn state_count(&self) -> Option<usize>;

    /// The risk-neutral mean of the variance of the log of an asset's forward price over the next `years`.
    fn expected_variance(&self, asset: usize, years: f64) -> Linear;

    /// The chances and values of that variance, seen from today, if the log return is normal once
    /// the variance is known. European options then have an exact price.
    fn variance_law(&self, asset: usize, years: f64) -> Option<Vec<(f64, f64)>>;
}

/// The model that a job describes.
fn market(terms: &job::Economy, vectors: Vectors) -> Box<dyn Market> {
    match &terms.market {
        job::Market::Lognormal(model) => Box::new(lognormal::Lognormal::new(model, terms, vectors)),
        job::Market::RegimeSwitching(model) => {
            Box::new(regime_switching::RegimeSwitching::new(model, terms, vectors))
        }
        job::Market::Garch(model) => Box::new(garch::Garch::new(model, terms, vectors)),
        job::Market::Hybrid(model) => Box::new(hybrid::Hybrid::new(model, terms, vectors)),
    }
}

/// Generates paths over the steps of a grid.
pub trait Dynamics: Send + Sync {
    /// Draws what `rows` rows of paths need for their first `steps` steps.
    fn draw(&self, stream: &mut Stream, rows: usize, steps: usize, shocks: &mut Shocks);

    /// Makes a row of paths from each start. Real-world paths record their state.
    fn evolve(&self, starts: &[Start], paths: &mut [Paths]);

    /// Gives the paths that it has just made their [variances](Paths::variances), if it can.
    fn add_variances(&self, _: &[Start], _: &mut [Paths]) {}

    /// About how many numbers one path of so many steps takes.
    fn size(&self, steps: usize) -> usize {
        steps
    }

    /// Whether each step waits for a slow function of the last, so that several rows are best made abreast.
    fn is_recursive(&self) -> bool {
        false
    }
}

/// Where a row of paths starts, how far it goes, and what moves it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Start<'a> {
    pub state: &'a [Row],
    pub steps: usize,
    /// They may have been drawn for more steps.
    pub shocks: RowShocks<'a>,
}

/// Makes the paths that stand for the risk-neutral ones in a proxy.
pub trait StandIns: Send + Sync {
    /// Equally weighted rows of paths. Each lane starts from its own state.
    fn paths_from(&self, state: &[Row]) -> Vec<Paths>;
}
