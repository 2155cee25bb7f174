//! Messages, client and server generated from the `.proto` files in `tailnest/v1`.
//!
//! The wire protocol is a stable interface. These Rust types are internal to tailnest.
#![doc(hidden)]
#![allow(missing_docs, clippy::all, clippy::unwrap_used)]

tonic::include_proto!("tailnest.v1");

/// Changes when a worker and a coordinator of different versions could misunderstand each other.
pub const PROTOCOL_VERSION: u32 = 1;

/// The protocol's descriptors, for reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// Numbers as messages and the store hold them: little-endian, one after the other.
pub fn pack(numbers: &[f64]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

/// The inverse of [`pack`]. Bytes that are not a whole count of numbers give none.
pub fn unpack(bytes: &[u8]) -> Vec<f64> {
    match bytes.as_chunks() {
        (numbers, []) => numbers.iter().copied().map(f64::from_le_bytes).collect(),
        _ => Vec::new(),
    }
}

impl JobState {
    /// The state as users see it.
    pub fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }

    /// Whether nothing more will happen to the job.
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

impl Right {
    pub const ALL: [Self; 4] = [Self::Watch, Self::Submit, Self::Work, Self::Administer];

    /// The right as users write it.
    pub fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "nothing",
            Self::Watch => "watch",
            Self::Submit => "submit",
            Self::Work => "work",
            Self::Administer => "administer",
        }
    }
}

/// Adds the token to every call. It has no `Debug`, so that it cannot be logged.
#[derive(Clone, Default)]
pub struct Bearer(Option<tonic::metadata::AsciiMetadataValue>);

impl Bearer {
    /// The token must be printable ASCII.
    pub fn new(token: Option<&str>) -> Self {
        let mut header: Option<tonic::metadata::AsciiMetadataValue> =
            token.and_then(|token| format!("Bearer {token}").parse().ok());
        header.iter_mut().for_each(|header| header.set_sensitive(true));
        Self(header)
    }
}

impl tonic::service::Interceptor for Bearer {
    fn call(
        &mut self,
        mut request: tonic::Request<()>,
    ) -> Result<tonic::Request<()>, tonic::Status> {
        if let Some(header) = self.0.clone() {
            request.metadata_mut().insert("authorization", header);
        }
        Ok(request)
    }
}
