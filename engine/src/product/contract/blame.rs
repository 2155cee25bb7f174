//! Finds the rule that gave a value which is not finite, by going through one path again a number at a time.

use tailnest_common::text::{grouped, shorten};
use tailnest_rules::{Block, Given, Id, Node, Op, TOTAL, When};

use super::{Projection, calendar::Diary};
use crate::{factor::Paths, product::Standing, simd::Sums};

/// One path from today: one scenario up to some step, and then one of its inner paths.
struct Route<'a> {
    from: Standing<'a>,
    inner: &'a Paths,
    lane: usize,
}

/// Where a value first stopped being finite.
#[derive(Clone, Copy)]
struct Cause<'a> {
    block: &'a Block,
    node: Id,
    time: f64,
    value: f64,
}

/// Whether a value is finite in single precision, in which the paths are computed.
fn is_sound(value: f64) -> bool {
    value.abs() <= f32::MAX.into()
}

impl Route<'_> {
    /// A number of the scenario, and the same of the inner path if that has begun.
    fn parts<T>(&self, step: usize, read: impl Fn(&Paths, usize, usize) -> T) -> (T, Option<T>) {
        let outer = read(
            self.from.outer,
            step.min(self.from.outer_step),
            self.from.lane.unwrap_or(self.lane),
        );
        (outer, step.checked_sub(self.from.step).map(|steps| read(self.inner, steps, self.lane)))
    }

    fn level(&self, step: usize, asset: usize) -> f64 {
        let (outer, inner) =
            self.parts(step, |paths, step, lane| f64::from(paths.log_growth(step, asset).0[lane]));
        libm::exp(outer + inner.unwrap_or(0.0))
    }

    fn shift(&self, step: usize) -> f64 {
        let (outer, inner) =
            self.parts(step, |paths, step, lane| f64::from(paths.shift(step).0[lane]));
        inner.unwrap_or(outer)
    }
}

impl Projection<'_> {
    /// If a lane of `found`, the result on some paths, is not finite, records the cause as the book's fault.
    #[inline(always)]
    pub(super) fn vet(&self, found: Sums, from: Standing, inner: &Paths) {
        if !found.iter().fold(true, |all, value| all & is_sound(*value)) {
            let lane = found.iter().position(|value| !is_sound(*value)).unwrap_or(0);
            self.book
                .fault
                .get_or_init(|| self.in_words(self.cause_on(&Route { from, inner, lane })));
        }
    }

    #[cold]
    fn cause_on(&self, route: &Route) -> Option<Cause<'_>> {
        let contract = self.contract();
        let economy = &self.book.economy.terms;
        let calendar = &self.book.calendar;
        let rules = &contract.rules;
        let mut causes = vec![None; rules.variables.len()];
        let mut variables =
            contract.open(economy, &calendar.assumptions.surrender_charges, |block, values| {
                trace(block, values, 0.0, &mut causes);
            });

        let whens: Vec<When> = rules.blocks.iter().map(|(when, _)| *when).collect();
        let diary = Diary::new(calendar, contract, self.written.last_step, &whens);
        let mut columns = std::collections::HashMap::new();
        for node in rules.blocks.iter().flat_map(|(_, block)| block.graph.nodes()) {
            if let Node::Given(given) = *node
                && given.dependence() == tailnest_rules::Dependence::Date
            {
                columns.entry(given).or_insert_with(|| diary.column(given));
            }
        }
        for (place, date) in diary.dates.iter().enumerate() {
            let step = date.step as usize;
            if causes[TOTAL].is_some() || step > route.from.step + route.inner.steps() {
                break;
            }
            let growth = |step: usize, asset: usize| {
                route.level(step, asset)
                    / libm::exp(economy.certain_log_discount(calendar.grid.time(step)))
            };
            let fund = |step: usize| {
                contract.mix.iter().map(|(asset, share)| share * growth(step, *asset)).sum::<f64>()
            };
            let given = |given: Given| match (given, columns.get(&given)) {
                (_, Some(column)) => column[place],
                (Given::Growth, _) => fund(step) / fund(step - 1),
                (Given::Shift, _) => route.shift(step),
                _ => contract.at_rest(given, 0.0, economy, |asset| {
                    economy.assets[asset].spot * growth(step, asset)
                }),
            };
            for (_, (_, block)) in
                rules.blocks.iter().enumerate().filter(|(bit, _)| date.blocks >> bit & 1 == 1)
            {
                let values = rules.run(block, &mut variables, &contract.inputs, economy, given);
                trace(block, &values, calendar.grid.time(step), &mut causes);
            }
        }
        causes[TOTAL]
    }

    fn in_words(&self, cause: Option<Cause>) -> String {
        let rules = &self.contract().rules;
        let holding = self.title();
        let name = shorten(&rules.name);
        let Some(Cause { block, node, time, value }) = cause else {
            return format!(
                "the rules of `{name}` give {holding} a value or a delta that is not finite in single precision; \
                 look for a division by a number near zero, or a root or power of one"
            );
        };
        let (what, cure) = match block.graph.nodes()[node] {
            Node::Apply(Op::Divide, _) if !value.is_finite() => {
                ("divides by zero", "guard it with `if` or `max`")
            }
            Node::Apply(Op::Ln, _) => (
                "takes the logarithm of a number that is not above zero",
                "guard it with `if` or `max`",
            ),
            Node::Apply(Op::Sqrt | Op::Power, _) if value.is_nan() => {
                ("takes a root of a negative number", "guard it with `if` or `max`")
            }
            Node::Apply(Op::Lookup { .. }, _) => {
                ("reads a table before its first key", "add a row for lower keys")
            }
            Node::Apply(Op::LogBond | Op::BondDuration, _) => {
                ("asks for a bond with a negative term", "guard it with `max`")
            }
            _ => (
                "gives a number beyond 3e38",
                "check its amounts, and the economy's rates and volatilities",
            ),
        };
        let when = match (12.0 * time).round() {
            0.0 if time == 0.0 => "today".into(),
            month if month / 12.0 == time => format!("in month {month}"),
            _ => format!("on day {}", grouped((365.0 * time).round() as u64)),
        };
        let place = rules.place_of(block, node);
        format!(
            "line {} of the rules of `{}`, `{}`, {what} for {holding} {when}, so a payment is not finite; {cure}",
            place.line_number(),
            shorten(place.name),
            shorten(place.line())
        )
    }
}

/// Notes the causes in a block that has run. A value that is not finite takes the earliest among the operands it uses.
fn trace<'a>(block: &'a Block, values: &[f64], time: f64, causes: &mut [Option<Cause<'a>>]) {
    let mut own = Vec::<Option<Cause>>::new();
    for (id, (node, value)) in block.graph.nodes().iter().zip(values.iter().copied()).enumerate() {
        let earliest = |ids: &[Id]| {
            ids.iter()
                .filter_map(|id| own[*id])
                .min_by(|first: &Cause, second| first.time.total_cmp(&second.time))
        };
        let inherited = match *node {
            Node::Variable(variable) => causes[variable],
            Node::Apply(Op::Select, [condition, then, otherwise])
                if !values[condition].is_nan() =>
            {
                own[if values[condition] == 0.0 { otherwise } else { then }]
            }
            Node::Apply(Op::OrElse, [_, default, _]) => own[default],
            _ => earliest(node.operands()),
        };
        own.push(
            (!is_sound(value)).then(|| inherited.unwrap_or(Cause { block, node: id, time, value })),
        );
    }
    for (variable, id) in block.results.iter().copied() {
        causes[variable] = own[id];
    }
}
