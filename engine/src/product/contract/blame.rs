//! Finds the rule that gave a value which is not finite.

use tailnest_common::text::{grouped, shorten};
use tailnest_rules::{Block, Id, Node, Op, TOTAL};

use super::{Projection, replay::Route};
use crate::product::line_in_words;
use crate::{factor::Paths, product::Standing, simd::Sums};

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
        let mut causes = vec![None; self.contract().rules.variables.len()];
        self.replay(route, |block, values, time| {
            if causes[TOTAL].is_none() {
                trace(block, values, time, &mut causes);
            }
        });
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
        let line = line_in_words(&rules.place_of(block, node));
        format!("{line}, {what} for {holding} {when}, so a payment is not finite; {cure}")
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
