//! Fetches from the coordinator the chunks that a shard needs, and keeps the latest.

use std::{
    collections::VecDeque,
    sync::{Mutex, PoisonError},
};

use tailnest_common::{
    hash::sha256,
    inputs::{CHUNK_BYTES, Chunk, InputError, Inputs},
};
use tailnest_proto::{Bearer, Input, InputRequest, coordinator_client::CoordinatorClient};
use tokio::runtime::Handle;
use tonic::{Code, service::interceptor::InterceptedService, transport::Channel};

/// Shards come in the order of their scenarios, so few chunks are wanted twice.
const MOST_KEPT: usize = 256;

pub struct RemoteInputs {
    client: CoordinatorClient<InterceptedService<Channel, Bearer>>,
    runtime: Handle,
    kept: Mutex<VecDeque<(String, Chunk)>>,
}

impl RemoteInputs {
    /// Call it on the network's runtime, and [`Inputs::get`] off it.
    pub fn new(client: CoordinatorClient<InterceptedService<Channel, Bearer>>) -> Self {
        Self { client, runtime: Handle::current(), kept: Mutex::default() }
    }
}

impl Inputs for RemoteInputs {
    fn get(&self, hash: &str) -> Result<Chunk, InputError> {
        // The lock is held while fetching, so that threads which want the same chunk fetch it once.
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, chunk)) = kept.iter().rev().find(|(known, _)| known == hash) {
            return Ok(chunk.clone());
        }
        let chunk = self.get_once(hash)?;
        if kept.len() == MOST_KEPT {
            kept.pop_front();
        }
        kept.push_back((hash.into(), chunk.clone()));
        Ok(chunk)
    }

    fn get_once(&self, hash: &str) -> Result<Chunk, InputError> {
        let mut client = self.client.clone();
        let request = InputRequest { sha256: hash.into(), accepts_zstd: true };
        let (sender, receiver) = std::sync::mpsc::channel();
        self.runtime.spawn(async move { sender.send(client.get_input(request).await).is_ok() });
        match receiver.recv().map_err(|_| InputError::Unreachable)? {
            Ok(reply) => unpack(reply.into_inner())
                .filter(|data| sha256(data) == hash)
                .map(Chunk::from)
                .ok_or_else(|| InputError::Missing(hash.into())),
            Err(status) if status.code() != Code::NotFound => Err(InputError::Unreachable),
            _ => Err(InputError::Missing(hash.into())),
        }
    }
}

/// A chunk's bytes, unless its frame is damaged or holds more than a chunk may.
fn unpack(Input { data, zstd: frame }: Input) -> Option<Vec<u8>> {
    match frame.is_empty() {
        true => Some(data),
        false => zstd::bulk::decompress(&frame, CHUNK_BYTES).ok(),
    }
}
