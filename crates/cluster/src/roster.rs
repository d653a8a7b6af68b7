//! What the other nodes say of themselves.
//!
//! A node may publish only to the cluster's subjects, and subscribe to none of them. So each keeps
//! one report in the log's stream, where the others read it along with the commits.

use std::collections::BTreeMap;
use std::time::Duration;

use grantlog_api::NodeStatus;
use grantlog_domain::Time;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::RootKeys;
use crate::identity::Identity;
use crate::room::Capacity;

/// A node whose last report is older than this is taken to be down.
pub(crate) const SILENT_AFTER: Duration = Duration::from_secs(6);
const FORGET_AFTER: Duration = Duration::from_secs(3600);
const MAX_NODES: usize = 256;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Report {
    pub status: NodeStatus,
    pub keys: Fingerprints,
    /// It has stored records that it has yet to find in this stream.
    pub is_comparing: bool,
    pub is_serving: bool,
    pub capacity: Option<Capacity>,
}

/// Enough of each root key to tell whether two nodes share one, and too little to confirm a guess
/// at it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Fingerprints {
    prints: Vec<u32>,
    pub are_given: bool,
}

impl Fingerprints {
    pub fn of(keys: &RootKeys, identity: &Identity) -> Self {
        let print = |hash: &blake3::Hash| {
            let [a, b, c, ..] =
                *blake3::keyed_hash(hash.as_bytes(), identity.cluster.as_bytes()).as_bytes();
            u32::from_be_bytes([0, a, b, c])
        };
        Self {
            prints: keys.hashes.iter().map(print).collect(),
            are_given: keys.are_given,
        }
    }

    pub fn share_nothing_with(&self, other: &Self) -> bool {
        !self.prints.iter().any(|print| other.prints.contains(print))
    }
}

/// A report, as it came by.
pub(crate) struct Heard {
    pub report: Report,
    pub sequence: u64,
    /// By JetStream's clock.
    pub at: Time,
    /// How many commits this node had stored by then.
    pub commits: u64,
}

#[derive(Default)]
pub(crate) struct Roster(Mutex<BTreeMap<String, Heard>>);

impl Roster {
    /// Returns the node's report before this one.
    pub fn hear(&self, node: &str, heard: Heard) -> Option<Report> {
        let mut nodes = self.0.lock();
        let has_room = nodes.len() < MAX_NODES || nodes.contains_key(node);
        has_room
            .then(|| nodes.insert(node.into(), heard))
            .flatten()
            .map(|before| before.report)
    }

    pub fn clear(&self) {
        self.0.lock().clear();
    }

    /// A node that is up, and may yet find that the stream has lost commits.
    pub fn still_comparing(&self, now: Time) -> Option<String> {
        let nodes = self.0.lock();
        let comparing = nodes
            .values()
            .find(|heard| heard.report.is_comparing && now.since(heard.at) < SILENT_AFTER);
        comparing.map(|heard| heard.report.status.name.clone())
    }

    /// Whether the cluster is in service, and each of its nodes has reported after this sequence.
    pub fn all_have_spoken_since(&self, sequence: u64) -> bool {
        let nodes = self.0.lock();
        nodes.values().all(|heard| heard.sequence > sequence)
            && nodes.values().any(|heard| heard.report.is_serving)
    }

    /// Drops the nodes that have long been silent, and returns them.
    pub fn take_departed(&self, now: Time) -> Vec<String> {
        self.0
            .lock()
            .extract_if(.., |_, heard| now.since(heard.at) > FORGET_AFTER)
            .map(|(node, _)| node)
            .collect()
    }

    /// `commits` is how many this node has stored. A silent node lacks those that came after its
    /// last report.
    pub fn statuses(&self, now: Time, commits: u64) -> Vec<NodeStatus> {
        let status = |heard: &Heard| {
            let mut status = heard.report.status.clone();
            let silence = now.since(heard.at);
            status.silent_seconds = silence.as_secs_f64();
            if silence >= SILENT_AFTER {
                status.revision_lag += commits - heard.commits;
                status.problem = Some("it is down, or cut off from NATS".into());
            }
            status
        };
        let mut statuses = Vec::from_iter(self.0.lock().values().map(status));
        statuses.sort_by(|a, b| a.name.cmp(&b.name));
        statuses
    }
}
