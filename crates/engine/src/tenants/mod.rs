//! The tenants that are in memory. One is loaded on first use, and unloaded when memory is short.

mod backlog;
mod slot;
mod troubles;
mod watermark;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;
use grantlog_api::{Code, Result};
use grantlog_domain::Work;
use grantlog_store::{Head, Reader, Store};
use parking_lot::RwLock;
use tokio::sync::Semaphore;

pub(crate) use self::backlog::Backlog;
pub(crate) use self::slot::Slot;
use self::troubles::Troubles;
pub(crate) use self::watermark::{InFlight, TICK};
use crate::loaded::{Loaded, Replay, stopped};
use crate::runtime::read;

const MAX_LOADS_AT_ONCE: usize = 8;

pub(crate) struct Tenants {
    store: Store,
    slots: RwLock<HashMap<String, Arc<Slot>>>,
    /// The number of sweeps so far, which is the clock for "least recently used".
    sweeps: AtomicU64,
    loads: Arc<Semaphore>,
    backlog: Arc<Backlog>,
    troubles: Troubles,
}

pub(crate) struct Usage {
    pub tenants: usize,
    pub bytes: usize,
}

impl Tenants {
    pub fn new(store: Store, backlog: Backlog) -> Self {
        Self {
            store,
            slots: RwLock::default(),
            sweeps: AtomicU64::new(0),
            loads: Arc::new(Semaphore::new(MAX_LOADS_AT_ONCE)),
            backlog: Arc::new(backlog),
            troubles: Troubles::default(),
        }
    }

    pub fn backlog(&self) -> &Backlog {
        &self.backlog
    }

    pub fn troubles(&self) -> &Troubles {
        &self.troubles
    }

    pub fn existing(&self, name: &str) -> Option<Arc<Slot>> {
        self.slots.read().get(name).cloned()
    }

    /// The name must be valid.
    pub fn slot(&self, name: &str) -> Arc<Slot> {
        let new = || {
            self.slots
                .write()
                .entry(name.into())
                .or_insert_with(|| Arc::new(Slot::new(name)))
                .clone()
        };
        self.existing(name).unwrap_or_else(new)
    }

    /// Hears that the store has made this head durable.
    pub fn stored(&self, head: &Head, added_bytes: u64) {
        if let Some(slot) = self.existing(&head.tenant) {
            slot.stored(head);
        }
        self.troubles.stored(head);
        self.backlog.grew(head, added_bytes);
    }

    /// The state after everything in this node's store, whether or not the tenant exists.
    #[inline]
    pub async fn current(&self, slot: &Arc<Slot>) -> Result<Arc<Loaded>> {
        slot.note_use(self.sweeps.load(Ordering::Relaxed));
        match slot.current() {
            Some(loaded) => Ok(loaded),
            None => Box::pin(self.load(slot)).await,
        }
    }

    async fn load(&self, slot: &Arc<Slot>) -> Result<Arc<Loaded>> {
        let alone = slot.lock_for_loading().await;
        if let Some(loaded) = slot.current() {
            return Ok(loaded);
        }
        let near = slot.in_memory();
        // Catching up is brief, and must not wait behind other tenants' loads.
        let permit = if near.is_none() {
            self.loads.clone().acquire_owned().await.ok()
        } else {
            None
        };
        let name = slot.name();
        let slot = slot.clone();
        let backlog = self.backlog.clone();
        // A load goes on if its caller leaves, since the next one needs it too. It keeps the lock,
        // or each caller who gave up would start one more.
        let loading = read(&self.store, move |reader| {
            let _held = (&alone, &permit);
            let loaded = Arc::new(replay(reader, slot.name(), near.clone(), &backlog)?);
            slot.publish(&loaded);
            Ok(loaded)
        });
        let outcome = loading.await;
        match &outcome {
            Ok(_) => self.troubles.loaded(name, None),
            Err(error) if error.code == Code::TenantStopped => {
                self.troubles.loaded(name, Some(&error.detail))
            }
            Err(_) => {}
        }
        outcome
    }

    /// Unloads the tenants used least recently until the rest fit the budget. The latest always
    /// stays, so one that is larger than the budget still works.
    pub fn unload_down_to(&self, budget_bytes: usize) -> Usage {
        self.sweeps.fetch_add(1, Ordering::Relaxed);
        self.backlog.swept();
        let size = |slot: &Slot| {
            slot.in_memory()
                .filter(|live| live.head.exists())
                .map(|live| live.state.memory_bytes())
        };
        let slots: Vec<Arc<Slot>> = self.slots.read().values().cloned().collect();
        let mut loaded: Vec<_> = slots
            .into_iter()
            .filter_map(|slot| Some((slot.last_used(), size(&slot)?, slot)))
            .collect();
        let mut usage = Usage {
            tenants: loaded.len(),
            bytes: loaded.iter().map(|(_, bytes, _)| bytes).sum(),
        };
        if usage.bytes > budget_bytes {
            loaded.sort_unstable_by_key(|(last_used, bytes, _)| (*last_used, *bytes));
        }
        for (_, bytes, slot) in loaded {
            if usage.bytes > budget_bytes && usage.tenants > 1 {
                slot.unload();
                usage = Usage {
                    tenants: usage.tenants - 1,
                    bytes: usage.bytes - bytes,
                };
            }
        }
        let is_idle = |slot: &Arc<Slot>| Arc::strong_count(slot) == 1 && size(slot).is_none();
        if self.slots.read().values().any(is_idle) {
            self.slots.write().retain(|_, slot| !is_idle(slot));
        }
        usage
    }
}

/// A tenant's state at the end of its log. `near` is an earlier one that is still in memory.
fn replay(
    reader: &Reader,
    name: &str,
    near: Option<Arc<Loaded>>,
    backlog: &Backlog,
) -> Result<Loaded> {
    let head = reader.head(name)?;
    if let Some(why) = &head.stopped {
        return Err(stopped(name, why));
    }
    if !head.exists() {
        return Ok(Loaded::absent(head));
    }
    let is_cold = near.is_none();
    let replay = Replay {
        reader,
        head: &head,
        near,
        passed: &mut |milestone| backlog.offer(milestone),
        work: &Work::unlimited(),
    };
    let loaded = replay.to(head.revision)?;
    if is_cold {
        backlog.loaded(&loaded);
    }
    Ok(loaded)
}
