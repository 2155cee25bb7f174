//! Logs and counts the callers that are turned away. A flood of them must not fill the disk.

use std::{
    fmt::Display,
    net::SocketAddr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

const MOST_LOGGED_IN_PERIOD: u32 = 60;
const PERIOD: Duration = Duration::from_secs(60);

/// Clones share one count.
#[derive(Clone, Default)]
pub struct Refusals(Arc<Mutex<RefusalTally>>);

#[derive(Default)]
struct RefusalTally {
    total: u64,
    period_began: Option<Instant>,
    logged: u32,
}

impl Refusals {
    /// `cause` must not hold the credentials that were offered.
    pub fn add(&self, peer: Option<SocketAddr>, cause: impl Display) {
        let mut tally = self.tally();
        if tally.period_began.is_none_or(|began| began.elapsed() > PERIOD) {
            (tally.period_began, tally.logged) = (Some(Instant::now()), 0);
        }
        tally.total += 1;
        if tally.logged < MOST_LOGGED_IN_PERIOD {
            tally.logged += 1;
            let peer = peer.map(|peer| peer.to_string());
            tracing::warn!(
                peer,
                cause = cause.to_string(),
                so_far = tally.total,
                "a caller was refused"
            );
        }
    }

    pub(super) fn total(&self) -> u64 {
        self.tally().total
    }

    fn tally(&self) -> MutexGuard<'_, RefusalTally> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
