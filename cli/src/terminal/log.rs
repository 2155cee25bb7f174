//! Log lines, on standard error.

use std::{convert::Infallible, io, time::Duration};

#[derive(clap::Args)]
pub struct LogArgs {
    /// How log lines are written
    #[arg(long, env = "TAILNEST_LOG_FORMAT", default_value = "text", value_parser = ["text", "json"])]
    log_format: String,
}

impl LogArgs {
    pub fn start(&self) {
        let builder = tracing_subscriber::fmt()
            .with_writer(io::stderr)
            .with_target(false)
            .log_internal_errors(false);
        if self.log_format == "json" {
            builder.json().flatten_event(true).init()
        } else {
            builder.init()
        }
    }
}

/// Shows only warnings, for commands that are not services.
pub fn log_warnings() {
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_target(false)
        .without_time()
        .with_max_level(tracing::Level::WARN)
        .init();
}

/// Logs a warning now and once a day, whenever there is one. It never ends.
pub async fn warn_daily(warning: impl Fn() -> Option<String>) -> Infallible {
    loop {
        if let Some(warning) = warning() {
            tracing::warn!("{warning}");
        }
        tokio::time::sleep(Duration::from_secs(86_400)).await;
    }
}
