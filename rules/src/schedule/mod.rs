//! A contract's *schedule*: its dates, and every certain number that its kernels read on each.
//!
//! The numbers are worked out in double precision, 32 at a time. If no certain state passes from date to date, the
//! lanes are one contract's dates. Otherwise they are 32 contracts, which go through their dates together. A product
//! with nothing random in it is projected wholly in this way.

mod formulas;
mod lanes;

use std::{borrow::Cow, sync::Arc};

pub use formulas::Formulas;
use lanes::{Calculator, Lanes, WIDTH};

use crate::{Compiled, Curve, Date, Given, Node, kernel::Numbers};

/// What a schedule is made from.
pub struct Particulars<'a> {
    /// Each of the rules' variables, once today's blocks have run.
    pub opening: Vec<f64>,
    /// [`Given::Term`], [`Given::Wait`] and [`Given::DividendYield`].
    pub fixed: [(Given, f64); 3],
    /// The later ones, in order.
    pub dates: Vec<Date>,
    /// Each of the [dated givens](Compiled::dated_givens), on each of those dates.
    pub columns: Vec<Cow<'a, [f64]>>,
    /// For each slot, what a level of 1 is worth: the asset's share of the fund, or its units times its price today.
    pub worths: Vec<f32>,
    /// The place of each [read](Compiled::reads) among the series that paths have for a step.
    pub places: Vec<usize>,
}

/// One contract, ready to run.
pub struct Schedule {
    /// Its variant's code.
    pub compiled: Arc<Compiled>,
    pub(crate) opening: Vec<f64>,
    pub(crate) worths: Vec<f32>,
    pub(crate) numbers: Numbers,
    /// The recorded states, by date and then by state.
    history: Vec<f64>,
}

/// A schedule in the making.
struct Making<'a> {
    schedule: Schedule,
    fixed: Vec<f64>,
    columns: Vec<Cow<'a, [f64]>>,
}

impl Schedule {
    /// The schedules of some contracts of one variant, in the same order. It is fastest if the longest come first.
    pub fn of_all<'a>(
        compiled: &Arc<Compiled>,
        curve: &dyn Curve,
        contracts: impl Iterator<Item = Particulars<'a>>,
    ) -> Vec<Self> {
        let formulas = &compiled.formulas;
        let mut calculator = Calculator::new(&compiled.rules, curve, formulas.registers);
        let mut contracts = contracts.map(|contract| Making::new(compiled, curve, contract));
        let mut schedules = Vec::new();
        loop {
            let mut batch = Vec::from_iter(contracts.by_ref().take(WIDTH));
            if batch.is_empty() {
                return schedules;
            }
            with_vectors!(compiled.vectors, _simd => match formulas.states.is_empty() {
                true => for contract in &mut batch {
                    across_dates(formulas, contract, &mut calculator);
                },
                false => across_contracts(formulas, &mut batch, &mut calculator),
            });
            schedules.extend(batch.into_iter().map(|contract| contract.schedule));
        }
    }

    /// A certain variable after a step. It must be one that the [detail](crate::Detail) asked for.
    pub fn certain(&self, variable: usize, step: usize) -> f64 {
        let recorded = &self.compiled.formulas.recorded;
        let place = recorded.iter().position(|(own, _)| *own == variable);
        match place.zip(self.numbers.dates_until(step).checked_sub(1)) {
            Some((place, date)) => self.history[date * recorded.len() + place],
            None => self.opening[variable],
        }
    }
}

impl<'a> Making<'a> {
    fn new(compiled: &Arc<Compiled>, curve: &dyn Curve, contract: Particulars<'a>) -> Self {
        let formulas = &compiled.formulas;
        let mut fixed: Vec<f64> = Vec::with_capacity(formulas.fixed.len());
        for node in &formulas.fixed {
            fixed.push(match *node {
                Node::Number(bits) => f64::from_bits(bits),
                Node::Variable(variable) => contract.opening[variable],
                Node::Apply(op, operands) => {
                    compiled.rules.apply(op, operands.map(|place| fixed[place]), curve)
                }
                _ => contract
                    .fixed
                    .iter()
                    .find(|(given, _)| *node == Node::Given(*given))
                    .map_or(f64::NAN, |(_, value)| *value),
            });
        }
        let constants = formulas.constants.iter().map(|place| fixed[*place] as f32);
        let schedule = Schedule {
            compiled: compiled.clone(),
            history: vec![0.0; contract.dates.len() * formulas.recorded.len()],
            numbers: Numbers::new(
                contract.dates,
                constants,
                &contract.places,
                compiled.layout.scalars.len(),
            ),
            opening: contract.opening,
            worths: contract.worths,
        };
        Self { schedule, fixed, columns: contract.columns }
    }
}

#[inline(always)]
fn across_dates(formulas: &Formulas, contract: &mut Making, calculator: &mut Calculator) {
    for (place, register) in &formulas.spread {
        calculator.registers[*register] = Lanes([contract.fixed[*place]; WIDTH]);
    }
    let numbers = &mut contract.schedule.numbers;
    for first in (0..numbers.dates().len()).step_by(WIDTH) {
        let dates = first..numbers.dates().len().min(first + WIDTH);
        for ((_, register), column) in formulas.givens.iter().zip(&contract.columns) {
            let lanes = &mut calculator.registers[*register].0;
            match column[first..].first_chunk() {
                Some(whole) => *lanes = *whole,
                None => lanes[..dates.len()].copy_from_slice(&column[dates.clone()]),
            }
        }
        let due = numbers.dates()[dates.clone()].iter().fold(0, |due, date| due | date.blocks);
        for (_, block) in
            formulas.blocks.iter().enumerate().filter(|(place, _)| due >> place & 1 == 1)
        {
            calculator.run(&block.steps, dates.len());
            for (scalar, register) in &block.scalars {
                let values = &calculator.registers[*register].0;
                for (single, double) in numbers.page_of(*scalar, first).iter_mut().zip(values) {
                    *single = *double as f32;
                }
            }
        }
    }
}

#[inline(always)]
fn across_contracts(formulas: &Formulas, batch: &mut [Making], calculator: &mut Calculator) {
    for (lane, contract) in batch.iter().enumerate() {
        for (place, register) in &formulas.spread {
            calculator.registers[*register].0[lane] = contract.fixed[*place];
        }
        for (variable, register) in &formulas.states {
            calculator.registers[*register].0[lane] = contract.schedule.opening[*variable];
        }
    }
    let longest =
        batch.iter().map(|contract| contract.schedule.numbers.dates().len()).max().unwrap_or(0);
    let mut page = Page::new(formulas, batch[0].schedule.compiled.layout.scalars.len());
    let mut new_values = Vec::new();
    for first in (0..longest).step_by(WIDTH) {
        let count = page.load(batch, first);
        for date in 0..WIDTH.min(longest - first) {
            for ((_, register), values) in formulas.givens.iter().zip(&page.givens) {
                calculator.registers[*register] = values[date];
            }
            let masks = &page.blocks[date];
            let due = masks.iter().fold(0, |due, blocks| due | blocks);
            for (place, block) in
                formulas.blocks.iter().enumerate().filter(|(place, _)| due >> place & 1 == 1)
            {
                calculator.run(&block.steps, count);
                for (scalar, register) in &block.scalars {
                    page.scalars[*scalar][date] = calculator.registers[*register];
                }
                new_values.clear();
                new_values.extend(block.results.iter().map(|(_, new)| calculator.registers[*new]));
                for ((state, _), new) in block.results.iter().zip(&new_values) {
                    for ((state, new), blocks) in
                        calculator.registers[*state].0.iter_mut().zip(&new.0).zip(masks)
                    {
                        *state = if blocks >> place & 1 == 1 { *new } else { *state };
                    }
                }
            }
            for ((_, register), values) in formulas.recorded.iter().zip(&mut page.recorded) {
                values[date] = calculator.registers[*register];
            }
        }
        page.store(batch, first);
    }
}

/// What goes in and what comes out for 32 dates of 32 contracts, by date and then by contract.
struct Page {
    blocks: Box<[[u64; WIDTH]; WIDTH]>,
    givens: Vec<[Lanes; WIDTH]>,
    scalars: Vec<[Lanes; WIDTH]>,
    recorded: Vec<[Lanes; WIDTH]>,
}

impl Page {
    fn new(formulas: &Formulas, scalars: usize) -> Self {
        let blank = |count: usize| vec![[Lanes([0.0; WIDTH]); WIDTH]; count];
        Self {
            blocks: Box::new([[0; WIDTH]; WIDTH]),
            givens: blank(formulas.givens.len()),
            scalars: blank(scalars),
            recorded: blank(formulas.recorded.len()),
        }
    }

    /// Takes in the dates from `first`. Returns how many lanes reach to the last contract that has any.
    #[inline(always)]
    fn load(&mut self, batch: &[Making], first: usize) -> usize {
        let mut count = 0;
        self.blocks.as_flattened_mut().fill(0);
        for (lane, contract) in batch.iter().enumerate().take(WIDTH) {
            let Some(dates) =
                contract.schedule.numbers.dates().get(first..).filter(|dates| !dates.is_empty())
            else {
                continue;
            };
            count = lane + 1;
            self.blocks.iter_mut().zip(dates).for_each(|(masks, date)| masks[lane] = date.blocks);
            for (values, column) in self.givens.iter_mut().zip(&contract.columns) {
                values
                    .iter_mut()
                    .zip(&column[first..])
                    .for_each(|(values, value)| values.0[lane] = *value);
            }
        }
        count
    }

    #[inline(always)]
    fn store(&self, batch: &mut [Making], first: usize) {
        for (lane, Making { schedule, .. }) in batch.iter_mut().enumerate().take(WIDTH) {
            if schedule.numbers.dates().len() <= first {
                continue;
            }
            for (scalar, values) in self.scalars.iter().enumerate() {
                schedule
                    .numbers
                    .page_of(scalar, first)
                    .iter_mut()
                    .zip(values)
                    .for_each(|(single, values)| *single = values.0[lane] as f32);
            }
            let count = self.recorded.len();
            for (state, values) in self.recorded.iter().enumerate() {
                let history = schedule.history[first * count + state..].iter_mut().step_by(count);
                history.zip(values).for_each(|(value, values)| *value = values.0[lane]);
            }
        }
    }
}
