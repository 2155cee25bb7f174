//! The jobs on the status page.

use std::cmp::Reverse;

use maud::{Markup, html};
use tailnest_common::{
    numbers::Decimals,
    text::{core_time, grouped, in_utc, memory, time_left},
};
use tailnest_proto::{Interval, JobState, JobStatus, Usage};

use super::{MOST_ROWS, more};

/// The width of an interval's picture, in its own units.
const BAR_WIDTH: f64 = 200.0;

/// Those that run, and then those that wait.
pub fn unfinished(jobs: &[JobStatus]) -> Markup {
    let in_order = |state: JobState| {
        let mut own = Vec::from_iter(jobs.iter().filter(|job| job.state() == state));
        own.sort_by_key(|job| Reverse(job.priority));
        own
    };
    let running = in_order(JobState::Running);
    let queued = in_order(JobState::Queued);
    html! {
        h2 { "Running" }
        @if running.is_empty() { p { "No job is running." } }
        @for job in running { (card(job)) }
        @if !queued.is_empty() { h2 { "Queued" } (queue(&queued)) }
    }
}

/// Those that have ended, with the latest first.
pub fn ended(jobs: &[JobStatus]) -> Markup {
    let mut ended = Vec::from_iter(jobs.iter().filter(|job| job.state().has_ended()));
    ended.sort_by_key(|job| Reverse((job.ended_unix, job.id)));
    html! { @if !ended.is_empty() { h2 { "Ended" } (history(&ended)) } }
}

fn title(job: &JobStatus) -> String {
    match job.name.as_str() {
        "" => format!("Job {}", job.id),
        name => format!("Job {}: {name}", job.id),
    }
}

fn card(job: &JobStatus) -> Markup {
    let Usage { core_seconds, worker_memory, coordinator_memory } = job.usage.unwrap_or_default();
    let has_no_worker = job.workers == job.workers_set_aside;
    html! {
        section.job id={ "job-" (job.id) } {
            h3 { (title(job)) }
            p {
                progress value=(job.progress) {} " "
                span.done { (format!("{:.0}%", (100.0 * job.progress).floor())) } ", "
                @if has_no_worker { "waiting for a worker" } @else {
                    span.stage { (job.stage) }
                    @if let Some(seconds) = job.seconds_left { ", " span.left { (time_left(seconds)) } }
                }
            }
            p.fine {
                @if !job.owner.is_empty() { "Owner: " (job.owner) ". " }
                @if job.priority != 0 { "Priority " (job.priority) ". " }
                @if job.deadline_unix != 0 { "Due at " (in_utc(job.deadline_unix)) ". " }
                (core_time(core_seconds)) " so far. Peak memory " (memory(worker_memory)) " on a worker and "
                (memory(coordinator_memory)) " here."
            }
            @if !job.note.is_empty() { p.warning { (job.note) } }
            @for worker in &job.set_aside { p.warning { "Worker " (worker.worker) " is set aside, since " (worker.reason) } }
            div.columns {
                table.stages {
                    tr { th { "Stage" } th.number { "Shards done" } }
                    @for stage in &job.stages {
                        tr.busy[stage.shards_done < stage.shards] {
                            td { (stage.name) }
                            td.number { (grouped(stage.shards_done)) " of " (grouped(stage.shards)) }
                        }
                    }
                }
                (intervals(&job.intervals))
            }
        }
    }
}

/// Each figure's passes, on a scale that they share.
fn intervals(all: &[Interval]) -> Markup {
    let mut all = Vec::from_iter(all);
    all.sort_by_key(|own| (Reverse(&own.figure), own.pass));
    html! {
        @if all.is_empty() {
            p.fine { "Its first interval comes when a pass has ended. A job with a precision takes several passes." }
        } @else {
            div.wide { table.intervals {
                tr { th { "Figure" } th.number { "Pass" } th.number { "Estimate and interval" } th {} }
                @for passes in all.chunk_by(|first, second| first.figure == second.figure) {
                    @let least = passes.iter().map(|own| own.lower).fold(f64::INFINITY, f64::min);
                    @let most = passes.iter().map(|own| own.upper).fold(f64::NEG_INFINITY, f64::max);
                    @for own in passes {
                        tr { td { (own.figure) } td.number { (own.pass) } td.number { (in_words(own)) } td { (bar(own, least, most)) } }
                    }
                }
            } }
        }
    }
}

fn in_words(Interval { estimate, lower, upper, .. }: &Interval) -> String {
    let decimals = Decimals::of(if upper > lower { upper - lower } else { estimate.abs() }, 2);
    format!("{} ({} to {})", decimals.show(*estimate), decimals.show(*lower), decimals.show(*upper))
}

fn bar(own: &Interval, least: f64, most: f64) -> Markup {
    let place = |amount: f64| {
        if most > least { BAR_WIDTH * (amount - least) / (most - least) } else { BAR_WIDTH / 2.0 }
    };
    let [lower, estimate, upper] = [own.lower, own.estimate, own.upper].map(place);
    html! {
        svg viewBox={ "0 0 " (BAR_WIDTH) " 12" } aria-hidden="true" {
            rect x=(lower) y="3" width=(upper - lower) height="6" {}
            line x1=(estimate) x2=(estimate) y1="0" y2="12" {}
        }
    }
}

fn queue(jobs: &[&JobStatus]) -> Markup {
    html! {
        div.wide { table #queued {
            tr { th { "Job" } th { "Owner" } th.number { "Priority" } th { "Submitted" } th { "Why it waits" } }
            @for job in jobs.iter().take(MOST_ROWS) {
                tr {
                    td.name { (title(job)) } td { (job.owner) } td.number { (job.priority) }
                    td { time { (in_utc(job.submitted_unix)) } } td { (job.stage) }
                }
            }
        } }
        (more(jobs.len()))
    }
}

fn history(jobs: &[&JobStatus]) -> Markup {
    html! {
        div.wide { table #ended {
            tr { th { "Job" } th { "Owner" } th { "Ended" } th.number { "Work" } th.number { "Memory" } th { "Outcome" } }
            @for job in jobs.iter().take(MOST_ROWS) {
                @let last_pass = job.intervals.last().map(|own| own.pass);
                tr {
                    td.name { (title(job)) } td { (job.owner) } td { time { (in_utc(job.ended_unix)) } }
                    td.number { @if let Some(usage) = job.usage { (core_time(usage.core_seconds)) } }
                    td.number { @if let Some(usage) = job.usage { (memory(usage.worker_memory.max(usage.coordinator_memory))) } }
                    td.outcome {
                        @match job.state() {
                            JobState::Done => {
                                a href={ "jobs/" (job.id) "/report.html" } { "Report" }
                                @for own in job.intervals.iter().filter(|own| Some(own.pass) == last_pass) {
                                    div.fine { (own.figure) ": " (in_words(own)) }
                                }
                            }
                            JobState::Failed => span.failed { "Failed: " (job.error.lines().next().unwrap_or_default()) },
                            _ => "Cancelled",
                        }
                    }
                }
            }
        } }
        (more(jobs.len()))
    }
}
