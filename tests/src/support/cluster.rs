//! A coordinator on a loopback port, with workers and clients for it.

use std::{
    io::{Read, Write},
    net::TcpStream,
};

use serde_json::Value;

use super::{Process, Sandbox};

pub struct Cluster<'a> {
    sandbox: &'a Sandbox,
    options: String,
    pub coordinator: Process,
    pub url: String,
    pub port: u16,
}

impl<'a> Cluster<'a> {
    pub fn start(sandbox: &'a Sandbox) -> Self {
        Self::with(sandbox, "")
    }

    /// A coordinator with more options for `serve`.
    pub fn with(sandbox: &'a Sandbox, options: &str) -> Self {
        Self::around(
            sandbox,
            options,
            sandbox.spawn(&format!("serve --listen 127.0.0.1:0 --state state {options}")),
        )
    }

    /// A coordinator that wants a token, and has no TLS.
    pub fn with_token(sandbox: &'a Sandbox, token: &str) -> Self {
        let serve = format!("TAILNEST_TOKEN={token} serve --listen 127.0.0.1:0 --state state");
        Self::around(sandbox, "", sandbox.spawn(&serve))
    }

    /// A coordinator under the limits that a shell's `ulimit` takes.
    pub fn limited(sandbox: &'a Sandbox, limits: &str) -> Self {
        let serve = sandbox.spawn_limited(limits, "serve --listen 127.0.0.1:0 --state state");
        Self::around(sandbox, "", serve)
    }

    /// Waits until a coordinator that has been started is listening.
    pub fn around(sandbox: &'a Sandbox, options: &str, coordinator: Process) -> Self {
        let line = coordinator.wait_for("listening on", 1);
        let url = line.rsplit(' ').next().unwrap().trim_end_matches(['"', '}']).to_owned();
        let port = url.rsplit(':').next().unwrap().parse().unwrap();
        Self { sandbox, options: options.into(), coordinator, url, port }
    }

    /// Kills the coordinator, and starts another on the same state and a new port.
    pub fn crash_and_restart(self) -> Self {
        drop(self.coordinator);
        Self::with(self.sandbox, &self.options)
    }

    /// Starts a command that talks to this coordinator.
    pub fn spawn(&self, line: &str) -> Process {
        self.sandbox.spawn(&format!("{line} --coordinator {}", self.url))
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.spawn(&format!("{line} --json")).succeed()).unwrap()
    }

    /// The whole answer to a request over plain HTTP.
    pub fn get(&self, path: &str, authorization: &str) -> String {
        let mut stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        write!(stream, "GET {path} HTTP/1.0\r\nAuthorization: {authorization}\r\n\r\n").unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        response
    }

    /// Starts a worker with one thread, and waits until it has joined.
    pub fn worker(&self) -> Process {
        let worker = self.spawn("worker --threads 1");
        worker.wait_for("joined", 1);
        worker
    }
}
