//! How a deflated price responds to a year's two rate shocks.

use crate::simd::{
    Lanes,
    math::{self, fused},
};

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
            fused(level_bend, -0.5 * level, fused(cross, -0.5 * short, level)),
            fused(cross, -0.5 * level, fused(short_bend, -0.5 * short, short)),
        ]
    }

    /// Where a rate's `weight` drifts to over the year if the shocks are zero, which is the point that
    /// the derivatives are taken at. It stays between 0 and 1.
    #[inline(always)]
    pub fn without_shocks(&self, weight: V, [level, short]: [f32; 2]) -> V {
        let convexity = 0.5 * (level * level + short * short);
        let fall = fused(self.slope[0], level, fused(self.slope[1], short, convexity));
        let fall = math::at_most(math::at_least(fall, -1.0), 1.0);
        fused(fused(weight, weight, -weight), fall, weight)
    }

    /// Adds the slope of `log(1 + L)`, where `weight` is `(L + d) / (1 + L)`.
    #[inline(always)]
    pub fn tilt(&mut self, weight: V, [level, short]: [V; 2]) {
        self.slope = [fused(weight, level, self.slope[0]), fused(weight, short, self.slope[1])];
    }

    /// Adds `scale` times the curvature of `log(1 + L)`.
    #[inline(always)]
    pub fn bend(&mut self, weight: V, [level, short]: [f32; 2], scale: f32) {
        let bend = fused(-weight, weight, weight);
        self.curvature = [
            fused(bend, scale * level * level, self.curvature[0]),
            fused(bend, scale * level * short, self.curvature[1]),
            fused(bend, scale * short * short, self.curvature[2]),
        ];
    }

    /// `exp(b·z + z'Az / 2)` over its mean, which is `exp(b'(I - A)⁻¹b / 2) / √det(I - A)`. The slope `b`
    /// is this one plus `own`.
    #[inline(always)]
    pub fn step(&self, own: [V; 2], [level_shock, short_shock]: [V; 2]) -> V {
        let (level, short) = (self.slope[0] + own[0], self.slope[1] + own[1]);
        let [level_bend, cross, short_bend] = self.curvature;
        let (level_rest, short_rest) = (-level_bend + 1.0, -short_bend + 1.0);
        let determinant = fused(level_rest, short_rest, -(cross * cross));
        let of_level = fused(level, short_rest, short * (cross + cross));
        let spread = fused(level, of_level, short * short * level_rest) / determinant;
        let of_level = fused(level_bend, level_shock * 0.5, fused(cross, short_shock, level));
        let of_short = fused(short_bend, short_shock * 0.5, short);
        let exponent = fused(of_level, level_shock, of_short * short_shock);
        math::exp(fused(spread, -0.5, exponent)) * math::sqrt(determinant)
    }
}
