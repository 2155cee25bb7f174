//! Talks to a coordinator in another process.

use std::{error::Error, io::Write, time::Duration};

use tailnest_common::text::{printable, shorten};
use tailnest_coordinator::report::{OUTPUT_FILES, RESULT_FILE, write_atomically};
use tailnest_proto::{
    FetchRequest, JobRequest, JobState, JobStatus, SubmitRequest,
    coordinator_client::CoordinatorClient,
};
use tokio::runtime::Runtime;
use tonic::{
    Code, Status,
    transport::{Channel, Endpoint},
};

use crate::{commands::runtime, failure::Failure, out_folder::OutFolder, terminal::ProgressBar};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct CoordinatorArgs {
    /// The coordinator's address, such as http://127.0.0.1:7411
    #[arg(long, value_name = "URL", env = "TAILNEST_COORDINATOR")]
    coordinator: String,
}

impl CoordinatorArgs {
    pub fn endpoint(&self) -> Result<Endpoint, Failure> {
        let url = if self.coordinator.contains("://") {
            self.coordinator.clone()
        } else {
            format!("http://{}", self.coordinator)
        };
        let endpoint = Endpoint::from_shared(url)
            .ok()
            .filter(|endpoint| endpoint.uri().scheme_str() == Some("http"));
        let endpoint = endpoint.ok_or_else(|| {
            let typed = shorten(&self.coordinator);
            Failure::input(format!(
                "--coordinator `{typed}` is not an address; write one such as http://127.0.0.1:7411"
            ))
        })?;
        Ok(endpoint.connect_timeout(CONNECT_TIMEOUT))
    }
}

/// The innermost cause of an error, which is the one that says what happened.
pub fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        match status.code() {
            Code::InvalidArgument | Code::NotFound => Self::input(printable(status.message())),
            _ => Self::run(printable(status.message())),
        }
    }
}

/// A connection, with blocking calls.
pub struct Client {
    runtime: Runtime,
    calls: CoordinatorClient<Channel>,
}

impl Client {
    pub fn connect(args: &CoordinatorArgs) -> Result<Self, Failure> {
        let (runtime, endpoint) = (runtime()?, args.endpoint()?);
        let channel = runtime.block_on(endpoint.connect()).map_err(|error| {
            let (url, cause) = (endpoint.uri(), root_cause(&error));
            Failure::run(format!(
                "cannot reach the coordinator at {url}: {cause}; is `tailnest serve` running there?"
            ))
        })?;
        Ok(Self { runtime, calls: CoordinatorClient::new(channel) })
    }

    pub fn submit(&mut self, request: SubmitRequest) -> Result<JobStatus, Failure> {
        Ok(self.runtime.block_on(self.calls.submit(request))?.into_inner())
    }

    /// Shows the job's progress until it is done.
    pub fn wait(&mut self, id: u64) -> Result<(), Failure> {
        let mut updates = self.runtime.block_on(self.calls.watch(JobRequest { id }))?.into_inner();
        let mut bar = ProgressBar::new();
        while let Some(status) = self.runtime.block_on(updates.message())? {
            match status.state() {
                JobState::Done => return Ok(()),
                JobState::Failed => return Err(Failure::run(printable(&status.error))),
                _ if status.workers == 0 => bar.show("waiting for a worker", status.progress),
                _ => bar.show(&status.stage, status.progress),
            }
        }
        Err(Failure::run("the coordinator closed the connection"))
    }

    /// Copies a finished job's files into `out`, and returns the text of its result.
    pub fn fetch(&mut self, id: u64, out: Option<&OutFolder>) -> Result<String, Failure> {
        if let Some(out) = out {
            for name in OUTPUT_FILES {
                write_atomically(&out.path().join(name), |file| self.copy(id, name, file))?;
            }
        }
        let mut result = Vec::new();
        self.copy(id, RESULT_FILE, &mut result).map_err(Failure::run)?;
        String::from_utf8(result).map_err(Failure::run)
    }

    fn copy(&mut self, id: u64, name: &str, to: &mut impl Write) -> std::io::Result<()> {
        let broken = |status: Status| std::io::Error::other(printable(status.message()));
        let request = FetchRequest { id, names: vec![name.into()] };
        let mut chunks =
            self.runtime.block_on(self.calls.fetch(request)).map_err(broken)?.into_inner();
        while let Some(chunk) = self.runtime.block_on(chunks.message()).map_err(broken)? {
            to.write_all(&chunk.data)?;
        }
        Ok(())
    }
}
