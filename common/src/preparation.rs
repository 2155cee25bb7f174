//! What is worked out once about a case, before any scenario, and then shared among all the workers.
//!
//! It is a pure function of the job. So a worker that is not given it works it out alone, and gets the same bits.

use prost::encoding::{decode_varint, encode_varint};
use tailnest_proto as proto;

/// The most bytes that one part of a step may give. They must fit in a message.
pub const MAX_BYTES: usize = 3 << 20;

/// The search of a book with more holdings than this is dealt into so many hands, which can be played side by side.
pub const SEARCHED_AS_ONE: usize = 2000;
/// See [`SEARCHED_AS_ONE`].
pub const HANDS: u32 = 16;

/// The steps, in order. Each needs those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    /// Values every holding on a few paths, to learn its size and its risk.
    Sizing,
    /// Pushes the markets far out, to find rare payments.
    Search,
    /// Sums those two up as the book's [`Findings`](crate::findings::Findings), which only the coordinator needs.
    Findings,
    /// Fits the proxies of the holdings that stand for the book.
    Fitting,
}

/// A step that has been done.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Prepared {
    /// The number of its case.
    pub case: u16,
    /// Which step it is.
    pub step: Step,
    /// Where its [joined](join) parts are [published](crate::inputs::publish).
    pub sha256: String,
}

/// Adds a part to those before it.
pub fn join(parts: &mut Vec<u8>, part: &[u8]) {
    encode_varint(part.len() as u64, parts);
    parts.extend(part);
}

/// The parts that were joined, or `None` if the bytes are not such.
pub fn parts_of(mut joined: &[u8]) -> Option<Vec<&[u8]>> {
    let mut parts = Vec::new();
    while !joined.is_empty() {
        let length = decode_varint(&mut joined).ok()?;
        parts.push(joined.split_off(..usize::try_from(length).ok()?)?);
    }
    Some(parts)
}

impl Step {
    pub(crate) fn of_task(task: proto::Task) -> Option<Self> {
        [Self::Sizing, Self::Search, Self::Findings, Self::Fitting]
            .into_iter()
            .find(|step| step.task() == task)
    }

    pub(crate) fn task(self) -> proto::Task {
        match self {
            Self::Sizing => proto::Task::Sizing,
            Self::Search => proto::Task::Search,
            Self::Findings => proto::Task::Findings,
            Self::Fitting => proto::Task::Fitting,
        }
    }
}

impl Prepared {
    pub(crate) fn read(message: proto::Prepared) -> Option<Self> {
        let step = Step::of_task(message.task())?;
        Some(Self { case: message.case.try_into().ok()?, step, sha256: message.sha256 })
    }
}

impl From<&Prepared> for proto::Prepared {
    fn from(own: &Prepared) -> Self {
        Self { case: own.case.into(), task: own.step.task().into(), sha256: own.sha256.clone() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_come_apart_again_unless_they_are_cut_short() {
        let parts: [&[u8]; 3] = [b"one", b"", &[7; 300]];
        let mut joined = Vec::new();
        parts.iter().for_each(|part| join(&mut joined, part));
        assert_eq!(parts_of(&joined), Some(parts.into()));
        assert_eq!(parts_of(&joined[..joined.len() - 1]), None);
    }
}
