//! What a worker has in hand, and what each shard costs it.

use std::time::{Duration, Instant};

/// The worker's memory is looked up at most this often.
const MEMORY_INTERVAL: Duration = Duration::from_millis(100);

pub struct Activity {
    threads: usize,
    /// The shards that it has been sent and has not answered, and those of them that it has begun.
    in_hand: usize,
    begun: usize,
    /// When a shard was last begun or finished.
    since: Instant,
    /// The core-seconds that one shard would have had by then, if it had run from the start. A thread that helps
    /// with its own shard may begin another, so the shards that have been begun share the threads equally.
    clock: f64,
    memory_read: Option<Instant>,
}

/// What a shard took.
pub struct Usage {
    pub core_seconds: f64,
    /// The worker's memory in bytes, or 0 if it was not looked up.
    pub memory: u64,
}

/// When a shard was begun, by the activity's clock.
#[derive(Clone, Copy)]
pub struct Begun(f64);

impl Activity {
    pub fn new(threads: usize) -> Self {
        Self { threads, in_hand: 0, begun: 0, since: Instant::now(), clock: 0.0, memory_read: None }
    }

    /// How long it has had no shard.
    pub fn idle_for(&self) -> Duration {
        if self.in_hand > 0 { Duration::ZERO } else { self.since.elapsed() }
    }

    pub fn receive(&mut self) {
        self.in_hand += 1;
    }

    pub fn begin(&mut self) -> Begun {
        self.advance();
        self.begun += 1;
        Begun(self.clock)
    }

    pub fn finish(&mut self, Begun(start): Begun) -> Usage {
        self.advance();
        self.begun -= 1;
        self.in_hand -= 1;
        let mut memory = 0;
        if self.memory_read.is_none_or(|read| read.elapsed() > MEMORY_INTERVAL) {
            self.memory_read = Some(self.since);
            memory = tailnest_platform::memory::resident();
        }
        Usage { core_seconds: self.clock - start, memory }
    }

    fn advance(&mut self) {
        let now = Instant::now();
        let share = (self.threads as f64 / self.begun.max(1) as f64).min(1.0);
        self.clock += share * (now - std::mem::replace(&mut self.since, now)).as_secs_f64();
    }
}
