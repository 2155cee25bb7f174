//! The status page, and the reports that it links to. It is made here whole, and a small script fetches it again.

mod jobs;

use std::io::Read;

use axum::{
    Router,
    extract::Path,
    http::{StatusCode, header},
    response::{IntoResponse, Response},
    routing::get,
};
use maud::{DOCTYPE, Markup, html};
use tailnest_common::text::{counted, duration, grouped, in_utc};
use tailnest_report::REPORT_FILE;
use tonic::{Code, Status};

use super::view::{View, certificate_warning};
use crate::{schedule::WorkerView, store::unix_time};

/// The page may load nothing but its own script and style.
const PAGE_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; frame-ancestors 'none'";

/// A report has its style within it, and may run and load nothing.
const REPORT_POLICY: &str = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:";

const HTML: &str = "text/html; charset=utf-8";

/// No table has more rows than this.
const MOST_ROWS: usize = 100;

pub fn routes(router: Router, view: View) -> Router {
    let for_reports = view.clone();
    let fixed = |kind, text: &'static str| get(async move || respond(kind, PAGE_POLICY, text));
    router
        .route("/", get(async move || respond(HTML, PAGE_POLICY, page(&view).into_string())))
        .route("/status.js", fixed("text/javascript", include_str!("status.js")))
        .route("/status.css", fixed("text/css", include_str!("status.css")))
        .route(
            "/jobs/{id}/report.html",
            get(async move |Path(id): Path<u64>| report(for_reports, id).await),
        )
}

fn respond(kind: &'static str, policy: &'static str, body: impl IntoResponse) -> Response {
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, policy),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, body).into_response()
}

async fn report(view: View, id: u64) -> Response {
    let read = move || {
        let mut bytes = Vec::new();
        for (_, file) in view.queue.results(id, &[REPORT_FILE])? {
            file?.read_to_end(&mut bytes)?;
        }
        Ok::<_, Status>(bytes)
    };
    match tokio::task::spawn_blocking(read)
        .await
        .unwrap_or_else(|error| Err(Status::internal(error.to_string())))
    {
        Ok(bytes) => respond(HTML, REPORT_POLICY, bytes),
        Err(status) => {
            let code = match status.code() {
                Code::NotFound | Code::FailedPrecondition => StatusCode::NOT_FOUND,
                _ => StatusCode::INTERNAL_SERVER_ERROR,
            };
            (code, respond("text/plain; charset=utf-8", REPORT_POLICY, status.message().to_owned()))
                .into_response()
        }
    }
}

fn page(View { dispatcher, queue, access }: &View) -> Markup {
    let counts = dispatcher.counts();
    let statuses = queue.statuses();
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "tailnest status" }
                link rel="icon" href="data:,";
                link rel="stylesheet" href="status.css";
                script src="status.js" defer {}
                noscript { meta http-equiv="refresh" content="5"; }
            }
            body {
                p #lost .warning role="alert" hidden {}
                main {
                    h1 { "tailnest" }
                    p.fine {
                        (counted(counts.workers as u64, "worker", "workers")) " with "
                        (counted(counts.cores.into(), "core", "cores")) ". "
                        (counted(counts.held as u64, "shard", "shards")) " in hand and "
                        (grouped(counts.waiting as u64)) " waiting, at " time { (in_utc(unix_time())) } "."
                    }
                    @if let Some(warning) = access.certificate_expires.and_then(certificate_warning) {
                        p.warning { "Warning: " (warning) "." }
                    }
                    (jobs::unfinished(&statuses))
                    (workers(&dispatcher.workers()))
                    (jobs::ended(&statuses))
                }
            }
        }
    }
}

fn workers(all: &[WorkerView]) -> Markup {
    html! {
        h2 { "Workers" }
        @if all.is_empty() {
            p { "None is connected." }
        } @else {
            div.wide { table #workers {
                tr { th { "Name" } th.number { "Cores" } th.number { "Shards in hand" } th.number { "Connected for" } }
                @for worker in all.iter().take(MOST_ROWS) {
                    tr {
                        td { (worker.name) @if worker.is_draining { " (leaving)" } }
                        td.number { (worker.threads) }
                        td.number { (worker.shards) }
                        td.number { (duration(worker.connected_for.as_secs_f64())) }
                    }
                }
            } }
            (more(all.len()))
        }
    }
}

/// Says how many of so many rows are left out, if any are.
fn more(rows: usize) -> Markup {
    html! { @if rows > MOST_ROWS { p.fine { "And " (grouped((rows - MOST_ROWS) as u64)) " more." } } }
}
