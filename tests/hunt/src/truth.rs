//! A book's true mean, VaR and CTE, by quadrature over the price at the horizon.

use statrs::distribution::{ContinuousCDF, Normal};

use crate::{
    book::Book,
    market::{Component, SPOT},
};

/// The log return is cut into this many cells, within which the loss is taken to be a straight line.
const CELLS: u32 = 16_000;

/// The cells reach this many standard deviations beyond every mean.
const REACH: f64 = 7.5;

/// The halvings in the search for the VaR, which are enough to reach the precision of an `f64`.
const BISECTIONS: u32 = 60;

/// The loss is the value today less the value at the horizon.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Truth {
    /// The mean loss.
    pub mean: f64,
    /// The VaR at the book's level.
    pub var: f64,
    /// The CTE at that level.
    pub cte: f64,
}

/// Losses that are spread evenly over a range.
struct Cell {
    chance: f64,
    least: f64,
    most: f64,
}

impl Truth {
    /// The true values of a book.
    pub fn of(book: &Book) -> Self {
        let mixture = book.market.returns(book.horizon, None);
        let cells: Vec<Cell> = (0..2).flat_map(|regime| cells(book, &mixture, regime)).collect();
        let total = |of: &dyn Fn(&Cell) -> f64| {
            cells.iter().map(|cell| cell.chance * of(cell)).sum::<f64>()
        };
        let tail = 1.0 - book.level;
        let mut low = cells.iter().map(|cell| cell.least).fold(f64::INFINITY, f64::min);
        let mut high = cells.iter().map(|cell| cell.most).fold(f64::NEG_INFINITY, f64::max);
        for _ in 0..BISECTIONS {
            let middle = low.midpoint(high);
            if total(&|cell| cell.share_above(middle)) > tail {
                low = middle
            } else {
                high = middle
            }
        }
        let excess = total(&|cell| {
            cell.share_above(high) * (cell.most.midpoint(cell.least.max(high)) - high)
        });
        Self {
            mean: total(&|cell| cell.least.midpoint(cell.most)),
            var: high,
            cte: high + excess / tail,
        }
    }
}

impl Cell {
    fn share_above(&self, loss: f64) -> f64 {
        if self.most <= loss {
            0.0
        } else {
            ((self.most - loss) / (self.most - self.least)).min(1.0)
        }
    }
}

/// The cells of the scenarios that end in one regime.
fn cells(book: &Book, mixture: &[Component], regime: usize) -> Vec<Cell> {
    let own = || mixture.iter().filter(|component| component.regime == regime);
    let reach = |component: &Component| component.mean.abs() + REACH * component.variance.sqrt();
    let Some(reach) = own().map(reach).reduce(f64::max) else { return Vec::new() };
    let (today, later) = (book.value_today(SPOT), book.valuer(book.horizon, Some(regime)));
    // At each edge of a cell: the chance of a lower return, and the loss.
    let edge = |edge: u32| {
        let log_return = reach * (2.0 * f64::from(edge) / f64::from(CELLS) - 1.0);
        let below = |component: &Component| {
            component.chance
                * Normal::standard().cdf((log_return - component.mean) / component.variance.sqrt())
        };
        (own().map(below).sum::<f64>(), today - later(SPOT * libm::exp(log_return)))
    };
    let edges: Vec<(f64, f64)> = (0..=CELLS).map(edge).collect();
    let cell = |[(start, first), (end, last)]: &[(f64, f64); 2]| Cell {
        chance: end - start,
        least: first.min(*last),
        most: first.max(*last),
    };
    edges.array_windows().map(cell).collect()
}
