//! Barriers. No read of JetStream is linearizable, so the only proof of being up to date is to
//! write a message and see it come back. Concurrent requests share one, and the node sends one on
//! its own to measure its staleness. Each comes back with JetStream's time, which this node's clock
//! is compared with.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use bytes::Bytes;
use grantlog_domain::{Code, Result};
use grantlog_store::uptime;
use tokio::sync::{Notify, watch};

use crate::node::Node;
use crate::progress::Phase;
use crate::publish::{Published, rollup};

const HEARTBEAT_AT_LEAST_EVERY: Duration = Duration::from_secs(1);
const RETRY_AFTER: Duration = Duration::from_millis(100);
pub(crate) const CATCH_UP_WITHIN: Duration = Duration::from_secs(5);

pub(crate) struct Barriers {
    node: Arc<Node>,
    /// Counts the requests for a barrier. Each request's number is its ticket.
    asked: AtomicU64,
    wake: Notify,
    /// The highest ticket that a finished barrier serves, and why that barrier failed, if it did.
    finished: watch::Sender<(u64, Option<String>)>,
}

impl Barriers {
    pub fn new(node: Arc<Node>) -> Self {
        Self {
            node,
            asked: AtomicU64::new(0),
            wake: Notify::new(),
            finished: watch::Sender::default(),
        }
    }

    /// Resolves once the store has every write that was acknowledged before the call.
    pub async fn pass(&self) -> Result<()> {
        self.node.writable()?;
        let ticket = self.asked.fetch_add(1, Ordering::SeqCst) + 1;
        let mut finished = self.finished.subscribe();
        self.wake.notify_one();
        let outcome = self
            .node
            .stopping
            .run_until_cancelled(finished.wait_for(|(served, _)| *served >= ticket))
            .await;
        match outcome
            .and_then(Result::ok)
            .map_or(Some("it is shutting down".into()), |finished| {
                finished.1.clone()
            }) {
            Some(why) => Err(Code::NotCaughtUp.because(format!(
                "this node cannot tell whether it has every write: {why}"
            ))),
            None => Ok(()),
        }
    }

    pub async fn run(self: Arc<Self>) {
        let node = &self.node;
        let cut_off = &self.node.progress.cut_off;
        let heartbeat = node
            .options
            .max_staleness
            .map_or(Duration::MAX, |bound| bound / 4)
            .min(HEARTBEAT_AT_LEAST_EVERY);
        loop {
            // Only requests from before the message is sent can be served by it.
            let served = self.asked.load(Ordering::SeqCst);
            let failure = send_one(node).await.err();
            match &failure {
                Some(why) if cut_off.get().is_none() => {
                    tracing::warn!(why, "cut off from the stream; refusing writes")
                }
                None if cut_off.clear() => tracing::info!("caught up with the stream"),
                _ => {}
            }
            failure.iter().for_each(|why| _ = cut_off.set(why));
            let pause = if failure.is_some() {
                RETRY_AFTER
            } else {
                heartbeat
            };
            self.finished.send_replace((served, failure));
            drop(tokio::time::timeout(pause, self.wake.notified()).await);
        }
    }
}

async fn send_one(node: &Node) -> Result<(), String> {
    let progress = &node.progress;
    let sent_at = uptime();
    let before = progress.position.borrow().clone();
    let connection = node.connections.current().ok_or("the connection is lost")?;
    let identity = before.identity.ok_or("it has not reached the stream yet")?;
    let published = connection
        .publish(identity.barrier_subject(), rollup(), Bytes::new())
        .await;
    match &published {
        Published::At(_) => {
            connection.note_answer();
            connection.refusals.note_storage(None);
        }
        Published::Full(why) => connection.refusals.note_storage(Some(why)),
        _ => connection.note_silence(),
    }
    let sequence = published.sequence()?;
    if sequence <= before.cursor || progress.needs_comparison.load(Ordering::Acquire) {
        progress
            .needs_comparison
            .fetch_or(sequence <= before.cursor, Ordering::AcqRel);
        return Err(
            "the stream has lost messages, and is being compared with this node's log".into(),
        );
    }

    let commits_before = node.commits();
    let reached = connection
        .lost
        .run_until_cancelled(progress.reach(&identity, sequence, CATCH_UP_WITHIN))
        .await;
    let position = progress.position.borrow().clone();
    let Some(stream_time) = reached.flatten() else {
        progress
            .revision_lag
            .store(position.pending, Ordering::Relaxed);
        let peer = node
            .roster
            .still_comparing(position.stream_time)
            .filter(|_| position.phase == Phase::Listening);
        let waiting = |peer| format!("the node {peer} is still comparing its log with the stream");
        return Err(peer.map_or("it is still catching up".into(), waiting));
    };
    progress
        .revision_lag
        .store(node.commits() - commits_before, Ordering::Relaxed);
    node.clock.hear_from_jetstream(stream_time, sent_at);
    progress.was_fresh_at(sent_at);
    Ok(())
}
