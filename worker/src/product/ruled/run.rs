//! Runs a contract's program along some rows of paths, each of which may start at its own date.

use std::cell::{Cell, RefCell};

use fearless_simd::prelude::*;
use tailnest_job::rules::{FUND, Given, TOTAL};

use super::{
    Ruled,
    machine::{Machine, ROWS, Register},
    program::{Action, Goal, Instruction, Operand, Program},
    schedule::Schedule,
};
use crate::{
    economy::Paths,
    simd::{LANES, Row, Vector, math::fused},
};

/// Where a row of paths starts.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub paths: &'a Paths,
    /// The steps from today that have passed.
    pub step: usize,
    /// Each carried state.
    pub states: &'a [Row],
    /// For each of the contract's assets, its discounted price over today's.
    pub levels: &'a [Row],
    /// For each of them, the relative move along which derivatives are taken, if any are.
    pub moves: &'a [Row],
}

/// The variables of a program, in each row.
pub struct Variables<'a> {
    program: &'a Program,
    registers: &'a [Register],
}

/// A function that is called after each date, with its step and the variables then.
pub type Visitor<'a> = &'a mut dyn FnMut(usize, &Variables);

impl Variables<'_> {
    pub fn value(&self, variable: usize, row: usize) -> Row {
        self.program.homes[variable]
            .map_or_else(Row::default, |home| self.registers[home][row].get())
    }

    /// The derivative of the payments' present value. It is not finite where that value is not.
    pub fn slope(&self, row: usize) -> Row {
        let slope = self
            .program
            .slope_home(TOTAL)
            .map_or_else(Row::default, |home| self.registers[home][row].get());
        let value = self.value(TOTAL, row);
        Row(std::array::from_fn(|lane| slope.0[lane] + 0.0 * value.0[lane]))
    }
}

/// The [`Reader`] has two registers after the program's: one for the worth of the fund's assets at the last date, and
/// one for the relative change that the move in prices makes in it.
const READER_REGISTERS: usize = 2;

/// Carries out the instructions that read the paths.
struct Reader<'a, S: Simd> {
    simd: S,
    ruled: &'a Ruled,
    origins: &'a [Origin<'a>],
    worth: &'a Register,
    change: &'a Register,
}

impl Ruled {
    /// Runs up to [`ROWS`] origins, whose steps must rise or stay, to the step `end`. `visit` sees them after
    /// each date, and `finish` at the end.
    pub(super) fn run<T>(
        &self,
        (goal, schedule): (Goal, &Schedule),
        origins: &[Origin],
        end: usize,
        visit: Option<Visitor>,
        finish: impl FnOnce(&Variables) -> T,
    ) -> T {
        thread_local!(static REGISTERS: RefCell<Vec<Register>> = RefCell::default());
        let program = self.compiled.program(goal);
        REGISTERS.with_borrow_mut(|registers| {
            if registers.len() < program.registers + READER_REGISTERS {
                registers.resize(
                    program.registers + READER_REGISTERS,
                    [const { Cell::new(Row([0.0; LANES])) }; ROWS],
                );
            }
            let variables = Variables { program, registers };
            self.load(&variables, schedule, origins);
            self.go_through_dates(&variables, schedule, origins, end, visit);
            finish(&variables)
        })
    }

    /// Sets the registers to each origin's states. An origin that gives none starts from today's.
    fn load(
        &self,
        Variables { program, registers }: &Variables,
        schedule: &Schedule,
        origins: &[Origin],
    ) {
        for (row, origin) in origins.iter().enumerate() {
            program
                .homes
                .iter()
                .flatten()
                .for_each(|home| registers[*home][row].set(Row::default()));
            for (place, variable) in self.compiled.carried.iter().enumerate() {
                let today = || Row::splat(schedule.opening[*variable] as f32);
                if let Some(home) = program.homes[*variable] {
                    registers[home][row]
                        .set(origin.states.get(place).copied().unwrap_or_else(today));
                }
            }
        }
    }

    fn go_through_dates(
        &self,
        variables @ Variables { program, registers }: &Variables,
        schedule: &Schedule,
        origins: &[Origin],
        end: usize,
        mut visit: Option<Visitor>,
    ) {
        let first = schedule.dates.partition_point(|(date, _)| date.step <= origins[0].step);
        let (worth, change) = (&registers[program.registers], &registers[program.registers + 1]);
        with_vectors!(self.book.vectors, simd => {
            let mut reader = Reader { simd, ruled: self, origins, worth, change };
            reader.begin(program.slope_home(FUND).map(|home| &registers[home]));
            let mut machine = Machine { simd, registers, scalars: &[], tables: &self.contract.rules.tables, rows: 0 };
            for (date, first_scalar) in schedule.dates[first..].iter().take_while(|(date, _)| date.step <= end) {
                while origins.get(machine.rows).is_some_and(|origin| origin.step < date.step) {
                    machine.rows += 1;
                }
                (reader.origins, machine.scalars) = (&origins[..machine.rows], &schedule.scalars[*first_scalar..]);
                for block in date.blocks() {
                    let code = &program.blocks[block];
                    for instruction in &code.instructions {
                        match instruction.action {
                            _ if instruction.idle_at.is_some_and(|(scalar, value)| machine.scalars[scalar] == value) => {}
                            Action::Read(_) | Action::ReadSlope(_) => reader.read(instruction, date.step, registers),
                            _ => machine.execute(instruction),
                        }
                    }
                    machine.scalars = &machine.scalars[code.scalars.len()..];
                }
                if let Some(visit) = &mut visit {
                    visit(date.step, variables);
                }
            }
        });
    }
}

impl<S: Simd> Reader<'_, S> {
    /// A move of prices moves the fund at once. No other state notices it until the next date.
    #[inline(always)]
    fn begin(&self, fund_slope: Option<&Register>) {
        for (row, origin) in
            self.origins.iter().enumerate().filter(|_| !self.ruled.contract.mix.is_empty())
        {
            let worth = self.fund_worth(origin, 0, false);
            self.worth[row].set(worth.into());
            if let Some(slope) = fund_slope {
                let change = self.fund_worth(origin, 0, true) / worth;
                self.change[row].set(change.into());
                slope[row].set((origin.states[0].load(self.simd) * change).into());
            }
        }
    }

    /// One asset's discounted price over today's, or what the move adds to that.
    #[inline(always)]
    fn level(&self, origin: &Origin, steps: usize, asset: usize, is_slope: bool) -> Vector<S> {
        let place = self.ruled.place_of(asset);
        let level = origin.paths.growth(steps, asset).load(self.simd)
            * origin.levels[place].load(self.simd);
        if is_slope { level * origin.moves[place].load(self.simd) } else { level }
    }

    #[inline(always)]
    fn fund_worth(&self, origin: &Origin, steps: usize, is_slope: bool) -> Vector<S> {
        let mut worth = Vector::splat(self.simd, 0.0);
        for (asset, share) in &self.ruled.contract.mix {
            worth = fused(self.level(origin, steps, *asset, is_slope), *share as f32, worth);
        }
        worth
    }

    #[inline(always)]
    fn read(&self, instruction: &Instruction, step: usize, registers: &[Register]) {
        let (simd, book) = (self.simd, &self.ruled.book);
        let rows = self.origins.iter().zip(&registers[instruction.target]);
        let interest = (book.discounts[step - 1] / book.discounts[step]) as f32;
        match (instruction.action, self.ruled.contract.mix.as_slice()) {
            (Action::Read(Given::Growth), [(asset, _)]) => {
                for (Origin { paths, step: start, .. }, target) in rows {
                    let (before, now) = (
                        paths.growth(step - start - 1, *asset),
                        paths.growth(step - start, *asset),
                    );
                    target.set((now.load(simd) / before.load(simd) * interest).into());
                }
            }
            (Action::Read(Given::Growth), _) => {
                for ((origin, target), last) in rows.zip(self.worth) {
                    let worth = self.fund_worth(origin, step - origin.step, false);
                    target.set((worth / last.replace(worth.into()).load(simd) * interest).into());
                }
            }
            (Action::ReadSlope(Given::Growth), _) => {
                let Operand::Register(growth) = instruction.operands[0] else { return };
                for (row, (origin, target)) in rows.enumerate() {
                    let change = self.fund_worth(origin, step - origin.step, true)
                        / self.worth[row].get().load(simd);
                    let rise = change - self.change[row].replace(change.into()).load(simd);
                    target.set((registers[growth][row].get().load(simd) * rise).into());
                }
            }
            (Action::Read(Given::Price(asset)) | Action::ReadSlope(Given::Price(asset)), _) => {
                let is_slope = matches!(instruction.action, Action::ReadSlope(_));
                for (index, (asset, units)) in self.ruled.units_of(asset).enumerate() {
                    let scale =
                        (units * book.economy.assets[asset].spot / book.discounts[step]) as f32;
                    for (origin, target) in rows.clone() {
                        let part = self.level(origin, step - origin.step, asset, is_slope) * scale;
                        target.set(
                            if index == 0 { part } else { part + target.get().load(simd) }.into(),
                        );
                    }
                }
            }
            (Action::Read(Given::Deflator), _) => {
                rows.for_each(|(origin, target)| {
                    target.set(origin.paths.deflators()[step - origin.step])
                });
            }
            _ => {
                rows.for_each(|(origin, target)| target.set(origin.paths.shift(step - origin.step)))
            }
        }
    }
}
