//! Which of the jobs that have not ended may run now. Each that runs holds its memory on the coordinator.

/// Later jobs take up only the workers that earlier ones leave idle.
const MOST_RUNNING: usize = 4;

/// A job that is queued or running.
#[derive(Debug, Clone, Copy)]
pub struct Claim {
    pub id: u64,
    pub priority: i32,
    /// In bytes.
    pub memory: u64,
    pub is_running: bool,
    /// It was running when the coordinator went down. Such jobs start one at a time, to show which is the cause.
    pub is_suspect: bool,
}

/// What holds a job back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    Turn,
    Memory,
}

impl Obstacle {
    pub fn words(self) -> &'static str {
        match self {
            Self::Turn => "waiting for its turn",
            Self::Memory => "waiting for memory",
        }
    }
}

/// The jobs from the most urgent, each with what holds it back, if anything does. A running job gives way only to
/// a higher priority. No job overtakes one that waits, or a large one might never run.
pub fn admit(mut claims: Vec<Claim>, memory: u64) -> Vec<(u64, Option<Obstacle>)> {
    claims.sort_by_key(|claim| (std::cmp::Reverse(claim.priority), !claim.is_running, claim.id));
    let mut running = 0;
    let mut held = 0_u64;
    let mut is_blocked = false;
    let mut has_suspect = claims.iter().any(|claim| claim.is_suspect && claim.is_running);
    let judge = |claim: &Claim| {
        // One that is too large even alone is let through, to fail with its own message.
        let obstacle = match held.saturating_add(claim.memory) > memory && running > 0 {
            _ if is_blocked || running == MOST_RUNNING => Some(Obstacle::Turn),
            _ if claim.is_suspect && !claim.is_running && has_suspect => Some(Obstacle::Turn),
            true => Some(Obstacle::Memory),
            false => None,
        };
        has_suspect |= claim.is_suspect && obstacle.is_none();
        match obstacle {
            Some(_) => is_blocked = true,
            None => (running, held) = (running + 1, held.saturating_add(claim.memory)),
        }
        (claim.id, obstacle)
    };
    claims.iter().map(judge).collect()
}

#[cfg(test)]
mod tests {
    use super::{Obstacle::*, *};

    fn admitted(claims: &[(i32, u64, bool)]) -> Vec<(u64, Option<Obstacle>)> {
        let claim = |(&(priority, memory, is_running), id): (&(i32, u64, bool), u64)| Claim {
            id,
            priority,
            memory,
            is_running,
            is_suspect: false,
        };
        admit(claims.iter().zip(1..).map(claim).collect(), 100)
    }

    #[test]
    fn jobs_run_together_only_if_they_fit_and_none_overtakes() {
        assert_eq!(
            admitted(&[(0, 60, true), (0, 60, false), (0, 1, false)]),
            [(1, None), (2, Some(Memory)), (3, Some(Turn))]
        );
        assert_eq!(admitted(&[(0, 500, false)]), [(1, None)]);
    }

    #[test]
    fn jobs_that_may_have_caused_a_crash_start_one_at_a_time() {
        let claim = |id, is_running, is_suspect| Claim {
            id,
            priority: 0,
            memory: 1,
            is_running,
            is_suspect,
        };
        let both_suspect = vec![claim(1, false, true), claim(2, false, true)];
        assert_eq!(admit(both_suspect, 100), [(1, None), (2, Some(Turn))]);
        let first_cleared = vec![claim(1, true, false), claim(2, false, true)];
        assert_eq!(admit(first_cleared, 100), [(1, None), (2, None)]);
    }

    #[test]
    fn a_running_job_gives_way_only_to_a_higher_priority() {
        assert_eq!(admitted(&[(0, 60, false), (0, 60, true)]), [(2, None), (1, Some(Memory))]);
        assert_eq!(admitted(&[(0, 60, true), (1, 60, false)]), [(2, None), (1, Some(Memory))]);
        let full =
            admitted(&[(0, 1, true), (0, 1, true), (0, 1, true), (0, 1, true), (5, 1, false)]);
        assert_eq!((full[0], full[4]), ((5, None), (4, Some(Turn))));
    }
}
