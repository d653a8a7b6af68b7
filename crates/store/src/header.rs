//! What a record says of itself, before its events.

use grantlog_domain::{Counts, Origin, Time, names};
use uuid::Uuid;

use crate::version::RecordVersion;

/// BLAKE3.
pub type Hash = [u8; 32];

/// What a record does to its log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Starts a tenant. It takes a revision only if it has events.
    Created,
    /// Has events, and takes the next revision.
    Commit,
    /// Takes no revision. It remembers the idempotency key of a write that changed nothing; or,
    /// without one, that no later commit may have an earlier time.
    Receipt,
    /// Ends a tenant. It takes a revision, so that none means two things if the name is used again.
    Deleted,
    /// Takes a revision far ahead, and changes no fact. The revisions that it skips may have been
    /// handed out in a history that a restore has lost.
    Jump,
    /// A commit whose time lies before that of the record before it, which was false.
    Mend,
}

impl Kind {
    /// The first version of a record that has this kind.
    pub(crate) fn since(self) -> RecordVersion {
        match self {
            Self::Created | Self::Commit | Self::Receipt | Self::Deleted => RecordVersion::V1,
            Self::Jump | Self::Mend => RecordVersion::V2,
        }
    }
}

/// A request's idempotency key, and the hash of its body.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Idempotency {
    pub key: String,
    pub body: Hash,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    pub tenant: String,
    pub tenant_id: Uuid,
    /// Counts every record that the tenant's name ever had, from 1.
    pub position: u64,
    pub revision: u64,
    pub time: Time,
    /// The hash of the record before it.
    pub previous: Hash,
    pub kind: Kind,
    pub origin: Origin,
    /// Random, so that no two writers ever make the same record.
    pub command: Uuid,
    pub idempotency: Option<Idempotency>,
    /// The first of the global IDs that this record hands out.
    pub id_block: Option<Uuid>,
    /// The counts and the next start or expiry after this record, so that a node knows them without
    /// loading the tenant.
    pub counts: Counts,
    pub next_due: Option<Time>,
}

impl Header {
    /// The first version of a record that can have this header.
    pub(crate) fn since(&self) -> RecordVersion {
        let of_log = match self.tenant.as_str() {
            names::SHARED_KEYS => RecordVersion::V2,
            _ => RecordVersion::V1,
        };
        of_log.max(self.kind.since())
    }
}
