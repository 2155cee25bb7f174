//! The memory that jobs may take. Past it the system would kill the coordinator, with every job that it runs.

use std::sync::LazyLock;

static LIMIT: LazyLock<u64> = LazyLock::new(tailnest_platform::memory::limit);

/// The bytes of so many numbers.
pub fn numbers(count: u64) -> u64 {
    count * size_of::<f64>() as u64
}

/// What the jobs that run at once may take together. The rest is for workers' sessions and the store.
pub fn for_jobs() -> u64 {
    *LIMIT / 10 * 8
}
