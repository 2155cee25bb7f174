//! How a deflated price responds to a year's two rate shocks.

use crate::simd::{Lanes, math};

/// The first and second derivatives of a log price in the two rate shocks.
pub struct Response<V: Lanes> {
    slope: [V; 2],
    /// Level twice, both, and the short end twice.
    curvature: [V; 3],
}

impl<V: Lanes> Response<V> {
    /// That of the numeraire itself.
    #[inline(always)]
    pub fn none(zero: V) -> Self {
        Self { slope: [zero; 2], curvature: [zero; 3] }
    }

    /// The slope of a rate with volatilities `own`, over a whole year. Its drift is `-own · slope`, and
    /// the slope moves with the shocks as the year goes by: on average by half the curvature.
    #[inline(always)]
    pub fn with_drift(&self, [level, short]: [f32; 2]) -> [V; 2] {
        let [level_bend, cross, short_bend] = self.curvature;
        [
            (level_bend * level + cross * short) * -0.5 + level,
            (cross * level + short_bend * short) * -0.5 + short,
        ]
    }

    /// Where a rate's `weight` drifts to over the year if the shocks are zero, which is the point that
    /// the derivatives are taken at. It stays between 0 and 1.
    #[inline(always)]
    pub fn without_shocks(&self, weight: V, [level, short]: [f32; 2]) -> V {
        let fall =
            self.slope[0] * level + self.slope[1] * short + 0.5 * (level * level + short * short);
        weight - (weight - weight * weight) * math::at_most(math::at_least(fall, -1.0), 1.0)
    }

    /// Adds the slope of `log(1 + L)`, where `weight` is `(L + d) / (1 + L)`.
    #[inline(always)]
    pub fn tilt(&mut self, weight: V, [level, short]: [V; 2]) {
        self.slope = [self.slope[0] + weight * level, self.slope[1] + weight * short];
    }

    /// Adds `scale` times the curvature of `log(1 + L)`.
    #[inline(always)]
    pub fn bend(&mut self, weight: V, [level, short]: [f32; 2], scale: f32) {
        let bend = (weight - weight * weight) * scale;
        self.curvature = [
            self.curvature[0] + bend * (level * level),
            self.curvature[1] + bend * (level * short),
            self.curvature[2] + bend * (short * short),
        ];
    }

    /// `exp(b·z + z'Az / 2)` over its mean, which is `exp(b'(I - A)⁻¹b / 2) / √det(I - A)`. The slope `b`
    /// is this one plus `own`.
    #[inline(always)]
    pub fn step(&self, own: [V; 2], [level_shock, short_shock]: [V; 2]) -> V {
        let (level, short, [level_bend, cross, short_bend]) =
            (self.slope[0] + own[0], self.slope[1] + own[1], self.curvature);
        let (level_rest, short_rest) = (-level_bend + 1.0, -short_bend + 1.0);
        let determinant = level_rest * short_rest - cross * cross;
        let spread = (level * (level * short_rest + short * cross * 2.0)
            + short * short * level_rest)
            / determinant;
        let bent = level_bend * (level_shock * level_shock)
            + cross * (level_shock * short_shock * 2.0)
            + short_bend * (short_shock * short_shock);
        math::exp(level * level_shock + short * short_shock + (bent - spread) * 0.5)
            * math::sqrt(determinant)
    }
}
