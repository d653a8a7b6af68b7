//! What loading and committing leave for the upkeep to do.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use grantlog_store::Head;
use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc};

use crate::loaded::{Loaded, MIN_SNAPSHOT_SPACING_BYTES};

const MAX_WAITING_MILESTONES: usize = 64;
/// A tenant's snapshot and index are brought up to date once its writes pause this long, so that a
/// bulk load runs undisturbed.
const QUIET_FOR: Duration = Duration::from_millis(500);
const UPDATE_AT_LEAST_EVERY: Duration = Duration::from_secs(30);
const SWEEP_AFTER_LOADING_BYTES: usize = 16 << 20;

pub(crate) struct Backlog {
    milestones: mpsc::Sender<Loaded>,
    /// The tenants whose snapshot or index may be behind, with when each first and last grew.
    grown: Mutex<HashMap<String, (Instant, Instant)>>,
    loaded_bytes: AtomicUsize,
    much_was_loaded: Notify,
}

impl Backlog {
    /// With the receiver of the states that are to have a snapshot.
    pub fn new() -> (Self, mpsc::Receiver<Loaded>) {
        let (milestones, receiver) = mpsc::channel(MAX_WAITING_MILESTONES);
        let backlog = Self {
            milestones,
            grown: Mutex::default(),
            loaded_bytes: AtomicUsize::new(0),
            much_was_loaded: Notify::new(),
        };
        (backlog, receiver)
    }

    /// Asks for a snapshot of a milestone. If the queue is full it is dropped, and the next replay
    /// that passes it offers it again.
    pub fn offer(&self, milestone: &Loaded) {
        if let Ok(room) = self.milestones.try_reserve() {
            room.send(milestone.clone());
        }
    }

    pub(super) fn grew(&self, head: &Head, added_bytes: u64) {
        if head.log_bytes.saturating_sub(added_bytes) / MIN_SNAPSHOT_SPACING_BYTES
            != head.log_bytes / MIN_SNAPSHOT_SPACING_BYTES
        {
            let now = Instant::now();
            self.grown
                .lock()
                .entry(head.tenant.clone())
                .or_insert((now, now))
                .1 = now;
        }
    }

    /// Hears that a tenant was loaded. A restart may have left its index behind, and the memory
    /// budget may now be passed.
    pub(super) fn loaded(&self, loaded: &Loaded) {
        self.grew(&loaded.head, loaded.head.log_bytes);
        if self
            .loaded_bytes
            .fetch_add(loaded.state.memory_bytes(), Ordering::Relaxed)
            > SWEEP_AFTER_LOADING_BYTES
        {
            self.much_was_loaded.notify_one();
        }
    }

    pub(super) fn swept(&self) {
        self.loaded_bytes.store(0, Ordering::Relaxed);
    }

    /// Resolves once so much has been loaded since the last sweep that the next should not wait.
    pub async fn much_was_loaded(&self) {
        self.much_was_loaded.notified().await;
    }

    /// A tenant that has grown, and whose writes have paused or have gone on for long.
    pub fn take_due(&self) -> Option<String> {
        let is_due = |(first, last): &(Instant, Instant)| {
            last.elapsed() >= QUIET_FOR || first.elapsed() >= UPDATE_AT_LEAST_EVERY
        };
        self.grown
            .lock()
            .extract_if(|_, times| is_due(times))
            .next()
            .map(|(name, _)| name)
    }

    pub fn remove(&self, tenant: &str) {
        self.grown.lock().remove(tenant);
    }
}
