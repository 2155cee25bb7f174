//! Scenarios and inner paths that belong to no job. Proxies are fitted on them, so their errors can widen an
//! interval and cannot move an estimate's mean.

use tailnest_common::{
    address::{Purpose, StreamKey},
    inputs::InputError,
};
use tailnest_job::Hedge;

use crate::{
    economy::{Assets, Bump, Economy, Grid, Paths, Start},
    product::ruled::machine::ROWS,
    simd::{LANES, Row, Shocks, Stream},
};

/// No job has this seed.
const SEED: u64 = u64::MAX;

/// The rows of scenarios for a few contracts, and for so many that their errors cancel in part.
pub const OUTER_ROWS: usize = 64;
const FEWER_ROWS: usize = 24;
const FEW_CONTRACTS: usize = 24;

/// The most groups of inner paths. The rows of scenarios share them.
const GROUPS: usize = 16;

/// Long paths with many assets come in fewer rows, so that all together hold about this many prices.
const PRICES: usize = 400_000;

pub struct Trials {
    pub outer: Vec<Paths>,
    pub groups: Vec<Group>,
    /// How many of the book's contracts are written in rules.
    pub contracts: usize,
    /// Whether the book is hedged, and so needs deltas.
    pub is_hedged: bool,
}

/// Rows of risk-neutral paths, in antithetic pairs. In each lane they all start from one state of the economy.
pub struct Group {
    pub state: Vec<Row>,
    pub paths: Vec<Paths>,
    /// The same with rates shifted up and down, if they are hedged.
    pub shifted: [Vec<Paths>; 2],
}

impl Trials {
    /// The inner paths take the steps of `grid`. They start from the scenarios' ends, or from dates all along
    /// them if the book has no horizon.
    pub fn new(
        economy: &Assets,
        grid: &Grid,
        contracts: usize,
        has_horizon: bool,
        hedge: Option<Hedge>,
    ) -> Result<Self, InputError> {
        let rows_with_room = |steps: usize| PRICES / ((steps + 1) * (economy.assets() + 1));
        let count = economy.terms.scenarios.as_ref().map_or(u32::MAX, |stored| stored.count);
        let scenarios = |row: u32| -> Result<Paths, InputError> {
            let numbers = std::array::from_fn(|lane| (row * LANES as u32 + lane as u32) % count);
            let mut paths = economy.scenarios(&mut Stream::across_scenarios(
                StreamKey::new(SEED, Purpose::Outer, 0),
                numbers,
            ))?;
            paths.exponentiate(economy.vectors);
            Ok(paths)
        };
        let (most, steps) = (
            if contracts > FEW_CONTRACTS { FEWER_ROWS } else { OUTER_ROWS },
            scenarios(0)?.steps(),
        );
        let outer = (0..rows_with_room(steps).clamp(4, most) as u32)
            .map(scenarios)
            .collect::<Result<Vec<_>, _>>()?;

        let (dynamics, mut shocks) = (economy.inner_dynamics(grid), Shocks::default());
        let groups = (rows_with_room(grid.steps()) / ROWS).clamp(1, GROUPS);
        let bump = hedge
            .and_then(|hedge| hedge.bond_in(&economy.terms))
            .map(|_| Bump::new(&economy.terms, grid, economy.vectors));
        let group = |index: usize| {
            let date = if has_horizon { steps } else { steps * (index + 1) / groups };
            let (state, mut paths) =
                (outer[index % outer.len()].state(date).to_vec(), vec![Paths::default(); ROWS]);
            for (row, paths) in paths.iter_mut().enumerate() {
                let stream = Stream::across_paths(
                    StreamKey::new(SEED, Purpose::Inner, 0),
                    index as u32,
                    row as u32 / 2,
                );
                dynamics.draw(
                    &mut if row % 2 == 0 { stream } else { stream.mirrored() },
                    1,
                    grid.steps(),
                    &mut shocks,
                );
                dynamics.evolve(
                    &[Start { state: &state, steps: grid.steps(), shocks: shocks.row(0) }],
                    std::slice::from_mut(paths),
                );
                paths.exponentiate(economy.vectors);
            }
            let shifted = [0, 1].map(|way| {
                let shifted = |(paths, bump): (&Paths, &Bump)| {
                    let mut both = [Paths::default(), Paths::default()];
                    bump.apply(paths, &mut both);
                    std::mem::take(&mut both[way])
                };
                paths.iter().zip(bump.iter().cycle()).map(shifted).collect()
            });
            Group { state, paths, shifted }
        };
        Ok(Self {
            groups: (0..groups).map(group).collect(),
            outer,
            contracts,
            is_hedged: hedge.is_some(),
        })
    }

    /// Whether the book wants rhos.
    pub fn hedges_rates(&self) -> bool {
        !self.groups[0].shifted[0].is_empty()
    }
}
