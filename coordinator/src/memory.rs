//! Refuses a job that cannot fit in memory. Otherwise the system would kill the coordinator, and again
//! each time that it resumed the job.

use std::sync::LazyLock;

use rustix::process::{Resource, getrlimit};
use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessesToUpdate, System};
use tailnest_common::moments::{CoHalves, Halves};
use tailnest_job::{Job, Method};

use crate::RunError;

/// The least of the machine's memory with its swap, the control group's, and the address space.
static AVAILABLE: LazyLock<u64> = LazyLock::new(|| {
    let Ok(mut system) = System::new() else { return u64::MAX };
    system.refresh_memory();
    let own = Pid::from_u32(std::process::id());
    system.refresh_processes_specifics(
        ProcessesToUpdate::Some(&[own]),
        false,
        ProcessRefreshKind::nothing(),
    );
    let of_group = system
        .process(own)
        .and_then(Process::cgroup_limits)
        .map(|limits| limits.total_memory + limits.free_swap);
    let limits = [
        Some(system.total_memory() + system.total_swap()),
        of_group,
        getrlimit(Resource::As).current,
    ];
    limits.into_iter().flatten().filter(|bytes| *bytes > 0).min().unwrap_or(u64::MAX)
});

pub fn check(job: &Job) -> Result<(), RunError> {
    match least_needed(job) {
        needed if needed > *AVAILABLE => Err(RunError::TooLarge { needed, available: *AVAILABLE }),
        _ => Ok(()),
    }
}

/// The bytes of the arrays that the job's method holds at once.
fn least_needed(job: &Job) -> u64 {
    let (outer, numbers) =
        (u64::from(job.method.outer()), |count: u64| count * size_of::<f64>() as u64);
    let segments = Some(job.book.segments().len() as u64).filter(|count| *count > 0);
    let by_segment = segments.map_or(0, |segments| numbers(segments + 1));
    match &job.method {
        // It may reach its precision long before its cap.
        Method::Auto(auto) if auto.precision.is_some() => 0,
        Method::Standard(_) | Method::Auto(_) if !job.book.is_nested() => {
            outer * (numbers(2) + by_segment)
        }
        Method::Standard(_) if job.tracks_leakage() => {
            outer * ((size_of::<CoHalves>() + size_of::<Halves>()) as u64 + numbers(2) + by_segment)
        }
        Method::Standard(_) => outer * (size_of::<Halves>() as u64 + numbers(4) + by_segment),
        Method::Auto(_) => outer * numbers(2),
        Method::Ians(_) => outer * numbers(5),
        Method::Screening(screening) => outer * numbers(u64::from(screening.first_stage) + 4),
        Method::Valuation(samples) => u64::from(*samples) * numbers(3),
    }
}
