//! States at past revisions: rebuilt from the nearest snapshot or earlier state, and kept under a budget.

use std::sync::Arc;
use std::time::{Duration, Instant};

use grantlog_api::{Code, Result, Time, Uuid};
use parking_lot::Mutex;

use crate::Tenant;
use crate::loaded::{Loaded, Replay};
use crate::tenant::Moment;

const MOST_STATES: usize = 256;
/// The two ends of a diff stay whatever their size, or each of its pages would rebuild them.
const FEWEST_STATES: usize = 2;
const IDLE_AFTER: Duration = Duration::from_secs(600);

struct Entry {
    loaded: Arc<Loaded>,
    /// The latest instant that is known to fall in this revision.
    until: Time,
    used: Instant,
}

/// Least recently used first.
pub(crate) struct PastStates {
    entries: Mutex<Vec<Entry>>,
    budget_bytes: usize,
}

impl PastStates {
    pub fn new(budget_bytes: usize) -> Self {
        Self { entries: Mutex::default(), budget_bytes }
    }

    /// The tenant's latest state among those that are `wanted`.
    fn find(&self, tenant: Uuid, wanted: impl Fn(&Entry) -> bool) -> Option<Arc<Loaded>> {
        let mut entries = self.entries.lock();
        let fitting =
            entries.iter().enumerate().filter(|(_, entry)| entry.loaded.head.tenant_id == tenant && wanted(entry));
        let (index, _) = fitting.max_by_key(|(_, entry)| entry.loaded.head.revision)?;
        let entry = entries.remove(index);
        let loaded = entry.loaded.clone();
        entries.push(Entry { used: Instant::now(), ..entry });
        Some(loaded)
    }

    fn keep(&self, loaded: &Arc<Loaded>, until: Time) {
        let mut entries = self.entries.lock();
        let is_same = |entry: &mut Entry| {
            (entry.loaded.head.tenant_id, entry.loaded.head.revision) == (loaded.head.tenant_id, loaded.head.revision)
        };
        let until = entries.extract_if(.., is_same).map(|entry| entry.until).fold(until, Time::max);
        entries.push(Entry { loaded: loaded.clone(), until, used: Instant::now() });
        let mut bytes: usize = entries.iter().map(|entry| entry.loaded.state.memory_bytes()).sum();
        let mut dropped = Vec::new();
        while entries.len() > MOST_STATES || (bytes > self.budget_bytes && entries.len() > FEWEST_STATES) {
            bytes -= entries[0].loaded.state.memory_bytes();
            dropped.push(entries.remove(0));
        }
        // Freeing a large state takes a while, and needs no lock.
        drop(entries);
    }

    pub fn forget(&self, tenant: Uuid) {
        self.entries.lock().retain(|entry| entry.loaded.head.tenant_id != tenant);
    }

    pub fn drop_idle(&self) {
        let idle: Vec<Entry> = self.entries.lock().extract_if(.., |entry| entry.used.elapsed() > IDLE_AFTER).collect();
        drop(idle);
    }
}

impl Tenant {
    /// `near` is an earlier state that the caller has at hand.
    pub(crate) async fn at_revision(&self, revision: u64, near: Option<&Arc<Loaded>>) -> Result<Moment> {
        let present = self.present_with(revision).await?;
        let loaded = self.rewind(&present.loaded, revision, near).await?;
        Ok(Moment { now: loaded.state.time(), loaded, stale: false })
    }

    pub(crate) async fn at_time(&self, time: Time) -> Result<Moment> {
        let mut present = self.present().await?;
        if time >= present.loaded.state.time() {
            // Another node may have made a commit before that instant which has yet to arrive.
            present = self.latest().await?;
        }
        let head = present.loaded.head.clone();
        if time < head.created_at || time > present.now.max(head.time) {
            let detail =
                format!("{time} is outside this tenant's history, which runs from {} until now", head.created_at);
            return Err(Code::OutsideHistory.because(detail));
        }
        let known = match time >= present.loaded.state.time() {
            true => Some(present.loaded.clone()),
            false => {
                self.core.past.find(head.tenant_id, |entry| (entry.loaded.state.time()..=entry.until).contains(&time))
            }
        };
        if let Some(loaded) = known {
            return Ok(Moment { loaded, now: time, stale: false });
        }
        let revision =
            self.heavy(self.with_log(&present.loaded, move |reader| Ok(reader.revision_at(&head, time)?))).await?;
        let loaded = self.rewind(&present.loaded, revision, None).await?;
        self.core.past.keep(&loaded, time);
        Ok(Moment { loaded, now: time, stale: false })
    }

    async fn rewind(&self, present: &Arc<Loaded>, revision: u64, near: Option<&Arc<Loaded>>) -> Result<Arc<Loaded>> {
        let (past, id) = (&self.core.past, present.head.tenant_id);
        let exact = || past.find(id, |entry| entry.loaded.head.revision == revision);
        if let Some(loaded) = (present.head.revision == revision).then(|| present.clone()).or_else(exact) {
            return Ok(loaded);
        }
        let _alone = self.slot.rewinding.lock().await;
        if let Some(loaded) = exact() {
            return Ok(loaded);
        }
        let kept = past.find(id, |entry| entry.loaded.head.revision < revision);
        let near = kept.into_iter().chain(near.cloned()).max_by_key(|loaded| loaded.head.revision);
        let (head, core) = (present.head.clone(), self.core.clone());
        let replay = self.with_log(present, move |reader| {
            let replay = Replay {
                reader,
                head: &head,
                near: near.clone(),
                passed: &mut |milestone| core.upkeep.offer(milestone),
            };
            let loaded = Arc::new(replay.to(revision)?);
            core.past.keep(&loaded, Time::MIN);
            Ok(loaded)
        });
        self.core.throttle.run_patiently(&self.slot.lane, replay).await
    }
}
