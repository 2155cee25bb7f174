//! Hardy's two-regime lognormal model, a month at a time.
//!
//! The state is the regime of the month just ended. Each month the regime moves first, and then the
//! return is drawn. The risk-neutral model changes only the means (Dang, Feng and Hardy, Table 1).

use fearless_simd::{mask32x16, prelude::*};
use tailnest_common::{normal, time::whole_months};
use tailnest_job as job;
use tailnest_job::regime_switching;

use super::{Driver, Dynamics, Grid, Linear, Market, Measure, Paths, Regimes, Start, grid::MONTH};
use crate::{
    draws::{Shocks, Stream},
    simd::{Row, Vector, Vectors, math::fused},
};

/// Below this monthly volatility, rounding keeps a log return from being as normal as its variance says.
const LEAST_VOLATILITY: f32 = 1e-3;

pub struct RegimeSwitching {
    model: regime_switching::RegimeSwitching,
    rate: f64,
    vectors: Vectors,
}

impl RegimeSwitching {
    pub fn new(
        model: &regime_switching::RegimeSwitching,
        terms: &job::Economy,
        vectors: Vectors,
    ) -> Self {
        Self { model: *model, rate: terms.rate, vectors }
    }

    /// The long-run chance of the second regime.
    fn stationary(&self) -> f64 {
        self.model.switch[0] / (self.model.switch[0] + self.model.switch[1])
    }

    fn variances(&self) -> [f64; 2] {
        self.model.volatility.map(|volatility| volatility * volatility)
    }

    fn generator(&self, measure: Measure) -> Generator {
        let drift = match measure {
            Measure::RealWorld => self.model.mean.map(|mean| mean - self.rate * MONTH),
            Measure::RiskNeutral => self.variances().map(|variance| -0.5 * variance),
        };
        let single = |pair: [f64; 2]| pair.map(|value| value as f32);
        Generator {
            drift: single(drift),
            volatility: single(self.model.volatility),
            switch: single(self.model.switch),
            measure,
            vectors: self.vectors,
        }
    }
}

impl Market for RegimeSwitching {
    fn dynamics(&self, measure: Measure, _: &Grid) -> Box<dyn Dynamics> {
        Box::new(self.generator(measure))
    }

    fn drivers(&self) -> Vec<Driver> {
        Driver::only()
    }

    fn regimes(&self) -> Option<Regimes> {
        let threshold = |chance_of_second: f64| match chance_of_second {
            ..=0.0 => f32::INFINITY,
            1.0.. => f32::NEG_INFINITY,
            chance => normal::upper_quantile(chance) as f32,
        };
        let [leave_first, leave_second] = self.model.switch;
        Some(Regimes {
            driver: Driver { asset: None, loadings: vec![0.0, 1.0] },
            dynamics: Box::new(FromNormals {
                plain: self.generator(Measure::RealWorld),
                at_start: threshold(self.stationary()),
                after: [leave_first, 1.0 - leave_second].map(threshold),
            }),
        })
    }

    fn first_state(&self, stream: &mut Stream, shocks: &mut Shocks) -> Vec<Row> {
        shocks.draw_normals_and_uniforms(self.vectors, stream, 1, 1);
        let is_second = |uniform: f32| f32::from(f64::from(uniform) < self.stationary());
        vec![Row(shocks.row(0).uniforms[0].0.map(is_second))]
    }

    /// Hamilton's filter. The state is then the chance that the month just ended was in the second regime.
    fn filter(&self, paths: &Paths, _: &Grid) -> Vec<Vec<Row>> {
        let regime_switching::RegimeSwitching { mean, volatility, switch } = self.model;
        let volatility = volatility.map(|volatility| volatility.max(1e-9));
        let chances = paths.filtered(0, self.stationary(), |chance, _, _, discounted_return| {
            let prior = ((1.0 - chance) * switch[0] + chance * (1.0 - switch[1])).clamp(0.0, 1.0);
            let [first, second] = [0, 1].map(|regime| {
                (discounted_return + self.rate * MONTH - mean[regime]) / volatility[regime]
            });
            let log_odds = libm::log(prior * volatility[0] / ((1.0 - prior) * volatility[1]))
                + 0.5 * (first * first - second * second);
            1.0 / (1.0 + libm::exp(-log_odds))
        });
        vec![chances.into_iter().map(Row::rounded).collect()]
    }

    fn owners_of_state(&self) -> Vec<usize> {
        vec![0]
    }

    fn state_count(&self) -> Option<usize> {
        Some(2)
    }

    fn expected_variance(&self, _: usize, years: f64) -> Linear {
        // The chance of the second regime in k months is stationary + (state - stationary) memory^k.
        let months = whole_months(years).unwrap_or(0);
        let memory = 1.0 - self.model.switch[0] - self.model.switch[1];
        let remembered = (0..months).fold(0.0, |sum, _| memory * (1.0 + sum));
        let [first, second] = self.variances();
        let in_second = self.stationary() * (months as f64 - remembered);
        Linear {
            constant: first * months as f64 + (second - first) * in_second,
            slope: (second - first) * remembered,
            place: 0,
        }
    }

    fn variance_law(&self, _: usize, years: f64) -> Option<Vec<(f64, f64)>> {
        // chances[k][regime]: k months so far in the second regime, and now in this regime.
        let months = whole_months(years)?;
        let [leave_first, leave_second] = self.model.switch;
        let mut chances = vec![[0.0; 2]; months + 1];
        chances[0] = [1.0 - self.stationary(), self.stationary()];
        for month in 0..months {
            for k in (0..=month).rev() {
                let [first, second] = chances[k];
                chances[k] = [first * (1.0 - leave_first) + second * leave_second, 0.0];
                chances[k + 1][1] = first * leave_first + second * (1.0 - leave_second);
            }
        }
        let [first, second] = self.variances();
        let outcome = |(k, chance): (usize, &[f64; 2])| {
            (chance[0] + chance[1], first * (months - k) as f64 + second * k as f64)
        };
        Some(chances.iter().enumerate().map(outcome).collect())
    }
}

struct Generator {
    drift: [f32; 2],
    volatility: [f32; 2],
    switch: [f32; 2],
    measure: Measure,
    vectors: Vectors,
}

impl Dynamics for Generator {
    fn draw(&self, stream: &mut Stream, rows: usize, steps: usize, shocks: &mut Shocks) {
        shocks.draw_normals_and_uniforms(self.vectors, stream, rows, steps);
    }

    fn evolve(&self, starts: &[Start], paths: &mut [Paths]) {
        let Self { drift, volatility, measure, vectors, .. } = *self;
        with_vectors!(vectors, simd => for (start, paths) in starts.iter().zip(paths) {
            let blanks = paths.prepare(start.steps, 1, measure.recorded(1));
            let zero = Vector::splat(simd, 0.0);
            let one = Vector::splat(simd, 1.0);
            if measure == Measure::RealWorld {
                blanks.states[0] = start.state[0];
            }
            let mut growth = zero;
            let normals = &start.shocks.normals[..start.steps];
            self.follow_regimes(simd, start, #[inline(always)] |step, in_second| {
                let normal = normals[step].load(simd);
                growth += in_second.select(fused(normal, volatility[1], drift[1]), fused(normal, volatility[0], drift[0]));
                blanks.log_growth[step] = growth.into();
                if measure == Measure::RealWorld {
                    blanks.states[step + 1] = in_second.select(one, zero).into();
                }
            });
        });
    }

    fn add_variances(&self, starts: &[Start], paths: &mut [Paths]) {
        if self.volatility.iter().any(|volatility| *volatility < LEAST_VOLATILITY) {
            return;
        }
        with_vectors!(self.vectors, simd => for (start, paths) in starts.iter().zip(paths) {
            let [first, second] = self.volatility.map(|volatility| volatility * volatility);
            let (first, second) = (Vector::splat(simd, first), Vector::splat(simd, second));
            let mut variance = Vector::splat(simd, 0.0);
            paths.variances.push(variance.into());
            self.follow_regimes(simd, start, #[inline(always)] |_, in_second| {
                variance += in_second.select(second, first);
                paths.variances.push(variance.into());
            });
        });
    }
}

impl Generator {
    /// Calls `visit` with each step of a row of paths, and the lanes that spend it in the second regime.
    #[inline(always)]
    fn follow_regimes<S: Simd>(
        &self,
        simd: S,
        start: &Start,
        mut visit: impl FnMut(usize, mask32x16<S>),
    ) {
        let Some((first, later)) = start.shocks.uniforms[..start.steps].split_first() else {
            return;
        };
        // The state is the chance of the second regime, so the first uniform picks both the regime and its
        // move: the lower part of its range stands for the first regime.
        let chance = start.state[0].load(simd);
        let first = first.load(simd);
        let switch = self.switch;
        let rest = Vector::splat(simd, 1.0) - chance;
        let mut in_second =
            first.simd_lt(rest * switch[0]) | first.simd_ge(rest + chance * switch[1]);
        visit(0, in_second);
        for (uniform, step) in later.iter().zip(1..) {
            let uniform = uniform.load(simd);
            in_second = (in_second & uniform.simd_ge(switch[1]))
                | (!in_second & uniform.simd_lt(switch[0]));
            visit(step, in_second);
        }
    }
}

/// Real-world paths with two normals for each month: one for its return, and one for the regime known at its start.
/// The last normal of all gives the regime at the end.
struct FromNormals {
    plain: Generator,
    /// A regime is the second if its normal is above a threshold: this one today, and later that of the regime before.
    at_start: f32,
    after: [f32; 2],
}

impl Dynamics for FromNormals {
    fn draw(&self, stream: &mut Stream, rows: usize, steps: usize, shocks: &mut Shocks) {
        shocks.draw_normals(self.plain.vectors, stream, rows, 2 * (steps + 1));
    }

    fn evolve(&self, starts: &[Start], paths: &mut [Paths]) {
        let Generator { drift, volatility, vectors, .. } = self.plain;
        with_vectors!(vectors, simd => for (start, paths) in starts.iter().zip(paths) {
            let blanks = paths.prepare(start.steps, 1, 1);
            let normals = start.shocks.normals;
            let [zero, one] = [0.0, 1.0].map(|regime| Vector::splat(simd, regime));
            let mut in_second = normals[1].load(simd).simd_gt(self.at_start);
            blanks.states[0] = in_second.select(one, zero).into();
            let mut growth = zero;
            for step in 0..start.steps {
                let normal = normals[2 * step].load(simd);
                let of_regime = normals[2 * (step + 1) + 1].load(simd);
                in_second = (in_second & of_regime.simd_gt(self.after[1]))
                    | (!in_second & of_regime.simd_gt(self.after[0]));
                growth += in_second.select(fused(normal, volatility[1], drift[1]), fused(normal, volatility[0], drift[0]));
                blanks.log_growth[step] = growth.into();
                blanks.states[step + 1] = in_second.select(one, zero).into();
            }
        });
    }
}
