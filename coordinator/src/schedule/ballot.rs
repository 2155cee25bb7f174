//! Which version of its external model a job runs on, where workers have different ones.
//!
//! Shards from two versions must never be mixed. The job takes the version that most workers have.

use std::{collections::BTreeMap, time::Duration};

use tailnest_common::text::shorten;

use super::WorkerId;

/// The first choice waits this long for workers that are slow to answer, if they could change it.
const WAIT_FOR_ANSWERS: Duration = Duration::from_secs(3);

#[derive(Debug)]
pub(super) struct Ballot {
    /// The fingerprint of each worker's model.
    offers: BTreeMap<WorkerId, String>,
    chosen: Option<String>,
    /// The fingerprint that the job's stored shards came from.
    earlier: Option<String>,
    /// Since when there has been a choice to make.
    open_since: Option<Duration>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Decision {
    Chosen(String),
    /// Most workers now have another version than the job has been running on.
    Overturned,
}

impl Ballot {
    pub fn new(earlier: Option<String>) -> Self {
        Self { offers: BTreeMap::new(), chosen: None, earlier, open_since: None }
    }

    pub fn offer(&mut self, worker: WorkerId, fingerprint: String) {
        self.offers.entry(worker).or_insert(fingerprint);
    }

    pub fn withdraw(&mut self, worker: WorkerId) {
        self.offers.remove(&worker);
    }

    pub fn admits(&self, worker: WorkerId) -> bool {
        self.chosen.is_some() && self.offers.get(&worker) == self.chosen.as_ref()
    }

    /// Whether the job may be about to change to another version.
    pub fn is_open(&self) -> bool {
        self.open_since.is_some()
    }

    pub fn reason_against(&self, worker: WorkerId) -> Option<String> {
        let own = self.offers.get(&worker)?;
        let chosen = self.chosen.as_ref()?;
        (own != chosen).then(|| {
            format!(
                "its model has the fingerprint `{}`, and the job runs on `{}`",
                shorten(own),
                shorten(chosen)
            )
        })
    }

    /// The fingerprint that most workers have, and their number. A tie goes to that of the work so far.
    fn leader(&self) -> Option<(&String, usize)> {
        let mut counts = BTreeMap::<&String, usize>::new();
        self.offers.values().for_each(|fingerprint| *counts.entry(fingerprint).or_default() += 1);
        let present = self.chosen.as_ref().or(self.earlier.as_ref());
        counts
            .into_iter()
            .max_by_key(|(fingerprint, count)| (*count, Some(*fingerprint) == present))
    }

    /// Makes a choice if one is due. `voters` counts the workers that have made an offer or still may.
    ///
    /// Changing to another version discards finished shards. So that waits for `grace`, in case the
    /// workers that made them are about to come back.
    pub fn count(&mut self, voters: usize, now: Duration, grace: Duration) -> Option<Decision> {
        let Some((leader, votes)) =
            self.leader().filter(|(leader, _)| Some(*leader) != self.chosen.as_ref())
        else {
            self.open_since = None;
            return None;
        };
        let leader = leader.clone();
        let is_clear = 2 * votes > voters || self.offers.len() >= voters;
        let wait = match self.chosen.as_ref().or(self.earlier.as_ref()) {
            Some(present) if *present != leader => grace,
            _ if is_clear => Duration::ZERO,
            _ => WAIT_FOR_ANSWERS,
        };
        if now - *self.open_since.get_or_insert(now) < wait {
            return None;
        }
        self.open_since = None;
        Some(match self.chosen.replace(leader.clone()) {
            None => Decision::Chosen(leader),
            Some(_) => Decision::Overturned,
        })
    }
}
