//! Stages that take no inner paths: what the model's probe found, and its scenarios' formulas, factors and weights.

use tailnest_common::{
    address::Purpose,
    findings::Findings,
    polynomial::Polynomial,
    shard::{Labels, Span, Task},
    tilt::Tilt,
    values::Values,
};
use tailnest_estimate::Weighting;

use super::{Stages, first};
use crate::RunError;

/// Some scenarios' losses by the model's formula, or by a polynomial.
#[derive(Debug, Default)]
pub struct ByFormula {
    pub losses: Vec<f64>,
    pub weights: ScenarioWeights,
    /// If they were asked for: each scenario's shock along each direction of the tilt.
    pub shocks: Vec<f64>,
}

/// Some scenarios' drivers. `shocks` and `moves` have a column for each driver.
pub struct DriverColumns {
    pub shocks: Vec<Vec<f64>>,
    pub moves: Vec<Vec<f64>>,
    /// Under a tilt, each scenario's.
    pub weights: Vec<f64>,
}

/// It is empty if the scenarios are equally likely.
#[derive(Debug, Default, PartialEq)]
pub struct ScenarioWeights {
    values: Vec<f64>,
    are_exact: bool,
}

impl ScenarioWeights {
    /// Exact ratios of likelihoods.
    pub fn exact(values: Vec<f64>) -> Self {
        Self { values, are_exact: true }
    }

    /// Those of the first so many scenarios.
    #[must_use]
    pub fn first(mut self, count: usize) -> Self {
        self.values.truncate(count);
        self
    }

    pub fn weighting(&self) -> Weighting<'_> {
        match (self.values.is_empty(), self.are_exact) {
            (true, _) => Weighting::Equal,
            (_, true) => Weighting::Exact(&self.values),
            (_, false) => Weighting::Relative(&self.values),
        }
    }
}

impl Stages<'_> {
    /// What the model finds by pushing its markets far out.
    pub fn findings(&mut self) -> Result<&Findings, RunError> {
        Ok(&self.preparation()?.findings)
    }

    /// Whether the probe has found payments that plain paths hardly ever meet.
    pub fn has_rare_payments(&mut self) -> Result<bool, RunError> {
        Ok(!self.findings()?.rare_payments.is_empty())
    }

    /// Draws the scenarios of later stages from a tilt, or else from the true law.
    pub fn lean(&mut self, tilt: Option<Tilt>) {
        self.tilt = tilt;
    }

    pub fn tilt(&self) -> Option<&Tilt> {
        self.tilt.as_ref()
    }

    /// The weights that a file gives to the outer scenarios.
    pub fn weights_in_file(&self) -> Result<ScenarioWeights, RunError> {
        Ok(ScenarioWeights {
            values: self.cases.executor.weights(self.job)?.unwrap_or_default(),
            are_exact: self.job.book.stored_scenarios().is_some_and(|own| own.has_exact_weights),
        })
    }

    /// The first `scenarios` scenarios' losses by the model's formula.
    pub fn formula(&mut self, name: &str, scenarios: u32) -> Result<ByFormula, RunError> {
        let mut found = self.with_room(scenarios)?;
        let offset = self.offset();
        self.run(name, Task::Formula, Purpose::Inner, first(scenarios, 0), |_, values| {
            found.push(values, offset)
        })?;
        found.checked()
    }

    /// Their proxies, by a polynomial in their risk factors or else by that formula.
    pub fn proxies(
        &mut self,
        name: &str,
        scenarios: u32,
        polynomial: Option<&Polynomial>,
        with_shocks: bool,
    ) -> Result<ByFormula, RunError> {
        let mut found = self.with_room(scenarios)?;
        // A polynomial is fitted to losses that count the value today already.
        let offset = if polynomial.is_some() { 0.0 } else { self.offset() };
        let labels = Labels { polynomial: polynomial.cloned(), with_shocks, ..Labels::default() };
        let merge = &mut |_, values: &Values| found.push(values, offset);
        self.execute(name, (Task::Formula, Purpose::Inner), first(scenarios, 0), labels, merge)?;
        found.checked()
    }

    fn with_room(&self, scenarios: u32) -> Result<ByFormula, RunError> {
        let weights = match self.tilt {
            Some(_) => ScenarioWeights::exact(Vec::with_capacity(scenarios as usize)),
            None => self.weights_in_file()?,
        };
        Ok(ByFormula {
            losses: Vec::with_capacity(scenarios as usize),
            weights,
            shocks: Vec::new(),
        })
    }

    /// The shocks and the moves of the economy's `count` drivers, in each of some scenarios.
    pub fn drivers(&mut self, spans: Vec<Span>, count: usize) -> Result<DriverColumns, RunError> {
        let columns = vec![Vec::new(); count];
        let mut found =
            DriverColumns { shocks: columns.clone(), moves: columns, weights: Vec::new() };
        let is_tilted = self.tilt.is_some();
        let merge = &mut |_, values: &Values| {
            found.shocks.iter_mut().zip(&values.shocks).for_each(|(column, own)| column.push(*own));
            found.moves.iter_mut().zip(&values.moves).for_each(|(column, own)| column.push(*own));
            found.weights.extend(is_tilted.then_some(values.weight));
        };
        self.execute(
            "drivers",
            (Task::Drivers(count), Purpose::Inner),
            spans,
            Labels::default(),
            merge,
        )?;
        Ok(found)
    }

    /// How many risk factors a scenario has.
    pub fn factor_count(&mut self) -> Result<usize, RunError> {
        let mut count = 0;
        self.run("regression", Task::Factors(0), Purpose::Inner, first(1, 0), |_, values| {
            count = values.factor_count as usize
        })?;
        Ok(count)
    }

    /// The `width` risk factors of each of some scenarios in turn.
    pub fn factors(&mut self, spans: Vec<Span>, width: usize) -> Result<Vec<f64>, RunError> {
        let mut factors = Vec::new();
        self.run("regression", Task::Factors(width), Purpose::Inner, spans, |_, values| {
            factors.extend(&values.factors)
        })?;
        Ok(factors)
    }
}

impl ByFormula {
    fn push(&mut self, values: &Values, offset: f64) {
        // A file's weights are all there from the start.
        if self.weights.are_exact && self.weights.values.len() == self.losses.len() {
            self.weights.values.push(values.weight);
        }
        self.losses.push(values.loss + offset);
        self.shocks.extend(&values.shocks);
    }

    /// Only a faulty worker gives weights that are not above zero.
    fn checked(mut self) -> Result<Self, RunError> {
        self.weights.values.truncate(self.losses.len());
        let values = &self.weights.values;
        let is_sound = values.is_empty()
            || (values.iter().all(|own| *own >= 0.0) && values.iter().any(|own| *own > 0.0));
        if is_sound { Ok(self) } else { Err(RunError::Nonsense) }
    }
}
