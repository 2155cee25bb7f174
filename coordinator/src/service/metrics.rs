//! The coordinator's figures, in Prometheus's text format. No user's text is among them.

use tailnest_proto::{JobState, JobStatus};

use super::view::View;

/// Only so many of the latest jobs have figures of their own, beside those that are running.
const LATEST_JOBS: usize = 100;

pub fn render(View { dispatcher, queue, access }: &View) -> String {
    let counts = dispatcher.counts();
    let jobs = queue.statuses();
    let refusals = access.refusals.total();
    let family = |name: &str, kind: &str, help: &str, samples: Vec<(String, f64)>| {
        let head = format!("# HELP tailnest_{name} {help}\n# TYPE tailnest_{name} {kind}\n");
        samples.into_iter().fold(head, |text, (labels, value)| {
            text + &format!("tailnest_{name}{labels} {value}\n")
        })
    };
    let one = |value: u64| vec![(String::new(), value as f64)];
    let in_state = |state: JobState| jobs.iter().filter(move |job| job.state() == state);
    let states = [
        JobState::Queued,
        JobState::Running,
        JobState::Done,
        JobState::Failed,
        JobState::Cancelled,
    ];
    let by_state = states
        .map(|state| (format!("{{state=\"{}\"}}", state.word()), in_state(state).count() as f64));
    let progress =
        in_state(JobState::Running).map(|job| (format!("{{id=\"{}\"}}", job.id), job.progress));
    let last_end = |state: JobState| {
        in_state(state).map(|job| job.ended_unix.unsigned_abs()).max().unwrap_or(0)
    };
    let set_aside = jobs.iter().map(|job| job.workers_set_aside).max().unwrap_or(0);
    let is_shown =
        |(age, job): &(usize, &JobStatus)| *age < LATEST_JOBS || job.state() == JobState::Running;
    let shown = jobs.iter().rev().enumerate().filter(is_shown);
    let usages = Vec::from_iter(shown.filter_map(|(_, job)| Some((job.id, job.usage?))));
    let core_seconds =
        usages.iter().map(|(id, usage)| (format!("{{id=\"{id}\"}}"), usage.core_seconds));
    let peak_memory = usages.iter().flat_map(|(id, usage)| {
        [("worker", usage.worker_memory), ("coordinator", usage.coordinator_memory)].map(
            |(process, bytes)| (format!("{{id=\"{id}\",process=\"{process}\"}}"), bytes as f64),
        )
    });
    [
        family(
            "job_core_seconds",
            "gauge",
            "The time of workers' cores that each recent job has taken.",
            core_seconds.collect(),
        ),
        family(
            "job_peak_memory_bytes",
            "gauge",
            "The most memory seen while each recent job ran.",
            peak_memory.collect(),
        ),
        family(
            "certificate_expiry_timestamp_seconds",
            "gauge",
            "When the coordinator's certificate expires, if it has one.",
            Vec::from_iter(access.certificate_expires.map(|time| (String::new(), time as f64))),
        ),
        family("cores", "gauge", "The threads of the workers connected.", one(counts.cores.into())),
        family("shards_held", "gauge", "Shards that workers hold.", one(counts.held as u64)),
        family(
            "workers_set_aside",
            "gauge",
            "The most workers that any running job has set aside.",
            one(set_aside.into()),
        ),
        family(
            "last_done_timestamp_seconds",
            "gauge",
            "When a job was last done, or 0.",
            one(last_end(JobState::Done)),
        ),
        family(
            "last_failure_timestamp_seconds",
            "gauge",
            "When a job that is still failed last did so, or 0.",
            one(last_end(JobState::Failed)),
        ),
        family(
            "refusals_total",
            "counter",
            "Callers turned away for their token or certificate, or for lack of room.",
            one(refusals),
        ),
        family("workers", "gauge", "Workers connected.", one(counts.workers as u64)),
        family(
            "shards_waiting",
            "gauge",
            "Shards that wait for a worker.",
            one(counts.waiting as u64),
        ),
        family("jobs", "gauge", "Jobs kept, by state.", by_state.into()),
        family(
            "job_progress",
            "gauge",
            "The share of each running job that is done.",
            progress.collect(),
        ),
        family(
            "leases_total",
            "counter",
            "Shards sent to workers, repeats included.",
            one(counts.leases),
        ),
        family("shards_finished_total", "counter", "Shards answered.", one(counts.finished)),
        family(
            "workers_lost_total",
            "counter",
            "Workers that left while they held shards.",
            one(counts.lost),
        ),
        family(
            "disagreements_total",
            "counter",
            "Shards to which two workers gave different answers.",
            one(counts.disagreements),
        ),
    ]
    .concat()
}
