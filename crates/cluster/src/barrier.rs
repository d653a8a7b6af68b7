//! Barriers. No read of JetStream is linearizable, so the only proof of being up to date is to write a message and see
//! it come back. Concurrent requests share one, and the node sends one on its own to measure its staleness.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use async_nats::HeaderMap;
use bytes::Bytes;
use grantlog_domain::{Code, Result};
use tokio::sync::{Notify, watch};

use crate::connect::check_server;
use crate::node::Node;
use crate::publish::publish;

const HEARTBEAT_AT_LEAST_EVERY: Duration = Duration::from_secs(1);
const RETRY_AFTER: Duration = Duration::from_millis(100);
pub(crate) const CATCH_UP_WITHIN: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(crate) struct Barriers {
    asked: AtomicU64,
    wake: Notify,
    /// The last request that a finished barrier stands for, and why it failed.
    finished: watch::Sender<(u64, Option<String>)>,
}

impl Node {
    pub async fn barrier(&self) -> Result<()> {
        self.writable()?;
        let (ticket, mut finished) =
            (self.barriers.asked.fetch_add(1, Ordering::SeqCst) + 1, self.barriers.finished.subscribe());
        self.barriers.wake.notify_one();
        let outcome = self.stopping.run_until_cancelled(finished.wait_for(|(served, _)| *served >= ticket)).await;
        match outcome.and_then(Result::ok).map_or(Some("it is shutting down".into()), |finished| finished.1.clone()) {
            Some(why) => {
                Err(Code::NotCaughtUp.because(format!("this node cannot tell whether it has every write: {why}")))
            }
            None => Ok(()),
        }
    }
}

pub(crate) async fn run(node: Arc<Node>) {
    let heartbeat = node.options.max_staleness.map_or(Duration::MAX, |bound| bound / 4).min(HEARTBEAT_AT_LEAST_EVERY);
    loop {
        // Only requests from before the message is sent can be served by it.
        let (served, sent) = (node.barriers.asked.load(Ordering::SeqCst), Instant::now());
        let failure = pass(&node).await.err();
        if failure.is_none() {
            node.was_fresh_at(sent);
        }
        let before = std::mem::replace(&mut *node.cut_off.lock(), failure.clone());
        match (&before, &failure) {
            (None, Some(why)) => tracing::warn!(why, "cut off from the stream; refusing writes"),
            (Some(_), None) => tracing::info!("caught up with the stream"),
            _ => {}
        }
        let pause = if failure.is_some() { RETRY_AFTER } else { heartbeat };
        node.barriers.finished.send_replace((served, failure));
        drop(tokio::time::timeout(pause, node.barriers.wake.notified()).await);
    }
}

async fn pass(node: &Node) -> Result<(), String> {
    let link = node.link.borrow().clone();
    let (context, identity) = node.context.get().zip(link.identity).ok_or("it has not reached the stream yet")?;
    check_server(&context.client()).map_err(|fault| fault.why)?;
    let mut headers = HeaderMap::new();
    headers.insert("Nats-Rollup", "sub");
    let sequence = publish(context, identity.barrier_subject(), headers, Bytes::new()).await.sequence()?;
    if sequence <= link.cursor || node.doubted.load(Ordering::Acquire) {
        node.doubted.fetch_or(sequence <= link.cursor, Ordering::AcqRel);
        return Err("the stream has lost messages, and is being compared with this node's log".into());
    }
    if node.reach(&identity, sequence, CATCH_UP_WITHIN).await { Ok(()) } else { Err("it is still catching up".into()) }
}
