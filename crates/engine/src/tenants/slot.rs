//! All that the engine keeps for one tenant's name.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use arc_swap::ArcSwapOption;
use grantlog_store::{Head, RecentKeys};
use parking_lot::Mutex;
use tokio::sync::{MutexGuard, OwnedMutexGuard, OwnedSemaphorePermit, Semaphore, watch};
use tokio::time::Instant;

use super::watermark::Watermark;
use crate::loaded::Loaded;
use crate::scheduler::Lanes;

/// Stands for the stored position of a tenant that is stopped, so that no state counts as current.
const STOPPED: u64 = u64::MAX;
/// Each such feed can hold a copy of the whole tenant.
const MAX_FEEDS_HOLDING_OLD_STATES: usize = 8;
/// This bounds how fast questions about the past can make the log grow.
const FENCE_AT_MOST_EVERY: Duration = Duration::from_millis(250);

/// One tenant's name: its state if that is in memory, and its locks and lanes. The tenant need not
/// exist.
pub(crate) struct Slot {
    name: String,
    /// The newest state in memory. Readers take it without a lock.
    live: ArcSwapOption<Loaded>,
    /// The position of the last record in the store, where that has moved since this slot was made.
    stored: AtomicU64,
    /// The state that this node's writer expects, which saves replaying its records.
    proposed: Mutex<Option<Arc<Loaded>>>,
    moved: watch::Sender<()>,
    last_used: AtomicU64,
    loading: Arc<tokio::sync::Mutex<()>>,
    rewinding: Arc<tokio::sync::Mutex<()>>,
    reverting: tokio::sync::Mutex<()>,
    old_states: Arc<Semaphore>,
    last_fence: Mutex<Option<Instant>>,
    lanes: Lanes,
    watermark: Watermark,
    recent_keys: RecentKeys,
}

impl Slot {
    pub(super) fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            live: ArcSwapOption::empty(),
            stored: AtomicU64::new(0),
            proposed: Mutex::default(),
            moved: watch::Sender::new(()),
            last_used: AtomicU64::new(0),
            loading: Arc::default(),
            rewinding: Arc::default(),
            reverting: Default::default(),
            old_states: Arc::new(Semaphore::new(MAX_FEEDS_HOLDING_OLD_STATES)),
            last_fence: Mutex::default(),
            lanes: Lanes::default(),
            watermark: Watermark::default(),
            recent_keys: RecentKeys::default(),
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn lanes(&self) -> &Lanes {
        &self.lanes
    }

    pub fn watermark(&self) -> &Watermark {
        &self.watermark
    }

    pub fn recent_keys(&self) -> &RecentKeys {
        &self.recent_keys
    }

    /// The state in memory, unless the store has moved past it.
    #[inline]
    pub fn current(&self) -> Option<Arc<Loaded>> {
        let stored = self.stored.load(Ordering::Acquire);
        self.live
            .load_full()
            .filter(|live| live.head.position >= stored)
    }

    pub fn in_memory(&self) -> Option<Arc<Loaded>> {
        self.live.load_full()
    }

    /// Hears whenever the tenant's log has moved.
    pub fn subscribe(&self) -> watch::Receiver<()> {
        self.moved.subscribe()
    }

    /// Says which state the records that are being appended lead to, or that none are.
    pub fn propose(&self, state: Option<Arc<Loaded>>) {
        *self.proposed.lock() = state;
    }

    /// Whoever holds this is the only one to replay the tenant to a past revision.
    pub async fn lock_for_rewinding(&self) -> OwnedMutexGuard<()> {
        self.rewinding.clone().lock_owned().await
    }

    /// Reverts go one at a time, since each holds a past state that can be as large as the tenant.
    pub async fn lock_for_reverting(&self) -> MutexGuard<'_, ()> {
        self.reverting.lock().await
    }

    /// A feed's permit to hold a state that shares no memory with the present.
    pub fn permit_for_an_old_state(&self) -> Option<OwnedSemaphorePermit> {
        self.old_states.clone().try_acquire_owned().ok()
    }

    /// When the next fence may be written. Whoever asks before then gets the same answer, and
    /// shares it.
    pub fn next_fence(&self) -> Instant {
        let now = Instant::now();
        let mut last = self.last_fence.lock();
        let next = last.map_or(now, |last| {
            if last > now {
                last
            } else {
                now.max(last + FENCE_AT_MOST_EVERY)
            }
        });
        *last.insert(next)
    }

    pub(super) async fn lock_for_loading(&self) -> OwnedMutexGuard<()> {
        self.loading.clone().lock_owned().await
    }

    pub(super) fn publish(&self, loaded: &Arc<Loaded>) {
        let is_newer = |live: &Arc<Loaded>| live.head.position > loaded.head.position;
        self.live
            .rcu(|live| live.clone().filter(is_newer).or(Some(loaded.clone())));
    }

    pub(super) fn unload(&self) {
        self.live.store(None);
    }

    /// Hears that the store has made this head durable.
    pub(super) fn stored(&self, head: &Head) {
        if head.stopped.is_some() || head.deleted {
            self.unload();
        } else if let Some(proposed) = self
            .proposed
            .lock()
            .take_if(|proposed| proposed.head.hash == head.hash)
        {
            self.publish(&proposed);
        }
        self.stored.store(
            if head.stopped.is_some() {
                STOPPED
            } else {
                head.position
            },
            Ordering::Release,
        );
        self.moved.send_replace(());
    }

    pub(super) fn last_used(&self) -> u64 {
        self.last_used.load(Ordering::Relaxed)
    }

    /// Notes that the tenant is in use. It writes only once for each sweep, since a write by every
    /// check would make the cores fight over this cache line.
    #[inline]
    pub(super) fn note_use(&self, sweep: u64) {
        if self.last_used() != sweep {
            self.last_used.store(sweep, Ordering::Relaxed);
        }
    }
}
