//! How far this node has followed the stream, and whether that is enough to answer and to write.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use grantlog_domain::Time;
use grantlog_store::uptime;
use tokio::sync::watch;

use crate::fault::Cause;
use crate::identity::Identity;

const NEVER: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Phase {
    /// It is reading the stream up to the present, and checking that all it has stored is in there.
    #[default]
    CatchingUp,
    /// It has done so, and waits for the other nodes to say that they have.
    Listening,
    /// The stream's sequences can be written against.
    Serving,
}

/// Which stream this node follows, and how far it has got.
#[derive(Clone, Default)]
pub(crate) struct StreamPosition {
    pub identity: Option<Identity>,
    pub phase: Phase,
    /// Everything up to this sequence is in the store.
    pub cursor: u64,
    /// JetStream's time for the message at the cursor.
    pub stream_time: Time,
    /// Messages that the stream had beyond the cursor then.
    pub pending: u64,
    /// The first and the highest sequence that JetStream has acknowledged to this node, or 0.
    pub first_acknowledged: u64,
    pub acknowledged: u64,
}

pub(crate) struct Progress {
    pub position: watch::Sender<StreamPosition>,
    /// Why the follower is not following.
    pub fault: Cause,
    /// Why the last barrier failed.
    pub cut_off: Cause,
    /// The stream has contradicted the store, so the two must be compared again.
    pub needs_comparison: AtomicBool,
    /// Another node has the cluster's data, and has refused this stream.
    pub vetoed: AtomicBool,
    /// How many commits the last barrier had to wait for.
    pub revision_lag: AtomicU64,
    /// The uptime at which the last barrier that passed was sent, in microseconds. A node that has
    /// slept is stale.
    fresh_at: AtomicU64,
}

impl Default for Progress {
    fn default() -> Self {
        let cut_off = Cause::default();
        cut_off.set("it has not caught up yet");
        Self {
            position: watch::Sender::default(),
            fault: Cause::default(),
            cut_off,
            needs_comparison: AtomicBool::new(false),
            vetoed: AtomicBool::new(false),
            revision_lag: AtomicU64::new(0),
            fresh_at: AtomicU64::new(NEVER),
        }
    }
}

impl Progress {
    pub fn was_fresh_at(&self, uptime: Duration) {
        self.fresh_at
            .store(uptime.as_micros() as u64, Ordering::Release);
    }

    /// The time since the last barrier that passed. A quiet stream proves nothing, since a node
    /// that is cut off hears nothing either.
    #[inline]
    pub fn staleness(&self) -> Option<Duration> {
        let fresh_at = Some(self.fresh_at.load(Ordering::Acquire)).filter(|at| *at != NEVER)?;
        Some(uptime().saturating_sub(Duration::from_micros(fresh_at)))
    }

    /// Waits until the store has everything up to a sequence that JetStream has acknowledged, and
    /// returns JetStream's time for the last message that has come by then.
    pub async fn reach(
        &self,
        identity: &Identity,
        sequence: u64,
        timeout: Duration,
    ) -> Option<Time> {
        let is_same = |position: &StreamPosition| position.identity.as_ref() == Some(identity);
        self.position.send_if_modified(|position| {
            if is_same(position) {
                position.acknowledged = position.acknowledged.max(sequence);
                position.first_acknowledged = if position.first_acknowledged == 0 {
                    sequence
                } else {
                    position.first_acknowledged
                };
            }
            false
        });
        let mut position = self.position.subscribe();
        // If the follower has started again meanwhile, it no longer knows of this acknowledgement,
        // and the caller needs a new one.
        let is_void =
            |position: &StreamPosition| !is_same(position) || position.acknowledged < sequence;
        let is_reached = |position: &StreamPosition| {
            is_same(position) && position.phase == Phase::Serving && position.cursor >= sequence
        };
        let ended = tokio::time::timeout(
            timeout,
            position.wait_for(|position| is_reached(position) || is_void(position)),
        )
        .await;
        ended
            .ok()?
            .ok()
            .filter(|position| is_reached(position))
            .map(|position| position.stream_time)
    }
}
