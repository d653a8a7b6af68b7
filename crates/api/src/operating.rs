//! Backups, restores, and the state of the nodes.

use derive_setters::Setters;
use grantlog_domain::Key;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

/// Asks for a backup of every tenant.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema, Setters)]
#[serde(deny_unknown_fields)]
#[setters(strip_option)]
#[non_exhaustive]
pub struct TakeBackup {
    /// Leaves a damaged tenant out, and notes that in the backup. Without it, the backup breaks off
    /// there.
    pub skip_damaged: Option<bool>,
}

impl TakeBackup {
    /// A request with no field set.
    pub fn new() -> Self {
        Self::default()
    }
}

/// Restores one tenant from a backup, while the others carry on.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema, Setters)]
#[serde(deny_unknown_fields)]
#[setters(strip_option)]
#[non_exhaustive]
pub struct RestoreTenant {
    /// If the tenant exists, gives it up for the backup's.
    pub replace: Option<bool>,
}

impl RestoreTenant {
    /// A request with no field set.
    pub fn new() -> Self {
        Self::default()
    }
}

/// A tenant that was just restored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Restored {
    /// The tenant's revision now.
    pub revision: u64,
    /// The last revision that came from the backup.
    pub last_good_revision: u64,
    /// Another tenant has had the backup's revisions under this name, so its commits have new ones,
    /// and new hashes.
    pub renumbered: bool,
    /// The backup's keys that this server has revoked since, or may have.
    pub revoked_keys: Vec<Key>,
}

impl Restored {
    #[doc(hidden)]
    pub fn new(revision: u64, last_good_revision: u64) -> Self {
        Self {
            revision,
            last_good_revision,
            renumbered: false,
            revoked_keys: Vec::new(),
        }
    }
}

/// What a replay of one tenant's whole log has found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Verified {
    /// The tenant's name.
    pub tenant: String,
    /// The revision of its last record.
    pub revision: u64,
    /// The hash of its last record, in hex.
    pub hash: String,
    /// Snapshots that equal the replay.
    pub snapshots: u64,
    /// Snapshots that are damaged or of another version, and so are never used.
    pub ignored_snapshots: u64,
    /// The first thing that is wrong.
    pub fault: Option<String>,
}

impl Verified {
    #[doc(hidden)]
    pub fn new(tenant: String, revision: u64, hash: String) -> Self {
        Self {
            tenant,
            revision,
            hash,
            snapshots: 0,
            ignored_snapshots: 0,
            fault: None,
        }
    }
}

/// One page of verified tenants, by name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Verification {
    /// The tenants of this page.
    pub items: Vec<Verified>,
    /// The cursor of the next page; `null` on the last.
    pub next: Option<String>,
}

impl Verification {
    #[doc(hidden)]
    pub fn new(items: Vec<Verified>, next: Option<String>) -> Self {
        Self { items, next }
    }
}

/// A server or cluster, as one node sees it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Status {
    /// The node that answers comes first.
    pub nodes: Vec<NodeStatus>,
    /// In a cluster, the log's stream and that of the change events.
    pub streams: Vec<StreamStatus>,
    /// `null` where none are published.
    pub change_events: Option<ChangeEventsStatus>,
}

impl Status {
    #[doc(hidden)]
    pub fn new(
        nodes: Vec<NodeStatus>,
        streams: Vec<StreamStatus>,
        change_events: Option<ChangeEventsStatus>,
    ) -> Self {
        Self {
            nodes,
            streams,
            change_events,
        }
    }
}

/// What one node says of itself.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct NodeStatus {
    /// Its host's name and the port that it listens on.
    pub name: String,
    /// The version of its binary.
    pub version: String,
    /// The commit that its binary was built from, if that is known. It ends in `-dirty` if the
    /// source had changes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commit: Option<String>,
    /// The stored formats that it reads. A node before version 0.1.2 does not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub formats: Option<Formats>,
    /// Why it is not ready, or refuses writes.
    pub problem: Option<String>,
    /// How old this report is. Each node reports every second.
    pub silent_seconds: f64,
    /// How many revisions it lacks at least, of all tenants together.
    pub revision_lag: u64,
    /// How far its clock is ahead, or behind if negative.
    pub clock_skew_seconds: f64,
    /// The size of its data file.
    pub store_bytes: u64,
    /// The room on that file's disk, if it is known.
    pub disk_free_bytes: Option<u64>,
    /// How many tenants it does not serve.
    pub stopped_tenant_count: u64,
    /// The first 10 of them.
    pub stopped_tenants: Vec<StoppedTenant>,
}

/// The newest version of each stored format that a build reads. It reads all earlier ones too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Formats {
    /// Of records, and so of backups and of the log's stream.
    pub records: u32,
    /// Of the data file.
    pub files: u32,
    /// Of snapshots.
    pub snapshots: u32,
}

impl Formats {
    #[doc(hidden)]
    pub fn new(records: u32, files: u32, snapshots: u32) -> Self {
        Self {
            records,
            files,
            snapshots,
        }
    }
}

/// A tenant that a node does not serve.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct StoppedTenant {
    /// The tenant's name.
    pub tenant: String,
    /// The cause and the fix, in words.
    pub why: String,
}

impl StoppedTenant {
    #[doc(hidden)]
    pub fn new(tenant: String, why: String) -> Self {
        Self { tenant, why }
    }
}

/// A stream in JetStream.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct StreamStatus {
    /// The stream's name.
    pub name: String,
    /// How many NATS servers hold it.
    pub replicas: u64,
    /// What it holds.
    pub bytes: u64,
    /// What it can still take, if that is known.
    pub free_bytes: Option<u64>,
}

/// The change events that this node does not know to be published.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ChangeEventsStatus {
    /// How many commits wait.
    pub lag_commits: u64,
    /// The age of the oldest.
    pub lag_seconds: f64,
    /// Why publishing has paused.
    pub problem: Option<String>,
}

impl ChangeEventsStatus {
    #[doc(hidden)]
    pub fn new(lag_commits: u64, lag_seconds: f64, problem: Option<String>) -> Self {
        Self {
            lag_commits,
            lag_seconds,
            problem,
        }
    }
}
