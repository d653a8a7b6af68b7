//! What is appended to a log in one go, and what comes of it.

use uuid::Uuid;

use crate::{Head, Kind, Record};

/// What one append adds to one tenant.
#[derive(Clone, Debug)]
pub enum Batch {
    /// Records that continue its log.
    Records(Vec<Record>),
    Restore(RestoreStep),
}

impl Batch {
    pub fn records(&self) -> &[Record] {
        match self {
            Self::Records(records) | Self::Restore(RestoreStep { records, .. }) => records,
        }
    }

    pub fn is_deletion(&self) -> bool {
        let Self::Records(records) = self else {
            return false;
        };
        matches!(&records[..], [only] if only.header().kind == Kind::Deleted)
    }

    /// Whether a batch that was decided at position `after` still fits. A tenant that is stopped
    /// takes only what depends on nothing before it.
    pub fn may_follow(&self, head: &Head, after: u64) -> bool {
        head.position == after
            && (head.stopped.is_none() || self.is_deletion() || matches!(self, Self::Restore(_)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Appended {
    /// The records are durable and in this node's store, whose listeners have heard.
    Stored,
    /// Another writer came first, and these records will never land. Decide again.
    Overtaken,
}

#[derive(Clone, Debug)]
pub struct RestoreStep {
    /// Tells the steps of one restore from those of another.
    pub restore: Uuid,
    pub records: Vec<Record>,
    /// Its records end at a later position and revision than the log that they replace.
    pub is_last: bool,
}

impl RestoreStep {
    pub fn is_first(&self) -> bool {
        self.records
            .first()
            .is_some_and(|record| record.header().kind == Kind::Created)
    }
}

/// What a log has gained.
#[derive(Clone, Copy, Debug, Default)]
pub struct Added {
    pub bytes: u64,
    pub commits: u64,
}

impl Added {
    pub(crate) fn of(records: &[Record]) -> Self {
        let bytes = records
            .iter()
            .map(|record| record.bytes().len() as u64)
            .sum();
        Self {
            bytes,
            commits: records.iter().filter(|record| record.is_commit()).count() as u64,
        }
    }
}
