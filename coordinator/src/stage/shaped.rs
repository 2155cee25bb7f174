//! Stages of a loss that is not simply the mean of its samples: a greatest deficiency, or one with trading costs.

use tailnest_common::{
    address::Purpose,
    moments::{CoHalves, Halves, Moments},
    shard::{Labels, Piece, Span, Task},
    values::Values,
};
use tailnest_estimate::Luck;
use tailnest_job::Shape;

use super::{
    Stages,
    found::{FoundLoss, as_halves},
    reduction::{LeakageTally, cross_fitted_slopes},
};
use crate::RunError;

/// Scenarios are read in batches of this many, so that their years and trades need not all be held.
const BATCH: usize = 4096;

/// All that is known of one scenario's samples, in two halves.
#[derive(Debug, Clone, Default)]
pub struct Profile {
    /// Of the loss so far at each year end. The book's end comes last.
    pub dates: Vec<CoHalves>,
    /// The mean cost of each trade.
    trades: Vec<[f64; 2]>,
    /// For each half and each date, the segments' means.
    segments: [Vec<Vec<f64>>; 2],
}

/// Turns profiles into losses.
pub struct ProfileReader {
    shape: Shape,
    control: bool,
    /// What the value today adds to a loss, and to each of its segments.
    offset: f64,
    segment_offsets: Vec<f64>,
    /// Each segment's part of the floor, as far as the list reaches.
    segment_floors: Vec<f64>,
    pub tally: LeakageTally,
}

impl Profile {
    /// One piece's. Its halves share their segments' means.
    fn of(values: &Values) -> Self {
        let dates = || values.year_ends.iter().chain([values]);
        let segments = Vec::from_iter(
            dates().map(|date| Vec::from_iter(date.segments.iter().map(|own| own.value.mean))),
        );
        Self {
            dates: dates().map(|date| date.moments).collect(),
            trades: values.trades.clone(),
            segments: [segments.clone(), segments],
        }
    }

    fn counts(&self) -> [f64; 2] {
        self.dates[0].halves.map(|half| half.value.count as f64)
    }

    /// Takes in a later piece.
    fn merge(&mut self, other: &Self) {
        let own = self.counts();
        let added = other.counts();
        let blend = |mean: &mut f64, other: f64, share: f64| *mean += share * (other - *mean);
        for half in 0..2 {
            let share = added[half] / (own[half] + added[half]);
            self.trades
                .iter_mut()
                .zip(&other.trades)
                .for_each(|(own, other)| blend(&mut own[half], other[half], share));
            let share = (added[0] + added[1]) / (own[0] + own[1] + added[0] + added[1]);
            let segments =
                self.segments[half].iter_mut().flatten().zip(other.segments[half].iter().flatten());
            segments.for_each(|(own, other)| blend(own, *other, share));
        }
        self.dates.iter_mut().zip(&other.dates).for_each(|(own, other)| *own = own.merge(*other));
    }

    /// Each trade's mean over both halves.
    fn whole_trades(&self) -> impl Iterator<Item = f64> {
        let [first, second] = self.counts();
        self.trades
            .iter()
            .map(move |trade| (first * trade[0] + second * trade[1]) / (first + second))
    }

    /// The profile whose halves are two whole ones.
    pub fn of_two(first: &Self, second: &Self) -> Self {
        Self {
            dates: first
                .dates
                .iter()
                .zip(&second.dates)
                .map(|(first, second)| as_halves(first, second))
                .collect(),
            trades: first.whole_trades().zip(second.whole_trades()).map(<[f64; 2]>::from).collect(),
            segments: [first.segments[0].clone(), second.segments[0].clone()],
        }
    }
}

impl ProfileReader {
    /// The losses of some scenarios. The control has a slope of its own at each date.
    pub fn read(&mut self, profiles: &[Profile]) -> Vec<FoundLoss> {
        let mut adjusted = vec![Vec::new(); profiles.len()];
        for date in 0..=self.shape.year_ends {
            let raw = Vec::from_iter(profiles.iter().map(|profile| profile.dates[date]));
            let slopes =
                if self.control { cross_fitted_slopes(&raw) } else { vec![[0.0; 2]; raw.len()] };
            let mut untracked = LeakageTally::default();
            let tally = if date == self.shape.year_ends { &mut self.tally } else { &mut untracked };
            for ((dates, raw), slopes) in adjusted.iter_mut().zip(raw).zip(slopes) {
                dates.push(tally.adjust(raw, slopes));
            }
        }
        profiles
            .iter()
            .zip(adjusted)
            .map(|(profile, dates)| self.loss_of(profile, &dates))
            .collect()
    }

    fn loss_of(&self, profile: &Profile, dates: &[Halves]) -> FoundLoss {
        let by_own_paths = |means: &dyn Fn(&Halves) -> f64, costs: Vec<f64>| {
            let so_far = || dates.iter().zip(&costs).map(|(date, costs)| means(date) + costs);
            let worst = self.shape.worst_of(so_far());
            (
                worst,
                worst.and_then(|date| so_far().nth(date)).or(self.shape.floor).unwrap_or(f64::NAN),
            )
        };
        let of_half = [0, 1].map(|half| {
            by_own_paths(
                &|date| date.0[half].mean,
                self.costs(profile.trades.iter().map(|trade| trade[half].abs())),
            )
        });
        let (_, of_all) = by_own_paths(
            &|date| date.whole().mean,
            self.costs(profile.whole_trades().map(f64::abs)),
        );

        let [(first, first_parts), (second, second_parts)] =
            [0, 1].map(|half| self.read_blind(profile, dates, half, of_half[1 - half].0));
        let blind = Halves([first, second]);
        let luck = Luck {
            of_all: (of_all - blind.whole().mean).max(0.0),
            of_half: [0, 1].map(|half| of_half[half].1 - blind.0[half].mean),
        };
        // Halves of unequal sizes can read a little higher than the whole does.
        let shift = self.offset + (of_all - blind.whole().mean).min(0.0);
        FoundLoss {
            halves: Halves(blind.0.map(|half| Moments { mean: half.mean + shift, ..half })),
            luck,
            segments: [first_parts, second_parts],
        }
    }

    /// One half's loss and its parts, at the date and with the signs of the trades that the other half has found.
    fn read_blind(
        &self,
        profile: &Profile,
        dates: &[Halves],
        half: usize,
        worst: Option<usize>,
    ) -> (Moments, Vec<f64>) {
        let sign = |mean: f64| f64::from(mean > 0.0) - f64::from(mean < 0.0);
        let costs =
            self.costs(profile.trades.iter().map(|trade| sign(trade[1 - half]) * trade[half]));
        // At the floor its noise is taken to be that of the date which comes nearest.
        let nearest = || {
            Shape { floor: None, ..self.shape }
                .worst_of(dates.iter().map(|date| date.0[1 - half].mean))
        };
        let date = worst.or_else(nearest).unwrap_or_default();
        let seen = dates[date].0[half];
        let segments = &profile.segments[half][date];
        let mut parts = Vec::from_iter(
            segments.iter().zip(&self.segment_offsets).map(|(own, offset)| own + offset),
        );
        parts.extend((!parts.is_empty() && self.shape.trades() > 0).then_some(costs[date]));
        match worst {
            Some(_) => (Moments { mean: seen.mean + costs[date], ..seen }, parts),
            None => {
                let mut floors = self.segment_floors.clone();
                floors.resize(parts.len(), 0.0);
                (Moments { mean: self.shape.floor.unwrap_or(0.0), ..seen }, floors)
            }
        }
    }

    /// The costs so far at each year end, from that of each trade.
    fn costs(&self, trades: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut costs = vec![0.0; self.shape.year_ends + 1];
        for (trade, cost) in trades.enumerate() {
            costs[self.shape.year_end_after(trade / self.shape.instruments)] += cost;
        }
        (1..costs.len()).for_each(|year| costs[year] += costs[year - 1]);
        costs
    }
}

impl Stages<'_> {
    /// The loss of each scenario of `spans` in turn. Their parts are kept for [`Self::segments_of`], if that is in use.
    pub fn shaped_losses(
        &mut self,
        name: &str,
        spans: Vec<Span>,
    ) -> Result<Vec<FoundLoss>, RunError> {
        let scenarios = Vec::from_iter(
            spans.iter().flat_map(|span| span.first_scenario..span.first_scenario + span.scenarios),
        );
        let mut reader = self.reader();
        let mut found = Vec::new();
        self.visit_profiles(name, spans, self.segment_means.is_some(), &mut |batch| {
            found.extend(reader.read(&batch))
        })?;
        self.keep_tally(reader);
        for (scenario, FoundLoss { segments, .. }) in scenarios.into_iter().zip(&mut found) {
            let [first, second] = std::mem::take(segments);
            if let Some(means) = self.segment_means.as_mut().filter(|_| !first.is_empty()) {
                means.add(
                    Piece { scenario, first_path: 0, paths: 0 },
                    first.iter().zip(&second).map(|(first, second)| first.midpoint(*second)),
                );
            }
        }
        Ok(found)
    }

    pub(super) fn reader(&self) -> ProfileReader {
        let shape = self.job.model.shape;
        let control = self.sampling.control;
        ProfileReader {
            shape,
            control,
            offset: self.offset(),
            segment_offsets: self.segment_offsets(),
            segment_floors: self.job.model.segment_floors.clone(),
            tally: self.tally,
        }
    }

    pub(super) fn keep_tally(&mut self, reader: ProfileReader) {
        if self.job.tracks_leakage() {
            self.tally = reader.tally;
        }
    }

    /// Runs a stage, and visits its scenarios' profiles a batch at a time.
    pub(super) fn visit_profiles(
        &mut self,
        name: &str,
        spans: Vec<Span>,
        by_segment: bool,
        visit: &mut dyn FnMut(Vec<Profile>),
    ) -> Result<(), RunError> {
        let model = &self.job.model;
        let mut batch = Vec::<Profile>::new();
        let segments = if by_segment { model.segments.clone() } else { Vec::new() };
        let labels = Labels {
            segments,
            year_ends: model.shape.year_ends,
            trades: model.shape.trades(),
            ..Labels::default()
        };
        let task = if self.job.tracks_leakage() { Task::CoMoments } else { Task::Moments };
        self.execute(
            name,
            (task, Purpose::Inner),
            spans,
            labels,
            &mut |piece, values| match batch.last_mut() {
                Some(earlier) if piece.first_path > 0 => earlier.merge(&Profile::of(values)),
                _ => {
                    if batch.len() == BATCH {
                        visit(std::mem::take(&mut batch));
                    }
                    batch.push(Profile::of(values));
                }
            },
        )?;
        visit(batch);
        Ok(())
    }
}
