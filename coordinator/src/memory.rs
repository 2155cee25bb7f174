//! Refuses a job that cannot fit in memory. Otherwise the system would kill the coordinator, and again
//! each time that it resumed the job.

use std::sync::LazyLock;

use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessesToUpdate, System};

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
        tailnest_platform::address_space_limit(),
    ];
    limits.into_iter().flatten().filter(|bytes| *bytes > 0).min().unwrap_or(u64::MAX)
});

/// The bytes of so many numbers.
pub fn numbers(count: u64) -> u64 {
    count * size_of::<f64>() as u64
}

/// What the jobs that run at once may take together. The rest is for workers' sessions and the store.
pub fn for_jobs() -> u64 {
    *AVAILABLE / 10 * 8
}

pub fn check(needed: u64) -> Result<(), RunError> {
    if needed > *AVAILABLE {
        Err(RunError::TooLarge { needed, available: *AVAILABLE })
    } else {
        Ok(())
    }
}
