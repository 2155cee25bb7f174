//! A coordinator and a worker in this process, speaking gRPC over a connection in memory.

use std::{io, sync::Arc};

use hyper_util::rt::TokioIo;
use tailnest_common::inputs::Chunks;
use tailnest_coordinator::{Dispatcher, Service};
use tailnest_proto::Bearer;
use tailnest_worker::Worker;
use tokio::runtime::Runtime;
use tokio_stream::StreamExt;
use tonic::transport::{Channel, Endpoint, Server};

use crate::{failure::Failure, runtime::runtime};

const PIPE_BYTES: usize = 1 << 20;

/// A running pair. Jobs are run on its dispatcher.
pub struct LocalCluster {
    pub dispatcher: Dispatcher,
    pub chunks: Arc<Chunks>,
    _runtime: Runtime,
}

impl LocalCluster {
    pub fn start(worker: Worker, chunks: Arc<Chunks>) -> Result<Self, Failure> {
        Self::around(chunks, async move |channel| {
            worker
                .serve(channel, Bearer::default())
                .await
                .map_or_else(|error| error.to_string(), |()| "it has drained".into())
        })
    }

    /// `serve` is the worker's side of the connection. It returns why it stopped.
    pub fn around<F: Future<Output = String> + Send>(
        chunks: Arc<Chunks>,
        serve: impl FnOnce(Channel) -> F + Send + 'static,
    ) -> Result<Self, Failure> {
        let runtime = runtime()?;
        let dispatcher = Dispatcher::local();
        let (server_end, client_end) = tokio::io::duplex(PIPE_BYTES);
        let connections =
            tokio_stream::once(io::Result::Ok(server_end)).chain(tokio_stream::pending());
        let routes = Service::for_workers(dispatcher.clone(), chunks.clone());
        runtime.spawn(dispatcher.clone().keep_time());
        runtime.spawn(Server::builder().add_routes(routes).serve_with_incoming(connections));

        let mut client_end = Some(TokioIo::new(client_end));
        let connector = tower::service_fn(move |_| {
            std::future::ready(
                client_end.take().ok_or_else(|| io::Error::from(io::ErrorKind::BrokenPipe)),
            )
        });
        let jobs = dispatcher.clone();
        runtime.spawn(async move {
            // The name only fills a header: the connector never looks it up.
            let channel =
                Endpoint::from_static("http://localhost").connect_with_connector_lazy(connector);
            jobs.shut_down(serve(channel).await);
        });
        Ok(Self { dispatcher, chunks, _runtime: runtime })
    }
}
