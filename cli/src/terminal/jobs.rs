//! A coordinator's jobs, for people and for scripts.

use serde_json::{Value, json};
use tailnest_common::text::{counted, printable_lines, shorten};
use tailnest_proto::{JobState, JobStatus};
use tailnest_report::text::table;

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
        let doing = if job.state().has_ended() { String::new() } else { activity(job) };
        vec![
            shorten(&job.name),
            job.id.to_string(),
            job.state().word().into(),
            format!("{:.0}%", (100.0 * job.progress).floor()),
            doing,
        ]
    };
    let header = ["name", "job", "state", "done", ""].map(String::from).to_vec();
    let failures = jobs
        .iter()
        .filter(|job| !job.error.is_empty())
        .map(|job| format!("Job {} failed: {}\n", job.id, printable_lines(&job.error)));
    let notes = jobs
        .iter()
        .flat_map(|job| remarks(job).map(|remark| format!("Job {}: {remark}\n", job.id)));
    let rows: Vec<_> = [header].into_iter().chain(jobs.iter().map(row)).collect();
    format!(
        "{}{} connected.\n{}",
        table(&rows),
        counted(jobs[0].workers.into(), "worker", "workers"),
        notes.chain(failures).collect::<String>()
    )
}

pub fn job_json(job: &JobStatus) -> Value {
    let time = |unix: i64| (unix != 0).then_some(unix);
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
        "job_sha256": job.job_sha256,
        "submitted_unix": time(job.submitted_unix),
        "deadline_unix": time(job.deadline_unix),
        "ended_unix": time(job.ended_unix),
    })
}
