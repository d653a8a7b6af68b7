//! Backups, restores, and the state of the nodes.

use grantlog_domain::Key;

request! {
    /// Asks for a backup of every tenant.
    TakeBackup {
        required {}
        strict {}
        optional {
            /// Leaves a damaged tenant out, and notes that in the backup. Without it, the backup breaks off there.
            skip_damaged: bool,
        }
    }
}

request! {
    /// Restores one tenant from a backup, while the others carry on.
    RestoreTenant {
        required {}
        strict {}
        optional {
            /// If the tenant exists, gives it up for the backup's.
            replace: bool,
        }
    }
}

answer! {
    /// A tenant that was just restored.
    Restored {
        revision: u64,
        /// The last revision that came from the backup.
        last_good_revision: u64,
        /// Another tenant has had the backup's revisions under this name, so its commits have new ones, and new hashes.
        renumbered: bool,
        /// The backup's keys that this server has revoked since, or may have.
        revoked_keys: Vec<Key>,
    }
}

answer! {
    /// What a replay of one tenant's whole log has found.
    Verified {
        tenant: String,
        revision: u64,
        /// Of its last record, in hex.
        hash: String,
        /// Snapshots that equal the replay.
        snapshots: u64,
        /// Snapshots that are damaged or of another version, and so are never used.
        ignored_snapshots: u64,
        /// The first thing that is wrong.
        fault: Option<String>,
    }
}

answer! {
    /// One page of verified tenants, by name.
    Verification {
        items: Vec<Verified>,
        next: Option<String>,
    }
}

answer! {
    /// A server or cluster, as one node sees it.
    Status {
        /// The node that answers comes first.
        nodes: Vec<NodeStatus>,
        /// In a cluster, the log's stream and that of the change events.
        streams: Vec<StreamStatus>,
        /// Unless none are published.
        change_events: Option<ChangeEventsStatus>,
    }
}

answer! {
    #[derive(Default)]
    NodeStatus {
        /// Its host's name and the port that it listens on.
        name: String,
        version: String,
        /// Why it is not ready, or refuses writes.
        problem: Option<String>,
        /// How old this report is. Each node reports every second.
        silent_seconds: f64,
        /// How many revisions it lacks at least, of all tenants together.
        revision_lag: u64,
        /// How far its clock is ahead, or behind if negative.
        clock_skew_seconds: f64,
        store_bytes: u64,
        disk_free_bytes: Option<u64>,
        /// How many tenants it does not serve.
        stopped_tenant_count: u64,
        /// The first 10 of them.
        stopped_tenants: Vec<StoppedTenant>,
    }
}

answer! {
    StoppedTenant {
        tenant: String,
        why: String,
    }
}

answer! {
    StreamStatus {
        name: String,
        replicas: u64,
        bytes: u64,
        /// What it can still take, if that is known.
        free_bytes: Option<u64>,
    }
}

answer! {
    /// The change events that this node does not know to be published.
    ChangeEventsStatus {
        lag_commits: u64,
        /// The age of the oldest.
        lag_seconds: f64,
        /// Why publishing has paused.
        problem: Option<String>,
    }
}
