//! What a worker learns of a book by pushing its markets far out, before any scenario is drawn.

use prost::Message;
use tailnest_proto as proto;
pub use tailnest_proto::RarePayment;

use crate::{
    text::printable_lines,
    tilt::{Direction, MAX_DIRECTIONS},
};

/// A shard's result is numbers alone, so findings travel in them: this many bytes in each.
const BYTES_IN_NUMBER: usize = 4;

/// The most numbers that they take.
pub const MAX_NUMBERS: usize = 16_384;

/// What the probe found. A model that cannot be probed has the default.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Findings {
    /// Those along which its outer scenarios can be tilted. There are none if they come from files.
    pub directions: Vec<Direction>,
    /// The sum of the sizes of the holdings' values that are worked out in single precision.
    pub gross_value: f64,
    /// The largest of the payments that plain paths hardly ever meet.
    pub rare_payments: Vec<RarePayment>,
}

impl Findings {
    /// As a worker sends them.
    pub fn to_numbers(&self) -> Vec<f64> {
        let message = proto::Findings {
            directions: self.directions.iter().map(Into::into).collect(),
            gross_value: self.gross_value,
            rare_payments: self.rare_payments.clone(),
        };
        let mut bytes = message.encode_length_delimited_to_vec();
        bytes.resize(bytes.len().next_multiple_of(BYTES_IN_NUMBER), 0);
        let words = bytes.as_chunks::<BYTES_IN_NUMBER>().0;
        words.iter().map(|word| u32::from_le_bytes(*word).into()).collect()
    }

    /// It is `None` if the numbers are not sound findings. No numbers at all are the default.
    pub fn from_numbers(numbers: &[f64]) -> Option<Self> {
        if numbers.is_empty() {
            return Some(Self::default());
        }
        let bytes = Vec::from_iter(numbers.iter().flat_map(|word| (*word as u32).to_le_bytes()));
        let mut message = proto::Findings::decode_length_delimited(bytes.as_slice()).ok()?;
        for payment in &mut message.rare_payments {
            payment.description = printable_lines(&payment.description);
        }
        let is_sound =
            message.directions.len() <= MAX_DIRECTIONS && message.gross_value.is_finite();
        is_sound.then(|| Self {
            directions: message.directions.into_iter().map(Direction::from).collect(),
            gross_value: message.gross_value,
            rare_payments: message.rare_payments,
        })
    }
}
