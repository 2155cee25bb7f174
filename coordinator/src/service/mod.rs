//! The gRPC service: a thin shell over the dispatcher and the queue of jobs.

mod fetch;
mod queue;
mod session;

use std::{num::NonZeroU32, path::Path, pin::Pin, sync::Arc, time::Duration};

use queue::Queue;
use tailnest_common::job::Job;
use tailnest_proto::{
    CoordinatorMessage, FetchRequest, FileChunk, JobRequest, JobState, JobStatus, SubmitRequest,
    WorkerMessage,
    coordinator_server::{Coordinator, CoordinatorServer},
};
use tokio_stream::{Stream, wrappers::ReceiverStream};
use tonic::{Request, Response, Status, Streaming, service::Routes};

use crate::{Dispatcher, report::FileError};

/// How often a watcher hears of a job's progress.
const WATCH_INTERVAL: Duration = Duration::from_millis(100);

type Responses<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

/// The service could not start.
#[derive(Debug, thiserror::Error)]
pub enum ServiceError {
    /// The state folder is not usable.
    #[error(transparent)]
    State(#[from] FileError),
}

/// The coordinator's routes.
pub struct Service {
    dispatcher: Dispatcher,
    queue: Option<Arc<Queue>>,
}

impl Service {
    /// A service for workers alone, whose owner runs jobs on the dispatcher itself.
    pub fn for_workers(dispatcher: Dispatcher) -> Self {
        Self { dispatcher, queue: None }
    }

    /// A service that also takes jobs, and keeps their files under `state`.
    pub fn with_state(dispatcher: Dispatcher, state: &Path) -> Result<Self, ServiceError> {
        Ok(Self { queue: Some(Arc::new(Queue::open(dispatcher.clone(), state)?)), dispatcher })
    }

    /// The routes, for a tonic server.
    pub fn into_routes(self) -> Routes {
        Routes::new(CoordinatorServer::new(self))
    }

    fn queue(&self) -> Result<Arc<Queue>, Status> {
        self.queue.clone().ok_or_else(|| Status::unimplemented("this coordinator takes no jobs"))
    }
}

#[tonic::async_trait]
impl Coordinator for Service {
    type WatchStream = Responses<JobStatus>;
    type FetchStream = Responses<FileChunk>;
    type WorkStream = Responses<CoordinatorMessage>;

    async fn submit(&self, request: Request<SubmitRequest>) -> Result<Response<JobStatus>, Status> {
        let (queue, request) = (self.queue()?, request.into_inner());
        let submit = move || {
            let job = Job::parse(&request.job)
                .map_err(|error| Status::invalid_argument(error.to_string()))?;
            queue.submit(job, NonZeroU32::new(request.shard_size))
        };
        let status = tokio::task::spawn_blocking(submit)
            .await
            .map_err(|error| Status::internal(error.to_string()))?;
        status.map(Response::new)
    }

    async fn watch(
        &self,
        request: Request<JobRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        let (queue, id) = (self.queue()?, request.into_inner().id);
        queue.status(id)?;
        let (sender, receiver) = tokio::sync::mpsc::channel(1);
        tokio::spawn(async move {
            loop {
                let status = queue.status(id);
                let running =
                    status.as_ref().is_ok_and(|status| status.state() == JobState::Running);
                if sender.send(status).await.is_err() || !running {
                    return;
                }
                tokio::time::sleep(WATCH_INTERVAL).await;
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(receiver))))
    }

    async fn fetch(
        &self,
        request: Request<FetchRequest>,
    ) -> Result<Response<Self::FetchStream>, Status> {
        let FetchRequest { id, names } = request.into_inner();
        fetch::stream(self.queue()?.results(id)?, &names).map(Response::new)
    }

    async fn work(
        &self,
        request: Request<Streaming<WorkerMessage>>,
    ) -> Result<Response<Self::WorkStream>, Status> {
        session::open(self.dispatcher.clone(), request.into_inner()).await.map(Response::new)
    }
}
