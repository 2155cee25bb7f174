//! A coordinator's jobs, for people and for scripts.

use serde_json::{Value, json};
use tailnest_common::text::{core_time, counted, memory, printable_lines, shorten, time_left};
use tailnest_proto::{Interval, JobState, JobStatus, StageStatus};

use super::listing;

pub fn is_waiting(job: &JobStatus) -> bool {
    job.state() == JobState::Running && job.workers == job.workers_set_aside
}

/// What a job is doing, in a few words.
pub fn activity(job: &JobStatus) -> String {
    match job.state() {
        _ if is_waiting(job) => "waiting for a worker".into(),
        JobState::Running | JobState::Queued if !job.stage.is_empty() => shorten(&job.stage),
        state => state.word().into(),
    }
}

/// What a job's owner should know: its note, and the workers that it has set aside.
pub fn remarks(job: &JobStatus) -> impl Iterator<Item = String> {
    let named = job.set_aside.iter().map(|own| {
        format!(
            "worker {} is set aside, since {}",
            shorten(&own.worker),
            printable_lines(&own.reason)
        )
    });
    let more = (job.workers_set_aside as usize > job.set_aside.len())
        .then(|| "more workers are set aside too".into());
    (!job.note.is_empty()).then(|| printable_lines(&job.note)).into_iter().chain(named).chain(more)
}

pub fn job_table(jobs: &[JobStatus]) -> String {
    if jobs.is_empty() {
        return "The coordinator has no jobs.\n".into();
    }
    let row = |job: &JobStatus| {
        let left = job
            .seconds_left
            .filter(|_| !is_waiting(job))
            .map(|own| format!(", {}", time_left(own)));
        let doing = if job.state().has_ended() {
            String::new()
        } else {
            activity(job) + &left.unwrap_or_default()
        };
        [
            shorten(&job.name),
            job.id.to_string(),
            job.state().word().into(),
            format!("{:.0}%", (100.0 * job.progress).floor()),
            shorten(&job.owner),
            job.usage.map_or_else(String::new, |own| core_time(own.core_seconds)),
            job.usage.map_or_else(String::new, |own| {
                memory(own.worker_memory.max(own.coordinator_memory))
            }),
            doing,
        ]
    };
    let failures = jobs
        .iter()
        .filter(|job| !job.error.is_empty())
        .map(|job| format!("Job {} failed: {}\n", job.id, printable_lines(&job.error)));
    let notes = jobs
        .iter()
        .flat_map(|job| remarks(job).map(|remark| format!("Job {}: {remark}\n", job.id)));
    format!(
        "{}{} connected.\n{}",
        listing(
            ["name", "job", "state", "done", "owner", "work", "memory", ""],
            jobs.iter().map(row)
        ),
        counted(jobs[0].workers.into(), "worker", "workers"),
        notes.chain(failures).collect::<String>()
    )
}

pub fn job_json(job: &JobStatus) -> Value {
    let time = |unix: i64| (unix != 0).then_some(unix);
    let stage = |own: &StageStatus| json!({ "name": own.name, "shards": own.shards, "shards_done": own.shards_done });
    let interval = |own: &Interval| json!({ "pass": own.pass, "figure": own.figure, "estimate": own.estimate, "lower": own.lower, "upper": own.upper });
    json!({
        "format": 1,
        "id": job.id,
        "name": job.name,
        "state": job.state().word(),
        "waiting_for_workers": is_waiting(job),
        "stage": job.stage,
        "progress": job.progress,
        "shards_done": job.shards_done,
        "shards_resumed": job.shards_resumed,
        "workers": job.workers,
        "error": (!job.error.is_empty()).then_some(&job.error),
        "note": (!job.note.is_empty()).then_some(&job.note),
        "priority": job.priority,
        "workers_set_aside": job.workers_set_aside,
        "set_aside": Vec::from_iter(job.set_aside.iter().map(|own| json!({ "worker": own.worker, "reason": own.reason }))),
        "model_fingerprint": (!job.model_fingerprint.is_empty()).then_some(&job.model_fingerprint),
        "owner": (!job.owner.is_empty()).then_some(&job.owner),
        "core_hours": job.usage.map(|own| own.core_seconds / 3600.0),
        "peak_memory": job.usage.map(|own| json!({ "worker": own.worker_memory, "coordinator": own.coordinator_memory })),
        "seconds_left": job.seconds_left,
        "stages": Vec::from_iter(job.stages.iter().map(stage)),
        "intervals": Vec::from_iter(job.intervals.iter().map(interval)),
        "job_sha256": job.job_sha256,
        "numerics": (job.numerics > 0).then_some(job.numerics),
        "submitted_unix": time(job.submitted_unix),
        "deadline_unix": time(job.deadline_unix),
        "ended_unix": time(job.ended_unix),
    })
}
