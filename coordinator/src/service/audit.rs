//! Records who did what, in the log and in the store.

use tailnest_proto::AuditEntry;

use crate::store::{Store, unix_time};

#[derive(Debug, Clone, Copy)]
pub enum Action {
    Submit,
    Cancel,
    Prune,
    SetAside,
    Backup,
    AddToken,
    RevokeToken,
}

impl Action {
    /// Records that it was done `by` somebody to a `job`, or else to job 0. The `subject` is the job's name or a token's.
    pub fn record(self, store: &Store, by: &str, job: u64, subject: &str) {
        let action = self.word();
        tracing::info!(by, action, job, subject, "audit");
        let entry = AuditEntry {
            time_unix: unix_time(),
            by: by.into(),
            action: action.into(),
            job,
            subject: subject.into(),
        };
        // A full disk must not stop a backup or a pruning, which are the way out of it.
        if let Err(error) = store.add_to_audit(&entry) {
            tracing::warn!("that entry of the audit is only in this log: {error}");
        }
    }

    fn word(self) -> &'static str {
        match self {
            Self::Submit => "submit",
            Self::Cancel => "cancel",
            Self::Prune => "prune",
            Self::SetAside => "set-aside",
            Self::Backup => "backup",
            Self::AddToken => "add-token",
            Self::RevokeToken => "revoke-token",
        }
    }
}
