//! The economies written plainly: one path at a time, in double precision, in undiscounted prices.
//!
//! They share nothing with the kernels but the random draws. The hybrid is the exception: its paths are the
//! kernel's own, which its tests hold to closed forms.

use tailnest_job::{self as job, Job, Market};

use crate::{
    Vectors,
    draws::{Shocks, Stream},
    factor::{Grid, Paths, Start},
    simd::Row,
    testing::assets,
};

pub fn economy(job: &Job) -> &job::Economy {
    job.book.economy().unwrap()
}

/// One lane of a row's draws.
#[derive(Default)]
pub struct Draws {
    shocks: Shocks,
    lane: usize,
}

impl Draws {
    /// The next draws of a stream, for a path on a grid.
    pub fn new(job: &Job, stream: &mut Stream, lane: usize, grid: &Grid) -> Self {
        let mut shocks = Shocks::default();
        let steps = grid.steps();
        match &economy(job).market {
            Market::RegimeSwitching(_) => {
                shocks.draw_normals_and_uniforms(Vectors::widest(), stream, 1, steps)
            }
            Market::Garch(_) => shocks.draw_normals(Vectors::widest(), stream, 1, steps),
            Market::Lognormal(model) => {
                shocks.draw_normals(Vectors::widest(), stream, 1, steps * model.loadings[0].len())
            }
            Market::Hybrid(_) | Market::Libor(_) => assets(job, Grid::monthly(0))
                .inner_dynamics(grid, &[])
                .draw(stream, 1, steps, &mut shocks),
        }
        Self { shocks, lane }
    }

    fn normal(&self, place: usize) -> f64 {
        self.shocks.row(0).normals[place].0[self.lane].into()
    }

    fn uniform(&self, place: usize) -> f64 {
        self.shocks.row(0).uniforms[place].0[self.lane].into()
    }
}

/// Each has an entry for the start and for every step.
pub struct Path {
    /// Each asset's price over its price at the start.
    pub growth: Vec<Vec<f64>>,
    /// From then back to the start.
    pub discounts: Vec<f64>,
    pub states: Vec<Vec<f64>>,
    /// Of the short rate.
    pub shifts: Vec<f64>,
}

/// A risk-neutral path from `start` years after today.
pub fn inner_path(job: &Job, start: f64, state: &[f64], grid: &Grid, draws: &Draws) -> Path {
    if !matches!(economy(job).market, Market::Hybrid(_)) {
        return plain_path(economy(job), false, start, state[0], grid, draws);
    }
    let state = Vec::from_iter(state.iter().map(|number| Row::splat(*number as f32)));
    let mut paths = [Paths::default()];
    let from = Start { state: &state, steps: grid.steps(), shocks: draws.shocks.row(0) };
    assets(job, Grid::monthly(0)).inner_dynamics(grid, &[]).evolve(&[from], &mut paths);
    undiscounted(economy(job), &paths[0], draws.lane, start, grid)
}

/// The real-world path in the first lane of a stream.
pub fn outer_path(job: &Job, stream: &mut Stream) -> Path {
    let grid = Grid::through(&job.book.outer_dates(), economy(job).is_monthly());
    if let Market::Hybrid(_) = economy(job).market {
        return undiscounted(
            economy(job),
            &assets(job, grid.clone()).scenarios(stream, Default::default()).unwrap(),
            0,
            0.0,
            &grid,
        );
    }
    let state = first_state(job, stream);
    plain_path(economy(job), true, 0.0, state[0], &grid, &Draws::new(job, stream, 0, &grid))
}

pub fn first_state(job: &Job, stream: &mut Stream) -> Vec<f64> {
    match &economy(job).market {
        Market::Lognormal(_) | Market::Libor(_) => vec![0.0],
        Market::Garch(model) => vec![model.first_variance],
        Market::RegimeSwitching(model) => {
            let stationary = model.switch[0] / (model.switch[0] + model.switch[1]);
            vec![f64::from(Draws::new(job, stream, 0, &Grid::monthly(1)).uniform(0) < stationary)]
        }
        Market::Hybrid(model) => {
            model.hestons().map(|heston| heston.initial).chain([0.0]).collect()
        }
    }
}

fn undiscounted(
    economy: &job::Economy,
    paths: &Paths,
    lane: usize,
    start: f64,
    grid: &Grid,
) -> Path {
    let mut path =
        Path { growth: Vec::new(), discounts: Vec::new(), states: Vec::new(), shifts: Vec::new() };
    let of_lane = |row: &Row| f64::from(row.0[lane]);
    for (step, date) in [0.0].iter().chain(&grid.dates).enumerate() {
        let certain =
            economy.certain_log_discount(start + date) - economy.certain_log_discount(start);
        path.growth.push(
            (0..paths.assets())
                .map(|asset| libm::exp(of_lane(paths.log_growth(step, asset)) - certain))
                .collect(),
        );
        path.discounts.push(libm::exp(certain + paths.log_deflator(step).map_or(0.0, of_lane)));
        path.shifts.push(if economy.rates_move() { of_lane(&paths.shift(step)) } else { 0.0 });
        path.states.push(paths.state(step).iter().map(of_lane).collect());
    }
    path
}

fn plain_path(
    economy: &job::Economy,
    is_real_world: bool,
    start: f64,
    mut state: f64,
    grid: &Grid,
    draws: &Draws,
) -> Path {
    let mut path = Path {
        growth: vec![vec![1.0; economy.assets.len()]],
        discounts: vec![1.0],
        states: vec![vec![state]],
        shifts: vec![0.0; grid.steps() + 1],
    };
    for (step, (years, date)) in grid.lengths.iter().zip(&grid.dates).enumerate() {
        path.discounts.push(economy.curve.discount(start + date) / economy.curve.discount(start));
        let interest = libm::log(path.discounts[step] / path.discounts[step + 1]);
        let mean =
            |real: f64, variance: f64| if is_real_world { real } else { interest - variance / 2.0 };
        let returns: Vec<f64> = match &economy.market {
            Market::Garch(model) => {
                // The recursion knows only the flat rate.
                let log_return = mean(model.mean, state) + state.sqrt() * draws.normal(step);
                let off_flat = if is_real_world { 0.0 } else { interest - economy.rate * years };
                let surprise = log_return - off_flat - model.mean;
                state = model.constant
                    + model.shock_weight * surprise * surprise
                    + model.persistence * state;
                vec![log_return]
            }
            Market::Lognormal(model) => {
                let log_return = |(asset, loadings): (usize, &Vec<f64>)| {
                    let normals = (step * loadings.len()..).map(|place| draws.normal(place));
                    let shock: f64 =
                        loadings.iter().zip(normals).map(|(weight, z)| weight * z).sum();
                    let job::Volatility { real_world, pricing } = model.volatility[asset];
                    let deviation = years.sqrt() * if is_real_world { real_world } else { pricing };
                    let dividends = if is_real_world {
                        0.0
                    } else {
                        economy.assets[asset].dividend_yield * years
                    };
                    mean(model.log_drift[asset] * years, deviation * deviation) - dividends
                        + deviation * shock
                };
                model.loadings.iter().enumerate().map(log_return).collect()
            }
            Market::RegimeSwitching(model) => {
                if draws.uniform(step) < model.switch[state as usize] {
                    state = 1.0 - state;
                }
                let deviation = model.volatility[state as usize];
                vec![
                    mean(model.mean[state as usize], deviation * deviation)
                        + deviation * draws.normal(step),
                ]
            }
            Market::Hybrid(_) | Market::Libor(_) => unreachable!(),
        };
        path.growth.push(
            path.growth[step]
                .iter()
                .zip(returns)
                .map(|(growth, log)| growth * libm::exp(log))
                .collect(),
        );
        path.states.push(vec![state]);
    }
    path
}
