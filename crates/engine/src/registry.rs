//! The tenants that are in memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arc_swap::ArcSwapOption;
use foldhash::HashMap;
use grantlog_store::Head;
use parking_lot::{Mutex, RwLock};
use tokio::sync::watch;

use crate::commit::Queue;
use crate::loaded::Loaded;
use crate::throttle::Lane;

/// Stands for the stored position of a tenant that is stopped, so that no state counts as current.
const STOPPED: u64 = u64::MAX;

/// All that the engine keeps for one tenant's name.
pub(crate) struct Slot {
    pub name: String,
    live: ArcSwapOption<Loaded>,
    /// The position of the last record in the store, where that has moved since this slot was made.
    stored: AtomicU64,
    /// The state that this node's writer expects, which saves replaying its records.
    pub proposed: Mutex<Option<Arc<Loaded>>>,
    pub moved: watch::Sender<()>,
    last_used: AtomicU64,
    pub loading: tokio::sync::Mutex<()>,
    pub rewinding: tokio::sync::Mutex<()>,
    pub queue: Mutex<Queue>,
    pub lane: Lane,
}

impl Slot {
    /// The state in memory, unless the store has moved past it.
    #[inline]
    pub fn current(&self) -> Option<Arc<Loaded>> {
        let stored = self.stored.load(Ordering::Acquire);
        self.live.load_full().filter(|live| live.head.position >= stored)
    }

    pub fn in_memory(&self) -> Option<Arc<Loaded>> {
        self.live.load_full()
    }

    pub fn publish(&self, loaded: &Arc<Loaded>) {
        self.live
            .rcu(|live| live.clone().filter(|live| live.head.position > loaded.head.position).or(Some(loaded.clone())));
    }

    fn stored(&self, head: &Head) {
        if head.stopped.is_some() || head.deleted {
            self.live.store(None);
        } else if let Some(proposed) = self.proposed.lock().take_if(|proposed| proposed.head.hash == head.hash) {
            self.publish(&proposed);
        }
        self.stored.store(if head.stopped.is_some() { STOPPED } else { head.position }, Ordering::Release);
        self.moved.send_replace(());
    }
}

#[derive(Default)]
pub(crate) struct Registry {
    slots: RwLock<HashMap<String, Arc<Slot>>>,
    /// Advances with each sweep. Coarse on purpose: a check should not write to shared memory to say that it came.
    tick: AtomicU64,
}

pub(crate) struct Usage {
    pub tenants: usize,
    pub bytes: usize,
}

impl Registry {
    pub fn existing(&self, name: &str) -> Option<Arc<Slot>> {
        self.slots.read().get(name).cloned()
    }

    pub fn slot(&self, name: &str) -> Arc<Slot> {
        self.existing(name).unwrap_or_else(|| {
            let slot = || Slot {
                name: name.into(),
                live: ArcSwapOption::empty(),
                stored: AtomicU64::new(0),
                proposed: Mutex::default(),
                moved: watch::Sender::new(()),
                last_used: AtomicU64::new(0),
                loading: Default::default(),
                rewinding: Default::default(),
                queue: Mutex::default(),
                lane: Lane::default(),
            };
            self.slots.write().entry(name.into()).or_insert_with(|| Arc::new(slot())).clone()
        })
    }

    #[inline]
    pub fn touch(&self, slot: &Slot) {
        let tick = self.tick.load(Ordering::Relaxed);
        if slot.last_used.load(Ordering::Relaxed) != tick {
            slot.last_used.store(tick, Ordering::Relaxed);
        }
    }

    pub fn stored(&self, head: &Head) {
        if let Some(slot) = self.existing(&head.tenant) {
            slot.stored(head);
        }
    }

    /// Unloads the tenants used least recently until the rest fit the budget. The latest always stays, so one that is
    /// larger than the budget still works.
    pub fn sweep(&self, budget_bytes: usize) -> Usage {
        self.tick.fetch_add(1, Ordering::Relaxed);
        let size =
            |slot: &Slot| slot.in_memory().filter(|live| live.head.exists()).map(|live| live.state.memory_bytes());
        let slots: Vec<Arc<Slot>> = self.slots.read().values().cloned().collect();
        let sized =
            slots.into_iter().filter_map(|slot| Some((slot.last_used.load(Ordering::Relaxed), size(&slot)?, slot)));
        let mut loaded: Vec<_> = sized.collect();
        let mut usage = Usage { tenants: loaded.len(), bytes: loaded.iter().map(|(_, bytes, _)| bytes).sum() };
        if usage.bytes > budget_bytes {
            loaded.sort_unstable_by_key(|(last_used, bytes, _)| (*last_used, *bytes));
        }
        for (_, bytes, slot) in loaded {
            if usage.bytes > budget_bytes && usage.tenants > 1 {
                slot.live.store(None);
                usage = Usage { tenants: usage.tenants - 1, bytes: usage.bytes - bytes };
            }
        }
        let is_idle = |slot: &Arc<Slot>| Arc::strong_count(slot) == 1 && size(slot).is_none();
        if self.slots.read().values().any(is_idle) {
            self.slots.write().retain(|_, slot| !is_idle(slot));
        }
        usage
    }
}
