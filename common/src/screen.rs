//! The test by which screening rules scenarios out, as the coordinator asks it of the workers.

pub use tailnest_proto::Screen;

/// What the screen makes of a scenario.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Verdict {
    /// So many scenarios beat it that it cannot be among the ranks that bound the VaR.
    Below,
    /// It may be among them.
    #[default]
    Survives,
    /// It beats so many that it cannot be.
    Above,
}

impl Verdict {
    /// As it travels.
    pub fn to_number(self) -> f64 {
        match self {
            Self::Below => -1.0,
            Self::Survives => 0.0,
            Self::Above => 1.0,
        }
    }

    /// The inverse of [`Self::to_number`]. Any other number rules nothing out.
    pub fn from_number(number: f64) -> Self {
        [Self::Below, Self::Above]
            .into_iter()
            .find(|own| own.to_number() == number)
            .unwrap_or_default()
    }
}
