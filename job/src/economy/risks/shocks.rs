//! Ties the risks' shocks to each other and to the markets'.
//!
//! The markets keep their own random numbers. A risk's shock is a sum of theirs, by regression, and of further
//! independent factors.

use nalgebra::DMatrix;
use tailnest_common::text::{shorten, suggest};

use super::{RATES, Risk};
use crate::{
    Economy, JobError, Market,
    economy::correlation::{Matrix, factor},
    fields::Field,
};

/// What is left of a variance below this is rounding.
const NONE: f64 = 1e-10;

/// The search for the nearest possible correlations takes so many rounds. They are then shown to three decimals.
const ROUNDS: usize = 200;
const SHOWN: f64 = 1000.0;

/// A risk's shock, as a sum of others.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Shock {
    /// The weight of each asset's own shock, and then of the shock to rates.
    pub of_markets: Vec<f64>,
    /// That of each of the risks' independent factors.
    pub of_factors: Vec<f64>,
}

/// A correlation as a job states it. Each asset has a place, then `rates`, and then each risk.
pub struct Stated<'a> {
    pub places: [usize; 2],
    pub value: f64,
    pub field: Field<'a>,
}

impl Economy {
    /// The correlations that each of some risks states in its table.
    pub(super) fn stated_correlations<'a>(
        &self,
        risks: &[Risk],
        tables: &[(&str, Field<'a>)],
    ) -> Result<Vec<Stated<'a>>, JobError> {
        let mut names = self.asset_names();
        names.push(RATES);
        let markets = names.len();
        names.extend(risks.iter().map(|risk| risk.name.as_str()));
        let mut all = Vec::<Stated>::new();
        for ((_, table), own) in tables.iter().zip(markets..) {
            let Some(listed) = table.table()?.optional("correlation") else { continue };
            for (name, field) in listed.table()?.entries() {
                let other = names.iter().position(|known| *known == name).ok_or_else(|| {
                    field.refuse("names no risk and no asset", suggest(name, &names))
                })?;
                let value = field.fraction(-1.0..=1.0)?;
                if let Some((problem, cure)) = self.objection_to_pair([own, other], value) {
                    return Err(field.refuse(problem, cure));
                }
                match all.iter().find(|earlier| earlier.places == [other, own]) {
                    Some(earlier) if earlier.value != value => {
                        let problem = format!("differs from `{}`", earlier.field.path());
                        return Err(field.refuse(problem, "state each correlation once"));
                    }
                    None if own != other && value != 0.0 => {
                        all.push(Stated { places: [own, other], value, field });
                    }
                    _ => {}
                }
            }
        }
        Ok(all)
    }

    fn objection_to_pair(
        &self,
        [own, other]: [usize; 2],
        value: f64,
    ) -> Option<(&'static str, &'static str)> {
        let rates = self.assets.len();
        if own == other {
            (value != 1.0).then_some(("is the risk's correlation with itself", "remove it"))
        } else if value == 0.0 || other > rates {
            None
        } else if matches!(self.market, Market::Libor(_)) {
            Some(("cannot be had in a Libor market", "use the hybrid economy"))
        } else if other < rates {
            let cure =
                "a bond fund moves with interest rates alone, so correlate the risk with `rates`";
            self.assets[other].bond_maturity.map(|_| ("is with a bond fund", cure))
        } else {
            let cure = "remove it, or give a hybrid economy `rates`";
            self.rates.is_none().then_some(("is with rates that have no shock", cure))
        }
    }

    /// Each risk's shock. It fails if the correlations are not possible together.
    pub(super) fn shocks_of(
        &self,
        count: usize,
        stated: &[Stated],
    ) -> Result<Vec<Shock>, JobError> {
        let markets = self.market_correlations();
        let size = markets.len() + count;
        let entry = |row: usize, column: usize| {
            markets
                .get(row)
                .and_then(|own| own.get(column))
                .copied()
                .unwrap_or(f64::from(row == column))
        };
        let mut wanted = DMatrix::from_fn(size, size, entry);
        for Stated { places: [own, other], value, .. } in stated {
            wanted[(*own, *other)] = *value;
            wanted[(*other, *own)] = *value;
        }
        split(&wanted, markets.len()).ok_or_else(|| self.impossible(&wanted, stated))
    }

    /// Among the assets' shocks and that to rates. A bond fund's is left as one of its own, since no risk is tied to it.
    fn market_correlations(&self) -> Matrix {
        let mut loadings = match &self.market {
            Market::Lognormal(model) => model.loadings.clone(),
            Market::Hybrid(model) => model.loadings.clone(),
            _ => vec![Vec::new(); self.assets.len()],
        };
        let funds =
            loadings.iter_mut().zip(&self.assets).filter(|(_, own)| own.bond_maturity.is_some());
        funds.for_each(|(own, _)| own.clear());
        loadings.push(Vec::from_iter(self.rates.map(|_| 1.0)));
        let entry = |row: usize, column: usize| match row == column {
            true => 1.0,
            false => loadings[row].iter().zip(&loadings[column]).map(|(a, b)| a * b).sum(),
        };
        let row = |row: usize| (0..loadings.len()).map(|column| entry(row, column)).collect();
        (0..loadings.len()).map(row).collect()
    }

    fn impossible(&self, wanted: &DMatrix<f64>, stated: &[Stated]) -> JobError {
        let nearest = nearest_possible(wanted, stated, self.assets.len() + 1);
        let change = |own: &Stated, value: &f64| (value - own.value).abs();
        let mut changed = Vec::from_iter(stated.iter().zip(&nearest));
        changed.retain(|(own, value)| change(own, value) > 0.0);
        changed.sort_by(|a, b| change(b.0, b.1).total_cmp(&change(a.0, a.1)));
        let listed = changed.iter().map(|(own, value)| {
            let steps = own.field.path().to_string();
            format!("`{}` = {value}", shorten(steps.trim_start_matches("risks.")))
        });
        let cure = format!(
            "the nearest that are possible have {}. Any correlation that is not stated is 0, which may be the cause",
            Vec::from_iter(listed).join(", ")
        );
        let problem = "is not possible together with the other correlations";
        match changed.first() {
            Some((own, _)) => own.field.refuse(problem, cure),
            None => {
                JobError::whole("the risks' correlations are not possible", "shrink them toward 0")
            }
        }
    }
}

/// Sweeps the first `markets` shocks out of a matrix of correlations, and factors what is left of the others. It is
/// written out, as [`factor`] is, so that every process gets the same bits.
fn split(wanted: &DMatrix<f64>, markets: usize) -> Option<Vec<Shock>> {
    let size = wanted.nrows();
    let mut rows: Matrix = wanted.row_iter().map(|row| row.iter().copied().collect()).collect();
    let mut is_swept = vec![false; markets];
    for pivot in 0..markets {
        let scale = rows[pivot][pivot];
        if scale <= NONE {
            // This shock is a sum of the earlier ones, so it has no freedom left.
            if rows[pivot][markets..].iter().any(|left| left.abs() > NONE.sqrt()) {
                return None;
            }
            continue;
        }
        let own = Vec::from_iter(rows[pivot].iter().map(|entry| entry / scale));
        for row in &mut rows {
            let multiple = row[pivot];
            row.iter_mut().zip(&own).for_each(|(entry, own)| *entry -= multiple * own);
        }
        rows[pivot] = own;
        is_swept[pivot] = true;
    }
    let of_factors = factor(rows[markets..].iter().map(|row| row[markets..].into()).collect())?;
    let shock = |(risk, of_factors): (usize, Vec<f64>)| Shock {
        of_markets: (0..markets)
            .map(|own| if is_swept[own] { rows[own][risk] } else { 0.0 })
            .collect(),
        of_factors,
    };
    Some((markets..size).zip(of_factors).map(shock).collect())
}

/// Possible values for the stated correlations, with all the others as they are. They are the nearest by Higham's
/// alternating projections (IMA Journal of Numerical Analysis 22, 2002), shrunk until they stay possible once rounded.
fn nearest_possible(wanted: &DMatrix<f64>, stated: &[Stated], markets: usize) -> Vec<f64> {
    let with_values = |values: &[f64]| {
        let mut matrix = wanted.clone();
        for (Stated { places: [own, other], .. }, value) in stated.iter().zip(values) {
            matrix[(*own, *other)] = *value;
            matrix[(*other, *own)] = *value;
        }
        matrix
    };
    let mut values = Vec::from_iter(stated.iter().map(|own| own.value));
    let mut correction = DMatrix::zeros(wanted.nrows(), wanted.ncols());
    for _ in 0..ROUNDS {
        let start = with_values(&values) - &correction;
        let mut parts = start.clone().symmetric_eigen();
        parts.eigenvalues.apply(|own| *own = own.max(0.0));
        let possible = parts.recompose();
        values = stated.iter().map(|own| possible[(own.places[0], own.places[1])]).collect();
        correction = possible - start;
    }
    // Only those that had to change are shrunk at first. With them all at 0, the matrix is sure to be possible.
    let rounded = |step: u32| {
        let shrunk = |(own, value): (&Stated, &f64)| {
            let is_kept =
                (value - own.value).abs() < 0.5 / SHOWN && f64::from(step) < SHOWN / 100.0;
            if is_kept {
                own.value
            } else {
                (value * (SHOWN - f64::from(step))).trunc() / SHOWN + 0.0
            }
        };
        Vec::from_iter(stated.iter().zip(&values).map(shrunk))
    };
    let mut tries = (0..=SHOWN as u32).map(rounded);
    tries.find(|values| split(&with_values(values), markets).is_some()).unwrap_or_default()
}
