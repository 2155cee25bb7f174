//! The bias of a loss that is a maximum of noisy means.
//!
//! A greatest deficiency takes the worst year end, and a trading cost takes the size of each trade. Where the same
//! paths make that choice and measure it, their noise is picked up, and the loss is never too low on average. Where one
//! half of the paths chooses and the other measures, it is never too high. The gap between the two is the *luck*.

/// The best guess at the true loss is the low estimate plus this share of the luck.
///
/// Near a smooth peak both biases fall as one over the paths that choose. The low estimate chooses
/// with half the paths, so it lies twice as far from the truth as the high one.
pub const REAL_SHARE: f64 = 2.0 / 3.0;

/// What a scenario's loss gains when the paths that measure it also choose. It is nothing for a plain mean.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Luck {
    /// Over all its paths.
    pub of_all: f64,
    /// Over each half of them alone.
    pub of_half: [f64; 2],
}
