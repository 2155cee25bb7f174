//! Carries out the steps of some formulas on 32 dates at once, or on 32 contracts.

use super::formulas::Step;
use crate::{Curve, Op, Rules};

pub const WIDTH: usize = 32;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Lanes(pub [f64; WIDTH]);

/// The results that are remembered of the slow operations, such as `^` and lookups.
const REMEMBERED: usize = 1024;

pub struct Calculator<'a> {
    pub registers: Vec<Lanes>,
    rules: &'a Rules,
    curve: &'a dyn Curve,
    /// For the register of each slow step that has run, the operands that gave what it holds.
    last_operands: Vec<Option<Box<[Lanes; 3]>>>,
    /// Each with its step's register and its operands. Rates repeat from month to month and from policy to policy,
    /// so few need working out.
    remembered: Vec<((usize, [u64; 3]), f64)>,
}

/// Runs each of some operations as a loop of its own, which the compiler makes into vector instructions.
macro_rules! lane_by_lane {
    ($step:ident, $target:ident, $operands:ident, [$($op:ident)*], $otherwise:expr) => {
        match $step.op {
            $(Op::$op => for (lane, result) in $target.iter_mut().enumerate() {
                let operands = [$operands[0].0[lane], $operands[1].0[lane], $operands[2].0[lane]];
                *result = Op::$op.apply(operands).unwrap_or_default();
            })*
            _ => $otherwise,
        }
    };
}

impl<'a> Calculator<'a> {
    pub fn new(rules: &'a Rules, curve: &'a dyn Curve, registers: usize) -> Self {
        Self {
            registers: vec![Lanes([0.0; WIDTH]); registers],
            rules,
            curve,
            last_operands: Vec::new(),
            remembered: Vec::new(),
        }
    }

    /// Only the first `count` lanes need be right.
    #[inline(always)]
    pub fn run(&mut self, steps: &[Step], count: usize) {
        for step in steps {
            let [first, second, third] = step.operands;
            let (earlier, later) = self.registers.split_at_mut(step.target);
            let operands = [&earlier[first], &earlier[second], &earlier[third]];
            // A loop of fixed length would be unrolled, and then left as scalar instructions.
            let target = &mut later[0].0[..count.next_multiple_of(WIDTH / 2).min(WIDTH)];
            lane_by_lane!(
                step,
                target,
                operands,
                [Add Subtract Multiply Divide MultiplyAdd MultiplySubtract Min Max Less LessOrEqual Equal Select IfNegative Floor Sqrt Step Chain],
                self.run_slow(step, count)
            );
        }
    }

    #[inline(always)]
    fn run_slow(&mut self, step: &Step, count: usize) {
        self.last_operands.resize(self.registers.len(), None);
        let [first, second, third] = step.operands.map(|register| &self.registers[register].0);
        // A NaN equals nothing, so its lane is always worked out.
        let last = self.last_operands[step.target]
            .get_or_insert_with(|| Box::new([Lanes([f64::NAN; WIDTH]); 3]));
        let mut changed = 0_u32;
        let mut is_uniform = true;
        for lane in 0..WIDTH {
            let is_same = (first[lane] == last[0].0[lane])
                & (second[lane] == last[1].0[lane])
                & (third[lane] == last[2].0[lane]);
            changed |= u32::from(!is_same) << lane;
            is_uniform &=
                (first[lane] == first[0]) & (second[lane] == second[0]) & (third[lane] == third[0])
                    | (lane >= count);
        }
        **last = [Lanes(*first), Lanes(*second), Lanes(*third)];
        last[0].0[count..].fill(f64::NAN);
        changed &= u32::MAX >> (WIDTH - count);

        if is_uniform && changed != 0 {
            self.registers[step.target].0 = [self.recall(step, 0); WIDTH];
            return;
        }
        while changed != 0 {
            let lane = changed.trailing_zeros() as usize;
            self.registers[step.target].0[lane] = self.recall(step, lane);
            changed &= changed - 1;
        }
    }

    fn recall(&mut self, step: &Step, lane: usize) -> f64 {
        /// 2^64 over the golden ratio, which scatters the bits that it multiplies.
        const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;
        let operands = step.operands.map(|register| self.registers[register].0[lane]);
        let key = (step.target, operands.map(f64::to_bits));
        let hash = key.1.iter().fold(step.target as u64, |hash, bits| {
            (hash ^ bits).rotate_left(32).wrapping_mul(SCATTER)
        });
        self.remembered.resize(REMEMBERED, ((usize::MAX, [0; 3]), 0.0));
        let entry = &mut self.remembered[(hash >> (u64::BITS - REMEMBERED.ilog2())) as usize];
        if entry.0 != key {
            *entry = (key, self.rules.apply(step.op, operands, self.curve));
        }
        entry.1
    }
}
