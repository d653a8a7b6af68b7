//! States at past revisions, kept under a budget of memory so that the next question need not
//! replay them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use grantlog_api::{Time, Uuid};
use parking_lot::Mutex;

use crate::bookmarks::Bookmarks;
use crate::loaded::Loaded;

const MAX_STATES: usize = 256;
/// The two ends of a diff stay whatever their size, or each of its pages would rebuild them.
const MIN_STATES: usize = 2;
const IDLE_AFTER: Duration = Duration::from_secs(600);

struct PastState {
    loaded: Arc<Loaded>,
    /// The latest instant that is known to fall in this revision.
    until: Time,
    used: Instant,
}

/// Least recently used first.
pub(crate) struct PastStates {
    entries: Mutex<Vec<PastState>>,
    budget_bytes: usize,
    pub bookmarks: Bookmarks,
}

impl PastStates {
    pub fn new(budget_bytes: usize) -> Self {
        Self {
            entries: Mutex::default(),
            budget_bytes,
            bookmarks: Bookmarks::default(),
        }
    }

    pub fn at_revision(&self, log: Uuid, revision: u64) -> Option<Arc<Loaded>> {
        self.find(log, |entry| entry.loaded.head.revision == revision)
    }

    pub fn latest_before(&self, log: Uuid, revision: u64) -> Option<Arc<Loaded>> {
        self.find(log, |entry| entry.loaded.head.revision < revision)
    }

    pub fn at_time(&self, log: Uuid, time: Time) -> Option<Arc<Loaded>> {
        self.find(log, |entry| {
            (entry.loaded.state.time()..=entry.until).contains(&time)
        })
    }

    /// The tenant's latest state among those that are `wanted`.
    fn find(&self, log: Uuid, wanted: impl Fn(&PastState) -> bool) -> Option<Arc<Loaded>> {
        let mut entries = self.entries.lock();
        let fitting = entries
            .iter()
            .enumerate()
            .filter(|(_, entry)| entry.loaded.head.log_id == log && wanted(entry));
        let (index, _) = fitting.max_by_key(|(_, entry)| entry.loaded.head.revision)?;
        let entry = entries.remove(index);
        let loaded = entry.loaded.clone();
        entries.push(PastState {
            used: Instant::now(),
            ..entry
        });
        Some(loaded)
    }

    /// `until` is an instant that is known to fall in the state's revision, or any earlier one.
    pub fn keep(&self, loaded: &Arc<Loaded>, until: Time) {
        let mut entries = self.entries.lock();
        let is_same = |entry: &mut PastState| {
            (entry.loaded.head.log_id, entry.loaded.head.revision)
                == (loaded.head.log_id, loaded.head.revision)
        };
        let until = entries
            .extract_if(.., is_same)
            .map(|entry| entry.until)
            .fold(until, Time::max);
        entries.push(PastState {
            loaded: loaded.clone(),
            until,
            used: Instant::now(),
        });
        let mut bytes: usize = entries
            .iter()
            .map(|entry| entry.loaded.state.memory_bytes())
            .sum();
        let mut dropped = Vec::new();
        while entries.len() > MAX_STATES
            || (bytes > self.budget_bytes && entries.len() > MIN_STATES)
        {
            bytes -= entries[0].loaded.state.memory_bytes();
            dropped.push(entries.remove(0));
        }
        // Freeing a large state takes a while, and needs no lock.
        drop(entries);
    }

    pub fn forget(&self, tenant: Uuid) {
        self.entries
            .lock()
            .retain(|entry| entry.loaded.head.tenant_id != tenant);
    }

    pub fn drop_idle(&self) {
        self.bookmarks.drop_idle();
        let idle: Vec<PastState> = self
            .entries
            .lock()
            .extract_if(.., |entry| entry.used.elapsed() > IDLE_AFTER)
            .collect();
        drop(idle);
    }
}
