//! The functions of the language, spelt out in instructions.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use super::{Binary, Instruction, Sign, Test, Unary, Value, select::Selector, tables::ENTRY};
use crate::{Table, vectors::elementary::*};

impl Selector<'_, '_> {
    fn with(&mut self, kind: Binary, value: Value, number: f32) -> Value {
        let number = self.literal(number);
        self.binary(kind, value, number)
    }

    fn with_whole(&mut self, kind: Binary, value: Value, bits: u32) -> Value {
        let bits = self.emit(Instruction::Literal(bits));
        self.binary(kind, value, bits)
    }

    /// `value × factor + addend`.
    fn scaled_plus(&mut self, value: Value, factor: f32, addend: Value) -> Value {
        let factor = self.literal(factor);
        self.emit(Instruction::Fused(Sign::Plus, [value, factor, addend]))
    }

    fn abs(&mut self, value: Value) -> Value {
        self.with_whole(Binary::WholeAnd, value, u32::MAX >> 1)
    }

    /// By Horner's rule, with the constant term first.
    fn polynomial(&mut self, x: Value, coefficients: &[f32]) -> Value {
        let highest = self.literal(coefficients[coefficients.len() - 1]);
        coefficients.iter().rev().skip(1).fold(highest, |sum, coefficient| {
            let coefficient = self.literal(*coefficient);
            self.emit(Instruction::Fused(Sign::Plus, [sum, x, coefficient]))
        })
    }

    /// `e^x = 2^n e^rest`, with `n` a whole number and `rest` small.
    pub(super) fn exp(&mut self, x: Value) -> Value {
        let [lowest, highest] = EXP_RANGE.map(|end| self.literal(end));
        let x = self.binary(Binary::Max, lowest, x);
        let x = self.binary(Binary::Min, highest, x);
        let rounder = self.literal(ROUNDER);
        let shifted = self.scaled_plus(x, LOG2_E, rounder);
        let exponent = self.binary(Binary::Subtract, shifted, rounder);
        let rest = self.scaled_plus(exponent, -LN_2_HIGH, x);
        let rest = self.scaled_plus(exponent, -LN_2_LOW, rest);
        let series = self.polynomial(rest, &EXP_SERIES);
        let biased = self.with_whole(Binary::WholeAdd, shifted, f32::MAX_EXP as u32 - 1);
        let power = self.unary(Unary::WholeShiftLeft, biased);
        self.binary(Binary::Multiply, series, power)
    }

    /// It is NaN below zero, and minus infinity for zero or a subnormal number.
    pub(super) fn ln(&mut self, x: Value) -> Value {
        // x = mantissa × 2^exponent with the mantissa between √½ and √2, where atanh's series is short.
        let centred = self.with_whole(Binary::WholeSubtract, x, FRAC_1_SQRT_2.to_bits());
        let exponent = self.unary(Unary::WholeShiftRight, centred);
        let power = self.unary(Unary::WholeShiftLeft, exponent);
        let mantissa = self.binary(Binary::WholeSubtract, x, power);
        let [below, above] = [-1.0, 1.0].map(|one| self.with(Binary::Add, mantissa, one));
        let ratio = self.binary(Binary::Divide, below, above);
        let square = self.binary(Binary::Multiply, ratio, ratio);
        let series = self.polynomial(square, &LN_SERIES);
        let of_mantissa = self.binary(Binary::Multiply, ratio, series);
        let exponent = self.unary(Unary::WholeToFloat, exponent);
        let usual = self.scaled_plus(exponent, LN_2, of_mantissa);

        let [zero, least, most, endless, nan] =
            [0.0, f32::MIN_POSITIVE, f32::MAX, f32::NEG_INFINITY, f32::NAN]
                .map(|number| self.literal(number));
        let of_small = self.choose(Test::LessOrEqual, [zero, x, endless, nan]);
        let of_large = self.choose(Test::LessOrEqual, [x, most, usual, x]);
        self.choose(Test::LessOrEqual, [least, x, of_large, of_small])
    }

    /// A negative base needs a whole exponent.
    pub(super) fn power(&mut self, base: Value, exponent: Value) -> Value {
        let size = self.abs(base);
        let log = self.ln(size);
        let log = self.binary(Binary::Multiply, log, exponent);
        let size = self.exp(log);

        let [zero, one, nan] = [0.0, 1.0, f32::NAN].map(|number| self.literal(number));
        let half = self.with(Binary::Multiply, exponent, 0.5);
        let [whole, whole_half] = [exponent, half].map(|own| self.unary(Unary::Floor, own));
        let negative = self.binary(Binary::Subtract, zero, size);
        let of_odd = self.choose(Test::Equal, [whole, exponent, negative, nan]);
        let of_negative = self.choose(Test::Equal, [whole_half, half, size, of_odd]);
        let usual = self.choose(Test::Less, [base, zero, of_negative, size]);
        let of_zero = self.choose(Test::Equal, [base, base, one, nan]);
        self.choose(Test::Equal, [exponent, zero, of_zero, usual])
    }

    pub(super) fn normal_cdf(&mut self, x: Value) -> Value {
        let [zero, one] = [0.0, 1.0].map(|number| self.literal(number));
        let size = self.abs(x);
        let divisor = self.scaled_plus(size, NORMAL_SCALE, one);
        let closeness = self.binary(Binary::Divide, one, divisor);
        let series = self.polynomial(closeness, &NORMAL_SERIES.map(|term| NORMAL_PEAK * term));
        let square = self.binary(Binary::Multiply, x, x);
        let exponent = self.with(Binary::Multiply, square, -0.5);
        let bell = self.exp(exponent);
        let tail = [closeness, series]
            .into_iter()
            .fold(bell, |product, factor| self.binary(Binary::Multiply, product, factor));
        let body = self.binary(Binary::Subtract, one, tail);
        self.choose(Test::Less, [x, zero, tail, body])
    }

    /// A binary search for each key, with as many halvings as the longest list under it needs.
    pub(super) fn look_up(&mut self, place: usize, keys: &[Value]) -> Value {
        let start = self.tables.start_of(place);
        let table = &self.tables.tables[place];
        let mut longest = table.levels[0].len();
        let [mut entry, mut last] = [0, longest as u32 - 1]
            .map(|place| self.emit(Instruction::Literal(start + ENTRY * place)));
        // For each key: the key of the entry that was found, and how far the key reaches.
        let mut found = Vec::new();
        for (key, entries) in keys.iter().zip(&table.levels) {
            let size = self.abs(*key);
            let reach = self.scaled_plus(size, Table::KEY_ROUNDING as f32, *key);
            for halving in (0..longest.next_power_of_two().ilog2()).rev() {
                let further = self.with_whole(Binary::WholeAdd, entry, ENTRY << halving);
                let further = self.binary(Binary::WholeMin, further, last);
                let its_key = self.unary(Unary::WholeLookup, further);
                entry = self.choose(Test::LessOrEqual, [its_key, reach, further, entry]);
            }
            found.push([self.unary(Unary::WholeLookup, entry), reach]);
            if found.len() < keys.len() {
                last = self.word_of(entry, 2);
            }
            entry = self.word_of(entry, 1);
            longest = entries.iter().map(|own| own.below.len()).max().unwrap_or(1);
        }
        let nan = self.literal(f32::NAN);
        found.into_iter().fold(entry, |value, [its_key, reach]| {
            self.choose(Test::LessOrEqual, [its_key, reach, value, nan])
        })
    }

    fn word_of(&mut self, entry: Value, word: u32) -> Value {
        let place = self.with_whole(Binary::WholeAdd, entry, word);
        self.unary(Unary::WholeLookup, place)
    }
}
