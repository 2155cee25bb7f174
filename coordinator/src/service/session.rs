//! The coordinator's side of a worker's session.

use std::time::Duration;

use tailnest_common::{NUMERICS_VERSION, text::shorten};
use tailnest_proto::{
    CoordinatorMessage, Hello, PROTOCOL_VERSION, WorkerMessage, worker_message::Kind,
};
use tokio_stream::{StreamExt, wrappers::UnboundedReceiverStream};
use tonic::{Status, Streaming};

use super::{Responses, callers::Caller};
use crate::Dispatcher;

const HELLO_TIMEOUT: Duration = Duration::from_secs(10);

/// The most shards that one worker may hold.
const MOST_SLOTS: u32 = 4097;

/// Shakes hands, and then relays messages both ways until either side ends the session.
pub async fn open(
    dispatcher: Dispatcher,
    mut caller: Caller,
    mut incoming: Streaming<WorkerMessage>,
) -> Result<Responses<CoordinatorMessage>, Status> {
    let first = tokio::time::timeout(HELLO_TIMEOUT, incoming.message()).await;
    let first = first.map_err(|_| Status::deadline_exceeded("the worker sent no Hello"))??;
    let Some(Kind::Hello(hello)) = first.and_then(|message| message.kind) else {
        return Err(Status::invalid_argument("a session must open with a Hello"));
    };
    check_versions(&hello)?;
    let name = shorten(&hello.name);
    tracing::info!(worker = name, token = &*caller.name, "a worker was let in");
    let (worker, outbox) = dispatcher.open_session(name.into(), hello.slots.clamp(1, MOST_SLOTS));
    let closed = outbox.closed;
    tokio::spawn(async move {
        const ENDED: &str = "its connection ended";
        let relay = async {
            while let Ok(Some(message)) = incoming.message().await {
                dispatcher.receive(worker, message.kind);
            }
        };
        let reason = tokio::select! {
            () = relay => ENDED,
            _ = closed => ENDED,
            () = caller.revoked() => "its token was revoked",
        };
        dispatcher.close_session(worker, reason);
    });
    Ok(Box::pin(UnboundedReceiverStream::new(outbox.messages).map(|message| match message {
        Ok(kind) => Ok(CoordinatorMessage { kind: Some(kind) }),
        Err(reason) => {
            Err(Status::aborted(format!("the coordinator gave this worker up: {reason}")))
        }
    })))
}

fn check_versions(hello: &Hello) -> Result<(), Status> {
    if (hello.protocol, hello.numerics) == (PROTOCOL_VERSION, NUMERICS_VERSION) {
        return Ok(());
    }
    let message = format!(
        "worker {} has protocol {} and numerics {}, and the coordinator has {PROTOCOL_VERSION} and \
         {NUMERICS_VERSION}; run the same version of tailnest on both",
        shorten(&hello.name),
        hello.protocol,
        hello.numerics,
    );
    tracing::warn!("{message}");
    Err(Status::failed_precondition(message))
}
