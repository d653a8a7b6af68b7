//! The settings of a node in a cluster.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

/// Where NATS is, and what lets this node in. It has no `Debug`, since URLs and the token are
/// secrets.
#[derive(Clone, Default)]
pub struct NatsAccess {
    pub urls: Vec<String>,
    pub token: Option<String>,
    pub credentials_file: Option<PathBuf>,
    pub ca_file: Option<PathBuf>,
    pub certificate_and_key: Option<(PathBuf, PathBuf)>,
}

/// The root keys of a node, which tell one deployment from another.
#[derive(Clone, Default)]
pub struct RootKeys {
    pub hashes: Vec<blake3::Hash>,
    /// They come from the settings, and are not one that the node has made up.
    pub are_given: bool,
}

#[derive(Clone)]
pub struct ClusterOptions {
    /// Called for each new connection, so that a rotated secret needs no restart.
    pub access: Arc<dyn Fn() -> NatsAccess + Send + Sync>,
    /// The JetStream domain, for a node that is connected to a leaf.
    pub domain: Option<String>,
    /// The first token of every subject; in capitals, the start of the streams' names.
    pub prefix: String,
    /// The operator has named the prefix, so this node is not here by default.
    pub is_prefix_given: bool,
    /// How this node is shown to operators.
    pub name: String,
    /// `None` is 3 on a NATS cluster, and 1 otherwise.
    pub replicas: Option<usize>,
    /// `None` leaves the log without a cap, unless the account demands one.
    pub log_bytes: Option<u64>,
    /// `None` is a share of JetStream's storage.
    pub events_bytes: Option<u64>,
    /// `None` goes on answering, and marks the answers as stale.
    pub max_staleness: Option<Duration>,
    /// `None` trusts this node's clock whatever JetStream's says.
    pub max_clock_skew: Option<Duration>,
    /// `None` publishes no change events.
    pub events_retention: Option<Duration>,
}

impl Default for ClusterOptions {
    fn default() -> Self {
        Self {
            access: Arc::new(NatsAccess::default),
            domain: None,
            prefix: "grantlog".into(),
            is_prefix_given: false,
            name: String::new(),
            replicas: None,
            log_bytes: None,
            events_bytes: None,
            max_staleness: Some(Duration::from_secs(30)),
            max_clock_skew: None,
            events_retention: Some(Duration::from_secs(7 * 24 * 3600)),
        }
    }
}

impl ClusterOptions {
    /// The name of one of the cluster's streams.
    pub(crate) fn stream_name(&self, suffix: &str) -> String {
        format!("{}_{suffix}", self.prefix.to_uppercase())
    }
}
