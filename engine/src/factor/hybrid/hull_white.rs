//! One step of Hull and White's shift, and of its integral. It is exact at any length, since the two are
//! jointly normal (Glasserman, *Monte Carlo Methods in Financial Engineering*, section 3.3).

use fearless_simd::prelude::*;
use tailnest_job::HullWhite;

use crate::{
    factor::Measure,
    simd::{Vector, math::fused},
};

pub struct RateStep {
    shift: Response,
    integral: Response,
}

/// A quantity at the step's end, as a linear function of what decides it.
struct Response {
    constant: f32,
    /// To the shift at the start.
    start: f32,
    /// To the Brownian motion's move over the whole step, in standard deviations. Economy are correlated
    /// with this.
    shock: f32,
    /// To a second normal, which says how early or late in the step that move came.
    bridge: f32,
}

impl RateStep {
    pub fn new(model: HullWhite, measure: Measure, years: f64) -> Self {
        let HullWhite { reversion, volatility, risk_price } = model;
        let push = if measure == Measure::RealWorld { volatility * risk_price } else { 0.0 };
        let duration = model.duration(years);
        let duration_integral = model.duration_integral(years);
        let per_root = if years > 0.0 { volatility / years.sqrt() } else { 0.0 };
        let shock = per_root * duration_integral;
        let bridge = (model.deflator_variance(years) - shock * shock).max(0.0).sqrt();
        let integral = Response::new([push * duration_integral, duration, shock, bridge]);
        // The shift moves by the Brownian motion's move, less the reversion times the integral.
        let decay = libm::exp(-reversion * years);
        let shift =
            Response::new([push * duration, decay, per_root * duration, -reversion * bridge]);
        Self { shift, integral }
    }

    /// Moves the shift, and returns its integral over the step.
    #[inline(always)]
    pub fn advance<S: Simd>(
        &self,
        shift: &mut Vector<S>,
        shock: Vector<S>,
        bridge: Vector<S>,
    ) -> Vector<S> {
        let integral = self.integral.to(*shift, shock, bridge);
        *shift = self.shift.to(*shift, shock, bridge);
        integral
    }
}

impl Response {
    fn new(terms: [f64; 4]) -> Self {
        let [constant, start, shock, bridge] = terms.map(|term| term as f32);
        Self { constant, start, shock, bridge }
    }

    #[inline(always)]
    fn to<S: Simd>(&self, start: Vector<S>, shock: Vector<S>, bridge: Vector<S>) -> Vector<S> {
        fused(
            start,
            self.start,
            fused(shock, self.shock, fused(bridge, self.bridge, self.constant)),
        )
    }
}
