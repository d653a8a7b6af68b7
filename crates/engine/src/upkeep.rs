//! Work that follows the log at a distance: snapshots, the index of terms, and unloading.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use grantlog_api::{Code, Result};
use grantlog_projection::Projection;
use grantlog_store::{Head, Store, terms_of};
use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc};

use crate::blocking;
use crate::engine::Core;
use crate::loaded::{Loaded, STRETCH_BYTES};

const MOST_WAITING_MILESTONES: usize = 64;
const LOOK_EVERY: Duration = Duration::from_millis(250);
const SWEEP_EVERY: Duration = Duration::from_secs(1);
/// A tenant is tended once its writes pause this long, so that a bulk load runs undisturbed.
const QUIET_FOR: Duration = Duration::from_millis(500);
const TEND_AT_LEAST_EVERY: Duration = Duration::from_secs(30);
/// A restart gets a snapshot of its own once it would replay this fraction of a snapshot's size.
const RESTART_SNAPSHOT_DIVISOR: u64 = 8;
const INDEX_STEP_BYTES: usize = 32 << 20;
const SWEEP_AFTER_LOADING_BYTES: usize = 16 << 20;

pub(crate) struct Upkeep {
    milestones: mpsc::Sender<Loaded>,
    /// When each tenant that wants tending first and last grew.
    grown: Mutex<HashMap<String, (Instant, Instant)>>,
    loaded_bytes: AtomicUsize,
    sweep_now: Notify,
}

impl Upkeep {
    pub fn new() -> (Arc<Self>, mpsc::Receiver<Loaded>) {
        let (milestones, receiver) = mpsc::channel(MOST_WAITING_MILESTONES);
        let (grown, loaded_bytes, sweep_now) = Default::default();
        (Arc::new(Self { milestones, grown, loaded_bytes, sweep_now }), receiver)
    }

    /// One that finds the queue full is offered again by the next replay that passes it.
    pub fn offer(&self, milestone: &Loaded) {
        if let Ok(room) = self.milestones.try_reserve() {
            room.send(milestone.clone());
        }
    }

    pub fn grew(&self, head: &Head, added_bytes: u64) {
        if head.log_bytes.saturating_sub(added_bytes) / STRETCH_BYTES != head.log_bytes / STRETCH_BYTES {
            let now = Instant::now();
            self.grown.lock().entry(head.tenant.clone()).or_insert((now, now)).1 = now;
        }
    }

    /// A restart may have cut its upkeep short, and the memory budget may now be passed.
    pub fn loaded(&self, loaded: &Loaded) {
        self.grew(&loaded.head, loaded.head.log_bytes);
        if self.loaded_bytes.fetch_add(loaded.state.memory_bytes(), Ordering::Relaxed) > SWEEP_AFTER_LOADING_BYTES {
            self.sweep_now.notify_one();
        }
    }

    fn take_ripe(&self) -> Option<String> {
        let is_ripe =
            |(first, last): &(Instant, Instant)| last.elapsed() >= QUIET_FOR || first.elapsed() >= TEND_AT_LEAST_EVERY;
        self.grown.lock().extract_if(|_, times| is_ripe(times)).next().map(|(name, _)| name)
    }
}

pub(crate) async fn run(core: Arc<Core>, mut milestones: mpsc::Receiver<Loaded>) {
    loop {
        let outcome = if let Ok(milestone) = milestones.try_recv() {
            put_snapshot(&core.store, milestone.into()).await
        } else if let Some(name) = core.upkeep.take_ripe() {
            tend(&core, &name).await
        } else {
            match tokio::time::timeout(LOOK_EVERY, milestones.recv()).await {
                Ok(Some(milestone)) => put_snapshot(&core.store, milestone.into()).await,
                _ => Ok(()),
            }
        };
        if let Err(error) = outcome {
            tracing::warn!(%error, "a snapshot or index was not written; restarts and searches will be slower");
        }
    }
}

async fn tend(core: &Core, name: &str) -> Result<()> {
    let slot = core.registry.slot(name);
    let was_loaded = slot.in_memory().is_some();
    let loaded = core.current(&slot).await?;
    if !was_loaded {
        // Loading has put it in line again, behind the milestones that it passed.
        core.upkeep.grown.lock().remove(name);
    }
    let head = loaded.head.clone();
    let newest =
        core.read(move |reader| Ok(reader.manifests(head.tenant_id, head.revision)?.find_map(|(_, it)| it))).await?;
    let behind = loaded.head.log_bytes.saturating_sub(newest.map_or(0, |manifest| manifest.head.log_bytes));
    if behind >= STRETCH_BYTES.max(loaded.state.snapshot_bytes() as u64 / RESTART_SNAPSHOT_DIVISOR) {
        put_snapshot(&core.store, loaded.clone()).await?;
    }
    index(&core.store, &loaded.head).await
}

/// Writes a snapshot, unless a sound one of that revision is there.
pub(crate) async fn put_snapshot(store: &Store, loaded: Arc<Loaded>) -> Result<()> {
    let (reader, of) = (store.read()?, loaded.clone());
    let content = blocking(move || {
        let present = reader.manifests(of.head.tenant_id, of.head.revision)?.next().and_then(|(_, manifest)| manifest);
        let present = present.filter(|manifest| manifest.head.revision == of.head.revision);
        if present
            .and_then(|manifest| reader.snapshot(&manifest))
            .is_some_and(|bytes| Projection::fits_snapshot(&bytes))
        {
            return Ok(None);
        }
        of.state.to_snapshot().map(Some).ok_or_else(|| Code::Internal.because("a snapshot could not be encoded"))
    });
    match content.await? {
        Some(content) => Ok(store.put_snapshot(&loaded.head, loaded.since_milestone, content).await?),
        None => Ok(()),
    }
}

/// Brings the index of terms up to the head. A short log is searched as fast without one.
pub(crate) async fn index(store: &Store, head: &Head) -> Result<()> {
    let mut through = store.read()?.term_index(head)?.through;
    while through < head.revision && head.log_bytes >= STRETCH_BYTES {
        let (reader, id, last) = (store.read()?, head.tenant_id, head.revision);
        let step = blocking(move || {
            let (mut terms, mut bytes) = (Vec::new(), 0);
            for record in reader.records(id, through + 1, 0)? {
                let record = record?;
                let revision = record.header().revision;
                if record.is_commit() {
                    terms.extend(terms_of(&record)?.into_iter().map(|term| (term, revision)));
                }
                bytes += record.bytes().len();
                if revision >= last || bytes >= INDEX_STEP_BYTES {
                    return Ok((terms, revision));
                }
            }
            Err(Code::UnknownTenant.because("the tenant was deleted meanwhile"))
        });
        let terms;
        (terms, through) = step.await?;
        store.put_terms(head, terms, through).await?;
    }
    Ok(())
}

pub(crate) async fn sweep(core: Arc<Core>) {
    loop {
        core.upkeep.loaded_bytes.store(0, Ordering::Relaxed);
        let swept = core.clone();
        let sweeping = blocking(move || {
            let usage = swept.registry.sweep(swept.options.tenant_memory_bytes);
            swept.past.drop_idle();
            metrics::gauge!("grantlog_loaded_tenants").set(usage.tenants as f64);
            metrics::gauge!("grantlog_loaded_tenant_bytes").set(usage.bytes as f64);
            metrics::gauge!("grantlog_store_bytes").set(swept.store.file_bytes() as f64);
            Ok(())
        });
        drop(sweeping.await);
        drop(tokio::time::timeout(SWEEP_EVERY, core.upkeep.sweep_now.notified()).await);
    }
}
