//! The threads that serve the network, and the signals that stop them.

use tailnest_platform::Signals;
use tokio::runtime::Runtime;

use crate::failure::Failure;

/// Threads for the network. Computing happens elsewhere, so two are plenty.
pub fn runtime() -> Result<Runtime, Failure> {
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
    runtime.map_err(|error| Failure::run(format!("cannot start the network threads: {error}")))
}

/// Starts to listen for requests to stop.
pub fn signals() -> Result<Signals, Failure> {
    Signals::new().map_err(Failure::run)
}
