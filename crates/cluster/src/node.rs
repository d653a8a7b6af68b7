//! What a node's tasks share.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use grantlog_api::NodeStatus;
use grantlog_domain::{Code, Error, Result};
use grantlog_store::{Clock, Store};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::connection::{Connection, Connections};
use crate::identity::Identity;
use crate::progress::{Phase, Progress};
use crate::room::Room;
use crate::roster::{Fingerprints, Roster};
use crate::{ClusterOptions, RootKeys};

pub(crate) struct Node {
    /// A token for its reports' subject, which stays the same across restarts.
    pub id: String,
    pub store: Store,
    pub options: ClusterOptions,
    pub clock: Arc<Clock>,
    pub connections: Connections,
    pub progress: Progress,
    pub room: Room,
    pub roster: Roster,
    pub root_keys: Mutex<RootKeys>,
    /// What the engine last said of itself.
    pub engine_status: Mutex<NodeStatus>,
    /// The commits that the store has gained since the start.
    pub commits: Arc<AtomicU64>,
    /// The others are waiting to hear from this node.
    pub report_now: Notify,
    pub stopping: CancellationToken,
}

impl Node {
    pub fn new(store: Store, options: ClusterOptions, root_keys: RootKeys) -> Self {
        Self {
            id: blake3::hash(options.name.as_bytes()).to_hex()[..16].into(),
            store,
            clock: Arc::new(Clock::new(options.max_clock_skew)),
            options,
            connections: Connections::default(),
            progress: Progress::default(),
            room: Room::default(),
            roster: Roster::default(),
            root_keys: Mutex::new(root_keys),
            engine_status: Mutex::default(),
            commits: Arc::default(),
            report_now: Notify::new(),
            stopping: CancellationToken::new(),
        }
    }

    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        tokio::spawn(self.stopping.clone().run_until_cancelled_owned(task));
    }

    pub fn fingerprints(&self, identity: &Identity) -> Fingerprints {
        Fingerprints::of(&self.root_keys.lock(), identity)
    }

    pub fn commits(&self) -> u64 {
        self.commits.load(Ordering::Relaxed)
    }

    pub fn out_of_touch(&self, code: Code, consequence: &str) -> Error {
        let Progress { fault, cut_off, .. } = &self.progress;
        let why = self
            .connections
            .fault
            .get()
            .or_else(|| fault.get())
            .or_else(|| cut_off.get());
        let why = self
            .connections
            .refusals
            .explain(why.as_deref().unwrap_or("the connection is lost"));
        code.because(format!(
            "this node is cut off from NATS, {consequence}: {why}"
        ))
    }

    /// The connection and the stream, once this node has found it.
    pub fn attached(&self) -> Option<(Arc<Connection>, Identity)> {
        self.connections
            .current()
            .zip(self.progress.position.borrow().identity.clone())
    }

    /// Fails at once where a write could only wait.
    pub fn writable(&self) -> Result<(Arc<Connection>, Identity)> {
        let is_serving = self.progress.position.borrow().phase == Phase::Serving
            && self.progress.cut_off.get().is_none();
        self.attached()
            .filter(|_| is_serving)
            .ok_or_else(|| self.out_of_touch(Code::Unavailable, "and did nothing"))
    }
}
