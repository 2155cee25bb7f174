//! An external model among a company's books. It is given the moves of some drivers as its scenarios, or else draws
//! its own.

use std::sync::Arc;

use tailnest_job as job;

use crate::{
    CashFlows, ComputeError, Line,
    book::amounts::BySegment,
    factor::Economy,
    model::{Factors, Group, Model, Sampler, Scratch},
    samples::{Rows, Samples},
};

pub struct Outside {
    model: Box<dyn Model>,
    /// The company's.
    economy: Arc<Economy>,
    /// The places among the job's drivers of those that it is given.
    drivers: Vec<usize>,
    segments: usize,
}

impl Outside {
    pub fn new(book: &job::External, model: Box<dyn Model>, economy: &Arc<Economy>) -> Self {
        let all = economy.terms.drivers();
        let drivers =
            book.drivers.iter().filter_map(|driver| all.iter().position(|own| own == driver));
        Self {
            model,
            economy: economy.clone(),
            drivers: drivers.collect(),
            segments: book.outputs.len(),
        }
    }

    /// Does something with the group as the model is to have it.
    fn with_scenarios<T>(
        &self,
        group: &Group,
        act: impl FnOnce(&Group) -> Result<T, ComputeError>,
    ) -> Result<T, ComputeError> {
        if self.drivers.is_empty() || group.streams.are_from_today() {
            return act(group);
        }
        let (_, all) =
            self.economy.driven(&mut group.streams.outer(group.pieces), group.drawing)?;
        let moves = Factors::of_rows(
            group.pieces.len(),
            self.drivers.iter().map(|place| all[*place].moved),
        );
        act(&Group { given: Some(&moves), ..*group })
    }

    /// Those of scenarios that it draws for itself.
    pub fn own_factors(&self, group: &Group) -> Result<Factors, ComputeError> {
        if self.drivers.is_empty() { self.model.factors(group) } else { Ok(Factors::default()) }
    }

    /// By its own formula.
    pub fn losses(&self, group: &Group) -> Result<BySegment, ComputeError> {
        let segments = self.with_scenarios(group, |group| self.model.formula(group))?.segments;
        let in_lanes =
            |losses: Vec<f64>| std::array::from_fn(|lane| losses.get(lane).copied().unwrap_or(0.0));
        Ok(segments.into_iter().map(in_lanes).collect())
    }

    pub fn sampler(&self, group: &Group) -> Result<Box<dyn Sampler + '_>, ComputeError> {
        self.with_scenarios(group, |group| self.model.sampler(group))
    }

    /// It tells of no cash flow, so each of its segments has one line: the mean of its samples.
    pub fn cash_flows(&self, groups: &[Group]) -> Result<Vec<CashFlows>, ComputeError> {
        let blank =
            Samples { segments: vec![Rows::default(); self.segments], ..Samples::default() };
        let mut sums = vec![(0, vec![0.0; self.segments.max(1)]); groups[0].pieces.len()];
        for group in groups {
            for (piece, (count, sums)) in
                group.pieces.iter().zip(&mut sums).filter(|(own, _)| own.paths > 0)
            {
                let sampler = self.sampler(&Group { pieces: &[*piece], ..*group })?;
                for block in group
                    .streams
                    .blocks(*piece)
                    .flat_map(|block| group.streams.with_any_mirror(block))
                {
                    let mut samples = blank.clone();
                    sampler.sample(0, &block, &mut samples, &mut Scratch::default());
                    let parts = if self.segments == 0 {
                        std::slice::from_ref(&samples.values)
                    } else {
                        &samples.segments
                    };
                    for (sum, rows) in sums.iter_mut().zip(parts) {
                        *sum += rows.as_flattened()[..block.count].iter().sum::<f64>();
                    }
                    *count += block.count;
                }
            }
        }
        let steps = self.economy.outer_grid().steps();
        let flows = |(count, sums): (usize, Vec<f64>)| {
            let line = |(segment, sum): (usize, f64)| Line {
                segment: Some(segment),
                label: "by its model".into(),
                is_cash: false,
                amounts: [vec![0.0; steps], vec![sum / count.max(1) as f64]].concat(),
            };
            CashFlows { lines: sums.into_iter().enumerate().map(line).collect(), worth: Vec::new() }
        };
        Ok(sums.into_iter().map(flows).collect())
    }
}
