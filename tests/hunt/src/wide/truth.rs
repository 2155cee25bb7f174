//! A wide book's true values. Given the factor that all assets share, their losses are independent, so the law of the sum
//! is a convolution. That is taken on a grid, by Fourier's transform.

use rustfft::{FftPlanner, num_complex::Complex};

use super::{DRIFT, WideBook};
use crate::{Truth, market::SPOT};

/// The points of the grid of losses. It reaches four times the cap to each side.
const POINTS: usize = 1 << 15;

/// A stress can move the VaR out to a rare payoff, and the usual grid is then coarser than the intervals that it is to
/// judge. So the grid is made this much finer if the cap has had to grow by as much.
const REFINEMENT: usize = 32;

/// Shocks are followed this far out. The assets share so many cells of them, and the common factor has nodes this far apart.
const REACH: f64 = 8.0;
const CELLS: usize = 100_000;
const NODE_STEP: f64 = 0.125;

/// A small range of one asset's shock.
struct Cell {
    shock: f64,
    width: f64,
    loss: f64,
}

/// Under a stress that moves an asset's price by a share, if there is one.
///
/// A rare payoff may be millions of times the usual loss. So each asset's loss is capped, far beyond the VaR, and what the
/// cap cuts off is added to the CTE apart.
pub fn of(book: &WideBook, stress: Option<(usize, f64)>) -> Truth {
    let assets = (0..book.volatilities.len())
        .filter(|asset| book.positions.iter().any(|own| own.asset == *asset));
    let spot =
        |asset: usize| SPOT * stress.filter(|own| own.0 == asset).map_or(1.0, |own| 1.0 + own.1);
    let assets = Vec::from_iter(assets.map(|asset| cells(book, asset, spot(asset))));
    let mean_of = |of: &dyn Fn(f64) -> f64| -> f64 {
        assets.iter().flatten().map(|cell| cell.width * density(cell.shock) * of(cell.loss)).sum()
    };
    let tail = 1.0 - book.level;
    let first_cap = 10.0 * book.least_spread();
    let (mut cap, mut points) = (first_cap, POINTS);
    loop {
        let step = 8.0 * cap / points as f64;
        let chances = law_of_sum(&assets, book.correlation, cap, points);
        let loss = |point: usize| (point as f64 - (points / 2) as f64) * step;
        // Each point's chance is spread evenly over the step round it.
        let mut point = points - 1;
        let mut beyond = 0.0;
        while beyond + chances[point] < tail {
            beyond += chances[point];
            point -= 1;
        }
        let within = (tail - beyond) / chances[point];
        let var = loss(point) + (0.5 - within) * step;
        let reaches_edge =
            chances[..points / 4].iter().chain(&chances[3 * points / 4..]).sum::<f64>()
                > 0.01 * tail;
        if var.abs() > cap / 4.0 || reaches_edge {
            cap *= 2.0;
            continue;
        }
        if points == POINTS && cap >= REFINEMENT as f64 * first_cap {
            points *= REFINEMENT;
            continue;
        }
        let excess: f64 = (point + 1..points).map(|own| chances[own] * (loss(own) - var)).sum();
        let at_edge = (tail - beyond) * within * step / 2.0;
        let cte = var + (excess + at_edge + mean_of(&|loss| (loss - cap).max(0.0))) / tail;
        return Truth { mean: mean_of(&|loss| loss), var, cte };
    }
}

fn density(shock: f64) -> f64 {
    libm::exp(-shock * shock / 2.0) / std::f64::consts::TAU.sqrt()
}

/// One asset's losses. Each strike is the edge of a cell, so that no cell has a jump in it.
fn cells(book: &WideBook, asset: usize, spot: f64) -> Vec<Cell> {
    let volatility = book.volatilities[asset];
    let years = f64::from(book.horizon) / 12.0;
    let deviation = volatility * years.sqrt();
    let log_median = libm::log(spot) + DRIFT * years - deviation * deviation / 2.0;
    let positions = Vec::from_iter(book.positions.iter().filter(|own| own.asset == asset));
    let value = |price: f64, months: u32| {
        positions.iter().map(|own| own.value(price, volatility, months)).sum::<f64>()
    };
    let today = value(spot, 0);

    let count = CELLS / book.volatilities.len().min(20);
    let even = (0..=count).map(|edge| REACH * (2.0 * edge as f64 / count as f64 - 1.0));
    let strikes = positions.iter().map(|own| (libm::log(own.strike) - log_median) / deviation);
    let mut edges = Vec::from_iter(even.chain(strikes.filter(|edge| edge.abs() < REACH)));
    edges.sort_by(f64::total_cmp);
    let cell = |[low, high]: &[f64; 2]| {
        let shock = low.midpoint(*high);
        Cell {
            shock,
            width: high - low,
            loss: today - value(libm::exp(log_median + deviation * shock), book.horizon),
        }
    };
    edges.array_windows().map(cell).collect()
}

/// The chance at each point of the grid, whose middle is a loss of 0.
fn law_of_sum(assets: &[Vec<Cell>], correlation: f64, cap: f64, points: usize) -> Vec<f64> {
    let step = 8.0 * cap / points as f64;
    let mut planner = FftPlanner::new();
    let transform = planner.plan_fft_forward(points);
    let own_deviation = (1.0 - correlation).sqrt();
    let half = (REACH / NODE_STEP) as i32;
    let nodes = match correlation {
        0.0 => vec![(0.0, 1.0)],
        _ => (-half..=half)
            .map(|node| f64::from(node) * NODE_STEP)
            .map(|at| (at, NODE_STEP * density(at)))
            .collect(),
    };
    let mut total = vec![Complex::new(0.0, 0.0); points];
    for (common, chance) in nodes {
        let mut product = vec![Complex::new(chance, 0.0); points];
        for cells in assets {
            let mut own = vec![Complex::new(0.0, 0.0); points];
            for cell in cells {
                let chance = cell.width
                    * density((cell.shock - correlation.sqrt() * common) / own_deviation)
                    / own_deviation;
                // It is shared between the two nearest points, so that its mean is kept. Gains wrap round the end.
                let place = cell.loss.clamp(-cap, cap) / step + points as f64;
                own[place as usize % points].re += chance * (1.0 - place.fract());
                own[(place as usize + 1) % points].re += chance * place.fract();
            }
            transform.process(&mut own);
            product.iter_mut().zip(own).for_each(|(product, own)| *product *= own);
        }
        total.iter_mut().zip(product).for_each(|(total, own)| *total += own);
    }
    planner.plan_fft_inverse(points).process(&mut total);
    total.rotate_right(points / 2);
    total.into_iter().map(|own| own.re / points as f64).collect()
}

#[cfg(test)]
mod tests {
    use super::{super::Position, *};
    use crate::Right;

    /// A written put, and five written digital puts on other assets. The expected values are from a quadrature that was
    /// written apart from this one.
    #[test]
    fn five_digitals_have_their_known_tail() {
        let put = Position {
            asset: 0,
            right: Right::Put,
            is_digital: false,
            strike: 100.0,
            maturity: 24,
            quantity: -1.0,
        };
        let digital = |asset| Position {
            asset,
            is_digital: true,
            strike: 36.0,
            maturity: 13,
            quantity: -100.0,
            ..put
        };
        let book = WideBook {
            name: String::new(),
            volatilities: vec![0.25; 6],
            correlation: 0.0,
            horizon: 12,
            positions: [put].into_iter().chain((1..6).map(digital)).collect(),
            is_of_policies: false,
            stress: None,
            level: 0.9997,
        };
        let Truth { var, cte, .. } = of(&book, None);
        assert!((var - 42.8502).abs() < 0.005 && (cte - 50.5212).abs() < 0.005, "{var} {cte}");
    }
}
