//! How a deflated price responds to a year's two rate shocks.

use crate::simd::{
    Lanes,
    math::{self, fused},
};

/// A price's volatilities in the two shocks, with the products of them that a step needs.
#[derive(Debug, Clone, Copy)]
pub struct Volatility {
    own: [f32; 2],
    /// Minus half of each.
    drift: [f32; 2],
    /// Half the variance.
    convexity: f32,
    /// Level twice, both, and the short end twice, times the damping.
    products: [f32; 3],
}

impl Volatility {
    pub fn new([level, short]: [f32; 2], damping: f32) -> Self {
        Self {
            own: [level, short],
            drift: [-0.5 * level, -0.5 * short],
            convexity: 0.5 * (level * level + short * short),
            products: [damping * level * level, damping * level * short, damping * short * short],
        }
    }
}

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
    pub fn with_drift(&self, Volatility { own, drift, .. }: &Volatility) -> [V; 2] {
        let [level_bend, cross, short_bend] = self.curvature;
        [
            fused(level_bend, drift[0], fused(cross, drift[1], own[0])),
            fused(cross, drift[0], fused(short_bend, drift[1], own[1])),
        ]
    }

    /// Where a rate's `weight` drifts to over the year if the shocks are zero, which is the point that
    /// the derivatives are taken at. It stays between 0 and 1.
    #[inline(always)]
    pub fn without_shocks(&self, weight: V, Volatility { own, convexity, .. }: &Volatility) -> V {
        let fall = fused(self.slope[0], own[0], fused(self.slope[1], own[1], *convexity));
        let fall = math::at_most(math::at_least(fall, -1.0), 1.0);
        fused(fused(weight, weight, -weight), fall, weight)
    }

    /// Adds the slope of `log(1 + L)`, where `weight` is `(L + d) / (1 + L)`.
    #[inline(always)]
    pub fn tilt(&mut self, weight: V, [level, short]: [V; 2]) {
        self.slope = [fused(weight, level, self.slope[0]), fused(weight, short, self.slope[1])];
    }

    /// Adds the curvature of `log(1 + L)`, or takes it away if the `sign` is -1.
    #[inline(always)]
    pub fn bend(&mut self, weight: V, Volatility { products, .. }: &Volatility, sign: f32) {
        let bend = fused(-weight, weight, weight) * sign;
        self.curvature = [
            fused(bend, products[0], self.curvature[0]),
            fused(bend, products[1], self.curvature[1]),
            fused(bend, products[2], self.curvature[2]),
        ];
    }

    /// `exp(b·z + z'Az / 2)` over its mean, which is `exp(b'(I - A)⁻¹b / 2) / √det(I - A)`. The slope `b`
    /// is this one plus `own`.
    #[inline(always)]
    pub fn step(&self, own: [V; 2], [level_shock, short_shock]: [V; 2]) -> Step<V> {
        let level = self.slope[0] + own[0];
        let short = self.slope[1] + own[1];
        let [level_bend, cross, short_bend] = self.curvature;
        let level_rest = -level_bend + 1.0;
        let short_rest = -short_bend + 1.0;
        let determinant = fused(level_rest, short_rest, -(cross * cross));
        let of_level = fused(level, short_rest, short * (cross + cross));
        let spread = fused(level, of_level, short * short * level_rest) / determinant;
        let of_level = fused(level_bend, level_shock * 0.5, fused(cross, short_shock, level));
        let of_short = fused(short_bend, short_shock * 0.5, short);
        let exponent = fused(of_level, level_shock, of_short * short_shock);
        Step { exponent: fused(spread, -0.5, exponent), determinant }
    }
}

/// A price's step, before its exponential and its root are taken.
#[derive(Debug, Clone, Copy)]
pub struct Step<V> {
    exponent: V,
    determinant: V,
}

impl<V: Lanes> Step<V> {
    /// What the price is multiplied by.
    #[inline(always)]
    pub fn factor(&self) -> V {
        math::exp(self.exponent) * math::sqrt(self.determinant)
    }

    /// The log of the product of that and another factor.
    #[inline(always)]
    pub fn log_factor_times(&self, other: V) -> V {
        self.exponent + math::scaled_ln(self.determinant * other * other, 0.5)
    }
}
