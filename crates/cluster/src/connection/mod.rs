//! The connection to NATS, and the task that keeps one.
//!
//! The client library could reconnect by itself. But it would use the secrets that it had at first,
//! and would stay with a server that answers pings while it is cut off from the others. So each
//! connection is used until it fails, and the next is made from scratch, to the next server.

mod dial;
mod refusals;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use async_nats::jetstream::Context;
use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;

pub(crate) use self::dial::{Dialler, check_version};
pub(crate) use self::refusals::Refusals;
use crate::ClusterOptions;
use crate::fault::{Backoff, Cause, Fault};

pub(crate) const ANSWER_WITHIN: Duration = Duration::from_secs(2);
/// A server through which JetStream has not answered for this long is given up for the next.
const MOVE_ON_AFTER: Duration = Duration::from_secs(3);
/// Less than this between two looks is only the protocol's chatter.
const MIN_BYTES_OF_PROGRESS: u64 = 4096;
/// After a reload, requests on the old connection get this long to finish.
const LINGER_FOR: Duration = Duration::from_secs(3);

/// Two sockets to one server, so that a ping or a barrier never waits behind megabytes on a slow
/// link.
pub(crate) struct Connection {
    pub control: Context,
    pub bulk: Context,
    /// What the subjects of JetStream's API start with.
    pub api_prefix: String,
    pub refusals: Arc<Refusals>,
    /// Once this is cancelled, the connection is of no more use.
    pub lost: CancellationToken,
    /// Since when JetStream has not answered, and how much had been downloaded by then.
    silent_since: Mutex<Option<(Instant, u64)>>,
}

impl Connection {
    pub fn max_payload(&self) -> usize {
        self.control.client().max_payload()
    }

    pub fn downloaded_bytes(&self) -> u64 {
        self.bulk
            .client()
            .statistics()
            .in_bytes
            .load(Ordering::Relaxed)
    }

    /// Whether a download has been under way since `downloaded_bytes` gave this.
    pub fn has_downloaded_since(&self, bytes: u64) -> bool {
        self.downloaded_bytes() >= bytes + MIN_BYTES_OF_PROGRESS
    }

    /// Waits for a large answer for as long as it keeps coming.
    pub async fn download<T>(&self, answer: impl Future<Output = T>) -> Result<T, Fault> {
        let stalled = async {
            loop {
                let before = self.downloaded_bytes();
                tokio::time::sleep(ANSWER_WITHIN).await;
                if !self.has_downloaded_since(before) {
                    return;
                }
            }
        };
        tokio::select! {
            answer = answer => Ok(answer),
            () = stalled => {
                let why = self.refusals.explain("JetStream did not answer in time");
                Err(Fault::transient(why))
            }
        }
    }

    pub fn note_answer(&self) {
        *self.silent_since.lock() = None;
    }

    /// Hears that JetStream gave no answer, or has no leader as far as this server knows.
    pub fn note_silence(&self) {
        let mut silent_since = self.silent_since.lock();
        silent_since.take_if(|(_, downloaded)| self.has_downloaded_since(*downloaded + (64 << 10)));
        let (since, _) = silent_since.get_or_insert((Instant::now(), self.downloaded_bytes()));
        if since.elapsed() >= MOVE_ON_AFTER {
            self.lost.cancel();
        }
    }
}

#[derive(Default)]
pub(crate) struct Connections {
    current: watch::Sender<Option<Arc<Connection>>>,
    pub refusals: Arc<Refusals>,
    /// Why there is none.
    pub fault: Cause,
    reload: Notify,
}

impl Connections {
    pub fn current(&self) -> Option<Arc<Connection>> {
        self.current
            .borrow()
            .clone()
            .filter(|connection| !connection.lost.is_cancelled())
    }

    /// The present connection even if it is lost, for what it knows of the server.
    pub fn latest(&self) -> Option<Arc<Connection>> {
        self.current.borrow().clone()
    }

    pub async fn wait(&self) -> Arc<Connection> {
        let mut changes = self.current.subscribe();
        loop {
            if let Some(connection) = self.current() {
                return connection;
            }
            drop(changes.changed().await);
        }
    }

    /// Moves to a connection with the secrets as they are now, if one can be made.
    pub fn reload(&self) {
        self.reload.notify_one();
    }

    /// Keeps a connection. It returns only if the very first fails for a cause that takes an
    /// operator.
    pub async fn keep(&self, options: &ClusterOptions) -> Fault {
        let mut dialler = Dialler::new(options, self.refusals.clone());
        let mut backoff = Backoff::default();
        loop {
            match (dialler.connect().await, self.current()) {
                (Ok(connection), old) => {
                    self.fault.clear();
                    self.current.send_replace(Some(Arc::new(connection)));
                    if let Some(old) = old {
                        tokio::spawn(async move {
                            tokio::time::sleep(LINGER_FOR).await;
                            old.lost.cancel();
                        });
                    }
                }
                (Err(fault), Some(_)) => {
                    tracing::error!(why = fault.why, "the old connection to NATS stays")
                }
                (Err(fault), None) if fault.needs_operator && self.latest().is_none() => {
                    return fault;
                }
                (Err(fault), None) => {
                    if self.fault.set(&fault.why) {
                        tracing::error!(why = fault.why, "cannot follow the stream; trying again");
                    }
                }
            }
            if let Some(connection) = self.current() {
                let since = Instant::now();
                connection
                    .lost
                    .run_until_cancelled(self.reload.notified())
                    .await;
                if since.elapsed() >= ANSWER_WITHIN {
                    backoff = Backoff::default();
                    continue;
                }
            }
            // Nodes with data must be back before an empty one has founded a cluster, so the pause
            // stays short.
            tokio::time::sleep(backoff.next_pause() / 2).await;
        }
    }
}
