//! The gRPC service: a thin shell over the dispatcher and the queue of jobs.

mod backup;
mod fetch;
mod guard;
mod metrics;
mod queue;
mod recent_inputs;
mod refusals;
mod session;

use std::{num::NonZeroU32, path::Path, pin::Pin, sync::Arc, time::Duration};

use backup::Backup;
pub use backup::{is_file_of_backup, results_in_state};
use queue::Queue;
use recent_inputs::RecentInputs;
pub use refusals::Refusals;
use tailnest_common::{
    hash::sha256,
    inputs::{CHUNK_BYTES, Inputs},
};
use tailnest_job::Job;
use tailnest_proto::{
    BackupRequest, CoordinatorMessage, FetchRequest, FileChunk, Input, InputList, InputRequest,
    JobDefinition, JobRequest, JobState, JobStatus, ListRequest, PruneRequest, PruneResponse,
    SubmitRequest, WorkerMessage,
    coordinator_server::{Coordinator, CoordinatorServer},
};
use tokio_stream::{Stream, wrappers::ReceiverStream};
use tonic::{Request, Response, Status, Streaming, service::Routes};

use crate::{
    Dispatcher,
    store::{RunTerms, Store, StoreError, unix_time},
};

/// How often a watcher hears of a job's progress, and deadlines are looked at.
const INTERVAL: Duration = Duration::from_millis(100);

type Responses<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

/// The coordinator's routes.
pub struct Service {
    dispatcher: Dispatcher,
    queue: Option<Arc<Queue>>,
    inputs: Arc<dyn Inputs>,
    /// There is none where the workers are threads of this process.
    recent_inputs: Option<Arc<RecentInputs>>,
    access: Access,
}

/// Who may call a coordinator.
#[derive(Clone)]
pub struct Access {
    /// If there is one, every route demands it.
    pub token: Option<String>,
    /// The most workers that may be connected at once.
    pub most_workers: usize,
    /// Hears of those that are turned away.
    pub refusals: Refusals,
}

impl Service {
    /// The routes for workers alone, for an owner that runs jobs on the dispatcher itself.
    pub fn for_workers(dispatcher: Dispatcher, inputs: Arc<dyn Inputs>) -> Routes {
        let access =
            Access { token: None, most_workers: usize::MAX, refusals: Refusals::default() };
        Routes::new(CoordinatorServer::new(Self {
            dispatcher,
            queue: None,
            inputs,
            recent_inputs: None,
            access,
        }))
    }

    /// All the routes, with health, reflection and `/metrics`. Jobs are kept under `state`, and those
    /// that had not ended carry on. Also returns the store, to be checkpointed at the end.
    pub fn for_cluster(
        dispatcher: Dispatcher,
        state: &Path,
        access: Access,
    ) -> Result<(Routes, Arc<Store>), StoreError> {
        let queue = Queue::open(dispatcher.clone(), state)?;
        Backup::sweep(&queue);
        let timed = queue.clone();
        let store = queue.store.clone();
        let refusals = access.refusals.clone();
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(INTERVAL);
                timed.enforce_deadlines();
            }
        });
        let (reporter, health) = tonic_health::server::health_reporter();
        tokio::spawn(async move { reporter.set_serving::<CoordinatorServer<Self>>().await });
        let mut routes = Routes::builder();
        routes
            .add_service(CoordinatorServer::new(Self {
                dispatcher: dispatcher.clone(),
                queue: Some(queue.clone()),
                inputs: store.clone(),
                recent_inputs: Some(Arc::default()),
                access: access.clone(),
            }))
            .add_service(health);
        let reflection = || {
            let descriptors = [tailnest_proto::DESCRIPTORS, tonic_health::pb::FILE_DESCRIPTOR_SET];
            descriptors
                .into_iter()
                .fold(tonic_reflection::server::Builder::configure(), |builder, set| {
                    builder.register_encoded_file_descriptor_set(set)
                })
        };
        // The descriptors are compiled in, so these cannot fail. Older tools know only the second.
        if let (Ok(current), Ok(older)) = (reflection().build_v1(), reflection().build_v1alpha()) {
            routes.add_service(current).add_service(older);
        }
        let metrics = move || {
            std::future::ready(metrics::render(
                dispatcher.counts(),
                &queue.statuses(),
                refusals.total(),
            ))
        };
        let router =
            routes.routes().into_axum_router().route("/metrics", axum::routing::get(metrics));
        Ok((guard::protect(router, access.token.as_deref(), access.refusals).into(), store))
    }

    fn queue(&self) -> Result<Arc<Queue>, Status> {
        self.queue.clone().ok_or_else(|| Status::unimplemented("this coordinator takes no jobs"))
    }

    /// Calls the queue off the network threads, because it may wait for the disk.
    async fn blocking<T: Send + 'static>(
        &self,
        call: impl FnOnce(Arc<Queue>) -> Result<T, Status> + Send + 'static,
    ) -> Result<Response<T>, Status> {
        let queue = self.queue()?;
        let outcome = tokio::task::spawn_blocking(move || call(queue)).await;
        outcome.map_err(|error| Status::internal(error.to_string()))?.map(Response::new)
    }
}

#[tonic::async_trait]
impl Coordinator for Service {
    type ListStream = Responses<JobStatus>;
    type WatchStream = Responses<JobStatus>;
    type FetchStream = Responses<FileChunk>;
    type BackupStream = Responses<FileChunk>;
    type WorkStream = Responses<CoordinatorMessage>;

    async fn submit(&self, request: Request<SubmitRequest>) -> Result<Response<JobStatus>, Status> {
        let SubmitRequest { job, shard_size, deadline_unix, priority, again } =
            request.into_inner();
        self.blocking(move |queue| {
            let job = Job::parse_with_inputs(&job, &*queue.store)
                .map_err(|error| Status::invalid_argument(error.to_string()))?;
            queue.submit(
                &job,
                RunTerms {
                    shard_size: NonZeroU32::new(shard_size),
                    deadline: deadline_unix,
                    priority,
                    again,
                },
            )
        })
        .await
    }

    async fn list(&self, _: Request<ListRequest>) -> Result<Response<Self::ListStream>, Status> {
        Ok(Response::new(Box::pin(tokio_stream::iter(
            self.queue()?.statuses().into_iter().map(Ok),
        ))))
    }

    async fn watch(
        &self,
        request: Request<JobRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        let queue = self.queue()?;
        let id = request.into_inner().id;
        queue.status(id)?;
        let (sender, receiver) = tokio::sync::mpsc::channel(1);
        tokio::spawn(async move {
            loop {
                let status = queue.status(id);
                let goes_on = status.as_ref().is_ok_and(|status| !status.state().has_ended());
                if sender.send(status).await.is_err() || !goes_on {
                    return;
                }
                tokio::time::sleep(INTERVAL).await;
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(receiver))))
    }

    async fn cancel(&self, request: Request<JobRequest>) -> Result<Response<JobStatus>, Status> {
        let id = request.into_inner().id;
        self.blocking(move |queue| queue.stop(id, JobState::Cancelled, "")).await
    }

    async fn fetch(
        &self,
        request: Request<FetchRequest>,
    ) -> Result<Response<Self::FetchStream>, Status> {
        let FetchRequest { id, names } = request.into_inner();
        let names = fetch::known_files(&names)?;
        let folder = self.blocking({
            let names = names.clone();
            move |queue| queue.results(id, &names)
        });
        Ok(folder.await?.map(|folder| {
            fetch::stream(
                names.iter().map(|name| (name.to_string(), folder.join(name))).collect(),
                (),
            )
        }))
    }

    async fn backup(
        &self,
        _: Request<BackupRequest>,
    ) -> Result<Response<Self::BackupStream>, Status> {
        let backup = self.blocking(|queue| Backup::of(&queue)).await?;
        Ok(backup.map(|Backup { files, scratch }| fetch::stream(files, scratch)))
    }

    async fn prune(
        &self,
        request: Request<PruneRequest>,
    ) -> Result<Response<PruneResponse>, Status> {
        let time = unix_time().saturating_sub_unsigned(request.into_inner().older_than_seconds);
        self.blocking(move |queue| Ok(PruneResponse { removed: queue.prune(time)? })).await
    }

    async fn get_job(
        &self,
        request: Request<JobRequest>,
    ) -> Result<Response<JobDefinition>, Status> {
        let job = request.into_inner().id;
        self.blocking(move |queue| {
            Ok(JobDefinition { job, text: queue.text_of(job)?, wants_readiness: false })
        })
        .await
    }

    async fn missing_inputs(
        &self,
        request: Request<InputList>,
    ) -> Result<Response<InputList>, Status> {
        let mut list = request.into_inner();
        self.blocking(move |queue| {
            list.sha256.sort();
            list.sha256.dedup();
            list.sha256.retain(|hash| queue.store.get(hash).is_err());
            Ok(list)
        })
        .await
    }

    async fn put_input(&self, request: Request<Input>) -> Result<Response<InputRequest>, Status> {
        let data = request.into_inner().data;
        if data.len() > CHUNK_BYTES {
            return Err(Status::invalid_argument(format!(
                "a chunk may have at most {CHUNK_BYTES} bytes"
            )));
        }
        self.blocking(move |queue| {
            queue.store.keep_inputs([data.as_slice()])?;
            Ok(InputRequest { sha256: sha256(&data), accepts_zstd: false })
        })
        .await
    }

    async fn get_input(&self, request: Request<InputRequest>) -> Result<Response<Input>, Status> {
        let InputRequest { sha256: hash, accepts_zstd } = request.into_inner();
        let inputs = self.inputs.clone();
        let recent = self.recent_inputs.clone();
        let find = move || match recent.filter(|_| accepts_zstd) {
            Some(recent) => recent.compressed(&*inputs, &hash),
            None => inputs.get(&hash).map(|chunk| Input { data: chunk.to_vec(), zstd: Vec::new() }),
        };
        let found = tokio::task::spawn_blocking(find)
            .await
            .map_err(|error| Status::internal(error.to_string()))?;
        found.map(Response::new).map_err(|_| Status::not_found("there is no such input"))
    }

    async fn work(
        &self,
        request: Request<Streaming<WorkerMessage>>,
    ) -> Result<Response<Self::WorkStream>, Status> {
        let most = self.access.most_workers;
        if self.dispatcher.counts().workers >= most {
            let cause = format!(
                "the coordinator has room for only {most} workers; raise its hard limit on open files, or use larger workers"
            );
            self.access.refusals.add(request.extensions().get().copied(), &cause);
            return Err(Status::resource_exhausted(cause));
        }
        session::open(self.dispatcher.clone(), request.into_inner()).await.map(Response::new)
    }
}
