use std::path::PathBuf;
use std::time::Duration;

/// It has no `Debug`, since URLs and the token are secrets.
#[derive(Clone)]
pub struct ClusterOptions {
    pub urls: Vec<String>,
    pub token: Option<String>,
    pub credentials_file: Option<PathBuf>,
    pub ca_file: Option<PathBuf>,
    pub certificate_and_key: Option<(PathBuf, PathBuf)>,
    /// The first token of every subject; in capitals, the start of the streams' names.
    pub prefix: String,
    /// `None` is 3 on a NATS cluster, and 1 otherwise.
    pub replicas: Option<usize>,
    /// `None` goes on answering, and marks the answers as stale.
    pub max_staleness: Option<Duration>,
    /// `None` publishes no change events.
    pub events_retention: Option<Duration>,
}

impl Default for ClusterOptions {
    fn default() -> Self {
        Self {
            urls: Vec::new(),
            token: None,
            credentials_file: None,
            ca_file: None,
            certificate_and_key: None,
            prefix: "grantlog".into(),
            replicas: None,
            max_staleness: Some(Duration::from_secs(30)),
            events_retention: Some(Duration::from_secs(7 * 24 * 3600)),
        }
    }
}
