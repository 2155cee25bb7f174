//! Finds the rule that gave a value which is not finite, by going through one path again a number at a time.

use tailnest_common::text::{grouped, shorten};
use tailnest_job::rules::{Block, FUND, Given, Id, Node, Op, TOTAL};

use super::{Ruled, calendar::Date};
use crate::{economy::Paths, simd::Row};

/// One path from today: at each step, the levels of a contract's assets and then the shift of rates.
#[derive(Clone)]
pub struct Track(Vec<f32>);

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

impl Ruled {
    /// The first steps of one lane of some paths from today.
    pub(super) fn track(&self, paths: &Paths, lane: usize, steps: usize) -> Track {
        let mut track = Track(vec![1.0; self.assets.len()]);
        track.0.push(0.0);
        self.extend(&mut track, paths, lane, steps);
        track
    }

    fn extend(&self, Track(track): &mut Track, paths: &Paths, lane: usize, steps: usize) {
        let start = track.len() - self.assets.len() - 1;
        for step in 1..=steps {
            for (place, asset) in self.assets.iter().enumerate() {
                track.push(track[start + place] * paths.growth(step, *asset).0[lane]);
            }
            track.push(if self.book.economy.rates_move() {
                paths.shift(step).0[lane]
            } else {
                0.0
            });
        }
    }

    /// If a lane of `found`, the result on `paths`, is not finite, records the cause as the book's fault.
    /// `so_far` gives the track from today to the start of `paths`.
    #[inline]
    pub(super) fn vet(&self, found: Row, paths: &Paths, so_far: impl FnOnce() -> Track) {
        if found.0.iter().fold(true, |all, value| all & value.is_finite()) {
            return;
        }
        self.book.fault.get_or_init(|| {
            let (lane, mut track) =
                (found.0.iter().position(|value| !value.is_finite()).unwrap_or(0), so_far());
            self.extend(&mut track, paths, lane, paths.steps());
            self.in_words(self.cause_on(&track))
        });
    }

    fn cause_on(&self, Track(track): &Track) -> Option<Cause<'_>> {
        let (rules, width) = (&self.contract.rules, self.assets.len() + 1);
        let worth = |held: &mut dyn Iterator<Item = (usize, f64)>, step: usize| {
            let of_asset = |(asset, amount): (usize, f64)| {
                amount * f64::from(track[step * width + self.place_of(asset)])
            };
            held.map(of_asset).sum::<f64>() / self.book.discounts[step]
        };
        let (mut variables, mut causes) =
            (self.blank_variables(), vec![None; rules.variables.len()]);
        self.trace(
            &rules.opening,
            &Date::default(),
            &|given| self.today(given),
            &mut variables,
            &mut causes,
        );
        variables[FUND] *= self.fund_moved();
        for date in self.dates(track.len() / width - 1) {
            let fund = |step| worth(&mut self.contract.mix.iter().copied(), step);
            let market = |given| match given {
                Given::Price(asset) => {
                    let spot = |asset: usize| self.book.economy.assets[asset].spot;
                    worth(
                        &mut self
                            .units_of(asset)
                            .map(|(asset, units)| (asset, units * spot(asset))),
                        date.step,
                    )
                }
                Given::Growth => fund(date.step) / fund(date.step - 1),
                Given::Shift => track[date.step * width + width - 1].into(),
                _ => 1.0,
            };
            date.blocks().for_each(|block| {
                self.trace(&rules.blocks[block].1, &date, &market, &mut variables, &mut causes)
            });
            if causes[TOTAL].is_some() {
                break;
            }
        }
        causes[TOTAL]
    }

    /// Runs a block. A value that is not finite takes the earliest cause among the operands it uses.
    fn trace<'a>(
        &self,
        block: &'a Block,
        date: &Date,
        market: &dyn Fn(Given) -> f64,
        variables: &mut [f64],
        causes: &mut [Option<Cause<'a>>],
    ) {
        let (values, mut own) =
            (self.values_of(block, variables, date, market), Vec::<Option<Cause>>::new());
        for (id, (node, value)) in
            block.graph.nodes().iter().zip(values.iter().copied()).enumerate()
        {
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
                (!is_sound(value)).then(|| {
                    inherited.unwrap_or(Cause { block, node: id, time: date.time, value })
                }),
            );
        }
        for (variable, id) in block.results.iter().copied() {
            (variables[variable], causes[variable]) = (values[id], own[id]);
        }
    }

    fn in_words(&self, cause: Option<Cause>) -> String {
        let (rules, holding) = (&self.contract.rules, self.title());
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
        let (number, line) = rules.line_of(block, node);
        format!(
            "line {number} of the rules of `{name}`, `{}`, {what} for {holding} {when}, so a payment is not finite; {cure}",
            shorten(line)
        )
    }
}
