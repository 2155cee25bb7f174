//! The scalars that a program needs for one contract, date by date.

use std::borrow::Cow;

use super::{
    Ruled,
    calendar::Date,
    program::{Goal, Program},
};

#[derive(Clone)]
pub struct Schedule {
    /// Each variable's value today.
    pub opening: Vec<f64>,
    /// Each with the place of its first scalar. Its blocks take theirs in turn.
    pub dates: Vec<(Date, usize)>,
    pub scalars: Vec<f32>,
}

impl Ruled {
    /// A schedule that reaches at least to a step. A small book keeps its contracts' schedules. A large one has no
    /// room for them, and works them out each time.
    pub(super) fn schedule(&self, goal: Goal, end: usize) -> Cow<'_, Schedule> {
        let program = self.compiled.program(goal);
        if !self.book.is_small || goal == Goal::Labels {
            return Cow::Owned(self.work_out(program, end, &mut |_, _| {}));
        }
        let kept = &self.kept().schedules[usize::from(goal != Goal::Value)];
        Cow::Borrowed(kept.get_or_init(|| self.work_out(program, self.last_step, &mut |_, _| {})))
    }

    /// `visit` sees the certain variables after each date.
    pub(super) fn work_out(
        &self,
        program: &Program,
        end: usize,
        visit: &mut dyn FnMut(&Date, &[f64]),
    ) -> Schedule {
        let (opening, dates) = (self.opening_values(), self.dates(end));
        let largest = program.blocks.iter().map(|code| code.graph.nodes().len()).max().unwrap_or(0);
        let (mut variables, mut values, mut scalars) =
            (opening.clone(), vec![0.0; largest], Vec::new());
        let run = |date: Date| {
            let first = scalars.len();
            for code in date.blocks().map(|block| &program.blocks[block]) {
                for id in code.certain.iter().copied() {
                    values[id] = self.value_of(code.graph.nodes()[id], &values, &variables, &date);
                }
                scalars.extend(code.scalars.iter().map(|id| values[*id] as f32));
                code.certain_results
                    .iter()
                    .for_each(|(variable, id)| variables[*variable] = values[*id]);
            }
            visit(&date, &variables);
            (date, first)
        };
        let dates = dates.into_iter().map(run).collect();
        Schedule { opening, dates, scalars }
    }
}
