//! What a worker learns of a book by pushing its markets far out, before any scenario is drawn.

use prost::Message;
use tailnest_proto as proto;
pub use tailnest_proto::RarePayment;

use crate::{
    text::printable_lines,
    tilt::{Direction, MAX_DIRECTIONS},
};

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
    pub fn to_bytes(&self) -> Vec<u8> {
        let message = proto::Findings {
            directions: self.directions.iter().map(Into::into).collect(),
            gross_value: self.gross_value,
            rare_payments: self.rare_payments.clone(),
        };
        message.encode_to_vec()
    }

    /// It is `None` if the bytes are not sound findings. No bytes at all are the default.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let mut message = proto::Findings::decode(bytes).ok()?;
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
