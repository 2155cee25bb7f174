//! A coordinator on a loopback port, with workers and clients for it.

use super::{Process, Sandbox};

pub struct Cluster<'a> {
    sandbox: &'a Sandbox,
    pub coordinator: Process,
    pub url: String,
}

impl<'a> Cluster<'a> {
    pub fn start(sandbox: &'a Sandbox) -> Self {
        let coordinator = sandbox.spawn("serve --listen 127.0.0.1:0 --state state");
        let line = coordinator.wait_for("listening on", 1);
        let url = line.rsplit(' ').next().unwrap().to_owned();
        Self { sandbox, coordinator, url }
    }

    /// Starts a command that talks to this coordinator.
    pub fn spawn(&self, line: &str) -> Process {
        self.sandbox.spawn(&format!("{line} --coordinator {}", self.url))
    }

    /// Starts a worker with one thread, and waits until it has joined.
    pub fn worker(&self) -> Process {
        let worker = self.spawn("worker --threads 1");
        worker.wait_for("joined", 1);
        worker
    }
}
