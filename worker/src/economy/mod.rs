//! How markets move. An economy turns random draws into paths of discounted prices.

mod garch;
mod grid;
pub mod libor;
mod lognormal;
mod outer;
mod paths;
mod regime_switching;

pub use grid::Grid;
pub use outer::{OuterPaths, paths_from_today};
pub use paths::Paths;
use tailnest_job as job;
use tailnest_job::Market;

use crate::simd::{Row, Shocks, Stream, Vectors};

/// Which probabilities paths are drawn under.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    /// For outer scenarios.
    RealWorld,
    /// For inner paths, on which discounted prices are martingales.
    RiskNeutral,
}

/// A model of the market.
///
/// Beside prices, a model may have one number of *state*, such as the regime. Returns depend on the
/// past through the state alone.
pub trait Economy: Send + Sync {
    /// The path generator for one measure on one grid.
    fn dynamics(&self, measure: Measure, grid: &Grid) -> Box<dyn Dynamics>;

    /// Each lane's state today, drawn from `stream` if it is not known.
    fn first_state(&self, stream: &mut Stream, shocks: &mut Shocks) -> Row;

    /// The state at each date of a row of real-world paths that came without it, as far as the path up
    /// to that date reveals it.
    fn filter(&self, paths: &Paths, steps: usize) -> Vec<Row>;

    /// `Some(n)` if the state is always one of 0, 1, ... n - 1.
    fn state_count(&self) -> Option<usize>;

    /// The risk-neutral mean of the variance of an asset's log return over the next `years`.
    fn expected_variance(&self, asset: usize, years: f64) -> ExpectedVariance;

    /// The chances and values of that variance, seen from today, if the log return is normal once
    /// the variance is known. European options then have an exact price.
    fn variance_law(&self, asset: usize, years: f64) -> Option<Vec<(f64, f64)>>;
}

/// Generates paths over the steps of a grid.
pub trait Dynamics: Send + Sync {
    /// Draws what `rows` rows of paths need for their first `steps` steps.
    fn draw(&self, stream: &mut Stream, rows: usize, steps: usize, shocks: &mut Shocks);

    /// Makes those paths from `state`. The shocks may have been drawn for more steps.
    fn evolve(&self, state: &Row, shocks: &Shocks, rows: usize, steps: usize, paths: &mut Paths);

    /// Makes a row of risk-neutral paths from each start: on shocks of its own, or all on the only ones.
    fn evolve_each(&self, starts: &[Start], shocks: &[Shocks], paths: &mut [Paths]) {
        for ((start, shocks), paths) in starts.iter().zip(shocks.iter().cycle()).zip(paths) {
            self.evolve(&start.state, shocks, 1, start.steps, paths);
        }
    }
}

/// Where a row of paths starts, and how far it goes.
#[derive(Debug, Clone, Copy)]
pub struct Start {
    pub state: Row,
    pub steps: usize,
}

/// An expected variance, as a linear function of the present state.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct ExpectedVariance {
    pub constant: f64,
    pub slope: f64,
}

/// The model that a job describes.
pub fn build(economy: &job::Economy, vectors: Vectors) -> Box<dyn Economy> {
    let rate = economy.rate;
    match economy.market.clone() {
        Market::Garch(model) => Box::new(garch::Garch { model, rate, vectors }),
        Market::Lognormal(model) => Box::new(lognormal::Lognormal { model, rate, vectors }),
        Market::RegimeSwitching(model) => {
            Box::new(regime_switching::RegimeSwitching { model, rate, vectors })
        }
    }
}
