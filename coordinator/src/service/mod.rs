//! The gRPC service: a thin shell over the dispatcher and the queue of jobs.

mod audit;
mod backup;
mod callers;
mod fetch;
mod guard;
mod metrics;
mod page;
mod queue;
mod recent_inputs;
mod refusals;
mod session;
mod view;

use std::{num::NonZeroU32, path::Path, pin::Pin, sync::Arc, time::Duration};

use audit::Action;
use axum::routing::get;
pub use backup::{is_file_of_backup, results_in_state};
pub use callers::new_secret;
use callers::{Caller, Tokens};
use queue::Queue;
use recent_inputs::RecentInputs;
pub use refusals::Refusals;
use tailnest_common::{
    hash::sha256,
    inputs::{CHUNK_BYTES, Inputs},
};
use tailnest_job::Job;
use tailnest_proto::{
    AuditEntry, BackupRequest, CoordinatorMessage, FetchRequest, FileChunk, Input, InputList,
    InputRequest, JobDefinition, JobRequest, JobStatus, ListRequest, PruneRequest, PruneResponse,
    SubmitRequest, Token, WorkerMessage,
    coordinator_server::{Coordinator, CoordinatorServer},
};
use tokio_stream::{Stream, wrappers::ReceiverStream};
use tonic::{Request, Response, Status, Streaming, service::Routes};
use view::View;
pub use view::certificate_warning;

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
    tokens: Option<Arc<Tokens>>,
    inputs: Arc<dyn Inputs>,
    /// There is none where the workers are threads of this process.
    recent_inputs: Option<Arc<RecentInputs>>,
    access: Access,
}

/// Who may call a coordinator.
#[derive(Clone)]
pub struct Access {
    /// If there is one, every route demands it or a named token.
    pub token: Option<String>,
    /// When its certificate expires, in seconds since 1970, if it has one.
    pub certificate_expires: Option<i64>,
    /// The most workers that may be connected at once.
    pub most_workers: usize,
    /// Hears of those that are turned away.
    pub refusals: Refusals,
}

impl Service {
    /// The routes for workers alone, for an owner that runs jobs on the dispatcher itself.
    pub fn for_workers(dispatcher: Dispatcher, inputs: Arc<dyn Inputs>) -> Routes {
        let access = Access {
            token: None,
            certificate_expires: None,
            most_workers: usize::MAX,
            refusals: Refusals::default(),
        };
        Routes::new(CoordinatorServer::new(Self {
            dispatcher,
            queue: None,
            tokens: None,
            inputs,
            recent_inputs: None,
            access,
        }))
    }

    /// All the routes, with health, reflection, the status page and `/metrics`. Jobs are kept under `state`, and those
    /// that had not ended carry on. Also returns the store, to be shut down at the end.
    pub fn for_cluster(
        dispatcher: Dispatcher,
        state: &Path,
        access: Access,
    ) -> Result<(Routes, Arc<Store>), StoreError> {
        let queue = Queue::open(dispatcher.clone(), state)?;
        let tokens = Arc::new(Tokens::open(access.token.as_deref(), queue.store.clone())?);
        let timed = queue.clone();
        let store = queue.store.clone();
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
                tokens: Some(tokens.clone()),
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
        let view = View { dispatcher, queue, access: access.clone() };
        let router = page::routes(routes.routes().into_axum_router(), view.clone());
        let router = router.route("/metrics", get(async move || metrics::render(&view)));
        Ok((guard::protect(router, tokens, access.refusals).into(), store))
    }

    fn tokens(&self) -> Result<Arc<Tokens>, Status> {
        self.tokens.clone().ok_or_else(|| Status::unimplemented("this coordinator has no tokens"))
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

/// The routes for workers alone have no guard.
fn caller_of<T>(request: &Request<T>) -> Caller {
    request.extensions().get().cloned().unwrap_or_else(Caller::anyone)
}

fn all_of<T: Send + 'static>(items: Vec<T>) -> Responses<T> {
    Box::pin(tokio_stream::iter(items.into_iter().map(Ok)))
}

#[tonic::async_trait]
impl Coordinator for Service {
    type ListStream = Responses<JobStatus>;
    type WatchStream = Responses<JobStatus>;
    type FetchStream = Responses<FileChunk>;
    type BackupStream = Responses<FileChunk>;
    type ListTokensStream = Responses<Token>;
    type AuditStream = Responses<AuditEntry>;
    type WorkStream = Responses<CoordinatorMessage>;

    async fn submit(&self, request: Request<SubmitRequest>) -> Result<Response<JobStatus>, Status> {
        let caller = caller_of(&request);
        let SubmitRequest { job, shard_size, deadline_unix, priority, again } =
            request.into_inner();
        self.blocking(move |queue| {
            let job = Job::parse_with_inputs(&job, &*queue.store)
                .map_err(|error| Status::invalid_argument(error.to_string()))?;
            let terms = RunTerms {
                shard_size: NonZeroU32::new(shard_size),
                deadline: deadline_unix,
                priority,
                again,
                owner: &caller.name,
            };
            let status = queue.submit(&job, terms, &caller)?;
            Action::Submit.record(&queue.store, &caller.name, status.id, &status.name);
            Ok(status)
        })
        .await
    }

    async fn list(&self, _: Request<ListRequest>) -> Result<Response<Self::ListStream>, Status> {
        Ok(Response::new(all_of(self.queue()?.statuses())))
    }

    async fn watch(
        &self,
        request: Request<JobRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        let queue = self.queue()?;
        let mut caller = caller_of(&request);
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
                if tokio::time::timeout(INTERVAL, caller.revoked()).await.is_ok() {
                    let _ = sender
                        .send(Err(Status::unauthenticated("the token has been revoked")))
                        .await;
                    return;
                }
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(receiver))))
    }

    async fn cancel(&self, request: Request<JobRequest>) -> Result<Response<JobStatus>, Status> {
        let caller = caller_of(&request);
        let id = request.into_inner().id;
        self.blocking(move |queue| queue.cancel(id, &caller)).await
    }

    async fn fetch(
        &self,
        request: Request<FetchRequest>,
    ) -> Result<Response<Self::FetchStream>, Status> {
        let FetchRequest { id, names } = request.into_inner();
        let names = fetch::known_files(&names)?;
        Ok(self
            .blocking(move |queue| queue.results(id, &names))
            .await?
            .map(|files| fetch::stream(files.into_iter())))
    }

    async fn backup(
        &self,
        request: Request<BackupRequest>,
    ) -> Result<Response<Self::BackupStream>, Status> {
        let caller = caller_of(&request);
        let files = self.blocking(move |queue| {
            Action::Backup.record(&queue.store, &caller.name, 0, "");
            Ok(backup::files_of(&queue)?)
        });
        Ok(files.await?.map(fetch::stream))
    }

    async fn prune(
        &self,
        request: Request<PruneRequest>,
    ) -> Result<Response<PruneResponse>, Status> {
        let caller = caller_of(&request);
        let time = unix_time().saturating_sub_unsigned(request.into_inner().older_than_seconds);
        self.blocking(move |queue| Ok(PruneResponse { removed: queue.prune(time, &caller)? })).await
    }

    async fn add_token(&self, request: Request<Token>) -> Result<Response<Token>, Status> {
        let caller = caller_of(&request);
        let tokens = self.tokens()?;
        self.blocking(move |queue| {
            let token = tokens.add(request.get_ref())?;
            Action::AddToken.record(&queue.store, &caller.name, 0, &token.name);
            Ok(token)
        })
        .await
    }

    async fn revoke_token(&self, request: Request<Token>) -> Result<Response<Token>, Status> {
        let caller = caller_of(&request);
        let tokens = self.tokens()?;
        self.blocking(move |queue| {
            let token = tokens.revoke(&request.get_ref().name)?;
            Action::RevokeToken.record(&queue.store, &caller.name, 0, &token.name);
            Ok(token)
        })
        .await
    }

    async fn list_tokens(
        &self,
        _: Request<ListRequest>,
    ) -> Result<Response<Self::ListTokensStream>, Status> {
        Ok(Response::new(all_of(self.tokens()?.list())))
    }

    async fn audit(&self, _: Request<ListRequest>) -> Result<Response<Self::AuditStream>, Status> {
        self.blocking(|queue| Ok(all_of(queue.store.audit()?))).await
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
        // What a run has published is mostly numbers, which would hardly shrink.
        if let Some(chunk) = self.dispatcher.published(&hash) {
            return Ok(Response::new(Input { data: chunk.to_vec(), zstd: Vec::new() }));
        }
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
        session::open(self.dispatcher.clone(), caller_of(&request), request.into_inner())
            .await
            .map(Response::new)
    }
}
