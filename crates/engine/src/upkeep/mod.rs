//! Work that follows the log at a distance: snapshots, the index, packs, timers, and unloading.

mod caches;
pub(crate) mod timers;

use std::sync::Arc;
use std::time::Duration;

use grantlog_api::Result;
use grantlog_store::{Clock, Store};
use tokio::sync::mpsc;

pub(crate) use self::caches::{index_and_pack, put_snapshot};
use crate::loaded::{Loaded, MIN_SNAPSHOT_SPACING_BYTES};
use crate::past::PastStates;
use crate::runtime::{blocking, read};
use crate::tenants::Tenants;

const LOOK_EVERY: Duration = Duration::from_millis(250);
const SWEEP_EVERY: Duration = Duration::from_secs(1);
/// A restart gets a snapshot of its own once it would replay this fraction of a snapshot's size.
const RESTART_SNAPSHOT_DIVISOR: u64 = 8;

/// Writes a snapshot of each milestone, and updates the snapshot and index of each tenant whose log
/// has grown.
pub(crate) async fn write_caches(
    store: Store,
    tenants: Arc<Tenants>,
    mut milestones: mpsc::Receiver<Loaded>,
) {
    loop {
        let outcome = if let Ok(milestone) = milestones.try_recv() {
            put_snapshot(&store, milestone.into()).await
        } else if let Some(name) = tenants.backlog().take_due() {
            update_caches(&store, &tenants, &name).await
        } else {
            match tokio::time::timeout(LOOK_EVERY, milestones.recv()).await {
                Ok(Some(milestone)) => put_snapshot(&store, milestone.into()).await,
                _ => Ok(()),
            }
        };
        if let Err(error) = outcome {
            tracing::warn!(
                %error,
                "a snapshot, index or pack was not written; restarts and searches will be \
                 slower, or the file larger",
            );
        }
    }
}

async fn update_caches(store: &Store, tenants: &Tenants, name: &str) -> Result<()> {
    let slot = tenants.slot(name);
    let was_loaded = slot.in_memory().is_some();
    let loaded = tenants.current(&slot).await?;
    if !was_loaded {
        // Loading has put it in line again, behind the milestones that it passed.
        tenants.backlog().remove(name);
    }
    let head = loaded.head.clone();
    let newest = read(store, move |reader| {
        Ok(reader
            .manifests(head.log_id, head.revision)?
            .find_map(|(_, it)| it))
    });
    let behind = loaded
        .head
        .log_bytes
        .saturating_sub(newest.await?.map_or(0, |manifest| manifest.head.log_bytes));
    if behind
        >= MIN_SNAPSHOT_SPACING_BYTES
            .max(loaded.state.snapshot_bytes() as u64 / RESTART_SNAPSHOT_DIVISOR)
    {
        put_snapshot(store, loaded.clone()).await?;
    }
    index_and_pack(store, &loaded.head).await?;
    // Otherwise a tenant that has gone quiet would keep the keys that the index now has.
    read(store, move |reader| {
        Ok(reader
            .receipts(&loaded.head, slot.recent_keys())
            .map(drop)?)
    })
    .await
}

/// Keeps the tenants and past states in memory within their budgets, and the gauges current.
pub(crate) async fn sweep(
    store: Store,
    clock: Arc<Clock>,
    tenants: Arc<Tenants>,
    past: Arc<PastStates>,
    budget_bytes: usize,
) {
    loop {
        let parts = (store.clone(), clock.clone(), tenants.clone(), past.clone());
        let sweeping = blocking(move || {
            let (store, clock, tenants, past) = parts;
            let usage = tenants.unload_down_to(budget_bytes);
            past.drop_idle();
            metrics::gauge!("grantlog_loaded_tenants").set(usage.tenants as f64);
            metrics::gauge!("grantlog_loaded_tenant_bytes").set(usage.bytes as f64);
            metrics::gauge!("grantlog_store_bytes").set(store.file_bytes() as f64);
            store
                .free_bytes()
                .inspect(|free| metrics::gauge!("grantlog_disk_free_bytes").set(*free as f64));
            metrics::gauge!("grantlog_clock_skew_seconds").set(clock.skew_seconds());
            metrics::gauge!("grantlog_stopped_tenants")
                .set(tenants.troubles().stopped(&clock, 0).0 as f64);
            Ok(())
        });
        drop(sweeping.await);
        drop(tokio::time::timeout(SWEEP_EVERY, tenants.backlog().much_was_loaded()).await);
    }
}
