//! Pauses between attempts to reach the coordinator.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(50);
const LONGEST: Duration = Duration::from_secs(10);

/// Pauses that double. They are jittered, so that a restarted coordinator is not met by all its
/// workers at once.
pub struct Backoff(Duration);

impl Backoff {
    pub fn new() -> Self {
        Self(FIRST)
    }

    pub fn next_pause(&mut self) -> Duration {
        self.0 = (2 * self.0).min(LONGEST);
        self.0.mul_f64(0.5 + 0.5 * f64::from(getrandom::u32().unwrap_or(0)) / f64::from(u32::MAX))
    }
}
